"""Take apart a date, a time of day and a zone, as people type them and as spreadsheets rewrite them."""

import re
import unicodedata
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from emeops.errors import InputError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SPREADSHEET_EPOCH_S = -25569 * 86400.0
_LONGEST = 100
_HOUR = timedelta(hours=1)
# "22:00-02:00" is more likely a night's work than a zone, and "16:30-05:00" the other way round.
_LONGEST_NIGHT = 6 * _HOUR

# How each month's name begins, in English and the other languages of Western Europe
_MONTHS = (
    *("jan|jän|ene|gen", "feb|f[eé]v", "mar|mär|mrz|mrt|maa", "apr|avr|abr", "ma[yijg]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[ckt]t|out", "nov", "d[eé][cz]|dic"),
)
_RELATIVE_DAYS = {"yesterday": -1, "today": 0, "tomorrow": 1}
_ZONE_NAMES = {
    0: "z zulu ut utc gmt wet",
    1: "cet mez met bst west",
    2: "cest mesz mest eet sast",
    3: "eest msk",
    8: "awst hkt sgt",
    9: "jst kst",
    9.5: "acst",
    10: "aest",
    10.5: "acdt",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
    -2.5: "ndt",
    -3: "adt brt art",
    -3.5: "nst",
    -4: "edt",
    -5: "est cdt",
    -6: "mdt",
    -7: "mst pdt",
    -8: "pst akdt",
    -9: "akst",
    -10: "hst",
}
_ZONES = {name: hours * _HOUR for hours, names in _ZONE_NAMES.items() for name in names.split()}
_SHARED_ZONES = {
    "cst": "UTC-6 in America or UTC+8 in China",
    "ast": "UTC-4 in Canada or UTC+3 in Arabia",
    "ist": "UTC+5:30 in India, UTC+2 in Israel or UTC+1 in Ireland",
}

_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_MONTH = rf"(?P<month>(?:{'|'.join(_MONTHS)})[a-zäéû]*)"
_YEAR = r"(?P<year>\d{4}|\d\d(?![\d:]))"
_DATES = (
    r"(?P<year>\d{4})(?P<mark>[-/. ])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)(?![\d:])",
    r"(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)(?=_)",  # as WSJT-X names its files
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    rf"(?P<day>\d\d?)(?P<mark>[-/.]) ?(?P<month>\d\d?)(?P=mark) ?{_YEAR}",
    rf"(?P<year>\d{{4}})[-/. ]*{_MONTH}[-/. ]*{_DAY}(?![\d:])",
    rf"{_DAY}(?: of)?[-/. ]*{_MONTH}[-/., ]*{_YEAR}",
    rf"{_MONTH}[-/. ]*{_DAY}[-/., ]+{_YEAR}",
    rf"(?P<relative>{'|'.join(_RELATIVE_DAYS)})",
)
_WEEKDAY = r"\b(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b[., ]*"
_CLOCK = (
    r"(?P<hour>\d\d?)(?:(?P<mark>[:.h]?)(?P<minute>\d\d)(?:(?P=mark)(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?|h\b|hrs\b|uhr\b)? ?(?P<zone>(?:[-+(a-z].*)?)"
)
_OFFSET = r"(?:(?:utc?|gmt) ?)?([-+]) ?(\d\d?)(?::?(\d\d)(?::?(\d\d))?)?"
_RANGE_END = r"(?:[a-z]+ ?)?(?:-|to |until |bis ) ?\d.*"


class TypedTime(NamedTuple):
    """A time and what it lacked. Without a date it falls on 1970-01-01, and without a clock at midnight."""

    time_s: float
    has_date: bool
    has_clock: bool


class AmbiguousDate(InputError):
    """The day and the month could change places, and a time nearby would settle it."""


class _Refusal(Exception):
    """Holds the end of a sentence that begins by saying that the text is not a time."""


