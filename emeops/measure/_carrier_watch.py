"""Listens for the station's own carrier, to learn when the key is down and how far off the receiver is."""

from collections import OrderedDict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from emeops.measure._chain import CRYSTAL_PPM, ReceiveChain
from emeops.measure._keyed_tone import BEFORE_S, KeyedTone, ToneFollower
from emeops.measure._oscillator import Oscillator, Reading
from emeops.measure._scout import LOOK_S, Onset, Scout
from emeops.measure.samples import Block, Flags
from emeops.messages.base import new_id
from emeops.messages.prediction import Prediction

FROM_LEAKAGE = "leakage"  # the source of a transmission that the receiver itself noticed
MODULATED = "wsjtx-modulated"  # the source of an over that is no steady carrier
CONFIRM_S = 0.3  # a carrier is judged this long after it starts, by when any report of it has come
HANG_S = 0.8  # the pauses of Morse do not end a transmission
LONGEST_LATENCY_S = 2.0
LONGEST_KEY_S = 300.0  # a transmission whose end is never reported lasts this long
LONGEST_DASH_S = 15.0  # longer leakage is a contact in some mode, whose echo is not measured
_DASH_S = (0.5, 6.0)  # a tone in an unexpected place counts only if it proves to be a dash of such a length
_PROMPT_S = 0.7  # WSJT-X starts its tone 0.2 s after PTT, and a sound card adds up to 0.4 s
_WSJTX_TONE_END_S = 2.5  # after PTT: its usual delay of 0.2 s and a tone of 2.3 s, though PTT may stay on
_MATCHED_SHARE = 0.6  # of a reported transmission that its carrier must fill; WSJT-X fills 0.7 or more
_MOVED_HZ = 25.0  # a greater jump between two dashes is the operator's hand, not the oscillator
_UNSEEN_DRIFT_HZ_S = 0.2
_LOWEST_AUDIO_HZ = 150.0  # below this is hum, and the thump of a relay
_REFIT_S = 0.75  # while a tone stays on, it is fitted no more often, to spare the processor
_SAME_TONE_HZ = 60.0  # two of the scout's bins
_TAKE_OVER_S = 15.0  # so soon after a reported pulse, a strange tone is no hand key
_STRONGER = 4.0  # a ratio of powers


@dataclass(frozen=True)
class Keyed:
    """A transmission."""

    id: str
    start_s: float
    end_s: float
    frequency_hz: float
    source: str


@dataclass(frozen=True)
class Expected:
    """Where the next carrier should be on the air, and how its echo comes back."""

    transmit_hz: float
    delay_s: float
    doppler_hz: float
    window_hz: float  # from edge to edge

    @classmethod
    def of(cls, prediction: Prediction, transmit_hz: float) -> "Expected":
        window = prediction.window
        return cls(transmit_hz, prediction.echo.delay_s, window.centre_hz, window.high_hz - window.low_hz)


@dataclass
class _Followed:
    follower: ToneFollower
    band_hz: tuple[float, float]  # what was received as it came on; one VFO has moved again by its end
    id: str = field(default_factory=new_id)
    tone: KeyedTone | None = None
    announced: Keyed | None = None
    on_s: float = 0.0  # it was last known to be on

    def is_on(self, time_s: float) -> bool:
        return self.tone is None or time_s - max(self.tone.end_s, self.on_s) < 1.5 * LOOK_S

    def in_band(self, frequency_hz: float) -> bool:
        return self.band_hz[0] < frequency_hz < self.band_hz[1]


