"""Finds steady lines and replaces them by noise.

A narrow echo looks just like a birdie, and at 77 GHz a birdie looks like an echo once the sweep is
removed. What tells them apart is that the birdie is still there in the quiet time between echoes.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from emeops.measure.cleaning import frame_powers, impulse_gain
from emeops.measure.samples import Complexes, Floats, shift_down
from emeops.measure.spectra import REFERENCE_HZ, convolve, fast_length, periodogram

_STEP_HZ = 0.25
_CHANCE = 1e-4  # that noise in one bin is taken for a line, which costs about 1 Hz of one pulse
_STEADY = 0.06  # of a line's power is there in the quiet time; an echo 0.4 s late spills less into it
_KEPT = 0.97  # of the memory, at each pulse
_ORDERS_A_SECOND = 10  # of the polynomial that follows a line's drift and fading: 3 Hz either way
_NOTCH_HZ = 3.0  # either side of a line may go out with it
_MOST_REMEMBERED = 15.0  # times the noise; or a strong line that moves on would leave a trail of ghosts
_MOST_LINES = 100
_USUAL_QUIET_S = 1.0
_ALIKE = 3.0  # a ratio of powers


def _over_floor(
    values: Complexes, rate_hz: float, size: int, offsets_hz: Floats, smooth_hz: float
) -> tuple[Floats, Floats]:
    """Power over the local floor in tapered frames of `size`, and that floor as power per sample."""
    values = values * impulse_gain(values).astype(np.float32)
    starts = np.linspace(0, len(values) - size, round(2 * len(values) / size) - 1).astype(int)
    length = fast_length(3 * size)
    power = frame_powers(values, starts, size, length).mean(axis=0) / (0.375 * size)
    power = np.interp(offsets_hz / rate_hz * length + length // 2, np.arange(length), power)
    width = min(len(power), max(3, round(smooth_hz / _STEP_HZ)))
    blocks = power[: len(power) // width * width].reshape(-1, width)
    medians = np.partition(blocks, width // 2, axis=1)[:, width // 2]
    floor = np.interp(np.arange(len(power)), (np.arange(len(blocks)) + 0.5) * width, medians)
    floor = floor / (1 - 1 / (9 * len(starts))) ** 3 + 1e-300  # a median of noise lies under its mean
    return power / floor, floor


class LineMemory:
    """The quiet times of the latest pulses, in one frame of reference; weak lines show only in their sum."""

    def __init__(self) -> None:
        self._first = 0
        self._sums = np.zeros((4, 0))  # echo time, quiet time, weight, weight squared

    def add(self, first: int, on: Floats, off: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns both averages from bin `first` on, and how many pulses they are worth."""
        kept = self._part(first, len(on)) * np.array([[_KEPT], [_KEPT], [_KEPT], [_KEPT**2]])
        self._first, self._sums = first, kept + np.stack([on, off, np.ones(len(on)), np.ones(len(on))])
        return self.recall(first, len(on))

    def recall(self, first: int, count: int) -> tuple[Floats, Floats, Floats]:
        """The same with nothing added. Bins that were never heard are 0."""
        on, off, weight, squares = self._part(first, count)
        weight, squares = np.maximum(weight, 1), np.maximum(squares, 1)
        return on / weight, off / weight, weight**2 / squares

    def _part(self, first: int, count: int) -> Floats:
        sums = np.zeros((4, count))
        low, high = max(first, self._first), min(first + count, self._first + self._sums.shape[1])
        if low < high:
            sums[:, low - first : high - first] = self._sums[:, low - self._first : high - self._first]
        return sums


class Birdies:
    """What earlier pulses showed: lines fixed on the air, and lines that move with the dial."""

    def __init__(self) -> None:
        self.air, self.air_tones = LineMemory(), LineMemory()
        self.baseband, self.baseband_tones = LineMemory(), LineMemory()
        self._first_dial_hz: float | None = None

    def dial_moved(self, dial_hz: float) -> bool:
        """Until it does, the two frames are one."""
        if self._first_dial_hz is None:
            self._first_dial_hz = dial_hz
        return abs(dial_hz - self._first_dial_hz) > _STEP_HZ / 2


