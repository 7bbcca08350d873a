"""How strong, where and how wide a detected echo is, without trusting its predicted width."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from emeops.measure.baseline import Baseline, fit_baseline, orthonormal
from emeops.measure.detect import Detection, Search
from emeops.measure.pulse import gaussian_shape, on_grid
from emeops.measure.samples import Flags, Floats
from emeops.measure.spectra import REFERENCE_HZ, Average, convolve, quantiles_hz, rebin, w50_hz

_CLEAR = 8.0  # standard deviations, from which the width is read straight off the spectrum
_OCTAVES = 0.33  # between the widths that are tried
_DOUBT_OCTAVES = 1.2
_INNER = 0.7  # of the way to each edge of the passband may be left out of a baseline
_FAR_SIDE = 3.0  # times that way to the nearer edge is the furthest that a baseline is fitted
_OVERSHOOT = 0.08  # of a baseline's rise; a parabola through a third-order filter is out by so much, rms
_FINER_TERMS = 3


@dataclass(frozen=True)
class Estimate:
    snr: float  # a ratio, in 2500 Hz
    snr_error: float
    offset_hz: float
    offset_error_hz: float
    w50_hz: float
    w50_error_hz: float


class _Shapes:
    """One spectrum, stretched by some octaves and moved."""

    def __init__(self, average: Average, shares: Floats) -> None:
        self.average, self.shares = average, shares
        self.w50_hz = w50_hz(shares, average.step_hz)
        low_hz, high_hz = quantiles_hz(shares, average.step_hz, (0.02, 0.98))
        self.edges_hz = np.array([low_hz, high_hz])
        room = 0.5 * average.usable.sum() * average.step_hz / (high_hz - low_hz)
        widest = min(max(6.0, 3 / (average.pulse_s * self.w50_hz)), max(room, 1.5))
        self.octaves = np.arange(np.log2(0.25 * average.step_hz / self.w50_hz), np.log2(widest), _OCTAVES)

    def true(self, octaves: float, offset_hz: float = 0.0) -> Floats:
        step_hz = self.average.step_hz * 2**octaves
        start_hz = offset_hz - len(self.shares) // 2 * step_hz
        return rebin(self.shares, start_hz, step_hz, len(self.average.power), self.average.step_hz)

    def seen(self, octaves: float, offset_hz: float = 0.0) -> Floats:
        return self.average.broaden(self.true(octaves, offset_hz))

    def aperture(self, octaves: float, offset_hz: float, scale: float = 1.0) -> Floats:
        """1 over the bins that hold the echo."""
        margin_hz = np.array([-1, 1]) * max(1 / self.average.pulse_s, self.average.step_hz)
        low_hz, high_hz = offset_hz + scale * (self.edges_hz * 2**octaves + margin_hz)
        return np.where((self.average.offsets_hz >= low_hz) & (self.average.offsets_hz <= high_hz), 1.0, 0.0)

    def baseline(self, octaves: float, offset_hz: float, search: Search) -> Baseline:
        echo = self.aperture(octaves, offset_hz, 1.5) > 0
        # Where the passband is too narrow for that, its outer part has to serve.
        away_hz = np.abs(self.average.offsets_hz - offset_hz)
        echo &= away_hz < np.median(away_hz[self.average.usable]) * 1.2
        # Some noise is kept on each side, or the baseline would be drawn from the other side alone.
        from_hz = self.average.offsets_hz - offset_hz
        low_hz, high_hz = _INNER * from_hz[self.average.usable][[0, -1]]
        echo &= ((from_hz > low_hz) & (from_hz < high_hz)) | (self.aperture(min(octaves, 0.0), offset_hz) > 0)
        # Near one edge of a filter, its far edge would bend the baseline under the echo.
        near = np.abs(from_hz) < _FAR_SIDE * max(min(-low_hz, high_hz), float(np.ptp(self.edges_hz)))
        average = replace(self.average, seconds=self.average.seconds * near)
        return fit_baseline(average, echo, echo, search.width_hz(self.average) * 2**octaves)

    def fit(self, excess: Floats, near_hz: float) -> tuple[float, float, float]:
        """The best score, stretch and offset. Least squares alone would seize on one bright speckle."""
        average, offsets_hz = self.average, self.average.offsets_hz
        allowed = np.abs(offsets_hz - near_hz) <= np.ptp(self.edges_hz) + 2 / average.pulse_s
        scores, places_hz = [], []
        for octaves in self.octaves:
            shape = self.true(octaves)
            match = convolve(excess, shape[::-1])
            index = int(np.argmax(np.where(allowed, match, -np.inf)))
            places_hz.append(offsets_hz[index] + _vertex(match, index) * average.step_hz)
            seen = np.maximum(self.seen(octaves, places_hz[-1]), 0)
            model = 1 + seen * max(seen @ excess, 0) / (seen @ seen)
            # Whittle's likelihood, with a mild preference for the predicted width
            likelihood = -np.sum(np.log(model) + (1 + excess) / model) / average.bin_variance
            scores.append(likelihood - 0.5 * (octaves / _DOUBT_OCTAVES) ** 2)
        best = int(np.argmax(scores))
        octaves = self.octaves[best] + _vertex(np.array(scores), best) * _OCTAVES
        return float(scores[best]), float(octaves), float(places_hz[best])


def _vertex(values: Floats, index: int) -> float:
    """Where a parabola through a maximum and its neighbours peaks, from that index."""
    if not 0 < index < len(values) - 1:
        return 0.0
    before, here, after = values[index - 1 : index + 2]
    bend = 2 * here - before - after
    return float(np.clip((after - before) / (2 * bend), -0.5, 0.5)) if bend > 0 else 0.0


def _levelled_by_quiet(
    baseline: Baseline, average: Average, quiet: Average | None, echo: Flags
) -> tuple[Floats, Floats]:
    """Return the excess over a baseline that is lowered under the `echo` as far as the quiet time asks.

    A polynomial through a filter's skirts overshoots its flat top, and does so in the quiet time too, where
    no echo hides the top. So what it leaves there is fitted with more terms. Each coefficient c, with an
    error e, is shrunk to c t^2 / (t^2 + e^2), where t is what so bent a baseline may be out by: a flat
    passband gains none of the quiet time's noise. The second result has each term's error, as a row.
    """
    plain = baseline.excess, np.zeros((0, len(echo)))
    check = quiet and baseline.applied_to(quiet)
    if not (quiet and check and (echo & check.usable).any()):
        return plain
    first, last = np.flatnonzero(check.usable)[[0, -1]]
    position = np.clip((np.arange(len(echo)) - first) / max(last - first, 1) * 2 - 1, -1, 1)
    polynomials = np.polynomial.legendre.legvander(position, len(baseline.basis) + _FINER_TERMS - 1).T
    terms = orthonormal(polynomials, check.usable) * check.usable
    level = (average.power / np.maximum(1 + baseline.excess, 1e-9))[baseline.usable]
    likely = (_OVERSHOOT * np.ptp(level) / level.max()) ** 2 * check.usable.sum()
    trust = likely / (likely + quiet.bin_variance)
    overshoot = trust * (terms @ check.excess) @ terms
    if overshoot[echo & check.usable].mean() >= 0:  # a hump there may be the echo itself, spilt
        return plain
    excess = np.where(baseline.usable, (1 + baseline.excess) / np.maximum(1 + overshoot, 0.5) - 1, 0.0)
    return excess, terms[len(baseline.basis) :] * trust * np.sqrt(quiet.bin_variance)


def estimate(
    average: Average, search: Search, detection: Detection, quiet: Average | None = None
) -> Estimate:
    """Return the echo's S/N, place and width. The `quiet` time's spectrum checks the baseline under it."""
    step_hz = average.step_hz
    # A beam off the glint, or a noisy oscillator, blunts the predicted peak; so a Gaussian is tried too.
    blunt = gaussian_shape(w50_hz(search.shares, step_hz))
    # The echo may be wider than predicted, so the first baseline keeps well clear of it.
    predicted = _Shapes(average, search.shares)
    core = predicted.aperture(0.0, detection.offset_hz) > 0
    rough, _ = _levelled_by_quiet(predicted.baseline(1.0, detection.offset_hz, search), average, quiet, core)
    fits = []
    for shares, handicap in ((search.shares, 0.0), (on_grid(blunt, len(average.power), step_hz), 1.0)):
        shapes = _Shapes(average, shares)
        score, octaves, offset_hz = shapes.fit(rough, detection.offset_hz)
        fits.append((score - handicap, shapes, octaves, offset_hz))
    _, shapes, octaves, offset_hz = max(fits, key=lambda fit: fit[0])
    baseline = shapes.baseline(max(octaves, 0.0), offset_hz, search)
    excess, level_errors = _levelled_by_quiet(baseline, average, quiet, core)
    true, seen = shapes.true(octaves, offset_hz), shapes.seen(octaves, offset_hz)

    def error(weights: Floats, total: float) -> float:
        """Of a weighted sum of the excess, from the noise, the echo's own fading, and the baseline."""
        spread = max(average.variance(weights * (1 + total * shape)) for shape in (true, seen))
        under = weights * (1 + total * seen)
        return float(
            np.sqrt(spread + baseline.variance(under, average) + np.sum((level_errors @ under) ** 2))
        )

    slopes = np.stack(
        [
            seen,
            (shapes.seen(octaves, offset_hz + step_hz) - shapes.seen(octaves, offset_hz - step_hz)) / 2,
            shapes.seen(octaves + 0.5, offset_hz) - shapes.seen(octaves - 0.5, offset_hz),
        ]
    )
    slopes *= baseline.usable
    for_offset, for_width = np.linalg.pinv(slopes.T, rcond=1e-9)[1:]

    # Adding up the power needs no model. Only where that is lost in the noise does the fit stand in.
    aperture = shapes.aperture(octaves, offset_hz) * baseline.usable
    weights = aperture / (aperture @ seen)
    if weights @ excess < 3 * error(weights, 0.0):
        weights = slopes[0] / (slopes[0] @ slopes[0])
    total = max(float(weights @ excess), error(weights, 0.0))

    if total > _CLEAR * error(weights, 0.0):
        width_hz, width_error_hz = _read_width(shapes, excess, aperture, octaves, offset_hz, total, error)
    else:
        width_hz = shapes.w50_hz * 2**octaves
        width_error_hz = min(
            width_hz * np.log(2) * error(for_width, total) / total, max(width_hz, 0.5 / average.pulse_s)
        )
    scale = step_hz / REFERENCE_HZ / (_left_by_wings(baseline, seen, weights, total) if average.flat else 1.0)
    snr, snr_error = (value * scale for value in (total, error(weights, total)))
    steady = min(detection.steady, snr / 2)
    return Estimate(
        snr=snr - steady,
        snr_error=float(np.hypot(snr_error, steady / 3)),
        offset_hz=offset_hz,
        offset_error_hz=error(for_offset, total) / total * step_hz,
        w50_hz=width_hz,
        w50_error_hz=float(width_error_hz),
    )


