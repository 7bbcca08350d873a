"""`emeops analyze`, on recordings of a 10 GHz station with a 3 m dish."""

import json
import tracemalloc
from functools import cache

import numpy as np
import pytest
import soundfile
from typer.testing import CliRunner

from emeops.cli.analyze import app
from emeops.errors import InputError
from emeops.sky.path import echo_path
from emeops.station.model import Antenna, Radio, Site, Station
from emeops.times import format_time, parse_time
from tests.measure.signals import tone
from tests.recordings.making import capture, echoes, write_sigmf
from tests.support import MOON_UP, run_cli, write_station
from tests.support import STATION as STATION_TEXT

AIR_HZ, RATE_HZ, START_S = 10_368.1e6, 8000, parse_time(MOON_UP)
STATION = Station(
    site=Site(latitude_deg=38.1919, longitude_deg=-83.4389, height_m=350),
    antenna=Antenna(diameter_m=3),
    radio=Radio(frequency_hz=AIR_HZ, power_w=50, noise_figure_db=0.8),
)
TRAIN = ("--tx-start", MOON_UP, "--tx-length", "2.3s", "--period", "6s")


@cache
def received(snr_db=-10, count=4):
    """The samples, what lies at their 0 Hz on the air, and the echo's width. The echo is 15 Hz high."""
    zero_hz = AIR_HZ + round(echo_path(STATION.site, START_S, AIR_HZ).doppler_hz) - 1500
    values, w50_hz = echoes(STATION, START_S, count, RATE_HZ, zero_hz, snr_db, 15)
    return values / 100, zero_hz, w50_hz


def analyze(path, *options, extra=""):
    arguments = [path, "-c", write_station(path.parent, extra), *options]
    output = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout
    return json.loads(output) if "--json" in options else output


def assert_found(report, count=4, snr_db=-10):
    stack = report["stack"]
    assert stack["count"] == len(report["pulses"]) == count
    assert stack["detected"]
    assert stack["false_alarm_probability"] < 1e-6
    assert stack["snr_db"] == pytest.approx(snr_db, abs=0.8)
    assert stack["offset_hz"] == pytest.approx(15, abs=6)
    assert stack["w50_hz"] == pytest.approx(received()[2], rel=0.25)


def on_air(folder, snr_db=-10, count=4):
    values, zero_hz, _ = received(snr_db, count)
    return write_sigmf(folder, values, RATE_HZ, [capture(0, START_S, zero_hz)])


def test_the_command_measures_a_sigmf_recording(tmp_path):
    result = run_cli("analyze", on_air(tmp_path), "-c", write_station(tmp_path), *TRAIN, "--json")
    report = json.loads(result.stdout)
    assert_found(report)
    assert report["warnings"] == []
    delay_s = echo_path(STATION.site, START_S, AIR_HZ).delay_s
    assert report["stack"]["delay_s"] == pytest.approx(delay_s, abs=0.02)


def test_a_recording_may_end_with_its_last_echo(tmp_path):
    values, zero_hz, _ = received(0)
    delay_s = echo_path(STATION.site, START_S, AIR_HZ).delay_s
    values = values[: round((8.3 + delay_s) * RATE_HZ)]
    report = analyze(write_sigmf(tmp_path, values, RATE_HZ, [capture(0, START_S, zero_hz)]), *TRAIN, "--json")
    assert_found(report, 2, 0)
    assert report["warnings"] == []
    assert report["pulses"][1]["delay_s"] == pytest.approx(delay_s, abs=0.05)


@pytest.mark.parametrize(("count", "period"), [(2, "6s"), (1, "6s"), (2, "5s")])
def test_a_birdie_makes_no_narrow_echo_with_no_quiet_time_after_it(tmp_path, count, period):
    values, _ = echoes(STATION, START_S, count, 2000, AIR_HZ, None)
    path = echo_path(STATION.site, START_S, 144.1e6)
    values = values[: round(((count - 1) * int(period[0]) + 2.3 + path.delay_s) * 2000)]
    values += tone(np.arange(len(values)) / 2000, path.doppler_hz, -5)
    recording = write_sigmf(tmp_path, values, 2000, [capture(0, START_S, 144.1e6)])
    station = write_station(tmp_path, base=STATION_TEXT.replace("10368.1 MHz", "144.1 MHz"))
    arguments = [str(recording), "-c", str(station), *TRAIN[:-1], period, "--json"]
    report = json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)
    assert [found["detected"] for found in (*report["pulses"], report["stack"])] == [False] * (count + 1)
    assert "A steady signal" in report["warnings"][-1]


def test_noise_gives_a_limit_and_no_numbers(tmp_path):
    path = on_air(tmp_path, None)
    stack = analyze(path, *TRAIN, "--json")["stack"]
    assert not stack["detected"]
    assert stack["snr_db"] is stack["offset_hz"] is stack["w50_hz"] is None
    assert -27 < stack["snr_limit_db"] < -19
    text = analyze(path, *TRAIN)
    assert "No echo detected in 4 pulses" in text
    assert "By the prediction, it takes 1 " in text


