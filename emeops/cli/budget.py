from typing import Annotated

import typer
from msgspec import Meta
from rich import box
from rich.table import Table

from emeops.cli.common import DEFAULT_FILE, AsJson, OptionalConfig, console, print_json
from emeops.cli.options import read_options
from emeops.errors import InputError
from emeops.link import paper
from emeops.link.antenna import ideal_gain_dbi
from emeops.link.paper_tables import SLIP, paper_tables
from emeops.link.values import LIGHT_M_S, SNR_BANDWIDTH_HZ
from emeops.station.file import load_station_file
from emeops.station.model import (
    Antenna,
    Diameter,
    Fraction,
    Frequency,
    Model,
    NoiseFigure,
    Power,
    Radio,
    Record,
    Station,
)
from emeops.station.units import format_frequency

app = typer.Typer()

Text = str | None
Gain = Annotated[float, Meta(ge=0, le=110)]


class _Options(Record, frozen=True, kw_only=True):
    frequency_hz: Frequency
    power_w: Power
    noise_figure_db: NoiseFigure
    dish_m: Diameter | None = None
    gain_dbi: Gain | None = None
    rx_dish_m: Diameter | None = None
    rx_gain_dbi: Gain | None = None
    efficiency: Fraction = 0.5
    bandwidth_hz: Annotated[float, Meta(ge=0.001, le=1e9)] = SNR_BANDWIDTH_HZ
    distance_m: Annotated[float, Meta(ge=300e6, le=450e6)] = paper.DISTANCE_KM * 1000
    moon_diameter_deg: Annotated[float, Meta(ge=0.4, le=0.7)] | None = None
    reflectivity: Fraction = 0.065
    diameter_factor: Fraction = 1.0


@app.command()
def budget(
    frequency: Annotated[Text, typer.Option(help="Like 77.184GHz.")] = None,
    dish: Annotated[Text, typer.Option(help="Its diameter, like 21m or 8ft.")] = None,
    power: Annotated[Text, typer.Option(help="At the feed, like 250mW.")] = None,
    noise_figure: Annotated[Text, typer.Option(help="Like 4.3dB.")] = None,
    gain: Annotated[Text, typer.Option(help="Like 20dBi; it overrides what the dish gives.")] = None,
    rx_dish: Annotated[Text, typer.Option(help="The receiving dish, if it is another.")] = None,
    rx_gain: Annotated[Text, typer.Option(help="The receiving antenna's gain.")] = None,
    efficiency: Annotated[Text, typer.Option(help="Of the dishes; 0.5 unless given.")] = None,
    bandwidth: Annotated[Text, typer.Option(help="2500Hz unless given.")] = None,
    distance: Annotated[Text, typer.Option(help="The paper's 238000mi unless given.")] = None,
    moon_diameter: Annotated[Text, typer.Option(help="The paper's 0.5deg, scaled by distance.")] = None,
    reflectivity: Annotated[Text, typer.Option(help="0.065 unless given.")] = None,
    diameter_factor: Annotated[Text, typer.Option(help="Share of the disc's width that reflects.")] = None,
    tables: Annotated[bool, typer.Option("--tables", help="Compute the paper's five tables.")] = False,
    config: OptionalConfig = None,
    as_json: AsJson = False,
) -> None:
    """Path loss and S/N by W5LUA's 2014 paper, for one dish or two."""
    typed = {
        "frequency": frequency,
        "dish": dish,
        "power": power,
        "noise-figure": noise_figure,
        "gain": gain,
        "rx-dish": rx_dish,
        "rx-gain": rx_gain,
        "efficiency": efficiency,
        "bandwidth": bandwidth,
        "distance": distance,
        "moon-diameter": moon_diameter,
        "reflectivity": reflectivity,
        "diameter-factor": diameter_factor,
    }
    given: dict[str, object] = {name: text for name, text in typed.items() if text is not None}
    if tables:
        if given or config:
            raise InputError("--tables computes the paper's own cases. Leave out the other options.")
        return _print_tables(as_json)
    # Options that describe a whole station give the same answer in any folder.
    whole = given.keys() >= {"frequency", "power", "noise-figure"} and given.keys() & {"dish", "gain"}
    if config is None and not whole and DEFAULT_FILE.is_file():
        config = DEFAULT_FILE
    if config:
        given = _from_station(load_station_file(config).station, given) | given
    for name, example in (("frequency", "10368MHz"), ("power", "50W"), ("noise-figure", "0.8dB")):
        if name not in given:
            raise InputError(
                f"--{name} is missing. Add it, like --{name} {example}, or give a station with -c."
            )
    _print_budget(read_options(_Options, **given), as_json)


