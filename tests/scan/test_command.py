"""`emeops scan` on readings made by hand, and `emeops scan apply`."""

import math
from pathlib import Path

import numpy as np
import pytest

from emeops.errors import InputError
from emeops.logbook.store import Logbook
from emeops.predict.predictor import Predictor
from emeops.station.file import load_station_file
from emeops.times import format_time, parse_time
from tests.link.commands import json_of, text_of
from tests.scan.made import Dish
from tests.support import STATION, write_station

TIME = "2025-03-09T19:00:00Z"
AT_77_GHZ = STATION.replace("10368.1 MHz", "77184 MHz").replace("0.8 dB", "4.0 dB")
SMALL_DISH = AT_77_GHZ.replace('"3 m"', '"1 m"')
ROTATOR = '[plugins.rotator]\nazimuth_offset = "2 deg"\ncross_offset = "0.1 deg"  # from last year\n'


def sun(path, time_s):
    return Predictor(load_station_file(path).station).predict(time_s).sun


def write_csv(path, header, rows):
    csv = path.with_name("by hand.csv")
    csv.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return csv


def test_offsets_in_azimuth_are_fitted_logged_and_applied_once(tmp_path):
    path = write_station(tmp_path, ROTATOR, SMALL_DISH)
    cosine = math.cos(math.radians(sun(path, parse_time(TIME)).elevation_deg))
    rows = [(r.cross_deg / cosine or "", r.up_deg, r.power_db) for r in Dish(0.3, rise_db=6).by_hand(0.1, 8)]
    csv = write_csv(path, "Az offset,El offset,Sun noise (dB)", rows)
    with pytest.raises(InputError, match="--elevation"):
        json_of("scan", "sun", "-c", path, "--csv", csv)

    for _ in range(2):
        found = json_of("scan", "sun", "-c", path, "--csv", csv, "--time", TIME)
        text_of("scan", "apply", "-c", path)
        file = load_station_file(path)
        offsets = [file.plugins["rotator"][key].split()[0] for key in ("cross_offset", "elevation_offset")]
        assert list(map(float, offsets)) == pytest.approx([0.15, -0.05], abs=0.002)
    assert "# from last year" in path.read_text()
    assert file.station.antenna.beamwidth_deg == pytest.approx(0.3, rel=0.03)
    assert json_of("noise", "-c", path, "--time", TIME)["sun_noise_db"] == pytest.approx(6, abs=0.03)
    assert Path(found["files"][-1]).read_bytes().startswith(b"\x89PNG")
    with Logbook(file.log_path) as logbook:
        (summary,) = logbook.sessions()
        (entry,) = logbook.observations(summary.session.id)
    assert (entry.kind, entry.details["cross_deg"]) == ("scan", found["cross_deg"])


def test_readouts_of_the_mount_with_times_of_day(tmp_path):
    path, dish, rows = write_station(tmp_path, base=SMALL_DISH), Dish(0.3, rise_db=6), []
    for number, reading in enumerate(dish.by_hand(0.1, 8)):
        place = sun(path, time_s := parse_time(TIME) + 20 * number)
        azimuth = place.azimuth_deg + reading.cross_deg / math.cos(math.radians(place.elevation_deg))
        elevation = place.refracted_elevation_deg + reading.up_deg
        rows.append((format_time(time_s)[11:19], azimuth, elevation, reading.power_db))
    csv = write_csv(path, "UTC,Az,El,dB", rows)
    with pytest.raises(InputError, match=r"Line 2.*--time"):
        json_of("scan", "sun", "-c", path, "--csv", csv)
    found = json_of("scan", "sun", "-c", path, "--csv", csv, "--time", "2025-03-09")
    assert (found["cross_deg"], found["up_deg"]) == pytest.approx((0.05, -0.05), abs=0.003)
    assert "correct your own tracker" in text_of("scan", "apply", "-c", path, "--pointing-only")
    assert "[plugins" not in path.read_text()


