"""What each heading in a table of readings means, and the unit that it names."""

import re
from typing import NamedTuple

from emeops._time_reader import is_zone
from emeops.errors import InputError

OFFSETS = frozenset({"cross", "up", "turn"})
PLACES = OFFSETS | {"azimuth", "elevation"}

_OFFSET = "(?:offset|off|delta|d)"
_AZ, _EL = "(?:azimuth|az|azi)", "(?:elevation|elev|el)"
_NAMES = {
    "correction_cross": "correctioncross",
    "correction_up": "correctionup",
    "cross": f"(?:cross|across|xel|cross{_EL}){_OFFSET}?|{_OFFSET}cross",
    "up": f"up{_OFFSET}?|{_OFFSET}up|{_EL}{_OFFSET}|{_OFFSET}{_EL}",
    "turn": f"{_AZ}{_OFFSET}|{_OFFSET}{_AZ}",
    "azimuth": _AZ,
    "elevation": _EL,
    "power": "(?:sun|moon|total)?(?:power|noise|level|rise|reading|signal|yfactor|)",
    "time": "time|utc|timeutc|utctime|datetime|timestamp",
    "date": "date|dateutc",
}
DECIBELS = "db(?:fs|m|w|c|[uμ]?v)?"
LINEAR = "linear|lin|ratio|[mμunp]?w|watts?|k|kelvin|sfu"
_ANGLES = "degrees?|degs?|arc(?:min|sec)[a-z]*|mdeg|m?rad|radians?|°|'|\""
_OTHERS = "[muμ]?v|volts?|percent|%"
_UNITS = f"{DECIBELS}|{LINEAR}|{_ANGLES}|{_OTHERS}"
# A unit in letters is a word of its own; a sign may touch the name.
_UNIT = re.compile(rf"(?<![a-zμ])(?:in )?(?:{_UNITS})(?![a-zμ])|[°%]|['\"](?![a-z])")
_LOOKALIKES = str.maketrans({"δ": "delta", "µ": "μ"} | dict(zip("′’´″”º˚", "'''\"\"°°", strict=True)))


class Column(NamedTuple):
    """One column that holds part of a reading."""

    position: int
    name: str  # a key of `_NAMES`
    unit: str  # or the zone of a time; empty if the heading names none


def columns_in(cells: list[str]) -> list[Column]:
    """Return the columns whose headings are known, whatever their units."""
    return [Column(position, *found) for position, cell in enumerate(cells) if (found := _heading(cell))]


def is_unit(cell: str) -> bool:
    """Tell whether a cell holds only a unit or a zone, as in a row of them under the headings."""
    text = _tidy(cell).strip("()[] ")
    return bool(re.fullmatch(f"{_UNITS}|hh?:mm(?::ss)?", text) or (text[:1].isalpha() and is_zone(text)))


def usable(columns: list[Column], header: list[str]) -> dict[str, Column]:
    """Return the columns to read, by name. A unit that cannot be honoured raises `InputError`."""
    chosen = {}
    names = dict.fromkeys(column.name for column in columns)
    # Beside offsets, these say only where the body was.
    optional = {"azimuth", "elevation"} if names.keys() & OFFSETS else set()
    # A time that cannot be used, such as a count of seconds, is missed later if the places need it.
    optional |= {"time", "date"} if names.keys() & PLACES else {"date"}
    for name in names:
        named = [column for column in columns if column.name == name]
        good = [column for column in named if _is_honoured(column)]
        good = [column for column in good if re.fullmatch(f"{DECIBELS}|", column.unit)] or good
        if len(good) > 1:
            raise InputError(f"two columns both mean {name}. Rename or remove one.")
        if good:
            chosen[name] = good[0]
        elif name not in optional:
            raise InputError(f"{header[named[0].position][:100]!r} is in {named[0].unit}. {_cure(named[0])}")
    return chosen


def _is_honoured(column: Column) -> bool:
    if column.name in ("time", "date"):
        return not column.unit or is_zone(column.unit)
    units = f"{DECIBELS}|{LINEAR}" if column.name == "power" else _ANGLES
    return bool(re.fullmatch(f"{units}|", column.unit))


def _cure(column: Column) -> str:
    if column.name == "time":
        return 'Give times of day, and head them "time (UTC)" or like "time (UTC+1)".'
    if column.name != "power":
        return "Give angles in degrees or arcmin."
    return (
        "That may follow the power or the voltage. Give the power in dB; or, if the figures are in "
        'proportion to the power, head them "power (linear)".'
    )


def _tidy(cell: str) -> str:
    text = re.sub(r"(?<=[a-z]{2})(?=Deg|Db|dB|Arc)", " ", cell[:100]).lower().translate(_LOOKALIKES)
    return re.sub(r"arc[ _-](?=min|sec)", "arc", text.replace("''", '"'))


def _heading(cell: str) -> tuple[str, str] | None:
    text = re.sub(r"^'(.+)'$|hh?:mm(?::ss)?", r"\1", _tidy(cell))
    unit = found[0].removeprefix("in ") if (found := _UNIT.search(text)) else ""
    if name := _name_of(_UNIT.sub("", text), unit):
        return name, unit
    # What stands in brackets after a known name may be a unit, so the column must not be passed over.
    parts = re.fullmatch(r"(.*?)(?:[(\[/]| in )(.*?)[)\] ]*", text)
    parts = parts or re.fullmatch(r"(date ?time|time|date)[ _](.*)", text)
    name = _name_of(parts[1], "") if parts else ""
    return (name, parts[2].replace(" ", "")) if parts and name else None


def _name_of(text: str, unit: str) -> str:
    word = re.sub(r"[^a-z0-9]", "", text)
    if not word and not unit.startswith("db"):
        return ""
    return next((name for name, pattern in _NAMES.items() if re.fullmatch(pattern, word)), "")
