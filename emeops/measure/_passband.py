"""Finds the receiver's real passband from the shape of its noise."""

from collections import deque
from functools import lru_cache

import numpy as np

from emeops.measure.cleaning import runs
from emeops.measure.samples import Block, Floats, Samples
from emeops.measure.spectra import fast_length

_WIDEST_RATE_HZ = 200e3  # a wider stream comes from an SDR, whose filter is known from its rate
_BIN_HZ = 5.0
_SMOOTH_HZ = 110.0  # a median over this ignores birdies, and keeps the edges of a 150 Hz filter
_FRAMES_A_FIT = 3  # so many fit in the quiet time of one pulse
_MUTED = 0.1  # of the power of the loud frames; a frame with less shows only the sound card
_FRAMES = 40  # the latest; a change of filter is noticed after half of them, in a few pulses
_KAISER_BETA = 12.0  # side lobes 90 dB down, so that a strong birdie stays a line
_SKIRT_HZ = 250.0  # a narrower plateau with a line towering over it is that line's phase noise
_TOWERING = 1000.0
_EDGE = 10 ** (-6 / 10)  # makers quote their filters at -6 dB
_PLATEAU = 10 ** (-15 / 10)  # of the highest level; no passband tilts further
_FILTER_DEPTH = 10 ** (8 / 10)  # less is ripple or tilt, which the measurement's baseline follows
_DEAF_DEPTH = 10 ** (20 / 10)  # it takes this to say that the echo is outside: less may be a neighbour
_LEAST_IQ_SHARE = 0.25  # of the rate; a narrower plateau away from the echo is another station


class PassbandFinder:
    """Learns from samples that hold no transmission and no echo. Frequencies are the samples' own."""

    def __init__(self) -> None:
        self._kind = (0.0, False)
        self._rest: Samples = np.empty(0, np.float32)
        self._next_s = self._zero_hz = 0.0
        self._frames: deque[Floats] = deque(maxlen=_FRAMES)
        self._unfitted = 0
        self._plateau: tuple[float, float, float] | None = None  # its edges, and its height over the floor
        self.wanted_hz = 0.0  # where the echo was last expected

    def learn(self, block: Block, wanted_hz: float) -> None:
        """Take in a block of noise. `wanted_hz` is where the echo is expected in the samples."""
        kind = block.rate_hz, np.iscomplexobj(block.values)
        if kind != self._kind:
            self._kind, self._unfitted, self._plateau, self._next_s = kind, 0, None, 0.0
            self._frames.clear()
        if block.rate_hz > _WIDEST_RATE_HZ:
            return
        # A step of the dial within a frame would spread a strong line into a plateau.
        follows = abs(block.start_s - self._next_s) < 0.01 and abs(block.zero_hz - self._zero_hz) < _BIN_HZ
        values = np.concatenate([self._rest, block.values]) if follows else block.values
        size = fast_length(block.rate_hz / _BIN_HZ)
        whole = len(values) // size * size
        self._rest, self._next_s, self.wanted_hz = values[whole:], block.end_s, wanted_hz
        self._zero_hz = block.zero_hz
        for frame in values[:whole].reshape(-1, size):
            if np.isfinite(frame).all() and frame.any():
                self._frames.append(np.abs(np.fft.fftshift(np.fft.fft(frame * _taper(size)))) ** 2)
                self._unfitted += 1
        if self._unfitted >= max(_FRAMES_A_FIT, len(self._frames) // 4):  # a fit is dear, and changes little
            self._fit()

    @property
    def edges_hz(self) -> tuple[float, float] | None:
        """Return where the noise is 6 dB down, or None if it shows no filter, or none yet."""
        if self._plateau is None:
            return None
        (low_hz, high_hz, depth), (rate_hz, is_iq) = self._plateau, self._kind
        if low_hz < self.wanted_hz < high_hz:
            real = depth > _FILTER_DEPTH
        else:
            real = depth > _DEAF_DEPTH and not (is_iq and high_hz - low_hz < _LEAST_IQ_SHARE * rate_hz)
        return (low_hz, high_hz) if real else None

    def _fit(self) -> None:
        """Find the plateau in the median spectrum: over time against clicks, over frequency against lines."""
        from scipy.ndimage import median_filter

        (rate_hz, is_iq), size = self._kind, len(self._frames[0])
        kept, step_hz = slice(0 if is_iq else size // 2, None), rate_hz / size
        frames = np.array([frame[kept] for frame in self._frames])
        runs_of_bins = frames[:, : frames.shape[1] // 16 * 16].reshape(len(frames), -1, 16)
        totals = np.median(runs_of_bins, axis=2).sum(axis=1)  # without lines, such as a sidetone
        power = np.median(frames[totals >= _MUTED * np.percentile(totals, 85)], axis=0)
        level = median_filter(power, int(_SMOOTH_HZ / step_hz) | 1, mode="nearest") + 1e-300
        first, last, plateau = _plateau(level)
        skirt = round(_SKIRT_HZ / step_hz)
        if last - first < 0.8 * skirt and power[first : last + 1].max() > _TOWERING * plateau:
            beside = level.take([first - skirt, last + skirt], mode="clip").max()
            first, last, plateau = _plateau(np.minimum(level, beside))
        bins_hz = ((np.arange(size) - size // 2) * step_hz)[kept]
        self._plateau = float(bins_hz[first]), float(bins_hz[last]), plateau / float(np.percentile(level, 3))
        self._unfitted = 0


@lru_cache(maxsize=2)
def _taper(size: int) -> Floats:
    return np.kaiser(size, _KAISER_BETA)


def _plateau(level: Floats) -> tuple[int, int, float]:
    """Return the first and last bin of the run that holds most of the noise, and its usual level."""
    floor, peak = float(np.percentile(level, 3)), float(level.max())
    raised = runs(level >= max(_PLATEAU * peak, float(np.sqrt(peak * floor))))
    first, end = max(raised.tolist(), key=lambda run: float(level[run[0] : run[1]].sum()))
    plateau = float(np.median(level[first:end]))
    # The edges lie outside the run if it is only the top of a tilted passband.
    passed = runs(level >= _EDGE * plateau)
    passed = passed[(passed[:, 1] > first) & (passed[:, 0] < end)]
    return int(passed[0, 0]), int(passed[-1, 1]) - 1, plateau
