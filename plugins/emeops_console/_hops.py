"""Finds the band in which the carrier hops, so that the waterfall can hold still and show all of it."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from statistics import median

from emeops.station.model import Record

# A step longer than both of these is a change of Doppler mode, and no hop.
RETUNE_HZ = 2500.0  # a voice channel, which holds the usual hops
RETUNE_STEPS = 6.0  # median steps; among evenly drawn hops the longest is 3.4 of them
LATELY = 10  # pulses; ten random carriers fall in rising or falling order once in 1.8 million times
NEAR = 3.0  # reaches; the first few hops show only a part of the band round the station's frequency


class Hops(Record, frozen=True, kw_only=True):
    centre_hz: float  # on the air
    reach_hz: float  # to either side


def find_hops(carriers_hz: Sequence[float], station_hz: float) -> Hops | None:
    """Return the band that these carriers, oldest first, hop in; or None if they stay or move one way.

    Doppler correction moves a carrier one way for hours, so only what goes both up and down is hopping.
    """
    carriers_hz = _since_retune(carriers_hz)
    if not carriers_hz or not _swing_hz(carriers_hz[-LATELY:]):
        return None
    reach_hz = _swing_hz(carriers_hz) / 2
    farthest_hz = max(abs(carrier_hz - station_hz) for carrier_hz in carriers_hz)
    if farthest_hz <= NEAR * reach_hz:
        return Hops(centre_hz=station_hz, reach_hz=farthest_hz)
    # The band moves only when a carrier pushes its edge, and so follows Doppler correction but no hop.
    centre_hz = carriers_hz[0]
    for carrier_hz in carriers_hz:
        centre_hz = min(max(centre_hz, carrier_hz - reach_hz), carrier_hz + reach_hz)
    return Hops(centre_hz=centre_hz, reach_hz=reach_hz)


def _since_retune(carriers_hz: Sequence[float]) -> Sequence[float]:
    steps_hz = [abs(new - old) for old, new in pairwise(carriers_hz)]
    longest_hz = max(RETUNE_HZ, RETUNE_STEPS * median(steps_hz or [0.0]))
    retunes = [index for index, step_hz in enumerate(steps_hz, start=1) if step_hz > longest_hz]
    return carriers_hz[max(retunes, default=0) :]


def _swing_hz(carriers_hz: Sequence[float]) -> float:
    """Return the lesser of the largest rise and the largest fall from any carrier to a later one."""
    rise_hz = max(now - low for now, low in zip(carriers_hz, accumulate(carriers_hz, min), strict=True))
    fall_hz = max(high - now for now, high in zip(carriers_hz, accumulate(carriers_hz, max), strict=True))
    return min(rise_hz, fall_hz)
