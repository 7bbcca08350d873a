"""The record that each running daemon leaves, so that commands find it whatever became of its file.

A record is a folder in the user's state folder. Its daemon holds a lock in it, which the system releases
however the daemon ends, so a record that is not locked is stale.
"""

import logging
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import msgspec
from msgspec.structs import replace

from emeops.bus._identity import difference, is_source, origin_of, printable
from emeops.errors import InputError
from emeops.messages.base import new_id
from emeops.messages.daemon import Origin
from emeops.station._salvage import holds_only_bus
from emeops.station._state import lock_file, state_folder
from emeops.station.file import load_bus_settings, load_station_file
from emeops.station.model import Record
from emeops.station.settings import BusSettings, StationFile

_CLIENT_KEYS = ("client.key_secret", "server.key")

logger = logging.getLogger(__name__)


class RunningStation(Record, frozen=True, kw_only=True):
    origin: Origin
    named_as: str  # the path that `emeops run` was given, with its links not followed
    bus: BusSettings
    plugins: tuple[str, ...]


@contextmanager
def recorded(file: StationFile) -> Iterator[BusSettings]:
    """Keep a record of the station while it runs, and give the settings by which clients reach it.

    Those name a copy of the client's keys in the record, so that the originals may go missing.
    """
    folder = state_folder() / "running" / new_id()
    with ExitStack() as undo:
        undo.callback(shutil.rmtree, folder, ignore_errors=True)
        try:
            folder.mkdir(mode=0o700, parents=True)
            lock_file(undo.enter_context((folder / "lock").open("wb")))
            bus = _with_own_keys(file.bus, folder)
            record = RunningStation(
                origin=origin_of(file),
                named_as=printable(file.path.absolute()),
                bus=bus,
                plugins=tuple(file.plugins),
            )
            # Written last, since a reader passes over a folder without it and so never takes the lock first.
            (folder / "station.json").write_bytes(msgspec.json.encode(record, enc_hook=printable))
        except OSError as error:
            bus = file.bus
            logger.warning(
                "Cannot write in %s (%s), so `emeops stop` will need the station file. "
                "Set EMEOPS_STATE to a folder that this user may write in.",
                folder.parent,
                error.strerror,
            )
        yield bus


def running_stations() -> list[RunningStation]:
    """Return this user's daemons on this computer, and clear away the records of those that were killed."""
    found = []
    with suppress(OSError):
        for path in sorted(state_folder().glob("running/*/station.json")):
            with suppress(OSError, ValueError, msgspec.DecodeError):  # it is just being written or removed
                if _is_locked(path.with_name("lock")):
                    text = path.read_bytes()
                    found.append(msgspec.json.decode(text, type=RunningStation, dec_hook=_read_path))
                else:
                    shutil.rmtree(path.parent)
    return found


def stations_run_from(path: Path) -> list[RunningStation]:
    """Return the daemons that were started with that file, even if it is broken, renamed or gone."""
    running = running_stations()
    found = [one for one in running if is_source(path, one.origin)]
    with suppress(InputError, OSError):  # even the current folder may be gone
        found = found or [one for one in running if Path(one.named_as) == path.absolute()]
        if not found:
            file = load_station_file(path)
            orphans = [one for one in running if not Path(one.origin.path).exists()]
            found = [one for one in orphans if not difference(file, one.origin)]
    return found


def bus_for(file: StationFile) -> BusSettings:
    """Return the bus of the file's running daemon, whose ports may since have been edited, or its own."""
    buses = [one.bus for one in stations_run_from(file.path)] or [file.bus]
    return next((bus for bus in buses if bus.control == file.bus.control), buses[0])


def locate(path: Path, *, needed: bool = True) -> tuple[BusSettings, StationFile | None]:
    """Return the bus on which to look for that file's daemon, and the file to hold the daemon against.

    The file is None if it no longer reads but its own daemon is running, if it names only a bus, or if it
    is absent and not `needed`.
    """
    try:
        file = load_station_file(path)
    except InputError:
        own = [one for one in running_stations() if is_source(path, one.origin)]
        if len(own) == 1:
            return own[0].bus, None
        if holds_only_bus(path):
            return load_bus_settings(path), None
        if needed or path.exists():
            raise
        return BusSettings(), None
    return bus_for(file), file


def _with_own_keys(bus: BusSettings, folder: Path) -> BusSettings:
    if bus.keys is None or not all((bus.keys / name).is_file() for name in _CLIENT_KEYS):
        return bus
    for name in _CLIENT_KEYS:
        shutil.copy(bus.keys / name, folder)
    return replace(bus, keys=folder)


def _read_path(_kind: type, text: str) -> Path:
    return Path(text)


def _is_locked(path: Path) -> bool:
    with path.open("rb") as file:
        try:
            lock_file(file, shared=True)
        except (BlockingIOError, PermissionError):
            return True
    return False
