"""What can be learnt about a serial port without opening it, which would raise RTS and DTR."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from emeops.devices.link import DeviceError
from emeops.station.settings import StationFile
from emeops.station.table import normal_key


def same_port(one: str, other: str) -> bool:
    """Sees through links such as /dev/serial/by-id, and through Windows' spellings."""
    return _canonical(one) == _canonical(other)


def require_port(port: str) -> None:
    """Raises `DeviceError` unless the port exists and this user may open it."""
    from serial.tools.list_ports import comports

    if "://" in port:
        return
    known = sorted(found.device for found in comports())
    if not (any(same_port(port, name) for name in known) if os.name == "nt" else Path(port).is_char_device()):
        choice = f"choose from: {', '.join(known)}" if known else "install its driver"
        raise DeviceError(f"There is no serial port {port}. Plug it in, or {choice}.")
    if os.name != "nt" and not os.access(port, os.R_OK | os.W_OK):
        raise DeviceError(f"You may not open {port}. Join the group dialout, then log in again.")


def refuse_shared_port(file: StationFile, plugin: str, port: str) -> None:
    """Call it before opening: on Linux even an open that then fails raises RTS and DTR, which may be PTT."""
    _refuse_shared(file, f"plugins.{plugin}", port)


def _refuse_shared(file: StationFile, heading: str, port: str) -> None:
    users = {f"plugins.{name}": list(_ports(table)) for name, table in file.plugins.items()}
    users |= {f"servers.{name}": table.local_ports for name, table in file.servers.tables.items()}
    for user, ports in users.items():
        if user != heading and any(same_port(port, other) for other in ports):
            raise DeviceError(
                f"[{heading}] and [{user}] both name {port}, and opening it twice could key a "
                "transmitter. Give each a port of its own."
            )


def _ports(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _ports(value)
        elif isinstance(value, str) and normal_key(key).endswith("port"):
            yield value.strip()


def _canonical(port: str) -> str:
    name = port.removeprefix("\\\\.\\")
    return name.upper() if name.upper().startswith("COM") or "\0" in name else os.path.realpath(name)
