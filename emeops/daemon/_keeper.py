"""The process that keeps one outside server running, and ends it once nothing needs it to unkey or to stop.

It is apart from the daemon and its terminal because rigctld must outlast both: a rig keyed by CAT stays keyed
when rigctld ends. The daemon writes single bytes to it and reads a `Report` on each line.
"""

import math
import os
import signal
import sys
import threading
import time
from contextlib import closing, suppress
from typing import BinaryIO, Literal

import msgspec

from emeops.daemon._lifeline import take_pipe
from emeops.daemon._server_claim import Claim, is_bound, is_taken
from emeops.daemon._server_process import ServerProcess
from emeops.devices._server_command import server_command
from emeops.devices.link import DeviceError, reason
from emeops.devices.ports import require_port
from emeops.devices.rigctld import Rigctld
from emeops.station._servers import RigServer, Servers

MAY_BE_KEYED, UNKEYED, PLUGINS_GONE = b"k", b"u", b"q"

_BACK_OFF_S = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 15.0)
_SETTLED_S = 10.0  # a server that ran for this long was not in a crash loop
_STEP_S = 0.1
_LOOK_AGAIN_S = 0.5
_OPENING_S = 30.0  # Hamlib may try a silent rig for many seconds before it listens
_PLUGINS_S = 6.0  # the plugins of a daemon that was killed end within 5 s
_HANDING_OVER_S = 15.0  # that, the last unkey and the server's own end
_GUARD_S = 1.5  # the guard connects every 0.2 s, and then unkeys twice, 0.3 s apart
_REPLY_S = 2.0
_UNKEYING_S = 600.0  # time enough to find a cable that fell out; after that the port is given back

# `waiting` is for a station that is still ending; `taken` means that the address leads to another program.
Phase = Literal["starting", "waiting", "taken", "withheld", "failed", "listening"]


class Charge(msgspec.Struct, frozen=True):
    """What a keeper is to run, and where."""

    name: str
    servers: Servers
    host: str
    port: int
    withheld: str = ""  # why it is not to be started at all
    only_checking: bool = False  # nothing is unkeyed, and no station is asked to make way


class Report(msgspec.Struct, frozen=True):
    """How the server is. `detail` is for the operator."""

    phase: Phase = "starting"
    detail: str = ""
    restarts: int = 0
    pid: int | None = None


