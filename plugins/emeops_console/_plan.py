"""The figures of `emeops plan`, thinned out for the page's chart."""

import numpy as np

from emeops.predict.outlook import PULSES, look_ahead
from emeops.predict.passes import Pass, find_passes
from emeops.station.model import Record, Station

POINTS = 1000  # about one for each pixel of the chart's width
CURVES = ("time_s", "elevation_deg", "dx_elevation_deg", "limb_to_limb_hz", "margin_db")


class Plan(Record, frozen=True, kw_only=True):
    start_s: float
    end_s: float
    pulses: int  # that the margin is for
    passes: list[Pass]
    curves: list[dict[str, list[float]]]  # for each pass; without a DX station its elevation is NaN


def plan(station: Station, start_s: float, days: float) -> Plan:
    """Return the passes that `emeops plan` lists, each with its curves from end to end."""
    outlook = look_ahead(station, start_s, days)
    passes, stride = find_passes(outlook), max(1, outlook.time_s.size // POINTS)
    curves = []
    for one in passes:
        marked = (one.start, one.least_spread.time, one.best.time, one.end)
        steps = np.searchsorted(outlook.time_s, [time.timestamp() for time in marked])
        shown = np.union1d(np.arange(steps[0], steps[-1], stride), steps)
        curves.append({name: getattr(outlook, name)[shown].round(3).tolist() for name in CURVES})
    start_s, end_s = outlook.time_s[[0, -1]].tolist()
    return Plan(start_s=start_s, end_s=end_s, pulses=PULSES, passes=passes, curves=curves)
