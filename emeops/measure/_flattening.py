"""Divides out the shape of a filter that is too like an echo for a polynomial baseline to follow."""

from dataclasses import replace

import numpy as np

from emeops.measure.pulse import Pulse
from emeops.measure.samples import Flags, Floats
from emeops.measure.spectra import Average, convolve

TIGHT = 2.0  # of w90; in a passband that ends nearer, a filter's hump and an echo cannot be told apart
_DETAIL_HZ = 60.0  # the half-width of the smoothing; an audio peak filter is about 80 Hz wide
_HUMP = 2.5  # times the median; half a second of smoothed noise reaches 1.8
HINT = 1.8  # so a single quiet time that rises higher speaks for a hump
_FEWEST_BINS = 8


def is_tight(average: Average, quiet: Average, pulse: Pulse) -> bool:
    """Tell whether the passband ends so close to the echo that only the quiet time can give its shape."""
    if (average.usable & quiet.usable).sum() <= _FEWEST_BINS:
        return False
    low_hz, high_hz = average.offsets_hz[average.usable][[0, -1]]
    return bool(min(-low_hz, high_hz) < TIGHT * pulse.width_hz(0.9))


def has_hump(quiet: Average, pulse: Pulse, height: float = _HUMP) -> bool:
    """Tell whether the quiet time rises to `height` times its median where the echo is sought."""
    near = quiet.usable & (np.abs(quiet.offsets_hz) < pulse.reach_hz + pulse.width_hz(0.9))
    if near.sum() <= _FEWEST_BINS:
        return False
    shape = _shape(quiet, quiet.usable)
    return bool(shape[near].max() > height * np.median(shape[quiet.usable]))


def flattened(average: Average, quiet: Average) -> tuple[Average, Average]:
    """Return both spectra divided by the quiet time's, smoothed, which has the filter's shape and no echo.

    The quiet time's own noise multiplies the variance by 1 + T_echo / T_quiet. Detail that the smoothing
    misses stays in both, so it still shows as steady.
    """
    usable = average.usable & quiet.usable
    shape = np.maximum(_shape(quiet, usable), 1e-9)
    on, off = (
        replace(
            each, power=np.where(usable, each.power / shape, 0.0), seconds=each.seconds * usable, flat=True
        )
        for each in (average, quiet)
    )
    return replace(on, taper_loss=on.taper_loss + off.taper_loss * on.total_s / off.total_s), off


def _shape(quiet: Average, usable: Flags) -> Floats:
    bell = np.hanning(2 * round(_DETAIL_HZ / quiet.step_hz) + 3)
    return np.asarray(
        convolve(quiet.power * usable, bell) / np.maximum(convolve(usable.astype(np.float64), bell), 1e-9)
    )