class _Keeper:
    def __init__(self, charge: Charge) -> None:
        self._charge, self._table = charge, charge.servers.tables[charge.name]
        self._address = f"{charge.host}:{charge.port}"
        self._claim = Claim(self._address, self._table.local_ports)
        self._server: ServerProcess | None = None
        self._report = Report()
        self._born_s = self._started_s = self._start_at_s = time.monotonic()
        self._failures = self._restarts = 0
        self._last_end = ""
        self._may_be_keyed = self._plugins_gone = False
        self._cut = threading.Event()

    def run(self) -> None:
        threading.Thread(target=self._listen, args=(take_pipe(),), daemon=True).start()
        while not self._cut.is_set():
            self._tend()
            self._cut.wait(_STEP_S)
        if self._server or self._restarts:
            self._start_at_s, self._failures = 0.0, 0
            self._outlast_clients()
        if self._server:
            self._server.end()

    def _listen(self, pipe: BinaryIO) -> None:
        with suppress(OSError):
            while word := os.read(pipe.fileno(), 1):
                if word == PLUGINS_GONE:
                    self._plugins_gone = True
                else:
                    self._may_be_keyed = word == MAY_BE_KEYED
        self._cut.set()

    def _outlast_clients(self) -> None:
        if self._charge.only_checking or self._charge.name == "rtl_tcp":
            return
        if not self._plugins_gone:
            self._tend_for(_PLUGINS_S)  # the guard unkeys, and the rotator plugin stops the dish
        if self._charge.name != "rigctld":
            return
        # Also for a guard that was killed, and for another program that is transmitting through this server.
        give_up_s = time.monotonic() + _UNKEYING_S
        while not self._unkey():
            # A successor's server serves a waiting guard as well as this one would.
            if not self._may_be_keyed or self._claim.is_wanted() or time.monotonic() > give_up_s:
                return
            self._tend_for(_LOOK_AGAIN_S)
        if self._may_be_keyed:
            self._tend_for(_GUARD_S)  # a guard stays until it has confirmed the unkey for itself

    def _unkey(self) -> bool:
        """Tell the rig to receive, and return whether that is confirmed."""
        if self._report.phase != "listening":
            return False
        try:
            with closing(Rigctld.connect(self._charge.host, self._charge.port, _REPLY_S)) as rig:
                rig.set("T", "0")
                return not rig.flag("t")
        except DeviceError:
            return False

    def _tend_for(self, length_s: float) -> None:
        until_s = time.monotonic() + length_s
        while time.monotonic() < until_s:
            self._tend()
            time.sleep(_STEP_S)

    def _tend(self) -> None:
        try:
            if self._server:
                self._watch(self._server)
            elif time.monotonic() >= self._start_at_s:
                self._start_at_s = time.monotonic() + _LOOK_AGAIN_S
                self._start()
        except DeviceError as error:
            self._start_at_s = time.monotonic() + self._back_off_s()
            self._say("failed", str(error))

    def _start(self) -> None:
        charge, name = self._charge, self._charge.name
        if not charge.withheld and (held := self._claim.take()):
            self._wait_for_station(held)
        elif is_taken(charge.host, charge.port):
            self._say(
                "taken",
                f"Another program already listens at {self._address}, so {name} was not started. Close that "
                f"program, or choose another address. To use it as it is, take [servers.{name}] out.",
            )
        elif charge.withheld:
            self._start_at_s = math.inf
            self._say("withheld", charge.withheld)
        else:
            command = server_command(name, self._table, charge.host, charge.port)
            if sys.platform != "win32":  # which leaves some virtual ports out of its list
                for port in self._table.local_ports:
                    require_port(port)
            try:
                self._server, self._started_s = ServerProcess(command.arguments), time.monotonic()
            except OSError as error:
                raise DeviceError(f"Cannot start {command.arguments[0]} ({reason(error)}).") from None

    def _wait_for_station(self, held: str) -> None:
        name = self._charge.name
        # A dummy must not displace a server that still has a real rig to unkey.
        if not (self._charge.only_checking or (isinstance(self._table, RigServer) and self._table.is_dummy)):
            self._claim.ask()
        if time.monotonic() < self._born_s + _HANDING_OVER_S:
            self._say("waiting", f"{name} starts as soon as the station that had {held} has ended.")
        else:
            self._say("taken", f"Another emeops station has {held}, so {name} was not started. End that one.")

    def _watch(self, server: ServerProcess) -> None:
        name, age_s = self._charge.name, time.monotonic() - self._started_s
        if end := server.how_it_ended():
            self._server, self._last_end = None, end
            self._restarts += 1
            if age_s > _SETTLED_S:
                self._failures = 0
            raise DeviceError(f"{name} {end}")
        if self._report.phase == "listening":
            return
        if is_bound(self._charge.host, self._charge.port):
            before = f" It was restarted after it {self._last_end}" * bool(self._last_end)
            self._say("listening", f"{name} listens at {self._address}.{before}")
        elif age_s > _OPENING_S:
            self._say("failed", f"{name} runs, but does not listen yet. Check the device and its cable.")

    def _back_off_s(self) -> float:
        self._failures += 1
        return _BACK_OFF_S[0 if self._may_be_keyed else min(self._failures, len(_BACK_OFF_S)) - 1]

    def _say(self, phase: Phase, detail: str) -> None:
        report = Report(phase, detail, self._restarts, self._server.process.pid if self._server else None)
        if report != self._report:
            self._report = report
            with suppress(OSError):  # the daemon has ended
                os.write(1, msgspec.json.encode(report) + b"\n")


def _main() -> None:
    # A service manager signals every process at once. Unlike SIG_IGN, a handler is not passed to the server.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: None)
    _Keeper(msgspec.json.decode(sys.argv[1], type=Charge)).run()


if __name__ == "__main__":
    _main()
