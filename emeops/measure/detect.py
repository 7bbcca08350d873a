"""Is there an echo? Weight the spectrum by the predicted one, and slide it across the window."""

from dataclasses import dataclass, replace

import numpy as np

from emeops.measure._steady import Fit, difference_sigmas, gone_sigmas, looks_steady, prior_log_odds
from emeops.measure.baseline import Baseline, _without_strangers, fit_baseline, orthonormal
from emeops.measure.odds import THRESHOLD, WINDOW_SHARE, Statistic, looks_factor, quantile
from emeops.measure.samples import Flags, Floats
from emeops.measure.spectra import REFERENCE_HZ, Average, convolve, grid_hz, quantiles_hz
from emeops.measure.tones import Tone

MOST_PULSES = 100_000
_LEAST_CHANCE = 1e-30
_BIRDIE_HZ = 6.0  # a short quiet time places a line no better
_TONE_HZ = 0.75  # a birdie drifts this far against the echo in a short stack
_PLAIN_TERMS = 4  # a flat or sloping passband takes no more
_LINE_LIKE_CELLS = 40  # the echo's noise bandwidth times its length; this takes in 1296 MHz and below
_PLAIN_SIGMAS = 3.0
_SIGMAS_95 = 1.645


@dataclass(frozen=True)
class Search:
    """What is sought and where. Frequencies are less the predicted centre."""

    shares: Floats  # the predicted spectrum, on a grid with the step of the averages
    low_hz: float
    high_hz: float
    reach_hz: float  # the margin about the window ends here, on both sides

    def within_reach(self, average: Average, beyond_hz: float = 0.0) -> Flags:
        return np.abs(average.offsets_hz) <= self.reach_hz + beyond_hz

    def extent_hz(self, average: Average) -> tuple[float, float]:
        """Where nearly all of the predicted power lies."""
        low_hz, high_hz = quantiles_hz(self.shares, average.step_hz, (0.005, 0.995))
        return float(low_hz) - 2 / average.pulse_s, float(high_hz) + 2 / average.pulse_s

    def width_hz(self, average: Average) -> float:
        """The noise bandwidth of the weights."""
        return average.step_hz / float(self.shares @ average.broaden(self.shares))

    def gain(self, average: Average) -> float:
        """The rise in the weighted mean for an echo of 0 dB."""
        return REFERENCE_HZ / self.width_hz(average)


@dataclass(frozen=True)
class Scan:
    """The S/N, as a ratio, of the predicted spectrum fitted at every offset."""

    baseline: Baseline
    snr: Floats
    error: Floats  # on noise alone; infinite where the echo would not fit in the passband


@dataclass(frozen=True)
class Detection:
    chance: float  # of a single look
    offset_hz: float
    limit: float  # the S/N, as a ratio, that the echo is under with 95 % confidence
    on: Scan
    steady: float  # the S/N at `offset_hz` that is plainly there without the echo too
    gone_sigmas: float = 0.0  # how plainly the quiet time lacks the peak
    limited_hz: tuple[float, float] | None = None  # the range of `limit`; None if an echo fits nowhere
    steady_snr: Floats | None = None  # `steady` at every offset


def _scan(average: Average, search: Search, baseline: Baseline) -> Scan:
    kernel = search.shares[::-1]
    # Fitting echo and baseline together means that the choice of bins for the baseline biases nothing.
    usable = baseline.usable
    basis = orthonormal(baseline.basis, usable) * usable
    residual = baseline.excess - (basis @ baseline.excess) @ basis
    sums = convolve(np.vstack([residual, basis]), kernel)
    squares = np.maximum(search.shares * average.broaden(search.shares), 0)
    information = convolve(usable.astype(np.float64), squares[::-1]) - np.sum(sums[1:] ** 2, axis=0)
    fits = usable & (information > 0.2 * squares.sum())
    information = np.where(fits, information, 1.0)
    scale = average.step_hz / REFERENCE_HZ
    snr = np.where(fits, sums[0] / information * scale, 0.0)
    error = np.where(fits, np.sqrt(average.bin_variance / information) * scale, np.inf)
    return Scan(baseline, snr, error)


