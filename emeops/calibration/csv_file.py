"""Readings as a table: as a scan writes them, as people type them, and as spreadsheets save them."""

import csv
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from emeops.calibration import _continuum
from emeops.calibration._headings import DECIBELS, LINEAR, PLACES, columns_in, is_unit, usable
from emeops.calibration.cell_times import cell_time
from emeops.calibration.fit import Reading
from emeops.errors import InputError
from emeops.station.model import Aim
from emeops.station.units import parse_number, parse_quantity
from emeops.times import format_time

MAX_BYTES = 10_000_000
MAX_READINGS = 20_000
_MAX_DRIFT_READINGS = 150_000  # two hours of them at 50 ms; they are averaged before the fit
HEADER = "time,cross_deg,up_deg,power_db,correction_cross_deg,correction_up_deg\n"
_LINES_ABOVE_HEADER = 50
_LONGEST_HEADER = 10_000

_BLANK = {"", "-", "--", "–", "—"}
_UNKNOWN = {"?", "na", "n/a", "#n/a", "nan", "null", "none"}
_CURE = "Head the columns cross, up, power; or az offset, el offset, power; or time, az, el, power."


class Row(NamedTuple):
    line: int
    values: dict[str, float]  # by the columns' names; a blank cell has no entry
    time_s: float | None


class ReadingsTable(NamedTuple):
    columns: frozenset[str]
    rows: list[Row]
    dated: bool  # the times are instants, and not just times of day
    skipped: list[int]  # lines that hold no reading


def format_row(reading: Reading, correction: Aim) -> str:
    assert reading.time_s is not None
    angles = [f"{angle:.5f}" for angle in (*reading[:2], correction.cross_deg, correction.up_deg)]
    cells = (format_time(reading.time_s, "milliseconds"), *angles[:2], f"{reading.power_db:.4f}", *angles[2:])
    return ",".join(cells) + "\n"


def parse_readings(text: str, near_s: float | None = None) -> ReadingsTable:
    """`near_s`, a time during the scan, gives the date to times of day and settles dates like 03/04/2026."""
    lines = text.split("\n")
    start, delimiter, header = _find_header(lines)
    continuum = _continuum.is_continuum(header)
    if continuum:
        notes = _continuum.notes_in(lines[:start])
        header = _continuum.with_units(header, notes)
        near_s = _continuum.created_s(notes) if near_s is None else near_s
    try:
        headings = usable(columns_in(header), header)
    except InputError as error:
        raise InputError(f"Line {start + 1}: {error}") from None
    placed = bool(headings.keys() & PLACES)
    most = MAX_READINGS if placed else _MAX_DRIFT_READINGS
    zone = next((headings[name].unit for name in ("time", "date") if name in headings), "")
    rows: list[Row] = []
    skipped, dated, repeat = [], True, _cells(lines[start], delimiter)
    for number, cells in _records(lines, start + 1, delimiter):
        if not any(cells) or cells[0].startswith("#") or cells == repeat:
            continue
        cells = _continuum.without_spare_cell(cells) if continuum else cells
        named = {
            name: cells[column.position] for name, column in headings.items() if column.position < len(cells)
        }
        named = {name: cell for name, cell in named.items() if cell not in _BLANK}
        if not _is_reading(named, "azimuth" in headings or not placed) or _is_summary(cells):
            skipped.append(number)
            continue
        if len(rows) == most:
            raise InputError(f"It has over {most} readings. Average them, or keep one scan to a file.")
        try:
            if any(cells[len(header) :]):
                raise InputError(
                    "it has more cells than the header. With decimal commas, part the cells by ;."
                )
            time_s = None
            if when := " ".join(named.pop(name) for name in ("date", "time") if name in named):
                previous_s = rows[-1].time_s if rows else None
                time_s, has_date = cell_time(_in_zone(when, zone), near_s, previous_s)
                dated &= has_date
            values = {name: _value(name, cell, headings[name].unit) for name, cell in named.items()}
        except InputError as error:
            raise InputError(f"Line {number}: {error}") from None
        rows.append(Row(number, values, time_s))
    forgotten = _forgotten(rows)
    rows, skipped = [row for row in rows if row.line not in forgotten], sorted([*skipped, *forgotten])
    if not rows:
        raise InputError("There are no readings under the header. Put one on each line.")
    dated &= any(row.time_s is not None for row in rows)
    return ReadingsTable(frozenset(headings), rows, dated, skipped)


