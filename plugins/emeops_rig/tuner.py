"""Write the dials, read them back, and tell the operator's knob from our own writes."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from emeops.station.units import format_frequency
from emeops_rig.rig import Rejected, Rig

SPLIT_POLL_S = 1.0  # some rigs swap VFOs, audibly, to read the other one
RETRY_S = 0.5
PATIENCE_S = 1.0
_COARSE_STEPS_HZ = (10, 20, 100)


def _step_between(asked_hz: float, got_hz: float) -> int | None:
    """The finest tuning step that turns the one into the other."""
    if abs(got_hz - asked_hz) < 1:
        return 1
    fits = (step for step in _COARSE_STEPS_HZ if got_hz % step == 0 and abs(got_hz - asked_hz) < step)
    return next(fits, None)


@dataclass
class _Vfo:
    read: Callable[[], float]
    write: Callable[[int], None]
    hz: float = math.nan
    read_s: float = math.nan
    asked_hz: int | None = None
    asked_s: float = -math.inf
    unanswered_s: float | None = None  # since when the rig has not followed
    refusal: str = ""

    def is_at(self, hz: int | None) -> bool:
        return hz is not None and _step_between(hz, self.hz) is not None

    def miss_hz(self, hz: float) -> float:
        """Return how far a reading is from the last write, or 0 if no write stands."""
        return 0.0 if self.asked_hz is None else abs(hz - self.asked_hz)


class Tuner:
    """`changed` is called with the `time.monotonic()` at which each change of the read-back took effect."""

    def __init__(self, rig: Rig, changed: Callable[[float], None]) -> None:
        self.rig = rig
        self.known = False  # everything has been read once
        self.transmitting = False
        self.split = False
        self.step_hz = 1  # the coarsest that the rig has shown
        self._changed = changed
        self._dial = _Vfo(rig.dial_hz, rig.set_dial)
        self._split_dial = _Vfo(rig.split_dial_hz, rig.set_split_dial)
        self._turned_hz = 0.0
        self._split_read_s = self._split_asked_s = -math.inf
        self._split_problem = ""
        self._doubt_s: float | None = None

    @property
    def receive_hz(self) -> float:
        return self._dial.hz

    @property
    def transmit_hz(self) -> float:
        return self._split_dial.hz if self.split else self._dial.hz

    @property
    def transmit_is_settled(self) -> bool:
        """A small write that the rig shows late looks, at first, like one that it has rounded away."""
        vfo = self._split_dial if self.split else self._dial
        return vfo.miss_hz(vfo.hz) < self.step_hz or time.monotonic() > vfo.asked_s + RETRY_S

    @property
    def problem(self) -> str:
        for vfo in (self._dial, self._split_dial):
            if vfo.asked_hz and vfo.unanswered_s and time.monotonic() - vfo.unanswered_s > PATIENCE_S:
                return vfo.refusal or (
                    f"The rig stays on {format_frequency(vfo.hz)} when sent to "
                    f"{format_frequency(vfo.asked_hz)}. Unlock its dial, or correct [transverter] lo."
                )
        return self._split_problem

    def close(self) -> None:
        self.rig.close()

    def read(self, *, everything: bool = False) -> None:
        before = (self.transmitting, self.split, self.receive_hz, self.transmit_hz)
        last_read_s = self._dial.read_s if self.known else time.monotonic()
        self.transmitting = self.rig.transmitting()
        if (
            everything
            or self.transmitting != before[0]
            or time.monotonic() > self._split_read_s + SPLIT_POLL_S
        ):
            self._read_split()
        # While transmitting in split, some rigs give the transmit VFO as the dial.
        if not (self.known and self.transmitting and self.split):
            self._read_dial()
        self._dial.read_s = time.monotonic()
        self.known = True
        if before != (self.transmitting, self.split, self.receive_hz, self.transmit_hz):
            self._changed((last_read_s + time.monotonic()) / 2)

    def take_turn_hz(self) -> float:
        """How far the dial has moved, other than by our writes, since the last call."""
        turned_hz, self._turned_hz = self._turned_hz, 0.0
        return turned_hz

    def use_split(self, on: bool) -> bool:
        """Whether the rig is now as asked."""
        if self.split != on and time.monotonic() > self._split_asked_s + SPLIT_POLL_S:
            self._split_asked_s = time.monotonic()
            with suppress(Rejected):  # the read-back tells
                self.rig.set_split(on)
            # Split may have selected the other VFO, which is no turn of the knob.
            self.known = False
            self.read(everything=True)
        if self.split == on:
            self._split_problem = ""
        else:
            cure = "Add split = false." if on else "Switch it off at the rig."
            self._split_problem = f"The rig does not go {'into' if on else 'out of'} split. {cure}"
        return self.split == on

    def tune_receive(self, hz: int) -> bool:
        """Whether the rig is now there, as nearly as its step allows."""
        return self._tune(self._dial, hz)

    def tune_transmit(self, hz: int) -> bool:
        if not self.split:
            return self._tune(self._dial, hz)
        asked_s = self._split_dial.asked_s
        arrived = self._tune(self._split_dial, hz)
        if self._split_dial.asked_s == asked_s or self._dial.is_at(hz):
            return arrived
        # Hamlib can put the transmit frequency into the receive VFO, and report success.
        if _step_between(hz, dial_hz := self.rig.dial_hz()) is None:
            return arrived
        self._dial.hz, self._dial.asked_hz = dial_hz, None
        self._changed(self._split_dial.asked_s)
        self._split_dial.unanswered_s = self._split_dial.asked_s - PATIENCE_S
        self._split_dial.refusal = (
            "The transmit frequency went into the receive VFO. Select VFO A, or add split = false."
        )
        return False

    def _read_split(self) -> None:
        self._split_read_s = time.monotonic()
        self.split = self.rig.split()
        vfo = self._split_dial
        # With split off, Hamlib gives 0 or the other VFO, depending on its version.
        vfo.hz = vfo.read() if self.split else math.nan
        if not self.split or vfo.is_at(vfo.asked_hz) != (vfo.unanswered_s is None):
            vfo.asked_hz = vfo.unanswered_s = None

    def _read_dial(self) -> None:
        vfo, hz = self._dial, self._dial.read()
        if self.known and self.split and hz != vfo.hz and hz == self._split_dial.hz:
            # Probably keyed since we asked, or Hamlib's PTT reading is stale.
            self._doubt_s = self._doubt_s or time.monotonic()
            if time.monotonic() < self._doubt_s + PATIENCE_S:
                return
        self._doubt_s = None
        before_hz, vfo.hz = vfo.hz, hz
        nearer = vfo.miss_hz(hz) < min(vfo.miss_hz(before_hz), self.step_hz)
        if (nearer or vfo.unanswered_s is not None) and vfo.is_at(vfo.asked_hz):
            vfo.unanswered_s = None  # our own write, shown late
        elif hz != before_hz:
            self._turned_hz += hz - before_hz if self.known else 0.0
            vfo.asked_hz = vfo.unanswered_s = None

    def _tune(self, vfo: _Vfo, hz: int) -> bool:
        if vfo.unanswered_s is None and hz in (vfo.asked_hz, vfo.hz):
            return True
        if vfo.unanswered_s is not None and time.monotonic() < vfo.asked_s + RETRY_S:
            return False
        vfo.asked_hz, vfo.asked_s, vfo.refusal = hz, time.monotonic(), ""
        try:
            vfo.write(hz)
        except Rejected as refusal:
            vfo.refusal = str(refusal)
        written_s = time.monotonic()
        before_hz, vfo.hz = vfo.hz, vfo.read()
        vfo.read_s = time.monotonic()
        if vfo.hz != before_hz:
            self._changed((vfo.asked_s + written_s) / 2)
        step_hz = None if vfo.refusal else _step_between(hz, vfo.hz)
        if step_hz is not None:
            vfo.unanswered_s = None
            if vfo.hz != before_hz:
                self.step_hz = max(self.step_hz, step_hz)
        elif vfo is self._dial and vfo.hz != before_hz:
            # The knob turned meanwhile, or the rig jumped to the nearest band that it has.
            self._turned_hz += vfo.hz - hz
            vfo.asked_hz = vfo.unanswered_s = None
        else:
            vfo.unanswered_s = vfo.unanswered_s or vfo.asked_s
        return step_hz is not None
