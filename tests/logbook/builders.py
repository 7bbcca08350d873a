"""Stations, observations and WSJT-X files for the logbook's tests. All are synthetic."""

import struct
from functools import cache
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from emeops.messages.base import Spectrum
from emeops.messages.log import Measurement, Observation, Session, SessionLog
from emeops.predict.predictor import Predictor
from emeops.station.file import parse_station_file
from emeops.times import parse_time, to_datetime
from tests.support import MOON_UP, STATION

START_S = parse_time(MOON_UP)
HOME = parse_station_file(STATION, Path("station.toml")).station
SPECTRUM = Spectrum(start_hz=-10.0, step_hz=10.0, values=(0.1, 2.0, -0.1))

# Written by WSJT-X 2.6.1 at FN20qi on 10368.1 MHz, DX JO32et: first monitoring, then an echo test. Its sound
# card was given noise and a synthetic echo of -10 dB, 7 Hz high.
REAL_STATION = STATION.replace('latitude = "38.1919 deg"\nlongitude = "-83.4389 deg"', 'locator = "FN20qi"')
REAL_LINES = """\
261220_013724   1.623333  49.52   -5636    78.9       0       0       0     0.0     0.0
261220_013727   1.624167  49.47   -5638    78.9       0       0       0     0.0     0.0
261220_013730   1.625000  49.50    1402   193.1       1      10      10   -10.2     0.5
261220_013736   1.626667  49.38    1392   193.1       2      10       6    -9.9     0.5
261220_013742   1.628333  49.54    1383   193.1       3      10       5    -9.8     0.5
"""


@cache
def predictor(station=HOME):
    return Predictor(station)


def session(name="night", station=HOME, **fields):
    return Session(id=name, started=to_datetime(START_S), station=station, **fields)


def echo(number, station=HOME, step_s=6.0, **fields):
    time_s = START_S + number * step_s
    return Observation(
        **{
            "id": f"echo-{number}",
            "session_id": "night",
            "time": to_datetime(time_s),
            "kind": "echo",
            "measurement": Measurement(detected=True, snr_db=-8.0, snr_error_db=0.5),
            "prediction": predictor(station).predict(time_s).brief(),
        }
        | fields
    )


def session_log(observations, station=HOME, **fields):
    return SessionLog(
        session=session(station=station, **fields), total=len(observations), observations=tuple(observations)
    )


def retuned(station, frequency_hz):
    return replace(station, radio=replace(station.radio, frequency_hz=frequency_hz))


def echo_line(time_s, count=1, snr_db=-12.0, df_hz=0, quality=10, station=HOME):
    """In the layout of WSJT-X 3.0."""
    seen = predictor(station).predict(time_s + 5).echo
    return (
        f"{to_datetime(time_s):%y%m%d_%H%M%S}  {time_s % 86400 / 3600:7.4f}  45.12 {seen.doppler_hz:7.0f} "
        f"{seen.limb_to_limb_hz:7.1f} {count:5d} {quality:5d} {df_hz:6d} {snr_db:6.1f}     0.7    0\n"
    )


def write_echo_wav(
    folder,
    cycle_s,
    snr_db=-10.0,
    df_hz=0.0,
    *,
    tones=None,
    morse="",
    rit_hz=0,
    info=None,
    station=HOME,
    in_audio=False,
):
    """Laid out as by WSJT-X 2.6.1, or by 3.0 when there are `tones`.

    With `morse`, a 1 or 0 for each dit's time, that is sent, undithered, though the tones are written down.
    `snr_db` is the mean over the message.
    """
    seen = predictor(station).predict(cycle_s + 5).echo
    random = np.random.default_rng(int(cycle_s))
    count, doppler_hz = 36_000, round(seen.doppler_hz)
    audio_hz = np.full(count, 1504.0 - rit_hz + df_hz + (seen.doppler_hz if in_audio else 0.0))
    keying = np.ones(count)
    if morse:
        audio_hz -= 4
        keying[: 6 * 4096] = np.array(list(morse), float)[np.arange(6 * 4096) * len(morse) // (6 * 4096)]
    elif tones:
        audio_hz[: 6 * 4096] += np.repeat(tones, 4096) * 20
    spread = np.exp(-((np.fft.fftfreq(count, 1 / 12_000) * 1.349 / seen.w50_hz) ** 2) / 4)
    fading = np.fft.ifft(spread * (random.normal(size=count) + 1j * random.normal(size=count)))
    signal = (keying * fading * np.exp(2j * np.pi * np.cumsum(audio_hz) / 12_000)).real
    signal *= np.sqrt(10 ** (snr_db / 10) * 2500 / 6000) / signal[: 6 * 4096].std()
    data = (300 * (signal + random.normal(size=count))).astype("<i2").tobytes()
    block = struct.pack("<iiiff", doppler_hz, doppler_hz * in_audio, rit_hz, 1504.0, seen.limb_to_limb_hz)
    block += struct.pack("<i6b", 20, *tones) if tones else b""
    if info is None:
        info = {
            "ICMT": f"Mode=Echo; Freq={station.radio.frequency_hz / 1e6:,.6f}; DXCall=; DXGrid=",
            "ICRD": f"{to_datetime(cycle_s + 5):%Y-%m-%dT%H:%M:%S}.318Z",
        }

    def chunk(name, body):
        return name.encode() + struct.pack("<I", len(body)) + body + b"\0" * (len(body) % 2)

    listed = b"".join(chunk(name, text.encode() + b"\0") for name, text in info.items())
    body = chunk("fmt ", struct.pack("<HHIIHH", 1, 1, 12_000, 24_000, 2, 16))
    body += chunk("data", block + data[len(block) :]) + chunk("LIST", b"INFO" + listed)
    path = Path(folder) / f"{to_datetime(cycle_s + (0 if tones else 3)):%y%m%d_%H%M%S}.wav"
    path.write_bytes(chunk("RIFF", b"WAVE" + body))
    return path
