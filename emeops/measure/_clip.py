"""The few seconds and few hundred hertz about one echo, cut out of a stream of samples."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from emeops.measure.pulse import QUIET_S, Pulse
from emeops.measure.samples import JITTER_S, Block, Complexes, Downconverter, Floats

_LEAST_HALF_BAND_HZ = 400.0  # impulses stand out only in a band of some width
_SETTLE_S = 0.05  # for the down-converters' filters
_CENTRED_S = 1.0  # the band is centred on the echo this long before its end,
_FURTHEST_S = 3.0  # and no sample that is measured lies further from then than this


@dataclass(frozen=True)
class Baseband:
    """Evenly spaced samples. Frequencies are as the receiver shows them, less `centre_hz`."""

    values: Complexes
    times_s: Floats
    rate_hz: float
    centre_hz: float
    half_band_hz: float  # the part that is flat and free of aliases
    track_hz: Floats  # the echo's predicted centre, sample by sample
    dial_hz: Floats  # the receiver's own 0 Hz; NaN where no sample came
    passband_hz: tuple[float, float]  # less `dial_hz`
    scale: float = 1.0  # `values` times this are as the source gave them

    @property
    def pitch_hz(self) -> Floats:
        """Return the echo's predicted place in the passband, sample by sample."""
        return self.track_hz - self.dial_hz

    def band_about_echo_hz(self, stretch: slice, half_band_hz: float) -> tuple[float, float]:
        """Return what the receiver passed throughout `stretch`, less the echo's predicted centre."""
        flat_hz, pitch_hz = min(half_band_hz, 0.49 * self.rate_hz), self.pitch_hz[stretch]
        return (
            max(-flat_hz, self.passband_hz[0] - float(pitch_hz.min())),
            min(flat_hz, self.passband_hz[1] - float(pitch_hz.max())),
        )


class Clip:
    """Is fed the blocks of a stream, and keeps what lies about the echo of one pulse.

    It keeps `spare_hz` more on each side, so that the echo can be sought again elsewhere. With `early`
    it begins before key-down. With `reread` it needs no feeding, and can let go of its samples.
    """

    def __init__(
        self,
        pulse: Pulse,
        early: bool = False,
        spare_hz: float = 0.0,
        reread: Callable[[float, float], Iterable[Block]] | None = None,
    ) -> None:
        self._start_s = pulse.transmit_start_s - QUIET_S if early else pulse.listen_start_s
        self.span_s = self._start_s - _SETTLE_S, pulse.listen_end_s
        self._centre_hz, self._half_band_hz = _centre_hz(pulse), _half_band_hz(pulse) + spare_hz
        self._reread = reread
        self._converter = Downconverter(self._centre_hz, self._half_band_hz)
        self._blocks: list[Block] = []

    @property
    def size_bytes(self) -> int:
        return sum(block.values.nbytes for block in self._blocks)

    def feed(self, block: Block) -> None:
        wanted = block.between(*self.span_s)
        if not len(wanted.values):
            return
        kept = self._converter.push(wanted)
        dial_hz = block.zero_hz if block.dial_hz is None else block.dial_hz
        kept = replace(kept, dial_hz=dial_hz, passband_hz=block.passband_hz or block.band_hz)
        if len(kept.values):
            self._blocks.append(kept)

    def release(self) -> None:
        """Let go of the samples, if they can be read again."""
        if self._reread:
            self._blocks, self._converter = [], Downconverter(self._centre_hz, self._half_band_hz)

    def baseband(self, pulse: Pulse) -> Baseband:
        """Return the samples about the echo of `pulse`, which may be placed anywhere in what was kept."""
        if self._reread and not self._blocks:
            for block in self._reread(*self.span_s):
                self.feed(block)
        converter = Downconverter(_centre_hz(pulse), _half_band_hz(pulse))
        blocks = [(converter.push(block), block.dial_hz or 0.0) for block in self._blocks]
        rate_hz = blocks[-1][0].rate_hz if blocks else 1.0
        times_s = self._start_s + np.arange(int((self.span_s[1] - self._start_s) * rate_hz)) / rate_hz
        values, dial_hz = np.zeros(len(times_s), np.complex64), np.full(len(times_s), np.nan)
        following = -len(times_s)
        for block, block_dial_hz in blocks:
            first = round((block.start_s - self._start_s) * rate_hz)
            if abs(first - following) <= 1 + 10 * JITTER_S * rate_hz:
                first = following  # rounding, or a sample clock that runs a little off
            following = first + len(block.values)
            low, high = max(first, 0), min(following, len(values))
            if low < high and block.rate_hz == rate_hz:
                values[low:high] = block.values[low - first : high - first]
                dial_hz[low:high] = block_dial_hz - converter.centre_hz
        return Baseband(
            values=values,
            times_s=times_s,
            rate_hz=rate_hz,
            centre_hz=converter.centre_hz,
            half_band_hz=min(converter.half_band_hz, rate_hz / 2),
            track_hz=(pulse.sweep_hz_s + pulse.drift_hz_s) * (times_s - (pulse.end_s - _CENTRED_S)),
            dial_hz=dial_hz,
            passband_hz=self._passband_hz(converter.centre_hz),
        )

    def _passband_hz(self, centre_hz: float) -> tuple[float, float]:
        """Return the passband as last known, or none if `centre_hz` lies outside what was kept."""
        kept = self._blocks and abs(centre_hz - self._centre_hz) < self._half_band_hz
        return (self._blocks[-1].passband_hz if kept else None) or (np.inf, -np.inf)


def _centre_hz(pulse: Pulse) -> float:
    """Return where the receiver shows the echo in the middle of the samples."""
    elapsed_s = pulse.end_s - _CENTRED_S - pulse.start_s
    return pulse.centre_hz + pulse.error_hz + (pulse.sweep_hz_s + pulse.drift_hz_s) * elapsed_s


def _half_band_hz(pulse: Pulse) -> float:
    swept_hz = _FURTHEST_S * abs(pulse.sweep_hz_s + pulse.drift_hz_s)
    return max(pulse.half_band_hz + swept_hz, _LEAST_HALF_BAND_HZ)
