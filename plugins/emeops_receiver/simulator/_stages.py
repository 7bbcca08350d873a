"""The simulated receiver's filter and AGC. Each runs on from one block of samples to the next."""

import math

import numpy as np

from emeops_receiver.stream import IQ

_RIPPLE_DB = 0.5  # with 8 poles, the width at -60 dB is then 1.6 times that at -6 dB
_BLOW_BY = 1e-4  # what passes round the filter: -80 dB
_ATTACK_S = 0.002


class CrystalFilter:
    """A Chebyshev filter at the IF, so its skirts are alike and it rejects the other sideband."""

    def __init__(self, edges_hz: tuple[float, float], poles: int, rate_hz: float) -> None:
        """`edges_hz` are the audio frequencies at which it is 6 dB down."""
        from scipy import signal

        # The power gain, 1 / (1 + e^2 cosh^2(n acosh x)), is a quarter at this x.
        ripple = math.sqrt(10 ** (_RIPPLE_DB / 10) - 1)
        edge = math.cosh(math.acosh(math.sqrt(3) / ripple) / poles)
        half_hz, centre_hz = (edges_hz[1] - edges_hz[0]) / 2, sum(edges_hz) / 2
        # The bilinear transform scales the tangent of the frequency.
        flat = 2 / math.pi * math.atan(math.tan(math.pi * half_hz / rate_hz) / edge)
        low_pass = signal.cheby1(poles, _RIPPLE_DB, flat, output="sos")
        self._sections = low_pass * np.tile(np.exp(2j * np.pi * centre_hz / rate_hz * np.arange(3)), 2)
        self._state = np.zeros((len(low_pass), 2), complex)

    def push(self, samples: IQ) -> IQ:
        from scipy import signal

        passed, self._state = signal.sosfilt(self._sections, samples, zi=self._state)
        output: IQ = passed + _BLOW_BY * samples
        return output


class Agc:
    """It holds the peaks of the power down to a threshold, with a fast attack and a slow recovery."""

    def __init__(self, recovery_s: float, threshold: float, rate_hz: float) -> None:
        """The gain climbs back by a factor of e, which is 8.7 dB, in each `recovery_s`."""
        self._threshold = threshold
        self._smoothing = 1 - math.exp(-1 / (_ATTACK_S * rate_hz))
        self._recovery_np = 1 / (recovery_s * rate_hz)  # in nepers a sample
        self._detector = np.zeros(1)
        self._held_np = 0.0

    def push(self, samples: IQ) -> IQ:
        from scipy import signal

        share = self._smoothing
        power, self._detector = signal.lfilter([share], [1, share - 1], abs(samples) ** 2, zi=self._detector)
        over_np = np.log(np.maximum(power / self._threshold, 1)) / 2
        # held[n] = max(over[n], held[n - 1] - recovery), as a running maximum along a ramp
        ramp_np = self._recovery_np * np.arange(1, len(samples) + 1)
        held_np = np.maximum(np.maximum.accumulate(over_np + ramp_np), self._held_np) - ramp_np
        self._held_np = float(held_np[-1])
        output: IQ = samples * np.exp(-held_np)
        return output
