"""Finds, from the noise, when a slow relay or a mute let the antenna through after key-up.

An AGC that recovers scales echo and noise alike, so that time can be used. Behind an open relay there is
no echo, and counting that time would make the echo read low. The one is a ramp, and the other a step.
"""

import numpy as np

from emeops.measure.cleaning import frame_powers
from emeops.measure.samples import Complexes, Flags, Floats
from emeops.measure.spectra import fast_length

_FRAME_S = 0.1
_SETTLED_FRAMES = 12  # the last of the half-overlapping frames, which stand for a receiver that hears
_MEDIAN_SCATTER = 1.9  # of the log of a median of n overlapping bins, times the root of n
_LEAST_STEP = np.log(1.4)  # 1.5 dB, which is what a poor preamplifier adds to the noise
_SIGMAS = 5.0
_FLOORED = np.log(0.03)  # no sound card hides its own noise by much less than 15 dB
_CLEAR_OF_FLOOR = np.log(6.0)  # the floor then costs the echo under a decibel
_SUDDEN = 0.6  # of the whole change must come within 0.2 s; an AGC with a 0.3 s decay gives half
_STRONG_LINE, _LINE_HEARD = 100.0, 0.2  # times the noise, whose own peak is 10; and times its settled level
_SLOWEST_FRAMES = 24  # a relay of 0.8 s in a receiver that is 0.3 s late


def deaf_count(
    values: Complexes, rate_hz: float, band_hz: tuple[float, float], reach_hz: float, ends_quiet: bool
) -> int:
    """Return how many samples come before the noise steps to its settled level; 0 if it does not step.

    The noise is judged in `band_hz`, and the echo lies within `reach_hz` of 0 Hz. If the end is quiet
    time, `ends_quiet`, a strong line there that was missing at first shows the relay too.
    """
    size = round(_FRAME_S * rate_hz)
    starts = np.arange(0, len(values) - size + 1, max(size // 2, 1))
    bins_hz = np.fft.fftshift(np.fft.fftfreq(fast_length(max(size, 2)), 1 / rate_hz))
    inside = (bins_hz > band_hz[0]) & (bins_hz < band_hz[1])
    if len(starts) < 2 * _SETTLED_FRAMES or inside.sum() < 8:
        return 0
    powers = frame_powers(values, starts, size, len(bins_hz))[:, inside] + 1e-30
    change = _change_of_noise(powers, np.abs(bins_hz[inside]) <= reach_hz + 1 / _FRAME_S)

    # The best split into two levels is where the sum of the change, over the root of its length, peaks.
    counts = np.arange(1, len(change) - _SETTLED_FRAMES)
    sums = np.cumsum(change)[: len(counts)]
    best = int(np.argmax(np.abs(sums) / np.sqrt(counts)))
    depth = sums[best] / counts[best]
    scatter = _MEDIAN_SCATTER / np.sqrt(inside.sum() * size / len(bins_hz))
    error = scatter * np.sqrt(1.3 / counts[best] + 2 / _SETTLED_FRAMES)
    jump = change[max(best - 2, 0) : best + 1].mean() - change[best + 2 : best + 5].mean()
    if abs(depth) < max(_LEAST_STEP, _SIGMAS * error) or jump / depth < _SUDDEN:
        best = _last_on_floor(change)
    if ends_quiet:
        best = max(best, _last_without_line(powers))
    return 0 if best < 0 else int(starts[best]) + size


def _last_on_floor(change: Floats) -> int:
    """Return the last frame in which an AGC may still hold the noise under the sound card's; -1 if none."""
    lowest = float(change[:3].mean())
    if lowest > _FLOORED:
        return -1
    return int(np.argmax(change > lowest + _CLEAR_OF_FLOOR)) - 1


def _last_without_line(powers: Floats) -> int:
    """Return the frame in which a strong, steady signal from the antenna came on; -1 if it was always there.

    Its edge would splatter over the echo, and could not be taken out with it.
    """
    peaks = powers.max(axis=1) / np.median(powers, axis=1)
    settled = float(np.median(peaks[-_SETTLED_FRAMES:]))
    heard = peaks > _LINE_HEARD * settled
    first = int(np.argmax(heard))
    is_relay = settled > _STRONG_LINE and 1 < first < _SLOWEST_FRAMES and heard[first:].mean() > 0.9
    return first if is_relay else -1


def _change_of_noise(powers: Floats, about_echo: Flags) -> Floats:
    """Return the log of each frame's noise over the settled noise; 0 where a loud echo shows it hears."""
    noise = np.log(np.median(powers, axis=1))
    change = noise - np.median(noise[-_SETTLED_FRAMES:])
    if not about_echo.any():
        return np.asarray(change)
    echo = np.log(powers[:, about_echo].mean(axis=1))
    rise = echo - np.median(echo[-_SETTLED_FRAMES:])
    return np.where((rise > 0) & (rise - change > np.log(3)), 0.0, change)
