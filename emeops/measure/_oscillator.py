"""The receiver's frequency error and drift, as the transmitter's own carrier shows them."""

from collections import deque
from dataclasses import dataclass

_LONGEST_DRIFT_S = 30.0  # a drift is carried on no longer, and an older reading checks nothing
_DRIFT_CHANGE_HZ_S2 = 0.002  # a crystal warming at 0.5 Hz/s settles in some minutes
_KEPT = 32


@dataclass(frozen=True)
class Reading:
    """The receiver showed the carrier `error_hz` too high at `time_s`."""

    time_s: float
    error_hz: float
    drift_hz_s: float = 0.0

    def error_at_hz(self, time_s: float) -> float:
        elapsed_s = min(max(time_s - self.time_s, -_LONGEST_DRIFT_S), _LONGEST_DRIFT_S)
        return self.error_hz + self.drift_hz_s * elapsed_s

    def is_fresh(self, time_s: float) -> bool:
        return abs(time_s - self.time_s) < _LONGEST_DRIFT_S


class Oscillator:
    """The latest readings of one kind, each with the drift that it and those before it show."""

    def __init__(self) -> None:
        self._readings: deque[Reading] = deque(maxlen=_KEPT)
        self._drifts: deque[tuple[float, float, float]] = deque(maxlen=8)  # time, drift, its error

    def add(self, measured: Reading, drift_error_hz_s: float) -> None:
        """Take in one pulse's reading, whose drift was fitted within that pulse alone."""
        self._drifts.append((measured.time_s, measured.drift_hz_s, drift_error_hz_s))
        self._readings.append(Reading(measured.time_s, measured.error_hz, self._drift_hz_s(measured.time_s)))

    def reading(self, time_s: float) -> Reading | None:
        """Return the latest reading from before that time."""
        return next((each for each in reversed(self._readings) if each.time_s <= time_s), None)

    def error_hz(self, time_s: float) -> float:
        reading = self.reading(time_s)
        return reading.error_at_hz(time_s) if reading else 0.0

    def _drift_hz_s(self, now_s: float) -> float:
        """Return the mean drift, weighted by 1 / (error^2 + (change since)^2); 0 if it may be noise."""
        weights = [
            1 / (error**2 + (_DRIFT_CHANGE_HZ_S2 * (now_s - time_s)) ** 2 + 1e-8)
            for time_s, _, error in self._drifts
        ]
        total = sum(weights) + 1e-12
        mean = (
            sum(weight * drift for weight, (_, drift, _) in zip(weights, self._drifts, strict=True)) / total
        )
        return mean if mean**2 * total > 2.5**2 else 0.0
