"""The CSV file that SDR Console's Continuum display exports.

Lines like "# Level : dBm" stand above the header. Each row has a time of day, and an empty cell too many.
"""

import re

from emeops._time_reader import AmbiguousDate, read_time
from emeops.errors import InputError

# "Created" is by the computer's clock. Its zone is unknown, but this is the middle of UTC-10 to UTC+13.
_MIDDLE_ZONE_S = 1.5 * 3600
_HEADINGS = ["time", "level", "frequency", "bandwidth"]


def is_continuum(header: list[str]) -> bool:
    """Tell whether those are the headings that SDR Console writes."""
    return [cell.lower().partition("(")[0].strip() for cell in header[:4]] == _HEADINGS


def notes_in(lines: list[str]) -> dict[str, str]:
    """Return the values of the lines above the header, by their names in lower case."""
    found = (re.match(r'"?# *(\w+) *:(.*)', line[:200].strip()) for line in lines)
    return {note[1].lower(): note[2].strip('",;\t ') for note in found if note}


def with_units(header: list[str], notes: dict[str, str]) -> list[str]:
    """Return the headings with the zone and the unit that the notes give, unless they have their own."""
    units = (notes.get("date", ""), notes.get("level", ""))
    named = (cell if "(" in cell else f"{cell} ({unit})" for cell, unit in zip(header, units, strict=False))
    return [*named, *header[2:]]


def without_spare_cell(cells: list[str]) -> list[str]:
    """Return a row's cells as the header names them."""
    return cells[:2] + cells[3:] if cells[2:3] == [""] else cells


def created_s(notes: dict[str, str]) -> float | None:
    """Return a time within 12 hours of the file's making, if it says when that was."""
    if "created" not in notes:
        return None
    try:
        created = read_time(notes["created"], in_table=True)
    except InputError as error:
        cause = str(error).split(" Write ")[0] if isinstance(error, AmbiguousDate) else "it cannot be read."
        raise InputError(f"In the line Created, {cause} Give the scan's date with --time.") from None
    return created.time_s - _MIDDLE_ZONE_S if created.has_date else None
