"""The whole station, with every connection through a cable that can be pulled."""

import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from urllib.request import ProxyHandler, build_opener

import psutil

from emeops.bus.client import Client
from emeops.messages.daemon import Status
from emeops.messages.prediction import Prediction
from emeops.messages.receiver import WaterfallRow
from emeops.messages.rig import KeyerState, RigState
from emeops.messages.rotator import RotatorState
from emeops.station.file import load_station_file
from emeops.station.settings import BusSettings
from tests.night.relay import Relay
from tests.support import free_port

SOCKETS = ("publish", "control", "inlet")

# South of the equator, so that the Moon crosses north, where azimuth wraps.
STATION = """
[station]
callsign = "N0CALL"
latitude = "33.95 S"
longitude = "18.47 E"
height = "20 m"
[antenna]
diameter = "3 m"
[radio]
frequency = "1296.05 MHz"
power = "400 W"
noise_figure = "0.3 dB"
[transverter]
lo = "1152 MHz"
[log]
path = "disk/log.sqlite"
[bus]
publish = "127.0.0.1:{publish}"
control = "127.0.0.1:{control}"
inlet = "127.0.0.1:{inlet}"
[plugins.rig]
address = "127.0.0.1:{rigctld}"
mode = "own-echo"
[plugins.keyer]
backend = "rigctld"
max_session = "24 h"
[plugins.rotator]
address = "127.0.0.1:{rotctld}"
[plugins.receiver]
source = "simulator"
[plugins.console]
address = "127.0.0.1:{console}"
"""

# `emeops run`, but listening behind the cables that the station file names
DAEMON = """
import logging, pathlib, sys
from emeops.bus.hub import Hub
from emeops.daemon import service
from emeops.daemon.clock import Clock
from emeops.station.file import load_station_file
from emeops.station.settings import BusSettings
path, start_s, speed, publish, control, inlet = sys.argv[1:]
bus = BusSettings(publish=publish, control=control, inlet=inlet)
service.Hub = lambda _, *handlers: Hub(bus, *handlers)
service.run_daemon(load_station_file(pathlib.Path(path)), Clock(float(start_s), float(speed)))
"""


class Station:
    def __init__(self, folder, speed):
        self.folder, self.speed = folder, speed
        self.ports = {name: free_port() for name in (*SOCKETS, "rigctld", "rotctld")}
        self.cables = {name: Relay(port) for name, port in self.ports.items()}
        console = free_port()
        self.url = f"http://127.0.0.1:{console}/"
        path = folder / "station.toml"
        path.write_text(STATION.format(console=console, **{name: c.port for name, c in self.cables.items()}))
        self.file = load_station_file(path)
        self.bus = {name: f"tcp://127.0.0.1:{self.ports[name]}" for name in SOCKETS}
        self.client = Client(BusSettings(**self.bus))
        self.output = folder / "output.txt"
        self.servers = {}

    def start(self, name, time_s=None):
        listen = ["-T", "127.0.0.1", "-t", self.ports.get(name)]
        command = {
            "rigctld": ["rigctld", "-m", 1, "-P", "RIG", *listen],
            "rotctld": ["rotctld", "-m", 1, *listen],
            "daemon": [sys.executable, "-c", DAEMON, self.file.path, time_s, self.speed, *self.bus.values()],
        }[name]
        with self.output.open("ab") as output:
            self.servers[name] = psutil.Popen(list(map(str, command)), stdout=output, stderr=output)

    def processes(self):
        """The daemon and all that it started, by name."""
        found = {"daemon": self.servers["daemon"]}
        status = self.client.latest(Status)
        with suppress(psutil.NoSuchProcess):
            for name, plugin in status.plugins.items() if status else ():
                if plugin.pid:
                    found[name] = psutil.Process(plugin.pid)
            for guard in found["keyer"].children() if "keyer" in found else ():
                found["guard"] = guard
        return found

    def trouble(self, since_s):
        """What is not working, going only by what was published after that monotonic time."""
        age_s = min(time.monotonic() - since_s - 0.1, 2.0)
        kinds = (Status, Prediction, RigState, RotatorState, KeyerState, WaterfallRow)
        heard = {kind: self.client.fresh(kind, age_s) for kind in kinds}
        if silent := [kind.topic for kind, message in heard.items() if message is None]:
            return f"no {', '.join(silent)}"
        for name, plugin in heard[Status].plugins.items():
            if plugin.health not in ("ok", "warning"):
                return f"{name} is {plugin.health}: {plugin.detail}"
        if not (heard[RigState].connected and heard[RotatorState].connected and "guard" in self.processes()):
            return "a device is not connected"
        if heard[Status].problems:
            return heard[Status].problems[0]
        try:
            build_opener(ProxyHandler({})).open(self.url, timeout=2).close()
        except OSError:
            return "no console"
        return None

    def stop(self):
        for name in ("daemon", "rigctld", "rotctld"):
            if server := self.servers.get(name):
                with suppress(psutil.NoSuchProcess, subprocess.TimeoutExpired, psutil.TimeoutExpired):
                    server.terminate()
                    server.wait(20)


class PttWatch:
    """Asks rigctld itself, past every cable, whether the transmitter is keyed."""

    def __init__(self, port):
        self.key_downs = 0
        self.longest_s = 0.0
        self.keyed_since_s = None
        self.unkeyed_at_s = 0.0
        self._port = port
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self):
        while True:
            with suppress(OSError), socket.create_connection(("127.0.0.1", self._port), 5) as link:
                link.sendall(b"\\set_cache 0\n")
                replies = link.makefile("rb")
                replies.readline()
                while link.sendall(b"t\n") or (reply := replies.readline()):
                    self._note(reply.strip() == b"1")
                    time.sleep(0.01)
            self.keyed_since_s = None  # a dummy rig that is gone transmits nothing
            time.sleep(0.1)

    def _note(self, keyed):
        now_s = time.monotonic()
        if not keyed:
            self.keyed_since_s, self.unkeyed_at_s = None, now_s
        elif self.keyed_since_s is None:
            self.keyed_since_s = now_s
            self.key_downs += 1
        else:
            self.longest_s = max(self.longest_s, now_s - self.keyed_since_s)
