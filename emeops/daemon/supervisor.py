"""Start the station file's plugins, restart them, and know the health of every plugin on the bus."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from emeops.daemon._lifeline import hand_over
from emeops.daemon._server_process import describe_exit
from emeops.errors import InputError
from emeops.messages.daemon import Health, Heartbeat, PluginHealth
from emeops.station.settings import StationFile

BACK_OFF_S = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 15.0)
SETTLED_S = 3.0  # a plugin that was heard for this long was not in a crash loop
SILENT_S = 2.0
HUNG_S = 10.0
STARTING_S = 60.0  # a Raspberry Pi starting every plugin at once is slow
STOPPING_S = 6.0
MAX_PLUGINS = 64
FORGOTTEN_S = 60.0  # for a silent plugin that someone else started
# One first heard since then cannot be the keyer that has been silent for 1.2 s: it is its replacement.
_NEWCOMER_S = 1.0


@dataclass
class _Entry:
    supervised: bool
    process: subprocess.Popen[bytes] | None = None
    cut: threading.Event = field(default_factory=threading.Event)  # closes the process's lifeline
    beat: Heartbeat | None = None
    heard_s: float = 0.0
    first_heard_s: float = 0.0
    start_at_s: float = 0.0
    failures: int = 0
    restarts: int = 0
    why_stopped: str = ""
    urgent: bool = False  # if it ends, it is replaced at once


class Supervisor:
    def __init__(self, file: StationFile, report: Callable[[str], None]) -> None:
        self._file = file
        self._report = report
        self._entries = {name: _Entry(supervised=True) for name in file.plugins}
        self._kill_at_s: float | None = None
        self._held_back: Mapping[str, str] = {}

    def heard(self, beat: Heartbeat) -> None:
        if beat.plugin not in self._entries and len(self._entries) >= MAX_PLUGINS:
            raise InputError(f"There are {MAX_PLUGINS} plugins already. Run fewer.")
        entry = self._entries.setdefault(beat.plugin, _Entry(supervised=False))
        if entry.beat is None:
            entry.first_heard_s = time.monotonic()
        entry.beat, entry.heard_s = beat, time.monotonic()

    def forgive_silence(self) -> None:
        """It was the daemon that was not listening."""
        for entry in self._entries.values():
            entry.heard_s = time.monotonic()

    def hold_back(self, reasons: Mapping[str, str]) -> None:
        """Put off the first start of these plugins. A restart never waits, since it may have to unkey."""
        self._held_back = {name: why for name, why in reasons.items() if not self._entries[name].restarts}

    def hurry(self, name: str) -> None:
        """Have the plugin's present process replaced without the usual pause, whenever it ends."""
        if entry := self._entries.get(name):
            entry.urgent = True

    def kill(self, name: str) -> None:
        """End a plugin that the daemon started, and start it again without the usual pause."""
        entry = self._entries.get(name)
        if entry and entry.process:
            if entry.beat and time.monotonic() - entry.first_heard_s > _NEWCOMER_S:
                entry.urgent = True
                entry.process.kill()
        elif entry:
            entry.start_at_s = 0.0

    def health(self) -> dict[str, PluginHealth]:
        return {name: self._health(name, entry) for name, entry in self._entries.items()}

    def _health(self, name: str, entry: _Entry) -> PluginHealth:
        health: Health
        silence_s = time.monotonic() - entry.heard_s
        if entry.supervised and entry.process is None and entry.why_stopped:
            health, detail = "stopped", entry.why_stopped
        elif entry.beat is None:
            health, detail = "starting", self._held_back.get(name, entry.why_stopped)
        elif silence_s > SILENT_S:
            health, detail = "silent", f"Not heard for {silence_s:.0f} s."
        else:
            health, detail = entry.beat.health, entry.beat.detail[:1000]
        pid = entry.process.pid if entry.process else None
        return PluginHealth(health=health, detail=detail, restarts=entry.restarts, pid=pid)

    def tend(self) -> None:
        now_s = time.monotonic()
        for name, entry in list(self._entries.items()):
            silence_s = now_s - entry.heard_s
            if not entry.supervised:
                if silence_s > FORGOTTEN_S:
                    del self._entries[name]
            elif entry.process is None:
                if self._kill_at_s is None and now_s >= entry.start_at_s and name not in self._held_back:
                    self._start(name, entry)
            elif (status := entry.process.poll()) is not None:
                entry.cut.set()
                self._ended(name, entry, describe_exit(status))
                if entry.urgent and self._kill_at_s is None:
                    self._start(name, entry)
            elif silence_s > (HUNG_S if entry.beat else STARTING_S):
                self._report(f"Plugin {name} hangs, so it is being killed.")
                entry.process.kill()
            elif self._kill_at_s is not None and now_s > self._kill_at_s:
                entry.process.kill()

    def _start(self, name: str, entry: _Entry) -> None:
        entry.beat, entry.cut, entry.urgent = None, threading.Event(), False
        entry.heard_s = time.monotonic()
        # -P keeps files in the working folder from shadowing modules. The path only labels the process.
        command = [sys.executable, "-P", "-m", "emeops", "plugin", name, "-c", str(self._file.path)]
        try:
            # Its own process group keeps Ctrl-C for the daemon, which then stops it in good order.
            entry.process = subprocess.Popen(
                [*command, "--for-daemon"],
                stdin=subprocess.PIPE,
                env={key: value for key, value in os.environ.items() if key != "NOTIFY_SOCKET"},
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                process_group=0 if os.name == "posix" else None,
            )
        except OSError as error:
            self._ended(name, entry, str(error))
        else:
            if entry.process.stdin:
                hand_over(entry.process.stdin, self._file, entry.cut)

    def _ended(self, name: str, entry: _Entry, how: str) -> None:
        entry.process = None
        if self._kill_at_s is not None:
            entry.why_stopped = "The daemon is stopping."
            return
        # Not counted from its start, which alone takes longer than that on a slow computer.
        if entry.beat and time.monotonic() - entry.first_heard_s > SETTLED_S:
            entry.failures = 0
        wait_s = 0 if entry.urgent else BACK_OFF_S[min(entry.failures, len(BACK_OFF_S) - 1)]
        entry.failures += 1
        entry.restarts += 1
        entry.start_at_s = time.monotonic() + wait_s
        last_word = f" {entry.beat.detail[:1000]}" if entry.beat and entry.beat.health == "error" else ""
        entry.why_stopped = f"Ended with {how}.{last_word}"
        self._report(f"Plugin {name} ended with {how}, and restarts in {wait_s:g} s.{last_word}")

    def begin_stopping(self) -> None:
        self._kill_at_s = time.monotonic() + STOPPING_S
        for entry in self._entries.values():
            entry.cut.set()

    @property
    def running(self) -> bool:
        return any(entry.process for entry in self._entries.values())