def _in_zone(when: str, zone: str) -> str:
    """Return the time with its heading's zone, unless it has one of its own."""
    has_none = re.fullmatch(r"(?i)[^:]*:[\d:.,]+ ?(?:[ap]m)?", when)
    return f"{when} {zone}" if zone and has_none else when


def _is_reading(named: dict[str, str], has_readouts: bool) -> bool:
    # A readout may be given once, on the first line.
    placed = named.keys() - {"power", "time", "date"} or (has_readouts and "time" in named)
    unknown = any(cell.lower() in _UNKNOWN for cell in named.values())
    return bool(placed and re.search(r"\d", named.get("power", "")) and not unknown)


def _forgotten(rows: list[Row]) -> set[int]:
    """A whole leg may leave its other offset blank, but one or two blanks are omissions."""
    blanks = ({row.line for row in rows if name not in row.values} for name in ("cross", "turn", "up"))
    return {line for lines in blanks if len(lines) < min(3, len(rows)) for line in lines}


def _is_summary(cells: list[str]) -> bool:
    return bool(re.fullmatch(r"(?:grand |sub)?(?:total|sum|average|mean|max|min)\w*:?", cells[0].lower()))


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """Return its index, its delimiter and its headings, each with any unit from the line below."""
    found = None
    for index, line in enumerate(line[:_LONGEST_HEADER] for line in lines[:_LINES_ABOVE_HEADER]):
        # A title such as "Sun noise against azimuth" reads like one, so take the last before the numbers.
        if found and re.match(r"\W*\d", line):
            break
        for delimiter in "\t;,| ":
            # Between spaces, a unit in brackets is still part of its heading.
            header = _cells(
                re.sub(r" (?=[(\[]|\w*[)\]])", "", " ".join(line.split())) if delimiter == " " else line,
                delimiter,
            )
            names = {column.name for column in columns_in(header)}
            is_drift = "time" in names and (delimiter != " " or len(header) == 2)
            if "power" in names and (names & PLACES or is_drift):
                found = index, delimiter, header
                break
    if found is None:
        raise InputError(f"It has no header that names the columns. {_CURE}")
    index, delimiter, header = found
    below = "".join(lines[index + 1 : index + 2])[:1000]
    units = [cell.strip("()[] ") for cell in below.split(None if delimiter == " " else delimiter)]
    units = [re.sub(r'^"(.+)"$', r"\1", unit).replace('""', '"') for unit in units]
    if any(units) and all(is_unit(unit) for unit in units if unit):
        header[: len(units)] = map("{} ({})".format, header, units)
    return index, delimiter, header


def _cells(line: str, delimiter: str) -> list[str]:
    return next((cells for _, cells in _records([line], 0, delimiter)), [])


def _records(lines: list[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record with its line number. A quoted remark may run over several lines."""
    tidy = (" ".join(line.split()) if delimiter == " " else line for line in lines[start:])
    reader = csv.reader((line + "\n" for line in tidy), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cell.count("\n") > 3 for cell in cells):
                raise csv.Error("a quote is never closed")
            # Spreadsheets guard text with ' or ="...".
            bare = (re.sub(r"^'|^=\"(.*)\"$", r"\1", cell.replace("\u200b", "").strip()) for cell in cells)
            yield start + reader.line_num, list(bare)
    except csv.Error as error:
        raise InputError(f"Line {start + reader.line_num}: {error}. Save the file again as CSV.") from None


def _value(name: str, cell: str, unit: str) -> float:
    if len(cell) > 50:
        raise InputError(f"{cell[:20]!r}... is too long for a number. Check the column.")
    if name != "power":
        angle_deg = parse_quantity(f"{cell} {unit}" if re.search(r"\d[.,]?$", cell) else cell, "deg")
        limit_deg = {"azimuth": 720, "elevation": 90}.get(name, 30)
        if abs(angle_deg) > limit_deg:
            raise InputError(f"{cell} is beyond ±{limit_deg}° for this column. {_CURE}")
        return angle_deg
    if re.fullmatch(LINEAR, unit):
        if (ratio := parse_number(cell)) <= 0:
            raise InputError(f"a power of {cell} is impossible. Give it above 0, or give the column in dB.")
        power_db = 10 * math.log10(ratio)
    else:
        power_db = parse_quantity(re.sub(f"(?i){DECIBELS}$", "dB", cell), "db")
    if abs(power_db) > 250:
        raise InputError(f'{cell} dB is impossible. For plain powers, head the column "power (linear)".')
    return power_db
