"""The verdict on simulated stations with one fault each, live and from a recording."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest

from emeops.errors import InputError
from emeops.messages.echoes import Transmission
from emeops.messages.log import Measurement
from emeops.times import to_seconds
from tests.receiver.bench import levels_db
from tests.stations.bench import Bench, analyzed, live
from tests.stations.description import Birdie, Setup
from tests.stations.synthesis import Synthesis

DONGLE = Setup(lo_hz=1152e6, pulses=4)
TWO_METRES = Setup(frequency_hz=144.12e6, gain_dbi=20, snr_db=-10, pulses=4)
CW = replace(TWO_METRES, source="audio", pitch_hz=700.0, filter_hz=500.0, doppler_hz=150)


class Said:
    """What was said of a station, in the same form by either route."""

    def __init__(self, route, setup, folder):
        if route == "live":
            bench = live(setup)
            self.truth, self.stack = bench.truth, bench.stack
            self.pulses = [entry.measurement for entry in bench.logged]
            self.notes = {note.name: f"{note.text} {note.cure}" for note in bench.verdict.notes}
            self.causes = [cause.name for cause in bench.verdict.causes]
            self.calibration = bench.situation.chain.calibration(bench.time_s)
            self.problem = bench.receiver.stacker.skip_reason
            return
        synthesis = Synthesis(setup)
        try:
            report = analyzed(setup, folder, synthesis=synthesis)
        except InputError as error:
            self.stack, self.problem = None, str(error)
            return
        self.truth, self.stack = synthesis.truth, msgspec.convert(report["stack"], Measurement)
        self.pulses = msgspec.convert(report["pulses"], list[Measurement])
        self.notes = {note["name"]: f"{note['text']} {note['cure']}" for note in report["notes"]}
        self.causes = [cause["name"] for cause in report["causes"]]
        self.calibration = type("Calibration", (), report["calibration"])

    def assert_true(self, count, offset_hz=0.0):
        stack = self.stack
        assert (stack.detected, stack.count) == (True, count)
        assert stack.snr_db == pytest.approx(self.truth.received_db, abs=1)
        assert stack.offset_hz == pytest.approx(offset_hz, abs=1 + self.truth.w50_hz / 3)


@pytest.fixture(params=["live", "analyze"])
def said(request, tmp_path):
    return lambda setup, **changes: Said(request.param, replace(setup, **changes), tmp_path)


@pytest.mark.parametrize("skirts", ["steep", "gentle"])
@pytest.mark.parametrize(("frequency_hz", "filter_hz"), [(24048.1e6, 500.0), (10368.1e6, 250.0)])
def test_noise_through_a_cw_filter_is_no_echo(said, frequency_hz, filter_hz, skirts):
    station = replace(CW, frequency_hz=frequency_hz, gain_dbi=None, diameter_m=2.4, doppler_hz=None)
    result = said(station, filter_hz=filter_hz, skirts=skirts, snr_db=None, rig=True, dial_step_hz=1.0)
    if result.stack is None:
        assert "filter" in result.problem or "passband" in result.problem
    else:
        assert not any(each.detected for each in (result.stack, *result.pulses))


def test_an_echo_through_a_filter_only_a_few_times_as_wide_reads_true(said):
    station = replace(CW, frequency_hz=10368.1e6, gain_dbi=None, doppler_hz=None, rig=True, dial_step_hz=1.0)
    said(station, filter_hz=500.0, skirts="gentle", snr_db=-8).assert_true(4)


def test_a_dongle_1_ppm_off_under_wsjtx_is_corrected(said):
    result = said(DONGLE, error_ppm=1, keying="wsjtx", leakage_db=10, snr_db=-9)
    result.assert_true(4)
    assert result.calibration.checked_by == "leakage"
    assert result.calibration.error_ppm == pytest.approx(1, abs=0.08)  # WSJT-X's dither is in it


def test_the_boxes_lie_on_the_echoes_of_a_dongle_that_is_off():
    bench = live(replace(DONGLE, error_ppm=21, leakage_db=20, snr_db=0, hop_hz=100, rig=True))
    for box in bench.boxes:
        rows = [row for row in bench.rows if to_seconds(box.start) + 1 < row.time_s < to_seconds(box.end)]
        row = max(rows, key=lambda row: levels_db(row).max())
        peak_hz = row.start_hz + row.step_hz * np.argmax(levels_db(row))
        assert box.air.start_low_hz < peak_hz < box.air.start_high_hz
    assert bench.logged[-1].details["receiver_error_ppm"] == pytest.approx(21, abs=0.01)


def test_a_hand_key_is_found_21_ppm_away_and_followed(said):
    result = said(DONGLE, error_ppm=21, keying="hand", leakage_db=15)
    result.assert_true(4)
    assert result.calibration.error_hz == pytest.approx(21 * 144.1, abs=1)


def test_an_echo_130_hz_off_with_no_leakage_is_reported_with_the_cause(said):
    result = said(Setup(pulses=4), error_ppm=130 / 1296.1)
    result.assert_true(4, offset_hz=130)
    assert f'frequency_error = "{result.stack.offset_hz:.0f} Hz"' in result.notes["outside-window"]


def test_the_limit_of_an_unchecked_receiver_holds_over_its_whole_band(said):
    unchecked, checked = (said(DONGLE, snr_db=None, leakage_db=level_db) for level_db in (None, 10))
    assert unchecked.stack.limit_high_hz - unchecked.stack.limit_low_hz > 1000
    assert checked.stack.limit_high_hz - checked.stack.limit_low_hz < 30
    assert unchecked.stack.snr_limit_db > checked.stack.snr_limit_db
    assert ("frequency-unchecked" in unchecked.notes, "frequency-unchecked" in checked.notes) == (True, False)


@pytest.mark.parametrize("leakage_db", [10, None])
def test_a_warming_dongle_does_not_widen_the_echo(said, leakage_db):
    result = said(Setup(pulses=8), drift_hz_s=0.5, leakage_db=leakage_db, snr_db=-10)
    assert result.stack.count == 8
    assert result.stack.w50_hz == pytest.approx(result.truth.w50_hz, rel=0.3)
    assert result.stack.snr_db == pytest.approx(result.truth.received_db, abs=1)


@pytest.mark.parametrize("keying", ["hand", "keyer"])
def test_sidetone_gives_the_time_and_never_the_frequency(said, keying):
    result = said(CW, rig=True, dial_step_hz=1.0, sidetone_db=20, keying=keying)
    result.assert_true(4)
    assert all(pulse.detected for pulse in result.pulses)
    assert result.calibration.checked_by == "nothing"


def test_leakage_in_a_second_receivers_audio_counts_once_the_echo_bears_it_out(said):
    result = said(TWO_METRES, source="monitor", doppler_hz=200, error_ppm=0.5, leakage_db=20)
    result.assert_true(4)
    assert result.calibration.error_ppm == pytest.approx(0.5, abs=0.01)


def test_the_cw_pitch_counts_with_no_rig_plugin():
    bench = live(replace(CW, dial_on="carrier", doppler_hz=60))
    assert (bench.stack.count, bench.stack.offset_hz) == (4, pytest.approx(0, abs=1))


@pytest.mark.parametrize("doppler_hz", [3, 30, 150])
def test_a_loud_echo_does_not_lengthen_its_dash(said, doppler_hz):
    said(TWO_METRES, keying="hand", leakage_db=12, snr_db=8, doppler_hz=doppler_hz).assert_true(4)


def test_a_loud_echo_with_no_leakage_is_no_carrier(said):
    result = said(TWO_METRES, snr_db=15, doppler_hz=150)
    result.assert_true(4)
    assert result.calibration.checked_by == "nothing"


@pytest.mark.parametrize("muted_from_s", [0.0, 8.0])
def test_a_birdie_that_comes_back_after_a_long_mute_hides_no_dash(said, muted_from_s):
    birdie = Birdie(15, 200.0, "carrier", on_air=True)
    muted = {"muted_s": (muted_from_s, muted_from_s + 30), "first_s": muted_from_s + 33}
    said(DONGLE, keying="hand", leakage_db=12, birdies=(birdie,), **muted).assert_true(4)


def test_a_slow_relay_does_not_dilute_the_echo(said):
    said(DONGLE, frequency_hz=10368.1e6, lo_hz=10224e6, deaf_s=1.2, snr_db=-5).assert_true(4)


def test_a_hopped_echo_passes_the_hop_test(said):
    result = said(DONGLE, hop_hz=200, rig=True, pulses=8, snr_db=-22, leakage_db=10)
    assert result.stack.detected
    assert result.stack.shuffled_probability <= 0.003


def test_a_hand_key_is_offered_the_hop_test_and_it_is_recognised(said):
    station = replace(DONGLE, keying="hand", leakage_db=20, snr_db=-18, pulses=8)
    assert "hop-suggested" in said(station, pulses=3).notes
    moved = said(station, moves_hz=(120,))
    moved.assert_true(8)
    assert "hop-passed" in moved.notes
    assert moved.calibration.error_hz == pytest.approx(0, abs=1)


def test_the_causes_of_an_overdue_echo_follow_the_evidence(said):
    silent = replace(TWO_METRES, snr_db=None, predicted_db=-12, doppler_hz=150)
    assert said(silent).causes[0] == "no-leakage"
    assert said(silent, leakage_db=10).causes[0] == "faraday"
    assert not said(silent, predicted_db=-34, leakage_db=10).causes


def test_a_carrier_that_the_rig_cannot_tell_heads_the_reasons_for_no_echo():
    def switch_xit_on(bench):
        rig = bench.situation.rig
        bench.situation.rig = rig and msgspec.structs.replace(rig, carrier_problem="Switch XIT off.")

    setup = replace(CW, snr_db=None, predicted_db=-10, keying="hand", sidetone_db=20.0, rig=True)
    bench = Bench(setup)
    bench.receiver.hear = lambda message, hear=bench.receiver.hear: (hear(message), switch_xit_on(bench))
    verdict = bench.run().verdict
    assert (verdict.notes[0].name, verdict.notes[0].cure) == ("carrier-unknown", "Switch XIT off.")
    assert verdict.causes[0].name == "carrier-unknown"
    assert [sent.frequency_hz for sent in bench.sent[Transmission]] == [None] * 2 * setup.pulses
