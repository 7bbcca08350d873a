"""Watches a whole stream, in coarse bins, for the moment at which a tone comes on."""

from collections import deque
from dataclasses import dataclass
from functools import lru_cache
from statistics import median

import numpy as np
from numpy.typing import NDArray

from emeops.measure.samples import Block, Flags, Floats
from emeops.measure.spectra import fast_length

LOOK_S = 0.1
FAINT_LOOKS = 4  # are averaged for a carrier too faint to show in one
_FRAMES = 3  # in a look; with Hann's taper each has a noise bandwidth of 45 Hz
_FAST_RATE_HZ = 500e3  # above this one frame stands for the three, to spare the processor
_FAINT_CHANCE = 1e-11  # in one bin, so that 100,000 bins give no false carrier in a night
_STEADY_LOOKS, _STEADY_MEANS = 5, 12  # a birdie is what lasts through 12 half seconds, longer than a dash
_STEADY_KEPT = 10  # so a birdie is known again after a minute's muting
_LEAST_OVER_MEAN = 1.4  # the least of 12 such means of noise is this much under their mean
_MOST_OF_THREE = 1.4  # the greatest of three neighbouring bins of noise, over their mean
_USUAL_LOOKS = 150  # the key is up for most of 15 s
_MUTED = 0.25  # of the usual noise; the birdies may then be gone too, and must not be forgotten
_OVER_BIRDIE = 8.0  # a birdie that fades or wanders rises by less

_Power = NDArray[np.floating]


@dataclass(frozen=True)
class Onset:
    frequency_hz: float  # as the receiver shows it, to about 20 Hz
    pitch_hz: float  # the same less the stream's 0 Hz
    time_s: float  # it came on no later than this
    power: float  # in the samples' own scale
    faint: bool
    noise_rose: bool  # with it, as when a receiver is unmuted
    band_hz: tuple[float, float]  # what was received just then; one VFO has moved again by the tone's end

    def reaches(self, frequency_hz: float) -> bool:
        """Tell whether the receiver could have heard that frequency as the tone came on."""
        return self.band_hz[0] < frequency_hz < self.band_hz[1]


@dataclass(frozen=True)
class _Look:
    power: _Power
    noise: float
    zero_hz: float


@lru_cache(maxsize=4)
def _taper(size: int) -> NDArray[np.float32]:
    return np.hanning(size + 2)[1:-1].astype(np.float32) * np.float32(2 / size)


