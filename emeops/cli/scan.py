import signal
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import msgspec
import typer
from rich.markup import escape

from emeops.calibration import files, scans
from emeops.calibration.result import ScanResult
from emeops.calibration.scanner import TOPICS
from emeops.calibration.scans import Options
from emeops.calibration.words import describe, other_body, summary
from emeops.cli.common import AsJson, Config, connect, print_json
from emeops.cli.options import read_options
from emeops.errors import InputError
from emeops.messages.rotator import Body
from emeops.station.file import load_station_file
from emeops.station.settings import StationFile

app = typer.Typer(help="Calibrate pointing, beamwidth and gain on the Sun or the Moon.", no_args_is_help=True)

Text = str | None
Folder = Annotated[Path | None, typer.Option(help="For the scan's files; else scans/ beside the logbook.")]


@app.command("sun", help="Scan the Sun. Mind that a shiny dish focuses its heat on the feed.")
@app.command("moon", help="Scan the Moon.")
def scan(
    context: typer.Context,
    config: Config,
    drift: Annotated[bool, typer.Option("--drift", help="Let it drift through a still beam.")] = False,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Fit these readings instead.")] = None,
    rise: Annotated[Text, typer.Option(help="Judge one rise over cold sky instead, like 7.5dB.")] = None,
    time: Annotated[
        Text, typer.Option(help="When --csv or --rise was measured; UTC unless it names a zone.")
    ] = None,
    azimuth: Annotated[
        Text, typer.Option(help="Where a dish pointed by hand stands for a drift, live or in --csv.")
    ] = None,
    elevation: Annotated[
        Text, typer.Option(help="The same; or, alone, the body's for --csv or --rise.")
    ] = None,
    reach: Annotated[Text, typer.Option(help="To each side, like 2deg; else from the beam.")] = None,
    dwell: Annotated[Text, typer.Option(help="At each step, like 3s; else from the noise.")] = None,
    apply: Annotated[bool, typer.Option("--apply", help="Write the result to the station file.")] = False,
    folder: Folder = None,
    as_json: AsJson = False,
) -> None:
    body: Body = "sun" if context.info_name == "sun" else "moon"
    options = read_options(Options, reach=reach, dwell=dwell, azimuth=azimuth, elevation=elevation, rise=rise)
    _check_options(options, drift, csv, time)
    file = load_station_file(config)
    folder = files.scan_folder(file, folder)
    if csv:
        result, saved = scans.from_csv(
            file, body, csv, time, options.elevation_deg, folder, options.azimuth_deg
        )
    elif options.rise_db:
        result, saved = scans.from_rise(file, body, options.rise_db, time, options.elevation_deg, folder)
    else:
        result, saved = _live(file, body, options, drift, folder)
    if as_json:
        print_json(msgspec.to_builtins(result) | {"files": [str(path) for path in saved]})
    else:
        print(*describe(result), other_body(file.station, result), sep="\n")
        print("Saved", *saved, sep="\n  ")
    if apply:
        print(*files.apply_result(file, result, False), sep="\n", file=sys.stderr if as_json else sys.stdout)
    elif not as_json:
        print(f"To use it: emeops scan apply -c {config}")


@app.command("apply")
def apply_(
    config: Config,
    result: Annotated[Path | None, typer.Argument(help="A scan's .json; else the latest.")] = None,
    pointing_only: Annotated[
        bool, typer.Option("--pointing-only", help=escape("Leave [antenna] alone."))
    ] = False,
    folder: Folder = None,
) -> None:
    """Write a scan's result to the station file, keeping its comments."""
    file = load_station_file(config)
    path = result or files.latest_result(file, files.scan_folder(file, folder))
    found = files.load_result(path).result
    print(f"{path.name}: {summary(found)}")
    print(*files.apply_result(file, found, pointing_only), sep="\n")


def _check_options(options: Options, drift: bool, csv: Path | None, time: str | None) -> None:
    if csv and options.azimuth_deg is not None:
        drift = False  # it is a drift scan, whether or not that is said
    if drift + bool(csv) + bool(options.rise_db) > 1:
        raise InputError("--drift, --csv and --rise are three ways to measure. Give one.")
    by_hand = bool(csv or options.rise_db)
    for name, value, fits, use in (
        ("time", time, by_hand, "--csv or --rise"),
        ("reach", options.reach_deg, not by_hand, "a cross scan or --drift"),
        ("dwell", options.dwell_s, not by_hand and not drift, "a cross scan"),
        ("azimuth", options.azimuth_deg, drift or csv, "--drift or --csv"),
        ("elevation", options.elevation_deg, drift or by_hand, "--drift, --csv or --rise"),
    ):
        if value is not None and not fits:
            raise InputError(f"--{name} is for {use}. Leave it out.")
    given = (options.azimuth_deg is not None, options.elevation_deg is not None)
    if given == (True, False) or (drift and given == (False, True)):
        raise InputError("--azimuth and --elevation go together. Give both, or neither with a rotator.")


def _live(
    file: StationFile, body: Body, options: Options, drift: bool, folder: Path
) -> tuple[ScanResult, list[Path]]:
    # A closed terminal or a service's stop ends the scan as Ctrl-C does, so the dish is put back.
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    say = partial(print, file=sys.stderr)
    try:
        with connect(file.path, TOPICS) as client:
            return scans.live(client, file, body, options, drift, folder, say)
    except KeyboardInterrupt as interruption:
        say(interruption)
        raise typer.Exit(130) from None