def read_time(text: str, near_s: float | None = None, *, in_table: bool = False) -> TypedTime:
    """Read a date, a time of day or both. It is in UTC unless it names a zone.

    Of two possible dates, the one nearer to `near_s` is taken. A cell `in_table` may be a spreadsheet's
    count of days, and is never a range of times.
    """
    try:
        if len(text.strip()) <= _LONGEST:
            return _read(_tidy(text), near_s, in_table)
    except _Refusal as refusal:
        raise InputError(f"{text!r} is not a time: {refusal}") from None
    except AmbiguousDate:
        raise
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{text[:_LONGEST]!r} is not a time. Write it in UTC, like 2026-03-28 21:30.")


def is_zone(text: str) -> bool:
    """Tell whether the text is the name of a zone or an offset from UTC."""
    name = _tidy(text)
    return name in _ZONES or name in _SHARED_ZONES or bool(re.fullmatch(_OFFSET, name))


def _tidy(text: str) -> str:
    plain = re.sub("[−–—‐]", "-", unicodedata.normalize("NFKC", text).lower())
    return " ".join(re.sub("[\u200b-\u200f\"']", "", plain).split())


def _read(text: str, near_s: float | None, in_table: bool) -> TypedTime:
    if text == "now" and not in_table:
        return TypedTime(datetime.now(UTC).timestamp(), True, True)
    if re.fullmatch(r"1\d{9}(\.\d+)?", text):  # POSIX seconds, from 2001 to 2033
        return TypedTime(float(text), True, True)
    if in_table and re.fullmatch(r"\d{5}[.,]\d+", text):
        return TypedTime(_SPREADSHEET_EPOCH_S + float(text.replace(",", ".")) * 86400, True, True)
    found, rest = _split_date(re.sub(_WEEKDAY, "", text))
    clock = re.fullmatch(_CLOCK, re.sub(r"^(?:t|[_,.]? ?(?:at |um |- )?)", "", rest))
    if clock:
        since_midnight = _time_of_day(clock, found)
        if not (in_table or rest.startswith(("t", "_"))):
            _refuse_range(clock, since_midnight)
        zone = _zone(clock["zone"])
    elif found and re.fullmatch(r"[a-z. ]*", rest):
        since_midnight, zone = timedelta(), _zone(rest.strip(". "))
    else:
        raise ValueError(text)
    days = _days(found, zone, in_table) if found else [_EPOCH.date()]
    moments = [_EPOCH + (day - _EPOCH.date() + since_midnight - zone) for day in days]
    if len(days) > 1 and near_s is None:
        named = " or ".join(f"{day.day} {day:%B} {day.year}" for day in days)
        raise AmbiguousDate(
            f"{text!r} is ambiguous: it may be {named}. Write {' or '.join(map(str, days))} as the date."
        )
    time_s = min((moment.timestamp() for moment in moments), key=lambda one: abs(one - (near_s or 0)))
    return TypedTime(time_s, bool(found), bool(clock))


def _split_date(text: str) -> tuple[re.Match[str] | None, str]:
    """Return the date that begins or ends the text, and all the rest."""
    for pattern in _DATES:
        if found := re.match(pattern, text):
            return found, text[found.end() :]
    for pattern in _DATES:
        if found := re.search(rf",? (?:on )?{pattern}(?P<zone> [a-z]+)?$", text):
            return found, text[: found.start()] + (found["zone"] or "")
    return None, text


