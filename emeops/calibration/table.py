"""Turn the columns of a table of readings into offsets on the sky."""

import math
from itertools import groupby
from statistics import fmean, median

from emeops.calibration._headings import OFFSETS, PLACES
from emeops.calibration.csv_file import ReadingsTable, Row
from emeops.calibration.fit import Reading
from emeops.calibration.sky import aim_at
from emeops.errors import InputError
from emeops.link.model import LinkModel
from emeops.messages.rotator import Body, Position
from emeops.station.model import Aim
from emeops.times import format_time

_LONGEST_S = 12 * 3600
_DRIFT_DEG_S = 360 / 86400
_FARTHEST_MISS_DEG = (
    5.0  # more than a pointing error; less than the Moon moves in a day, or the sky in an hour
)
_READINGS_A_BEAM = 20  # of a drift, after averaging
_DRIFT_READINGS = (200, 2000)  # the least and the most that averaging leaves


def middle_time_s(table: ReadingsTable) -> float | None:
    if not table.dated:
        return None
    times = {row.time_s: row.line for row in table.rows if row.time_s is not None}
    middle_s = median(times)
    for time_s, line in times.items():
        if abs(time_s - middle_s) > _LONGEST_S:
            raise InputError(f"Line {line}: its time is far from the others. Correct it, or split the file.")
    return middle_s


def recorded_correction(table: ReadingsTable) -> Aim | None:
    values = table.rows[len(table.rows) // 2].values
    if "correction_cross" not in values or "correction_up" not in values:
        return None
    return Aim(cross_deg=values["correction_cross"], up_deg=values["correction_up"])


def readings_of(
    table: ReadingsTable, link: LinkModel, body: Body, elevation_deg: float | None
) -> list[Reading]:
    """A blank offset is 0, as when each leg of a cross fills only its own column."""
    if not table.columns & PLACES:
        raise InputError(
            "It does not say where the dish pointed. For a drift scan, give --azimuth and --elevation; "
            "otherwise add columns headed cross and up, or az and el."
        )
    if not table.columns & OFFSETS and not _around_zero(table):
        return _from_readouts(table, link, body)
    # Beside a column of offsets, plain azimuth and elevation only say where the body was.
    across = next((name for name in ("cross", "turn") if name in table.columns), "azimuth")
    up = "up" if "up" in table.columns else "elevation"
    across, up = (
        name if name in ("cross", "turn", "up") or _around_zero(table, name) else "" for name in (across, up)
    )
    scale = 1.0
    if across in ("turn", "azimuth") and any(row.values.get(across) for row in table.rows):
        if elevation_deg is None:
            raise InputError(
                "A degree of azimuth is less than a degree on the sky, by the elevation. Give --time or "
                '--elevation; or, if the offsets are on the sky already, head their column "cross".'
            )
        scale = math.cos(math.radians(elevation_deg))
    return [
        Reading(row.values.get(across, 0.0) * scale, row.values.get(up, 0.0), row.values["power"], row.time_s)
        for row in table.rows
    ]


def _drift_readings(table: ReadingsTable, link: LinkModel, body: Body, dish: Position) -> list[Reading]:
    """Return the readings of a dish that stood still, averaged where they are closer than a fit needs."""
    if table.columns & PLACES:
        raise InputError("It says where the dish pointed. Leave out --azimuth.")
    if not table.dated:
        raise InputError("Its times have no date. Give the scan's date with --time.")
    levels = sorted((row.time_s, row.values["power"]) for row in table.rows if row.time_s is not None)
    longest_s, shortest_s = ((levels[-1][0] - levels[0][0] or 1) / count for count in _DRIFT_READINGS)
    step_s = min(max(link.beamwidth_deg / _READINGS_A_BEAM / _DRIFT_DEG_S, shortest_s), longest_s)
    readings = []
    for _, group in groupby(levels, lambda level: level[0] // step_s):
        times_s, powers_db = zip(*group, strict=True)
        aim = aim_at(link, body, fmean(times_s), dish)
        power_db = 10 * math.log10(fmean(10 ** (power_db / 10) for power_db in powers_db))
        readings.append(Reading(aim.cross_deg, aim.up_deg, power_db, fmean(times_s)))
    nearest = min(readings, key=lambda reading: math.hypot(reading.cross_deg, reading.up_deg))
    if (miss_deg := math.hypot(nearest.cross_deg, nearest.up_deg)) > _FARTHEST_MISS_DEG + link.beamwidth_deg:
        raise InputError(
            f"From {format_time(levels[0][0])} to {format_time(levels[-1][0])} the {body.title()} came no "
            f"nearer than {miss_deg:.1f}° to where the dish stood. Check --azimuth and --elevation, that the "
            "times are UTC, and the date, which --time gives."
        )
    return readings


def _around_zero(table: ReadingsTable, *names: str) -> bool:
    """Whether columns headed plain azimuth and elevation hold offsets."""
    for name in names or ("azimuth", "elevation"):
        angles = [row.values[name] for row in table.rows if name in row.values] or [0]
        if not -30 <= min(angles) <= 0 <= max(angles) <= 30:
            return False
    return True


def _from_readouts(table: ReadingsTable, link: LinkModel, body: Body) -> list[Reading]:
    """A blank readout repeats the one above, as when the dish stands still for a drift scan."""
    readings, readout = [], dict[str, float]()
    for row in table.rows:
        readout |= row.values
        try:
            readings.append(_reading(row._replace(values=readout), table.dated, link, body))
        except InputError as error:
            raise InputError(f"Line {row.line}: {error}") from None
    return readings


def _reading(row: Row, dated: bool, link: LinkModel, body: Body) -> Reading:
    if row.time_s is None or not dated or not row.values.keys() >= {"azimuth", "elevation"}:
        raise InputError(
            f"the {body.title()} moves, so a readout needs azimuth, elevation and a time. "
            'Add what is missing, head the times like "time (UTC)", and give the date there or with --time.'
        )
    dish = Position(azimuth_deg=row.values["azimuth"], elevation_deg=row.values["elevation"])
    aim = aim_at(link, body, row.time_s, dish)
    return Reading(aim.cross_deg, aim.up_deg, row.values["power"], row.time_s)
