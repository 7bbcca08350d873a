from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from emeops.cli._ports import first_free_port, remember_station, with_ports
from emeops.errors import InputError
from emeops.station._bands import odd_if_warning, out_of_band_warning
from emeops.station.file import parse_station_file
from emeops.station.locator import locator_of, site_from_locator
from emeops.station.model import Radio
from emeops.station.sections import SiteTable, read_antenna
from emeops.station.table import read_table
from emeops.station.template import station_text

app = typer.Typer()

_SOUND_RADIO = {"frequency": "1296 MHz", "power": "1 W", "noise_figure": "1 dB"}


@app.command()
def init(
    file: Annotated[Path, typer.Argument(help="The station file to write.")] = Path("station.toml"),
    config: Annotated[Path | None, typer.Option("--config", "-c", help="The same as FILE.")] = None,
) -> None:
    """Ask a few questions and write a commented station file."""
    path = config or file
    if path.exists():
        raise InputError(f"{path} exists already. Edit it, or name another file: emeops init other.toml")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Make it first, or name another file.")
    print("Give each value with its unit. Enter takes the answer in brackets.\n")
    callsign = _ask("Callsign", str, "N0CALL").upper()
    site = _ask_site()
    answers: dict[str, str] = {}

    def whole(frequency: str, antenna: str = "20 dBi", lo: str = "") -> str:
        radio = _SOUND_RADIO | {"frequency": frequency} | answers
        text = station_text(callsign, site, _antenna(antenna), radio, "" if lo.lower() == "none" else lo)
        parse_station_file(text, path)
        return text

    frequency = _ask("Frequency on the air, like 1296.1 MHz", whole)
    if warning := out_of_band_warning(parse_station_file(whole(frequency), path)):
        print(f"  CHECK: {warning}")
    antenna = _ask("Dish diameter or antenna gain, like 3 m or 20 dBi", lambda text: whole(frequency, text))
    answers["power"] = _ask_radio("power", "Power at the feed, like 50 W")
    answers["noise_figure"] = _ask_radio("noise_figure", "Noise figure", "1 dB")
    lo = _ask("Transverter oscillator, like 1152 MHz", lambda text: whole(frequency, antenna, text), "none")
    if warning := odd_if_warning(parse_station_file(whole(frequency, antenna, lo), path).station):
        print(f"  CHECK: {warning}")
    port = first_free_port(path.parent)
    try:
        path.write_text(with_ports(whole(frequency, antenna, lo), port), encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Name another file.") from None
    remember_station(path)
    print(f"\nWrote {path}. Next:\n  emeops predict -c {path}\n  emeops run -c {path}")
    print(f"Its console will be at http://127.0.0.1:{port + 3}/")


def _ask(question: str, check: Callable[[str], object], default: str | None = None) -> str:
    while True:
        answer = str(typer.prompt(question, default)).strip()
        try:
            check(answer)
        except InputError as error:
            print(f"  {str(error).partition(': ')[2] if str(error).startswith('[') else error}")
        else:
            return answer


def _ask_radio(key: str, question: str, default: str | None = None) -> str:
    return _ask(question, lambda text: read_table(Radio, _SOUND_RADIO | {key: text}, "radio"), default)


def _antenna(text: str) -> dict[str, str]:
    table = {"gain" if "db" in text.lower() else "diameter": text}
    read_antenna(table, "antenna")
    return table


def _is_locator(text: str) -> bool:
    return len(text) > 1 and text[:2].isalpha() and not text.lower().startswith(("north", "south"))


def _ask_site() -> dict[str, str]:
    def read(**table: str) -> SiteTable:
        return read_table(SiteTable, table, "station")

    first = _ask(
        "Latitude, like 38.1919 N (best), or your locator",
        lambda text: site_from_locator(text) if _is_locator(text) else read(latitude=text),
    )
    if _is_locator(first):
        site = {"locator": first}
    else:
        site = {
            "latitude": first,
            "longitude": _ask("Longitude, like 83.4389 W", lambda text: read(longitude=text)),
        }
        place = read(**site)
        print(f"  That is in {locator_of(place.latitude_deg or 0, place.longitude_deg or 0)}.")
    height = _ask(
        "Height above sea level, like 350 m", lambda text: text == "unknown" or read(height=text), "unknown"
    )
    return site if height == "unknown" else site | {"height": height}
