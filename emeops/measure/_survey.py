"""A quick, wide search for an echo that is not where it was predicted.

It only points: a place that it names is then measured like any other, with every guard against birdies.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from emeops.measure._clip import Baseband, Clip
from emeops.measure._presence import Presence
from emeops.measure._stretches import Stretches, length, sort_samples
from emeops.measure.cleaning import impulse_gain, runs
from emeops.measure.detect import _upper_limit
from emeops.measure.odds import Statistic
from emeops.measure.pulse import Pulse, on_grid
from emeops.measure.samples import Flags, Floats, shift_down
from emeops.measure.spectra import REFERENCE_HZ, Average, fast_length, grid_hz, periodogram, rebin

_FINEST_STEP_HZ = 0.25
_TAPERED = 0.15  # of the samples at each end: a birdie of +30 dB then spoils 20 Hz rather than 1000
_TAPER_LOSS = 1.16  # the rise in variance that this costs
_LEAST_FLOOR_HZ, _FLOOR_WIDTHS = 100.0, 8.0  # the noise is averaged over the greater, the second in w90
_CLIPPED = 8.0  # times the median, so that lines do not lift the floor; it takes 0.4 % off noise
_LINE = 12.0  # times the floor in the quiet time, which noise reaches once in 160,000 cells
_STEADY_SIGMAS = 2.5
_QUIET_MARGIN = 3.0  # another station's keying may by chance be this much stronger while the echo is due
_WORTH_MEASURING = 0.03  # a probability over the whole search
_LOUD = 0.01  # the probability at which one pulse's peak is taken for a point on the echo's drift
_MOST_IN_QUIET = 0.35  # of such a peak; noise puts more there for 1 in 5 of the faintest
_MOST_DISMISSED = 8
_DRIFT_PEAKS, _DRIFT_SIGMAS = 12, 4.0


@dataclass(frozen=True)
class Place:
    """Where an echo seems to be, less its predicted centre."""

    time_s: float
    offset_hz: float
    drift_hz_s: float = 0.0

    def offset_at_hz(self, time_s: float) -> float:
        return self.offset_hz + self.drift_hz_s * (time_s - self.time_s)


@dataclass(frozen=True)
class Limit:
    snr: float  # a ratio
    low_hz: float
    high_hz: float
    birdies_hz: tuple[float, ...]  # it does not hold on these


class Survey:
    """Sums the spectra of pulses, weighted by the echo's shape, over `reach_hz` either side of the echo."""

    def __init__(self, reach_hz: float) -> None:
        self._reach_hz = reach_hz
        self._count = 0
        self._step_hz = 0.0
        self._offsets_hz = self._shape = np.zeros(0)
        self._cell: Average | None = None  # a stand-in with the statistics of one pulse
        # The fitted echo is sum / weight, in the echo's time and in the quiet time.
        self._on_sum = self._on_weight = self._off_sum = self._off_weight = np.zeros(0)
        self._peaks: deque[tuple[int, float, float]] = deque(maxlen=_DRIFT_PEAKS)  # count, time, offset
        self._presence = Presence(0)
        self._dismissed: list[tuple[float, int]] = []  # each offset, and the count until which it is
        self._w50_hz = self._floor_hz = 0.0

    @property
    def span_hz(self) -> float:
        """Return the width of what has been searched."""
        return float(np.count_nonzero(self._on_weight)) * self._step_hz

    def add(self, clip: Clip, pulse: Pulse, transmissions: Iterable[tuple[float, float]]) -> None:
        """Add a pulse, unless it has no quiet time to show the birdies. Raises `Unmeasurable`."""
        wide = replace(pulse, low_hz=-self._reach_hz, high_hz=self._reach_hz, hop_span_hz=0.0)
        baseband, stretches = sort_samples(wide, clip.baseband(wide), transmissions)
        low_hz, high_hz = baseband.band_about_echo_hz(stretches.echo, wide.half_band_hz)
        if not length(stretches.quiet) or high_hz - low_hz < 4 * pulse.width_hz(0.9):
            return
        on_s, off_s = (length(run) / baseband.rate_hz for run in (stretches.echo, stretches.quiet))
        if self._cell is None:
            self._lay_grid(pulse, min(wide.half_band_hz, max(-low_hz, high_hz) + 500))
        self._cell = cell = Average(self._step_hz, self._shape, np.full(1, on_s), on_s, _TAPER_LOSS)
        inside = (self._offsets_hz > low_hz) & (self._offsets_hz < high_hz)
        if inside.sum() < 16:
            return
        on = self._over_floor(baseband, stretches.echo, baseband.track_hz[stretches.echo], inside)
        off, free = self._quiet(baseband, stretches, inside)

        searched = np.abs(self._offsets_hz) <= self._reach_hz
        squares = self._shape * cell.broaden(self._shape)
        weight = self._smooth(free.astype(np.float64), squares)
        fits = searched & (weight > 0.5 * squares.sum())
        on_sum = on_s * self._smooth((on - 1) * free, self._shape) * fits
        off_sum = off_s * self._smooth((off - 1) * free, self._shape) * fits
        self._on_sum = self._on_sum + on_sum
        self._on_weight = self._on_weight + on_s * weight * fits
        self._off_sum = self._off_sum + off_sum
        self._off_weight = self._off_weight + off_s * weight * fits
        self._count += 1

        sigmas = self._sigmas(on_sum, on_s * weight)
        self._presence.add(sigmas)
        # A filter's hump or a birdie is in the quiet time too: this pulse's, or else the earlier ones'.
        quiet = np.maximum(off_sum / off_s, self._off_sum * weight / np.maximum(self._off_weight, 1e-9))
        peak = int(np.argmax(sigmas))
        is_gone = quiet[peak] < _MOST_IN_QUIET * on_sum[peak] / on_s
        if is_gone and self._chance(float(sigmas[peak]), 1) < _LOUD:
            self._peaks.append((self._count, pulse.end_s - on_s / 2, float(self._offsets_hz[peak])))

    def place(self) -> Place | None:
        """Return the likeliest place of an echo, or None if nothing is worth a closer look."""
        if not self._count:
            return None
        if line := self._drift_line():
            return line
        sigmas = self._over_quiet_sigmas()
        for offset_hz, until in self._dismissed:
            sigmas[(np.abs(self._offsets_hz - offset_hz) < 4 * self._w50_hz + 3) & (self._count < until)] = 0
        lasting = self._presence.lasting()
        # One burst of interference must not hide an echo that is in every pulse.
        best = int(np.argmax(sigmas * lasting if self._count > 2 else sigmas))
        if self._chance(float(sigmas[best]), self._count) > _WORTH_MEASURING:
            return None
        return Place(0.0, float(self._offsets_hz[best]))

    def loud_peaks_hz(self) -> tuple[float, ...]:
        """Return where the latest pulses had a loud peak of their own, if many did and those lie apart."""
        recent = [hz for count, _, hz in self._peaks if count > self._count - _DRIFT_PEAKS]
        many = len(recent) >= max(3, 0.4 * min(self._count, _DRIFT_PEAKS))
        return tuple(recent) if many and np.ptp(recent) > self._w50_hz and not self._drift_line() else ()

    def dismiss(self, place: Place) -> None:
        """Name other places than this one, which has proved to be no echo, until the pulses have doubled."""
        self._dismissed = [*self._dismissed[-_MOST_DISMISSED:], (place.offset_hz, 2 * self._count)]

    def limit(self) -> Limit | None:
        """Return the S/N that an echo anywhere in the search, but on a birdie, is under 19 times in 20."""
        if self._cell is None or not self._on_weight.any():
            return None
        steady = self._sigmas(self._off_sum, self._off_weight) > _STEADY_SIGMAS
        covered = (self._on_weight > 0.4 * self._on_weight.max()) & ~steady
        if not covered.any():
            return None
        weight, scale = self._on_weight[covered], self._step_hz / REFERENCE_HZ
        width_hz = self._step_hz / float(self._shape @ self._cell.broaden(self._shape))
        snr = _upper_limit(
            self._on_sum[covered] / weight * scale,
            np.sqrt(_TAPER_LOSS / (self._step_hz * weight)) * scale,
            REFERENCE_HZ / width_hz,
        )
        low_hz, high_hz = self._offsets_hz[covered][[0, -1]].tolist()
        holes = runs(self._on_weight <= 0.4 * self._on_weight.max())
        birdies_hz = [hz for hz in self._offsets_hz[holes.sum(axis=1) // 2].tolist() if low_hz < hz < high_hz]
        # An echo lifts the floor that it is measured against.
        return Limit(snr / max(1 - width_hz / self._floor_hz, 0.4), low_hz, high_hz, tuple(birdies_hz))

    def _lay_grid(self, pulse: Pulse, half_band_hz: float) -> None:
        self._w50_hz = max(pulse.width_hz(0.5), 2 * _FINEST_STEP_HZ)
        self._step_hz = max(self._w50_hz / 3, _FINEST_STEP_HZ)
        self._floor_hz = max(_FLOOR_WIDTHS * pulse.width_hz(0.9), _LEAST_FLOOR_HZ)
        self._offsets_hz = grid_hz(2 * int(half_band_hz / self._step_hz) + 1, self._step_hz)
        self._shape = on_grid(
            pulse.shape, 2 * int(pulse.width_hz(0.96) / 2 / self._step_hz) + 7, self._step_hz
        )
        zeros, self._presence = np.zeros(len(self._offsets_hz)), Presence(len(self._offsets_hz))
        self._on_sum = self._on_weight = self._off_sum = self._off_weight = zeros

    def _over_floor(self, baseband: Baseband, run: slice, track_hz: Floats, inside: Flags) -> Floats:
        """Return the spectrum of a run about `track_hz`, over its own noise; 1 outside the passband."""
        values, rate_hz = baseband.values[run], baseband.rate_hz
        from_end = 1 - np.abs(np.linspace(-1, 1, len(values) + 2, dtype=np.float32)[1:-1])
        taper = np.sin(np.pi / 2 * np.minimum(from_end / (2 * _TAPERED), 1)) ** 2
        weighted = shift_down(values * (taper * impulse_gain(values).astype(np.float32)), track_hz, rate_hz)
        size = fast_length(max(1.5 * len(values), rate_hz / self._step_hz))
        count = len(self._offsets_hz)
        power = rebin(periodogram(weighted, size), -rate_hz / 2, rate_hz / size, count, self._step_hz)[inside]

        pieces = max(round(len(power) * self._step_hz / self._floor_hz), 2)
        width = len(power) // pieces
        rows = power[: pieces * width].reshape(pieces, width)
        medians = np.partition(rows, width // 2, axis=1)[:, width // 2, None]
        floors = np.minimum(rows, _CLIPPED * medians).mean(axis=1) + 1e-300
        over = np.ones(count)
        over[inside] = power / np.interp(np.arange(len(power)), (np.arange(pieces) + 0.5) * width, floors)
        return over

    def _quiet(self, baseband: Baseband, stretches: Stretches, inside: Flags) -> tuple[Floats, Flags]:
        """Return the quiet time's spectrum, and the bins that no line in it can reach in the echo's time.

        A line may stand still in the passband or on the air, and the echo sweeps past it either way.
        """
        on, off = stretches.echo, stretches.quiet
        free, spectra = inside.copy(), []
        places = [(baseband.dial_hz[off], baseband.pitch_hz[on])]
        if np.ptp(baseband.dial_hz[stretches.clear]) > self._step_hz:
            places.append((np.zeros(length(off)), baseband.track_hz[on]))
        for motion_hz, echo_hz in places:
            spectra.append(self._over_floor(baseband, off, motion_hz + echo_hz.mean(), inside))
            lines = (
                spectra[-1]
                > 1 + (_LINE - 1) / max(1.0, self._step_hz * length(off) / baseband.rate_hz) ** 0.7
            )
            reach = int((np.ptp(echo_hz) / 2 + 2.0) / self._step_hz) + 1
            total = np.cumsum(np.pad(lines, (reach + 1, reach)))
            free &= total[2 * reach + 1 :] == total[: len(lines)]
        return spectra[0], free

    @staticmethod
    def _smooth(values: Floats, shape: Floats) -> Floats:
        return np.convolve(values, shape[::-1], "full")[len(shape) // 2 :][: len(values)]

    def _sigmas(self, total: Floats, weight: Floats) -> Floats:
        return total * np.sqrt(self._step_hz / (_TAPER_LOSS * np.maximum(weight, 1e-9)))

    def _over_quiet_sigmas(self) -> Floats:
        """Return the peaks in standard deviations, less a multiple of what the quiet time plainly has."""
        steady = self._sigmas(self._off_sum, self._off_weight) > _STEADY_SIGMAS
        quiet_sum = self._off_sum * self._on_weight / np.maximum(self._off_weight, 1e-9)
        return self._sigmas(self._on_sum - _QUIET_MARGIN * quiet_sum * steady, self._on_weight)

    def _chance(self, sigmas: float, pulses: int) -> float:
        assert self._cell is not None
        cell = self._cell
        stacked = Average(cell.step_hz, cell.power, cell.seconds * pulses, cell.pulse_s, cell.taper_loss)
        return Statistic.of(self._shape, stacked).chance(sigmas, self.span_hz)

    def _drift_line(self) -> Place | None:
        """Return the line through the peaks of the latest loud pulses, if it plainly slopes.

        Theil and Sen's median slope picks out the peaks that belong to it, and least squares fits those.
        """
        if len(self._peaks) < 3:
            return None
        _, times_s, offsets_hz = np.array(self._peaks).T
        elapsed_s = times_s - times_s[-1]
        first, second = np.triu_indices(len(times_s), 1)
        slope = np.median((offsets_hz[second] - offsets_hz[first]) / (times_s[second] - times_s[first]))
        intercept = np.median(offsets_hz - slope * elapsed_s)
        kept = np.abs(offsets_hz - intercept - slope * elapsed_s) < 1.5 * self._w50_hz + 1
        if kept.sum() < max(3, 0.6 * len(kept)):
            return None
        slope, intercept = np.polyfit(elapsed_s[kept], offsets_hz[kept], 1)
        residuals_hz = (offsets_hz - intercept - slope * elapsed_s)[kept]
        scatter_hz = max(float(np.std(residuals_hz, ddof=2)), self._w50_hz / 3)
        if abs(slope) * np.std(elapsed_s[kept]) * np.sqrt(kept.sum()) < _DRIFT_SIGMAS * scatter_hz:
            return None
        return Place(float(times_s[-1]), float(intercept), float(slope))