@pytest.mark.parametrize(
    ("dish", "sun_db", "moon_db", "efficiency"), [("21 m", 7.5, 0.8, 0.34), ("2.4 m", 5.5, 0.4, 0.19)]
)
def test_the_papers_sun_and_moon_noise(tmp_path, dish, sun_db, moon_db, efficiency):
    """The figures of docs/calibration.md."""
    path = write_station(tmp_path, base=AT_77_GHZ.replace('"3 m"', f'"{dish}"'))
    by_sun = json_of("scan", "sun", "-c", path, "--rise", sun_db, "--elevation", 45, "--apply")
    assert by_sun["efficiency"] == pytest.approx(efficiency, abs=0.005)
    by_moon = json_of("scan", "moon", "-c", path, "--rise", moon_db, "--elevation", 45)
    assert 0.1 < moon_db - by_moon["predicted_rise_db"] < 0.35


@pytest.mark.parametrize(("rise", "words"), [("12dB", "upper limits"), ("25dB", "perfect antenna")])
def test_a_doubtful_gain_is_not_applied(tmp_path, rise, words):
    path = write_station(tmp_path)
    before = path.read_text()
    assert words in text_of("scan", "sun", "-c", path, "--rise", rise, "--apply")
    assert path.read_text() == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("apply",), "has no scan"),
        (("sun", "--drift", "--rise", "3"), "Give one"),
        (("sun", "--time", TIME), "--time is for"),
        (("sun", "--drift", "--azimuth", "100"), "go together"),
        (("sun", "--rise", "3", "--time", "2025-03-09T06:00"), "below the horizon"),
        (("moon", "--dwell", "3"), "--dwell: 3 has no unit"),
    ],
)
def test_bad_input(tmp_path, arguments, words):
    with pytest.raises(InputError, match=words):
        text_of("scan", *arguments, "-c", write_station(tmp_path))


def continuum_file(path, created):
    """A simulated drift of the Sun through a dish that points 0.04 deg late, in SDR Console's layout."""
    middle_s, dish = parse_time(TIME), Dish(0.3, cross_deg=0, up_deg=0, rise_db=6)
    stand, later = sun(path, middle_s), sun(path, middle_s + 10)
    cosine = math.cos(math.radians(stand.elevation_deg))
    rate = (
        math.hypot(
            (later.azimuth_deg - stand.azimuth_deg) * cosine, later.elevation_deg - stand.elevation_deg
        )
        / 10
    )
    knots_s = np.arange(-300, 301, 4)
    levels = [dish.power_db(rate * time_s - 0.04, 0) - 40 for time_s in knots_s]
    rows = [
        f"{format_time(middle_s + time_s, 'milliseconds')[11:-1]},{np.interp(time_s, knots_s, levels):.2f},"
        ",24048116.-776,1300"
        for time_s in np.arange(-300, 300, 0.25)
    ]
    notes = [
        "SDR Console version 3.4 : Continuum Mode",
        f"Created   : {created}",
        "Level     : dBm",
        "Date : UTC",
    ]
    csv = path.with_name("continuum.csv")
    csv.write_text(
        "\n".join([*(f"# {note}" for note in notes), '"Time","Level","Frequency","Bandwidth"', *rows])
    )
    return csv, ("--azimuth", stand.azimuth_deg, "--elevation", stand.refracted_elevation_deg)


def test_sdr_consoles_continuum_file_is_a_drift_scan(tmp_path):
    path = write_station(tmp_path, base=SMALL_DISH)
    # In Australia the computer's date is already the next.
    csv, dish = continuum_file(path, "10.03.2025 06:06:22")
    scan = ("scan", "sun", "-c", path, "--csv", csv)
    found = json_of(*scan, *dish)
    assert math.hypot(found["offset"]["cross_deg"], found["offset"]["up_deg"]) == pytest.approx(
        0.04, abs=0.004
    )
    assert (found["beamwidth_deg"], found["rise_db"]) == pytest.approx((0.3, 6), rel=0.04)
    assert found["time"].startswith("2025-03-09") and found["readings"] < 300
    with pytest.raises(InputError, match="give --azimuth and --elevation"):
        json_of(*scan)
    with pytest.raises(InputError, match="no nearer than"):
        json_of(*scan, *dish, "--time", "9 April 2025")
    continuum_file(path, "09/03/2025 20:06:22")
    with pytest.raises(InputError, match=r"9 March 2025 or 3 September 2025.*--time"):
        json_of(*scan, *dish)
