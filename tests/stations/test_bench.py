"""The bench itself, checked with plain FFTs."""

from dataclasses import replace

import numpy as np
import pytest

from emeops.sky.path import echo_path
from emeops.station.file import load_station_file
from tests.stations.bench import analyzed, live
from tests.stations.description import SITE, Birdie, Setup
from tests.stations.drawing import draw
from tests.stations.synthesis import NOISE_LEVEL, Synthesis

QUIET = Setup(pulses=1, snr_db=None)  # keyed from 3.0 to 5.3 s; an echo would last from 5.6 to 7.8 s
CW = replace(QUIET, source="audio", pitch_hz=700, filter_hz=500)


class Heard:
    def __init__(self, setup):
        self.synthesis = Synthesis(setup)
        self.samples, self.rate_hz = self.synthesis.samples() / NOISE_LEVEL, self.synthesis.rate_hz

    def spectrum(self, start_s, end_s):
        part = self.samples[round(start_s * self.rate_hz) : round(end_s * self.rate_hz)]
        window = np.hanning(len(part))
        powers = np.abs(np.fft.fft(part * window)) ** 2 / (window @ window) / len(part)
        hz = np.fft.fftfreq(len(part), 1 / self.rate_hz)
        return hz, powers if np.iscomplexobj(part) else 2 * powers * (hz > 0)

    def peak_hz(self, start_s, end_s):
        hz, powers = self.spectrum(start_s, end_s)
        return hz[np.argmax(powers)]

    def level_db(self, start_s, end_s, low_hz, high_hz):
        hz, powers = self.spectrum(start_s, end_s)
        return 10 * np.log10(powers[(hz > low_hz) & (hz < high_hz)].sum())


@pytest.mark.parametrize("source", ["dongle", "monitor"])
def test_levels_are_over_the_noise_in_2500_hz(source):
    heard = Heard(replace(QUIET, source=source, leakage_db=30, snr_db=20, doppler_hz=600))
    carrier_hz, echo_hz = heard.peak_hz(3.1, 5.2), heard.peak_hz(5.6, 7.8)
    assert heard.level_db(0, 2.9, 1000, 2000) == pytest.approx(10 * np.log10(1000 / 2500), abs=0.3)
    assert heard.level_db(3.1, 5.2, carrier_hz - 5, carrier_hz + 5) == pytest.approx(30, abs=0.1)
    assert echo_hz - carrier_hz == pytest.approx(600, abs=8)
    echo = heard.samples[round(5.55 * heard.rate_hz) : round(7.8 * heard.rate_hz)]
    assert 10 * np.log10(np.mean(np.abs(echo) ** 2)) == pytest.approx(
        heard.synthesis.truth.received_db, abs=0.4
    )


@pytest.mark.parametrize(("lo_hz", "sign"), [(1152e6, 1), (1440.2e6, -1)])
def test_the_oscillator_moves_the_leakage_at_the_if(lo_hz, sign):
    heard = Heard(replace(QUIET, lo_hz=lo_hz, leakage_db=30, error_ppm=21, drift_hz_s=0.5))
    operating = heard.synthesis.operating
    shown_hz = operating.dial_hz(operating.listening_at(4.0)) + heard.peak_hz(3.1, 5.2)
    assert shown_hz - 144.1e6 == pytest.approx(21 * 144.1 + 0.5 * 4.15, abs=0.5)
    assert heard.synthesis.truth.error_hz == pytest.approx(sign * (21 * 144.1 + 0.5 * 5.3))


@pytest.mark.parametrize(("sideband", "sign"), [("usb", 1), ("lsb", -1)])
def test_a_stepped_dial_keeps_the_hopping_echo_round_the_pitch(sideband, sign):
    setup = replace(CW, frequency_hz=432e6, gain_dbi=25, sideband=sideband, pulses=4, snr_db=10)
    heard = Heard(replace(setup, dial_step_hz=1, hop_hz=150))
    dashes = heard.synthesis.operating.dashes
    assert len({dash.hop_hz for dash in dashes}) == 4
    for dash in dashes:
        found_hz = heard.peak_hz(dash.start_s + 2.6, dash.end_s + 2.5)
        assert found_hz == pytest.approx(700 + sign * dash.hop_hz, abs=3)


