"""Gains, sample by sample, that take out what is brief: impulses, changes of level, and bursts."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from emeops.measure.samples import Complexes, Flags, Floats
from emeops.measure.spectra import fast_length, periodogram

_FRAME_S = 0.1
_IMPULSE = 20.0  # times the median power, which noise passes once in a million samples
_MUTED, _SWAMPED = 0.03, 10.0  # times the usual noise; such frames are shut out rather than levelled
_BURST = 15.0  # times a bin's upper quartile, which noise or a fading echo passes as seldom


def runs(flags: Flags) -> NDArray[np.intp]:
    """A row for each run of true flags: its first index, and the one after its last."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def impulse_gain(values: Complexes) -> Floats:
    """0 at an impulse and through the ringing about it, 1 elsewhere."""
    power = np.abs(values).astype(np.float64) ** 2
    # The upper quartile is twice the median of noise, and stays true while an AGC is still recovering.
    hits = power > _IMPULSE / 2 * np.partition(power, len(power) * 3 // 4)[len(power) * 3 // 4]
    gain = np.ones(len(values))
    for first, last in runs(hits):
        # What lasts long also dies away slowly, below the threshold.
        margin = min(2 * (last - first), len(values) // 40) + 1
        gain[max(0, first - margin) : last + margin] = 0.0
    return gain


def frame_powers(values: Complexes, starts: NDArray[np.intp], size: int, length: int) -> Floats:
    """One tapered periodogram of `length` bins for each start."""
    taper = np.hanning(size + 2)[1:-1].astype(np.float32)
    return periodogram(sliding_window_view(values, size)[starts] * taper, length)


def steady_gain(values: Complexes, rate_hz: float, band_hz: tuple[float, float], watched_hz: float) -> Floats:
    """Levels the noise in `band_hz`, and shuts out bursts within `watched_hz` of 0 Hz."""
    size = round(_FRAME_S * rate_hz)
    if len(values) < 4 * size:
        return np.ones(len(values))
    starts = np.linspace(0, len(values) - size, 2 * len(values) // size - 1).astype(int)
    length = fast_length(size)
    powers = frame_powers(values, starts, size, length)
    offsets_hz = (np.arange(length) - length // 2) * rate_hz / length
    inside = (offsets_hz >= band_hz[0]) & (offsets_hz <= band_hz[1])
    usual = np.sort(powers, axis=0)[len(starts) * 3 // 4] + 1e-300

    level = _level(powers[:, inside] / usual[inside])
    # The upper quartile, so that of a pulse that is mostly muted the part that hears is kept
    hearing = level / np.sort(level)[len(level) * 3 // 4]
    gain = np.where((hearing > _MUTED) & (hearing < _SWAMPED), level**-0.5, 0.0)

    watched = np.abs(offsets_hz) <= watched_hz + 1 / _FRAME_S
    levelled = powers[:, watched] * gain[:, None] ** 2
    usual = np.sort(levelled, axis=0)[len(starts) * 3 // 4]
    # The click at the edge of a strong echo is brief too, but weaker than the echo.
    bursts = (levelled > np.maximum(_BURST * usual, usual.max())).any(axis=1)
    gain[np.convolve(bursts, np.ones(3), "same") > 0] = 0.0
    return np.interp(np.arange(len(values)), starts + size / 2, gain)


def _level(ratios: Floats) -> Floats:
    """Each frame's noise over the usual noise; all 1 unless it varies by more than chance."""
    frames, bins = ratios.shape
    level = np.median(ratios, axis=1)
    level = np.maximum(level / max(float(np.median(level)), 1e-300), 1e-6)
    chance = 1.9 / np.sqrt(bins)  # the scatter of a median of that many overlapping bins
    if np.std(np.log(level)) < 1.5 * chance and np.abs(np.log(level)).max() < 5 * chance:
        return np.ones(frames)
    # Smooth away chance where the level is nearly steady; keep real steps sharp.
    smooth = np.exp(np.convolve(np.pad(np.log(level), 2, "edge"), np.ones(5) / 5, "valid"))
    return np.where(np.abs(np.log(level / smooth)) < 3 * chance, smooth, level)
