"""Finds the dashes of a hand key in a recording, by their leakage or sidetone."""

import math
from collections.abc import Iterator
from dataclasses import replace

from emeops.measure._carrier_watch import CarrierWatch
from emeops.measure._chain import ReceiveChain
from emeops.measure._transmissions import LONGEST_DASH_S, Expected, Keyed
from emeops.measure.samples import Block
from emeops.predict.predictor import Predictor
from emeops.recordings.recording import Sent
from emeops.recordings.timeline import Timeline
from emeops.station.model import Station

_STEP_S = 5.0  # the prediction is made afresh this often
_PRIMED_S = 1.2
_LEARNT_S = 8.0  # longer than a dash and its echo


def find_dashes(timeline: Timeline, station: Station, within_s: float = math.inf) -> list[Sent]:
    """Return the transmissions heard in its first `within_s`; none if it is IQ that lacks the carrier."""
    transmit_hz, tuning = station.radio.frequency_hz, timeline.tunings[0]
    chain, predictor = (
        ReceiveChain(station),
        Predictor(station),
    )  # its own chain, as this is only a first pass
    chain.is_audio = timeline.chain.is_audio
    if (
        not chain.is_audio
        and min(abs(zero_hz - transmit_hz) for zero_hz in timeline.zeros_hz) > tuning.high_hz
    ):
        return []
    watch = CarrierWatch(chain)
    dashes: dict[str, Sent] = {}

    def note(keyed: Keyed) -> None:
        dashes.pop(keyed.id, None)
        if 0 < keyed.end_s - keyed.start_s <= LONGEST_DASH_S:
            frequency_hz = transmit_hz + watch.own.moved_hz
            dashes[keyed.id] = Sent(start_s=keyed.start_s, end_s=keyed.end_s, frequency_hz=frequency_hz)

    # Without its passband, the noise that returns after each dash would pass for a tone in a CW filter.
    for block in timeline.blocks(timeline.start_s, timeline.start_s + _LEARNT_S) if chain.is_audio else ():
        chain.learn_passband(block, transmit_hz)

    def blocks(start_s: float, end_s: float) -> Iterator[Block]:
        for block in timeline.blocks(start_s, end_s):
            yield replace(block, passband_hz=chain.passband_hz(tuning))

    # A recording may begin with the key down, and seldom ends so.
    for block in blocks(timeline.end_s - _PRIMED_S, timeline.end_s):
        watch.prime(block)
    expected, predicted_s = None, timeline.start_s
    for block in blocks(timeline.start_s, min(timeline.end_s, timeline.start_s + within_s)):
        if expected is None or abs(block.start_s - predicted_s) > _STEP_S:
            expected, predicted_s = Expected.of(predictor.predict(block.start_s), transmit_hz), block.start_s
        for keyed in watch.push(block, expected):
            note(keyed)
    for keyed in watch.end(expected) if expected else ():
        note(keyed)
    return sorted(dashes.values(), key=lambda sent: sent.start_s)
