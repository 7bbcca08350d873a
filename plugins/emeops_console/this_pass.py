"""The Moon's elevation and spread through the present pass, or the next."""

import numpy as np
from msgspec.structs import replace

from emeops.predict.outlook import look_ahead
from emeops.predict.passes import find_passes
from emeops.sky.earth import DAY_S
from emeops.station.model import Record, Station

STEP_S = 60.0
SEARCH_S = 26 * 3600.0
POINTS = 120


class Pass(Record, frozen=True, kw_only=True):
    """Empty when the Moon stays hidden for a day."""

    times_s: list[float] = []  # noqa: RUF012 (msgspec copies it)
    elevation_deg: list[float] = []  # noqa: RUF012
    spread_hz: list[float] = []  # noqa: RUF012
    sets: bool = True  # false when the search ends before the pass does


def this_pass(station: Station, now_s: float, shared: bool = False) -> Pass:
    """Return the planner's pass at this station or, if `shared`, the part that the DX station has too."""
    station = station if shared else replace(station, dx=None)
    outlook = look_ahead(station, now_s - SEARCH_S, 2 * SEARCH_S / DAY_S, STEP_S)
    coming = [one for one in find_passes(outlook) if one.end.timestamp() + STEP_S > now_s]
    if not coming:
        return Pass()
    first, last = np.searchsorted(outlook.time_s, [coming[0].start.timestamp(), coming[0].end.timestamp()])
    shown = np.unique(np.linspace(first, last, POINTS).round().astype(int))
    return Pass(
        times_s=outlook.time_s[shown].tolist(),
        elevation_deg=outlook.elevation_deg[shown].tolist(),
        spread_hz=outlook.limb_to_limb_hz[shown].tolist(),
        sets=bool(last < outlook.time_s.size - 1),
    )
