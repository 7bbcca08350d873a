"""The simulated receiver, from the antenna relay to the samples.

relay -> leakage and noise -> mixer -> filter -> mute -> AGC -> sidetone and the sound card's noise
"""

import cmath
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from emeops.measure.samples import shift_down
from emeops_receiver.simulator._settings import SimulatorSettings
from emeops_receiver.simulator._signal import SKY_DENSITY, Signal, amplitude
from emeops_receiver.simulator._stages import Agc, CrystalFilter
from emeops_receiver.simulator._transmitter import key_down
from emeops_receiver.simulator._tuner import Tuner
from emeops_receiver.simulator.moon import Floats
from emeops_receiver.situation import Keyed
from emeops_receiver.stream import IQ, USABLE, Samples, Tuning


class Radio:
    def __init__(
        self, settings: SimulatorSettings, tuner: Tuner, rate_hz: float, random: np.random.Generator
    ) -> None:
        self.rate_hz = rate_hz
        self._settings, self._tuner, self._random = settings, tuner, random
        edges_hz = settings.filter_hz
        self._filter = CrystalFilter(edges_hz, settings.filter_poles, rate_hz) if edges_hz else None
        # A transverter has gain enough for the sky's noise alone to reach the threshold.
        threshold = SKY_DENSITY * (edges_hz[1] - edges_hz[0] if edges_hz else rate_hz)
        self._agc = Agc(settings.agc_s, threshold, rate_hz) if settings.agc_s else None
        self._cycles: dict[str, float] = {}
        self._earlier_cycles: dict[str, float] = {}

    def receive(
        self,
        tuning: Tuning,
        start_s: float,
        elapsed_s: Floats,
        pulses: Sequence[Keyed],
        *,
        noise: float,
        sky: Iterable[Signal],
        leakage: Iterable[Signal],
    ) -> Samples:
        """Return the samples at the times `start_s + elapsed_s`. `noise` is 1 on cold sky."""
        settings = self._settings
        self._earlier_cycles, self._cycles = self._cycles, {}
        switched = key_down(pulses, start_s, elapsed_s, settings.relay_s)
        samples = self._noise(len(elapsed_s), noise * SKY_DENSITY)
        if settings.relay_s and switched.any():
            samples[switched] /= math.sqrt(noise)
            sky = [replace(signal, envelope=signal.envelope * ~switched) for signal in sky]
        zero_hz = self._tuner.true_zero_hz(tuning, start_s, elapsed_s)
        for signal in (*sky, *leakage):
            samples += self._mix(signal, zero_hz, elapsed_s, 1 if tuning.sideband == "usb" else -1)
        if self._filter:
            samples = self._filter.push(samples)
        if settings.mute:
            samples[switched] = 0
        if self._agc:
            samples = self._agc.push(samples)
        if settings.sidetone_hz:
            envelope = key_down(pulses, start_s, elapsed_s) * np.complex64(
                amplitude(settings.sidetone_level_db)
            )
            samples += self._carry("sidetone", envelope, np.full(len(samples), settings.sidetone_hz))
        floor = SKY_DENSITY * 10 ** (settings.floor_db / 10)
        if self._filter:
            # The real part keeps half a signal's power, and folds the floor's two sides into one.
            return (math.sqrt(2) * (samples + self._noise(len(samples), floor / 2)).real).astype(np.float32)
        if settings.mute:
            samples += self._noise(len(samples), floor)
        return samples.astype(np.complex64, copy=False)

    def _noise(self, count: int, density: float) -> IQ:
        samples = self._random.standard_normal(2 * count, np.float32).view(np.complex64)
        samples *= np.float32(math.sqrt(density * self.rate_hz / 2))
        return samples

    def _mix(self, signal: Signal, zero_hz: Floats, elapsed_s: Floats, sideband: int) -> IQ:
        """Return the signal as it comes out of the last mixer; `sideband` is 1 for upper and -1 for lower."""
        if_hz = self._tuner.intermediate_hz(signal.air_hz)
        turn = 1 if self._tuner.intermediate_hz(signal.air_hz + 1) > if_hz else -1
        tone_hz = sideband * (if_hz - zero_hz + turn * signal.sweep_hz_s * elapsed_s)
        if abs(tone_hz[len(tone_hz) // 2]) > (0.5 if self._filter else USABLE) * self.rate_hz:
            return np.zeros(1, np.complex64)
        envelope = signal.envelope if turn * sideband > 0 else signal.envelope.conj()
        return self._carry(signal.name, envelope, tone_hz)

    def _carry(self, name: str, envelope: IQ, tone_hz: Floats) -> IQ:
        """Put the envelope on a tone, whose phase runs on from the last block's of that name."""
        cycles = self._earlier_cycles.get(name, 0.0)
        self._cycles[name] = (cycles + float(tone_hz.sum()) / self.rate_hz) % 1
        return shift_down(envelope * cmath.exp(2j * math.pi * cycles), -tone_hz, self.rate_hz)
