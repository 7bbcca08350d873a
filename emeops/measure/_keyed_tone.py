"""Follows one keyed tone in a narrow band: when it is on, how strong, at what frequency and drift."""

from dataclasses import dataclass, replace

import numpy as np

from emeops.measure._scout import Onset
from emeops.measure.cleaning import runs
from emeops.measure.samples import Block, Complexes, Downconverter, Flags, Floats, shift_down
from emeops.measure.spectra import convolve, fast_length

BEFORE_S = 0.7  # of samples from before the onset was noticed, in which its edge is sought
_HALF_BAND_HZ = 200.0
_KEPT_S = 4.5
_ONSET_HZ = 45.0  # how well the scout places a tone
_WANDER_HZ = 10.0  # in the half second between two fixes of its frequency
_QUICKEST_S, _SLOWEST_S = 0.02, 0.2  # of smoothing: Morse at 40 words a minute; a carrier of -12 dB
_CLEAR_SNR = 60.0  # of the smoothed tone, at which noise reaches half its amplitude once in 3 million
_LEAST_SNR = 12.0
_SHORTEST_S = 0.04  # a click is shorter
_BEFORE_ECHO_S = 2.2  # so long is the tone free of its own echo
_FITTED_S = 2.5  # of a longer one only the end is, since only its echo is heard
_FADING_VARIANCE = 0.02  # Rayleigh fading gives 0.27, and the part of it over half the median 0.1
_FADING_SHARE = 0.3  # of the time between the levels of on and off; the edges of fast Morse take 0.2


@dataclass(frozen=True)
class KeyedTone:
    onset: Onset
    start_s: float
    end_s: float  # so far
    time_s: float  # at which it had `frequency_hz`
    frequency_hz: float  # as the receiver shows it
    pitch_hz: float  # roughly, less the stream's 0 Hz
    drift_hz_s: float
    drift_error_hz_s: float
    power: float  # in the samples' own scale
    sharp: bool  # it was seen to start, and is strong enough for its edges to be good to 20 ms
    unbroken: bool  # one dash, rather than Morse
    fading: bool  # as an echo is, and a transmitter's leakage is not

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s


@dataclass(frozen=True)
class _Keying:
    """What the first seconds of a tone settle."""

    start_s: float
    amplitude: float
    smooth_s: float
    sharp: bool
    fading: bool


