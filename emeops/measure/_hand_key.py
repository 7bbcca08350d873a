"""Tells the carrier of a hand key, which nobody reports, from the other tones that come and go."""

from emeops.measure._keyed_tone import KeyedTone
from emeops.measure._own_carrier import OwnCarrier
from emeops.measure._transmissions import Expected

DASH_S = (0.5, 6.0)  # a tone in an unexpected place counts only if it proves to be a dash of such a length
STRONGER = 4.0  # a ratio of powers; the same leakage varies by less
_SHORTEST_S = 0.2  # the burst with which an AGC comes back is shorter
_FAINTER = 10.0  # than the last carrier, and it is another station's,
_KNOWN_S = 120.0  # unless so long has passed that the operator may have turned the power down
_MORSE_HZ = 60.0  # Morse is the station's own only this near its carrier; a dash may be further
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
    is_dash = tone.unbroken and DASH_S[0] < tone.length_s < DASH_S[1]
    return possible and is_dash and may_be_hand_keyed(tone, expected, own)


def is_a_neighbours(tone: KeyedTone, expected: Expected, own: OwnCarrier) -> bool:
    """Tell whether a tone is Morse away from the station's own carrier and sidetone."""
    sent = expected.reported_for(tone.start_s)
    offset_hz = tone.frequency_hz - (sent.frequency_hz if sent else expected.transmit_hz) - own.last_offset_hz
    on_echo = abs(offset_hz - expected.doppler_hz) < _MORSE_HZ
    return not tone.unbroken and abs(offset_hz) > _MORSE_HZ and not (on_echo and own.may_be_sidetone)


def may_be_hand_keyed(tone: KeyedTone, expected: Expected, own: OwnCarrier) -> bool:
    """Tell whether a tone is neither faint, nor reported, nor a birdie, a neighbour or an echo."""
    if tone.onset.faint or tone.fading or tone.length_s < _SHORTEST_S or expected.reported_for(tone.start_s):
        return False
    if any(keyed.start_s < tone.end_s and keyed.end_s > tone.start_s for keyed in expected.reported):
        return False
    if any(0 < tone.start_s - keyed.end_s < _TAKE_OVER_S for keyed in expected.reported):
        as_strong = own.last is not None and 1 / STRONGER < tone.power / own.last.power < STRONGER
        return (
            as_strong and tone.length_s > DASH_S[0] and own.is_near(tone.frequency_hz, expected.transmit_hz)
        )
    if (
        own.last is not None
        and _FAINTER * tone.power < own.last.power
        and tone.start_s < own.last.end_s + _KNOWN_S
    ):
        return False
    if is_a_neighbours(tone, expected, own):
        return False
    # With no leakage to hear, the echo itself is the first tone to come on.
    return own.may_be_sidetone or not own.is_on_the_echo(
        tone.frequency_hz, tone.time_s, expected.transmit_hz, expected
    )
