"""Any rig that Hamlib knows, through rigctld."""

from functools import cache

from emeops.devices.hamlib import Refused
from emeops.devices.rigctld import Rigctld
from emeops_rig.rig import Rejected


class HamlibRig:
    def __init__(self, server: Rigctld) -> None:
        self._server = server
        self.is_harmless = cache(server.is_dummy)

    def transmitting(self) -> bool:
        return bool(self._server.flag("t"))

    def split(self) -> bool:
        return bool(self._server.flag("s", lines=2))

    def dial_hz(self) -> float:
        return self._server.frequency_hz("f")

    def split_dial_hz(self) -> float:
        return self._server.frequency_hz("i")

    def transmit_mode(self, *, split: bool) -> str:
        return self._server.transmit_mode(split=split)

    def set_split(self, on: bool) -> None:
        self._set("S", "1 VFOB" if on else "0 VFOA")

    def set_dial(self, hz: int) -> None:
        self._set("F", str(hz))

    def set_split_dial(self, hz: int) -> None:
        self._set("I", str(hz))

    def close(self) -> None:
        self._server.close()

    def _set(self, letter: str, arguments: str) -> None:
        try:
            self._server.set(letter, arguments)
        except Refused as refusal:
            raise Rejected(str(refusal)) from None
