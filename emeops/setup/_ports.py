"""Give a new station file ports that no other station on this computer has."""

import os
import re
import socket
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from emeops.bus._running import running_stations
from emeops.errors import InputError
from emeops.station._salvage import salvage_bus_settings
from emeops.station._state import state_folder
from emeops.station.addresses import split_address
from emeops.station.settings import BusSettings
from emeops.station.text import read_text

USUAL_FIRST_PORT = 7730
_STEP = 10  # so that the second station is at 7740 to 7743, and its console's port still ends in 3
_STATIONS = 100
_SOCKETS = ("publish", "control", "inlet")


def remember_station(path: Path) -> None:
    """Note the file's folder, so that a station made later in another folder keeps clear of its ports."""
    with suppress(OSError, UnicodeError):  # that costs no more than a clash, which `run` explains
        folders = {*_known_folders(), path.resolve().parent}
        state_folder().mkdir(parents=True, exist_ok=True)
        _folder_list().write_text("".join(f"{folder}\n" for folder in sorted(folders)), encoding="utf-8")


def first_free_port(folder: Path) -> int:
    """Return the first of four ports that are unused, and that no station file here or known names."""
    taken = {port for one in running_stations() for port in _bus_ports(one.bus)}
    for known in {folder, *_known_folders()}:
        taken.update(port for path in known.glob("*.toml") for port in _ports_named_in(path))
    lowest = _lowest_port()
    for first in range(lowest, lowest + _STEP * _STATIONS, _STEP):
        if all(port not in taken and _is_free(port) for port in range(first, first + 4)):
            return first
    raise InputError(f"No ports from {lowest} up are free. Check that 127.0.0.1 may be used.")


def with_ports(text: str, first: int) -> str:
    """Move the bus and the console of a new station file to the four ports from `first`."""
    if first == USUAL_FIRST_PORT:
        return text
    bus = "".join(f'{name} = "tcp://127.0.0.1:{first + n}"\n' for n, name in enumerate(_SOCKETS))
    text = text.replace(f"127.0.0.1:{USUAL_FIRST_PORT + 3}", f"127.0.0.1:{first + 3}")
    return f"{text}\n# Another station on this computer has the usual ports.\n[bus]\n{bus}"


def spare_addresses(text: str, offset: int = 4) -> Iterator[str]:
    """Yield free addresses that a station file does not name, from `offset` above the first of its bus."""
    bus = re.search(r"^[^#\n]*publish\W.*?:(\d+)", text, re.IGNORECASE | re.MULTILINE)
    for port in range((int(bus[1]) if bus else USUAL_FIRST_PORT) + offset, 2**16):
        if not re.search(rf"^[^#\n]*:{port}\b", text, re.MULTILINE) and _is_free(port):
            yield f"127.0.0.1:{port}"


def _lowest_port() -> int:
    """Return where the search begins: EMEOPS_FIRST_PORT moves it, for a computer that bars the usual ones."""
    text = os.environ.get("EMEOPS_FIRST_PORT") or str(USUAL_FIRST_PORT)
    if not (text.isdecimal() and 1024 <= int(text) <= 64000):
        raise InputError(
            f"EMEOPS_FIRST_PORT is {text!r}. Give a number from 1024 to 64000, or leave it unset."
        )
    return int(text)


def _folder_list() -> Path:
    return state_folder() / "station-folders.txt"


def _known_folders() -> list[Path]:
    with suppress(InputError, OSError):
        return [Path(line) for line in read_text(_folder_list()).splitlines() if Path(line).is_dir()]
    return []


def _bus_ports(bus: BusSettings) -> set[int]:
    return {split_address(getattr(bus, name))[1] for name in _SOCKETS}


def _ports_named_in(path: Path) -> set[int]:
    """Return a station file's bus ports, and any other port written in it. Other TOML files have none."""
    with suppress(InputError):
        text = read_text(path)
        if re.search(r"^\s*\[\s*(station|radio)\s*\]", text, re.IGNORECASE | re.MULTILINE):
            written = {int(port) for port in re.findall(r":(\d{4,5})\b", text)}
            return written | _bus_ports(salvage_bus_settings(path) or BusSettings())
    return set()


def _is_free(port: int) -> bool:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return False
    return True
