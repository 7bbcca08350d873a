"""`emeops analyze` on the failed echo attempts at OST Rapperswil, whose spurs look like narrow echoes."""

import json

import numpy as np
import pytest
from scipy.ndimage import median_filter
from typer.testing import CliRunner

from emeops.cli.analyze import app
from emeops.predict.predictor import Predictor
from emeops.times import parse_time
from tests.measure.real import NO_ECHO, RAPPERSWIL
from tests.measure.signals import DISH_1296, fading, tone
from tests.support import outside, write_station

RATE_HZ = 20_000
STARTS = NO_ECHO | {"20251214_112646": "2025-12-14T10:26:46Z"}
STATION = """
[station]
latitude = "47.223727 deg"
longitude = "8.817684 deg"
height = "467 m"
[antenna]
diameter = "3 m"
[radio]
frequency = "1296 MHz"
power = "100 W"
noise_figure = "1 dB"
"""


def samples(name):
    return np.fromfile(outside(f"no-echo-iq/{name}_CET.cf32"), np.complex64)


def analyze(folder, values, start, length_s=2.0, centre_hz=1296e6):
    values.tofile(folder / "attempt.cf32")
    options = ["--rate", "20kHz", "--tx-start", start, "--tx-length", f"{length_s}s", "--json"]
    options += ["--centre", f"{centre_hz:.2f}Hz", "-c", str(write_station(folder, base=STATION))]
    result = CliRunner().invoke(app, [str(folder / "attempt.cf32"), *options], catch_exceptions=False)
    return json.loads(result.stdout)


def predicted(start):
    return Predictor(RAPPERSWIL).predict(parse_time(start) + 3.5)


def spurs_hz(values, most):
    """The strongest lines after the receiver is back."""
    after = values[round(2.6 * RATE_HZ) :]
    power = np.abs(np.fft.fft(after * np.hanning(len(after)))) ** 2
    over = power / median_filter(power, 301, mode="wrap")
    peaks = np.flatnonzero((over > 22) & (over >= np.roll(over, 1)) & (over > np.roll(over, -1)))
    peaks_hz = np.fft.fftfreq(len(after), 1 / RATE_HZ)[peaks[np.argsort(-over[peaks])]]
    return peaks_hz[np.abs(peaks_hz) < 9000][:most]


@pytest.mark.parametrize("length_s", [2.0, 2.3])
@pytest.mark.parametrize("name", STARTS)
def test_they_hold_no_echo_anywhere_in_their_band(tmp_path, name, length_s):
    report = analyze(tmp_path, samples(name), STARTS[name], length_s)
    assert not any(found["detected"] for found in (report["stack"], *report["pulses"]))
    leaks = name != "20251214_112646"  # its carrier lasted a tenth of a second
    assert report["calibration"]["checked_by"] == ("leakage" if leaks else "nothing")
    assert report["calibration"]["error_hz"] == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("length_s", [2.0, 2.3])
def test_a_spur_a_tenth_of_a_hertz_wide_in_the_window_is_no_echo(tmp_path, length_s):
    name = "20251214_112646"
    report = analyze(tmp_path, samples(name), STARTS[name], length_s, 1296.00266286e6)
    assert not any(found["detected"] for found in (report["stack"], *report["pulses"]))
    assert any("birdie" in warning or "steady signal" in warning for warning in report["warnings"])


@pytest.mark.parametrize("name", STARTS)
def test_no_spur_is_an_echo_with_no_leakage_and_no_quiet_time(tmp_path, name):
    start, values = STARTS["20251214_112646"], samples(name)
    values[: round(2.4 * RATE_HZ)] = 0
    for spur_hz in spurs_hz(values, 4):
        centre_hz = 1296e6 + predicted(start).window.centre_hz - spur_hz
        assert not analyze(tmp_path, values, start, 2.3, centre_hz)["stack"]["detected"], spur_hz


@pytest.mark.parametrize("name", [name for name in STARTS if name != "20251214_144327"])
def test_a_simulated_echo_in_their_noise_is_not_refused(tmp_path, name):
    values, prediction = samples(name), predicted(STARTS[name])
    first, count = round(prediction.echo.delay_s * RATE_HZ), 2 * RATE_HZ
    power = np.abs(np.fft.fft(values[first:][:count] * np.hanning(count))) ** 2 / (0.375 * count)
    noise_db = 10 * np.log10(np.median(power) / np.log(2) * 2500 / RATE_HZ)
    sweep_hz_s = prediction.echo.doppler_rate_hz_s
    echo = tone(
        np.arange(count) / RATE_HZ, prediction.window.centre_hz - sweep_hz_s, noise_db - 12, sweep_hz_s
    )
    values[first:][:count] += echo * fading(np.random.default_rng(1), *DISH_1296.echo, count, RATE_HZ)
    stack = analyze(tmp_path, values, STARTS[name])["stack"]
    assert stack["detected"]
    assert stack["offset_hz"] == pytest.approx(0, abs=2)