def _from_station(station: Station, given: dict[str, object]) -> dict[str, object]:
    radio, antenna = station.radio, station.antenna
    values: dict[str, object] = {
        "frequency": f"{radio.frequency_hz} Hz",
        "power": f"{radio.power_w} W",
        "noise-figure": radio.noise_figure_db,
        "efficiency": antenna.efficiency,
        "reflectivity": station.model.reflectivity,
        "diameter-factor": station.model.diameter_factor,
    }
    if antenna.diameter_m is not None:
        values["dish"] = f"{antenna.diameter_m} m"
    # A gain holds only for the antenna and the band that it was given for.
    if antenna.gain_dbi is not None and not given.keys() & {"dish", "frequency"}:
        values["gain"] = f"{antenna.gain_dbi} dBi"
    return values


def _antenna(options: _Options, diameter_m: float | None, gain_dbi: float | None) -> Antenna | None:
    if gain_dbi is None:
        if diameter_m is None:
            return None
        if diameter_m < LIGHT_M_S / options.frequency_hz:
            raise InputError(
                f"A {diameter_m:g} m dish is under one wavelength at "
                f"{format_frequency(options.frequency_hz)}. Check the frequency, or give --gain."
            )
    return Antenna(diameter_m=diameter_m, gain_dbi=gain_dbi, efficiency=options.efficiency)


def _print_budget(options: _Options, as_json: bool) -> None:
    tx = _antenna(options, options.dish_m, options.gain_dbi)
    if tx is None:
        raise InputError("The antenna is missing. Add --dish 2.4m, or --gain 20dBi.")
    rx = _antenna(options, options.rx_dish_m, options.rx_gain_dbi) or tx
    frequency_hz, distance_km = options.frequency_hz, options.distance_m / 1000
    diameter_deg = options.moon_diameter_deg or paper.DIAMETER_DEG * paper.DISTANCE_KM / distance_km
    result = paper.paper_budget(
        Radio(frequency_hz=frequency_hz, power_w=options.power_w, noise_figure_db=options.noise_figure_db),
        tx,
        rx,
        Model(reflectivity=options.reflectivity, diameter_factor=options.diameter_factor),
        distance_km=distance_km,
        diameter_deg=diameter_deg,
        bandwidth_hz=options.bandwidth_hz,
    )
    antennas = {
        f"{end}_{name}": value(antenna, frequency_hz)
        for end, antenna in (("tx", tx), ("rx", rx))
        for name, value in (("gain_dbi", ideal_gain_dbi), ("beamwidth_deg", paper.paper_beamwidth_deg))
    }
    if as_json:
        moon = {"distance_km": distance_km, "moon_diameter_deg": diameter_deg}
        return print_json(result._asdict() | antennas | moon | {"bandwidth_hz": options.bandwidth_hz})
    lines = (
        (
            "Path loss",
            result.path_loss_db,
            f"dB   at {distance_km:.0f} km, {options.reflectivity:.1%} reflected",
        ),
        ("Cross-section loss", result.cross_section_loss_db, f"dB   the Moon {diameter_deg:.3f}° across"),
        ("Transmit gain", antennas["tx_gain_dbi"], f"dBi  beam {antennas['tx_beamwidth_deg']:.3g}°"),
        ("Receive gain", antennas["rx_gain_dbi"], f"dBi  beam {antennas['rx_beamwidth_deg']:.3g}°"),
        ("Echo loss", result.echo_loss_db, "dB"),
        ("Received", result.received_dbm, f"dBm  of {options.power_w:g} W"),
        ("Noise", result.noise_dbm, f"dBm  with the antenna at {paper.ANTENNA_K:g} K"),
        ("S/N", result.snr_db, f"dB   in {options.bandwidth_hz:g} Hz"),
    )
    print(f"The paper's model at {format_frequency(frequency_hz)}")
    for name, value, remark in lines:
        print(f"  {name:<19}{value:7.1f} {remark}")
    print("It leaves out air, spreading and pointing; `emeops predict` has them.")


def _print_tables(as_json: bool) -> None:
    tables = paper_tables()
    if as_json:
        return print_json(
            {
                f"table_{number}": [
                    dict(zip((c.key for c in table.columns), row, strict=True)) for row in table.rows
                ]
                for number, table in enumerate(tables, 1)
            }
        )
    for number, table in enumerate(tables, 1):
        shown = Table(box=box.SIMPLE_HEAD)
        for column in table.columns:
            shown.add_column(column.heading, justify="right")
        for row in table.rows:
            cells = zip(row, table.columns, strict=True)
            shown.add_row(*("" if value is None else format(value, column.spec) for value, column in cells))
        console.print(f"Table {number}. {table.title}", shown, sep="\n")
    console.print(SLIP)
