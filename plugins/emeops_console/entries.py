"""An observation as one line of the page's log."""

from emeops.logbook.words import kind_of, strength
from emeops.messages.log import Observation
from emeops.station.model import Record


class Entry(Record, frozen=True, kw_only=True):
    id: str
    time_s: float
    kind: str
    text: str


def entry_of(observation: Observation) -> Entry:
    alone, stack = observation.measurement, observation.stack
    parts = [] if observation.kind in ("echo", "note") else [kind_of(observation)]
    if alone:
        unit = "" if strength(alone) in ("found", "none", "refused") else " dB"
        parts.append(strength(alone).replace("-", "−") + unit)
    if alone and alone.offset_hz is not None:
        parts.append(f"{alone.offset_hz:+z.1f} Hz".replace("-", "−"))
    if stack:
        verdict = "echo" if stack.detected else "refused" if stack.refusal else "not yet"
        parts.append(f"stack of {stack.count}: {verdict}")
    text = " · ".join(filter(None, [*parts, observation.note]))
    return Entry(id=observation.id, time_s=observation.time_s, kind=observation.kind, text=text)
