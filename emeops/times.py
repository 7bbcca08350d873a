"""Instants are POSIX seconds inside the program and ISO 8601 UTC at its edges."""

from datetime import UTC, datetime, timedelta

from emeops._time_reader import read_time
from emeops.errors import InputError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_datetime(time_s: float) -> datetime:
    # fromtimestamp refuses dates before 1970 on Windows.
    return _EPOCH + timedelta(seconds=time_s)


def to_seconds(moment: datetime) -> float:
    """A time without a zone is UTC, as everywhere in EME."""
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def parse_time(text: str) -> float:
    """Return the instant in a date and time as people type them, which is UTC unless it names a zone.

    It takes "2026-12-24T20:30Z", "24.12.2026 21:30 CET" and "Dec 24, 2026 3:30 PM UTC-5" alike. A date alone
    is its midnight. What can be read in two ways, like "03/04/2026", raises `InputError` naming both.
    """
    typed = read_time(text)
    if not typed.has_date:
        raise InputError(f'{text!r} has no date. Put one before it, like 2026-03-28, or the word "today".')
    return typed.time_s


def format_time(time_s: float, timespec: str = "seconds") -> str:
    return to_datetime(time_s).isoformat(timespec=timespec).replace("+00:00", "Z")
