"""Bring a stop or a disarm to the stations that the operator may mean, whatever their files now hold."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path

from emeops.bus._identity import describe, is_source
from emeops.bus._running import running_stations, stations_run_from
from emeops.bus._stopping import BY_HAND, TOPICS, Outcome
from emeops.bus.client import Client
from emeops.cli.common import DEFAULT_FILE
from emeops.errors import BusError, InputError
from emeops.messages.daemon import State
from emeops.station._salvage import holds_only_bus, salvage_bus_settings
from emeops.station.addresses import is_loopback, split_address
from emeops.station.file import load_station_file
from emeops.station.settings import BusSettings

Order = Callable[[Client], list[Outcome]]


@dataclass(frozen=True)
class _Target:
    bus: BusSettings
    known: str = ""  # the file of a daemon that is known to be running

    @property
    def is_guess(self) -> bool:
        """Whether silence there may simply mean that no daemon was started."""
        return not self.known and is_loopback(split_address(self.bus.control)[0])


def halt(config: Path | None, order: Order, command: str) -> None:
    """Give the order to each station meant, all at once, and print what came of it.

    Raises `BusError` unless every part of them is confirmed safe.
    """
    path, targets = config or DEFAULT_FILE, _targets(config)
    safe, answered, silent = True, False, []
    with ThreadPoolExecutor(len(targets)) as threads:
        jobs = {threads.submit(_give, order, target.bus): target for target in targets}
        for job in as_completed(jobs):
            try:
                state, outcomes = job.result()
            except (BusError, InputError) as error:
                silent.append((jobs[job], error))
                continue
            if state and (len(targets) > 1 or not (state.origin and is_source(path, state.origin))):
                print(f"At {describe(state)}:")
            print(*(outcome.text for outcome in outcomes), sep="\n", flush=True)
            safe, answered = safe and all(outcome.safe for outcome in outcomes), True
    for other in running_stations():
        if other.bus.control not in {target.bus.control for target in targets}:
            print(f'Another station was left running. For that one: emeops {command} -c "{other.named_as}"')
    troubles = [
        f"The daemon of {target.known} is running, but does not answer." if target.known else str(error)
        for target, error in silent
        if not (answered and target.is_guess)
    ]
    if troubles:
        raise BusError(f"NOT STOPPED. {' '.join(troubles)} {BY_HAND}")
    if not safe:
        raise BusError("NOT CONFIRMED: the station may still transmit or move.")


def _give(order: Order, bus: BusSettings) -> tuple[State | None, list[Outcome]]:
    with Client(bus, TOPICS) as client:
        outcomes = order(client)
        return client.latest(State), outcomes


def _targets(config: Path | None) -> list[_Target]:
    """Choose the file's own daemon. Failing that, choose its ports, and every daemon if in any doubt."""
    path = config or DEFAULT_FILE
    if own := stations_run_from(path):
        return [_Target(one.bus, one.named_as) for one in own]
    running = {one.bus.control: _Target(one.bus, one.named_as) for one in running_stations()}
    bus = salvage_bus_settings(path)
    named = {bus.control: running.get(bus.control, _Target(bus))} if bus else {}
    if _is_sound(path) and (config or named.keys() & running.keys()):
        running = {}
    return list((named | running).values()) or [_Target(BusSettings())]


def _is_sound(path: Path) -> bool:
    try:
        load_station_file(path)
    except (InputError, OSError):
        return holds_only_bus(path)
    return True
