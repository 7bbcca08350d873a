"""Any rig that Hamlib knows, through rigctld."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import TypeVar

from emeops.devices.hamlib import Refused
from emeops.devices.rigctld import Rigctld
from emeops_rig._traits import Panel, Traits, is_cw
from emeops_rig.rig import Rejected

_T = TypeVar("_T")

# Hamlib's FT-817 and FT-857 drivers repeat the last status for 50 ms, whichever VFO it came from.
_DRIVER_CACHE_S = 0.06


class HamlibRig:
    def __init__(self, server: Rigctld, answers: dict[str, bool] | None = None) -> None:
        """`answers` records which of the questions that a rig need not know have ever been answered."""
        self._server = server
        self._answers = {} if answers is None else answers
        self._refused: set[str] = set()
        self._sees_ptt, self._b_disturbs = True, False
        self._last_read = ("", 0.0)  # which VFO, and when
        self._panel = Panel()
        self.is_harmless = cache(server.is_dummy)

    def transmitting(self) -> bool:
        ptt = self._server.flag("t")
        self._sees_ptt = ptt is not None
        return bool(ptt)

    def split(self) -> bool:
        return bool(self._server.flag("s", lines=2))

    def dial_hz(self) -> float:
        return self._at_vfo("A", lambda: self._server.frequency_hz("f"))

    def split_dial_hz(self) -> float:
        return self._at_vfo("B", lambda: self._server.frequency_hz("i"))

    def transmit_mode(self, *, split: bool) -> str:
        return self._at_vfo("B" if split else "A", lambda: self._server.transmit_mode(split=split))

    def traits(self) -> Traits:
        described = self._optional("dump_state", self._server.describe, None)
        on_pin = described is not None and described.reads_own_pin
        direct = described.reaches_vfo_b if described else None
        self._b_disturbs = not direct
        return Traits(None if direct is None else not direct, self._sees_ptt and not on_pin, on_pin)

    def panel(self) -> Panel:
        last, number = self._panel, self._server.number
        on_b = self._optional("v", lambda: self._server.selected_vfo() == "VFOB", last.on_b)
        mode = self._optional("m", lambda: self.transmit_mode(split=False), "") or last.mode
        rit_hz = self._optional("RIT", lambda: number("u", "RIT") and number("j"), last.rit_hz)
        xit_hz = self._optional("XIT", lambda: number("u", "XIT") and number("z"), last.xit_hz)
        pitch_hz = None
        if is_cw(mode):
            pitch_hz = self._optional("CWPITCH", lambda: number("l", "CWPITCH"), last.pitch_hz) or None
        self._panel = Panel(mode, rit_hz, xit_hz, pitch_hz, on_b)
        return self._panel

    def select_vfo_a(self) -> None:
        with suppress(Refused):  # the panel tells
            self._at_vfo("B", lambda: self._server.select_vfo("VFOA"))

    def set_split(self, on: bool) -> None:
        self._set("S", "1 VFOB" if on else "0 VFOA")

    def set_dial(self, hz: int) -> None:
        self._at_vfo("A", lambda: self._set("F", str(hz)))

    def set_split_dial(self, hz: int) -> None:
        self._at_vfo("B", lambda: self._set("I", str(hz)))

    def close(self) -> None:
        self._server.close()

    def _at_vfo(self, vfo: str, request: Callable[[], _T]) -> _T:
        last_vfo, last_s = self._last_read
        if self._b_disturbs and last_vfo not in ("", vfo):
            time.sleep(max(last_s + _DRIVER_CACHE_S - time.monotonic(), 0.0))
        try:
            return request()
        finally:
            self._last_read = (vfo, time.monotonic())

    def _optional(self, name: str, ask: Callable[[], _T], otherwise: _T) -> _T:
        """Ask what a rig need not know. Silence costs the connection, so it is risked only once."""
        answered = self._answers.get(name)
        if answered is False or name in self._refused:
            return otherwise
        self._answers[name] = bool(answered)
        try:
            answer = ask()
        except Refused:
            if not answered:
                del self._answers[name]
                self._refused.add(name)
            return otherwise
        self._answers[name] = True
        return answer

    def _set(self, letter: str, arguments: str) -> None:
        try:
            self._server.set(letter, arguments)
        except Refused as refusal:
            raise Rejected(str(refusal)) from None
