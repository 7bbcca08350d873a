"""Tell the operator's hand from the radio's habits.

A rig's habits repeat, and a hand does not. So a reading that no write explains is only a doubt. Once it has
stood still, the dial is written again. If that write reads back true, a hand had moved the dial. If the same
error comes back it is the rig's, and is allowed for from then on.

A dial that moved while at rest is written where it now stands, which nobody hears. If it moved just after a
write, that same write is repeated. So a test never builds on the result of another, and cannot run away.

A reading that returns to where the dial was last put is never a turn, whatever was believed in between.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

from emeops_rig._vfo import LONGEST_DELAY_S, PATIENCE_S, STEPS_HZ, Vfo, rounds_to

_STILL_S = 0.3  # three readings, and longer than a spinning hand pauses between clicks
_SLOWEST_CLICKS_S = 1.5  # clicks further apart leave room for a test and the knob's hold between them
_STILL_CLICKS = 2  # the gap between clicks is known only to the time between two readings
_DELAY_MARGIN = 1.5  # a delay is known only to the time between two readings
_COMMON_STEP_HZ = 10
_CLICK_HZ = 100.0  # the coarsest step. A hand may well undo one Doppler step, but hardly a whole retune


@dataclass
class _Doubt:
    from_hz: float  # what the dial would read if nobody had touched it
    after_hz: int | None  # the write that the dial last moved after, and that may be the cause
    tested_hz: float | None = None  # the reading when the dial was written again
    tested_s: float = math.nan


class Dial(Vfo):
    """The VFO that the rig receives on, and the knob moves."""

    def __init__(self) -> None:
        super().__init__()
        self.rit_hz = 0.0  # as the rig states it; some rigs add it to their readings
        self.swap_patience_s = PATIENCE_S  # for how long the other VFO may be shown in its place
        self.hides_key = False  # so a swap that lasts may be a long over, and is never believed
        self.last_swapped_s = -math.inf
        self._turned_hz = 0.0
        self._doubt: _Doubt | None = None
        self._moved_s = -math.inf
        self._clicked_s = -math.inf
        self._click_gap_s = 0.0
        self._swapped_hz = math.nan
        self._excused_s: float | None = None
        self._uncrossed_hz = math.nan  # where it still is if the last write went astray
        self._left_hz = math.nan  # the reading from which the last write moved it

    @property
    def is_unsure(self) -> bool:
        """Whether a reading is still unexplained. A write now could undo a turn, or reach the wrong VFO."""
        return self.is_swapped or self._doubt is not None or self._excused_s is not None

    @property
    def own_hz(self) -> list[float]:
        """The readings that need no explanation, with the one from which a doubt began."""
        return super().own_hz + ([self._doubt.from_hz] if self._doubt else [])

    @property
    def doubted_hz(self) -> float:
        """The turn that it would be."""
        return self.hz - self._doubt.from_hz if self._doubt else 0.0

    def see(self, hz: float, now_s: float, other_vfo_hz: Collection[float]) -> None:
        """Take a reading. `other_vfo_hz` holds what the transmit VFO is, or has just been, on."""
        if self._is_swapped(hz, now_s, other_vfo_hz):
            return
        before_hz, offset_hz, doubt = self.hz, self.offset_hz, self._doubt
        if hz != before_hz:
            self._moved_s = now_s
        if hz != before_hz or self.unanswered_s is not None:
            self._find_known_offset(hz)
        in_flight = self.unanswered_s is not None and now_s < self.asked_s + self._patience_s
        if self.take(hz, now_s):
            if doubt and doubt.tested_hz is not None and self.offset_hz == offset_hz:
                self._turned_hz += doubt.tested_hz - doubt.from_hz
            self._doubt, self._left_hz = None, before_hz
        elif self._excused_s is not None or math.isnan(before_hz):
            if hz != before_hz:
                self.forget_write()
        elif hz in (self.put_hz, self._uncrossed_hz) and not (doubt and doubt.tested_hz is not None):
            self._doubt = None
        elif doubt:
            self._weigh(doubt, now_s)
        elif hz != before_hz and (self.asked_hz is None or self.miss_hz >= 1):
            after_hz = self.asked_hz if in_flight else None
            self._doubt = _Doubt(before_hz if after_hz is None else after_hz + self.offset_hz, after_hz)
        if self._doubt and hz != before_hz:
            gap_s, self._clicked_s = now_s - self._clicked_s, now_s
            self._click_gap_s = gap_s if gap_s < _SLOWEST_CLICKS_S else 0.0
        if self._excused_s is not None and now_s > max(self._excused_s, self._moved_s) + self._still_s:
            self._excused_s = None

    def is_long_swapped(self, now_s: float) -> bool:
        """Say whether the other VFO has been shown for longer than an over or a stale reading explains."""
        return self.swapped_s is not None and now_s > self.swapped_s + self.swap_patience_s + self.delay_s

    def excuse(self, now_s: float) -> None:
        """Note that something else may have moved the dial, so that nothing counts until it stands still."""
        self.dismiss()
        self._excused_s = now_s

    def note_crossing(self, now_s: float) -> None:
        """Note that a key crossed a command, which may then have reached either VFO."""
        self.excuse(now_s)
        self.forget_write()
        self._uncrossed_hz = self.put_hz

    def wrote(self, hz: int, now_s: float) -> None:
        """Note a write, which replaces one that may have gone astray."""
        super().wrote(hz, now_s)
        self._uncrossed_hz = math.nan

    def dismiss(self) -> None:
        """Take the dial as it now reads, with no turn."""
        if self._doubt:
            self._find_known_offset(self.hz, excused=True)
            self._doubt = None
            if self.miss_hz >= self.step_hz:
                self.forget_write()

    def is_ripe(self, now_s: float) -> bool:
        """Say whether a doubt has stood still for long enough to be tested."""
        doubt = self._doubt
        untested = doubt is not None and doubt.tested_hz is None and not self.is_swapped
        # A test overtakes a click that comes with it, so a slow hand is given time for its next.
        still_s = max(_STILL_S, _STILL_CLICKS * self._click_gap_s) + self.delay_s
        return untested and now_s > self._moved_s + still_s

    def begin_test(self, now_s: float) -> int | None:
        """Return what to write to the dial to settle a ripe doubt, or None if it needs no test."""
        doubt = self._doubt
        within_s = LONGEST_DELAY_S if abs(self.doubted_hz) > _CLICK_HZ else PATIENCE_S + self.delay_s
        if self.hz == self._left_hz and self._moved_s < self.asked_s + within_s:
            self.dismiss()  # the rig has taken our last write back
        if doubt is None or self._doubt is None:
            return None
        doubt.tested_hz, doubt.tested_s = self.hz, now_s
        if doubt.after_hz is not None:
            self.wrote(doubt.after_hz, now_s)
            return doubt.after_hz
        return round(self.hz - self.offset_hz)

    def accept(self) -> None:
        """Take a doubt for a turn without a test."""
        if self._doubt:
            self._turned_hz += self.doubted_hz
            self._doubt, self._left_hz, self.put_hz = None, math.nan, self.hz
            self.forget_write()

    def take_turn_hz(self) -> float:
        if self._doubt and self._doubt.after_hz is None:
            self.accept()
        turned_hz, self._turned_hz = self._turned_hz, 0.0
        return turned_hz

    def overwrite(self) -> None:
        """Close a doubt that a caller is about to write over."""
        self._turned_hz = self.take_turn_hz()
        self.dismiss()

    @property
    def _still_s(self) -> float:
        return _STILL_S + self.delay_s

    @property
    def _patience_s(self) -> float:
        return PATIENCE_S + 2 * self.delay_s

    def _is_swapped(self, hz: float, now_s: float, other_vfo_hz: Collection[float]) -> bool:
        """Say whether to pass over a reading as the other VFO's. If it lasts it is believed, as no turn."""
        is_own = hz in self.own_hz
        still_shown = self.is_swapped and hz == self._swapped_hz
        is_other = still_shown or hz in other_vfo_hz or hz - self.offset_hz in other_vfo_hz
        lasted = self.swapped_s is not None and now_s > self.swapped_s + _STILL_S
        if is_own:
            # Where both VFOs stood together, one such reading must not pass for a turn taken back.
            is_other &= self._doubt is not None and hz != self.hz and not lasted
        self._swapped_hz = hz
        if not is_other or math.isnan(self.hz):
            self.swapped_s = None
            if lasted and not is_own:
                self.excuse(now_s)  # the knob may be moving the other VFO
            return False
        self.last_swapped_s = now_s
        if self.swapped_s is None:
            self.swapped_s = now_s
        elif self.is_long_swapped(now_s) and not self.hides_key:
            self.swapped_s = None
            self.excuse(now_s)
        return self.is_swapped

    def _find_known_offset(self, hz: float, *, excused: bool = False) -> None:
        """Notice that an offset has gone, or that it is the RIT which the rig has stated."""
        if self.asked_hz is not None:
            expected = excused or self._excused_s is not None or self.unanswered_s is not None
            if hz - self.asked_hz in (0.0, self.rit_hz if expected else 0.0):
                self.offset_hz = hz - self.asked_hz

    def _weigh(self, doubt: _Doubt, now_s: float) -> None:
        """Judge a doubt by a reading that is no write of ours."""
        if self.hz == doubt.from_hz:
            self._doubt = None
        elif doubt.tested_hz is None:
            return
        elif self.hz != doubt.tested_hz:
            # The hand is still at it, or the test itself has moved the dial.
            doubt.after_hz, doubt.tested_hz = doubt.after_hz or round(doubt.tested_hz - self.offset_hz), None
        elif doubt.after_hz is None:
            if now_s >= doubt.tested_s + _DELAY_MARGIN * self.delay_s:
                self.accept()
        elif now_s > doubt.tested_s + self._patience_s:
            self._allow_for(doubt.after_hz)

    def _allow_for(self, written_hz: int) -> None:
        """Take the error in the reading of that write for the rig's step or offset."""
        offset_hz = self.hz - written_hz
        steps_hz = [hz for hz in STEPS_HZ if rounds_to(written_hz, self.hz, hz) and self.is_on_grid(hz)]
        if steps_hz:
            self.step_hz, offset_hz = max(self.step_hz, steps_hz[0]), 0.0
        elif offset_hz % _COMMON_STEP_HZ and self.is_on_grid(_COMMON_STEP_HZ):
            # Part of the error is rounding. Writes on the rig's own grid will show how much.
            self.step_hz = max(self.step_hz, _COMMON_STEP_HZ)
            offset_hz = round(offset_hz / _COMMON_STEP_HZ) * _COMMON_STEP_HZ
        self.offset_hz, self._doubt, self.put_hz = offset_hz, None, self.hz
        self.forget_write()
