"""What the prediction says about the echo of one transmission."""

import numpy as np

from emeops.measure.samples import Floats
from emeops.measure.spectra import grid_hz, quantiles_hz, rebin
from emeops.messages.base import Spectrum
from emeops.messages.prediction import Prediction
from emeops.station.model import Record

SWITCH_S = 0.1  # relays and the receiver settle this long after key-up, and move this long before key-down
TIMING_S = 0.15  # an echo may be this much out of time without being taken for interference
QUIET_S = 1.45  # listened to after the echo, to learn what is there without it


class Pulse(Record, frozen=True, kw_only=True):
    transmit_start_s: float
    transmit_end_s: float
    start_s: float  # of the echo's leading edge
    end_s: float
    centre_hz: float  # on the air, at `start_s`
    sweep_hz_s: float
    low_hz: float  # where the echo's centre is sought, less the predicted centre
    high_hz: float
    shape: Spectrum  # each bin's share of the power, about the predicted centre
    delay_spread_s: float = 0.0
    snr_db: float | None = None  # predicted
    visible: bool = True  # with the Moon below the horizon, nothing is an echo
    error_hz: float = 0.0  # the receiver shows the air this much too high, at `start_s`
    drift_hz_s: float = 0.0  # the rate at which that error grows
    hop_hz: float = 0.0  # how far this carrier was moved from the first of its stack
    hop_span_hz: float = 0.0  # from the lowest to the highest hop so far
    shift_hz: float = 0.0  # `centre_hz` less the predicted centre, when the echo is sought elsewhere
    share: float = 1.0  # of the false-alarm probability that this search may spend

    @property
    def delay_s(self) -> float:
        return self.start_s - self.transmit_start_s

    @property
    def listen_start_s(self) -> float:
        return self.transmit_end_s + SWITCH_S

    @property
    def listen_end_s(self) -> float:
        return self.end_s + TIMING_S + QUIET_S

    def width_hz(self, share: float) -> float:
        """Of the middle `share` of the predicted power."""
        fractions = (0.5 - share / 2, 0.5 + share / 2)
        low_hz, high_hz = quantiles_hz(np.array(self.shape.values), self.shape.step_hz, fractions)
        return float(high_hz - low_hz)

    @property
    def reach_hz(self) -> float:
        """How far from the predicted centre an echo is still sought, in case the station file is wrong."""
        return max(-self.low_hz, self.high_hz) + max(20.0, self.width_hz(0.9) / 2)

    @property
    def half_band_hz(self) -> float:
        """The band that is measured: the search, with room for a baseline and for the other hops."""
        beside_hz = min(max(200.0, 12 * self.width_hz(0.9)), 2000 + 2 * self.width_hz(0.9))
        return self.reach_hz + max(beside_hz, self.hop_span_hz)


def on_grid(shape: Spectrum, count: int, step_hz: float) -> Floats:
    shares = rebin(np.array(shape.values), shape.start_hz, shape.step_hz, count, step_hz)
    return shares / float(shares.sum())


def gaussian_shape(w50_hz: float) -> Spectrum:
    sigma_hz = max(w50_hz, 0.01) / 1.349
    offsets_hz = grid_hz(65, sigma_hz / 8)
    shares = np.exp(-0.5 * (offsets_hz / sigma_hz) ** 2)
    values = tuple((shares / shares.sum()).tolist())
    return Spectrum(start_hz=float(offsets_hz[0]), step_hz=sigma_hz / 8, values=values)


def expect_echo(
    prediction: Prediction, transmit_start_s: float, transmit_end_s: float, transmit_hz: float
) -> Pulse:
    """The echo of a steady carrier, from a prediction for about that time and frequency."""
    echo, window, curve = prediction.echo, prediction.window, prediction.curve
    if curve is not None and curve.covers(transmit_end_s):
        start_s, end_s = curve.arrival_s(transmit_start_s), curve.arrival_s(transmit_end_s)
        # A straight line through the part that can be heard is right to 0.01 Hz at 122 GHz.
        known_s = end_s - 1.0
        known_hz = curve.at(curve.centre_hz, known_s)
        sweep_hz_s = curve.at(curve.centre_hz, known_s + 0.5) - curve.at(curve.centre_hz, known_s - 0.5)
    else:
        start_s, end_s = transmit_start_s + echo.delay_s, transmit_end_s + echo.delay_s
        known_s, known_hz, sweep_hz_s = prediction.time_s, window.centre_hz, echo.doppler_rate_hz_s
    scale = transmit_hz / prediction.frequency_hz
    return Pulse(
        transmit_start_s=transmit_start_s,
        transmit_end_s=transmit_end_s,
        start_s=start_s,
        end_s=end_s,
        centre_hz=transmit_hz + scale * (known_hz + sweep_hz_s * (start_s - known_s)),
        sweep_hz_s=scale * sweep_hz_s,
        low_hz=window.low_hz - window.centre_hz,
        high_hz=window.high_hz - window.centre_hz,
        shape=echo.spectrum or gaussian_shape(echo.w50_hz),
        delay_spread_s=echo.delay_spread_s,
        snr_db=prediction.link.snr_db,
        # Not `moon.visible`: a strong echo gets through the trees of a horizon mask.
        visible=prediction.moon.refracted_elevation_deg > -2.0,
    )
