"""Simulated things that may pass for the carrier or the echo: wrong times, other stations, a peak filter."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import iirpeak, lfilter

from emeops.measure._refusals import judged
from emeops.measure.stack import Stack
from emeops.messages.receiver import Verdict
from emeops.times import format_time
from tests.measure.signals import DISH_10, hear
from tests.stations.bench import _station_file, analyzed, live
from tests.stations.description import Neighbour, Setup
from tests.stations.drawing import draw
from tests.support import run_cli

TWO_METRES = Setup(frequency_hz=144.12e6, gain_dbi=20, doppler_hz=150, snr_db=-10, pulses=5)


def morse(level_db, offset_hz, seconds=45):
    dits = np.cumsum(np.random.default_rng(1).choice([1, 3], 2 * 8 * seconds)) * 0.067
    return Neighbour(level_db, offset_hz, tuple(zip(dits[0::2], dits[1::2], strict=True)))


def mistimed(setup, folder, late_s):
    start = format_time(setup.start_s + setup.first_s + late_s, "microseconds")
    return analyzed(setup, folder, "--tx-start", start)


@pytest.mark.parametrize("late_s", [0.6, 1.0, 2.3])
@pytest.mark.parametrize(
    "setup", [Setup(snr_db=-3, pulses=4), replace(TWO_METRES, snr_db=3)], ids=["23 cm", "2 m"]
)
def test_late_times_do_not_make_a_loud_echo_the_carrier(tmp_path, setup, late_s):
    report = mistimed(replace(setup, rate_hz=12e3), tmp_path, late_s)
    assert report["calibration"]["checked_by"] == "nothing"
    assert report["stack"]["detected"] or any("time" in warning for warning in report["warnings"])


def test_early_times_do_not_make_the_carrier_an_echo(tmp_path):
    report = mistimed(replace(TWO_METRES, snr_db=None, leakage_db=10), tmp_path, -2.5)
    assert not report["stack"]["detected"]
    assert any("2.5 s after the nearest time given" in warning for warning in report["warnings"])


def test_wsjtx_and_a_latency_do_not_dilute_an_echo_whose_carrier_is_heard():
    bench = live(Setup(keying="wsjtx", latency_s=0.45, leakage_db=20, snr_db=-5, pulses=4))
    assert bench.stack.snr_db == pytest.approx(bench.truth.received_db, abs=0.5)


@pytest.mark.parametrize("offset_hz", [151.0, 900.0], ids=["in the window", "beyond it"])
def test_one_burst_among_the_pulses_is_no_echo(offset_hz):
    burst = Neighbour(10, offset_hz, ((17.6, 19.8),))
    assert not live(replace(TWO_METRES, snr_db=None, neighbours=(burst,))).stack.detected


def test_two_dashes_of_another_station_in_ten_pulses_are_no_echo():
    dashes = Neighbour(5, 900.0, ((17.6, 19.8), (29.5, 31.8)))
    assert not live(replace(TWO_METRES, snr_db=None, pulses=10, neighbours=(dashes,))).stack.detected


def test_a_neighbours_morse_corrects_nothing():
    bench = live(replace(TWO_METRES, neighbours=(morse(8, 500),)))
    assert bench.situation.chain.calibration(bench.time_s).checked_by == "nothing"
    assert (bench.stack.count, bench.stack.offset_hz) == (5, pytest.approx(0, abs=0.5))


def test_a_neighbours_morse_hides_no_dash():
    bench = live(replace(TWO_METRES, keying="hand", leakage_db=25, neighbours=(morse(8, -300),)))
    assert (bench.stack.count, bench.stack.detected) == (5, True)


def test_noise_through_an_audio_peak_filter_is_no_echo():
    random, peak = np.random.default_rng(1), iirpeak(640, 640 / 80, DISH_10.rate_hz)
    for _ in range(40):
        pulse = DISH_10.pulse()
        block = DISH_10.block(random, pulse)
        turn = np.exp(0.5j * np.pi * np.arange(len(block.values)))  # puts the window at 640 Hz
        block.values[:] = 0.3 * block.values + lfilter(*peak, block.values * turn) / turn
        stack = Stack()
        stack.add(hear(pulse, block))
        assert not judged(stack).detected


@pytest.mark.parametrize(
    "setup",
    [
        Setup(lo_hz=1152e6, keying="wsjtx", error_ppm=1, rate_hz=48e3, pulses=4),
        Setup(
            frequency_hz=10368.1e6, lo_hz=10224e6, error_ppm=21, leakage_db=15, hop_hz=200, rig=True, pulses=4
        ),
        replace(TWO_METRES, source="audio", pitch_hz=700.0, sidetone_db=20, rig=True, dial_step_hz=1.0),
    ],
    ids=["WSJT-X unchecked", "leakage outside the recorded band", "sidetone"],
)
def test_a_recording_carries_the_chain_and_gives_what_was_found_live(tmp_path, setup):
    bench = live(setup, tmp_path, record=True)
    (tmp_path / "station.toml").write_text(_station_file(setup.station))
    (recording,) = tmp_path.glob("*.sigmf-meta")
    report = json.loads(run_cli("analyze", recording, "-c", tmp_path / "station.toml", "--json").stdout)
    assert report["stack"]["snr_db"] == pytest.approx(bench.stack.snr_db, abs=0.6)
    assert report["stack"]["offset_hz"] == pytest.approx(bench.stack.offset_hz, abs=1)
    assert report["calibration"]["checked_by"] == bench.logged[-1].details["frequency_checked_by"]


def test_a_birdie_that_dies_away_after_each_key_up_is_told_by_standing_still(tmp_path):
    setup = Setup(frequency_hz=432.065e6, gain_dbi=25, doppler_hz=200, snr_db=None, pulses=8, leakage_db=20)
    key_ups_s = setup.first_s + setup.pulse_s + setup.period_s * np.arange(setup.pulses)
    ends_s = np.linspace(0.3, 3.6, 12)
    steps = -np.diff(10 ** (-8 / 20) * np.exp(-np.append(0, ends_s) / 1.5))
    tones = [
        Neighbour(20 * np.log10(step), setup.path.doppler_hz - 1, tuple((up, up + end_s) for up in key_ups_s))
        for step, end_s in zip(steps, ends_s, strict=True)
    ]
    stack = analyzed(replace(setup, neighbours=tuple(tones)), tmp_path)["stack"]
    assert "keeps one frequency while the Doppler moves" in stack["refusal"]


def test_the_skirts_of_a_filter_are_no_wandering_signal():
    bench = live(replace(draw(3881), snr_db=None, birdies=(), impulses_per_s=0.0))
    assert "wandering" not in {note.name for verdict in bench.sent[Verdict] for note in verdict.notes}


def test_every_dash_is_found_by_a_sidetone_in_the_middle_of_a_cw_filter(tmp_path):
    setup = replace(TWO_METRES, source="audio", pitch_hz=700.0, filter_hz=500.0, floor_db=-60)
    report = analyzed(replace(setup, keying="hand", sidetone_db=30, pulses=8), tmp_path)
    assert (report["stack"]["count"], report["stack"]["detected"]) == (8, True)
