"""Run a station file's daemon beside the set-up page, and stop it for a change."""

import os
import threading
import time
from pathlib import Path

from msgspec.structs import replace

from emeops.bus._running import stations_run_from
from emeops.bus.client import Client
from emeops.daemon.clock import Clock
from emeops.daemon.service import run_daemon
from emeops.daemon.supervisor import STARTING_S
from emeops.errors import BusError, InputError
from emeops.messages.daemon import Status
from emeops.plugin import load_plugin
from emeops.setup._ports import remember_station, spare_addresses
from emeops.station.file import load_station_file
from emeops.station.settings import BusSettings, StationFile
from emeops.station.text import read_text

_LOOK_S = 0.05


class Runner:
    """The daemon has a thread of its own, so that Ctrl-C ends the whole program and never just one run."""

    def __init__(self, path: Path, quitting: threading.Event) -> None:
        self._path, self._quitting = path, quitting
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self._bus = BusSettings()
        self.failure: Exception | None = None  # what ended the last run, if nobody asked for that
        self.console_url = ""  # while it runs

    @property
    def running(self) -> bool:
        return bool(self._thread and self._thread.is_alive())

    @property
    def runs_elsewhere(self) -> bool:
        """Whether another program, such as `emeops run`, runs this file."""
        return not self.running and bool(stations_run_from(self._path))

    def start(self) -> None:
        """Run the file as it is now, and return once its console answers or the program is to end."""
        file = load_station_file(self._path)
        remember_station(self._path)
        if "console" not in file.plugins:
            console = {"address": next(spare_addresses(read_text(self._path), 3))}
            file = replace(file, plugins=file.plugins | {"console": console})
        url = console_url(file)
        self._stopping, self._bus, self.failure = threading.Event(), file.bus, None
        self._thread = threading.Thread(target=self._run, args=(file,), name="daemon")
        self._thread.start()
        try:
            self._await_console()
        except (InputError, BusError):
            self.stop()
            raise
        self.console_url = url

    def stop(self) -> None:
        """End the daemon in good order, which first disarms and unkeys."""
        self.console_url = ""
        self._stopping.set()
        if self._thread:
            self._thread.join()

    def hindrance(self) -> str:
        """Say why the station must not be tested or changed now, or nothing."""
        for bus in [self._bus] if self.running else [one.bus for one in stations_run_from(self._path)]:
            try:
                with Client(bus, (), timeout_s=3.0) as client:
                    now = client.state()
            except (BusError, InputError):
                return "The station does not say whether it is armed. Wait, or end emeops and start again."
            if now.status.key_alarm or (now.keyer and now.keyer.stuck):
                return (
                    "The transmitter may still be keyed. Switch it off by hand. If the fault is in these "
                    "settings, end emeops and run: emeops setup"
                )
            if now.keyer and (now.keyer.armed or now.keyer.keyed):
                return "The keyer is armed, so nothing can be changed. Disarm it in the console first."
        return ""

    def _run(self, file: StationFile) -> None:
        try:
            run_daemon(file, Clock(), self._stopping)
        except Exception as error:
            self.failure = error
            if self.console_url:  # nobody is waiting for it to start
                self._quitting.set()

    def _await_console(self) -> None:
        deadline_s = time.monotonic() + STARTING_S
        with Client(self._bus, (Status,)) as client:
            while not self._quitting.wait(_LOOK_S):
                if failure := self.failure:
                    self.failure = None
                    raise failure
                status = client.latest(Status)
                # Another station's daemon may be answering on these ports, while ours is about to fail.
                console = status.plugins.get("console") if status and status.pid == os.getpid() else None
                if console and console.health == "ok" and console.detail:
                    return
                if console and console.health == "error":
                    raise InputError(console.detail)
                if time.monotonic() > deadline_s:
                    raise BusError("The console did not start. See what the window of emeops says.")


def console_url(file: StationFile) -> str:
    return str(getattr(load_plugin("console", file)[1], "url", ""))
