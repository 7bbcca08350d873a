"""Tell an echo message that WSJT-X sent in CW, on one pitch, from one that it sent as six tones.

WSJT-X 3.0 writes the same tones and spacing into the file for both, so only the samples can tell.
"""

from collections.abc import Sequence

import numpy as np

from emeops.measure.samples import Floats

_TRIALS_A_WIDTH = 4  # sums that overlap by over three quarters are nearly the same trial
_LEAST_SEARCH_HZ = 50.0  # either way: a six-character locator's Doppler error at 10 GHz, and a rig's step
_LEAST_WIDTH_HZ = 2.0  # four bins, for a drifting echo
_LEAST_NOISE_HZ = 300.0  # either way: 1200 bins, whose median is good to 4 %
_MOST_NOISE_HZ = 1200.0  # either way from 1500 Hz, the audio passband


def power_near(audio: Floats, rate_hz: float, pitch_hz: float, spread_hz: float) -> Floats:
    """Return the periodogram around a pitch, in units of the mean noise.

    `spread_hz` is the echo's width from limb to limb. The result is empty if the audio lacks that band.
    """
    bin_hz = rate_hz / len(audio)
    power = np.abs(np.fft.rfft(audio)) ** 2
    middle = round(pitch_hz / bin_hz)
    reach = round(min(max(2 * spread_hz, _LEAST_NOISE_HZ), _MOST_NOISE_HZ) / bin_hz)
    search = min(round(max(spread_hz, _LEAST_SEARCH_HZ) / bin_hz), reach)
    if not search <= middle < len(power) - search:
        return np.empty(0)
    # An exponential variable's median is ln 2 of its mean.
    noise = float(np.median(power[max(middle - reach, 0) : middle + reach])) / np.log(2)
    return np.asarray(power[middle - search : middle + search + 1] / noise) if noise else np.empty(0)


def sent_as_cw(
    as_recorded: Sequence[Floats],
    without_hops: Sequence[Floats],
    spread_hz: float,
    bin_hz: float,
    chance: float,
) -> bool | None:
    """Say which reading of some files holds the clearer echo, or None if noise explains both.

    Each sequence has a result of `power_near` for each file. An echo is what noise would equal with less than
    that `chance`.
    """
    width_bins = round(max(spread_hz / 2, _LEAST_WIDTH_HZ) / bin_hz)
    (cw_power, cw_chance), (tones_power, tones_chance) = (
        _peak(spectra, width_bins) for spectra in (as_recorded, without_hops)
    )
    return cw_power > tones_power if min(cw_chance, tones_chance) < chance else None


def _peak(spectra: Sequence[Floats], width_bins: int) -> tuple[float, float]:
    """Return the most power in any `width_bins` of the summed spectra, and the chance of as much from noise.

    The sum of n bins of noise has a gamma distribution of shape n. Its tail is multiplied by the number of
    trials.
    """
    from scipy.special import gammaincc

    half = min(map(len, spectra)) // 2
    if not half:
        return 0.0, 1.0
    total = np.sum([each[len(each) // 2 - half : len(each) // 2 + half + 1] for each in spectra], axis=0)
    width_bins = min(width_bins, len(total))
    sums = np.convolve(total, np.ones(width_bins), "valid")
    trials = 1 + _TRIALS_A_WIDTH * len(sums) / width_bins
    return float(sums.max()), trials * float(gammaincc(width_bins * len(spectra), sums.max()))
