"""The servers that emeops starts: Hamlib's real ones, and a stand-in for rtl_tcp."""

import os
import signal
import socket
import sys
from contextlib import ExitStack, closing, suppress
from pathlib import PureWindowsPath
from types import SimpleNamespace

import psutil
import pytest

from emeops.daemon._server_claim import Claim, is_bound
from emeops.daemon._servers import ServerSupervisor
from emeops.daemon.checks import check_station
from emeops.devices import _programs
from emeops.devices.rigctld import Rigctld
from emeops.errors import BusError, InputError
from emeops.messages.daemon import Status
from emeops.station.file import load_station_file
from emeops.times import parse_time
from tests.rig.bench import station_under_the_moon
from tests.rig.ts2000 import Ts2000
from tests.support import MOON_UP, eventually, free_port, program, write_station

posix = pytest.mark.skipif(os.name != "posix", reason="needs ptys, signals and scripts that run")

RTL_TCP = """
import getopt, os, socket, sys
options = dict(getopt.getopt(sys.argv[1:], "a:p:d:")[0])
if options["-d"] != "0":
    sys.exit("No supported devices found.")
listener = socket.create_server((options["-a"], int(options["-p"])))
while True:
    with listener.accept()[0] as client:
        try:
            client.sendall(b"RTL0" + bytes(8))
            while True:
                client.sendall(bytes(96 + byte // 4 for byte in os.urandom(4096)) * 16)
        except OSError:
            pass
"""


@pytest.fixture
def rtl_tcp(tmp_path, monkeypatch):
    path = tmp_path / "rtl_tcp"
    path.write_text(f"#!{sys.executable}{RTL_TCP}")
    path.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)


@pytest.fixture
def ts2000():
    program("rigctld")
    with Ts2000() as rig:
        yield rig


def rig_tables(port, device=None, plugin="rig"):
    server = f'model = 2014\nport = "{device.port}"' if device else "model = 1"
    client = f'backend = "rigctld"\naddress = "127.0.0.1:{port}"'
    return f"[servers.rigctld]\n{server}\n[plugins.{plugin}]\n{client}\n"


def dongle_tables(port, device=0):
    receiver = f'[plugins.receiver]\nsource = "rtl_tcp"\naddress = "127.0.0.1:{port}"\n'
    return f"[servers.rtl_tcp]\ndevice = {device}\n{receiver}[transverter]\nlo = '10224 MHz'\n"


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


class Bench:
    """The daemon's servers without the daemon."""

    def __init__(self, path, simulated):
        self.said = []
        self.servers = ServerSupervisor(load_station_file(path), self.said.append, simulated=simulated)

    def until(self, health, words="", may_be_keyed=False):
        def reached():
            self.servers.tend(may_be_keyed=may_be_keyed)
            (now,) = self.servers.health().values()
            return now.health == health and words in now.detail and now

        return eventually(reached)


@pytest.fixture
def bench(tmp_path):
    with ExitStack() as stack:

        def start(tables, simulated=False):
            started = Bench(write_station(tmp_path, tables), simulated)
            stack.callback(started.servers.finish, may_be_keyed=False)
            return started

        yield start


def doctor(folder, tables):
    found = {}
    for subject, finding in check_station(
        load_station_file(write_station(folder, tables)), parse_time(MOON_UP)
    ):
        found[subject] = f"{found.get(subject, '')}{finding.level}: {finding.text} "
    return found


def test_a_server_is_restarted_and_never_left_behind(bench):
    program("rigctld")
    port = free_port()
    station = bench(rig_tables(port), simulated=True)
    first = psutil.Process(station.until("ok").pid)
    assert [tuple(each.laddr) for each in first.net_connections()] == [("127.0.0.1", port)]
    first.kill()
    again = station.until("ok", "restarted after it ended")
    assert again.restarts == 1
    second = psutil.Process(again.pid)
    second.parent().kill()  # its keeper
    eventually(lambda: is_gone(second) or sys.platform == "darwin")
    station.until("error", "keeper")
    station.until("ok")
    station.servers.finish(may_be_keyed=False)
    assert not is_bound("127.0.0.1", port)


@posix
def test_last_words_are_told_once_in_a_crash_loop(bench, rtl_tcp):
    station = bench(dongle_tables(free_port(), device=1))
    eventually(lambda: station.until("error").restarts >= 2)
    assert station.said == ['rtl_tcp ended with exit status 1. Its last words: "No supported devices found."']


@posix
def test_a_rig_that_cannot_be_opened_is_named(bench):
    program("rigctld")
    station = bench(rig_tables(free_port(), SimpleNamespace(port=os.devnull)))
    assert station.until("ok", "The rig did not answer").restarts == 0


def test_two_stations_do_not_share_a_port():
    first, second = Claim("127.0.0.1:1", ["COM3"]), Claim("127.0.0.1:2", ["com3"])
    assert (first.take(), second.take()) == ("", "com3")
    assert not any(PureWindowsPath(path.name).is_reserved() for path in first._paths)
    first._held.close()


