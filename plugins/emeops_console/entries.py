"""An observation as one line of the page's log."""

from emeops.logbook.words import kind_of, strength
from emeops.messages.log import Measurement, Observation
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
        parts += _figures(alone)
    if stack and alone:
        verdict = "echo" if stack.detected else "refused" if stack.refusal else "not yet"
        parts.append(f"stack of {stack.count}: {verdict}")
    elif stack:  # WSJT-X gives only its running average
        parts += [*_figures(stack), f"average of {stack.count}"]
    text = " · ".join(filter(None, [*parts, observation.note]))
    return Entry(id=observation.id, time_s=observation.time_s, kind=observation.kind, text=text)


def _figures(measured: Measurement) -> list[str]:
    snr = strength(measured).replace("-", "−")
    figures = [snr if snr in ("found", "none", "refused") else f"{snr} dB"]
    if measured.offset_hz is not None:
        figures.append(f"{abs(measured.offset_hz):.1f} Hz {'low' if measured.offset_hz < 0 else 'high'}")
    return figures
