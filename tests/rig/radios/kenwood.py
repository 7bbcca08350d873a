"""A Kenwood TS-2000 or an Elecraft K3: two letters, data and a semicolon. A set gets no reply."""

import re

from tests.devices.peers import FramedDevice

_MODES = {"LSB": 1, "USB": 2, "CW": 3, "FM": 4, "AM": 5}
_COMMON = {"PS": "1", "AI": "0", "FW": "0000", "KS": "020"}
_TS2000 = {"ID": "019", "SA": "0000000        ", "SL": "00", "SH": "00"}
_K3 = {"ID": "017", "K2": "0", "K3": "0", "OM": " ------------", "BW": "0270", "DT": "0"}
MODELS = {"TS-2000": (2014, _TS2000), "K3": (2029, _K3)}


class Kenwood(FramedDevice):
    frame = re.compile(rb"([^;]*);")

    def __init__(self, radio, name):
        self.radio, self._is_k3 = radio, name == "K3"
        self.model, fixed = MODELS[name]
        self._fixed = _COMMON | fixed
        super().__init__()

    def obey(self, frame):
        command = frame.decode("latin-1")
        self.commands.append(command)
        if reply := self._answer(command[:2], command[2:]):
            self.say(f"{reply};")

    def _answer(self, name, value):
        radio = self.radio
        match name, value:
            case ("FA" | "FB", ""):
                return f"{name}{radio.read(name[1]):011d}"
            case ("FA" | "FB", _) if len(value) == 11:
                radio.write(name[1], int(value))
            case ("FR", "0" | "1"):  # a K3 always receives on VFO A
                radio.select("A" if self._is_k3 else "AB"[int(value)])
                radio.split = False
            case ("FT", "0" | "1"):
                radio.split = "AB"[int(value)] != radio.selected
            case ("FR" | "FT", ""):
                return f"{name}{'AB'.index(radio.selected if name == 'FR' else radio.transmit_vfo)}"
            case ("TX" | "RX", _):
                radio.ptt = name == "TX"
            case ("TQ", "") if self._is_k3:
                return f"TQ{radio.ptt:d}"
            case ("RT" | "XT", "") if radio.habits.tells_rit:
                return f"{name}{bool(radio.rit_hz if name == 'RT' else radio.xit_hz):d}"
            case ("MD", "" | "$"):
                return f"MD{value}{_MODES[radio.mode]}"
            case ("BW", "$") | ("RV", _) if self._is_k3:
                return name + value + ("0270" if name == "BW" else "05.67")
            case ("EX", "0310000") if not self._is_k3:  # the menu for the CW pitch
                return f"EX{value}{(radio.pitch_hz - 400) // 50:02d}"
            case ("IF", ""):
                return self._status()
            case _ if name in self._fixed:
                return "" if value else name + self._fixed[name]
            case _:
                return "?"
        return ""

    def _status(self):
        radio = self.radio
        vfo = radio.transmit_vfo if radio.ptt and not self._is_k3 else radio.selected
        step, end = ("     ", "001 ") if self._is_k3 else ("00000", "0000")
        offset = f"{radio.rit_hz or radio.xit_hz:+05d}{bool(radio.rit_hz):d}{bool(radio.xit_hz):d}"
        state = f"{radio.ptt:d}{_MODES[radio.mode]}{'AB'.index(vfo)}0{radio.split:d}"
        return f"IF{radio.read(vfo):011d}{step}{offset}{' ' if self._is_k3 else '0'}00{state}{end}"
