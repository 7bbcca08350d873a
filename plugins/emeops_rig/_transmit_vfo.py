"""The transmit VFO in split, whose readings some rigs exchange with the dial's."""

import math

from emeops_rig._dial import Dial
from emeops_rig._vfo import PATIENCE_S, RETRY_S, STEPS_HZ, Vfo


class TransmitVfo(Vfo):
    """A reading that no write explains must come twice. One that could be the dial's must also last."""

    def __init__(self) -> None:
        super().__init__()
        self.is_lost = False  # it may have moved, and has not been seen since
        self.read_s = -math.inf
        self.is_unconfirmed = False  # the last reading was new, and should be repeated at once
        self._last_hz = math.nan
        self._before = (math.nan, -math.inf)  # where it last was, and until when

    def places_hz(self, now_s: float, delay_s: float) -> list[float]:
        """Return what a reading of it could now show, on a rig with that delay."""
        before_hz, until_s = self._before
        return [*self.own_hz, *([before_hz] if now_s < until_s + RETRY_S + delay_s else [])]

    def see(self, hz: float, now_s: float, dial: Dial) -> bool:
        """Take a reading made in receive, and say whether something other than our writes has moved it."""
        is_new, self._last_hz, self.read_s = hz != self._last_hz, hz, now_s
        self.is_unconfirmed = False
        if hz in self.own_hz:
            return self.believe(hz, now_s)
        if not self.is_more_like(dial, hz):
            rounded = any(abs(hz - sent_hz) < STEPS_HZ[-1] for sent_hz in self.awaited_hz)
            self.is_unconfirmed = is_new and not (rounded or math.isnan(self.hz))
            self.is_lost |= self.is_unconfirmed
            return not self.is_unconfirmed and self.believe(hz, now_s)
        if self.swapped_s is None:
            self.swapped_s = now_s
        elif not dial.is_swapped:
            self.is_lost = True  # the VFOs may have been made equal
            if now_s > self.swapped_s + PATIENCE_S + max(self.delay_s, dial.delay_s):
                return self.believe(hz, now_s)
        return False

    def believe(self, hz: float, now_s: float) -> bool:
        """Take a reading at its word, and say whether something other than our writes has moved it."""
        before_hz, self.is_lost, self.swapped_s = self.hz, False, None
        ours = self.take(hz, now_s)
        if hz == before_hz or math.isnan(before_hz):
            return False
        self._before = (before_hz, now_s)
        if ours or self.unanswered_s is not None:
            return False
        self.forget_write()
        return True

    def is_more_like(self, dial: Dial, hz: float) -> bool:
        """Say whether a reading is one of the dial's, or nearer a dial that is being turned than this VFO."""
        if math.isnan(self.hz):
            return hz == dial.hz  # split may have come with a change of VFO
        if hz in dial.own_hz or hz + dial.offset_hz in dial.own_hz:
            return True
        return bool(dial.doubted_hz) and abs(hz - dial.hz) < abs(hz - self.hz)