def _left_by_wings(baseline: Baseline, seen: Floats, weights: Floats, total: float) -> float:
    """Return the share of an echo that is left when its own wings have been taken for a flat baseline.

    With b the mean of its shape there, a true power t reads as t (1 - b sum(weights)) / (1 + t b).
    """
    wings = float(seen[baseline.beside].mean())
    return max(1 - wings * (float(weights.sum()) + total), 0.5)


def _read_width(
    shapes: _Shapes,
    excess: Floats,
    aperture: Floats,
    octaves: float,
    offset_hz: float,
    total: float,
    error: Callable[[Floats, float], float],
) -> tuple[float, float]:
    """From the quartiles of the power, less what the pulse's length and the aperture do to them."""
    step_hz, offsets_hz = shapes.average.step_hz, shapes.average.offsets_hz
    model = shapes.seen(octaves, offset_hz) * aperture
    weights = np.zeros(len(excess))
    for sign, fraction in ((-1, 0.25), (1, 0.75)):
        place_hz = quantiles_hz(model, step_hz, (fraction,))[0]
        density = np.interp(place_hz, offsets_hz, model) / step_hz
        weights += (
            sign * aperture * (fraction - np.clip((place_hz - offsets_hz) / step_hz + 0.5, 0, 1)) / density
        )
    seen_hz, error_hz = w50_hz(excess * aperture, step_hz), error(weights, total) / total

    tried = shapes.octaves[np.abs(shapes.octaves - octaves) < 2.1]
    table_hz = np.maximum.accumulate(
        [w50_hz(shapes.seen(each, offset_hz) * aperture, step_hz) for each in tried]
    )
    low_hz, width_hz, high_hz = np.interp(
        [seen_hz - error_hz, seen_hz, seen_hz + error_hz], table_hz, shapes.w50_hz * 2**tried
    )
    return float(width_hz), float(max((high_hz - low_hz) / 2, error_hz, step_hz / 2))
