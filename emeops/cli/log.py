"""`emeops log`: read, add to, import into and export the logbook, with the daemon running or not."""

import gc
import itertools
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from enum import StrEnum
from io import TextIOWrapper
from pathlib import Path
from typing import Annotated, TextIO

import typer
from msgspec.structs import replace
from rich.console import Console
from rich.progress import Progress

from emeops.cli.common import DEFAULT_FILE, AsJson, Config, OptionalConfig, connect, console, print_json
from emeops.errors import BusError, InputError
from emeops.logbook import export as exports
from emeops.logbook._waiting import waiting_notice
from emeops.logbook.all_echo import same_band
from emeops.logbook.database import MEND, SIDE_FILES
from emeops.logbook.listing import observation_lines, session_lines
from emeops.logbook.manual import Report, manual_observation
from emeops.logbook.sessions import SESSION_GAP_S, SHORT_ID, SessionFinder, find_session
from emeops.logbook.store import ALWAYS, Logbook, Period
from emeops.logbook.whole_file import whole_file
from emeops.logbook.words import counted, damage_found, printable, title_of
from emeops.messages.log import Observation
from emeops.station.file import default_log_path, load_station_file
from emeops.station.settings import StationFile
from emeops.station.table import read_table
from emeops.times import parse_time, to_datetime

app = typer.Typer(
    help="The logbook: list, show, note, import, export, report and backup.", no_args_is_help=True
)

_SHOWN_PROBLEMS = 8

SessionName = Annotated[
    str | None,
    typer.Argument(metavar="[SESSION]", help="Its id, or the start of it; by default the one last added to."),
]
LogFile = Annotated[
    Path | None, typer.Option("--log", metavar="FILE", help="A logbook other than the station file's.")
]
Since = Annotated[str | None, typer.Option(metavar="UTC", help="Leave out what is earlier.")]
Until = Annotated[str | None, typer.Option(metavar="UTC", help="Leave out what is later.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Where to write.")]
When = Annotated[str | None, typer.Option("--time", metavar="UTC", help="When it was; by default now.")]
Into = Annotated[str | None, typer.Option("--session", metavar="ID", help="Add it to this earlier session.")]


class Format(StrEnum):
    csv = "csv"
    ecsv = "ecsv"
    json = "json"


@app.command("list")
def list_sessions(
    config: OptionalConfig = None,
    log: LogFile = None,
    limit: Annotated[int, typer.Option(min=1, help="How many of the latest.")] = 40,
    as_json: AsJson = False,
) -> None:
    """List the sessions."""
    path = _path(config, log)
    summaries = []
    if log or path.exists():
        with _existing(path) as logbook:
            summaries = logbook.sessions()
    elif waiting := waiting_notice(path):
        print(waiting, file=sys.stderr)
    if as_json:
        print_json(summaries[-limit:])
        return
    print(*session_lines(summaries[-limit:]), sep="\n")
    shown = f"The latest {limit} of " if len(summaries) > limit else ""
    print(f"{shown}{counted(len(summaries), 'session')} in {path}")


@app.command()
def show(
    session: SessionName = None,
    config: OptionalConfig = None,
    log: LogFile = None,
    limit: Annotated[int, typer.Option(min=1, max=100_000, help="How many of the latest.")] = 40,
    since: Since = None,
    until: Until = None,
    as_json: AsJson = False,
) -> None:
    """Show a session's observations beside their predictions."""
    with _existing(_path(config, log)) as logbook:
        summary = find_session(logbook, session)
        found = logbook.read_session(summary.session.id, limit, _period(since, until))
    if as_json:
        print_json(found)
        return
    print(printable(title_of(found.session)) + (", SIMULATED" if summary.simulated else ""))
    print(*observation_lines(found.observations), sep="\n")
    count = len(found.observations)
    shown = f"{'' if found.damaged else 'The latest '}{count} of " if found.total > count else ""
    print(f"{shown}{counted(found.total, 'observation')}. S/N is in dB in 2500 Hz; offset and width in Hz.")


@app.command()
def note(
    text: Annotated[list[str], typer.Argument(help="What to remember.")],
    config: Config,
    when: When = None,
    session: Into = None,
) -> None:
    """Add a note."""
    _log(load_station_file(config), manual_observation(" ".join(text), None), when, session)


@app.command()
def observe(
    config: Config,
    text: Annotated[list[str] | None, typer.Argument(help="A note to go with it.")] = None,
    snr: Annotated[str | None, typer.Option(metavar="DB", help="S/N in 2500 Hz.")] = None,
    offset: Annotated[
        str | None, typer.Option(metavar="HZ", help="How far above the predicted centre it was.")
    ] = None,
    width: Annotated[
        str | None, typer.Option(metavar="HZ", help="The width that held half its power.")
    ] = None,
    by: Annotated[str, typer.Option(metavar="eye|ear", help="On a waterfall, or in the headphones.")] = "eye",
    nothing: Annotated[bool, typer.Option("--nothing", help="You tried, and found no echo.")] = False,
    when: When = None,
    session: Into = None,
) -> None:
    """Add an echo that you saw or heard, or failed to."""
    given = {"snr": snr, "offset": offset, "width": width, "by": by, "nothing": nothing}
    for key in ("offset", "width"):
        if (value := given[key]) and str(value)[-1].isdigit():
            given[key] = f"{value} Hz"
    report = read_table(Report, {key: value for key, value in given.items() if value is not None}, "observe")
    _log(load_station_file(config), manual_observation(" ".join(text or ()), report), when, session)


