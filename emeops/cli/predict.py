"""`emeops predict`: where to point, where to listen, and what to expect."""

import time
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table

from emeops.cli.common import _TIME_HELP, AsJson, Config, console, parse_aim, print_json
from emeops.station._plugin_tables import plugin_table
from emeops.station.file import load_station_file
from emeops.station.frequency_plan import FrequencyPlan
from emeops.station.locator import locator_of
from emeops.station.model import Aim, Site, Station
from emeops.station.settings import StationFile
from emeops.station.units import format_frequency
from emeops.times import format_time, parse_time

if TYPE_CHECKING:
    from emeops.messages.prediction import Dx, Prediction

app = typer.Typer()

Rows = list[tuple[str, str]]


@app.command()
def predict(
    config: Config,
    when: Annotated[
        str | None, typer.Option("--time", metavar="TIME", help=f"The time of reception. {_TIME_HELP}")
    ] = None,
    aim: Annotated[
        str,
        typer.Option(
            metavar="CROSS,UP", help="Degrees from the Moon's centre, toward greater azimuth and the zenith."
        ),
    ] = "0,0",
    as_json: AsJson = False,
) -> None:
    """Predict the echo: where to point, where to listen, and how strong it will be."""
    from emeops.predict.predictor import Predictor

    file = load_station_file(config)
    station = file.station
    time_s = time.time() if when is None else parse_time(when)
    prediction = Predictor(station).predict(time_s, parse_aim(aim))
    if as_json:
        print_json(prediction)
    else:
        _print_summary(file, prediction)


def _print_summary(file: StationFile, prediction: "Prediction") -> None:
    station = file.station
    heading = station.callsign, format_frequency(prediction.frequency_hz), format_time(prediction.time_s)
    console.print("  ".join(filter(None, heading)), style="bold")
    console.print(_place(station.site))
    for warning in prediction.warnings:
        console.print(f"Note: {warning}", style="yellow")
    _section("Moon", _moon_rows(prediction))
    _section("Echo", _echo_rows(prediction))
    _section("Where to listen", _window_rows(station, prediction) + _receiver_rows(file))
    _section("Strength", _strength_rows(prediction))
    if station.dx and prediction.dx:
        _section(f"DX {station.dx.callsign}", [("Site", _place(station.dx.site)), *_dx_rows(prediction.dx)])


def _section(title: str, rows: Rows) -> None:
    console.print(f"\n{title}", style="bold")
    table = Table.grid(padding=(0, 1))
    table.add_column(min_width=21, no_wrap=True)
    table.add_column(overflow="fold")
    for label, text in rows:
        table.add_row(f"  {label}", text)
    console.print(table)


def _place(site: Site) -> str:
    """Both forms, so that a wrong sign or a slipped letter shows."""
    north, east = site.latitude_deg, site.longitude_deg
    coordinates = (
        f"{abs(north):.4f}° {'NS'[north < 0]}, {abs(east):.4f}° {'EW'[east < 0]}, {site.height_m:.0f} m"
    )
    if site.locator:
        return f"Locator {site.locator}, taken as {coordinates}"
    return f"{coordinates}, which is locator {locator_of(north, east)}"


def _moon_rows(prediction: "Prediction") -> Rows:
    moon, aim = prediction.moon, prediction.aim
    rows = [
        ("Azimuth", f"{moon.azimuth_deg:.3f}°"),
        ("Elevation", f"{moon.refracted_elevation_deg:.3f}° ({moon.elevation_deg:.3f}° without refraction)"),
        ("Distance", f"{moon.distance_km:.0f} km; the disc is {moon.diameter_deg:.3f}° across"),
        ("Sun", f"{prediction.sun.separation_deg:.1f}° away"),
    ]
    if aim != Aim():
        rows.append(("Aim", f"{aim.cross_deg:+g}° across, {aim.up_deg:+g}° up from the centre"))
    return rows


