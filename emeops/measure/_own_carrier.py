"""What the tones that were taken for the station's own carrier tell of its times and of the receiver."""

import math
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import replace

from emeops.measure._chain import ReceiveChain
from emeops.measure._keyed_tone import KeyedTone
from emeops.measure._oscillator import Oscillator, Reading
from emeops.measure._scout import LOOK_S, Onset
from emeops.measure._transmissions import MODULATED, PROMPT_S, Expected, Keyed

MATCHED_SHARE = 0.6  # of a reported transmission that its carrier must fill; WSJT-X fills 0.7 or more
_WSJTX_TONE_S = (0.2, 2.5)  # after PTT: its usual delay, and a tone of 2.3 s, though PTT may stay on
_LENGTH_ERROR_S = 0.5  # the pulses at Rapperswil, all meant to be 2 s, lasted up to 2.4
_ON_TIME_S = 0.03  # a report that is no further out is better than the edges of a tone
_MOVED_HZ = 25.0  # a greater jump between two carriers is a hand on the dial, not an oscillator or dither
_UNSEEN_DRIFT_HZ_S = 0.2
_KEPT = 32


class OwnCarrier:
    """A hand key's carrier within `near_hz` of the last one is the same transmitter, moved."""

    def __init__(self, chain: ReceiveChain, near_hz: float) -> None:
        self.chain, self.near_hz = chain, near_hz
        self.heard: OrderedDict[str, KeyedTone] = OrderedDict()  # the latest, by transmission
        self.last: KeyedTone | None = None
        self.last_offset_hz = 0.0  # its frequency less the transmitter's
        self.echo_early_s: float | None = None  # an echo began this long before it was due, with the key down
        self.moved_hz = 0.0  # how far the operator has moved a transmitter whose dial is not read

    @property
    def may_be_sidetone(self) -> bool:
        return self.chain.is_audio and not self.chain.trusts_doubtful

    def is_near(self, frequency_hz: float, transmit_hz: float) -> bool:
        """Tell whether a tone is about where the transmitter should be, or where it was last heard."""
        offset_hz = frequency_hz - transmit_hz
        return min(abs(offset_hz), abs(offset_hz - self.last_offset_hz)) < self.near_hz + _MOVED_HZ

    def air_hz(self, tone: KeyedTone, transmit_hz: float) -> float:
        """Return a hand key's frequency on the air. A sidetone gives the time, never the frequency."""
        if self._is_doubtful(tone, transmit_hz):
            return transmit_hz
        return tone.frequency_hz - self.chain.oscillator.error_hz(tone.time_s)

    def as_heard(self, keyed: Keyed) -> Keyed:
        """Return a transmission with the times at which its carrier was heard, where those are surer.

        That takes out the receiver's latency, and the time for which PTT was on without a carrier.
        """
        tone = self.heard.get(keyed.id)
        if tone is None or not tone.sharp:
            return _wsjtx_tone(keyed) if keyed.source == "wsjtx" else keyed
        if max(abs(tone.start_s - keyed.start_s), abs(tone.end_s - keyed.end_s)) < _ON_TIME_S:
            return keyed
        return replace(keyed, start_s=tone.start_s, end_s=tone.end_s)

    def spans_about(self, keyed: Keyed, nearby: Sequence[Keyed]) -> list[tuple[float, float]]:
        """Return the times to leave out about a pulse: the others, and its own PTT past its carrier."""
        heard = self.as_heard(keyed)
        early_s = max(keyed.start_s - heard.start_s, 0.0)  # if the reports are late, so are the others'
        spans = [(other.start_s - early_s, max(other.end_s, self.as_heard(other).end_s)) for other in nearby]
        return spans + [(heard.end_s, keyed.end_s - early_s)] * (
            heard.end_s < keyed.end_s - early_s - _ON_TIME_S
        )

    def is_on_the_echo(
        self,
        frequency_hz: float,
        time_s: float,
        transmit_hz: float,
        expected: Expected,
        doubt_hz: float = 5.0,
    ) -> bool:
        """Tell whether a tone is where the echo should be, and not the carrier. A sidetone may be."""
        offset_hz = frequency_hz - transmit_hz - self.moved_hz - self.chain.oscillator.error_hz(time_s)
        return abs(offset_hz - expected.doppler_hz) < expected.window_hz + doubt_hz < abs(offset_hz)

    def note_onset(self, onset: Onset, expected: Expected) -> None:
        """Note a signal that comes on at the echo's frequency with the key down: the times are then wrong."""
        keyed = expected.reported_for(onset.time_s)
        if keyed and self.is_on_the_echo(
            onset.frequency_hz, onset.time_s, keyed.frequency_hz, expected, _MOVED_HZ
        ):
            late_s = onset.time_s - LOOK_S - keyed.start_s
            if late_s > PROMPT_S or not self.may_be_sidetone:
                self.echo_early_s = max(expected.delay_s - late_s, self.echo_early_s or 0.0)

    def take_reported(self, tone: KeyedTone, keyed: Keyed, expected: Expected) -> None:
        """Read the receiver's error from a tone, if it is the carrier of that reported transmission."""
        on_echo = self.is_on_the_echo(tone.frequency_hz, tone.time_s, keyed.frequency_hz, expected)
        if on_echo and tone.start_s - keyed.start_s > PROMPT_S:
            return
        if keyed.source == MODULATED or tone.fading or not (tone.unbroken and _is_as_long(tone, keyed)):
            return
        chain, last, error_hz = self.chain, self.last, tone.frequency_hz - keyed.frequency_hz
        as_before = last is not None and abs(error_hz - self.last_offset_hz) < _MOVED_HZ
        hopped = last is not None and as_before and abs(tone.pitch_hz - last.pitch_hz) > 2 * _MOVED_HZ
        if hopped and self.may_be_sidetone:  # a sidetone keeps its pitch
            chain.trust_doubtful()
        prompt = max(tone.start_s - keyed.start_s, tone.end_s - keyed.end_s) < PROMPT_S
        sure = (prompt or as_before) and not (on_echo or self._is_doubtful(tone, keyed.frequency_hz))
        _read(chain.oscillator if sure else chain.doubtful, tone, error_hz)
        self._remember(keyed.id, tone, keyed.frequency_hz)

    def take_hand_keyed(self, name: str, tone: KeyedTone, transmit_hz: float) -> None:
        """Share out a dash's offset between the receiver's error and the operator's hand on the dial.

        The first dash could be anybody's, so it corrects nothing; a second in the same place does.
        """
        chain, offset_hz = self.chain, tone.frequency_hz - transmit_hz
        jump_hz = abs(offset_hz - self.last_offset_hz) if self.last else math.inf
        elapsed_s = tone.time_s - self.last.time_s if self.last else 0.0
        if not tone.unbroken:  # Morse may be a neighbour's, so it corrects nothing
            self.heard[name] = tone
            self._forget_old()
            return
        if self._is_doubtful(tone, transmit_hz):
            _read(chain.doubtful, tone, offset_hz)
        elif jump_hz < _MOVED_HZ + (abs(tone.drift_hz_s) + _UNSEEN_DRIFT_HZ_S) * elapsed_s:
            _read(chain.oscillator, tone, offset_hz - self.moved_hz)
        else:
            error_hz = chain.oscillator.error_hz(tone.time_s)
            self.moved_hz = offset_hz - error_hz if jump_hz < self.near_hz else 0.0
            _read(chain.oscillator, tone, error_hz)
        self._remember(name, tone, transmit_hz)

    def _is_doubtful(self, tone: KeyedTone, transmit_hz: float) -> bool:
        """Tell whether a tone may be a sidetone, or an alias or spur of a carrier that is out of band."""
        return not self.chain.trusts_doubtful and (self.chain.is_audio or not tone.onset.reaches(transmit_hz))

    def _remember(self, name: str, tone: KeyedTone, transmit_hz: float) -> None:
        self.last, self.last_offset_hz = tone, tone.frequency_hz - transmit_hz
        self.heard[name] = tone
        self._forget_old()

    def _forget_old(self) -> None:
        if len(self.heard) > _KEPT:
            self.heard.popitem(last=False)


def _is_as_long(tone: KeyedTone, keyed: Keyed) -> bool:
    if keyed.source == "wsjtx":
        return abs(tone.length_s - _WSJTX_TONE_S[1] + _WSJTX_TONE_S[0]) < _LENGTH_ERROR_S
    reported_s = keyed.end_s - keyed.start_s
    return abs(tone.length_s - reported_s) < min(_LENGTH_ERROR_S, (1 - MATCHED_SHARE) * reported_s)


def _wsjtx_tone(ptt: Keyed) -> Keyed:
    """Return the times of the tone that WSJT-X usually sends while its PTT is on."""
    start_s, end_s = (min(ptt.start_s + after_s, ptt.end_s) for after_s in _WSJTX_TONE_S)
    return replace(ptt, start_s=start_s, end_s=end_s)


def _read(oscillator: Oscillator, tone: KeyedTone, error_hz: float) -> None:
    oscillator.add(Reading(tone.time_s, error_hz, tone.drift_hz_s), tone.drift_error_hz_s)