def _scan_for_echo(average: Average, search: Search) -> Scan:
    offsets_hz = average.offsets_hz
    low_hz, high_hz = search.extent_hz(average)
    rough = convolve((average.power - 1) * average.usable, search.shares[::-1])
    peak_hz = offsets_hz[np.argmax(np.where(search.within_reach(average), rough, -np.inf))]
    echo = (offsets_hz > peak_hz + low_hz) & (offsets_hz < peak_hz + high_hz)
    searched = search.within_reach(average, max(-low_hz, high_hz))
    return _scan(average, search, fit_baseline(average, echo, searched, search.width_hz(average)))


def _scatter(scan: Scan, average: Average, search: Search) -> float:
    """How many times more than pure noise the scan varies beside the window, from ripple and weak signals."""
    searched = search.within_reach(average, max(map(abs, search.extent_hz(average))))
    flanks = np.isfinite(scan.error) & scan.baseline.beside & ~searched
    trials = flanks.sum() * average.step_hz / search.width_hz(average)
    if trials <= 4:
        return 1.0
    variance = float(np.mean((scan.snr / scan.error)[flanks] ** 2))
    kurtosis = 6 * average.variance(search.shares)
    return variance**0.5 if variance > 1 + 2.5 * np.sqrt((2 + kurtosis) / trials) else 1.0


def _share_of(tones: tuple[Tone, ...], average: Average, search: Search) -> Floats:
    """The most that any one of them adds to the S/N fitted at each offset."""
    most = np.zeros(len(average.power))
    if tones:
        pad = len(most) // 2
        response = average.broaden(np.pad(search.shares[::-1], pad)) * search.width_hz(average)
        response_hz = grid_hz(len(response), average.step_hz)
        for tone in tones:
            away_hz = average.offsets_hz - tone.offset_hz
            away_hz -= np.clip(away_hz, -_TONE_HZ, _TONE_HZ)
            most = np.maximum(most, tone.snr * np.interp(away_hz, response_hz, response) / average.step_hz)
    return most


def _with_scatter(scan: Scan, factor: float) -> Scan:
    return replace(scan, error=scan.error * factor)


def _prior_log_odds(average: Average, quiet: Average, search: Search, baseline: Baseline) -> float:
    uneven = len(baseline.basis) > _PLAIN_TERMS or baseline.usable.sum() < 0.8 * average.usable.sum()
    line_like = search.width_hz(average) * average.pulse_s < _LINE_LIKE_CELLS
    return prior_log_odds(bool(uneven), line_like, quiet.total_s / average.total_s)


def _near_birdies(birdies: Flags, average: Average, search: Search) -> Flags:
    beside = np.ones(2 * round(max(search.width_hz(average), _BIRDIE_HZ) / average.step_hz) + 1)
    return convolve(birdies.astype(np.float64), beside) > 0.5


def _regions(average: Average, search: Search, on: Scan) -> tuple[Flags, Flags]:
    """Return the bins of the window, and those of the window with its margin, where an echo would fit."""
    offsets_hz, half_step_hz, fits = average.offsets_hz, average.step_hz / 2, np.isfinite(on.error)
    window = (offsets_hz >= search.low_hz - half_step_hz) & (offsets_hz <= search.high_hz + half_step_hz)
    return window & fits, search.within_reach(average) & fits


def _chance(sigmas: Floats, window: Flags, reach: Flags, average: Average, search: Search) -> float:
    """Return min(p_window / w, p_margin / (1 - w)), where w is the window's share (Bonferroni's bound)."""
    statistic, chance = Statistic.of(search.shares, average), 1.0
    for region, share in ((window, WINDOW_SHARE), (reach & ~window, 1 - WINDOW_SHARE)):
        if region.any():
            searched_hz = (region.sum() - 1) * average.step_hz
            chance = min(chance, statistic.chance(float(sigmas[region].max()), searched_hz) / share)
    return max(chance, _LEAST_CHANCE)


