"""Times in a table of readings, where a time of day takes its date from its neighbours."""

from emeops._time_reader import AmbiguousDate, read_time
from emeops.errors import InputError

DAY_S = 86400.0


def cell_time(cell: str, near_s: float | None, previous_s: float | None) -> tuple[float, bool]:
    """The time, and whether it is an instant rather than a count from some midnight."""
    try:
        time_s, has_date, has_clock = read_time(cell, near_s, in_table=True)
    except AmbiguousDate as error:
        raise InputError(f"{error} Or give the scan's date with --time.") from None
    if not has_clock:
        raise InputError(f"{cell!r} has no time of day. Write it in UTC, like 2026-03-28 14:30:00.")
    if has_date:
        return time_s, True
    anchor_s = near_s if previous_s is None else previous_s
    days = 0 if anchor_s is None else round((anchor_s - time_s) / DAY_S)
    return time_s + days * DAY_S, near_s is not None or days > 1
