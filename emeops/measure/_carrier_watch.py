"""Listens to a stream for the station's own carrier, and follows the likeliest tone until it ends."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from emeops.measure import _hand_key as hand_key
from emeops.measure._chain import CRYSTAL_PPM, ReceiveChain
from emeops.measure._keyed_tone import BEFORE_S, KeyedTone, ToneFollower
from emeops.measure._own_carrier import MATCHED_SHARE, OwnCarrier
from emeops.measure._scout import LOOK_S, Onset, Scout
from emeops.measure._transmissions import (
    CONFIRM_S,
    FROM_LEAKAGE,
    HANG_S,
    LONGEST_KEY_S,
    LONGEST_LATENCY_S,
    PROMPT_S,
    Expected,
    Keyed,
)
from emeops.measure.samples import Block, Flags
from emeops.messages.base import new_id

_LOWEST_AUDIO_HZ = 150.0  # below this is hum, and the thump of a relay
_REFIT_S = 0.75  # while a tone stays on, it is fitted no more often, to spare the processor
_SAME_TONE_HZ = 60.0  # two of the scout's bins
_ECHO_SLACK_S, _ECHO_SLACK_HZ = 0.4, 150.0  # for the click at its edges, and a latency that is not known
_BIRDIE_AFTER_S = 3.0  # a tone that has lasted longer than a pulse gives way to a new one
_NEIGHBOUR_S = 20.0
_BREAK_S = (-0.05, 1.0)  # samples that follow on worse than this are another stream


@dataclass
class _Followed:
    follower: ToneFollower
    id: str = field(default_factory=new_id)
    tone: KeyedTone | None = None
    announced: Keyed | None = None
    on_s: float = 0.0  # it was last known to be on

    def is_on(self, time_s: float) -> bool:
        return self.tone is None or time_s - max(self.tone.end_s, self.on_s) < 1.5 * LOOK_S


class CarrierWatch:
    """Hands `own` the tones that match reported transmissions and, with `by_hand`, those of a hand key.

    `threshold_db` is how far a hand key's carrier must rise in 50 Hz. Within `near_hz` of where it is
    expected, it is announced as it starts; elsewhere only once it has ended as a dash.
    """

    def __init__(
        self, chain: ReceiveChain, threshold_db: float = 20.0, near_hz: float = 500.0, by_hand: bool = True
    ) -> None:
        self.own = OwnCarrier(chain, near_hz)
        self._threshold, self._by_hand = 10 ** (threshold_db / 10), by_hand
        self._scout: Scout | None = None
        self._kind: tuple[float, int, bool] | None = None
        self._history: deque[Block] = deque()
        self._waiting: list[Block] = []
        self._followed: _Followed | None = None
        self._neighbours: deque[KeyedTone] = deque(maxlen=8)  # Morse that is not the station's own
        self._dashes: deque[Keyed] = deque(maxlen=4)

    def prime(self, block: Block) -> None:
        """Learn what is there with the key up, for a recording that begins with it down."""
        scout = self._scout_for(block)
        for first in range(0, len(block.values) - scout.samples + 1, scout.samples):
            scout.look(replace(block, values=block.values[first : first + scout.samples]), learn=True)

    def push(self, block: Block, expected: Expected) -> Iterator[Keyed]:
        """Yield a hand key's transmission as it starts, `LONGEST_KEY_S` long, and again when it has ended.

        One that proves to have been none is yielded again with no length.
        """
        kind = self._kind
        scout = self._scout_for(block)
        break_s = block.start_s - self._history[-1].end_s if self._history else 0.0
        if kind != self._kind or not _BREAK_S[0] < break_s < _BREAK_S[1]:
            yield from self.end(expected)
        first = 0
        while first < len(block.values):
            count = scout.samples - sum(len(piece.values) for piece in self._waiting)
            values, start_s = block.values[first : first + count], block.start_s + first / block.rate_hz
            self._keep(replace(block, values=values, start_s=start_s))
            first += count
            if len(values) == count:
                yield from self._look(scout, expected)

    def end(self, expected: Expected) -> Iterator[Keyed]:
        """Settle the tone that is being followed, since the samples stop here."""
        yield from self._finish(expected)
        self._history.clear()
        self._waiting = []

    def is_following(self, keyed: Keyed) -> bool:
        """Tell whether the carrier of a reported transmission has come on and is not yet settled."""
        onset = self._followed.follower.onset if self._followed else None
        return onset is not None and -PROMPT_S < onset.time_s - keyed.start_s < LONGEST_LATENCY_S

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

    def _look(self, scout: Scout, expected: Expected) -> Iterator[Keyed]:
        """Take one look's samples: see how the followed tone fares, and whether a likelier one has begun."""
        pieces, self._waiting = self._waiting, []
        values = pieces[0].values if len(pieces) == 1 else np.concatenate([each.values for each in pieces])
        block = replace(pieces[-1], values=values, start_s=pieces[0].start_s)
        now_s, followed = block.end_s, self._followed
        on_air = [keyed for keyed in expected.reported if keyed.start_s < now_s < keyed.end_s + PROMPT_S]
        scout.look(block, learn=not (on_air or (followed and followed.announced)))
        if followed:
            yield from self._follow(followed, now_s, expected)

        awaited = any(k.id not in self.own.heard and now_s < k.start_s + LONGEST_LATENCY_S for k in on_air)
        if on_air and not awaited and now_s < on_air[-1].end_s:
            return
        searched = self._searched(scout, block, expected) & ~self._on_neighbours(scout, block)
        onset = scout.onset(searched, faint=awaited)
        if onset is None or self._is_an_echo(onset, expected):
            return
        self.own.note_onset(onset, expected)
        if old := self._followed:
            if not self._takes_over(onset, old, expected):
                return
            yield from self._retract() if old.is_on(onset.time_s) else self._finish(expected)
        self._begin(onset, expected)

    def _begin(self, onset: Onset, expected: Expected) -> None:
        from_echo_hz = abs(expected.doppler_hz)
        if self.own.may_be_sidetone:  # which is on the echo, if the rig keeps the echo at its own pitch
            from_echo_hz = min(
                from_echo_hz, abs(expected.transmit_hz + expected.doppler_hz - onset.frequency_hz)
            )
        self._followed = _Followed(
            ToneFollower(onset, expected.delay_s, from_echo_hz, self.own.may_be_sidetone)
        )
        for piece in self._history:
            self._followed.follower.feed(piece)

    def _searched(self, scout: Scout, block: Block, expected: Expected) -> Flags:
        """Flag all of a rig's audio, and what lies within 100 ppm of the transmitter in IQ."""
        if not np.iscomplexobj(block.values):
            return np.asarray(block.sign * scout.offsets_hz > _LOWEST_AUDIO_HZ)
        reach_hz = max(CRYSTAL_PPM * 1e-6 * expected.transmit_hz, self.own.near_hz)
        reach_hz, centre_hz = (
            math.inf if self.own.chain.is_audio else reach_hz,
            expected.transmit_hz - block.zero_hz,
        )
        return (scout.offsets_hz > centre_hz - reach_hz) & (scout.offsets_hz < centre_hz + reach_hz)

    def _on_neighbours(self, scout: Scout, block: Block) -> Flags:
        """Flag the bins in which another station has lately sent Morse, which would hide a carrier."""
        taken = np.zeros(len(scout.offsets_hz), bool)
        for tone in self._neighbours:
            if 0 < block.end_s - tone.start_s < _NEIGHBOUR_S:
                taken |= np.abs(scout.offsets_hz - (tone.frequency_hz - block.zero_hz)) < _SAME_TONE_HZ
        return taken

    def _is_an_echo(self, onset: Onset, expected: Expected) -> bool:
        """Tell whether an echo is due at that time and frequency, since a big station's is very strong."""
        if expected.reported_for(onset.time_s - LOOK_S, PROMPT_S):
            return False
        own = self.own
        sending = [self._followed.announced] if self._followed and self._followed.announced else []
        for keyed in (*expected.reported, *self._dashes, *sending):
            since_s = onset.time_s - expected.delay_s - keyed.start_s
            if not -_ECHO_SLACK_S / 2 < since_s < keyed.end_s - keyed.start_s + _ECHO_SLACK_S:
                continue
            echo_hz = keyed.frequency_hz + expected.doppler_hz + own.chain.oscillator.error_hz(onset.time_s)
            placed = keyed.id in own.heard and not own.may_be_sidetone
            elsewhere = placed and abs(onset.frequency_hz - echo_hz) > expected.window_hz + _ECHO_SLACK_HZ
            # A dash much stronger than the last is not its echo: rather, the last was an echo.
            outdoes = own.last is not None and since_s > _ECHO_SLACK_S and onset.power > 10 * own.last.power
            if not (elsewhere or outdoes):
                return True
        return False

    def _takes_over(self, onset: Onset, old: _Followed, expected: Expected) -> bool:
        """Tell whether a new tone is likelier to be the carrier, so that no birdie can hide a dash."""
        earlier = old.follower.onset
        since_s = onset.time_s - earlier.time_s
        stronger = onset.power > hand_key.STRONGER * max(earlier.power, old.tone.power if old.tone else 0.0)
        if abs(onset.frequency_hz - earlier.frequency_hz) < _SAME_TONE_HZ:
            return stronger and since_s > 2 * CONFIRM_S
        if stronger or since_s < 1 or expected.reported_for(earlier.time_s - LOOK_S, PROMPT_S):
            return stronger
        if expected.reported_for(onset.time_s - LOOK_S, PROMPT_S):
            return True
        like_a_birdie = old.is_on(onset.time_s) and (since_s > _BIRDIE_AFTER_S or earlier.noise_rose)
        near = self.own.may_be_sidetone or self.own.is_near(onset.frequency_hz, expected.transmit_hz)
        return like_a_birdie and near and not onset.faint

    def _follow(self, followed: _Followed, now_s: float, expected: Expected) -> Iterator[Keyed]:
        if now_s < followed.follower.onset.time_s + CONFIRM_S - LOOK_S:
            return
        if followed.tone and now_s < followed.tone.end_s + _REFIT_S and followed.follower.is_still_on():
            followed.on_s = now_s
            return
        tone = followed.tone = followed.follower.tone() or (followed.tone if followed.announced else None)
        if tone is None:
            self._followed = None
            return
        keyed = expected.reported_for(tone.start_s)
        if now_s - tone.end_s > _hang_s(tone, keyed, now_s):
            yield from self._finish(expected)
        elif hand_key.is_a_neighbours(tone, expected, self.own):
            self._neighbours.append(tone)
            yield from self._retract()
        elif tone.length_s > (LONGEST_KEY_S if keyed or followed.announced else hand_key.DASH_S[1]):
            yield from self._retract()  # it is a new birdie
        elif (
            self._by_hand
            and not followed.announced
            and hand_key.counts_as_it_starts(tone, expected, self.own)
        ):
            followed.announced = self._transmission(followed, tone, tone.start_s + LONGEST_KEY_S, expected)
            yield followed.announced

    def _finish(self, expected: Expected) -> Iterator[Keyed]:
        followed = self._followed
        tone = (followed.follower.tone() or followed.tone) if followed else None
        if followed and tone:
            is_carrier = hand_key.may_be_hand_keyed if followed.announced else hand_key.was_a_dash
            if keyed := expected.reported_for(tone.start_s):
                self.own.take_reported(tone, keyed, expected)
            elif self._by_hand and is_carrier(tone, expected, self.own):
                self._followed = None
                self.own.take_hand_keyed(followed.id, tone, expected.transmit_hz)
                self._dashes.append(self._transmission(followed, tone, tone.end_s, expected))
                yield self._dashes[-1]
        yield from self._retract()

    def _retract(self) -> Iterator[Keyed]:
        followed, self._followed = self._followed, None
        if followed and followed.announced:
            yield replace(followed.announced, end_s=followed.announced.start_s)

    def _transmission(self, followed: _Followed, tone: KeyedTone, end_s: float, expected: Expected) -> Keyed:
        return Keyed(
            followed.id, tone.start_s, end_s, self.own.air_hz(tone, expected.transmit_hz), FROM_LEAKAGE
        )


def _hang_s(tone: KeyedTone, keyed: Keyed | None, now_s: float) -> float:
    """Return how long a tone must be off to have ended: little once its transmission is reported over."""
    if keyed and now_s > keyed.end_s and tone.length_s > MATCHED_SHARE * (keyed.end_s - keyed.start_s):
        return LOOK_S if tone.sharp else 3 * LOOK_S
    return HANG_S
