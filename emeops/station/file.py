"""Load the station file."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

from msgspec import Meta
from msgspec.structs import replace
from platformdirs import user_data_path

from emeops.errors import InputError
from emeops.station._server_addresses import server_address
from emeops.station._servers import Servers
from emeops.station.addresses import is_loopback, split_address
from emeops.station.model import Model, Radio, Record, Station
from emeops.station.sections import (
    StationTable,
    check_frequency,
    read_antenna,
    read_dx,
    read_weather,
    site_of,
    standard_weather,
)
from emeops.station.settings import BusSettings, StationFile
from emeops.station.table import normal_key, read_table, suggest
from emeops.station.text import read_text
from emeops.station.toml import parse_toml

T = TypeVar("T")

_REQUIRED = ("station", "antenna", "radio")
_TABLES = (*_REQUIRED, "transverter", "weather", "model", "dx", "bus", "log", "plugins", "servers")


class _Transverter(Record, frozen=True, kw_only=True):
    lo_hz: Annotated[float, Meta(ge=0, le=300e9)] = 0.0


class _Log(Record, frozen=True, kw_only=True):
    path: Path | None = None


def default_log_path() -> Path:
    return user_data_path("emeops", appauthor=False) / "emeops.sqlite"


def load_station_file(path: Path) -> StationFile:
    return _load(path, parse_station_file)


def load_bus_settings(path: Path) -> BusSettings:
    """[bus] alone, so that a slip made elsewhere in the file cannot keep a stop from a running daemon."""

    def parse(text: str, path: Path) -> BusSettings:
        tables = {normal_key(name): table for name, table in parse_toml(text).items()}
        return _bus(tables.get("bus", {}), path.parent)

    return _load(path, parse)


def _load(path: Path, parse: Callable[[str, Path], T]) -> T:
    if not path.exists():
        raise InputError(f"There is no station file {path}. Check the name, or make one with `emeops init`.")
    text = read_text(path)
    try:
        return parse(text, path.absolute())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_station_file(text: str, path: Path) -> StationFile:
    tables = _tables(text)
    log = read_table(_Log, tables.get("log", {}), "log", folder=path.parent)
    file = StationFile(
        path=path,
        station=_station(tables),
        bus=_bus(tables.get("bus", {}), path.parent),
        log_path=log.path or default_log_path(),
        plugins=_plugins(tables.get("plugins", {})),
        servers=read_table(Servers, tables.get("servers", {}), "servers"),
    )
    for name in file.servers.tables:
        server_address(file, name)  # which refuses one that is not on this computer
    return file


def _tables(text: str) -> dict[str, Any]:
    tables: dict[str, Any] = {}
    for typed, table in parse_toml(text).items():
        name = normal_key(typed)
        if not isinstance(table, dict):
            raise InputError(
                f"{typed}: it stands outside any table. Put it under a heading such as [station]."
            )
        if name not in _TABLES:
            raise InputError(f"[{typed}]: there is no such table. {suggest(name, _TABLES)}")
        if name in tables:
            raise InputError(f"[{typed}]: it is given twice. Join the two.")
        tables[name] = table
    for name in _REQUIRED:
        if name not in tables:
            raise InputError(f"[{name}]: the table is missing. Add it, or make a file with `emeops init`.")
    return tables


def _station(tables: dict[str, Any]) -> Station:
    home = read_table(StationTable, tables["station"], "station")
    site = site_of(home, "station")
    return check_frequency(
        Station(
            callsign=home.callsign,
            site=site,
            horizon=tuple(sorted(home.horizon_deg, key=lambda point: point[0])),
            antenna=read_antenna(tables["antenna"], "antenna"),
            radio=read_table(Radio, tables["radio"], "radio"),
            lo_hz=read_table(_Transverter, tables.get("transverter", {}), "transverter").lo_hz,
            weather=read_weather(tables.get("weather", {}), site.height_m, standard_weather(site.height_m)),
            model=read_table(Model, tables.get("model", {}), "model"),
            dx=read_dx(tables["dx"]) if tables.get("dx") else None,
        )
    )


def _bus(table: object, folder: Path) -> BusSettings:
    bus = read_table(BusSettings, table, "bus", folder=folder)
    endpoints: dict[str, str] = {}
    for key in ("publish", "control", "inlet"):
        try:
            host, port = split_address(getattr(bus, key))
        except InputError as error:
            raise InputError(f"[bus] {key}: {error}") from None
        if key != "publish" and not is_loopback(host) and bus.keys is None:
            raise InputError(
                f"[bus] {key}: {host} is open to other computers, which could then command the station. "
                'Make CURVE keys with `emeops keys` and add keys = "keys" to [bus], or use 127.0.0.1.'
            )
        # ZeroMQ cannot bind to a host's name.
        host = "127.0.0.1" if host.lower() == "localhost" else host
        endpoint = f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}"
        if endpoint in endpoints.values():
            raise InputError(f"[bus] {key}: port {port} is used twice. Give each socket its own.")
        endpoints[key] = endpoint
    return replace(bus, **endpoints)


def _plugins(tables: dict[str, Any]) -> dict[str, dict[str, Any]]:
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise InputError(f"[plugins] {name}: it must be a table. Write [plugins.{name}] as a heading.")
    return {name.lower(): table for name, table in tables.items()}
