"""Tell the operator how far a scan will move the dish, and how long it has to run."""

import math

from emeops.calibration.pattern import Level, Pattern, cross_scan
from emeops.link.antenna import disc_fill
from emeops.station.model import Aim

_MOVE_S = 1.0  # from one reading's end to the next one's start, on the simulated mount
_MOSTLY = 0.7  # of the time; a receiver that measures for less of it is worth a remark


def expected_readings(pattern: Pattern, width_deg: float, diameter_deg: float) -> int:
    """Return how many readings a cross scan takes of a body that is where it should be."""
    aims = []

    def measure(aim: Aim) -> Level:
        aims.append(aim)
        fill = disc_fill(math.hypot(aim.cross_deg, aim.up_deg), diameter_deg, width_deg)
        return Level(10 * math.log10(1 + fill / disc_fill(0.0, diameter_deg, width_deg)), 0.01)

    cross_scan(pattern, measure)
    return len(aims)


def cross_announcement(pattern: Pattern, readings: int, dwell_s: float, share: float, speed: float) -> str:
    """Describe a cross scan whose receiver measures for that `share` of the time."""
    total_s = readings * (dwell_s / share + _MOVE_S) / speed
    text = (
        f"The dish will move up to {max(pattern.offsets_deg()):.2f}° to each side, above and below. "
        f"About {readings} readings of {dwell_s:.2g} s will take about {duration(total_s)}"
    )
    if share < _MOSTLY:
        text += f", since the receiver measures noise only {share:.0%} of the time, as it does between pulses"
    return text + ("; a shorter --dwell is quicker and rougher." if total_s > 600 else ".")


def duration(time_s: float) -> str:
    """Write a span of time no more exactly than an estimate deserves."""
    return f"{time_s / 60:.0f} min" if time_s >= 90 else f"{10 * math.ceil(time_s / 10)} s"
