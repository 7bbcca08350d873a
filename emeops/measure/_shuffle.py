"""The hop test: the same pulses, stacked under wrong orders of their hops.

A wrong order holds the same noise and birdies as the true one, but scatters the echo. With no echo the
true order is one among equals, so its rank is a probability that rests on no model of the noise.
"""

from dataclasses import dataclass
from itertools import permutations
from math import factorial

import numpy as np
from numpy.typing import NDArray

from emeops.measure._presence import Presence, Spread
from emeops.measure.pulse import Pulse, on_grid
from emeops.measure.samples import Floats
from emeops.measure.spectra import Average, convolve, grid_hz

_ORDERS = 1000  # the true one among them, so the least probability is 0.001
_RUN = 32  # hops are shuffled within runs of this many pulses, which keeps the memory flat
_MOST_OFFSETS = 129
_BLUR = 1.5  # of w50: an echo moved by this much keeps half its score, even if it is wider than predicted
_SCATTERED = 0.5  # an order that keeps less of an echo than this should not match the true one
_CONTRADICTED = 0.05  # of such orders; a true echo at the threshold is matched by about 0.01


@dataclass(frozen=True)
class HopTest:
    probability: float  # the share of all orders that score as well as the true one
    telling: bool  # the hops were far enough, and enough, to tell an echo from a birdie
    contradicted: bool  # orders that would scatter an echo often score as well


@dataclass(frozen=True)
class _Scored:
    hop_hz: float
    first_hz: float
    span_hz: float
    scores: Floats  # the spectrum weighted by the echo's shape, at each offset across the passband
    scatter: float  # of those, on noise

    def at(self, offsets_hz: Floats) -> Floats:
        """Return the scores there. The band wraps round, so that every order holds as much noise."""
        place = (offsets_hz - self.first_hz) % self.span_hz / self.span_hz * (len(self.scores) - 1)
        return np.interp(place, np.arange(len(self.scores)), self.scores)


class Shuffles:
    def __init__(self, first: Pulse) -> None:
        count = 2 * int(first.reach_hz / max(first.width_hz(0.5) / 3, 0.25)) + 1
        self._offsets_hz = grid_hz(min(count, _MOST_OFFSETS), 2 * first.reach_hz / min(count, _MOST_OFFSETS))
        self._cell_hz = 2 * first.reach_hz / len(self._offsets_hz)
        self._blur_hz = _BLUR * max(first.width_hz(0.5), self._cell_hz, 1.0)
        self._run: list[_Scored] = []
        self._count = 0
        self._hopped = False
        self._presence = Presence(len(self._offsets_hz))
        self._sums: Floats = np.zeros((1, len(self._offsets_hz)))  # of finished runs: order by offset
        self._kept: Floats = np.zeros(1)  # how many pulses' worth of an echo each order leaves in place

    def add(self, pulse: Pulse, spectrum: Average) -> None:
        if len(self._run) == _RUN:
            self._sums, self._kept = self._totals()
            self._run = []
        self._run.append(self._score(pulse, spectrum))
        self._count += 1
        self._presence.add(self._run[-1].at(self._offsets_hz) / self._run[-1].scatter)
        self._hopped |= pulse.hop_hz != self._run[0].hop_hz

    def test(self) -> HopTest | None:
        """Return the outcome, or None if the carrier never hopped."""
        if not self._hopped:
            return None
        sums, kept = self._totals()
        peaks = sums.max(axis=1)
        matches = peaks >= peaks[0] - 1e-9
        scattered = kept <= _SCATTERED * self._count
        contradicted = scattered.any() and matches[scattered].mean() > _CONTRADICTED
        return HopTest(float(matches.mean()), bool(scattered.any()), bool(contradicted))

    def spread(self, offset_hz: float) -> Spread:
        """Return how the signal at that offset is spread over the pulses."""
        return self._presence.spread(int(np.argmin(np.abs(self._offsets_hz - offset_hz))))

    def _score(self, pulse: Pulse, spectrum: Average) -> _Scored:
        step_hz, usable = spectrum.step_hz, np.flatnonzero(spectrum.usable)
        power = spectrum.power[usable]
        box = np.ones(2 * round(max(4 * pulse.width_hz(0.9), 50) / step_hz) + 1)
        level = convolve(np.minimum(power, 10), box) / convolve(np.ones(len(power)), box)
        shape = on_grid(pulse.shape, 2 * int(pulse.width_hz(0.99) / step_hz) + 3, step_hz)
        cell = np.ones(2 * int(self._cell_hz / 2 / step_hz) + 1)
        weights = np.convolve(shape, cell) * spectrum.total_s
        scores, scatter = convolve(power - level, weights[::-1]), float(np.sqrt(spectrum.variance(weights)))
        first_hz, last_hz = spectrum.offsets_hz[usable[[0, -1]]].tolist()
        return _Scored(pulse.hop_hz, first_hz, max(last_hz - first_hz, step_hz), scores, scatter)

    def _orders(self) -> NDArray[np.intp]:
        """Return a row of hop indices for each order of the present run. The first is the true one."""
        count = len(self._run)
        if len({scored.hop_hz for scored in self._run}) == 1:
            return np.arange(count)[None]
        if self._count == count and factorial(count) <= _ORDERS:
            return np.array(list(permutations(range(count))))
        random = np.random.default_rng(self._count - count)  # seeded, so that a verdict can be repeated
        orders = random.permuted(np.tile(np.arange(count), (_ORDERS, 1)), axis=1)
        orders[0] = np.arange(count)
        return orders

    def _totals(self) -> tuple[Floats, Floats]:
        """Return S_k(f) = sum over pulses i of score_i(f + h_k(i) - h_i), for each order k of the hops h."""
        orders, hops_hz = self._orders(), np.array([scored.hop_hz for scored in self._run])
        sums, kept = self._sums, self._kept
        for scored, order in zip(self._run, orders.T, strict=True):
            moves_hz = hops_hz - scored.hop_hz
            sums = sums + scored.at(self._offsets_hz + moves_hz[:, None])[order]
            kept = kept + (1 / (1 + (moves_hz / self._blur_hz) ** 2))[order]
        return sums, kept
