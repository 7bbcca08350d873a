"""Blanks impulses beneath a loud echo or birdie, and leaves that signal whole.

The signal would hide the impulses from a plain threshold, and the gaps that blanking cut in it would
spread it over the noise. So it is set aside by its narrowness while the rest is blanked.
"""

from dataclasses import replace

import numpy as np

from emeops.measure._clip import Baseband
from emeops.measure._stretches import Stretches, length
from emeops.measure.cleaning import impulse_gain
from emeops.measure.pulse import Pulse
from emeops.measure.samples import Complexes
from emeops.measure.spectra import convolve, fast_length

_LOCAL_BINS, _STRONG = 33, 3.0  # the mean of so many bins of noise is never so many times the median
_HIDING_SHARE = 0.1  # of all the power; the gaps in a weaker signal add under 0.1 dB to the noise
_ENDS_S = 0.05  # a strong signal that is cut off rings so long, which is no impulse
_ROUNDS = 3  # the signal is known better as the gaps in it are filled


def without_hidden_impulses(pulse: Pulse, baseband: Baseband, stretches: Stretches) -> Baseband:
    """Return the samples with the impulses under strong, narrow signals taken out of both stretches."""
    values = baseband.values.copy()
    band_hz = baseband.band_about_echo_hz(stretches.echo, pulse.half_band_hz)
    for run in filter(length, (stretches.echo, stretches.quiet)):
        values[run] = _blanked(values[run], baseband.rate_hz, band_hz)
    return replace(baseband, values=values)


def _blanked(values: Complexes, rate_hz: float, band_hz: tuple[float, float]) -> Complexes:
    """Return s + g (x - s) / sqrt(mean g), where s is the strong part of x, and g is 0 at an impulse."""
    guess, blanked = values * impulse_gain(values).astype(np.float32), values
    ends = round(_ENDS_S * rate_hz) + 1
    for _ in range(_ROUNDS):
        strong = _strong_part(guess, rate_hz, band_hz)
        if strong is None:
            break
        gain = impulse_gain(values - strong).astype(np.float32)
        gain[:ends] = gain[-ends:] = 1.0
        if gain.all() or not gain.any():
            break
        guess = strong + (values - strong) * gain
        blanked = strong + (values - strong) * gain / np.sqrt(gain.mean())
    return blanked


def _strong_part(values: Complexes, rate_hz: float, band_hz: tuple[float, float]) -> Complexes | None:
    """Return what stands well over the noise of `band_hz` in the spectrum, or None if that is little."""
    size = fast_length(len(values))
    transform, bins_hz = np.fft.fft(values, size), np.fft.fftfreq(size, 1 / rate_hz)
    power = np.fft.fftshift(np.abs(transform).astype(np.float64) ** 2)
    local = np.fft.ifftshift(convolve(power, np.ones(_LOCAL_BINS)))
    inside = (bins_hz > band_hz[0]) & (bins_hz < band_hz[1])
    if inside.sum() < 2 * _LOCAL_BINS:
        return None
    strong = local > _STRONG * np.median(local[inside])
    if local[strong].sum() <= _HIDING_SHARE * local.sum():
        return None
    return np.fft.ifft(transform * strong)[: len(values)].astype(np.complex64)
