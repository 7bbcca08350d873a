"""Values and tables of the station file as people type and paste them."""

import time
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emeops.errors import InputError
from emeops.station.file import _Transverter, parse_station_file
from emeops.station.model import Antenna, Radio, Record, Weather
from emeops.station.sections import SiteTable
from emeops.station.table import read_table
from emeops.station.toml import parse_toml
from emeops.station.units import KINDS, format_quantity, parse_coordinate, parse_number, parse_quantity
from tests.support import STATION


class Line(Record, frozen=True, kw_only=True):
    baud: int = 0
    lead_s: float = 0.0


def value_of(record, key, typed):
    needed = {"frequency": "1296 MHz", "power": "1 W", "noise_figure": 1} if record is Radio else {}
    read = read_table(record, needed | {key: typed}, "table")
    return getattr(read, next(name for name in record.__struct_fields__ if name.startswith(key)))


@pytest.mark.parametrize(
    ("record", "key", "typed", "value"),
    [
        (Radio, "frequency", "432,065 MHz", 432.065e6),
        (Radio, "frequency", "144,120 MHz", 144.12e6),
        (Radio, "frequency", "10,368 MHz", 10368e6),
        (Radio, "frequency", "10.368 MHz", 10368e6),
        (Radio, "frequency", "24,048 MHz", 24048e6),
        (Radio, "frequency", "144,120 kHz", 144.12e6),
        (Radio, "frequency", "10G", 10e9),
        (Radio, "frequency", "1296.1M", 1296.1e6),
        (Radio, "frequency", 1296.1, 1296.1e6),
        (Radio, "frequency", "77184.1", 77184.1e6),
        (Radio, "frequency", 10.368, 10368e6),
        (Radio, "power", "1,500 kW", 1500),
        (Radio, "power", "50 W at the feed", 50),
        (Radio, "noise_figure", "0.8 dB NF", 0.8),
        (_Transverter, "lo", "9,936 MHz", 9936e6),
        (_Transverter, "lo", 9936, 9936e6),
        (Weather, "pressure", "1,013 hPa", 1013),
        (Weather, "pressure", "1.013 hPa", 1013),
        (Weather, "pressure", 1013, 1013),
        (Weather, "pressure", 29.92, 1013.208),
        (Weather, "humidity", 58, 58),
        (Weather, "humidity", "58% RH", 58),
        (Weather, "temperature", "15 degrees C", 15),
        (Weather, "temperature", "77°", 25),
        (Antenna, "diameter", "1.2m offset", 1.2),
        (Antenna, "diameter", "3 m (prime focus dish)", 3),
        (Antenna, "diameter", "10-foot", 3.048),
        (Antenna, "diameter", "8' 6\"", 2.5908),
        (Antenna, "diameter", "2,400 mm", 2.4),
        (Antenna, "efficiency", 55, 0.55),
        (Antenna, "polarisation", "horizontal", "linear"),
        (Antenna, "polarisation", "V-pol", "linear"),
        (Antenna, "polarisation", "RHCP", "circular"),
        (Antenna, "polarisation", "left-hand circular", "circular"),
        (SiteTable, "height", "15 m ASL", 15),
        (SiteTable, "height", "approx. 15 m a.s.l.", 15),
        (Line, "baud", "9,600", 9600),
        (Line, "lead", "1 min 30 s", 90),
    ],
)
def test_the_one_plausible_reading_is_taken(record, key, typed, value):
    assert value_of(record, key, typed) == (
        value if isinstance(value, str) else pytest.approx(value, rel=1e-6)
    )


@pytest.mark.parametrize(
    ("record", "key", "typed", "words"),
    [
        (Radio, "power", "1,500 W", "Write 1.500 W or 1500 W"),
        (Radio, "power", 50, '"50 W" or "50 mW" or "50 dBm"'),
        (Radio, "power", "1 kW ERP", "not a unit"),
        (Radio, "frequency", 1926.1, "has no unit"),
        (Radio, "frequency", "2m", "not a unit"),
        (Radio, "frequency", "14.074 MHz", "at least 20 MHz"),
        (Radio, "frequency", "100,500 MHz", "100.500 MHz or 100500 MHz"),
        (Antenna, "diameter", 3, '"3 m" or "3 ft"'),
        (Antenna, "gain", "20 dB", "20 dBi or 20 dBd"),
        (Antenna, "efficiency", 1.2, "at most 1"),
        (Antenna, "polarisation", "elliptical", "not known"),
        (SiteTable, "height", "15 m AGL", "not a unit"),
        (Weather, "temperature", 15, '"15 C" or "15 F"'),
        (Weather, "humidity", 0.58, '"0.58 %" or "58 %"'),
        (Weather, "pressure", 760, '"760 hPa" or "760 mmHg"'),
        (Line, "lead", 5, "has no unit"),
    ],
)
def test_what_is_open_is_refused_with_its_readings(record, key, typed, words):
    with pytest.raises(InputError, match=words):
        value_of(record, key, typed)


