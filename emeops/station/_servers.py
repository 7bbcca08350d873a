"""The tables under [servers], which name the device behind each server that emeops starts."""

import re
from typing import Annotated, Literal

from msgspec import Meta

from emeops.errors import InputError
from emeops.station.model import Record

_DUMMY_MODEL = 1
_NETWORK_ADDRESS = re.compile(r"[^/\\]+:\d+")  # which Hamlib takes in place of a serial port


class HamlibServer(Record, frozen=True, kw_only=True):
    """A rotctld, or what a rigctld has in common with one."""

    model: Annotated[int, Meta(ge=1, le=999_999)]
    port: str = ""
    baud: Annotated[int, Meta(ge=300, le=1_000_000)] | None = None  # None: Hamlib's for that model

    def __post_init__(self) -> None:
        # Hamlib would otherwise open the computer's first serial port, whatever hangs on it.
        if not self.port and self.model != _DUMMY_MODEL:
            raise InputError('port: it is missing. Add it, like port = "COM3" or port = "/dev/ttyUSB0".')
        for key, port in self.ports.items():
            if port.startswith("-") or not port.isprintable():
                raise InputError(f'{key}: {port!r} is not a port. Write it like "COM3" or "/dev/ttyUSB0".')

    @property
    def ports(self) -> dict[str, str]:
        """The ports that the table names, by their keys."""
        return {"port": self.port} if self.port else {}

    @property
    def device_port(self) -> str:
        """The port on which the device is spoken to. The dummy has none, whatever the table says."""
        return "" if self.model == _DUMMY_MODEL else self.port

    @property
    def local_ports(self) -> list[str]:
        """The ports of this computer that the server opens."""
        return [self.port] if self.device_port and not _NETWORK_ADDRESS.fullmatch(self.port) else []

    @property
    def is_dummy(self) -> bool:
        """Whether nothing real is behind the server."""
        return self.model == _DUMMY_MODEL


class RigServer(HamlibServer, frozen=True, kw_only=True):
    """A rigctld, and the way in which it keys the rig."""

    ptt: Literal["RIG", "RTS", "DTR"] | None = None  # None: Hamlib's for that model
    ptt_port: str = ""  # none: the same as `port`

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.ptt_port and not self.keys_by_line:
            raise InputError('ptt_port: no line of it is named. Add ptt = "RTS" or "DTR", or leave it out.')
        if self.keys_by_line and not self.ports:
            raise InputError(f'ptt_port: it is missing. Name the port whose {self.ptt} keys, like "COM4".')

    @property
    def keys_by_line(self) -> bool:
        return self.ptt in ("RTS", "DTR")

    @property
    def ports(self) -> dict[str, str]:
        return super().ports | ({"ptt_port": self.ptt_port} if self.ptt_port else {})

    @property
    def local_ports(self) -> list[str]:
        return super().local_ports + [self.ptt_port or self.port] * self.keys_by_line

    @property
    def is_dummy(self) -> bool:
        return super().is_dummy and not self.keys_by_line


class DongleServer(Record, frozen=True, kw_only=True):
    """An rtl_tcp."""

    device: Annotated[int, Meta(ge=0, le=255)] = 0

    @property
    def local_ports(self) -> list[str]:
        return []


class Servers(Record, frozen=True, kw_only=True):
    """Each field is named for its program, and is None unless emeops is to start that."""

    rigctld: RigServer | None = None
    rotctld: HamlibServer | None = None
    rtl_tcp: DongleServer | None = None

    @property
    def tables(self) -> dict[str, HamlibServer | DongleServer]:
        """The tables that the file has, by the name of the program."""
        return {name: table for name in self.__struct_fields__ if (table := getattr(self, name)) is not None}
