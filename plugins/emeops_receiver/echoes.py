"""Captures the echo of each transmission from the stream, and decides when a new stack begins."""

import math
from collections import deque
from dataclasses import dataclass, replace

from emeops.measure._advice import Circumstances
from emeops.measure._carrier_watch import CarrierWatch
from emeops.measure._reception import Reception
from emeops.measure._transmissions import LONGEST_DASH_S as LONGEST_DASH_S
from emeops.measure._transmissions import MODULATED
from emeops.measure.capture import Capture
from emeops.measure.pulse import TIMING_S, expect_echo
from emeops.measure.samples import Block
from emeops.messages.prediction import Prediction
from emeops.station.model import Aim
from emeops_receiver.leakage import HANG_S, LONGEST_LATENCY_S
from emeops_receiver.situation import FROM_LEAKAGE, Keyed, Situation
from emeops_receiver.stacker import Job, Stacker
from emeops_receiver.stream import Received

HOLD_S = 0.3  # the rig reports a step of its dial only after making it
HISTORY_S = HANG_S + 0.4  # for a transmission whose end is learnt late
LONGEST_DOUBT_S = 5.0
GIVE_UP_S = 20.0  # after key-up, when samples have stopped coming
SAME_FREQUENCY_HZ = 500.0  # a smaller move is a hop made by hand, and the stack follows it


@dataclass
class _Listening:
    keyed: Keyed  # as reported
    reception: Reception
    prediction: Prediction


