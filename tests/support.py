"""What tests of every package share."""

import atexit
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from itertools import count
from pathlib import Path

import pytest

from emeops.bus.client import Client
from emeops.messages.daemon import Status, Tick
from emeops.station.file import load_station_file

ROOT = Path(__file__).parent.parent
OUTSIDE = Path(os.environ.get("EMEOPS_OUTSIDE", ROOT.parent / "shared" / "outside"))
EMEOPS = [sys.executable, "-m", "emeops"]
MOON_UP = "2025-03-10T01:00:00Z"  # high in the sky of the station below

STATION = """
[station]
callsign = "N0CALL"
latitude = "38.1919 deg"
longitude = "-83.4389 deg"
height = "350 m"

[antenna]
diameter = "3 m"

[radio]
frequency = "10368.1 MHz"
power = "50 W"
noise_figure = "0.8 dB"
"""

# `emeops stop` can reach every daemon recorded in the state folder, so tests and benchmarks have their own.
os.environ["EMEOPS_STATE"] = tempfile.mkdtemp(prefix="emeops-state-")
atexit.register(shutil.rmtree, os.environ["EMEOPS_STATE"], ignore_errors=True)

# Tests read the output of commands as UTF-8, but on Windows a pipe has the code page.
os.environ["PYTHONIOENCODING"] = "utf-8"

# Below the range that the system hands to outgoing connections, and a block for each process
_ports = count(10_000 + os.getpid() % 100 * 200)


def missing(reason):
    """Skip on a user's machine; in CI, where everything is installed, fail."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def outside(name):
    path = OUTSIDE / name
    if not path.exists():
        missing(f"needs the outside data file {name}; set EMEOPS_OUTSIDE to its folder")
    return path


def program(name):
    return shutil.which(name) or missing(f"needs the program {name}")


def free_port():
    while True:
        port = next(_ports)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


def write_station(folder, extra="", base=STATION):
    """A station file with its own ports and logbook."""
    text = base + extra
    if "[bus]" not in text:
        text += "\n[bus]\n" + "".join(
            f'{key} = "tcp://127.0.0.1:{free_port()}"\n' for key in ("publish", "control", "inlet")
        )
    if "[log]" not in text:
        text += '\n[log]\npath = "log.sqlite"\n'
    path = Path(folder) / "station.toml"
    path.write_text(text, encoding="utf-8")
    return path


def run_cli(*arguments, **options):
    result = subprocess.run(
        [*EMEOPS, *map(str, arguments)], capture_output=True, encoding="utf-8", **{"timeout": 120, **options}
    )
    assert "Traceback" not in result.stderr, result.stderr
    return result


def eventually(condition, timeout_s=30.0, interval_s=0.02):
    """The condition's first true value."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"not true within {timeout_s:g} s"
        time.sleep(interval_s)
    return value


class RunningDaemon:
    """`emeops run` in a process of its own, with a client that hears every topic."""

    def __init__(self, path, time=MOON_UP, speed=1.0, env=None):
        self.path = path
        self.file = load_station_file(path)
        self.output = path.with_suffix(".out")
        self._command = [*EMEOPS, "run", "-c", str(path)]
        self._command += ["--simulate-time", time, "--speed", str(speed)] if time else []
        self._env = {**os.environ, **(env or {})}
        self.client = Client(self.file.bus, timeout_s=20)
        self.process = None

    def start(self):
        before = self.client.latest(Status)
        with self.output.open("ab") as output:
            self.process = subprocess.Popen(self._command, stdout=output, stderr=output, env=self._env)

        def ready():
            assert self.process.poll() is None, self.output.read_text()
            status = self.client.latest(Status)
            return status and (before is None or status.pid != before.pid) and self.client.fresh(Tick, 0.5)

        eventually(ready, 60)

    def plugin(self, name, health=("ok", "warning", "error"), timeout_s=60):
        """The plugin's entry in the status, once its health is one of those given."""

        def entry():
            found = self.client.latest(Status).plugins.get(name)
            return found if found and found.health in health else None

        return eventually(entry, timeout_s)

    def stop(self):
        if self.process and self.process.poll() is None:
            self.process.terminate()
            try:
                self.process.wait(20)
            except subprocess.TimeoutExpired:
                self.process.kill()
                self.process.wait()
