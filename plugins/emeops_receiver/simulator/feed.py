"""The simulator as a source: it keeps pace with the clock, and joins transmitter, sky and radio."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from emeops.messages.echoes import Transmission
from emeops_receiver.settings import Settings
from emeops_receiver.simulator._radio import Radio
from emeops_receiver.simulator._sky import Sky
from emeops_receiver.simulator._transmitter import Transmitter
from emeops_receiver.simulator._tuner import Tuner
from emeops_receiver.situation import FAST_SPEED, Situation
from emeops_receiver.stream import Received, Samples, Tuning

BURST_S = 14.0  # the most that is simulated in a real second; it holds a whole pulse and its echo
_BEHIND_S = 0.02  # real time for a transmission's report to arrive


class SimulatorFeed:
    def __init__(
        self,
        settings: Settings,
        situation: Situation,
        now_s: Callable[[], float],
        report: Callable[[Transmission], None] | None,
    ) -> None:
        """`report` announces the simulator's own pulses; with None it sends none."""
        self.warning = ""
        self.gaps = 0
        self.lag_s = 0.0
        self._settings, self._situation, self._now_s = settings.simulator, situation, now_s
        self._random = np.random.default_rng(self._settings.seed)
        self._transmitter = Transmitter(self._settings, situation, self._random, report)
        self._sky = Sky(self._settings, situation, self._random)
        self._tuner = Tuner(settings, situation)
        self._radio: Radio | None = None
        self._next_s: float | None = None
        self._rest_until_s = 0.0
        self.problem = self._audio_problem() if self._settings.filter_hz else ""

    def close(self) -> None:
        self._sky.close()

    def take(self) -> Iterator[Received]:
        self._transmitter.heed_stop(self._now_s())
        self.warning = self._transmitter.warning
        speed = self._situation.speed
        until_s = self._now_s() - _BEHIND_S * speed
        if self.problem or self._situation.curve(until_s) is None or time.monotonic() < self._rest_until_s:
            return
        if speed > BURST_S:
            self._rest_until_s = time.monotonic() + 1.0
        longest_s = BURST_S if speed > FAST_SPEED else 4.0
        broken = self._next_s is None or not -1.0 < until_s - self._next_s < longest_s
        if broken or self._next_s is None:
            self.gaps += self._next_s is not None
            self._next_s = until_s - (BURST_S if speed > BURST_S else 0.0)
            self._transmitter.restart(self._next_s)
        block_s = 0.25 if speed > FAST_SPEED else 0.05
        while self._next_s + block_s <= until_s:
            tuning = self._tuner.claim(self._next_s, speed > FAST_SPEED)
            received = Received(self._synthesise(self._next_s, block_s, tuning), self._next_s, tuning, broken)
            self._next_s, broken = received.end_s, False
            yield received

    def resume(self) -> None:
        self._transmitter.resume()
        self.warning = ""

    def _audio_problem(self) -> str:
        tuning, settings = self._tuner.claim(0.0, fast=False), self._settings
        if 2 * max(*settings.filter_hz or (), settings.sidetone_hz or 0.0) >= tuning.rate_hz:
            return "The simulated filter or sidetone lies above half the sample rate. Raise sample_rate."
        if tuning.high_hz - tuning.low_hz < 100:
            return "The passband lies outside the simulated audio. Correct it, or leave it out."
        return ""

    def _synthesise(self, start_s: float, length_s: float, tuning: Tuning) -> Samples:
        prediction = self._situation.prediction
        assert prediction is not None
        if self._radio is None or self._radio.rate_hz != tuning.rate_hz:
            self._radio = Radio(self._settings, self._tuner, tuning.rate_hz, self._random)
        elapsed_s = np.arange(round(length_s * tuning.rate_hz)) / tuning.rate_hz
        self._transmitter.key(start_s + length_s, prediction)
        pulses = self._transmitter.pulses()
        return self._radio.receive(
            tuning,
            start_s,
            elapsed_s,
            pulses,
            noise=self._sky.noise(prediction, start_s + length_s / 2),
            sky=self._sky.signals(prediction, pulses, start_s, elapsed_s),
            leakage=self._transmitter.leakage(pulses, start_s, elapsed_s),
        )