class Echoes:
    def __init__(self, situation: Situation, stacker: Stacker, watch: CarrierWatch | None = None) -> None:
        self._situation, self._stacker = situation, stacker
        self._watch = watch or CarrierWatch(situation.chain)
        self._band_hz = (0.0, 0.0)
        self._held: deque[Received] = deque()
        self._history: deque[Block] = deque()
        self._listening: dict[str, _Listening] = {}
        self._done: set[str] = set()
        self._conditions: tuple[float, object] | None = None
        self._stack_from_s = self._measured_until_s = -math.inf

    def reset(self, now_s: float) -> None:
        """What is already on its way to the Moon was sent under the old conditions, and is left out."""
        self._stacker.reset()
        self._listening.clear()
        self._watch.own.echo_early_s = None
        self._stack_from_s, self._measured_until_s = now_s, -math.inf

    def push(self, received: Received) -> None:
        if self._stacker.series.echoes.tone_is_carrier:
            self._situation.chain.trust_doubtful()
        self._band_hz = self._situation.band_hz(received.tuning, received.start_s)
        if received.broken:
            # Samples that came late just before a gap lie after it, so their times are wrong.
            while self._held and self._held[-1].doubtful:
                self._held.pop()
            self._release(math.inf)
        self._held.append(received)
        self._release(received.end_s - (LONGEST_DOUBT_S if received.doubtful else HOLD_S))

    def watch_conditions(self, now_s: float) -> None:
        situation = self._situation
        rotator, frequency_hz = situation.rotator, situation.station.radio.frequency_hz
        others = (
            situation.aim,
            situation.tick and situation.tick.epoch,
            rotator.offset if rotator else Aim(),
        )
        if self._conditions is None:
            self._conditions = (frequency_hz, others)
        elif abs(frequency_hz - self._conditions[0]) > SAME_FREQUENCY_HZ or others != self._conditions[1]:
            self._conditions = (frequency_hz, others)
            self.reset(now_s)

    def give_up(self, now_s: float) -> None:
        """Settle the pulses whose samples have not come."""
        self._done &= self._situation.keyed.keys()
        for keyed in self._situation.keyed.values():
            if keyed.id in self._done or now_s < keyed.end_s + GIVE_UP_S:
                continue
            if keyed.id in self._listening:
                self._finish(keyed.id)
            else:
                self._pass_over(keyed, "no samples came while its echo was due")

    def _release(self, until_s: float) -> None:
        while self._held and self._held[0].end_s <= until_s:
            for block in self._situation.place(self._held.popleft()):
                for part in self._situation.chain.while_hearing(block):
                    self._learn_passband(part)
                    self._take(part)

    def _learn_passband(self, block: Block) -> None:
        situation, span_s = self._situation, (block.start_s - TIMING_S, block.end_s + TIMING_S)
        echo_hz = situation.echo_hz(block.start_s)
        if echo_hz and not (situation.keyed_in(*span_s) or situation.echo_in(*span_s)):
            situation.chain.learn_passband(block, echo_hz)

    def _take(self, block: Block) -> None:
        self._listen(block.end_s)
        for name, listening in list(self._listening.items()):
            listening.reception.clip.feed(block)
            if block.end_s >= listening.reception.clip.span_s[1]:
                self._finish(name)
        self._history.append(block)
        while not 0 <= block.end_s - self._history[0].end_s < HISTORY_S:
            self._history.popleft()

    def _listen(self, until_s: float) -> None:
        """Start a capture for each key-up so far, and start again if a report has changed."""
        situation = self._situation
        for keyed in situation.keyed.values():
            known = self._listening.get(keyed.id)
            if keyed.id in self._done or (known and known.keyed == keyed):
                continue
            self._listening.pop(keyed.id, None)
            if keyed.end_s > until_s or situation.prediction is None:
                continue
            if until_s < keyed.end_s + LONGEST_LATENCY_S + HANG_S and self._watch.is_following(keyed):
                continue  # its carrier will tell where and when to listen
            if situation.rotator and situation.rotator.tracking == "sun":
                self._pass_over(keyed, "the dish was on the Sun")
            elif not self._counts(keyed):
                self._done.add(keyed.id)
            elif until_s > keyed.end_s + 3 + HISTORY_S or situation.curve(keyed.end_s) is None:
                self._pass_over(keyed, "no samples came while its echo was due")
            else:
                heard = self._watch.own.as_heard(keyed)
                pulse = expect_echo(situation.prediction, heard.start_s, heard.end_s, keyed.frequency_hz)
                reception = Reception.through(situation.chain, pulse, keyed.frequency_hz)
                for block in self._history:
                    reception.clip.feed(block)
                self._listening[keyed.id] = _Listening(keyed, reception, situation.prediction)

    def _counts(self, keyed: Keyed) -> bool:
        """A contact in some mode is no steady carrier, and would only dilute the stack."""
        long_leakage = keyed.source == FROM_LEAKAGE and keyed.end_s - keyed.start_s > LONGEST_DASH_S
        return self._stack_from_s <= keyed.start_s < keyed.end_s and not (
            long_leakage or keyed.source == MODULATED
        )

    def _pass_over(self, keyed: Keyed, reason: str) -> None:
        self._done.add(keyed.id)
        if self._counts(keyed):
            self._stacker.skip(reason)

    def _finish(self, name: str) -> None:
        listening = self._listening.pop(name)
        keyed = listening.keyed
        self._done.add(name)
        if keyed.start_s < self._measured_until_s:
            return  # a second report of one transmission: the stack must not get its noise twice
        self._measured_until_s = keyed.end_s
        nearby = [
            other
            for other in self._situation.keyed.values()
            if other.start_s < other.end_s and (other.end_s <= keyed.start_s or other.start_s >= keyed.end_s)
        ]
        reception = replace(listening.reception, others=self._watch.own.spans_about(keyed, nearby))
        circumstances = self._circumstances(keyed, listening.prediction)
        capture, series = Capture(reception.pulse), self._stacker.series
        self._stacker.submit(
            Job(keyed, capture, listening.prediction, reception.others, series, reception, circumstances)
        )

    def _circumstances(self, keyed: Keyed, prediction: Prediction) -> Circumstances:
        situation, rotator, noise = self._situation, self._situation.rotator, self._situation.noise
        on_moon = rotator is not None and rotator.tracking == "moon" and rotator.on_target
        return Circumstances(
            station=situation.station,
            prediction=prediction,
            calibration=situation.chain.calibration(keyed.end_s),
            is_audio=situation.chain.is_audio,
            carrier_in_band=self._band_hz[0] < keyed.frequency_hz < self._band_hz[1],
            tone_heard=keyed.id in self._watch.own.heard,
            carrier_problem=situation.carrier_problem,
            by_wsjtx=keyed.source == "wsjtx",
            echo_early_s=self._watch.own.echo_early_s,
            hand_keyed=keyed.source == FROM_LEAKAGE,
            dish="unknown" if rotator is None or not rotator.connected else "on" if on_moon else "off",
            moon_noise_db=noise.rise_db if noise else None,
            moon_noise_error_db=(noise.rise_error_db or 0.0) if noise else 0.0,
        )
