"""Sessions and observations as lines for a terminal. Nothing is cut to fit its width."""

from collections.abc import Iterator, Sequence

from emeops.logbook._receiver import caveats, limit_range, logged_correction
from emeops.logbook.estimates import is_running_average, predicted_snr_db
from emeops.logbook.sessions import SHORT_ID
from emeops.logbook.store import SessionSummary
from emeops.logbook.words import figure, kind_of, printable, strength, utc
from emeops.messages.log import Observation
from emeops.station.units import format_frequency


def session_lines(summaries: Sequence[SessionSummary]) -> Iterator[str]:
    rows = [
        (
            each.session.id[:SHORT_ID],
            utc(each.session.started.timestamp())[:16],
            figure(each.last_s and max(0.0, each.last_s - each.session.started.timestamp()) / 3600),
            format_frequency(each.session.station.radio.frequency_hz),
            f"{each.total:,}",
            f"{each.detections:,}",
            each.session.station.callsign + (" SIMULATED" if each.simulated else ""),
        )
        for each in summaries
    ]
    return _aligned(("Session", "Began, UTC", "Hours", "Frequency", "Entries", "Found", "Station"), rows)


def observation_lines(observations: Sequence[Observation]) -> Iterator[str]:
    headings = ("UTC", "Kind", "S/N", "Stacked", "Stack S/N", "Predicted", "Offset", "Width")
    rows = []
    said: list[str] = []
    for observation in observations:
        # A stack repeats its caveats with every pulse, so each is given only where it begins.
        current = caveats(observation)
        rows.append(_row(observation, [caveat for caveat in current if caveat not in said]))
        said = current if observation.kind == "echo" else said
    return _aligned((*headings, "Limit holds for", "Receiver's error", "Note"), rows)


def _row(observation: Observation, new_caveats: Sequence[str]) -> tuple[str, ...]:
    stack = observation.stack
    best = stack or observation.measurement
    remarks = [observation.note, *new_caveats]
    columns = observation.details.get("wsjtx")
    if is_running_average(observation) and isinstance(columns, dict) and stack and not stack.detected:
        remarks.append(f"WSJT-X read {columns.get('snr_db')} dB, Q {columns.get('q')}")
    if observation.details.get("unmatched") and not observation.details.get("listening"):
        remarks.append("other band or site")
    return (
        utc(observation.time_s)[5:],
        kind_of(observation),
        strength(observation.measurement),
        str(stack.count) if stack else "",
        strength(stack),
        figure(predicted_snr_db(observation)),
        figure(best.offset_hz, style="+z.1f") if best else "",
        figure(best.w50_hz) if best else "",
        limit_range(best),
        logged_correction(observation),
        "; ".join(filter(None, remarks)),
    )


def _aligned(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """The first two columns and the last are text. Empty columns are left out."""
    used = [column for column in range(len(headings)) if any(row[column] for row in rows)]
    widths = {column: max(len(row[column]) for row in (headings, *rows)) for column in used}
    for row in (headings, *rows) if rows else ():
        cells = (
            row[column].rjust(width) if 1 < column < len(headings) - 1 else row[column].ljust(width)
            for column, width in widths.items()
        )
        yield printable("  ".join(cells).rstrip())