def _days(found: re.Match[str], zone: timedelta, in_table: bool) -> list[date]:
    """Return every day that the date can mean."""
    parts = found.groupdict()
    if "relative" in parts:
        now, shift = datetime.now(UTC), timedelta(days=_RELATIVE_DAYS[parts["relative"]])
        return sorted({(now + zone + shift).date(), (now.astimezone() + shift).date()})
    year, month, day, mark = parts["year"], parts["month"], parts["day"], parts.get("mark")
    if not month.isdigit():
        month = next(str(number) for number, name in enumerate(_MONTHS, 1) if re.match(name, month))
    orders = [(year, month, day)]
    if mark and found.start("day") < found.start("year"):
        # Wherever dates have dots, the day comes first.
        if mark != "." or int(month) > 12:
            orders.append((year, day, month))
        if mark == "-" and len(year) == len(day) == 2 and not in_table:
            orders.append((day, month, year))
    days = set()
    for year, month, day in orders:
        with suppress(ValueError):
            days.add(date(int(year) + 2000 * (len(year) == 2), int(month), int(day)))
    if not days:
        raise _Refusal("the calendar has no such day. Write year, month and day, like 2026-03-28 21:30.")
    return sorted(days)


def _time_of_day(clock: re.Match[str], found: re.Match[str] | None) -> timedelta:
    hour, minute, second = (int(clock[name] or 0) for name in ("hour", "minute", "second"))
    if not (found or clock["half"] or clock["mark"] in (":", "h") or (clock["minute"] and clock["zone"])):
        raise ValueError("a number alone")
    after_iso_date = found and re.match(r"\d{4}", found[0])
    if clock["mark"] == "." and after_iso_date and minute and not (clock["second"] or clock["half"]):
        raise _Refusal(
            f"it may be {hour}:{minute:02d} or, in decimal hours, {hour}:{round(0.6 * minute):02d}. "
            "Write one of those."
        )
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    microsecond = int((clock["part"] or "")[:6].ljust(6, "0"))
    since_midnight = timedelta(hours=hour, minutes=minute, seconds=second, microseconds=microsecond)
    if (hour > 23 and since_midnight != 24 * _HOUR) or (hour > 12 and clock["half"] == "a"):
        raise _Refusal("the day has no such hour. Write it like 21:30 or 9:30 PM.")
    if minute > 59 or second > 60:
        raise _Refusal("minutes and seconds end at 59. Write it like 21:30:00.")
    return since_midnight


def _refuse_range(clock: re.Match[str], since_midnight: timedelta) -> None:
    """Refuse "08:00-10:00", which ISO 8601 would read as a time in the zone UTC-10."""
    start, tail = clock.string[: clock.start("zone")], clock["zone"]
    shapes = [re.sub(r"\d+", "0", re.sub(r"\d{4}", "x", side.strip("- "))) for side in (start, tail)]
    if not tail.startswith("-") or shapes[0] != shapes[1] or start.endswith(" ") != tail.startswith("- "):
        return
    end = -_zone(tail)
    if end > since_midnight or end + 24 * _HOUR - since_midnight <= _LONGEST_NIGHT:
        raise _Refusal(
            f"it may be a range, or a time in the zone UTC{tail}. Give the start alone, or write UTC{tail}."
        )


def _zone(text: str) -> timedelta:
    """Return how far ahead of UTC the zone's clocks are."""
    name = re.sub(r"(?<=[\dz]) ?utc$", "", text).strip("() ") or "utc"
    if name in _ZONES:
        return _ZONES[name]
    if name in _SHARED_ZONES:
        raise _Refusal(f"{name.upper()} may be {_SHARED_ZONES[name]}. Write one of those in its place.")
    if offset := re.fullmatch(_OFFSET, name):
        hours, minutes, seconds = (int(part or 0) for part in offset.groups()[1:])
        size = timedelta(hours=hours, minutes=minutes, seconds=seconds)
        if offset[1] == "+" and size <= 14 * _HOUR and minutes < 60:
            return size
        if offset[1] == "-" and size <= 12 * _HOUR and minutes in (0, 30):
            return -size
    if re.fullmatch(_RANGE_END, name):
        raise _Refusal("it looks like a range, and one instant is needed. Give the start alone.")
    raise _Refusal(f"{name!r} is not a known zone. Give the time in UTC, or end it like UTC+1.")