def test_another_program_at_the_address_is_neither_used_nor_fought(bench):
    program("rigctld")
    port = free_port()
    with socket.create_server(("127.0.0.1", port)) as other:
        station = bench(rig_tables(port))
        assert station.until("error", f"Another program already listens at 127.0.0.1:{port}").pid is None
        assert list(station.servers.holding_back()) == ["rig"]
        other.setblocking(False)
        with pytest.raises(BlockingIOError):
            other.accept()
    station.until("ok")
    assert not station.servers.holding_back()


@posix
def test_no_port_is_opened_on_a_simulated_clock_or_if_shared(bench, ts2000):
    tables = rig_tables(free_port(), ts2000)
    assert bench(tables, simulated=True).until("warning", "simulated clock").pid is None
    assert bench(f'{tables}[plugins.gps]\nport = "{ts2000.port}"\n').until("error", "both name").pid is None
    assert ts2000.commands == []


@posix
def test_rigctld_stays_until_a_rig_that_was_deaf_is_unkeyed(bench, ts2000):
    port = free_port()
    station = bench(rig_tables(port, ts2000))
    server = psutil.Process(station.until("ok", may_be_keyed=True).pid)
    with closing(Rigctld.connect("127.0.0.1", port, 5)) as rig:
        rig.set("T", "1")
    ts2000.busy = 10**6
    (kept,) = station.servers._kept.values()
    kept.tell(b"q")
    kept.cut()
    heard = len(ts2000.commands)
    eventually(lambda: len(ts2000.commands) > heard)
    assert not kept.has_left(0.5)
    assert ts2000.transmitting
    ts2000.busy = 0
    eventually(lambda: is_gone(server))
    assert not ts2000.transmitting


@posix
def test_doctor_tries_what_is_harmless_and_opens_no_rig(tmp_path, rtl_tcp, ts2000):
    program("rotctld")
    ports = free_port(), free_port(), free_port()
    rotator = f'[servers.rotctld]\nmodel = 1\n[plugins.rotator]\naddress = "127.0.0.1:{ports[0]}"\n'
    found = doctor(tmp_path, rotator + dongle_tables(ports[1]) + rig_tables(ports[2], ts2000))
    assert found["rotator"].startswith("ok: Found rotctld")
    assert found["receiver"].startswith("ok: Samples come from rtl_tcp")
    assert found["rigctld"].startswith("ok: rigctld is installed and knows model 2014, but was not started")
    assert "rig" not in found
    assert ts2000.commands == []
    assert not any(is_bound("127.0.0.1", port) for port in ports)


def test_doctor_names_what_is_missing(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(_programs, "_usual_folders", list)
    found = doctor(tmp_path, rig_tables(free_port()) + "[servers.rtl_tcp]\n")
    assert found["rigctld"] == f"error: rigctld is not installed. {_programs.how_to_install('rigctld')} "
    assert found["rtl_tcp"].startswith("warning: No plugin uses rtl_tcp")


def key_down(station, rig):
    def keyed():
        with suppress(InputError, BusError):  # a stall of a busy computer rightly disarms
            station.client.command("keyer", "arm")
        return rig.transmitting

    eventually(keyed)


@posix
@pytest.mark.alone
def test_rigctld_outlives_the_last_unkey(daemon, tmp_path, ts2000):
    port = free_port()
    keyer = 'period = "1 s"\nlead = "20 s"\nmax_key_down = "30 s"\ncheck_mode = false\n'
    base = station_under_the_moon(tmp_path).replace("10368.1 MHz", "144.12 MHz")
    station = daemon(rig_tables(port, ts2000, "keyer") + keyer, time=None, base=base)
    key_down(station, ts2000)
    family = psutil.Process(station.process.pid).children(recursive=True)
    station.process.kill()
    eventually(lambda: not ts2000.transmitting, 3)

    station.start()  # while the first rigctld is still there
    key_down(station, ts2000)
    assert all(map(is_gone, family))
    assert station.client.latest(Status).servers["rigctld"].health == "ok"
    # As a service manager does, which ends rigctld too
    family = psutil.Process(station.process.pid).children(recursive=True)
    for process in (*family, station.process):
        process.send_signal(signal.SIGTERM)
    assert station.process.wait(30) == 0
    eventually(lambda: all(map(is_gone, family)))
    assert not ts2000.transmitting
    assert not is_bound("127.0.0.1", port)


def test_doctor_blames_no_plugin_for_a_server_that_was_added_since_the_start(daemon):
    running = daemon()
    added = f'[plugins.rig]\naddress = "127.0.0.1:{free_port()}"\n[servers.rigctld]\nmodel = 1\n'
    running.path.write_text(f"{running.path.read_text()}\n{added}")
    findings = dict(check_station(load_station_file(running.path), parse_time(MOON_UP)))
    assert (findings["rigctld"].text, findings["rig"].level) == ("It is new, and untested.", "ok")
