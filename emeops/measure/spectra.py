"""Spectra on a grid centred on the predicted echo, and how noise behaves on that grid."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from emeops.measure.samples import Complexes, Flags, Floats

REFERENCE_HZ = 2500.0  # the bandwidth in which S/N is quoted
_LINE_BINS = 96


def grid_hz(count: int, step_hz: float) -> Floats:
    """The centres of `count` bins about 0 Hz."""
    return (np.arange(count, dtype=np.float64) - (count - 1) / 2) * step_hz


def rebin(values: Floats, start_hz: float, step_hz: float, count: int, new_step_hz: float) -> Floats:
    """Share out what each bin holds among the bins of a grid. `start_hz` is the first bin's centre."""
    edges_hz = start_hz + (np.arange(len(values) + 1) - 0.5) * step_hz
    total = np.concatenate([[0.0], np.cumsum(values, dtype=np.float64)])
    return np.asarray(np.diff(np.interp(grid_hz(count + 1, new_step_hz), edges_hz, total)))


def regrid(values: Floats, step_hz: float, count: int, new_step_hz: float) -> Floats:
    """`rebin` from one grid to another."""
    return rebin(values, -(len(values) - 1) / 2 * step_hz, step_hz, count, new_step_hz)


def quantiles_hz(shares: Floats, step_hz: float, fractions: tuple[float, ...]) -> Floats:
    # Noise makes the running total fall in places; sorting it is the even-handed cure.
    total = np.sort(np.concatenate([[0.0], np.cumsum(shares)])) / shares.sum()
    return np.interp(fractions, total, grid_hz(len(shares) + 1, step_hz))


def w50_hz(shares: Floats, step_hz: float) -> float:
    low_hz, high_hz = quantiles_hz(shares, step_hz, (0.25, 0.75))
    return float(high_hz - low_hz)


def fast_length(least: float) -> int:
    """The next length that is a power of 2, or 3 or 5 times one."""
    return min(factor << max(0, int(np.ceil(np.log2(least / factor)))) for factor in (2, 3, 5))


def convolve(values: Floats, kernel: Floats) -> Floats:
    """Along the last axis, keeping its length. The kernel's length is odd, and its middle is its origin."""
    count, half = values.shape[-1], len(kernel) // 2
    length = fast_length(count + len(kernel))
    whole = np.fft.irfft(np.fft.rfft(values, length) * np.fft.rfft(kernel, length), length)
    return whole[..., half : half + count]


def periodogram(values: Complexes, length: int) -> Floats:
    """Power by rising frequency along the last axis; bin `length // 2` is 0 Hz."""
    transform = np.fft.fftshift(np.fft.fft(values, length), axes=-1)
    return np.asarray(transform.real**2 + transform.imag**2, dtype=np.float64)


@lru_cache(maxsize=64)
def _line(bin_cycles: float) -> Floats:
    lag = (np.arange(2048) + 0.5) / 2048 * min(1.0, 16 / bin_cycles)  # as a share of the pulse
    weight = (1 - lag) * np.sinc(lag * bin_cycles) ** 2
    bins = np.arange(_LINE_BINS + 1 if bin_cycles < 1 else 9)
    half = np.maximum(np.cos(2 * np.pi * bin_cycles * np.outer(bins, lag)) @ weight, 0)
    line: Floats = np.concatenate([half[:0:-1], half])
    return line / float(line.sum())


@dataclass(frozen=True)
class Average:
    """Power over the noise, averaged over pulses by their length."""

    step_hz: float
    power: Floats
    seconds: Floats  # of listening, for each bin; 0 outside the passband
    pulse_s: float  # the mean length of a pulse, which sets the resolution
    taper_loss: float = 1.0  # the factor by which tapering raised the variance
    flat: bool = False  # the passband's shape has been divided out, so the baseline is a constant

    @property
    def offsets_hz(self) -> Floats:
        return grid_hz(len(self.power), self.step_hz)

    @property
    def total_s(self) -> float:
        return float(self.seconds.max())

    @property
    def usable(self) -> Flags:
        """Bins that nearly every pulse had inside its passband."""
        return self.seconds >= 0.9 * self.total_s

    @property
    def bin_variance(self) -> float:
        """What noise adds to the variance of a broad sum, for each bin summed."""
        return self.taper_loss / (self.step_hz * self.total_s)

    def broaden(self, shares: Floats) -> Floats:
        """A spectrum as pulses of this length show it."""
        return convolve(shares, _line(float(f"{self.pulse_s * self.step_hz:.2g}")))

    def variance(self, weights: Floats) -> float:
        """Of the weighted sum of noise. Neighbouring bins are correlated by the shape of a pure tone."""
        return float(weights @ self.broaden(weights)) * self.bin_variance

    def merged(self, other: "Average") -> "Average":
        step_hz = max(self.step_hz, other.step_hz)
        count = 2 * max(int(len(part.power) // 2 * part.step_hz / step_hz) for part in (self, other)) + 1
        energy, seconds = np.zeros(count), np.zeros(count)
        for part in (self, other):
            energy += regrid(part.power * part.seconds, part.step_hz, count, step_hz) * part.step_hz / step_hz
            seconds += regrid(part.seconds, part.step_hz, count, step_hz) * part.step_hz / step_hz
        pulse_s, taper_loss = np.average(
            [[part.pulse_s, part.taper_loss] for part in (self, other)], 0, [self.total_s, other.total_s]
        ).tolist()
        return Average(step_hz, energy / np.maximum(seconds, 1e-6), seconds, pulse_s, taper_loss)
