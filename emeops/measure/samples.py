"""Blocks of samples that know their time and frequency, and a streaming down-converter."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Complexes = NDArray[np.complexfloating]
Samples = NDArray[np.inexact]

JITTER_S = 0.002  # a smaller break between two blocks is rounding in their time stamps
FLAT_SHARE = 0.35  # of the output rate, each side of the centre
_TAPS_PER_PHASE = 18  # enough for 80 dB between 0.35 and 0.65 of the output rate


@dataclass(frozen=True)
class Block:
    values: Samples  # complex for IQ, real for audio
    start_s: float
    rate_hz: float
    zero_hz: float  # the frequency on the air that lies at 0 Hz in the samples
    sign: int = 1  # -1 when a rising frequency on the air falls in the samples
    dial_hz: float | None = None  # the receiver's own 0 Hz on the air, where that is not `zero_hz`
    passband_hz: tuple[float, float] | None = None  # what the receiver passes, on the air, less its own 0 Hz

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.values) / self.rate_hz

    @property
    def band_hz(self) -> tuple[float, float]:
        """What the samples can hold, on the air, less `zero_hz`."""
        edge_hz = self.rate_hz / 2
        if np.iscomplexobj(self.values):
            return -edge_hz, edge_hz
        return (0.0, edge_hz) if self.sign > 0 else (-edge_hz, 0.0)

    def between(self, start_s: float, end_s: float) -> "Block":
        first, last = (
            round(min(max((time_s - self.start_s) * self.rate_hz, 0), len(self.values)))
            for time_s in (start_s, end_s)
        )
        return replace(self, values=self.values[first:last], start_s=self.start_s + first / self.rate_hz)


def shift_down(values: Complexes, frequency_hz: Floats, rate_hz: float) -> Complexes:
    """Move a tone that follows `frequency_hz`, sample by sample, to 0 Hz."""
    return values * _turn(np.cumsum(frequency_hz) / rate_hz) if frequency_hz.any() else values


def _turn(cycles: Floats) -> Complexes:
    # Whole cycles go first, so that single precision, which is much faster, is exact enough.
    angle = (-2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    turned = np.empty(len(angle), np.complex64)
    turned.real, turned.imag = np.cos(angle), np.sin(angle)
    return turned


@lru_cache(maxsize=8)
def _low_pass(factor: int) -> NDArray[np.float32]:
    """Column j holds the taps for the j-th row of `factor` samples."""
    if factor == 1:
        return np.ones((1, 1), np.float32)
    length = factor * _TAPS_PER_PHASE
    taps = np.sinc((np.arange(length) - (length - 1) / 2) / factor) * np.kaiser(length, 8.0)
    return np.ascontiguousarray((taps / taps.sum()).reshape(_TAPS_PER_PHASE, factor).T, dtype=np.float32)


class Downconverter:
    """Cuts `centre_hz` +- `half_band_hz` on the air out of a stream, upright and with true time stamps.

    The mixer is folded into the taps of a polyphase filter, so the only work at the input's rate is
    one matrix product. The phase runs on across a step of the dial.
    """

    def __init__(self, centre_hz: float, half_band_hz: float) -> None:
        self.centre_hz = centre_hz
        self.half_band_hz = half_band_hz
        self._restart(0.0, 0.0)

    def _restart(self, rate_hz: float, time_s: float) -> None:
        self._rate_hz = rate_hz
        self._next_s = time_s
        self._factor = max(1, int(rate_hz * FLAT_SHARE / self.half_band_hz))
        self._filter = _low_pass(self._factor)
        self._spare: Samples = np.empty(0, np.float32)
        self._rows: Complexes = np.empty((0, self._filter.shape[1]), np.complex64)
        self._cycles = 0.0
        self._tuned: tuple[float, Complexes] | None = None

    def _taps(self, cycles_per_sample: float) -> Complexes:
        if self._tuned is None or self._tuned[0] != cycles_per_sample:
            ramp = _turn(cycles_per_sample * np.arange(self._factor, dtype=np.float64))
            self._tuned = cycles_per_sample, self._filter * ramp[:, None]
        return self._tuned[1]

    def push(self, block: Block) -> Block:
        if block.rate_hz != self._rate_hz or abs(block.start_s - self._next_s) > JITTER_S:
            self._restart(block.rate_hz, block.start_s)
        self._next_s = block.end_s
        factor, phases = self._filter.shape
        waiting = len(self._spare) + len(self._rows) * factor
        start_s = block.start_s + ((factor * phases - 1) / 2 - waiting) / block.rate_hz

        values = block.values.astype(np.complex64, copy=False)
        if len(self._spare):
            values = np.concatenate([self._spare, values])
        count = len(values) // factor
        self._spare = values[count * factor :].copy()

        step = block.sign * (self.centre_hz - block.zero_hz) / block.rate_hz
        with np.errstate(invalid="ignore", over="ignore"):  # a damaged file may hold any bit pattern
            rows = values[: count * factor].reshape(count, factor) @ self._taps(step)
            rows *= _turn(self._cycles + step * factor * np.arange(count, dtype=np.float64))[:, None]
            self._cycles = (self._cycles + step * factor * count) % 1.0
            rows = np.concatenate([self._rows, rows])
            ready = max(0, len(rows) - phases + 1)
            output = np.zeros(ready, np.complex64)
            for phase in range(phases):
                output += rows[phase : phase + ready, phase]
        self._rows = rows[ready:].copy()
        return Block(
            output if block.sign > 0 else output.conj(), start_s, block.rate_hz / factor, self.centre_hz
        )
