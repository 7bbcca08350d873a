"""Whether a signal is in pulse after pulse, as an echo is, or in a few of them, as interference is."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from emeops.measure.samples import Flags, Floats

_CLIP_SIGMAS = 2.0
# The mean score, and the least that its clipped mean may be. An echo that fades as a whole gives 1.2 and 1.8.
_MEAN_SIGMAS, _LEAST_CLIPPED = (0.0, 2.0, 10.0), (0.0, 1.0, 1.4)
_OTHERS_SIGMAS = 2.5

_Figures = TypeVar("_Figures", float, Floats)


@dataclass(frozen=True)
class Spread:
    loudest_share: float  # of the sum came in one pulse
    in_others: bool  # it shows without that pulse too
    in_most: bool


class Presence:
    """Keeps, for each of some offsets, what the pulses' scores there need to tell; in standard deviations."""

    def __init__(self, offsets: int) -> None:
        self._count = 0
        self._total = self._clipped = self._loudest = np.zeros(offsets)

    def add(self, sigmas: Floats) -> None:
        self._count += 1
        self._total, self._loudest = self._total + sigmas, np.maximum(self._loudest, sigmas)
        self._clipped = self._clipped + np.minimum(sigmas, _CLIP_SIGMAS)

    def lasting(self) -> Flags:
        """Flag the offsets at which a signal shows without its loudest pulse, and in most pulses."""
        return np.asarray(
            self._in_others(self._total, self._loudest) & self._in_most(self._total, self._clipped)
        )

    def spread(self, index: int) -> Spread:
        total, loudest, clipped = (float(each[index]) for each in (self._total, self._loudest, self._clipped))
        share = loudest / total if total > 0 else 0.0
        return Spread(share, bool(self._in_others(total, loudest)), bool(self._in_most(total, clipped)))

    def _in_others(self, total: _Figures, loudest: _Figures) -> Flags:
        return np.asarray(total - loudest > _OTHERS_SIGMAS * np.sqrt(max(self._count - 1, 1)))

    def _in_most(self, total: _Figures, clipped: _Figures) -> Flags:
        """Tell whether the n scores, each clipped, add up to what a signal in every pulse would give.

        The noise of that sum, sqrt(n), is allowed for.
        """
        least = self._count * np.interp(total / self._count, _MEAN_SIGMAS, _LEAST_CLIPPED)
        return np.asarray(clipped > least - np.sqrt(self._count))
