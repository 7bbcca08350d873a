import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emeops.errors import InputError
from emeops.station.frequency_plan import FrequencyPlan
from emeops.station.locator import locator_of, site_from_locator
from emeops.station.units import KINDS, format_frequency, parse_coordinate, parse_quantity
from emeops.times import format_time, parse_time


@pytest.mark.parametrize(
    ("text", "suffix", "value"),
    [
        ("250 mW", "w", 0.25),
        ("250mw", "w", 0.25),
        ("24 dBm", "w", 0.251188643),
        ("−10 dBm", "w", 1e-4),
        ("20 dBW", "w", 100),
        ("1,5 kW", "w", 1500),
        ("0,250 W", "w", 0.25),
        ("8 ft", "m", 2.4384),
        ("8'", "m", 2.4384),
        ("1e3 mm", "m", 1),
        ("50 µm", "m", 50e-6),
        ("384400km", "m", 3.844e8),
        ("10368,1 MHz", "hz", 10368.1e6),
        ("1296,050 MHz", "hz", 1296.05e6),
        ("10,368.1 mhz", "hz", 10368.1e6),
        ("10.368,1 MHz", "hz", 10368.1e6),
        ("10\u202f368,1\u00a0MHz", "hz", 10368.1e6),
        ("10'368.1 MHz", "hz", 10368.1e6),
        ("10.368.100 kHz", "hz", 10368.1e6),
        ("77,184 GHz", "hz", 77.184e9),
        ("59 °F", "c", 15),
        ("288.15 K", "c", 15),
        ("29.92 inHg", "hpa", 1013.208),
        ("18 dBd", "dbi", 20.15),
        ("700 ms", "s", 0.7),
        ("3'", "deg", 0.05),
        ("0", "s", 0),
    ],
)
def test_quantities_as_people_type_them(text, suffix, value):
    assert parse_quantity(text, suffix) == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "suffix", "cure"),
    [
        ("9,936 MHz", "hz", "Write 9.936 MHz or 9936 MHz"),
        ("1,500 W", "w", "ambiguous"),
        ("1296", "hz", "has no unit"),
        ("250 MW", "w", "Write mW"),
        ("3 kg", "m", "not a unit"),
        ("20 dB", "dbi", "20 dBi"),
        ("1.2.3 m", "m", "not a number"),
        ("nan W", "w", "not a number"),
        ("1e999 W", "w", "too large"),
        ("9999 dBm", "w", "too large"),
    ],
)
def test_doubtful_quantities_are_refused(text, suffix, cure):
    with pytest.raises(InputError, match=cure):
        parse_quantity(text, suffix)


@pytest.mark.parametrize(
    "text",
    [
        "83°26'20\" W",
        "83° 26′ 20″W",
        "83º26’20’’ w",
        "W 83 26 20",
        "-83:26:20",
        "83d26m20s W",
        "-83d 26m 20s",
        "83° 26.3333' West",
        "−83,43889°",
        "83.43889 deg W",
        "83.43889W",
    ],
)
def test_one_longitude_in_many_spellings(text):
    assert parse_coordinate(text, "EW") == pytest.approx(-83.43889, abs=1e-5)


def test_the_sign_survives_zero_degrees():
    assert parse_coordinate("-0 30", "NS") == parse_coordinate("0°30'S", "NS") == -0.5


@pytest.mark.parametrize(
    ("text", "cure"),
    [("-83.4 W", "Keep one"), ("38.2 N", "swapped"), ("83 61 00 W", "minutes"), ("83.5 20 W", "minutes")],
)
def test_doubtful_longitudes_are_refused(text, cure):
    with pytest.raises(InputError, match=cure):
        parse_coordinate(text, "EW")


@given(st.text("0123456789.,-+e '°\"NSEWdBmkHz/%µ", max_size=20), st.sampled_from(sorted(KINDS)))
def test_any_text_gives_a_number_or_an_input_error(text, suffix):
    with contextlib.suppress(InputError):
        assert isinstance(parse_quantity(text, suffix), float)
    with contextlib.suppress(InputError):
        assert isinstance(parse_coordinate(text, "NS"), float)


@given(st.integers(20_000_000, 300_000_000_000))
def test_a_printed_frequency_reads_back_to_the_hertz(frequency_hz):
    assert parse_quantity(format_frequency(frequency_hz), "hz") == frequency_hz


def test_locator_of_a_published_site():
    # W1AW, the ARRL's station at 41.7148 N 72.7272 W, is in FN31pr.
    assert locator_of(41.7148, -72.7272) == "FN31pr"
    assert site_from_locator(" fn31PR ").locator == "FN31pr"


@given(st.floats(-90, 90), st.floats(-180, 179.999), st.sampled_from([4, 6, 8, 10]))
def test_a_point_lies_within_its_locator(latitude_deg, longitude_deg, length):
    site = site_from_locator(locator_of(latitude_deg, longitude_deg, length))
    assert abs(site.latitude_deg - latitude_deg) <= site.latitude_error_deg + 1e-9
    assert abs(site.longitude_deg - longitude_deg) <= site.longitude_error_deg + 1e-9


def test_an_oscillator_above_the_signal_turns_the_if_over():
    plan = FrequencyPlan(lo_hz=10512e6, sign=-1)
    assert plan.air_to_if(10368e6 + 1000) == 144e6 - 1000
    assert plan.air_to_baseband(10368e6 + 1000, dial_hz=144e6) == -1000
    assert plan.baseband_to_air(1000, dial_hz=144e6, sideband="lsb") == 10368e6 + 1000


@pytest.mark.parametrize(
    "text", ["2026-03-28 21:30 utc", "20260328T2130Z", "2026-03-28t23:30:00,0+02:00", "2026-03-28 16:30 -05"]
)
def test_one_time_in_many_spellings(text):
    assert format_time(parse_time(text)) == "2026-03-28T21:30:00Z"


@pytest.mark.parametrize("clock", [" 21.30", " 21-15", "T21:30.5", "+02:00", " 25:00"])
def test_doubtful_times_are_refused(clock):
    with pytest.raises(InputError, match="not a time"):
        parse_time("2026-03-28" + clock)
