"""What, besides its strength over the noise, says that a signal is an echo."""

import math
from dataclasses import dataclass

import numpy as np

from emeops.measure._presence import Spread
from emeops.measure._shuffle import HopTest
from emeops.measure.detect import Detection, Search
from emeops.measure.estimate import _Shapes
from emeops.measure.pulse import gaussian_shape, on_grid
from emeops.measure.samples import Floats
from emeops.measure.spectra import Average, convolve
from emeops.messages.base import Spectrum

_LINE_W50_HZ = (0.1, 0.3)  # the real spurs in the Rapperswil recordings are 0.1 Hz wide
_ECHO_OCTAVES = (-1.3, -0.6, 0.0, 0.8)  # real echoes were within a factor of 2 of the predicted width
_AGC_FALL, _LEAST_AGC_FALL = 0.4, 0.15  # of the noise; chance gives 0.2 in one pulse through a CW filter
_DRIVES_AGC = 0.25  # an S/N, as a ratio, that adds a decibel to the noise in an SSB filter
# Shares of the S/N, judged from four simulated stations that read 1.2 to 1.7 dB low with these
_AGC_DOUBT, _TIGHT_FILTER_DOUBT = 0.25, 0.2


@dataclass(frozen=True)
class Evidence:
    quiet_share: float  # the quiet time over the echo's time
    hops: HopTest | None
    stayed_behind: bool  # a signal that noise cannot explain did not follow the hops
    flattened: bool  # the filter's shape had to be divided out
    birdies_hz: tuple[float, ...]  # where lines were taken out of many pulses, less the predicted centre
    removed: Spectrum  # the S/N, as a ratio, that went out of each bin with the birdies
    agc: bool  # the noise was lower while the echo was due than in the quiet time
    # The rest are known only for a detection.
    gone_sigmas: float = 0.0  # how plainly the quiet time lacks it
    spread: Spread | None = None  # over the pulses
    steady_share: float = 0.0  # of it is plainly there in the quiet time too
    late_s: float | None = None  # of its edges, where they are clear
    line_log_odds: float = 0.0  # that it is a pure line, rather than as wide as an echo
    peak_over_noise: float = 0.0  # its power density at the top, as a ratio

    def removed_snr(self, low_hz: float, high_hz: float) -> float:
        """Return the S/N, as a ratio, of the birdies that were taken out between those offsets."""
        offsets_hz = self.removed.start_hz + self.removed.step_hz * np.arange(len(self.removed.values))
        half_hz = self.removed.step_hz / 2
        return float(
            np.dot(self.removed.values, (offsets_hz > low_hz - half_hz) & (offsets_hz < high_hz + half_hz))
        )


def is_compressed(noise_ratio: float, count: int) -> bool:
    """Tell whether the noise during `count` echoes, over the quiet time's, is lower than by chance."""
    return noise_ratio < 1 - max(_AGC_FALL / math.sqrt(count), _LEAST_AGC_FALL)


def unmendable_share(evidence: Evidence, snr: float) -> float:
    """Return the standard error, as a share of the S/N, of losses whose size the samples do not tell.

    An AGC that follows an echo's fading spreads some of it over the noise, and a tight filter leaves
    no noise that is free of it.
    """
    return math.hypot(
        _AGC_DOUBT * (evidence.agc and snr > _DRIVES_AGC), _TIGHT_FILTER_DOUBT * evidence.flattened
    )


def steady_share(average: Average, detection: Detection, offset_hz: float) -> float:
    """Return the share of the S/N fitted at that offset which the quiet time plainly has too."""
    index = np.argmin(np.abs(average.offsets_hz - offset_hz))
    if detection.steady_snr is None or detection.on.snr[index] <= 0:
        return 0.0
    return float(detection.steady_snr[index] / detection.on.snr[index])


def line_log_odds(average: Average, search: Search, detection: Detection) -> float:
    """Return the log-likelihood of the best pure line less that of the best echo-shaped spectrum."""
    excess, count, step_hz = detection.on.baseline.excess, len(average.power), average.step_hz
    low_hz, high_hz = search.extent_hz(average)
    near = np.abs(average.offsets_hz - detection.offset_hz) <= high_hz - low_hz
    lines = [on_grid(gaussian_shape(width_hz), count, step_hz) for width_hz in _LINE_W50_HZ]
    echoes = [_Shapes(average, search.shares).true(octaves) for octaves in _ECHO_OCTAVES]

    def likelihood(shape: Floats) -> float:
        """Return Whittle's -sum(ln m + p / m) for the model m = 1 + a shape, at its best place and a."""
        peak = int(np.argmax(np.where(near, convolve(excess, shape[::-1]), -np.inf)))
        seen = np.maximum(np.roll(average.broaden(shape), peak - count // 2), 0)[near]
        power, fitted = 1 + excess[near], max(seen @ excess[near], 0) / (seen @ seen)
        models = 1 + np.outer(fitted * np.array([0.5, 0.7, 1.0, 1.4]), seen)
        return float(-np.sum(np.log(models) + power / models, axis=1).min() / average.bin_variance)

    return max(map(likelihood, lines)) - max(map(likelihood, echoes))
