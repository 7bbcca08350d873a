"""The tables of the station file that configure the program rather than describe the station."""

from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta

from emeops.station._servers import Servers
from emeops.station.model import Record, Station


class BusSettings(Record, frozen=True, kw_only=True):
    publish: str = "tcp://127.0.0.1:7730"
    control: str = "tcp://127.0.0.1:7731"
    inlet: str = "tcp://127.0.0.1:7732"
    keys: Path | None = None  # the folder that `emeops keys` made
    rate_hz: Annotated[float, Meta(ge=1, le=100)] = 10.0


class StationFile(Record, frozen=True, kw_only=True):
    path: Path
    station: Station
    bus: BusSettings
    log_path: Path
    plugins: dict[str, dict[str, Any]]  # as typed; each plugin declares how its table is read
    servers: Servers = Servers()
