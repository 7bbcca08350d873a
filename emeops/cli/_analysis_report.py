"""What `emeops analyze` prints: a table, or JSON."""

from dataclasses import dataclass

import msgspec
from rich.table import Table

from emeops.cli.common import console
from emeops.measure._advice import format_hz
from emeops.measure.stack import Result
from emeops.messages.log import Measurement
from emeops.messages.receiver import Advice, Calibration
from emeops.recordings.analysis import Outcome
from emeops.recordings.timeline import Timeline
from emeops.times import format_time

_MOST_ROWS = 40
_ON_HOPPING = ("hop-suggested", "hop-begun", "hop-passed")


@dataclass(frozen=True)
class Report:
    timeline: Timeline
    outcomes: list[Outcome]
    result: Result
    calibration: Calibration
    assumptions: list[str]
    notes: tuple[Advice, ...]
    causes: tuple[Advice, ...]

    @property
    def passband_hz(self) -> tuple[float, float]:
        """Return what the receiver passed, in the recording's own frequencies."""
        low_hz, high_hz = sorted(
            self.timeline.sign * hz for hz in self.timeline.chain.passband_hz(self.timeline.tunings[0])
        )
        return low_hz, high_hz

    @property
    def warnings(self) -> list[str]:
        """Return all that casts doubt on the result; what is said of the hop test casts none."""
        doubts = [_sentences(note) for note in self.notes if note.name not in _ON_HOPPING]
        return [*self.assumptions, *filter(None, [self.result.measurement.refusal]), *doubts]


def _sentences(advice: Advice) -> str:
    return f"{advice.text} {advice.cure}".strip()


def as_json(report: Report) -> dict[str, object]:
    outcomes, result = report.outcomes, report.result

    def times(outcome: Outcome) -> dict[str, str]:
        return {
            "transmit_start": format_time(outcome.transmit_start_s, "microseconds"),
            "echo_start": format_time(outcome.echo_start_s, "microseconds"),
        }

    return {
        "pulses": [
            times(outcome)
            | msgspec.structs.asdict(outcome.measurement)
            | {"predicted_centre_hz": outcome.centre_hz, "predicted_snr_db": outcome.predicted_snr_db}
            for outcome in outcomes
            if outcome.measurement
        ],
        "skipped": [times(outcome) | {"reason": outcome.problem} for outcome in outcomes if outcome.problem],
        "stack": msgspec.structs.asdict(result.measurement)
        | {
            "predicted_snr_db": result.predicted_snr_db,
            "predicted_w50_hz": result.predicted_w50_hz,
            "pulses_needed": result.pulses_needed,
        },
        "observed": result.observed,
        "expected": result.expected,
        "calibration": report.calibration,
        "passband_hz": report.passband_hz,
        "notes": report.notes,
        "causes": report.causes,
        "warnings": report.warnings,
    }


def _with_error(value: float | None, error: float | None, sign: str = "") -> str:
    if value is None or error is None:
        return ""
    places = 0 if error >= 3 else 1 if error >= 0.1 else 2 if error >= 0.03 else 3
    return f"{value:{sign}.{places}f} ± {error:.{places}f}"


def _cells(found: Measurement) -> list[str]:
    chance = found.false_alarm_probability or 0.0
    return [
        _with_error(found.snr_db, found.snr_error_db)
        or ("unclear" if found.refusal else f"under {found.snr_limit_db:.1f}"),
        _with_error(found.offset_hz, found.offset_error_hz, "+"),
        _with_error(found.w50_hz, found.w50_error_hz),
        _with_error(found.delay_s, found.delay_error_s),
        "" if found.refusal else "< 1e-9" if chance < 1e-9 else f"{chance:.2g}",
    ]