@app.command("import")
def import_(
    paths: Annotated[
        list[Path], typer.Argument(help="all_echo.txt, Echo WAV files, or WSJT-X's log folder.")
    ],
    config: Config,
    log: LogFile = None,
    as_json: AsJson = False,
) -> None:
    """Import WSJT-X's echo results. What is already there is not added again."""
    from emeops.logbook.importer import import_files

    file = load_station_file(config)
    with Logbook(log or file.log_path) as logbook, _progress("Importing") as bar:
        outcome = import_files(
            logbook, file.station, paths, lambda share: bar.update(bar.task_ids[0], completed=share)
        )
    for problem in outcome.skipped[:_SHOWN_PROBLEMS]:
        print(printable(f"Skipped {problem}"), file=sys.stderr)
    if not outcome.read:
        raise InputError(
            "Nothing could be imported. Give WSJT-X's all_echo.txt, or WAV files saved in Echo mode."
        )
    if as_json:
        print_json(asdict(outcome))
        return
    print(
        f"{outcome.added:,} added, {outcome.updated:,} completed, {outcome.duplicates:,} already there, "
        f"{len(outcome.skipped):,} skipped."
    )
    if outcome.unmatched:
        console.print(
            f"For {outcome.unmatched:,} of them WSJT-X's Doppler is not this station's, so they are not "
            "compared with a prediction. Import again with the station file of their band and site."
        )
    if outcome.sessions:
        print(
            f"Next: emeops log report {outcome.sessions[-1][:SHORT_ID]} -c {config}"
            + (f" --log {log}" if log else "")
        )


@app.command()
def export(
    session: Annotated[
        str | None, typer.Argument(metavar="[SESSION]", help="Its id, or `last`; by default all sessions.")
    ] = None,
    config: OptionalConfig = None,
    log: LogFile = None,
    output: Output = None,
    kind: Annotated[
        Format | None,
        typer.Option("--format", case_sensitive=False, help="By default from the name, else CSV."),
    ] = None,
    decimal_comma: Annotated[
        bool, typer.Option("--decimal-comma", help="CSV with semicolons, for a spreadsheet that writes 1,5.")
    ] = False,
    since: Since = None,
    until: Until = None,
) -> None:
    """Write observations as CSV, ECSV or JSON."""
    suffix = output.suffix.lower().lstrip(".") if output else "csv"
    if kind is None and suffix not in list(Format):
        raise InputError(f"The name {output} does not tell the format. End it in .csv, .ecsv or .json.")
    kind, period = kind or Format(suffix), _period(since, until)
    if decimal_comma and kind != Format.csv:
        raise InputError("--decimal-comma is for CSV only. Leave it out.")
    with _existing(_path(config, log)) as logbook, _writing(output, logbook, config) as file:
        summaries = [find_session(logbook, session)] if session else logbook.sessions()
        with _progress("Exporting", sum(each.total for each in summaries), shown=output is not None) as bar:
            sessions = [
                (each.session, _counting(logbook.observations(each.session.id, period), bar))
                for each in summaries
            ]
            if kind == Format.csv:
                exports.write_csv(file, sessions, decimal_comma)
            else:
                (exports.write_ecsv if kind == Format.ecsv else exports.write_json)(file, sessions)
            count = int(bar.tasks[0].completed)
    if output:
        print(f"Wrote {counted(count, 'observation')} to {output}")


@app.command()
def report(
    session: SessionName = None,
    config: OptionalConfig = None,
    log: LogFile = None,
    output: Output = None,
    since: Since = None,
    until: Until = None,
) -> None:
    """Write one HTML page: observed against predicted, and what the differences suggest."""
    from emeops.logbook.report import REPORT_LIMIT, render_report

    gc.disable()  # it would only walk the same thousands of records again and again
    with _existing(_path(config, log)) as logbook:
        summary = find_session(logbook, session)
        chosen = summary.session
        found = logbook.read_session(chosen.id, REPORT_LIMIT, _period(since, until))
        if (since or until) and not found.total:
            raise InputError("The session has nothing in that period. `emeops log show` gives its times.")
        output = output or Path(f"echo-report-{chosen.started:%Y%m%d-%H%M%S}.html")
        with _writing(output, logbook, config) as file:
            file.write(render_report(found))
    print(f"Wrote {output}: {printable(title_of(chosen))}" + (", SIMULATED" if summary.simulated else ""))
    if found.total > REPORT_LIMIT:
        print(f"It covers the latest {REPORT_LIMIT:,} of {found.total:,} observations; --until picks others.")