def test_the_echo_is_late_by_the_path_and_the_latency():
    setup = replace(QUIET, frequency_hz=24048e6, snr_db=40, latency_s=0.2, filter_hz=4000)
    heard = Heard(setup)
    loud_s = np.flatnonzero(np.abs(heard.samples) > 10)[[0, -1]] / heard.rate_hz
    delay_s = echo_path(SITE, setup.start_s, 24048e6).delay_s
    assert loud_s == pytest.approx(np.array([3.0, 5.3]) + delay_s + 0.2, abs=0.005)


def test_a_filter_has_its_width_and_its_floor():
    heard = Heard(replace(CW, first_s=20, floor_db=-30))
    middle_db = heard.level_db(0, 19, 690, 710)
    assert heard.level_db(0, 19, 940, 960) - middle_db == pytest.approx(-3, abs=1)
    assert heard.level_db(0, 19, 2000, 2020) - middle_db == pytest.approx(-30, abs=1)


def test_sidetone_sounds_at_the_pitch_over_a_muted_receiver():
    heard = Heard(replace(CW, sidetone_db=20))
    assert heard.level_db(3.1, 5.2, 695, 705) == pytest.approx(20, abs=0.1)
    assert heard.level_db(3.1, 5.2, 750, 900) < heard.level_db(0, 2.9, 750, 900) - 40


def test_the_agc_holds_leakage_down_and_is_slow_to_recover():
    heard = Heard(replace(QUIET, leakage_db=50, agc_db=6, agc_decay_db_s=40, doppler_hz=0))
    noise_db = heard.level_db(0, 2.9, -4000, 4000)
    assert heard.level_db(3.1, 5.2, -4000, 4000) == pytest.approx(noise_db + 6, abs=0.5)
    cut_db = 50 - (noise_db + 6) - 40 * 0.5  # half a second after key-up
    assert heard.level_db(5.7, 5.9, -4000, 4000) == pytest.approx(noise_db - cut_db, abs=1.5)
    assert heard.level_db(6.5, 8, -4000, 4000) == pytest.approx(noise_db, abs=0.3)


def test_a_slow_relay_hides_birdies_on_the_air_but_not_the_receivers_own():
    birdies = (Birdie(10, 300, on_air=True), Birdie(10, -300))
    heard = Heard(replace(QUIET, source="iq", deaf_s=0.8, birdies=birdies))
    assert heard.level_db(5.4, 6.05, 280, 320) < -25
    assert heard.level_db(5.4, 6.05, -320, -280) == pytest.approx(10, abs=0.3)
    assert heard.level_db(6.15, 8, 280, 320) == pytest.approx(10, abs=0.3)


def test_drawn_stations_repeat_and_differ():
    setups = [draw(seed) for seed in range(20)]
    assert draw(7) == setups[7]
    assert {setup.keying for setup in setups} == {"keyer", "wsjtx", "hand"}
    assert len({setup.frequency_hz for setup in setups}) > 4


def test_a_faultless_station_reads_true_both_ways(tmp_path):
    setup = Setup(
        frequency_hz=10368.1e6, lo_hz=10512.2e6, source="audio", sideband="lsb", pulses=3, snr_db=-5
    )
    bench = live(setup)
    assert len(bench.logged) == len(bench.boxes) == len(bench.transmissions) == 3
    assert bench.stack.snr_db == pytest.approx(bench.truth.received_db, abs=0.5)
    assert bench.stack.w50_hz == pytest.approx(bench.truth.w50_hz, rel=0.25)
    assert analyzed(setup, tmp_path)["stack"]["snr_db"] == pytest.approx(bench.truth.received_db, abs=0.5)
    assert load_station_file(tmp_path / "station.toml").station.lo_hz == setup.lo_hz