@pytest.mark.parametrize("lo_hz", [10_224e6, 10_512e6])
def test_a_frequency_at_the_if_with_the_oscillator_on_either_side(tmp_path, lo_hz):
    values, zero_hz, _ = received()
    values = values if lo_hz < AIR_HZ else values.conj()
    path = write_sigmf(tmp_path, values, RATE_HZ, [capture(0, START_S, abs(zero_hz - lo_hz))])
    assert_found(analyze(path, *TRAIN, "--json", extra=f'[transverter]\nlo = "{lo_hz:.0f} Hz"\n'))


def test_a_recording_that_starts_late_and_has_a_gap(tmp_path):
    values, zero_hz, _ = received()
    kept = np.concatenate([values[5 * RATE_HZ : 12 * RATE_HZ], values[18 * RATE_HZ :]])
    captures = [capture(0, START_S + 5, zero_hz), capture(7 * RATE_HZ, START_S + 18, zero_hz)]
    report = analyze(write_sigmf(tmp_path, kept, RATE_HZ, captures), *TRAIN, "--json")
    assert_found(report, 2)
    assert [parse_time(each["transmit_start"]) for each in report["skipped"]] == [START_S + 12]


def test_annotations_stand_in_for_the_tx_options(tmp_path):
    values, zero_hz, _ = received()
    notes = [
        {
            "emeops:transmit_start": format_time(START_S + 6 * index),
            "emeops:transmit_end": format_time(START_S + 6 * index + 2.3, "microseconds"),
            "emeops:transmit_hz": AIR_HZ + 500,
        }
        for index in (0, 1, 1, 2, 3)
    ]
    captures = [capture(0, START_S, zero_hz + 500)]
    path = write_sigmf(tmp_path, values.conj(), RATE_HZ, captures, notes, **{"emeops:inverted": True})
    assert_found(analyze(path, "--json"))


def test_raw_iq_and_audio_with_options(tmp_path):
    values, zero_hz, _ = received()
    values.conj().tofile(tmp_path / "a.bin")
    centre = f"{zero_hz:.0f}Hz"
    options = ("--format", "cf32", "--rate", "8kHz", "--centre", centre, "--invert")
    assert_found(analyze(tmp_path / "a.bin", *TRAIN, *options, "--json"))

    soundfile.write(tmp_path / "a.wav", values.real, RATE_HZ)
    report = analyze(tmp_path / "a.wav", *TRAIN, "--dial", centre, "--pulses", "3", "--json")
    assert_found(report, 3, -13)  # taking the real part folds the noise over
    assert "no time" in report["warnings"][0]


def test_audio_from_a_rig_that_followed_the_doppler(tmp_path):
    values = received()[0]
    sweep_hz_s = echo_path(STATION.site, START_S, AIR_HZ).doppler_rate_hz_s
    tracked = values * np.exp(-1j * np.pi * sweep_hz_s * (np.arange(len(values)) / RATE_HZ) ** 2)
    soundfile.write(tmp_path / "a.wav", tracked.real, RATE_HZ)
    assert_found(analyze(tmp_path / "a.wav", *TRAIN, "--tracked", "--json"), snr_db=-13)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "Say when you transmitted"),
        (TRAIN[:2], "--tx-length is missing"),
        ((*TRAIN, "--tx-start", "noon"), "--tx-start: 'noon' is not a time"),
        ((*TRAIN, "--tx-start", "2025-03-10T02:00Z"), "runs from 2025-03-10T01:00:00Z"),
        ((*TRAIN, "--tx-length", "0s"), "--tx-length"),
        ((*TRAIN, "--period", "2"), "longer than the pulse"),
        ((*TRAIN, "--centre", "144.1"), "no unit"),
        ((*TRAIN, "--centre", "144.1MHz"), "outside the band"),
        ((*TRAIN, "--rate", "0"), "sample rate"),
    ],
)
def test_bad_options_are_refused_with_the_cure(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        analyze(on_air(tmp_path), *options)


def test_a_local_time_in_the_name_is_asked_about_unless_it_fits_the_first_pulse(tmp_path):
    values, zero_hz, _ = received()

    def named(clock):
        path = tmp_path / f"baseband_{zero_hz:.0f}Hz_{clock}_10-03-2025.wav"
        soundfile.write(path, np.column_stack([values.real, values.imag]), RATE_HZ, "FLOAT")
        return path

    assert_found(analyze(named("06-00-00"), *TRAIN, "--json"))
    with pytest.raises(InputError, match="--start 2025-03-10T00:59:40Z"):
        analyze(named("01-59-40"), *TRAIN)


def test_memory_does_not_grow_with_the_recording(tmp_path):
    peaks = []
    for count in (3, 3, 24):  # the first run fills the caches
        path = on_air(tmp_path, None, count)
        tracemalloc.start()
        assert analyze(path, *TRAIN, "--json")["stack"]["count"] == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