class Scout:
    """A tone has come on if it stands over the noise, over the known birdies, and over the moment before."""

    def __init__(self, rate_hz: float, sign: int, threshold: float) -> None:
        from scipy.special import gammainccinv

        self._size = max(round(rate_hz * LOOK_S / _FRAMES), 4)
        self._frames = 1 if rate_hz > _FAST_RATE_HZ else _FRAMES
        self._length = fast_length(self._size)
        self._sign, self._step_hz = sign, rate_hz / self._length
        self.offsets_hz: Floats = sign * np.fft.fftfreq(self._length, 1 / rate_hz)  # from the stream's 0 Hz
        self.samples = self._size * _FRAMES  # for one look
        averaged = self._frames * FAINT_LOOKS
        self._threshold, self._faint = threshold, float(gammainccinv(averaged, _FAINT_CHANCE)) / averaged
        self._looks: deque[_Look] = deque(maxlen=2 * FAINT_LOOKS + 3)
        self._noises: deque[float] = deque(maxlen=_USUAL_LOOKS)
        self._end_s, self._band_hz = 0.0, (0.0, 0.0)
        self._learning: list[_Power] = []
        self._least: _Power | None = None
        self._means = 0
        self._steady: deque[_Power] = deque(maxlen=_STEADY_KEPT)
        self._usual: _Power = np.ones(self._length, np.float32)

    def look(self, block: Block, learn: bool) -> None:
        """Take the spectrum of `samples` samples. With `learn`, what lasts is remembered as a birdie."""
        frames = block.values[self.samples - self._frames * self._size : self.samples].reshape(-1, self._size)
        with np.errstate(all="ignore"):  # a damaged file may hold any bit pattern
            transform = np.fft.fft(frames * _taper(self._size), self._length)
            power = np.nan_to_num((transform.real**2 + transform.imag**2).mean(axis=0), posinf=0.0)
        low_hz, high_hz = block.passband_hz or block.band_hz
        some = slice(None, None, max(1, self._length // 1000))
        passed = power[some][(self.offsets_hz[some] > low_hz) & (self.offsets_hz[some] < high_hz)]
        passed = passed if len(passed) > 3 else power[some]
        # Wilson and Hilferty's cube turns the median of noise into its mean.
        noise = (
            float(np.partition(passed, len(passed) // 2)[len(passed) // 2])
            / (1 - 1 / (9 * self._frames)) ** 3
        )
        self._looks.append(_Look(power, noise, block.zero_hz))
        self._noises.append(noise)
        self._end_s, self._band_hz = block.start_s + LOOK_S, (block.zero_hz + low_hz, block.zero_hz + high_hz)
        if learn and noise > max(_MUTED * median(self._noises), 1e-30):
            self._learn(power / np.float32(noise))

    def onset(self, searched: Flags, faint: bool) -> Onset | None:
        """Return the strongest tone that has just come on in the `searched` bins; a `faint` one too."""
        looks = list(self._looks)
        found = self._rise(looks[-1:], looks[-6:-3], searched, self._threshold)
        if found is None and faint:
            found = self._rise(looks[-FAINT_LOOKS:], looks[: -FAINT_LOOKS - 2], searched, self._faint)
        return found

    def _rise(self, now: list[_Look], before: list[_Look], searched: Flags, threshold: float) -> Onset | None:
        if not before:
            return None
        power = now[0].power if len(now) == 1 else np.mean([look.power for look in now], axis=0)
        noise = float(np.mean([look.noise for look in now]))
        noise_before = median(look.noise for look in before)
        over_birdie = min(threshold, _OVER_BIRDIE)
        raised = np.flatnonzero(searched & (power > threshold * max(noise, noise_before)))
        raised = raised[power[raised] > over_birdie * noise * self._usual[raised]]
        if len(raised):
            raised = raised[power[raised] > over_birdie * self._before(raised, now[-1].zero_hz, before)]
        if not len(raised):
            return None
        index = raised[np.argmax(power[raised])]
        return Onset(
            frequency_hz=now[-1].zero_hz + float(self.offsets_hz[index]),
            pitch_hz=float(self.offsets_hz[index]),
            time_s=self._end_s - LOOK_S * (len(now) > 1),
            power=float(power[index]),
            faint=len(now) > 1,
            noise_rose=noise > 10 * noise_before,
            band_hz=self._band_hz,
        )

    def _before(self, bins: NDArray[np.intp], zero_hz: float, looks: list[_Look]) -> _Power:
        """Return the earlier power about those bins, or about the same places on the air if that is more."""
        about = bins + np.arange(-1, 2)[:, None]
        in_receiver = on_air = np.zeros(len(bins))
        for look in looks:
            move = round(self._sign * (zero_hz - look.zero_hz) / self._step_hz)
            in_receiver = in_receiver + look.power.take(about, mode="wrap").max(axis=0)
            on_air = on_air + look.power.take(about + move, mode="wrap").max(axis=0)
        return np.asarray(np.maximum(in_receiver, on_air) / (len(looks) * _MOST_OF_THREE))

    def _learn(self, over_noise: _Power) -> None:
        self._learning.append(over_noise)
        if len(self._learning) < _STEADY_LOOKS:
            return
        mean, self._learning = np.mean(self._learning, axis=0), []
        self._least = mean if self._least is None else np.minimum(self._least, mean)
        self._means += 1
        if self._means == _STEADY_MEANS:
            self._steady.append(self._least)
            self._least, self._means = None, 0
            self._expect(np.max(self._steady, axis=0))
        elif self._means > 1 and not self._steady:  # for the first seconds, what has lasted so far must do
            self._expect(self._least)

    def _expect(self, steady: _Power) -> None:
        """Take these for the birdies' levels over the noise. A birdie may wander into the next bin."""
        widened = np.max([np.roll(steady, shift) for shift in (-1, 0, 1)], axis=0)
        self._usual = np.maximum(widened * np.float32(_LEAST_OVER_MEAN), 1)