class CarrierWatch:
    """Matches the tones that come on with the reported transmissions; the rest may be a hand key's.

    `threshold_db` is how far a hand key's carrier must rise in 50 Hz. Within `near_hz` of where it is
    expected, it is announced as it starts; elsewhere only once it has ended as a dash.
    """

    def __init__(self, chain: ReceiveChain, threshold_db: float = 20.0, near_hz: float = 500.0) -> None:
        self.heard: OrderedDict[str, KeyedTone] = OrderedDict()  # the latest carriers, by transmission
        self._chain, self._threshold, self._near_hz = chain, 10 ** (threshold_db / 10), near_hz
        self._scout: Scout | None = None
        self._kind: tuple[float, int, bool] | None = None
        self._history: deque[Block] = deque()
        self._waiting: list[Block] = []
        self._followed: _Followed | None = None
        self._dashes: deque[Keyed] = deque(maxlen=4)
        self._last: KeyedTone | None = None  # the latest tone that was taken for the station's own
        self._last_offset_hz = 0.0  # its frequency less the transmitter's
        self.moved_hz = 0.0  # how far the operator has moved a transmitter whose dial is not read

    def prime(self, block: Block) -> None:
        """Learn what is there with the key up, for a recording that begins with it down."""
        scout = self._scout_for(block)
        for first in range(0, len(block.values) - scout.samples + 1, scout.samples):
            scout.look(replace(block, values=block.values[first : first + scout.samples]), learn=True)

    def push(self, block: Block, expected: Expected, reported: Sequence[Keyed]) -> Iterator[Keyed]:
        """Yield a hand key's transmission as it starts, `LONGEST_KEY_S` long, and again when it has ended.

        One that proves to have been none is yielded again with no length.
        """
        kind = self._kind
        scout = self._scout_for(block)
        if self._history and (kind != self._kind or not -0.05 < block.start_s - self._history[-1].end_s < 1):
            yield from self.end(expected, reported)
        first = 0
        while first < len(block.values):
            count = scout.samples - sum(len(piece.values) for piece in self._waiting)
            values, start_s = block.values[first : first + count], block.start_s + first / block.rate_hz
            self._keep(replace(block, values=values, start_s=start_s))
            first += count
            if len(values) == count:
                yield from self._look(scout, expected, reported)

    def end(self, expected: Expected, reported: Sequence[Keyed]) -> Iterator[Keyed]:
        """Settle the tone that is being followed, since the samples stop here."""
        yield from self._finish(expected, reported)
        self._history.clear()
        self._waiting = []

    def is_following(self, keyed: Keyed) -> bool:
        """Tell whether the carrier of a reported transmission has come on and is not yet settled."""
        onset = self._followed and self._followed.follower.onset
        return bool(onset and -CONFIRM_S < onset.time_s - keyed.start_s < LONGEST_LATENCY_S)

    def as_heard(self, keyed: Keyed) -> Keyed:
        """Return a transmission with the times at which its carrier was heard, where those are surer.

        That takes out the receiver's latency, and the time for which PTT was on without a carrier.
        """
        tone = self.heard.get(keyed.id)
        if tone is None or not tone.sharp:
            longest_s = _WSJTX_TONE_END_S if keyed.source == "wsjtx" else np.inf
            return replace(keyed, end_s=min(keyed.end_s, keyed.start_s + longest_s))
        if max(abs(tone.start_s - keyed.start_s), abs(tone.end_s - keyed.end_s)) < 0.03:
            return keyed
        return replace(keyed, start_s=tone.start_s, end_s=tone.end_s)

    def spans_about(self, keyed: Keyed, nearby: Sequence[Keyed]) -> list[tuple[float, float]]:
        """Return the times to leave out about a pulse: the others, and its own PTT past its carrier."""
        spans = [(other.start_s, max(other.end_s, self.as_heard(other).end_s)) for other in nearby]
        carrier_end_s = self.as_heard(keyed).end_s
        return spans + [(carrier_end_s, keyed.end_s)] * (carrier_end_s < keyed.end_s)

    def _scout_for(self, block: Block) -> Scout:
        kind = block.rate_hz, block.sign, np.iscomplexobj(block.values)
        if self._scout is None or kind != self._kind:
            self._scout, self._kind = Scout(block.rate_hz, block.sign, self._threshold), kind
        return self._scout

    def _keep(self, piece: Block) -> None:
        self._waiting.append(piece)
        self._history.append(piece)
        while self._history[0].end_s < piece.end_s - BEFORE_S - 2 * LOOK_S:
            self._history.popleft()
        if self._followed:
            self._followed.follower.feed(piece)

    def _look(self, scout: Scout, expected: Expected, reported: Sequence[Keyed]) -> Iterator[Keyed]:
        pieces, self._waiting = self._waiting, []
        values = pieces[0].values if len(pieces) == 1 else np.concatenate([each.values for each in pieces])
        block = replace(pieces[-1], values=values, start_s=pieces[0].start_s)
        now_s, followed = block.end_s, self._followed
        on_air = [keyed for keyed in reported if keyed.start_s < now_s < keyed.end_s + _PROMPT_S]
        scout.look(block, learn=not (on_air or (followed and followed.announced)))
        if followed:
            yield from self._follow(followed, now_s, expected, reported)

        awaited = [k for k in on_air if k.id not in self.heard and now_s < k.start_s + LONGEST_LATENCY_S]
        if on_air and not awaited and now_s < on_air[-1].end_s:
            return
        onset = scout.onset(self._searched(scout, block, expected), faint=bool(awaited))
        if onset is None or self._is_an_echo(onset, expected, reported):
            return
        if self._followed and not self._takes_over(onset, self._followed, expected, reported):
            return
        interrupted = self._followed is not None and self._followed.is_on(onset.time_s)
        yield from self._retract() if interrupted else self._finish(expected, reported)
        # A sidetone may lie anywhere from the echo: on it, if the rig keeps the echo at its own pitch.
        from_echo_hz = expected.transmit_hz + expected.doppler_hz - onset.frequency_hz
        offset_hz = (
            min(expected.doppler_hz, from_echo_hz, key=abs) if self._may_be_sidetone else expected.doppler_hz
        )
        low_hz, high_hz = block.passband_hz or block.band_hz
        band_hz = block.zero_hz + low_hz, block.zero_hz + high_hz
        self._followed = _Followed(ToneFollower(onset, expected.delay_s, offset_hz), band_hz)
        for piece in self._history:
            self._followed.follower.feed(piece)

    @property
    def _may_be_sidetone(self) -> bool:
        return self._chain.is_audio and self._chain.oscillator is not self._chain.doubtful

    def _is_doubtful(self, followed: _Followed, transmit_hz: float) -> bool:
        """Tell whether a tone may be a sidetone, or an alias or spur of a carrier that is out of band."""
        chain = self._chain
        return chain.oscillator is not chain.doubtful and (
            chain.is_audio or not followed.in_band(transmit_hz)
        )

    def _searched(self, scout: Scout, block: Block, expected: Expected) -> Flags:
        """Flag all of a rig's audio, and what lies within 100 ppm of the transmitter in IQ."""
        if not np.iscomplexobj(block.values):
            return np.asarray(block.sign * scout.offsets_hz > _LOWEST_AUDIO_HZ)
        reach_hz = (
            np.inf if self._chain.is_audio else max(CRYSTAL_PPM * 1e-6 * expected.transmit_hz, self._near_hz)
        )
        centre_hz = expected.transmit_hz - block.zero_hz
        return (scout.offsets_hz > centre_hz - reach_hz) & (scout.offsets_hz < centre_hz + reach_hz)

    def _is_an_echo(self, onset: Onset, expected: Expected, reported: Sequence[Keyed]) -> bool:
        """Tell whether an echo is due at that time and frequency, since a big station's is very strong."""
        if self._reported_for(onset.time_s - LOOK_S, reported, _PROMPT_S):
            return False
        sending = [self._followed.announced] if self._followed and self._followed.announced else []
        for keyed in (*reported, *self._dashes, *sending):
            since_s = onset.time_s - expected.delay_s - keyed.start_s
            if not -0.2 < since_s < keyed.end_s - keyed.start_s + 0.4:
                continue
            away_hz = onset.frequency_hz - keyed.frequency_hz - expected.doppler_hz
            away_hz -= self._chain.oscillator.error_hz(onset.time_s)
            checked = keyed.id in self.heard and not self._may_be_sidetone
            # A dash much stronger than the last is not its echo: rather, the last was an echo.
            outdone = self._last and since_s > 0.4 and onset.power > 10 * self._last.power
            if not outdone and (not checked or abs(away_hz) < expected.window_hz + 150):
                return True
        return False

    def _takes_over(
        self, onset: Onset, old: _Followed, expected: Expected, reported: Sequence[Keyed]
    ) -> bool:
        """Tell whether a new tone is likelier to be the carrier, so that no birdie can hide a dash."""
        earlier = old.follower.onset
        stronger = onset.power > _STRONGER * max(earlier.power, old.tone.power if old.tone else 0.0)
        if abs(onset.frequency_hz - earlier.frequency_hz) < _SAME_TONE_HZ:
            return stronger and onset.time_s - earlier.time_s > 2 * CONFIRM_S
        if onset.time_s - earlier.time_s < 1 or self._reported_for(
            earlier.time_s - LOOK_S, reported, _PROMPT_S
        ):
            return stronger
        if self._reported_for(onset.time_s - LOOK_S, reported, _PROMPT_S):
            return True
        lasting = old.announced is None or onset.time_s - earlier.time_s > 3
        return (
            old.is_on(onset.time_s)
            and lasting
            and self._is_near(onset.frequency_hz, expected)
            and not onset.faint
        )

    @staticmethod
    def _reported_for(start_s: float, reported: Sequence[Keyed], latest_s: float) -> Keyed | None:
        """Return the reported transmission whose carrier could have come on at that time."""
        return next((k for k in reversed(reported) if -CONFIRM_S < start_s - k.start_s < latest_s), None)

    def _is_near(self, frequency_hz: float, expected: Expected) -> bool:
        offset_hz = frequency_hz - expected.transmit_hz
        return min(abs(offset_hz), abs(offset_hz - self._last_offset_hz)) < self._near_hz + 25

    def _follow(
        self, followed: _Followed, now_s: float, expected: Expected, reported: Sequence[Keyed]
    ) -> Iterator[Keyed]:
        onset = followed.follower.onset
        if now_s < onset.time_s + CONFIRM_S - LOOK_S:
            return
        if followed.tone and now_s < followed.tone.end_s + _REFIT_S and followed.follower.is_still_on():
            followed.on_s = now_s
            return
        tone = followed.tone = followed.follower.tone() or (followed.tone if followed.announced else None)
        if tone is None:
            self._followed = None
            return
        keyed = self._reported_for(tone.start_s, reported, LONGEST_LATENCY_S)
        over = (
            keyed and now_s > keyed.end_s and tone.length_s > _MATCHED_SHARE * (keyed.end_s - keyed.start_s)
        )
        if now_s - tone.end_s > (LOOK_S + (0.0 if tone.sharp else 0.2) if over else HANG_S):
            yield from self._finish(expected, reported)
        elif tone.length_s > (LONGEST_KEY_S if keyed or followed.announced else _DASH_S[1]):
            yield from self._retract()  # it is a new birdie
        elif (
            not (followed.announced or onset.noise_rose or tone.fading)
            and self._is_near(tone.frequency_hz, expected)
            and self._may_be_hand_keyed(tone, onset, expected, reported)
        ):
            end_s = tone.start_s + LONGEST_KEY_S
            followed.announced = Keyed(
                followed.id, tone.start_s, end_s, self._air_hz(followed, tone, expected), FROM_LEAKAGE
            )
            yield followed.announced

    def _may_be_hand_keyed(
        self, tone: KeyedTone, onset: Onset, expected: Expected, reported: Sequence[Keyed]
    ) -> bool:
        if onset.faint or self._reported_for(tone.start_s, reported, LONGEST_LATENCY_S):
            return False
        if any(keyed.start_s < tone.end_s and keyed.end_s > tone.start_s for keyed in reported):
            return False
        if onset.noise_rose and self._may_be_sidetone:
            return False  # a rig's noise goes when its sidetone comes
        if any(0 < tone.start_s - keyed.end_s < _TAKE_OVER_S for keyed in reported):
            return self._is_like_the_last(tone, expected)
        # With no leakage to hear, the echo itself is the first tone to come on.
        offset_hz = tone.frequency_hz - expected.transmit_hz - self._last_offset_hz
        at_echo = abs(offset_hz - expected.doppler_hz) < expected.window_hz < abs(offset_hz)
        return self._may_be_sidetone or not at_echo

    def _is_like_the_last(self, tone: KeyedTone, expected: Expected) -> bool:
        """Tell whether a tone is a dash in the place, and of the strength, of the station's last carrier."""
        as_strong = self._last is not None and 1 / _STRONGER < tone.power / self._last.power < _STRONGER
        return as_strong and tone.length_s > _DASH_S[0] and self._is_near(tone.frequency_hz, expected)

    def _retract(self) -> Iterator[Keyed]:
        followed, self._followed = self._followed, None
        if followed and followed.announced:
            yield replace(followed.announced, end_s=followed.announced.start_s)

    def _finish(self, expected: Expected, reported: Sequence[Keyed]) -> Iterator[Keyed]:
        followed = self._followed
        tone = followed and (followed.follower.tone() or followed.tone)
        if followed and tone and (keyed := self._reported_for(tone.start_s, reported, LONGEST_LATENCY_S)):
            self._take_reported(tone, keyed, self._is_doubtful(followed, keyed.frequency_hz))
        elif followed and tone and self._was_hand_keyed(followed, tone, expected, reported):
            self._followed = None
            if self._is_doubtful(followed, expected.transmit_hz):
                self._read(self._chain.doubtful, tone, tone.frequency_hz - expected.transmit_hz)
            else:
                self._take_hand_keyed(tone, expected)
            self._remember(followed.id, tone, expected.transmit_hz)
            self._dashes.append(
                Keyed(
                    followed.id,
                    tone.start_s,
                    tone.end_s,
                    self._air_hz(followed, tone, expected),
                    FROM_LEAKAGE,
                )
            )
            yield self._dashes[-1]
        yield from self._retract()

    def _was_hand_keyed(
        self, followed: _Followed, tone: KeyedTone, expected: Expected, reported: Sequence[Keyed]
    ) -> bool:
        if tone.fading or not self._may_be_hand_keyed(tone, followed.follower.onset, expected, reported):
            return False
        if followed.announced:
            return True
        possible = self._chain.is_audio or followed.in_band(expected.transmit_hz)
        if not possible and abs(tone.frequency_hz - expected.transmit_hz) > self._chain.tolerance_hz:
            return False
        outdone = self._last is not None and tone.power * _STRONGER < self._last.power
        return tone.unbroken and _DASH_S[0] < tone.length_s < _DASH_S[1] and not outdone

    def _remember(self, name: str, tone: KeyedTone, transmit_hz: float) -> None:
        self._last, self._last_offset_hz = tone, tone.frequency_hz - transmit_hz
        self.heard[name] = tone
        if len(self.heard) > 32:
            self.heard.popitem(last=False)

    def _take_reported(self, tone: KeyedTone, keyed: Keyed, doubtful: bool) -> None:
        """Read the receiver's error from the carrier of a transmission whose frequency is known."""
        length_s = min(keyed.end_s, tone.end_s + _PROMPT_S) - keyed.start_s
        filled = tone.length_s > _MATCHED_SHARE * max(length_s, min(keyed.end_s - keyed.start_s, 2.6))
        if (
            keyed.source == MODULATED
            or tone.fading
            or not filled
            or tone.end_s > keyed.end_s + LONGEST_LATENCY_S
        ):
            return
        chain, last, error_hz = self._chain, self._last, tone.frequency_hz - keyed.frequency_hz
        as_before = last is not None and abs(error_hz - self._last_offset_hz) < _MOVED_HZ
        # A sidetone keeps its pitch, so a tone that has hopped with the carrier is the carrier.
        if (
            self._may_be_sidetone
            and last
            and as_before
            and abs(tone.pitch_hz - last.pitch_hz) > 2 * _MOVED_HZ
        ):
            chain.trust_doubtful()
        prompt = max(tone.start_s - keyed.start_s, tone.end_s - keyed.end_s) < _PROMPT_S
        doubtful = doubtful or not (prompt or as_before)
        self._read(chain.doubtful if doubtful else chain.oscillator, tone, error_hz)
        self._remember(keyed.id, tone, keyed.frequency_hz)

    def _take_hand_keyed(self, tone: KeyedTone, expected: Expected) -> None:
        """Share out a dash's offset between the receiver's error and the operator's hand on the dial.

        The first dash could be anybody's, so it corrects nothing; a second in the same place does.
        """
        chain, last, offset_hz = self._chain, self._last, tone.frequency_hz - expected.transmit_hz
        elapsed_s = tone.time_s - last.time_s if last else 0.0
        jump_hz = abs(offset_hz - self._last_offset_hz) if last else np.inf
        if jump_hz > _MOVED_HZ + (abs(tone.drift_hz_s) + _UNSEEN_DRIFT_HZ_S) * elapsed_s:
            error_hz = chain.oscillator.error_hz(tone.time_s)
            self.moved_hz = offset_hz - error_hz if jump_hz < self._near_hz else 0.0
        else:
            error_hz = offset_hz - self.moved_hz
        self._read(chain.oscillator, tone, error_hz)

    @staticmethod
    def _read(oscillator: Oscillator, tone: KeyedTone, error_hz: float) -> None:
        oscillator.add(Reading(tone.time_s, error_hz, tone.drift_hz_s), tone.drift_error_hz_s)

    def _air_hz(self, followed: _Followed, tone: KeyedTone, expected: Expected) -> float:
        """Return a hand key's frequency on the air. A sidetone gives the time, never the frequency."""
        if self._is_doubtful(followed, expected.transmit_hz):
            return expected.transmit_hz
        return tone.frequency_hz - self._chain.oscillator.error_hz(tone.time_s)
