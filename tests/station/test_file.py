import contextlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emeops.errors import InputError
from emeops.plugin import load_plugin
from emeops.station.file import load_station_file, parse_station_file
from tests.support import ROOT, STATION


def station(text):
    return parse_station_file(text, Path("station.toml")).station


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.toml")), ids=lambda path: path.name)
def test_example_stations_and_their_plugins_load(path):
    file = load_station_file(path)
    assert [load_plugin(name, file) for name in file.plugins]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    path = tmp_path / "station.toml"
    path.write_bytes(STATION.replace(" deg", "°").replace("\n", line_end).encode(encoding))
    assert load_station_file(path).station == station(STATION)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ('power = "50 W"', "power = 50 W   # at the feed"),
        ('power = "50 W"', "Power = “50 W”"),
        ('power = "50 W"', "power_w = 50"),
        ('noise_figure = "0.8 dB"', "noise figure = 0,8"),
        ('noise_figure = "0.8 dB"', "noise-figure = 0.8"),
        ('longitude = "-83.4389 deg"', "longitude = -83.4389"),
        ('longitude = "-83.4389 deg"', 'longitude = "83°26\'20.04" W"'),
        ('longitude = "-83.4389 deg"', "longitude = 83°26'20.04\" W"),
        ('height = "350 m"', 'height = "350 m"\nlocator = "em88GE"'),
        ('diameter = "3 m"', 'diameter = "300 cm"\nefficiency = "50 %"'),
        ("[radio]", "[Radio]"),
    ],
)
def test_slips_with_one_meaning(clean, typed):
    found, wanted = station(STATION.replace(clean, typed)), station(STATION)
    assert (found.radio, found.antenna) == (wanted.radio, wanted.antenna)
    assert found.site.longitude_deg == pytest.approx(wanted.site.longitude_deg, abs=1e-9)


def test_a_windows_path_keeps_its_backslashes():
    for path in (r"C:\temp\new.sqlite", r"C:\Users\op\log.sqlite"):
        file = parse_station_file(f'{STATION}[log]\npath = "{path}"', Path("station.toml"))
        assert str(file.log_path) == path


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("power", "powre", r"\[radio\] powre: .*Did you mean power\?"),
        ("[antenna]", "[antena]", "Did you mean antenna"),
        ('"50 W"', '"-5 W"', r"\[radio\] power: .*at least"),
        ('"50 W"', "50", r"\[radio\] power: .*no unit"),
        ('"50 W"', '"50 W"\npower = "5 W"', "line 14.*Keep one"),
        ('"50 W"', '"50 W', "line 13"),
        ('"50 W"', "[50]", "single value"),
        ('power = "50 W"', "", r"\[radio\] power: it is missing"),
        ("10368.1 MHz", "100,368 MHz", r"\[radio\] frequency: .*ambiguous"),
        ("10368.1 MHz", "10.3681 MHz", r"\[radio\] frequency: .*at least 20 MHz"),
        ("10368.1 MHz", "77.184 MHz", r"\[antenna\] diameter: .*wavelength"),
        ("38.1919", "98.1919", r"\[station\] latitude: .*at most 90"),
        ('"3 m"', '"3 m"\nefficiency = 2', 'or "2 %"'),
        ('diameter = "3 m"', "efficiency = 0.5", "or gain"),
        ('"-83.4389 deg"', '"83.4389 deg"\nlocator = "EM88"', "West and south are negative"),
        ('longitude = "-83.4389 deg"', "", "longitude: it is missing"),
        ("[radio]", '[dx]\nlocator = "ZZ99"\n[radio]', r"\[dx\] locator: .*not a locator"),
        ("[radio]", '[transverter]\nlo = "10368.1 MHz"\n[radio]', "impossible IF"),
        ("[radio]", '[transverter]\nlo = "144 MHz"\n[radio]', "impossible IF"),
        ("38.1919 deg", "33d52m30S", "seconds or south"),
        ("[radio]", '[bus]\npublish = "(shack):7730"\n[radio]', "not an address"),
        ("[radio]", '[bus]\ncontrol = "tcp://0.0.0.0:7731"\n[radio]', "emeops keys"),
        ("[radio]", '[bus]\ninlet = "tcp://*:7732"\n[radio]', "emeops keys"),
        ("[radio]", '[bus]\ninlet = "127.0.0.1:7730"\n[radio]', "used twice"),
    ],
)
def test_refusals_name_the_key_and_the_cure(clean, typed, message):
    with pytest.raises(InputError, match=message):
        station(STATION.replace(clean, typed))


def test_weather_left_out_is_the_standard_atmosphere_at_the_height():
    # The ISA tables give 795.0 hPa and 2.0 C at 2000 m.
    mountain = STATION.replace("350 m", "2000 m")
    weather = station(mountain).weather
    assert (weather.pressure_hpa, weather.temperature_c) == pytest.approx((795.0, 2.0), abs=0.1)
    assert station(mountain + '[weather]\npressure = "780 hPa"').weather.pressure_hpa == 780
    assert station(mountain + '[weather]\npressure = "1013.25 hPa"').weather == weather


def test_the_dx_antenna_may_stand_in_either_table():
    flat = station(STATION + '[dx]\nlocator = "KO85"\ndiameter = "2.4 m"\npower = "60 W"').dx
    nested = station(STATION + '[dx]\nlocator = "KO85"\npower = "60 W"\n[dx.antenna]\ndiameter = "2.4 m"').dx
    assert flat == nested
    assert (flat.antenna.diameter_m, flat.power_w, flat.site.latitude_deg) == pytest.approx((2.4, 60, 55.5))


@pytest.mark.parametrize(
    ("content", "message"), [(b"#" * 1_000_001, "limit of 1 MB"), (b"\x7fELF\x00\x01", "not a text file")]
)
def test_the_wrong_file_is_refused(tmp_path, content, message):
    (tmp_path / "station.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_station_file(tmp_path / "station.toml")


@given(st.integers(0, len(STATION)), st.integers(0, 8), st.text("[]{}=\"'\\#\n .,-e9°W\x00", max_size=6))
def test_a_damaged_file_loads_or_gives_an_input_error(place, cut, inserted):
    with contextlib.suppress(InputError):
        assert station(STATION[:place] + inserted + STATION[place + cut :]).radio.power_w > 0
