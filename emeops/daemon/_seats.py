"""One process for each plugin of a station, on whatever computer it is started.

A plugin that is run by hand asks the daemon for its seat before it opens anything, and keeps asking while it
runs. The daemon answers one request at a time, so of two that start together only one is seated.
"""

import logging
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import msgspec

from emeops.bus._identity import difference, is_source, require_same_station
from emeops.bus._running import running_stations
from emeops.bus.client import Client
from emeops.bus.hub import Busy
from emeops.daemon.supervisor import MAX_PLUGINS
from emeops.errors import BusError, InputError
from emeops.messages.base import Name, new_id
from emeops.messages.daemon import State
from emeops.station.model import Record
from emeops.station.settings import StationFile

DAEMON = "daemon"  # stands for the plugin's name in a command that the daemon answers itself

_RENEW_S = 0.5
_KEPT_S = 3.0  # without a sign of life; six renewals, and over the 2 s after which a plugin shows as silent

logger = logging.getLogger(__name__)


class _Claim(Record, frozen=True, kw_only=True):
    name: Name
    instance: Name
    seated: bool = False  # it is running already, perhaps since before this daemon started
    waited_s: float = 0.0  # since the daemon first told it to wait


@dataclass
class _Seat:
    instance: str | None  # None: known only by its heartbeats
    alive_s: float


class Seats:
    """The daemon's side. The seats of the plugins that it starts itself are never free."""

    def __init__(self, supervised: Collection[str], now_s: Callable[[], float] = time.monotonic) -> None:
        self._supervised = supervised
        self._now_s = now_s
        self._seats: dict[str, _Seat] = {}
        self._listening_since_s = now_s()

    def heard(self, name: str) -> None:
        """Count a heartbeat as a sign of life, since a plugin of the first release asks for no seat."""
        seat = self._seats.get(name)
        self._keep(name, seat.instance if seat else None)

    def forgive_silence(self) -> None:
        """Seat no newcomer for a while, because it was the daemon that was not listening."""
        self._listening_since_s = self._now_s()

    def obey(self, action: str, arguments: dict[str, Any]) -> None:
        """Grant or release a seat. `Busy` means to ask again, and `InputError` that it is taken."""
        try:
            claim = msgspec.convert(arguments, _Claim)
        except msgspec.ValidationError as error:
            raise InputError(f"Malformed claim: {error}. Start plugins with `emeops plugin`.") from None
        seat = self._seats.get(claim.name)
        if action == "claim":
            self._claim(claim, seat)
        elif action != "release":
            raise InputError(f"The daemon has no action {action!r}. Choose claim or release.")
        elif seat and seat.instance == claim.instance:
            del self._seats[claim.name]

    def _claim(self, claim: _Claim, seat: _Seat | None) -> None:
        now_s, name = self._now_s(), claim.name
        if name in self._supervised:
            raise InputError(
                f"The daemon already runs this station's {name}, and a station has only one. To run it by "
                f"hand instead, take [plugins.{name}] out of the daemon's file and restart the daemon."
            )
        silence_s = now_s - seat.alive_s if seat else float("inf")
        rival = seat and silence_s < _KEPT_S and seat.instance != claim.instance
        if seat and rival and (seat.instance is not None if claim.seated else silence_s < claim.waited_s):
            raise InputError(
                f"A {name} is already running for this station, which has only one. End that first."
            )
        if not claim.seated and (rival or now_s < self._listening_since_s + _KEPT_S):
            raise Busy(f"Waiting to see whether another {name} is running.")
        self._keep(name, claim.instance)

    def _keep(self, name: str, instance: str | None) -> None:
        now_s = self._now_s()
        if name not in self._seats:
            self._seats = {key: seat for key, seat in self._seats.items() if now_s - seat.alive_s < _KEPT_S}
            if len(self._seats) >= MAX_PLUGINS:
                raise InputError(f"There are {MAX_PLUGINS} plugins already. Run fewer.")
        self._seats[name] = _Seat(instance, now_s)


def refuse_second_keyer(file: StationFile) -> None:
    """Raise `InputError` if a daemon already keys this station from this file, on ports since edited."""
    for other in running_stations() if "keyer" in file.plugins else ():
        if (
            "keyer" in other.plugins
            and is_source(file.path, other.origin)
            and not difference(file, other.origin)
        ):
            raise InputError(
                f"{file.path.name} is already running with its keyer, at {other.bus.control}, and a station "
                "has only one. End that daemon first."
            )


@contextmanager
def seated(name: str, file: StationFile, stopping: threading.Event) -> Iterator[None]:
    """The plugin's side: wait for the seat, or for `stopping`, and hold it until the block ends.

    It raises `InputError` if the daemon runs another station or the seat is taken. When that happens later,
    as after a restart of the daemon, it sets `stopping` and raises once the block has ended.
    """
    instance, over = new_id(), threading.Event()
    lost: list[InputError] = []
    with Client(file.bus, (), timeout_s=1.0) as client:

        def ask(action: str, **claim: Any) -> bool:
            """Return whether the daemon agreed. Without its state there is no telling whose it is."""
            if (state := client.fresh(State, _KEPT_S)) is None:
                return False
            require_same_station(file, state, anywhere_in_band=True)  # it takes the daemon's frequency
            with suppress(BusError):
                if state.origin:  # a daemon of the first release keeps no seats
                    client.command(DAEMON, action, name=name, instance=instance, **claim)
                return True
            return False

        def renew() -> None:
            try:
                while not over.wait(_RENEW_S):
                    ask("claim", seated=True)
                ask("release")
            except InputError as refusal:
                lost.append(refusal)
                stopping.set()

        logger.info("Looking for the daemon at %s.", file.bus.publish)
        asked_s = None
        while not stopping.wait(0.1):
            if ask("claim", waited_s=time.monotonic() - asked_s if asked_s else 0.0):
                break
            asked_s = asked_s or (time.monotonic() if client.latest(State) else None)
        renewer = threading.Thread(target=renew, name="seat", daemon=True)
        if stopping.is_set():
            over.set()
        renewer.start()
        try:
            yield
        finally:
            over.set()
            renewer.join()
    if lost:
        raise lost[0]