class ToneFollower:
    """Is fed the stream from `BEFORE_S` ahead of an onset.

    The tone's own echo comes `delay_s` after it and `echo_offset_hz` away, and must not lengthen it.
    A tone `at_a_pitch`, as a sidetone is, stands still in the samples, not on the air, as the dial moves.
    """

    def __init__(self, onset: Onset, delay_s: float, echo_offset_hz: float, at_a_pitch: bool) -> None:
        self.onset, self._at_a_pitch = onset, at_a_pitch
        self._delay_s, self._echo_offset_hz = delay_s, abs(echo_offset_hz)
        self._converter = Downconverter(onset.frequency_hz, _HALF_BAND_HZ)
        self._values: Complexes = np.zeros(0, np.complex64)
        self._first_s, self._rate_hz = 0.0, 1.0
        self._offset_hz: float | None = None
        self._keying: _Keying | None = None

    def feed(self, block: Block) -> None:
        if self._at_a_pitch:
            block = replace(block, zero_hz=self.onset.frequency_hz - self.onset.pitch_hz)
        narrow = self._converter.push(block)
        if not len(narrow.values):
            return
        if not len(self._values):
            self._first_s, self._rate_hz = narrow.start_s, narrow.rate_hz
        missing = round((narrow.start_s - self._first_s) * self._rate_hz) - len(self._values)
        gap = np.zeros(missing if missing > 0.02 * self._rate_hz else 0, np.complex64)
        values = np.concatenate([self._values, gap, np.nan_to_num(narrow.values, posinf=0, neginf=0)])
        dropped = max(0, len(values) - round(_KEPT_S * self._rate_hz))
        self._values, self._first_s = values[dropped:], self._first_s + dropped / self._rate_hz

    def is_still_on(self) -> bool:
        """Tell, cheaply, whether the latest samples hold the tone at nearly its full strength."""
        if self._keying is None or self._offset_hz is None:
            return False
        recent = self._values[-round(max(self._keying.smooth_s, 0.05) * self._rate_hz) :]
        turns = np.exp(-2j * np.pi * self._offset_hz * np.arange(len(recent)) / self._rate_hz)
        return bool(abs(recent @ turns) / len(recent) > 0.7 * self._keying.amplitude)

    def tone(self) -> KeyedTone | None:
        """Return the tone as heard so far, or None if what came on was no tone."""
        if len(self._values) < 0.1 * self._rate_hz:
            return None
        times_s = self._first_s + np.arange(len(self._values)) / self._rate_hz
        offset_hz = self._follow_frequency(times_s)
        still = shift_down(self._values, np.full(len(times_s), offset_hz), self._rate_hz)
        if self._first_s < self.onset.time_s - BEFORE_S + 0.1 or times_s[-1] < self.onset.time_s + 1:
            self._keying = self._find_keying(still, times_s)
        keying = self._keying
        on = self._on_runs(still, times_s, keying) if keying else []
        if keying is None or not on:
            return None
        longest = max(on, key=lambda run: run.stop - run.start)
        time_s, residual_hz, drift_hz_s, drift_error_hz_s = self._fit(still, longest, keying)
        return KeyedTone(
            onset=self.onset,
            start_s=keying.start_s,
            end_s=float(times_s[on[-1].stop - 1]) + 0.5 / self._rate_hz,
            time_s=time_s,
            frequency_hz=self.onset.frequency_hz + offset_hz + residual_hz,
            pitch_hz=self.onset.pitch_hz + offset_hz,
            drift_hz_s=drift_hz_s,
            drift_error_hz_s=drift_error_hz_s,
            power=keying.amplitude**2,
            sharp=keying.sharp,
            unbroken=longest.stop - longest.start > 0.9 * (on[-1].stop - on[0].start),
            fading=keying.fading,
        )

    def _follow_frequency(self, times_s: Floats) -> float:
        """Return the offset of the strongest line of the last half second, while the tone is there."""
        recent = self._values[times_s > times_s[-1] - 0.5]
        bins_hz = np.fft.fftfreq(fast_length(8 * len(recent)), 1 / self._rate_hz)
        size = np.abs(np.fft.fft(recent, len(bins_hz))) / len(recent)
        settled = self._offset_hz is not None and self._keying and times_s[-1] > self.onset.time_s + 0.4
        near = (
            np.abs(bins_hz - (self._offset_hz or 0.0)) < _WANDER_HZ
            if settled
            else np.abs(bins_hz) < _ONSET_HZ
        )
        peak = int(np.argmax(size * near))
        if (
            self._offset_hz is None
            or not (settled and self._keying)
            or size[peak] > 0.8 * self._keying.amplitude
        ):
            self._offset_hz = float(bins_hz[peak])
        return self._offset_hz

    def _envelope(self, still: Complexes, smooth_s: float) -> Floats:
        bell = np.hanning(2 * round(smooth_s * self._rate_hz / 2) + 3)
        real, imaginary = convolve(np.stack([still.real, still.imag]).astype(np.float64), bell / bell.sum())
        return np.asarray(np.hypot(real, imaginary))

    def _amplitude(self, envelope: Floats) -> float:
        """Return the level while on. A median is not misled by the overshoot before an AGC takes hold."""
        held = np.sort(envelope)[-min(round(0.05 * self._rate_hz), len(envelope))]
        return float(np.median(envelope[envelope >= 0.5 * held]))

    def _find_keying(self, still: Complexes, times_s: Floats) -> _Keying | None:
        early = (times_s > self.onset.time_s - 0.5) & (times_s < self.onset.time_s + _BEFORE_ECHO_S - 0.3)
        if early.sum() < 16:
            return None
        spectrum = np.abs(np.fft.fft(still[early].astype(np.complex128) * np.hanning(early.sum()))) ** 2
        density = float(np.median(spectrum)) / (np.log(2) * 0.375 * early.sum() * self._rate_hz) + 1e-300
        slow = self._envelope(still, _SLOWEST_S if self.onset.faint else 2 * _QUICKEST_S)
        # Hann's window of length T has a noise bandwidth of 1.5 / T, and is 40 dB down from 4 / T.
        for_noise_s = _CLEAR_SNR * 1.5 * density / (self._amplitude(slow[early]) ** 2 + 1e-300)
        for_echo_s = 4 / self._echo_offset_hz if self._echo_offset_hz > 4 / _SLOWEST_S else 0.0
        smooth_s = float(np.clip(max(for_noise_s, min(for_echo_s, 0.1)), _QUICKEST_S, _SLOWEST_S))
        envelope = self._envelope(still, smooth_s)
        amplitude = self._amplitude(envelope[early])
        on = _long_runs(envelope > amplitude / 2, self._rate_hz)
        on = [run for run in on if times_s[run.stop - 1] > self.onset.time_s - 0.25]
        if not on or amplitude**2 * smooth_s < _LEAST_SNR * 1.5 * density:
            return None
        span = np.flatnonzero(early[on[0].start : on[-1].stop]) + on[0].start
        if for_noise_s < 2 * _QUICKEST_S:
            fading = _lingers(self._envelope(still, _QUICKEST_S)[span] / amplitude)
        else:
            edge = round(smooth_s / 2 * self._rate_hz)
            fading = _scatters(envelope[span[edge:-edge]] / amplitude, _CLEAR_SNR * smooth_s / for_noise_s)
        return _Keying(
            start_s=float(times_s[on[0].start]) - 0.5 / self._rate_hz,
            amplitude=amplitude,
            smooth_s=smooth_s,
            sharp=for_noise_s < 0.1 and on[0].start > 0.05 * self._rate_hz,
            fading=fading,
        )

    def _on_runs(self, still: Complexes, times_s: Floats, keying: _Keying) -> list[slice]:
        """Return the runs in which the key was down, without the echo of a dash that has already ended."""
        on = _long_runs(self._envelope(still, keying.smooth_s) > keying.amplitude / 2, self._rate_hz)
        on = [run for run in on if times_s[run.stop - 1] > keying.start_s]
        echo_s = keying.start_s + self._delay_s - 0.1
        before = [run for run in on if times_s[run.start] < echo_s]
        if len(before) == 1 and self._echo_offset_hz < 4 / keying.smooth_s and times_s[0] < keying.start_s:
            return before
        return on

    def _fit(self, still: Complexes, run: slice, keying: _Keying) -> tuple[float, float, float, float]:
        """Return t0, f, d and d's error, from phase = 2 pi (f (t - t0) + d (t - t0)^2 / 2) in that run."""
        trim, size = round(0.02 * self._rate_hz), max(round(keying.smooth_s / 2 * self._rate_hz), 2)
        last = run.stop - trim
        count = min(last - run.start - trim, round(_FITTED_S * self._rate_hz)) // size
        middle_s = self._first_s + (last - max(count, 0) * size / 2) / self._rate_hz
        if count < 6:
            return middle_s, 0.0, 0.0, np.inf
        means = still[last - count * size : last].reshape(count, size).mean(axis=1)
        elapsed_s = (np.arange(count) - (count - 1) / 2) * size / self._rate_hz
        cycles = np.unwrap(np.angle(means).astype(np.float64)) / (2 * np.pi)
        (bend, frequency_hz, _), covariance = np.polyfit(elapsed_s, cycles, 2, cov=True)
        return middle_s, float(frequency_hz), 2 * float(bend), 2 * float(np.sqrt(covariance[0, 0]))


def _lingers(level: Floats) -> bool:
    """Tell whether a strong tone's level, 1 when on, spends longer off 0 and 1 than keying would."""
    return bool(np.sum(((level > 0.2) & (level < 0.7)) | (level > 1.4)) > _FADING_SHARE * len(level))


def _scatters(level: Floats, snr: float) -> bool:
    """Tell whether a faint tone's level, 1 when on, varies by more than the 1 / (2 snr) of noise."""
    return len(level) > 1 and float(np.var(level)) > 1 / snr + _FADING_VARIANCE


def _long_runs(flags: Flags, rate_hz: float) -> list[slice]:
    return [
        slice(first, last) for first, last in runs(flags).tolist() if last - first > _SHORTEST_S * rate_hz
    ]
