"""The table [plugins.wsjtx]."""

import sys
from ipaddress import IPv4Address
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta
from platformdirs import user_config_path, user_data_path

from emeops.errors import InputError
from emeops.station.addresses import split_address
from emeops.station.model import Record

DEFAULT_PORT = 2237
PROGRAM = "WSJT-X"

DopplerMode = Literal["none", "full-doppler", "cfom", "own-echo", "on-dx-echo", "call-dx"]


class Settings(Record, frozen=True, kw_only=True):
    address: str = f"127.0.0.1:{DEFAULT_PORT}"  # WSJT-X's "UDP Server"; may be a multicast group
    interface: str = "127.0.0.1"  # on which a group is joined
    forward: tuple[str, ...] = ()
    rig_name: str = ""  # as given to `wsjtx --rig-name`
    follow_frequency: bool = True
    follow_dx: bool = True
    transmissions: Literal["all", "echo", "none"] = "all"  # which of them get an echo box
    doppler_mode: DopplerMode | None = None  # None: as saved in WSJT-X.ini
    transmit_shift_hz: Annotated[float, Meta(ge=-1e9, le=1e9)] | None = None  # None: likewise
    ini: Path | None = None
    all_echo: Path | None = None
    azel: Path | None = None
    azel_polarisation: bool = False
    azel_when_simulated: bool = False

    def __post_init__(self) -> None:
        _ipv4("interface", self.interface)
        if self.endpoint in self.targets:
            raise InputError("forward: one address is the plugin's own. Give the other program another port.")
        if self.targets and self.is_multicast:
            raise InputError("forward: with multicast every program hears WSJT-X by itself. Leave it out.")

    @property
    def endpoint(self) -> tuple[str, int]:
        return _endpoint("address", self.address)

    @property
    def targets(self) -> list[tuple[str, int]]:
        return [_endpoint("forward", address) for address in self.forward]

    @property
    def is_multicast(self) -> bool:
        return IPv4Address(self.endpoint[0]).is_multicast

    @property
    def instance(self) -> str:
        """WSJT-X's name for itself, in its datagrams and its folders."""
        return f"{PROGRAM} - {self.rig_name}" if self.rig_name else PROGRAM

    @property
    def all_echo_path(self) -> Path:
        return _named(self.all_echo or user_data_path(self.instance, appauthor=False), "all_echo.txt")

    @property
    def ini_path(self) -> Path:
        if sys.platform == "win32":
            folder = user_data_path(self.instance, appauthor=False)
        elif sys.platform == "darwin":
            folder = Path.home() / "Library" / "Preferences"
        else:
            folder = user_config_path()
        return _named(self.ini or folder, f"{self.instance}.ini")

    @property
    def azel_path(self) -> Path | None:
        return self.azel and _named(self.azel, "azel.dat")


def _named(path: Path, name: str) -> Path:
    """A folder stands for the file of that name in it."""
    return path / name if path.is_dir() or path.suffix.lower() not in (".txt", ".ini", ".dat") else path


def _endpoint(key: str, address: str) -> tuple[str, int]:
    try:
        host, port = split_address(address.removeprefix("udp://"), DEFAULT_PORT)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    return _ipv4(key, host), port


def _ipv4(key: str, host: str) -> str:
    try:
        return str(IPv4Address("127.0.0.1" if host.lower() == "localhost" else host))
    except ValueError:
        raise InputError(f"{key}: {host!r} is not an IPv4 address. Write it like 127.0.0.1.") from None
