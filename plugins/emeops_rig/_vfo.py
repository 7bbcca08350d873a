"""One VFO's writes, and which of them its readings have shown. The rig's step and delay follow from that."""

import math
from collections import deque
from typing import NamedTuple

RETRY_S = 0.5
PATIENCE_S = 1.0
LONGEST_DELAY_S = 3.0  # the keyer waits no longer for the rig
STEPS_HZ = (10, 20, 50, 100)
_KEPT_WRITES = 32
_KEPT_READINGS = 3  # that many on a grid of 10 Hz are a chance of one in a thousand on a rig with 1 Hz steps
_KEPT_DELAYS = 8
_LOOK_S = 0.15  # the usual time between readings. A longer gap, as during a pulse, is no delay of the rig


def rounds_to(asked_hz: float, got_hz: float, step_hz: int) -> bool:
    """Say whether a rig with that step, rounding down or to the nearest, turns the one into the other."""
    return got_hz % step_hz == 0 and -step_hz / 2 <= asked_hz - got_hz < step_hz


class _Write(NamedTuple):
    hz: int
    time_s: float


class Vfo:
    """Times are monotonic seconds. `hz` is the last reading that was believed."""

    def __init__(self) -> None:
        self.hz = math.nan
        self.offset_hz = 0.0  # what the rig adds to every reading
        self.step_hz = 1
        self.asked_hz: int | None = None  # the last write, until something else moves the VFO
        self.asked_s = -math.inf
        self.unanswered_s: float | None = None  # since when no write has shown
        self.refusal = ""
        self.put_hz = math.nan  # its reading when it was last where it should be
        self.swapped_s: float | None = None  # since when it has read like the other VFO
        self._waiting: deque[_Write] = deque(maxlen=_KEPT_WRITES)
        self._readings_hz: deque[float] = deque(maxlen=_KEPT_READINGS)
        self._delays_s: deque[float] = deque([0.0], maxlen=_KEPT_DELAYS)
        self._looks = 0  # readings since the last write
        self._looked_s = -math.inf

    @property
    def delay_s(self) -> float:
        """The longest that a recent write took to show, or 0 if each showed in the next reading."""
        return max(self._delays_s)

    @property
    def miss_hz(self) -> float:
        """How far the VFO reads from the write that stands, or 0 if none does."""
        return 0.0 if self.asked_hz is None else abs(self.hz - self.offset_hz - self.asked_hz)

    @property
    def awaited_hz(self) -> list[int]:
        """The writes that may yet show."""
        return [write.hz for write in self._waiting]

    @property
    def own_hz(self) -> list[float]:
        """The readings that need no explanation."""
        return [self.hz, self.put_hz, *(hz + self.offset_hz for hz in self.awaited_hz)]

    @property
    def is_swapped(self) -> bool:
        """Whether the last reading was passed over as the other VFO's."""
        return self.swapped_s is not None

    @property
    def is_awaited(self) -> bool:
        """Whether the last reading may have come too soon to show the last write."""
        return self.unanswered_s is not None or not self.is_settled(self._looked_s)

    def is_overdue(self, now_s: float, patience_s: float = PATIENCE_S) -> bool:
        return self.unanswered_s is not None and now_s > self.unanswered_s + patience_s + 2 * self.delay_s

    def has_missed(self, patience_s: float = PATIENCE_S) -> bool:
        """Say whether a write was overdue at the last reading that was believed."""
        return self.is_overdue(self._looked_s, patience_s)

    def note_keying(self, now_s: float) -> None:
        """Start again to time a swapped reading, since the key explains it so far."""
        if self.is_swapped:
            self.swapped_s = now_s

    def is_settled(self, now_s: float) -> bool:
        """Say whether the last write can no longer show. A late one looks at first like one rounded away."""
        return self.miss_hz < self.step_hz or now_s > self.asked_s + RETRY_S + self.delay_s

    def wrote(self, hz: int, now_s: float) -> None:
        self.asked_hz, self.asked_s, self.refusal, self._looks = hz, now_s, "", 0
        self._waiting.append(_Write(hz, now_s))
        if self.unanswered_s is None:
            self.unanswered_s = now_s

    def forget_write(self) -> None:
        """Let the next tuning write again, even to the same frequency."""
        self.asked_hz = self.unanswered_s = None

    def take(self, hz: float, now_s: float) -> bool:
        """Believe a reading, and say whether it is one of our writes showing."""
        moved, self.hz = hz != self.hz, hz
        if moved:
            self._readings_hz.append(hz)
            if hz % self.step_hz:
                self.step_hz = 1  # its fine step has been selected
        self._looks += 1
        looked_s, self._looked_s = self._looked_s, now_s
        index, step_hz = self._shown(hz - self.offset_hz, now_s)
        if index is None or (self.refusal and not moved):
            return False
        if index == len(self._waiting) - 1:
            self.unanswered_s = None
        if not moved and step_hz > 1:
            return False  # rounded away, or still to show
        if moved:
            late_s = min(now_s, looked_s + _LOOK_S) - self._waiting[index].time_s
            prompt = self._looks == 1 and index == len(self._waiting) - 1
            if prompt or late_s < LONGEST_DELAY_S:
                self._delays_s.append(0.0 if prompt else max(late_s, 0.0))
            if self.is_on_grid(step_hz):
                self.step_hz = max(self.step_hz, step_hz)
        for _ in range(index + 1):
            self._waiting.popleft()
        if self._waiting:
            self.unanswered_s = self._waiting[0].time_s
        self.put_hz = hz
        return True

    def is_on_grid(self, step_hz: int) -> bool:
        """Say whether the last readings are all multiples of that step."""
        return all(hz % step_hz == 0 for hz in self._readings_hz)

    def _shown(self, dial_hz: float, now_s: float) -> tuple[int | None, int]:
        """Return which waiting write gives that dial, if any, and by what step."""
        writes = list(enumerate(self._waiting))[::-1]
        for index, write in writes:
            if abs(write.hz - dial_hz) < 1:
                return index, 1
        for index, write in writes:
            for step_hz in STEPS_HZ if now_s < write.time_s + LONGEST_DELAY_S else ():
                # Outside the read-back, the rig must have shown that step before.
                if rounds_to(write.hz, dial_hz, step_hz) and (
                    self.is_on_grid(step_hz) or self._is_read_back(write)
                ):
                    return index, step_hz
        return None, 1

    def _is_read_back(self, write: _Write) -> bool:
        return self._looks == 1 and write is self._waiting[-1] and not self.delay_s
