"""What `emeops doctor` looks at."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from emeops.bus._identity import difference, require_same_station
from emeops.bus._running import bus_for
from emeops.bus.client import Client
from emeops.daemon._server_checks import ServerTrial
from emeops.errors import BusError, InputError
from emeops.link.antenna import beamwidth_deg
from emeops.logbook._checkup import logbook_problems
from emeops.logbook._waiting import waiting_notice
from emeops.messages.daemon import PluginHealth, State, Status
from emeops.plugin import Finding, Level, load_plugin
from emeops.predict.predictor import Predictor
from emeops.predict.warnings import old_orientation
from emeops.station._bands import odd_if_warning, out_of_band_warning
from emeops.station._server_addresses import server_clients
from emeops.station.frequency_plan import FrequencyPlan
from emeops.station.locator import locator_of
from emeops.station.model import Station
from emeops.station.settings import StationFile
from emeops.station.units import format_frequency
from emeops.times import format_time

# A computer without a clock battery may start long before this program was written.
_EARLIEST = "2026-12-01"
LOW_DISK_BYTES = 100e6


def check_station(file: StationFile, now_s: float) -> Iterator[tuple[str, Finding]]:
    plugins = {name: load_plugin(name, file) for name in file.plugins}
    yield from (("station", finding) for finding in _station(file.station, now_s))
    if out_of_band := out_of_band_warning(file):
        # Without a keyer nothing is refused, and a station may well only listen there.
        yield "station", Finding("error" if "keyer" in plugins else "warning", out_of_band)
    if odd_if := odd_if_warning(file.station):
        yield "station", Finding("warning", odd_if)
    yield "clock", _clock(now_s)
    damage = [Finding("error", text, cure) for text, cure in logbook_problems(file.log_path)]
    yield from (("logbook", finding) for finding in damage or [_room(file.log_path)])
    state, status = _running(file)
    if waiting := waiting_notice(file.log_path):
        yield "logbook", Finding("warning", waiting)
    try:
        if state:
            require_same_station(file, state)
    except InputError as error:
        # That station may hold the same devices, and opening a serial port again could key its transmitter.
        yield "daemon", Finding("error", str(error), "The devices were not checked.")
        return
    yield "daemon", Finding("ok", f"Running as process {status.pid}." if status else "Not running.")
    if state and state.origin and (edit := difference(file, state.origin)):
        yield "daemon", Finding("warning", f"The file has changed: {edit}.", "Restart the daemon to use it.")
    for problem in status.problems if status else ():
        yield "daemon", Finding("error", problem)
    with ExitStack() as stack:
        trial = ServerTrial(file, stack)
        for name in file.servers.tables:
            if status is None:
                yield from ((name, finding) for finding in trial.findings(name))
            elif (server := status.servers.get(name)) is None:
                trial.misled |= set(server_clients(file, name))  # their addresses lead nowhere yet
                yield name, Finding("warning", "It is new, and untested.", "Restart the station to start it.")
            elif server.health != "error":  # which is among the problems
                yield (
                    name,
                    Finding("ok" if server.health == "ok" else "warning", server.detail or "Starting."),
                )
        for name, (plugin, settings) in plugins.items():
            if status and name in status.plugins:
                # The plugin holds its device, and opening a serial port again could key the transmitter.
                yield name, _health(status.plugins[name])
            elif plugin.check is None or name in trial.misled:
                yield name, Finding("ok", "Its settings are sound.")
            else:
                try:
                    yield from (
                        (name, found) for found in plugin.check(file, settings) if not trial.explains(found)
                    )
                except (InputError, OSError) as error:
                    yield name, Finding("error", str(error))


def _station(station: Station, now_s: float) -> Iterator[Finding]:
    site, air_hz = station.site, station.radio.frequency_hz
    yield Finding("ok", f"The site is in {locator_of(site.latitude_deg, site.longitude_deg)}. Is that yours?")
    intermediate = f", IF {format_frequency(FrequencyPlan.of(station).air_to_if(air_hz))}" * bool(
        station.lo_hz
    )
    beam_deg = beamwidth_deg(station.antenna, air_hz)
    yield Finding("ok", f"{format_frequency(air_hz)} on the air{intermediate}, beam {beam_deg:.3g} deg wide.")
    try:
        window = Predictor(station).predict(now_s).window
    except InputError as error:
        yield Finding("error", str(error))
        return
    if site.locator and window.centre_high_hz - window.centre_low_hz > 20:
        yield Finding("warning", "A locator widens the echo window here.", "Give latitude and longitude.")
    if stale := old_orientation(now_s):
        yield Finding("warning", stale)


def _clock(now_s: float) -> Finding:
    now = format_time(now_s)
    if now < _EARLIEST:
        return Finding("error", f"It says {now}, which is before this program was made.", "Set the clock.")
    if sys.platform == "darwin":  # which tells only an administrator
        return Finding("ok", f"It says {now}. macOS sets it while online, but emeops cannot check that.")
    if _synchronised():
        return Finding("ok", f"It says {now}, and is synchronised.")
    return Finding(
        "warning",
        f"It says {now}, but nothing shows that it is synchronised.",
        "Use NTP or GPS, or compare it with a time signal.",
    )


def _synchronised() -> bool:
    command, sign = {
        "win32": (["w32tm", "/query", "/status"], ": 0("),  # the leap indicator, in any language
    }.get(sys.platform, (["timedatectl", "show", "--property=NTPSynchronized"], "=yes"))
    try:
        answer = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=5)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return sign in answer.stdout.partition("\n")[0]


def _room(path: Path) -> Finding:
    folder = next(parent for parent in path.parents if parent.exists())
    if path.exists() and not os.access(path, os.W_OK):
        return Finding(
            "error", f"Cannot write {path}.", "Check your right to it, or choose another in [log]."
        )
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        return Finding("error", f"Cannot write in {folder}.", "Choose another path in [log].")
    free_bytes = shutil.disk_usage(folder).free
    if free_bytes < LOW_DISK_BYTES:
        return Finding("warning", f"Only {free_bytes / 1e6:.0f} MB is free for {path}.", "Make room.")
    return Finding("ok", f"{path}, with {free_bytes / 1e9:.1f} GB free.")


def _running(file: StationFile) -> tuple[State, Status] | tuple[None, None]:
    with Client(bus_for(file), [Status]) as client:
        try:
            return client.wait_for(State, timeout_s=1.0), client.wait_for(Status, timeout_s=1.0)
        except BusError:
            return None, None


def _health(plugin: PluginHealth) -> Finding:
    levels: dict[str, Level] = {"ok": "ok", "warning": "warning", "starting": "warning"}
    return Finding(levels.get(plugin.health, "error"), f"Running: {plugin.detail or plugin.health}")