@given(st.floats(-1e12, 1e12), st.sampled_from(sorted(KINDS)))
def test_a_printed_quantity_reads_back(value, suffix):
    text = format_quantity(value, suffix)
    assert parse_quantity(text, suffix) == pytest.approx(value, rel=1e-9, abs=0.5 * ("MHz" in text))


@given(st.integers(144_000, 146_000) | st.integers(430_000, 440_000), st.integers(10_000, 10_500))
def test_either_use_of_the_comma_reads_back_within_a_band(khz, mhz):
    assert parse_quantity(f"{khz:,} MHz", "hz") == khz * 1e3
    assert parse_quantity(f"{mhz:,} MHz", "hz") == mhz * 1e6


PIECES = [
    "1",
    "013",
    "0",
    "e999",
    ",",
    ".",
    " ",
    "-",
    "'",
    '"',
    "m",
    "M",
    "G",
    "ft",
    "dBm",
    "asl",
    "%",
    "°",
    "²",
]


@given(st.lists(st.sampled_from(PIECES), max_size=7).map("".join))
def test_any_text_gives_a_value_in_range_or_an_input_error(text):
    for record, key, low, high in (
        (Radio, "frequency", 20e6, 300e9),
        (Radio, "power", 1e-6, 2e6),
        (Antenna, "diameter", 0.05, 500),
        (Antenna, "efficiency", 0, 1),
        (Weather, "humidity", 0, 100),
    ):
        with suppress(InputError):
            assert low <= value_of(record, key, text) <= high


@pytest.mark.parametrize("piece", ["1", "1 ", ",", " dish", "a.", "["])
def test_a_long_text_is_refused_quickly(piece):
    started_s = time.process_time()
    for text in (f"x{piece * 190}x", f"1{piece * 190}x", f"x{piece * 190_000}x"):
        for read in (parse_number, lambda text: parse_quantity(text, "m"), parse_toml):
            with pytest.raises(InputError):
                read(text)
        with pytest.raises(InputError):
            parse_coordinate(text, "NS")
    assert time.process_time() - started_s < 1


CONSOLE = '[plugins.console]\naddress = "127.0.0.1:7733"\n'


@pytest.mark.parametrize(
    "pasted",
    [
        "[plugins.console]\n",
        f"```toml\n{CONSOLE}```\n",
        "  [ plugins.Console ]  # again\n  address = 127.0.0.1:7733\n",
    ],
)
def test_a_table_pasted_again_is_joined_to_the_first(pasted):
    text = f'{STATION}{CONSOLE}[plugins.wsjtx]\n{pasted}token = "x"\n[station]\nhorizon = [\n[0, 5],\n]\n'
    file = parse_station_file(text, Path("station.toml"))
    assert file.plugins == {"console": {"address": "127.0.0.1:7733", "token": "x"}, "wsjtx": {}}
    assert file.station.horizon == ((0, 5),)


def test_errors_in_a_joined_table_name_the_lines_of_the_file():
    with pytest.raises(InputError, match=r"\[plugins.console\] address: .*line 2 .*7733.*line 5 .*7744"):
        parse_toml(f"{CONSOLE}[bus]\n{CONSOLE.replace('7733', '7744')}")
    with pytest.raises(InputError, match=r"line 5,.*token"):
        parse_toml(f'{CONSOLE}[bus]\n[plugins.console]\ntoken = "open\n')


def test_what_toml_itself_repeats_is_left_alone():
    text = '[[a]]\nx = 1\n[a.b]\ny = 1\n[[a]]\nx = 2\n[a.b]\ny = 2\n[c]\nnote = """\n[c]\n[c]\n"""\n'
    assert parse_toml(text) == tomllib.loads(text)