def _is_line(on: Floats, off: Floats, pulses: Floats | float) -> Floats:
    """The strength of each bin that holds a steady line, and 0 for the others."""
    from scipy.special import gammainccinv

    counts = np.geomspace(1, 100, 12)

    def threshold(frames: float, chance: float) -> Floats:
        return np.asarray(
            np.interp(pulses, counts, gammainccinv(frames * counts, chance) / (frames * counts))
        )

    # The margins are for the floor, which is itself measured.
    steady = np.minimum(0.4, _STEADY * np.square(pulses))  # a line's fading averages out
    plain = (off > 1.1 * threshold(1, _CHANCE)) & (off - 1 > steady * (on - 1))
    # Too weak to be sure of in the quiet time alone, but sure in both together, and alike in both
    faint = (2 * on + off > 3 * 1.1 * threshold(3, _CHANCE)) & (off > threshold(1, 0.005))
    return np.where(plain | (faint & (off - 1 > 0.5 * (on - 1))), on + off, 0.0)


def _peaks(strength: Floats, frame_s: float) -> list[int]:
    """Local maxima, strongest first, but for the side lobes of stronger ones."""
    padded = np.pad(strength, 1)
    candidates = np.flatnonzero((strength > padded[:-2]) & (strength >= padded[2:]))
    peaks: list[int] = []
    for index in candidates[np.argsort(-strength[candidates])][: 10 * _MOST_LINES]:
        cycles = np.abs(index - np.array(peaks)) * _STEP_HZ * frame_s
        if (cycles > 1.5).all() and (
            strength[index] > 4 * strength[peaks] / (np.pi * cycles * (cycles**2 - 1)) ** 2
        ).all():
            peaks.append(int(index))
    return peaks[:_MOST_LINES]


@lru_cache(maxsize=4)
def _basis(count: int, orders: int) -> Complexes:
    polynomials = np.polynomial.legendre.legvander(np.linspace(-1, 1, count), orders - 1)
    return np.linalg.qr(polynomials)[0].T.astype(np.complex64, order="C")


@dataclass(frozen=True)
class Lines:
    frequencies_hz: Floats
    noise: Floats  # the power of one sample of the noise about each
    frame_s: float  # of the spectrum that showed them, which limits how well they are placed


def without(lines: Lines, values: Complexes, rate_hz: float) -> Complexes:
    """Bring each line down to the noise.

    A notch would leave a dip, and the line's side lobes. Shrinking the line's few coefficients
    to the size that noise has leaves neither.
    """
    return _taken_out(lines, values, rate_hz)[0]


