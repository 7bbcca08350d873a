"""`emeops plan`: the coming passes and the best times."""

import csv
import sys
import time
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
import typer
from msgspec.structs import replace
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from emeops.cli.common import _TIME_HELP, AsJson, Config, console, print_json
from emeops.errors import InputError
from emeops.station.file import load_station_file
from emeops.station.locator import locator_of, site_from_locator
from emeops.station.model import DxStation, Station
from emeops.station.units import format_frequency, parse_number, parse_quantity
from emeops.times import format_time, parse_time, to_datetime

if TYPE_CHECKING:
    from emeops.predict.outlook import Outlook
    from emeops.predict.passes import Pass

app = typer.Typer()

_PICTURES = (".png", ".svg", ".pdf")


@app.command()
def plan(
    config: Config,
    start: Annotated[
        str | None,
        typer.Option("--time", "--start", metavar="TIME", help=f"The start. {_TIME_HELP}"),
    ] = None,
    days: Annotated[str, typer.Option(metavar="N", help="How far ahead to look: days, or like 12h.")] = "7",
    step: Annotated[str, typer.Option(metavar="TIME", help="Between the instants tried.")] = "1 min",
    dx: Annotated[
        str | None, typer.Option(metavar="LOCATOR", help="Share the Moon with this square.")
    ] = None,
    alone: Annotated[
        bool, typer.Option("--alone", help="Own echoes, though the file names a DX station.")
    ] = False,
    min_elevation: Annotated[
        str | None, typer.Option(metavar="DEG", help="Ignore a lower Moon, at either end.")
    ] = None,
    top: Annotated[int, typer.Option(min=1, metavar="N", help="How many best times the table lists.")] = 10,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, one row a pass.")] = False,
    as_json: AsJson = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw it: .png, .svg or .pdf.")
    ] = None,
) -> None:
    """List the coming passes, their times of least spread, and the best times to try."""
    from emeops.predict.outlook import look_ahead
    from emeops.predict.passes import find_passes

    if as_csv and as_json:
        raise InputError("--csv and --json would both print. Give one of them.")
    if plot:
        _check_picture(plot)
    station = _with_partner(load_station_file(config).station, dx, alone)
    start_s = time.time() if start is None else parse_time(start)
    limits = _days(days), parse_quantity(step, "s"), _lowest_deg(min_elevation)
    errors = Console(stderr=True)
    with Progress(console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task("Planning", total=1)
        outlook = look_ahead(
            station, start_s, *limits, progress=lambda share: bar.update(task, completed=share)
        )
    passes = find_passes(outlook)
    span = [format_time(outlook.time_s[index]) for index in (0, -1)]
    warnings = _warnings(station, outlook)
    if as_json:
        frequency_hz = station.radio.frequency_hz
        header = {
            "schema": 1,
            "start": span[0],
            "end": span[1],
            "frequency_hz": frequency_hz,
            "dx": station.dx,
        }
        print_json({**header, "warnings": warnings, "passes": passes})
    elif as_csv:
        _print_csv(passes)
    else:
        console.print(f"{_title(station)}\n{span[0]} to {span[1]}; all times are UTC")
        _print_tables(passes, top, station.dx is not None, outlook)
    if not as_json:
        for warning in warnings:
            (errors if as_csv else console).print(f"Note: {warning}", markup=False, highlight=False)
    if plot:
        _save_picture(plot, outlook, passes, _title(station))


def _with_partner(station: Station, locator: str | None, alone: bool) -> Station:
    if locator is not None and alone:
        raise InputError("--dx and --alone contradict each other. Give one of them.")
    if locator is not None:
        return replace(station, dx=DxStation(site=site_from_locator(locator)))
    return replace(station, dx=None) if alone else station


def _days(text: str) -> float:
    return parse_quantity(text, "s") / 86400 if text.strip()[-1:].isalpha() else parse_number(text)


def _lowest_deg(text: str | None) -> float | None:
    if text is None:
        return None
    lowest_deg = parse_quantity(text, "deg")
    if not 0 <= lowest_deg < 90:
        raise InputError(f"--min-elevation {text} is out of range. Give from 0 to under 90 degrees.")
    return lowest_deg


def _title(station: Station) -> str:
    def name(end: Station | DxStation) -> str:
        locator = end.site.locator or locator_of(end.site.latitude_deg, end.site.longitude_deg)
        return f"{end.callsign} in {locator}" if end.callsign else locator

    what = f"{name(station.dx)} as heard at" if station.dx else "Own echoes at"
    return f"{what} {name(station)}, {format_frequency(station.radio.frequency_hz)}"


def _warnings(station: Station, outlook: "Outlook") -> list[str]:
    from emeops.predict import warnings

    found = (warnings.unknown_dx(station.dx), warnings.unchecked_snr(station.radio.frequency_hz))
    if not (outlook.clearance_deg > 0).any():
        return ["The Moon is never usable in this time. Try more days or a lower --min-elevation."]
    return list(filter(None, found))


def _table(title: str, *headings: str) -> Table:
    table = Table(title=f"\n{title}", title_justify="left", title_style="bold", box=None, pad_edge=False)
    for heading in headings:
        is_time = heading in ("From", "To", "at")  # these have marks after them
        table.add_column(heading, justify="left" if is_time else "right", overflow="fold")
    return table


def _clock(moment: datetime, within: "Pass", mark: str = "") -> str:
    """Write a time of day, with the days that have gone by since the pass began."""
    later_days = (moment.date() - within.start.date()).days
    return f"{moment:%H:%M}" + (f"+{later_days}" if later_days else "") + mark


def _print_tables(passes: list["Pass"], top: int, shared: bool, outlook: "Outlook") -> None:
    from emeops.predict.outlook import PULSE_S, PULSES
    from emeops.predict.window import format_hz

    if not passes:
        return
    table = _table("Passes", "From", "To", "Max\nel", "Least\nspread", "at", "Best\nmargin", "at", "Rank")
    first, last = (to_datetime(outlook.time_s[index]) for index in (0, -1))
    for one in passes:
        table.add_row(
            f"{one.start:%a %Y-%m-%d %H:%M}" + ("*" if one.start == first else ""),
            _clock(one.end, one, "*" if one.end == last else ""),
            f"{one.highest.elevation_deg:.0f}°",
            format_hz(one.least_spread.limb_to_limb_hz),
            _clock(one.least_spread.time, one),
            f"{one.best.margin_db:+.1f} dB",
            _clock(one.best.time, one),
            str(one.rank),
        )
    console.print(table)
    if any(one.end.date() > one.start.date() for one in passes):
        console.print("+1 is the day after the pass begins.")
    if not all(one.whole for one in passes):
        console.print("* The pass is cut here by the start or end of the plan; the Moon is still up.")

    far_end = ("DX el", "Pol") if shared else ()
    table = _table(
        "Best times", "#", "Time", "Az", "El", *far_end, "Sun", "Spread", "S/N\ndB", "Dgrd\ndB", "Margin\ndB"
    )
    for one in sorted(passes, key=lambda one: one.rank)[:top]:
        best = one.best
        extra_deg = (best.dx_elevation_deg, best.polarisation_offset_deg) if shared else ()
        table.add_row(
            str(one.rank),
            f"{best.time:%Y-%m-%d %H:%M}",
            *(
                f"{angle:z.0f}°"
                for angle in (best.azimuth_deg, best.elevation_deg, *extra_deg, best.sun_separation_deg)
            ),
            format_hz(best.limb_to_limb_hz),
            f"{best.snr_db:+.1f}",
            f"{best.degradation_db:z.1f}",
            f"{best.margin_db:+.1f}",
        )
    console.print(table)
    console.print(
        f"\nS/N is in 2500 Hz. With no margin, {PULSES} pulses of {PULSE_S} s are found 9 times in 10."
    )


def _print_csv(passes: list["Pass"]) -> None:
    from emeops.predict.passes import Moment

    plain, moments = ("rank", "start", "end", "whole"), ("highest", "least_spread", "best")
    nested = [(moment, field) for moment in moments for field in Moment.__struct_fields__]
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([*plain, *map("_".join, nested)])
    rows: list[dict[str, Any]] = msgspec.to_builtins(passes)
    for row in rows:
        writer.writerow([*(row[key] for key in plain), *(row[moment][field] for moment, field in nested)])


def _check_picture(path: Path) -> None:
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"Cannot draw {path}. End its name with {', '.join(_PICTURES)}.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Make it, or put the plot elsewhere.")


def _save_picture(path: Path, outlook: "Outlook", passes: list["Pass"], title: str) -> None:
    from emeops.predict.chart import draw_plan

    try:
        draw_plan(outlook, passes, title).savefig(path, dpi=110)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Put the plot elsewhere.") from None
