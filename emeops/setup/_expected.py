"""The echo that a station should expect, in figures and in everyday words."""

import math

from msgspec.structs import replace

from emeops.messages.base import Spectrum
from emeops.predict.outlook import PULSES, look_ahead
from emeops.predict.passes import find_passes
from emeops.predict.predictor import Predictor
from emeops.station.model import Record, Station

_DAYS = 15  # in polar latitudes the Moon stays down for up to half a month
_STEP_S = 300.0
_EASY_DB = 6.0  # over the detector's need: real stations often fall a few decibels short of the prediction
_HOPELESS_DB = -10.0  # under it: a hundred times the pulses, which is more than an hour and a half of them


class Figure(Record, frozen=True):
    name: str
    value: str
    meaning: str


class ExpectedEcho(Record, frozen=True):
    verdict: str
    when: str
    figures: tuple[Figure, ...] = ()
    spectrum: Spectrum | None = None  # each bin's share of the echo's power


def expected_echo(station: Station, now_s: float) -> ExpectedEcho:
    """Describe the station's own echo now, or at the top of the next pass if the Moon is down."""
    station = replace(station, dx=None)
    for days in (2, _DAYS):
        outlook = look_ahead(station, now_s, days, _STEP_S)
        if passes := [one for one in find_passes(outlook) if one.end.timestamp() >= now_s]:
            break
    else:
        return ExpectedEcho("No echo is possible.", f"The Moon stays below your horizon for {_DAYS} days.")
    first, predictor = passes[0], Predictor(station)
    prediction = predictor.predict(now_s)
    if prediction.moon.visible:
        when = f"The Moon is up now, {prediction.moon.refracted_elevation_deg:.0f}° high."
    else:
        prediction = predictor.predict(first.highest.time.timestamp())
        when = (
            f"The Moon is down. It is up again from about {first.start:%H:%M} UTC on {first.start:%Y-%m-%d}, "
            f"and these figures are for {first.highest.time:%H:%M} UTC, when it is highest."
        )
    echo, snr_db = prediction.echo, prediction.link.snr_db
    margin_db = float(outlook.margin_db[abs(outlook.time_s - prediction.time_s).argmin()])
    figures = (
        Figure("Strength", f"{snr_db:+.0f} dB", "Over the noise in 2500 Hz, as WSJT-X reports it."),
        Figure("Delay", f"{echo.delay_s:.2f} s", "From your key going down to the echo's start."),
        Figure("Doppler", f"{echo.doppler_hz:+.0f} Hz", "How far from your own frequency it comes back."),
        Figure(
            "Width",
            f"{echo.w50_hz:.{0 if echo.w50_hz >= 10 else 1}f} Hz",
            "Half of its power lies within this.",
        ),
    )
    return ExpectedEcho(_verdict(margin_db), when, figures, echo.spectrum)


def _verdict(margin_db: float) -> str:
    if margin_db >= _EASY_DB:
        return "emeops should find your echo within a few pulses."
    if margin_db >= 0:
        return f"emeops should find your echo in about {PULSES} pulses, if all is as you gave it."
    if margin_db >= _HOPELESS_DB:
        # Adding up power gains only the square root of the number of pulses.
        pulses = math.ceil(PULSES * 10 ** (-margin_db / 5) / 10) * 10
        return f"Your echo is weak: finding it may take about {pulses} pulses."
    return f"Your own echo is about {-margin_db:.0f} dB too weak, but you may still hear bigger stations."
