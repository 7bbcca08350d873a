"""Times as people type them."""

import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emeops import _time_reader
from emeops.errors import InputError
from emeops.times import format_time, parse_time

MOMENTS = st.datetimes(datetime(1900, 1, 1), datetime(2099, 12, 31), timezones=st.just(UTC))  # noqa: DTZ001
ZONES = st.sampled_from([-12, -9.5, -5, -3.5, 0, 1, 5.75, 14]).map(lambda h: timezone(timedelta(hours=h)))


@pytest.mark.parametrize(
    "text",
    [
        "24.12.2026 20:30",
        "24. 12. 26, 20.30 Uhr",
        "12/24/2026 8:30 PM",
        "24/12/2026 20h30",
        "2026/12/24 8.30 p.m.",
        "2026-12-24 20:30 GMT",
        "2026-12-24 21:30 CET",
        "2026-12-24 21:30 (MEZ)",
        "2026-12-24 21:30 UTC+1",
        "2026-12-24 15:30 GMT−5",
        "2026-12-24 15:30-05:00",
        "2026-12-24 15:30 EST",
        "2026-12-25 2:00 UTC+5:30",
        "2026-12-24 2030z",
        "Thu 2026-12-24 20:30",
        "Thursday, December 24th, 2026 at 8:30pm",
        "24 Dec 2026 20:30:00 UT",
        "24. Dezember 2026 20:30",
        "24DEC26 2030Z",
        "2026-Dec-24 20:30",
        "20:30 24.12.2026",
        "21:30 CET on 24 Dec 2026",
        "261224_203000",
        "20261224203000",
        "1798144200",
        " 2026‑12‑24\u00a020:30 ",
    ],
)
def test_one_evening_in_many_spellings(text):
    assert format_time(parse_time(text)) == "2026-12-24T20:30:00Z"


@pytest.mark.parametrize(
    ("text", "instant"),
    [
        ("2026-12-24 8:30", "2026-12-24T08:30:00Z"),
        ("12/24/2026 12:15 AM", "2026-12-24T00:15:00Z"),
        ("12/24/2026 12:15 PM", "2026-12-24T12:15:00Z"),
        ("2026-12-24 24:00", "2026-12-25T00:00:00Z"),
        ("03.04.2026", "2026-04-03T00:00:00Z"),
        ("4/4/2026", "2026-04-04T00:00:00Z"),
        ("2026-12-24T08:00-10:00", "2026-12-24T18:00:00Z"),
        ("2026-12-24 08:00 -10:00", "2026-12-24T18:00:00Z"),
    ],
)
def test_the_corners_of_the_clock_and_the_calendar(text, instant):
    assert format_time(parse_time(text)) == instant


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("03/04/2026 20:30", "4 March 2026 or 3 April 2026. Write 2026-03-04 or 2026-04-03"),
        ("26-12-24 20:30", "2024-12-26 or 2026-12-24"),
        ("2026-12-24 20:30 CST", "UTC-6 .* or UTC.8"),
        ("2026-12-24 21.30", "21:30 or, in decimal hours, 21:18"),
        ("2026-12-24 20:30-21:30", "range.*start alone"),
        ("2026-12-24T20:30-21:30", "range"),
        ("2026-12-24 20:30 to 21:30", "range"),
        ("2026-12-24 8:00 - 10:00", "range"),
        ("2026-12-24 0800-1000", "range"),
        ("2026-12-24 8-10", "range"),
        ("2026-12-24 22:00-02:00", "range, or a time in the zone UTC-02:00"),
        ("2026-12-24 20:30 local", "not a known zone"),
        ("2026-12-24 20:30+15:00", "not a known zone"),
        ("2026-12-24 20:30 AM", "no such hour"),
        ("2026-12-24 20:61", "end at 59"),
        ("31.02.2026 20:30", "no such day"),
        ("20:30", "has no date"),
        ("9999-12-31 23:00 EST", "not a time"),
    ],
)
def test_what_is_unclear_is_refused_with_its_readings(text, words):
    with pytest.raises(InputError, match=words):
        parse_time(text)


@pytest.mark.parametrize("local_hours", [1, 8])
def test_tomorrow_is_refused_only_while_the_local_date_is_not_that_of_utc(monkeypatch, local_hours):
    class Evening(datetime):
        @classmethod
        def now(cls, zone):
            return cls(2026, 12, 24, 20, 30, tzinfo=zone)

        def astimezone(self):
            return super().astimezone(timezone(timedelta(hours=local_hours)))

    monkeypatch.setattr(_time_reader, "datetime", Evening)
    assert format_time(parse_time("now")) == "2026-12-24T20:30:00Z"
    if local_hours == 1:
        assert format_time(parse_time("tomorrow 2:00")) == "2026-12-25T02:00:00Z"
    else:
        with pytest.raises(InputError, match="2026-12-25 or 2026-12-26"):
            parse_time("tomorrow 2:00")


@given(
    MOMENTS,
    ZONES,
    st.sampled_from(
        [
            "%Y-%m-%dT%H:%M:%S%z",
            "%Y%m%dT%H%M%S%z",
            "%d.%m.%Y %H:%M:%S UTC%z",
            "%a, %d %b %Y %H:%M:%S %z",
            "%B %d, %Y %I:%M:%S %p GMT%z",
            "%H:%M:%S UTC%z %Y/%m/%d",
        ]
    ),
)
def test_a_written_time_reads_back(moment, zone, layout):
    assert parse_time(moment.astimezone(zone).strftime(layout)) == moment.replace(microsecond=0).timestamp()
    for text in (str(moment.astimezone(zone)), format_time(moment.timestamp(), "microseconds")):
        if moment.microsecond or text.endswith("Z"):  # else it may look like a range
            assert parse_time(text) == pytest.approx(moment.timestamp(), abs=2e-6, rel=0)


PIECES = [
    "2026",
    "12",
    "24",
    "0",
    "9999",
    "-",
    "/",
    ".",
    ":",
    " ",
    "T",
    "Z",
    "+",
    "pm",
    "dec",
    "UTC",
    "٣",
    "²",
]


@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join))
def test_any_text_gives_a_time_or_an_input_error(text):
    with suppress(InputError):
        assert format_time(parse_time(text)).endswith("Z")


@pytest.mark.parametrize("piece", ["1", " 1", "2026-12-24 "])
def test_a_long_text_is_refused_quickly_and_briefly(piece):
    started_s = time.process_time()
    with pytest.raises(InputError) as refusal:
        parse_time(piece * 1_000_000)
    assert time.process_time() - started_s < 0.5
    assert len(str(refusal.value)) < 200
