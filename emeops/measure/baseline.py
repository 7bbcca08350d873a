"""The noise under an echo: a polynomial through the spectrum beside it."""

from dataclasses import dataclass, replace

import numpy as np

from emeops.measure.samples import Flags, Floats
from emeops.measure.spectra import Average, convolve

_FEW_TERMS, _MOST_TERMS = 5, 11
_WORTH_A_TERM = 6.0  # the fall in chi squared
_FINEST_HZ = 60.0  # no passband has finer detail; what has is the skirt of an echo
_OUTLIER = 4.5  # standard deviations
_STRONG = 4.0  # times the median; no passband rises so far, so it is a signal


@dataclass(frozen=True)
class Baseline:
    excess: Floats  # power over the baseline, less 1; 0 where not `usable`
    usable: Flags  # without other signals
    beside: Flags  # the usable bins that were fitted
    basis: Floats  # one polynomial a row, orthonormal over `beside`

    def variance(self, weights: Floats, average: Average) -> float:
        """What the baseline's own error adds to a weighted sum of power."""
        return float(np.sum((self.basis @ weights) ** 2)) * average.bin_variance

    def applied_to(self, other: Average) -> "Baseline":
        """The same fit to another spectrum, so that whatever ripple it leaves in one it leaves in both."""
        usable = self.usable & other.usable
        beside = self.beside & usable if (self.beside & usable).sum() > 4 * len(self.basis) else other.usable
        basis = orthonormal(self.basis, beside)
        level = _level(basis[:, beside] @ other.power[beside], basis, other.power[beside])
        return Baseline(np.where(usable, other.power / level - 1, 0.0), usable, beside, basis)


def _without_strangers(average: Average, searched: Flags) -> Average:
    """Return a spectrum without the strong signals outside the `searched` bins, which would bend a fit."""
    box = np.ones(2 * round(_FINEST_HZ / 2 / average.step_hz) + 1)
    local = convolve(average.power * average.usable, box)
    strong = (local > _STRONG * np.median(local[average.usable])) & ~searched
    return replace(average, seconds=average.seconds * ~strong)


def _level(coefficients: Floats, basis: Floats, fitted: Floats) -> Floats:
    return np.asarray(np.maximum(coefficients @ basis, 0.1 * fitted.mean()))


def orthonormal(rows: Floats, over: Flags) -> Floats:
    """Each row stays a mixture of itself and those before it."""
    gram = rows[:, over] @ rows[:, over].T
    gram += np.eye(len(rows)) * 1e-12 * np.trace(gram)
    mixed: Floats = np.linalg.inv(np.linalg.cholesky(gram)) @ rows
    return mixed


def fit_baseline(average: Average, echo: Flags, searched: Flags, width_hz: float) -> Baseline:
    """Leaves out the bins of the `echo`, and any signal that lies outside the `searched` bins.

    A passband that takes many terms is followed over a narrower span instead, down to twice
    `width_hz` either side of the search, so that its far edges do not bend the middle.
    """
    first, last = np.flatnonzero(searched | echo)[[0, -1]]
    bins = np.arange(len(echo))
    away = np.maximum(first - bins, bins - last)
    least = 2 * max(width_hz, _FINEST_HZ) / average.step_hz
    flank = float(away[average.usable].max())
    while True:
        baseline = _fit(average, average.usable & (away <= flank), echo, searched, width_hz)
        if len(baseline.basis) <= _FEW_TERMS or flank <= least:
            return baseline
        flank = max(0.6 * flank, least)


def _fit(average: Average, usable: Flags, echo: Flags, searched: Flags, width_hz: float) -> Baseline:
    """The degree is two above what the data demand, since a bend too slight to demand a term could
    still pass for an echo. It stays too low to follow anything as narrow as `width_hz`.
    """
    power = average.power
    beside = usable & ~echo
    if beside.sum() < 0.3 * usable.sum():
        beside = usable
    span = np.flatnonzero(usable)
    position = np.clip((np.arange(len(power)) - span[0]) / max(span[-1] - span[0], 1) * 2 - 1, -1, 1)
    most = int(np.clip(len(span) * average.step_hz / (1.5 * max(width_hz, _FINEST_HZ)), 3, _MOST_TERMS))
    most = 1 if average.flat else most
    polynomials = np.polynomial.legendre.legvander(position, most - 1).T
    box = np.ones(2 * round(max(width_hz / 2, 10 / average.total_s) / average.step_hz / 2) + 1)
    sigma = np.sqrt(average.bin_variance / len(box))

    # A strong signal would bend the first fit too far for it to show as an outlier.
    local = convolve(power * beside, box) / np.maximum(convolve(beside.astype(np.float64), box), 1)
    kept = beside & (local < _STRONG * np.median(local[beside]))
    for _ in range(3):
        fitted = kept
        basis = orthonormal(polynomials, fitted)
        coefficients = basis[:, fitted] @ power[fitted]
        gains = coefficients**2 / (power[fitted].mean() ** 2 * average.bin_variance)
        terms = min(most, int(np.argmax(np.cumsum(gains - _WORTH_A_TERM))) + 3)
        level = _level(coefficients[:terms], basis[:terms], power[fitted])
        deviation = convolve((power / level - 1) * beside, box) / len(box)
        scatter = max(sigma, 1.48 * float(np.median(np.abs(deviation[beside]))))
        kept = beside & (convolve((deviation > _OUTLIER * scatter * (1 + 1.5 * sigma)) * 1.0, box) < 0.5)
        if (kept == fitted).all() or kept.sum() < 0.5 * beside.sum():
            break
    usable = usable & (fitted | echo | searched)
    return Baseline(np.where(usable, power / level - 1, 0.0), usable, fitted, basis[:terms])
