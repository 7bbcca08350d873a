"""Transmissions learnt from the transmitter's own carrier leaking into the receiver."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from statistics import median

from emeops.measure._carrier_watch import CarrierWatch
from emeops.measure._transmissions import CONFIRM_S as CONFIRM_S
from emeops.measure._transmissions import HANG_S as HANG_S
from emeops.measure._transmissions import LONGEST_LATENCY_S as LONGEST_LATENCY_S
from emeops.measure._transmissions import Expected
from emeops.measure.samples import Block
from emeops.messages.echoes import Transmission
from emeops.times import to_datetime
from emeops_receiver.settings import Settings
from emeops_receiver.situation import FROM_LEAKAGE, LONGEST_KEY_S, Keyed, Situation

FRAME_S = 0.02  # how well the edges of a carrier are timed


class Leakage:
    def __init__(self, settings: Settings, situation: Situation) -> None:
        self.watch = CarrierWatch(situation.chain, settings.leakage_threshold_db, settings.leakage_search_hz)
        self._settings, self._situation = settings, situation
        self._late_s: deque[float] = deque(maxlen=9)
        self._timed = ""

    @property
    def latency_s(self) -> float | None:
        """Return what the setting `latency` should be, once three reported transmissions have been heard."""
        return self._settings.latency_s + median(self._late_s) if len(self._late_s) >= 3 else None

    @property
    def frequency_error_hz(self) -> float | None:
        """Return how much too high the receiver showed the latest carrier, with the setting left out."""
        reading = self._situation.chain.oscillator.reading(float("inf"))
        return self._settings.frequency_error_hz + reading.error_hz if reading else None

    def push(self, block: Block, band_hz: tuple[float, float]) -> Iterator[Transmission]:
        """`block` is the whole stream. Yields a transmission when it starts, and again when it has ended."""
        situation = self._situation
        if situation.prediction is None:
            return
        if block.passband_hz is None:
            block = replace(block, passband_hz=(band_hz[0] - block.zero_hz, band_hz[1] - block.zero_hz))
        reported = [keyed for keyed in situation.keyed.values() if keyed.source != FROM_LEAKAGE]
        for keyed in self.watch.push(
            block, Expected.of(situation.prediction, situation.transmit_hz, reported)
        ):
            yield _transmission(keyed, block.end_s, carrier_known=not situation.carrier_problem)
        self._note_latency()

    def _note_latency(self) -> None:
        name = next(reversed(self.watch.own.heard), "")
        keyed = self._situation.keyed.get(name)
        if name == self._timed or keyed is None:
            return
        self._timed, tone = name, self.watch.own.heard[name]
        # WSJT-X reports PTT, not the start of its tone.
        if tone.sharp and keyed.source != FROM_LEAKAGE and not keyed.source.startswith("wsjtx"):
            self._late_s.append(tone.start_s - keyed.start_s)


def _transmission(keyed: Keyed, now_s: float, carrier_known: bool) -> Transmission:
    return Transmission(
        time=to_datetime(now_s),
        id=keyed.id,
        start=to_datetime(keyed.start_s),
        end=None if keyed.end_s == keyed.start_s + LONGEST_KEY_S else to_datetime(keyed.end_s),
        frequency_hz=keyed.frequency_hz if carrier_known else None,
        source=FROM_LEAKAGE,
    )
