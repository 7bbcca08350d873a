"""What the server works out for the page: each row's carrier and Doppler, and the pass."""

import json

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from emeops.messages.echoes import EchoBox, Edges
from emeops.messages.receiver import WaterfallRow
from emeops.predict.predictor import Predictor
from emeops.station.file import load_station_file
from emeops.station.model import Antenna, Radio, Site, Station
from emeops.times import parse_time, to_datetime
from emeops_console._plan import plan
from emeops_console.history import KEPT_S, History
from emeops_console.this_pass import this_pass
from tests import support
from tests.support import MOON_UP

NOW_S = parse_time(MOON_UP)
HZ = 77184e6
STATION = Station(
    site=Site(latitude_deg=38.19, longitude_deg=-83.44),
    antenna=Antenna(diameter_m=21),
    radio=Radio(frequency_hz=HZ, power_w=0.25, noise_figure_db=4),
)


@pytest.fixture(scope="module")
def prediction():
    return Predictor(STATION).predict(NOW_S)


def row(after_s):
    time = to_datetime(NOW_S + after_s)
    return WaterfallRow(time=time, duration_s=0.5, start_hz=HZ, step_hz=1, floor_db=0, step_db=1, levels=b"x")


def box(after_s, transmit_hz):
    sent, ended, start, end = (to_datetime(NOW_S + after_s + more) for more in (0, 2, 2.5, 4.5))
    edges = Edges(**dict.fromkeys(Edges.__struct_fields__, HZ))
    return EchoBox(
        time=sent,
        id=str(after_s),
        source="",
        transmit_start=sent,
        transmit_end=ended,
        transmit_hz=transmit_hz,
        growing=False,
        start=start,
        end=end,
        air=edges,
        intermediate=edges,
        tilt_hz_s=0,
    )


def test_a_row_has_the_doppler_of_its_own_middle(prediction):
    expected_hz = Predictor(STATION).predict(NOW_S - 5.25).echo.doppler_hz
    assert History().add_row(row(-5), prediction, None).doppler_hz == pytest.approx(expected_hz, abs=0.1)


def test_a_row_has_the_carrier_of_the_pulse_whose_echo_it_holds(prediction):
    history = History()
    history.add_box(box(0, HZ + 100), prediction)
    history.add_box(box(3, HZ + 200), prediction)
    offsets = [history.add_row(row(after_s), prediction, HZ + 5).carrier_hz - HZ for after_s in (1, 4, 7, 99)]
    assert offsets == [5, 100, 200, 5]
    assert history.carrier_hz(NOW_S + 7, replace(prediction, frequency_hz=HZ + 1e6), None) == HZ + 1e6


def test_the_next_pulse_takes_over_once_an_echo_has_ended(prediction):
    history = History()
    history.add_box(box(0, HZ + 100), prediction)
    history.add_box(box(6, HZ - 200), prediction)
    offsets = [history.carrier_hz(NOW_S + after_s, prediction, None) - HZ for after_s in (4, 5.5, 6.5, 9)]
    assert offsets == [100, 100, -200, -200]


def hops_after_each(prediction, offsets_hz):
    history, found = History(), []
    for number, offset_hz in enumerate(offsets_hz):
        history.add_box(box(6 * number, HZ + offset_hz), prediction)
        found.append(history.hops(prediction))
    return found


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("hop_hz", [200, 5000])
def test_hops_are_framed_round_the_stations_frequency(prediction, hop_hz, seed):
    offsets_hz = np.random.default_rng(seed).uniform(-hop_hz, hop_hz, 50)
    found = hops_after_each(prediction, offsets_hz)
    assert {hops.centre_hz for hops in found[10:]} == {HZ}
    assert found[-1].reach_hz == pytest.approx(np.abs(offsets_hz).max())


@pytest.mark.parametrize("seed", range(5))
def test_the_frame_follows_doppler_correction_and_not_the_hops(prediction, seed):
    steered_hz = 5000 + 3.0 * np.arange(50)
    offsets_hz = steered_hz + np.random.default_rng(seed).uniform(-200, 200, 50)
    found = hops_after_each(prediction, offsets_hz)[20:]
    centres_hz = np.array([hops.centre_hz - HZ for hops in found])
    assert centres_hz == pytest.approx(steered_hz[20:], abs=100)
    assert np.abs(np.diff(centres_hz)).mean() < 10  # the carrier itself moves by 133 Hz on average


@pytest.mark.parametrize(
    "offsets_hz", [[0] * 5, [900, 870, 840, 840, 810], [0, 0, -4000, -4010, 0, 0], [50, -50, 80] + [0] * 10]
)
def test_a_steady_steered_or_retuned_carrier_is_not_hopping(prediction, offsets_hz):
    assert hops_after_each(prediction, offsets_hz)[-1] is None


def test_history_forgets_the_old_and_after_a_clock_step_the_future(prediction):
    history = History()
    for after_s in (-KEPT_S - 10, -10, 10):
        history.add_row(row(after_s), prediction, None)
        history.add_box(box(after_s, HZ), prediction)
    history.forget_old(NOW_S)
    history.forget_future(NOW_S)
    assert [kept.end_s - NOW_S for kept in history.rows] == [-10]
    assert list(history.boxes) == ["-10"]


@pytest.mark.parametrize(("hours", "up"), [(0, True), (12, False)])
def test_the_pass_is_this_one_or_the_next_from_rise_to_set(hours, up):
    now_s = NOW_S + 3600 * hours
    found = this_pass(STATION, now_s)
    assert (found.times_s[0] < now_s) == up and now_s < found.times_s[-1] and found.sets
    assert np.abs([found.elevation_deg[0], found.elevation_deg[-1]]).max() < 0.3
    there = Predictor(STATION).predict(found.times_s[40])
    assert found.spread_hz[40] == pytest.approx(there.echo.limb_to_limb_hz, rel=1e-3)


def test_near_the_poles_the_moon_stays_up_or_hidden():
    north, south = (replace(STATION, site=Site(latitude_deg=side, longitude_deg=0)) for side in (85, -85))
    assert not this_pass(north, NOW_S).sets
    assert this_pass(south, NOW_S).times_s == []


@pytest.mark.parametrize("dx", ["", '[dx]\nlocator = "FN20"'], ids=["alone", "shared"])
def test_the_passes_are_those_of_emeops_plan(tmp_path, dx):
    berlin = support.STATION.replace("38.1919", "52.52").replace("-83.4389", "13.40")
    path, start = support.write_station(tmp_path, dx, berlin), "2026-12-24T12:00Z"
    printed = support.run_cli("plan", "-c", str(path), "--time", start, "--days", "3", "--json").stdout
    listed, station = json.loads(printed)["passes"], load_station_file(path).station
    ends_s = [[parse_time(one[end]) for end in ("start", "end")] for one in listed]

    times_s = this_pass(station, parse_time(start), shared=True).times_s
    assert [times_s[0], times_s[-1]] == ends_s[0]
    times_s = this_pass(station, parse_time(start)).times_s
    assert [times_s[0], times_s[-1]] == [parse_time("2026-12-24T15:05Z"), parse_time("2026-12-25T08:48Z")]
    planned = plan(station, parse_time(start), 3)
    assert msgspec.to_builtins(planned.passes) == listed
    for one, curves, ends in zip(listed, planned.curves, ends_s, strict=True):
        assert [curves["time_s"][0], curves["time_s"][-1]] == ends
        assert max(curves["margin_db"]) == pytest.approx(one["best"]["margin_db"], abs=0.002)