@app.command()
def backup(
    destination: Annotated[
        str | None,
        typer.Argument(metavar="[FILE]", help="A new file, or a folder; by default the logbook's folder."),
    ] = None,
    config: OptionalConfig = None,
    log: LogFile = None,
    output: Output = None,
) -> None:
    """Copy the logbook, and check the copy. It is safe while the station runs, and overwrites nothing."""
    from emeops.logbook._backup import back_up

    if destination and output:
        raise InputError("Two names were given for the copy. Leave one out.")
    path = _there(_path(config, log))
    copy = Path(destination or output or path.parent)
    if str(destination).endswith(("/", "\\")) and not copy.is_dir():
        raise InputError(f"There is no folder {destination}. Make it, or name a file.")
    if copy.is_dir():
        stem = copy / f"{path.stem}-backup-{to_datetime(time.time()):%Y%m%d-%H%M%S}"
        names = (Path(f"{stem}{f'-{number}' if number else ''}.sqlite") for number in itertools.count())
        copy = next(name for name in names if not name.exists())
    original = back_up(path, copy)
    if original.is_damaged:
        print(
            damage_found(path, original.lost), "The copy is sound, and can take its place.", file=sys.stderr
        )
    print(f"Copied {counted(original.readable, 'observation')} to {copy}, and read them back.")


def _path(config: Path | None, log: Path | None) -> Path:
    config = config or (DEFAULT_FILE if DEFAULT_FILE.is_file() else None)
    return log or (load_station_file(config).log_path if config else default_log_path())


def _there(path: Path) -> Path:
    if waiting := waiting_notice(path):
        print(waiting, file=sys.stderr)
    if not path.exists():
        raise InputError(f"There is no logbook {path} yet. Check the station file, or log something first.")
    return path


@contextmanager
def _existing(path: Path) -> Iterator[Logbook]:
    """Open the logbook to read it, and say afterwards what damage that met."""
    with Logbook(_there(path), only_to_read=True) as logbook:
        yield logbook
    if logbook.is_damaged:
        print(damage_found(path, sum(logbook.lost.values())), MEND, file=sys.stderr)


def _period(since: str | None, until: str | None) -> Period:
    period = Period(
        since_s=parse_time(since) if since else ALWAYS.since_s,
        until_s=parse_time(until) if until else ALWAYS.until_s,
    )
    if period.since_s > period.until_s:
        raise InputError("--since is later than --until. Swap them.")
    return period


@contextmanager
def _writing(output: Path | None, logbook: Logbook, config: Path | None) -> Iterator[TextIO]:
    if output is None or str(output) == "-":
        if isinstance(sys.stdout, TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        yield sys.stdout
        return
    precious: Sequence[Path | None] = (
        config or DEFAULT_FILE,
        *(Path(f"{logbook.path}{end}") for end in ("", *SIDE_FILES)),
    )
    if output.exists() and any(path and path.exists() and output.samefile(path) for path in precious):
        raise InputError(
            f"{output} is the logbook or the station file, and was left as it is. Give another name."
        )
    with whole_file(output) as file:
        yield file


def _progress(label: str, total: float = 1.0, shown: bool = True) -> Progress:
    errors = Console(stderr=True)
    bar = Progress(console=errors, transient=True, disable=not (shown and errors.is_terminal))
    bar.add_task(label, total=total)
    return bar


def _counting(observations: Iterator[Observation], bar: Progress) -> Iterator[Observation]:
    for observation in observations:
        yield observation
        bar.advance(bar.task_ids[0])


def _log(file: StationFile, observation: Observation, when: str | None, session: str | None) -> None:
    time_s = parse_time(when) if when else None
    if session is None and _log_through_daemon(file, observation, time_s):
        print("Logged in the running session.")
        return
    from emeops.predict.predictor import Predictor

    with Logbook(file.log_path) as logbook:
        summary = find_session(logbook, session) if session else None
        if time_s is None:
            time_s = (summary and summary.last_s) or time.time()
        prediction = Predictor(summary.session.station if summary else file.station).predict(time_s)
        session_id = summary.session.id if summary else SessionFinder(logbook, file.station).id_at(time_s)
        simulated = bool(summary and summary.session.simulated)
        logbook.add(
            replace(
                observation,
                time=to_datetime(time_s),
                session_id=session_id,
                prediction=prediction,
                simulated=simulated,
            )
        )
    print(f"Logged in session {session_id[:SHORT_ID]}.")


def _log_through_daemon(file: StationFile, observation: Observation, time_s: float | None) -> bool:
    """The daemon knows the aim and weather in force. If it falls silent, the id prevents a double."""
    with suppress(BusError):
        try:
            client = connect(file.path, topics=(), timeout_s=1.5)
        except InputError as refusal:
            cure = "With --session, it goes straight into a session of its own station."
            raise InputError(f"Not logged. {refusal} {cure}") from None
        with client:
            now = client.state().prediction
            time_s = now.time_s if time_s is None else time_s
            if (
                same_band(now.frequency_hz, file.station.radio.frequency_hz)
                and abs(time_s - now.time_s) < SESSION_GAP_S
            ):
                client.log_now(replace(observation, time=to_datetime(time_s)))
                return True
    return False
