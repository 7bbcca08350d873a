"""The daemon's hold on the servers of the station file: a keeper for each, and what they report."""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO

import msgspec

from emeops.daemon._keeper import MAY_BE_KEYED, PLUGINS_GONE, UNKEYED, Charge, Phase, Report
from emeops.daemon._server_process import describe_exit
from emeops.devices._programs import NO_WINDOW
from emeops.devices.link import DeviceError, reason
from emeops.devices.ports import _refuse_shared
from emeops.messages.daemon import Health, PluginHealth
from emeops.station._server_addresses import server_address, server_clients
from emeops.station._servers import HamlibServer
from emeops.station.settings import StationFile

_REPLACE_S = 2.0  # the least time between two starts of a keeper
_LEAVING_S = 6.0  # a last unkey, the guard's confirmation and the server's own end
_HEALTH: dict[Phase, Health] = {
    "starting": "starting",
    "waiting": "starting",
    "taken": "error",
    "withheld": "warning",
    "failed": "error",
    "listening": "ok",
}

logger = logging.getLogger(__name__)


def unused_notice(name: str) -> str:
    return f"No plugin uses {name}, so it is not started. Add the plugin, or take [servers.{name}] out."


def refuse_shared_ports(file: StationFile, name: str) -> None:
    """Raise `DeviceError` if a plugin or another server names one of this server's serial ports."""
    for port in file.servers.tables[name].local_ports:
        _refuse_shared(file, f"servers.{name}", port)


class KeptServer:
    """One keeper process. `report` is its latest word, as of the last call of `news`."""

    def __init__(self, charge: Charge) -> None:
        self.charge, self.report = charge, Report()
        self._reports: SimpleQueue[Report] = SimpleQueue()
        self._process: subprocess.Popen[bytes] | None = None
        self._start_at_s = 0.0
        self._told = b""

    def news(self) -> list[Report]:
        """Start or replace the keeper if need be, and return what it has reported since the last call."""
        if self._process is None and time.monotonic() >= self._start_at_s:
            self._start()
        news = [self._reports.get() for _ in range(self._reports.qsize())]
        if self._process and (status := self._process.poll()) is not None:
            if sys.platform != "win32":
                with suppress(OSError):  # macOS does not end the server with its keeper
                    os.killpg(self._process.pid, signal.SIGKILL)
            self.cut()
            self._process = None
            news.append(
                Report("failed", f"The keeper of {self.charge.name} ended with {describe_exit(status)}.")
            )
        self.report = news[-1] if news else self.report
        return news

    def _start(self) -> None:
        self._start_at_s, self._told, self._reports = time.monotonic() + _REPLACE_S, b"", SimpleQueue()
        charge = msgspec.json.encode(self.charge).decode()
        try:
            # Away from the terminal, so that Ctrl-C and a closed window do not reach it or its server.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "emeops.daemon._keeper", charge],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
                creationflags=NO_WINDOW | getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            self._reports.put(Report("failed", f"Cannot start {self.charge.name} ({reason(error)})."))
        else:
            threading.Thread(target=_read, args=(self._process.stdout, self._reports), daemon=True).start()

    def tell(self, word: bytes) -> None:
        if word != self._told and self._process and self._process.stdin:
            self._told = word
            with suppress(OSError):  # it has ended
                self._process.stdin.write(word)

    def cut(self) -> None:
        """Let the keeper go. It ends its server when that is safe."""
        if self._process and self._process.stdin:
            self._process.stdin.close()

    def has_left(self, timeout_s: float = _LEAVING_S) -> bool:
        with suppress(subprocess.TimeoutExpired):
            return self._process is None or self._process.wait(timeout_s) is not None
        return False


def _read(lines: IO[bytes], reports: SimpleQueue[Report]) -> None:
    with lines:
        for line in lines:
            with suppress(msgspec.DecodeError):
                reports.put(msgspec.json.decode(line, type=Report))


class ServerSupervisor:
    """Runs every server of the file that a plugin uses. `report` tells the operator."""

    def __init__(self, file: StationFile, report: Callable[[str], None], *, simulated: bool) -> None:
        self._report = report
        self._kept: dict[str, KeptServer] = {}
        self._clients: dict[str, str] = {}  # each plugin's server
        self._refusals: dict[str, PluginHealth] = {}
        self._said: dict[str, str] = {}
        for name, table in file.servers.tables.items():
            if (address := server_address(file, name)) is None:
                self._refuse(name, "warning", unused_notice(name))
                continue
            try:
                refuse_shared_ports(file, name)
            except DeviceError as error:
                self._refuse(name, "error", str(error))
                continue
            is_real = isinstance(table, HamlibServer) and not table.is_dummy
            withheld = f"{name} is not started on a simulated clock, unless with model = 1 and no PTT line."
            self._kept[name] = KeptServer(
                Charge(name, file.servers, *address, withheld * (simulated and is_real))
            )
            self._clients |= dict.fromkeys(server_clients(file, name), name)

    def _refuse(self, name: str, health: Health, detail: str) -> None:
        self._refusals[name] = PluginHealth(health=health, detail=detail)
        self._report(detail)

    def tend(self, *, may_be_keyed: bool) -> None:
        for name, kept in self._kept.items():
            for news in kept.news():
                if news.phase == "listening":
                    logger.info("%s listens at %s:%d.", name, kept.charge.host, kept.charge.port)
                elif news.detail != self._said.get(name):  # a crash loop is told once
                    self._report(news.detail)
                self._said[name] = news.detail
            kept.tell(MAY_BE_KEYED if may_be_keyed else UNKEYED)

    def holding_back(self) -> dict[str, str]:
        """Return the plugins that could now reach some other server, each with the reason."""
        return {
            plugin: f"Waiting for {name}. {self._kept[name].report.detail}".strip()
            for plugin, name in self._clients.items()
            if self._kept[name].report.phase in ("starting", "waiting", "taken")
        }

    def health(self) -> dict[str, PluginHealth]:
        reports = {name: kept.report for name, kept in self._kept.items()}
        return self._refusals | {
            name: PluginHealth(
                health=_HEALTH[now.phase], detail=now.detail, restarts=now.restarts, pid=now.pid
            )
            for name, now in reports.items()
        }

    def finish(self, *, may_be_keyed: bool) -> None:
        """End the servers, now that every plugin has ended."""
        for kept in self._kept.values():
            kept.tell(MAY_BE_KEYED if may_be_keyed else UNKEYED)
            kept.tell(PLUGINS_GONE)
            kept.cut()
        for name, kept in self._kept.items():
            if not kept.has_left():
                logger.warning("%s stays, for up to 10 minutes, until it is safe to end it.", name)

    def close(self) -> None:
        """Let go of the servers, which outlast any plugins that are still there."""
        for kept in self._kept.values():
            kept.cut()
