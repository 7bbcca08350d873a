"""Observations in words, the same in the terminal and in the report."""

from pathlib import Path

from emeops.messages.log import Measurement, Observation, Session
from emeops.station.units import format_frequency
from emeops.times import format_time

KINDS = {
    "echo": "echo",
    "manual": "by eye or ear",
    "note": "note",
    "wsjtx-echo": "WSJT-X echo",
    "wsjtx-decode": "WSJT-X decode",
    "scan": "scan",
}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def left_out(lost: int) -> str:
    return f"{counted(lost, 'observation')} could not be read, and {'is' if lost == 1 else 'are'} left out."


def damage_found(path: Path, lost: int) -> str:
    return (
        f"The logbook {path} is damaged. {left_out(lost) if lost else 'No observation was found to be lost.'}"
    )


def printable(text: str) -> str:
    """On one line, and without the control codes that a terminal would obey."""
    return "".join(character if character.isprintable() else " " for character in text)


def utc(time_s: float) -> str:
    return format_time(time_s).replace("T", " ").removesuffix("Z")


def figure(value: float | None, error: float | None = None, style: str = "z.1f") -> str:
    if value is None:
        return ""
    return f"{value:{style}}" + ("" if error is None else f" ± {max(error, 0.1):.1f}")


def strength(measurement: Measurement | None) -> str:
    """S/N in dB, or its upper limit; "refused" where the measurement would not say."""
    if measurement is None:
        return ""
    if measurement.detected:
        return figure(measurement.snr_db, measurement.snr_error_db) or "found"
    if measurement.refusal:
        return "refused"
    return "none" if measurement.snr_limit_db is None else f"< {measurement.snr_limit_db:.1f}"


def kind_of(observation: Observation) -> str:
    kind = "WSJT-X monitor" if observation.details.get("listening") else KINDS[observation.kind]
    return f"simulated {kind}" if observation.simulated else kind


def title_of(session: Session) -> str:
    station = session.station
    parts = (
        station.callsign,
        format_frequency(station.radio.frequency_hz),
        utc(session.started.timestamp())[:16],
    )
    return ", ".join(filter(None, parts)) + " UTC"