def _receiver(report: Report) -> str:
    calibration, timeline = report.calibration, report.timeline
    if calibration.checked_by == "nothing":
        text = "No leakage checked the receiver's frequency, so the offset includes its error."
        text *= report.result.measurement.detected  # otherwise a note says so
    else:
        drift = (
            f", drifting {calibration.drift_hz_s:+.2f} Hz/s" if abs(calibration.drift_hz_s) >= 0.005 else ""
        )
        text = (
            f"By the leakage, the receiver was {calibration.error_hz:+z.1f} Hz off "
            f"({calibration.error_ppm:+z.2f} ppm){drift}. That is taken out."
        )
    if timeline.chain.passband_from(timeline.tunings[0]) == "noise":
        text += " By the noise, it passed {:.0f} to {:.0f} Hz.".format(*report.passband_hz)
    return text.strip()


def _verdict(result: Result) -> tuple[str, list[str]]:
    """Return the verdict in a sentence, and the lines that go with it."""
    stack = result.measurement
    pulses, lines = f"{stack.count} pulse{'s' * (stack.count != 1)}", []
    if stack.detected and stack.shuffled_probability is not None:
        chance = f"{stack.shuffled_probability:.2g}"
        lines.append(f"Hop check: noise or a birdie would follow the hops so well with a chance of {chance}.")
    if stack.detected:
        return f"Echo detected in {pulses}.", lines
    if stack.refusal:
        return f"Cannot tell whether there is an echo in {pulses}.", lines
    if stack.limit_low_hz is not None and stack.limit_high_hz is not None:
        lines.append(
            f"The limit holds for an echo from {format_hz(stack.limit_low_hz)} below its predicted place "
            f"to {format_hz(stack.limit_high_hz)} above."
        )
    if result.pulses_needed is not None:
        noun = "pulse" if result.pulses_needed == 1 else "pulses"
        lines.append(f"By the prediction, it takes {result.pulses_needed} {noun} for 9 detections in 10.")
    return f"No echo detected in {pulses}.", lines


def show(report: Report) -> None:
    timeline, outcomes, result = report.timeline, report.outcomes, report.result
    recording, stack = timeline.recording, result.measurement
    console.print(
        f"{recording.path.name}: {'IQ' if recording.is_iq else 'audio'} at {recording.rate_hz:.0f} S/s, "
        f"{timeline.end_s - timeline.start_s:.0f} s from {format_time(timeline.start_s)}\n"
    )
    table = Table("Sent, UTC", box=None, pad_edge=False)
    for heading in ("S/N, dB", "Offset, Hz", "Width, Hz", "Delay, s", "By chance"):
        table.add_column(heading, justify="right")
    measured = [
        (outcome.transmit_start_s, outcome.measurement) for outcome in outcomes if outcome.measurement
    ]
    for time_s, found in measured[:_MOST_ROWS]:
        table.add_row(format_time(time_s)[11:19], *_cells(found))
    if len(measured) > _MOST_ROWS:
        table.add_row(f"{len(measured) - _MOST_ROWS} more", "see --json")
    table.add_row(f"All {stack.count}", *_cells(stack), style="bold")
    predicted_snr = "" if result.predicted_snr_db is None else f"{result.predicted_snr_db:.1f}"
    table.add_row("Predicted", predicted_snr, "0", f"{result.predicted_w50_hz:.3g}")
    console.print(table)

    verdict, lines = _verdict(result)
    console.print(f"\n{verdict}", style="bold")
    lines += [_sentences(note) for note in report.notes if note.name in _ON_HOPPING]
    lines += [
        _receiver(report),
        "S/N is in 2500 Hz, and the width holds half the power. Upper limits are at 95 %.",
    ]
    for line in filter(None, lines):
        console.print(line)
    problems = [outcome.problem for outcome in outcomes if outcome.problem]
    skipped = [f"{problems.count(problem)} skipped: {problem}." for problem in dict.fromkeys(problems)]
    for line in (*skipped, *report.warnings):
        console.print(line, style="yellow")
    if report.causes:
        console.print("\nWhy no echo? The likeliest first:", style="bold")
    for rank, cause in enumerate(report.causes, 1):
        console.print(f"{rank}. {_sentences(cause)}")
