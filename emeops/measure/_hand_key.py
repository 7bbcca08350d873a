"""Tells the carrier of a hand key, which nobody reports, from the other tones that come and go."""

from emeops.measure._keyed_tone import KeyedTone
from emeops.measure._own_carrier import OwnCarrier
from emeops.measure._transmissions import Expected

DASH_S = (0.5, 6.0)  # a tone in an unexpected place counts only if it proves to be a dash of such a length
STRONGER = 4.0  # a ratio of powers; the same leakage varies by less
_SHORTEST_S = 0.2  # the burst with which an AGC comes back is shorter
_TAKE_OVER_S = 15.0  # so soon after a reported pulse, a strange tone is no hand key


def counts_as_it_starts(tone: KeyedTone, expected: Expected, own: OwnCarrier) -> bool:
    """Tell whether a tone is so plainly the carrier that it can be announced before it has ended."""
    near = own.is_near(tone.frequency_hz, expected.transmit_hz)
    # In a CW filter the sidetone itself lifts what seems to be noise.
    unmuted = tone.onset.noise_rose and not (own.may_be_sidetone and own.last)
    return near and not unmuted and may_be_hand_keyed(tone, expected, own)


def was_a_dash(tone: KeyedTone, expected: Expected, own: OwnCarrier) -> bool:
    """Tell whether a tone that has ended in an unexpected place was the carrier all the same."""
    chain = own.chain
    in_reach = abs(tone.frequency_hz - expected.transmit_hz) < chain.tolerance_hz
    possible = chain.is_audio or in_reach or tone.onset.reaches(expected.transmit_hz)
    outdone = own.last is not None and STRONGER * tone.power < own.last.power
    is_dash = tone.unbroken and DASH_S[0] < tone.length_s < DASH_S[1]
    return possible and is_dash and not outdone and may_be_hand_keyed(tone, expected, own)


def may_be_hand_keyed(tone: KeyedTone, expected: Expected, own: OwnCarrier) -> bool:
    """Tell whether a tone is neither faint, nor part of a reported transmission, nor a birdie or an echo."""
    if tone.onset.faint or tone.fading or tone.length_s < _SHORTEST_S or expected.reported_for(tone.start_s):
        return False
    if any(keyed.start_s < tone.end_s and keyed.end_s > tone.start_s for keyed in expected.reported):
        return False
    if any(0 < tone.start_s - keyed.end_s < _TAKE_OVER_S for keyed in expected.reported):
        as_strong = own.last is not None and 1 / STRONGER < tone.power / own.last.power < STRONGER
        return (
            as_strong and tone.length_s > DASH_S[0] and own.is_near(tone.frequency_hz, expected.transmit_hz)
        )
    # With no leakage to hear, the echo itself is the first tone to come on.
    offset_hz = tone.frequency_hz - expected.transmit_hz - own.last_offset_hz
    at_echo = abs(offset_hz - expected.doppler_hz) < expected.window_hz < abs(offset_hz)
    return own.may_be_sidetone or not at_echo
