"""One stretch of samples, its sweep removed, as a cleaned spectrum over its own noise."""

import numpy as np

from emeops.measure._flattening import TIGHT
from emeops.measure.cleaning import impulse_gain, steady_gain
from emeops.measure.pulse import Pulse
from emeops.measure.samples import Complexes, Floats
from emeops.measure.spectra import Average, fast_length, grid_hz, periodogram, rebin

_STOPPED = 0.3  # the passband ends where the noise has fallen to this share
_SHOULDER_HZ = 100.0
_LEAST_SIDE_HZ = 20.0
_LEAST_SIDE = 0.9  # of w90; with less, the echo's own wings are taken for noise and it reads a decibel low


def _seconds(gain: Floats, rate_hz: float) -> float:
    """The unweighted time that averages noise as well."""
    return float(np.sum(gain**2) ** 2 / np.sum(gain**4)) / rate_hz


def _taper(count: int, side_lobes: float) -> Floats:
    """From none, which is best for a weak echo, to Hann's as the side lobes grow to bury the noise."""
    share = min(1.0, (np.log10(side_lobes) + 2.1) / 3)
    from_end = 1 - np.abs(np.linspace(-1, 1, count + 2)[1:-1])
    return np.asarray(np.sin(np.pi / 2 * np.minimum(from_end / share, 1)) ** 2)


def _least_side_hz(pulse: Pulse) -> float:
    """Return how far the passband must reach on each side of the echo's centre."""
    return max(_LEAST_SIDE * pulse.width_hz(0.9), _LEAST_SIDE_HZ)


def _shoulder(side: int, step_hz: float, w90_hz: float) -> int:
    """Return how many bins of the filter's shoulder to leave out, of the `side` that lie beside the echo.

    A passband that is then tight keeps them, since its shape will be divided out.
    """
    spare = side - int(TIGHT * w90_hz / step_hz) + 1
    return max(0, min(round(_SHOULDER_HZ / step_hz), side // 4, spare))


def pulse_spectrum(
    pulse: Pulse, values: Complexes, rate_hz: float, band_hz: tuple[float, float]
) -> Average | None:
    """None if the predicted centre is not well inside `band_hz` and the receiver's passband."""
    w50_hz, w90_hz = pulse.width_hz(0.5), pulse.width_hz(0.9)
    if min(-band_hz[0], band_hz[1]) < _least_side_hz(pulse):
        return None
    gain = impulse_gain(values)
    gain *= steady_gain(values * gain.astype(np.float32), rate_hz, band_hz, pulse.reach_hz + w90_hz / 2)
    if not gain.any():
        return None
    seconds = _seconds(gain, rate_hz)

    # Steps are powers of 2, so that pulse after pulse has the same grid.
    step_hz = 2.0 ** max(-3, int(np.floor(np.log2(w50_hz / 12))))
    count = 2 * int(pulse.half_band_hz / step_hz) + 1
    length = fast_length(max(2 * len(values), 2 * rate_hz / step_hz))
    offsets_hz = grid_hz(count, step_hz)
    inside = (offsets_hz > band_hz[0]) & (offsets_hz < band_hz[1])
    near = inside & (np.abs(offsets_hz) < pulse.reach_hz + max(3 * w90_hz, 100))
    box = np.ones(max(1, min(round(60 / seconds / step_hz), int(inside.sum()) // 5)))

    def over_noise(weights: Floats) -> tuple[Floats, Floats]:
        """The spectrum, and the same smoothed."""
        fine = periodogram(values * weights.astype(np.float32), length)
        power = rebin(fine, -rate_hz / 2, rate_hz / length, count, step_hz)
        local = np.convolve(power * inside, box, "same") / np.maximum(np.convolve(inside, box, "same"), 1)
        noise = float(np.median(local[near])) + 1e-300
        return power / noise, local / noise

    power, local = over_noise(gain)
    side_lobes = np.sum(power[near] - 1) * step_hz / (2 * np.pi**2 * seconds * (20 + 2 * w90_hz) ** 2)
    if side_lobes > 0.01:
        gain *= _taper(len(gain), side_lobes)
        power, local = over_noise(gain)

    # The lower quartile, since a strong echo may fill most of a narrow passband
    stopped = np.flatnonzero(~inside | (local < _STOPPED * np.percentile(local[near], 25)))
    first = stopped[stopped <= count // 2].max(initial=-1) + 1
    last = stopped[stopped >= count // 2].min(initial=count) - 1
    below, above = count // 2 - first, last - count // 2
    if min(below, above) * step_hz < _least_side_hz(pulse) - 2 * step_hz:
        return None
    if first > 0:
        first += _shoulder(below, step_hz, w90_hz)
    if last < count - 1:
        last -= _shoulder(above, step_hz, w90_hz)
    heard_s = np.zeros(count)
    heard_s[first : last + 1] = seconds
    # The taper must not change the pulse's weight, or a fading echo's strong pulses would count less.
    tapered_s = _seconds(gain, rate_hz)
    return Average(step_hz, power, heard_s, tapered_s, seconds / tapered_s)
