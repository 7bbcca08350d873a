"""A Yaesu FT-857: four bytes of data and an opcode. It tunes only the selected VFO, in tens of hertz."""

import re

from tests.devices.peers import FramedDevice

_MODES = {"LSB": 0x00, "USB": 0x01, "CW": 0x02, "AM": 0x04, "FM": 0x08}
_VFO_ADDRESS, _SPLIT_ADDRESS = 0x68, 0x8D  # in the EEPROM, where Hamlib looks for what CAT does not tell
_DONE, _ALREADY = b"\x00", b"\xf0"


class Ft857(FramedDevice):
    frame = re.compile(rb"(.{5})", re.DOTALL)
    model = 1022

    def __init__(self, radio):
        self.radio = radio
        super().__init__()

    def obey(self, frame):
        self.commands.append(frame.hex())
        self.say(self._answer(frame[:4], frame[4]))

    def _answer(self, data, opcode):
        radio = self.radio
        match opcode:
            case 0x01 if not radio.ptt:
                radio.write(radio.selected, int(data.hex()) * 10)
            case 0x03:
                return bytes.fromhex(f"{radio.read(radio.front) // 10:08d}") + bytes([_MODES[radio.mode]])
            case 0x81 if not radio.ptt:
                radio.select(radio.other)
            case 0x02 | 0x82:
                radio.split = opcode == 0x02
            case 0x08 | 0x88:
                was, radio.ptt = radio.ptt, opcode == 0x08
                return _ALREADY if was == radio.ptt else _DONE
            case 0xF7:  # all ones in receive; in transmit, bit 5 is clear for split
                return bytes([0x20 * (not radio.split) if radio.ptt else 0xFF])
            case 0xBB:
                memory = {_VFO_ADDRESS: int(radio.selected == "B"), _SPLIT_ADDRESS: 0x80 * radio.split}
                return bytes(memory.get(int.from_bytes(data[:2]) + index, 0) for index in (0, 1))
        return _DONE