def detect(
    average: Average, quiet: Average | None, search: Search, birdies: Flags, tones: tuple[Tone, ...]
) -> Detection:
    """Find the best peak, in standard deviations of the fitted S/N, and how often noise would match it.

    Where a peak looks steady, only its excess over the quiet time counts. So it does beside `birdies`,
    the bins where some pulses had a line taken out, since the rest may have kept it. `tones` are lines
    too doubtful to take out: they only do not count towards a detection.
    """
    on = _scan_for_echo(average, search)
    scatter = _scatter(on, average, search)
    on = _with_scatter(on, scatter)
    sigmas = (on.snr - _share_of(tones, average, search)) / on.error
    suspect = _near_birdies(birdies, average, search)
    if quiet is None:
        over_quiet = gone = steady_snr = np.zeros(len(sigmas))
    else:
        searched = search.within_reach(average, max(map(abs, search.extent_hz(average))))
        off = _scan(quiet, search, on.baseline.applied_to(_without_strangers(quiet, searched)))
        # However ragged the quiet time is elsewhere, that cannot excuse most of the peak being in it.
        plain = (off.snr > _PLAIN_SIGMAS * off.error) & (off.snr > on.snr / 2)
        # Scatter that both have is what the quiet time is there to show; only the rest discredits it.
        off = _with_scatter(off, max(1.0, _scatter(off, quiet, search) / scatter))
        fits = Fit(on.snr, on.error), Fit(off.snr, off.error), search.gain(quiet)
        suspect |= (
            plain
            | np.isinf(off.error)
            | looks_steady(*fits, _prior_log_odds(average, quiet, search, on.baseline))
        )
        over_quiet, gone = difference_sigmas(*fits), gone_sigmas(*fits)
        steady_snr = np.where(plain | (off.snr > _PLAIN_SIGMAS * off.error), off.snr, 0.0)
    sigmas = np.where(suspect, np.minimum(sigmas, over_quiet), sigmas)

    window, reach = _regions(average, search, on)
    best = int(np.argmax(np.where(reach, sigmas, -np.inf)))
    limited = window if window.any() else reach
    limited_hz = average.offsets_hz[limited]
    return Detection(
        chance=_chance(sigmas, window, reach, average, search),
        offset_hz=float(average.offsets_hz[best]),
        limit=_upper_limit(on.snr[limited], on.error[limited], search.gain(average)),
        on=on,
        steady=float(steady_snr[best]),
        gone_sigmas=float(gone[best]),
        steady_snr=steady_snr,
        limited_hz=(float(limited_hz[0]), float(limited_hz[-1])) if limited.any() else None,
    )


def _upper_limit(snr: Floats, error: Floats, gain: float) -> float:
    """Return the S/N of an echo that, fading and all, would have beaten the best of these 19 times in 20.

    That is ((1 + g s) / q - 1) / g, where q is the 5 % point of the gamma law of the weighted mean.
    """
    if not len(snr):
        return 1.0
    best = np.argmax(snr + _SIGMAS_95 * error)
    lowest = quantile(1.0, min(1.0, float(error[best] * gain) ** 2), 0.05)
    return float((1 + gain * max(snr[best], 0.0)) / lowest - 1) / gain


def pulses_needed(average: Average, count: int, search: Search, snr_db: float, live: bool) -> int | None:
    """How many pulses like these `count` give 9 detections in 10; None if more than `MOST_PULSES`."""
    weights, snr = search.shares, 10 ** (snr_db / 10)
    statistic = Statistic.of(weights, average)
    with_echo = average.variance(weights * (1 + snr * REFERENCE_HZ / average.step_hz * weights))
    # A baseline of three terms takes this much of the echo with it.
    kept = max(0.2, 1 - 2.25 * search.width_hz(average) / (average.usable.sum() * average.step_hz))

    def enough(pulses: int) -> bool:
        # 4 misses in 100, since the guards against birdies cost about 6 more
        now = replace(statistic, variance=statistic.variance * count / pulses)
        rise = quantile(1 + snr * search.gain(average) * np.sqrt(kept), with_echo * count / pulses, 0.04) - 1
        chance = now.chance(rise / np.sqrt(now.variance), search.high_hz - search.low_hz) / WINDOW_SHARE
        return chance * (looks_factor(pulses) if live else 1.0) <= THRESHOLD

    too_few, plenty = 0, MOST_PULSES
    if not enough(plenty):
        return None
    while plenty - too_few > 1:
        middle = max(too_few + 1, int(np.sqrt(max(too_few, 1) * plenty)))
        too_few, plenty = (too_few, middle) if enough(middle) else (middle, plenty)
    return plenty