def _echo_rows(prediction: "Prediction") -> Rows:
    from emeops.predict.window import format_hz

    echo = prediction.echo
    rows = [
        ("Delay", f"{echo.delay_s:.4f} s, spread over {1000 * echo.delay_spread_s:.3f} ms rms"),
        ("Doppler", f"{echo.doppler_hz:+.1f} Hz, changing by {echo.doppler_rate_hz_s:+z.3f} Hz/s"),
        ("Air adds", f"{echo.troposphere_hz:+z.1f} Hz"),
    ]
    if prediction.aim != Aim():
        axis = "is off the disc" if echo.aim_offset_hz is None else f"is at {echo.aim_offset_hz:+z.1f} Hz"
        rows.append(("Aim adds", f"{echo.centroid_offset_hz:+z.1f} Hz (the beam's axis {axis})"))
    return [
        *rows,
        ("Spread", f"{format_hz(echo.limb_to_limb_hz)} from limb to limb"),
        ("Width", f"half the power in {format_hz(echo.w50_hz)}, 90 % in {format_hz(echo.w90_hz)}"),
    ]


def _window_rows(station: Station, prediction: "Prediction") -> Rows:
    from emeops.predict.window import format_hz

    window = prediction.window
    air_hz = prediction.frequency_hz + window.centre_hz
    rows = [
        ("Centre", f"{window.centre_hz:+.1f} Hz from the transmitter"),
        ("On the air", format_frequency(air_hz)),
    ]
    if station.lo_hz:
        rows.append(("At the IF", format_frequency(FrequencyPlan.of(station).air_to_if(air_hz))))
    half_width = format_hz((window.high_hz - window.low_hz) / 2)
    rows.append(("Window", f"{window.low_hz:+.1f} to {window.high_hz:+.1f} Hz, or ±{half_width}:"))
    rows += [(f"  {term.name}", f"±{term.half_width_hz:8.2f} Hz") for term in window.terms]
    width, *unknowns = window.terms
    largest = max(unknowns, key=lambda term: term.half_width_hz)
    if width.half_width_hz > largest.half_width_hz:
        return [*rows, ("Largest term", width.cure), ("Largest unknown", largest.cure)]
    return [*rows, ("Largest term", largest.cure)]


def _receiver_rows(file: StationFile) -> Rows:
    table = plugin_table(file, "receiver")
    if table.get("source", "simulator") == "simulator" or "frequency_error" in table:
        return []
    return [("Receiver", "the window assumes that it is on frequency")]


def _strength_rows(prediction: "Prediction") -> Rows:
    link, paper = prediction.link, prediction.paper
    rows = [
        ("Antenna", f"{link.gain_dbi:.1f} dBi, beam {link.beamwidth_deg:.3g}°"),
        ("Path loss", f"{paper.path_loss_db:.1f} dB"),
        ("Beam loss", f"{link.beam_loss_db:.1f} dB"),
    ]
    if link.snr_db is None:
        return [*rows, ("S/N", "none: the Moon is hidden")]
    return [
        *rows,
        ("Air, both ways", f"{link.atmosphere_loss_db:.1f} dB"),
        ("Echo loss", f"{link.echo_loss_db:.1f} dB"),
        ("System noise", f"{link.system_temperature_k:.0f} K"),
        ("S/N", f"{link.snr_db:+.1f} dB in 2500 Hz, {link.snr_in_width_db:+.1f} dB in the echo's width"),
        (
            "W5LUA's model",
            f"echo loss {paper.echo_loss_db:.1f} dB, S/N {paper.snr_db:+.1f} dB (no air, no aim)",
        ),
    ]


def _dx_rows(dx: "Dx") -> Rows:
    from emeops.predict.window import format_hz

    unknown = "none: it needs the Moon up at both ends, and an antenna and power in [dx]"
    return [
        ("Moon there", f"azimuth {dx.azimuth_deg:.1f}°, elevation {dx.elevation_deg:.1f}°"),
        ("Delay", f"{dx.delay_s:.4f} s"),
        ("Doppler", f"{dx.doppler_hz:+.1f} Hz"),
        (
            "Spread",
            f"{format_hz(dx.limb_to_limb_hz)} from limb to limb, half the power in {format_hz(dx.w50_hz)}",
        ),
        ("Polarisation offset", f"{dx.polarisation_offset_deg:+z.0f}° (clockwise is positive)"),
        ("Degradation", f"{dx.degradation_db:.1f} dB"),
        ("S/N here", unknown if dx.snr_db is None else f"{dx.snr_db:+.1f} dB in 2500 Hz"),
    ]