def _taken_out(lines: Lines, values: Complexes, rate_hz: float) -> tuple[Complexes, Floats]:
    """Return the samples `without` the lines, and the S/N, as a ratio, that went out with each."""
    if not len(lines.frequencies_hz):
        return values, np.zeros(0)
    snrs = []
    values, length_s = values.copy(), len(values) / rate_hz
    # Equal bands must go from the echo's time and the quiet time, or what is left would differ.
    fewest = round(2.5 * length_s / lines.frame_s)
    basis = _basis(len(values), max(4, round(_ORDERS_A_SECOND * length_s), 2 * fewest))
    length = fast_length(4 * len(values))
    gain = impulse_gain(values).astype(np.float32)  # or the fit would smear a click over the whole stretch
    power = periodogram(values * gain * np.hanning(len(values)).astype(np.float32), length)
    slack = int(0.5 / lines.frame_s / rate_hz * length)
    for rough_hz, noise in zip(lines.frequencies_hz, lines.noise, strict=True):
        bins = round(rough_hz / rate_hz * length) + np.arange(-slack, slack + 1)
        frequency_hz = bins[np.argmax(power[(bins + length // 2) % length])] * rate_hz / length
        mixer = shift_down(np.ones(len(values), np.complex64), np.full(len(values), frequency_hz), rate_hz)
        coefficients = basis @ (values * gain * mixer)
        sizes = np.abs(coefficients).astype(np.float64) ** 2 + 1e-300
        large = np.flatnonzero(sizes > 7 * max(noise, float(np.median(sizes[len(sizes) // 2 :]))))
        count = max(fewest, 3 + large.max(initial=0))
        surplus = coefficients[:count] * (1 - np.sqrt(noise / sizes[:count]))
        values -= (surplus.astype(np.complex64) @ basis[:count]) * mixer.conj()
        snrs.append(np.sum(sizes[:count] / noise - 1) / (length_s * REFERENCE_HZ))
    return values, np.array(snrs)


def _grid(zero_hz: float, half_band_hz: float) -> tuple[int, Floats]:
    """The memory's first bin, and each bin's frequency in the samples."""
    first = round((zero_hz - half_band_hz) / _STEP_HZ)
    return first, first * _STEP_HZ - zero_hz + np.arange(round(2 * half_band_hz / _STEP_HZ)) * _STEP_HZ


def steady_lines(
    on: Complexes, off: Complexes, rate_hz: float, zero_hz: float, half_band_hz: float, memory: LineMemory
) -> tuple[Lines, Lines]:
    """The lines of the quiet time, over the noise of each. `zero_hz` places 0 Hz in the memory's frame."""
    first, offsets_hz = _grid(zero_hz, half_band_hz)
    size = min(len(on), len(off))
    frame_s = size / rate_hz
    (on_power, on_floor), (off_power, off_floor) = (
        _over_floor(values, rate_hz, size, offsets_hz, 100 / frame_s) for values in (on, off)
    )
    # Kept below any line of this pulse, which knows better where a drifting one is now
    capped = np.minimum(1, _MOST_REMEMBERED / np.maximum(off_power, 1))
    remembered = np.tanh(_is_line(*memory.add(first, on_power * capped, off_power * capped)) / 1e3)
    # A line under a much louder echo stays, since the echo would go out with it.
    notch = np.ones(2 * round(_NOTCH_HZ / _STEP_HZ) + 1)
    matters = convolve(off_power, notch) > _STEADY * convolve(on_power, notch)
    peaks = _peaks(np.maximum(_is_line(on_power, off_power, 1.0), remembered) * matters, frame_s)
    return Lines(offsets_hz[peaks], on_floor[peaks], frame_s), Lines(
        offsets_hz[peaks], off_floor[peaks], frame_s
    )


def known_lines(
    on: Complexes, keyed: Complexes, rate_hz: float, zero_hz: float, half_band_hz: float, memory: LineMemory
) -> Lines:
    """For a pulse with no quiet time of its own: the lines of earlier ones, and those heard while `keyed`."""
    first, offsets_hz = _grid(zero_hz, half_band_hz)
    frame_s = min(len(on) / rate_hz, _USUAL_QUIET_S)
    size = min(len(on), int(frame_s * rate_hz))
    power, floor = _over_floor(on, rate_hz, size, offsets_hz, 100 / frame_s)
    strength = _is_line(*memory.recall(first, len(offsets_hz)))
    if len(keyed) >= size:
        keyed_power, keyed_floor = _over_floor(keyed, rate_hz, size, offsets_hz, 100 / frame_s)
        # Only a peak of the same strength in both: leakage, or its skirt, may lie on the echo's frequency.
        for peak in _peaks(keyed_power * (_is_line(power, keyed_power, 1.0) > 0), frame_s):
            if 1 / _ALIKE < power[peak] * floor[peak] / (keyed_power[peak] * keyed_floor[peak]) < _ALIKE:
                strength[peak] = max(strength[peak], keyed_power[peak])
    peaks = _peaks(strength, frame_s)
    return Lines(offsets_hz[peaks], floor[peaks], frame_s)


def narrow_lines(
    values: Complexes, rate_hz: float, half_band_hz: float, spared_hz: float, smooth_hz: float
) -> Lines:
    """Lines beyond `spared_hz` that are much narrower than `smooth_hz`, whatever the quiet time holds."""
    offsets_hz = np.arange(-half_band_hz, half_band_hz, _STEP_HZ, dtype=np.float64)
    frame_s = len(values) / rate_hz
    power, floor = _over_floor(values, rate_hz, len(values), offsets_hz, max(smooth_hz, 20 / frame_s))
    peaks = _peaks(np.where(power > 16, power, 0.0), frame_s)
    peaks = [peak for peak in peaks if abs(offsets_hz[peak]) >= spared_hz]
    return Lines(offsets_hz[peaks], floor[peaks], frame_s)
