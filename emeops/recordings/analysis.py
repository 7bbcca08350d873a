"""Measures every echo in a recording, one pulse at a time."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace as changed

from msgspec.structs import replace

from emeops.errors import InputError
from emeops.measure._advice import Circumstances
from emeops.measure._carrier_watch import CarrierWatch
from emeops.measure._oscillator import Reading
from emeops.measure._reception import Reception
from emeops.measure._series import EchoSeries, Finding
from emeops.measure._transmissions import HANG_S, Expected, Keyed
from emeops.measure.pulse import TIMING_S, Pulse, expect_echo
from emeops.measure.samples import Block
from emeops.measure.stack import Stack
from emeops.messages.log import Measurement
from emeops.messages.prediction import Prediction
from emeops.predict.predictor import Predictor
from emeops.recordings.recording import Sent
from emeops.recordings.timeline import Timeline
from emeops.station.model import Aim, Record, Station

MOST_PULSES = 100_000
_DELAY_S = 2.56  # give or take 0.2 s
_NEARBY_S = 10.0
_ROOM_S = 0.8  # with less after the echo, the quiet time is sought before key-down too
_LONGEST_EARLY_S = 4.0  # the pulses before a longer one are not all nearby
_BEFORE_KEY_S = 1.5  # shows what was there before the carrier came on
_MOON_DOWN = "The Moon was below the horizon. Check the time, which is UTC, and the site."


class Outcome(Record, frozen=True, kw_only=True):
    """One pulse: its measurement, or the reason why there is none."""

    transmit_start_s: float
    echo_start_s: float
    centre_hz: float  # predicted, on the air
    predicted_snr_db: float | None
    measurement: Measurement | None = None
    problem: str = ""


def regular_pulses(
    timeline: Timeline, start_s: float, length_s: float, period_s: float | None, count: int | None
) -> list[Sent]:
    """Those of a regular train that fall in the recording or just about it."""
    if period_s is None:
        return [Sent(start_s=start_s, end_s=start_s + length_s)]
    first = max(0, math.floor((timeline.start_s - _NEARBY_S - length_s - start_s) / period_s))
    last = math.floor((timeline.end_s - start_s) / period_s) + 1
    last = last if count is None else min(last, count)
    if last - first > MOST_PULSES:
        raise InputError(f"That is {last - first} pulses, and the limit is {MOST_PULSES}. Ask for fewer.")
    starts_s = (start_s + index * period_s for index in range(first, last))
    return [Sent(start_s=time_s, end_s=time_s + length_s) for time_s in starts_s]


class Analysis:
    """`transmissions` are in order of time. With `tracked`, the dial followed the Doppler unrecorded."""

    def __init__(
        self,
        timeline: Timeline,
        station: Station,
        transmissions: Sequence[Sent],
        aim: Aim | None,
        tracked: bool,
    ) -> None:
        self.warnings: dict[str, None] = {}  # in order, each once
        self._timeline, self._station, self._transmissions = timeline, station, transmissions
        self._aim, self._tracked = aim, tracked
        self._predictor = Predictor(station)
        self._series = EchoSeries(Stack())
        self._watch = CarrierWatch(timeline.chain, by_hand=False)
        self._watched_s = -math.inf
        self._outcomes: list[tuple[Outcome, float]] = []  # each with its key-down as heard
        self._latest: tuple[Keyed, Prediction] | None = None

    @property
    def stack(self) -> Stack:
        return self._series.stack

    def measure(self, sent: Sent) -> Outcome | None:
        """None for a pulse whose echo lies mostly before or after the recording."""
        timeline = self._timeline
        if sent.end_s + 2 * _DELAY_S < timeline.start_s or sent.end_s > timeline.end_s:
            return None
        keyed, prediction = self._keyed(sent), self._predict(sent)
        pulse = self._expect(keyed, prediction)
        audible_s = max(pulse.start_s, pulse.listen_start_s)
        inside_s = min(pulse.end_s, timeline.end_s) - max(audible_s, timeline.start_s)
        if inside_s < 0.75 * (pulse.end_s - audible_s):
            return None

        low = bisect_left(self._transmissions, sent.end_s - _NEARBY_S, key=lambda other: other.end_s)
        high = bisect_left(self._transmissions, sent.end_s + _NEARBY_S, key=lambda other: other.start_s)
        nearby = [self._keyed(other) for other in self._transmissions[low:high] if other is not sent]
        cut_s = min([timeline.end_s, *(other.start_s for other in nearby if other.start_s > sent.start_s)])
        self._learn_receiver(sent, pulse, prediction, min(cut_s - TIMING_S, pulse.listen_end_s))

        pulse = self._expect(self._watch.own.as_heard(keyed), prediction)
        early = cut_s - pulse.end_s < _ROOM_S and sent.end_s - sent.start_s < _LONGEST_EARLY_S
        reception = Reception.through(timeline.chain, pulse, keyed.frequency_hz, early, self._heard_blocks)
        self._series.add(changed(reception, others=self._watch.own.spans_about(keyed, nearby)))
        if self._series.tone_is_carrier:
            timeline.chain.trust_doubtful()
        if not pulse.visible:
            self.warnings[_MOON_DOWN] = None
        outcome = Outcome(
            transmit_start_s=sent.start_s,
            echo_start_s=pulse.start_s,
            centre_hz=pulse.centre_hz,
            predicted_snr_db=pulse.snr_db,
        )
        self._outcomes.append((outcome, pulse.transmit_start_s))
        self._latest = keyed, prediction
        return self._with_result(*self._outcomes[-1])

    def _conclude(self) -> tuple[list[Outcome], Finding | None]:
        """Return the verdict, and each pulse's outcome as measured where the echo has proved to be."""
        self._series.look_elsewhere(thoroughly=True)
        return [self._with_result(*each) for each in self._outcomes], self._series.finding()

    def _circumstances(self, hand_keyed: bool) -> Circumstances:
        assert self._latest is not None
        (keyed, prediction), timeline = self._latest, self._timeline
        low_hz, high_hz = timeline.chain.band_hz(timeline.tunings[-1], keyed.end_s)
        return Circumstances(
            station=self._station,
            prediction=prediction,
            calibration=timeline.chain.calibration(keyed.end_s),
            is_audio=timeline.chain.is_audio,
            carrier_in_band=low_hz < keyed.frequency_hz < high_hz and not self._tracked,
            tone_heard=bool(self._watch.own.heard),
            hand_keyed=hand_keyed,
            echo_early_s=self._watch.own.echo_early_s,
        )

    def _with_result(self, outcome: Outcome, key_down_s: float) -> Outcome:
        alone = self._series.alone(key_down_s)
        return (
            replace(outcome, problem=alone) if isinstance(alone, str) else replace(outcome, measurement=alone)
        )

    def _heard_blocks(self, start_s: float, end_s: float) -> Iterator[Block]:
        for block in self._timeline.blocks(start_s, end_s):
            yield from self._timeline.chain.while_hearing(block)

    def _learn_receiver(self, sent: Sent, pulse: Pulse, prediction: Prediction, quiet_end_s: float) -> None:
        """Learn the passband from the quiet time, and the frequency error from the carrier."""
        timeline, keyed = self._timeline, self._keyed(sent)
        quiet_spans_s = [(pulse.end_s + TIMING_S, quiet_end_s)]
        if sent is self._transmissions[0]:
            quiet_spans_s.append((sent.start_s - _BEFORE_KEY_S, sent.start_s - TIMING_S))
        for block in (block for span_s in quiet_spans_s for block in self._heard_blocks(*span_s)):
            timeline.chain.learn_passband(block, pulse.centre_hz)
        if self._tracked:  # the carrier's place in the recording then depends on a dial that is not known
            return
        if sent.start_s - timeline.start_s < _BEFORE_KEY_S:
            last_s = min(pulse.listen_end_s, max(quiet_end_s, pulse.end_s), timeline.end_s)
            for block in timeline.blocks(max(last_s - _BEFORE_KEY_S, pulse.listen_start_s), last_s):
                self._watch.prime(block)
        expected, last_s = Expected.of(prediction, keyed.frequency_hz, [keyed]), sent.end_s + HANG_S + 0.5
        for block in timeline.blocks(max(sent.start_s - _BEFORE_KEY_S, self._watched_s), last_s):
            list(self._watch.push(block, expected))
        list(self._watch.end(expected))
        self._watched_s = min(last_s, sent.end_s + 0.1)
        reading = timeline.chain.oscillator.reading(sent.end_s)
        if sent.receiver_error_hz is not None and not (reading and reading.time_s > sent.start_s):
            end_s = self._watch.own.as_heard(keyed).end_s
            timeline.chain.oscillator.add(
                Reading(end_s, sent.receiver_error_hz, sent.receiver_drift_hz_s), 0.0
            )

    def _keyed(self, sent: Sent) -> Keyed:
        frequency_hz = sent.frequency_hz or self._station.radio.frequency_hz
        return Keyed(repr(sent.start_s), sent.start_s, sent.end_s, frequency_hz, "recording")

    def _predict(self, sent: Sent) -> Prediction:
        transmit_hz, station = self._keyed(sent).frequency_hz, self._predictor.station
        if abs(transmit_hz / station.radio.frequency_hz - 1) > 1e-3:
            self._predictor = Predictor(
                replace(station, radio=replace(station.radio, frequency_hz=transmit_hz))
            )
        return self._predictor.predict(sent.end_s + _DELAY_S - 1.0, self._aim or sent.aim or Aim())

    def _expect(self, keyed: Keyed, prediction: Prediction) -> Pulse:
        pulse = expect_echo(prediction, keyed.start_s, keyed.end_s, keyed.frequency_hz)
        return replace(pulse, centre_hz=keyed.frequency_hz, sweep_hz_s=0.0) if self._tracked else pulse
