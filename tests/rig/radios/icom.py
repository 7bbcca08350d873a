"""An Icom on CI-V: FE FE, to, from, command, data, FD. Numbers are BCD with the low byte first."""

import re

from tests.devices.peers import FramedDevice

# Hamlib's number, the CI-V address, and whether commands 25 and 26 reach the VFO that is not selected
MODELS = {"IC-7300": (3073, 0x94, True), "IC-9700": (3081, 0xA2, True), "IC-910": (3044, 0x60, False)}
_MODES = {"LSB": 0, "USB": 1, "AM": 2, "CW": 3, "RTTY": 4, "FM": 5}
_GOOD, _NO_GOOD = b"\xfb", b"\xfa"


def _bcd(number, length):
    return bytes.fromhex(f"{number:0{2 * length}d}")[::-1]


def _number(data):
    return int(bytes(data)[::-1].hex())


class Icom(FramedDevice):
    frame = re.compile(rb".*?\xfe\xfe+([^\xfe][^\xfd]*)\xfd", re.DOTALL)

    def __init__(self, radio, name):
        self.radio = radio
        self.model, self._address, self._direct = MODELS[name]
        super().__init__()

    def obey(self, frame):
        to, sender, body = frame[0], frame[1], frame[2:]
        self.commands.append(body.hex())
        self.say(b"\xfe\xfe" + frame + b"\xfd")  # the bus is one wire, so the sender hears itself
        if to == self._address:
            answer = self._answer(body)
            reply = answer if answer in (_GOOD, _NO_GOOD) else body + answer
            self.say(bytes([0xFE, 0xFE, sender, to]) + reply + b"\xfd")

    def _answer(self, body):
        radio = self.radio
        match list(body):
            case [0x03]:
                return _bcd(radio.read(radio.front), 5)
            case [0x05, *data]:
                radio.write(radio.front, _number(data))
            case [0x25, which] if self._direct:
                return _bcd(radio.read(radio.back if which else radio.front), 5)
            case [0x25, which, *data] if self._direct:
                radio.write(radio.back if which else radio.front, _number(data))
            case [0x07, 0x00 | 0x01 as vfo]:
                radio.select("AB"[vfo])
            case [0x07, 0xB0 | 0xD1]:  # exchange the main and sub bands, or select the sub band
                radio.select(radio.other if body[1] == 0xB0 else "B")
            case [0x07, 0xD0]:
                radio.select("A")
            case [0x07]:
                pass
            case [0x0F] if self._direct:  # the IC-910 takes split, and cannot be asked for it
                return bytes([radio.split])
            case [0x0F, 0x00 | 0x01 as on]:
                radio.split = bool(on)
            case [0x1C, 0x00]:
                return bytes([radio.ptt])
            case [0x1C, 0x00, on]:
                radio.ptt = bool(on)
            case _:
                return self._setting(body)
        return _GOOD

    def _setting(self, body):
        radio, offsets = self.radio, self._direct and self.radio.habits.tells_rit
        match list(body):
            case [0x04]:
                return bytes([_MODES[radio.mode], 1])
            case [0x26, _] if self._direct:
                return bytes([_MODES[radio.mode], 0, 1])
            case [0x14, 0x09]:  # 0 to 255 for 300 to 900 Hz, high byte first
                return _bcd(round((radio.pitch_hz - 300) * 255 / 600), 2)[::-1]
            case [0x21, 0x00] if offsets:  # RIT and XIT share one offset
                offset_hz = radio.rit_hz or radio.xit_hz
                return _bcd(abs(offset_hz), 2) + bytes([offset_hz < 0])
            case [0x21, 0x01 | 0x02 as which] if offsets:
                return bytes([bool(radio.rit_hz if which == 1 else radio.xit_hz)])
            case [0x1A, 0x03] if self._direct:  # the filter's width
                return b"\x28"
            case [0x1A, 0x06] if self._direct:  # data mode
                return b"\x00\x00"
            case [0x16, 0x5A] | [0x1A, 0x07]:  # satellite mode, on the IC-9700 and the IC-910
                return b"\x00"
            case [0x19, 0x00]:
                return bytes([self._address])
        return _NO_GOOD
