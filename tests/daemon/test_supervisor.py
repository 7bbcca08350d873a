"""The plugin mechanism, tried with the manual's example as a third party would install it."""

import os
import re
import signal
import subprocess
from types import SimpleNamespace

import psutil
import pytest

from emeops.daemon import supervisor
from emeops.errors import InputError
from emeops.messages.daemon import Heartbeat, Status
from emeops.station.file import load_station_file
from emeops.times import to_datetime
from tests.support import EMEOPS, ROOT, eventually, write_station

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

TABLE = '[plugins.lookout]\nlowest = "80 deg"\n'
CRASHER = """
from emeops.plugin import Plugin
from emeops.station.model import Record
def run(context):
    raise OSError("the cable is out")
plugin = Plugin(settings=Record, run=run)
"""


@pytest.fixture
def installed(tmp_path):
    manual = (ROOT / "docs" / "bus.md").read_text("utf-8")
    (tmp_path / "lookout.py").write_text(re.search(r"```python\n(# lookout.py.*?)```", manual, re.DOTALL)[1])
    (tmp_path / "crasher.py").write_text(CRASHER)
    metadata = tmp_path / "lookout-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: lookout\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text(
        "[emeops.plugins]\nlookout = lookout:plugin\ncrasher = crasher:plugin"
    )
    return {"PYTHONPATH": str(tmp_path)}


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_manuals_plugin_reports_and_answers(daemon, installed):
    running = daemon(TABLE, env=installed)
    assert "too low" in running.plugin("lookout", ("warning",)).detail
    assert running.client.command("lookout", "elevation") == pytest.approx(64.3, abs=0.5)
    with pytest.raises(InputError, match="Did you mean elevation"):
        running.client.command("lookout", "elevator")


def test_the_manuals_plain_script_prints_a_prediction(daemon):
    script = re.search(
        r"```python\n(import json.*?)```", (ROOT / "docs/bus.md").read_text("utf-8"), re.DOTALL
    )[1]
    script = script.replace("tcp://127.0.0.1:7730", daemon().file.bus.publish)
    printed = subprocess.run(
        [EMEOPS[0], "-c", script], capture_output=True, text=True, timeout=60, check=True
    )
    assert 6000 < float(printed.stdout.split()[-1]) < 6500


def test_a_killed_plugin_comes_back_and_a_hung_one_is_replaced(daemon, installed):
    running = daemon(TABLE, env=installed)
    first = running.plugin("lookout")
    os.kill(first.pid, signal.SIGKILL)
    second = eventually(lambda: (entry := running.plugin("lookout")).restarts == 1 and entry)
    os.kill(second.pid, signal.SIGSTOP)
    running.plugin("lookout", ("silent",))
    assert running.plugin("lookout").restarts == 2
    assert gone(second.pid)


def test_a_plugin_that_is_slow_to_start_backs_off_too(monkeypatch, tmp_path):
    now_s, events = [0.0], []
    process = SimpleNamespace(poll=lambda: 1, stdin=None)
    monkeypatch.setattr(supervisor, "time", SimpleNamespace(monotonic=lambda: now_s[0]))
    monkeypatch.setattr(supervisor, "subprocess", SimpleNamespace(Popen=lambda *_, **__: process, PIPE=None))
    watcher = supervisor.Supervisor(load_station_file(write_station(tmp_path, TABLE)), events.append)
    for life_s in (0, 0, 0, 60):
        watcher.tend()
        now_s[0] += 20
        watcher.heard(Heartbeat(time=to_datetime(0), plugin="lookout", health="ok"))
        now_s[0] += life_s
        watcher.tend()
        now_s[0] += 20
    assert re.findall(r"restarts in ([\d.]+) s", str(events)) == ["0.25", "0.5", "1", "0.25"]


def test_a_plugin_that_cannot_wait_is_replaced_at_once_and_its_replacement_is_spared(monkeypatch, tmp_path):
    now_s, started = [0.0], []

    def start(*_, **__):
        process = SimpleNamespace(status=None, stdin=None)
        process.poll, process.kill = lambda: process.status, lambda: setattr(process, "status", -9)
        started.append(process)
        return process

    monkeypatch.setattr(supervisor, "time", SimpleNamespace(monotonic=lambda: now_s[0]))
    monkeypatch.setattr(supervisor, "subprocess", SimpleNamespace(Popen=start, PIPE=None))
    watcher = supervisor.Supervisor(load_station_file(write_station(tmp_path, TABLE)), print)
    watcher.tend()
    for heard_for_s, processes in ((1.5, 2), (0.05, 2), (1.5, 3)):
        watcher.heard(Heartbeat(time=to_datetime(0), plugin="lookout", health="ok"))
        now_s[0] += heard_for_s
        watcher.kill("lookout")
        watcher.tend()
        assert len(started) == processes
    watcher.hurry("lookout")
    for _ in range(2):  # the second of these ends was not hurried
        started[-1].kill()
        watcher.tend()
        assert len(started) == 4


def test_a_crashing_plugin_backs_off_and_says_why(daemon, installed):
    client = daemon("[plugins.crasher]\n", env=installed).client
    status = client.wait_for(Status, lambda status: status.plugins["crasher"].restarts >= 3, 60)
    waits_s = re.findall(r"restarts in ([\d.]+) s", str(status.events))
    assert waits_s[:3] == ["0.25", "0.5", "1"]
    assert "the cable is out" in str(status.events)


@pytest.mark.parametrize("ending", ["SIGTERM", "SIGINT", "SIGKILL"])
def test_no_plugin_outlives_the_daemon(daemon, installed, ending):
    running = daemon(TABLE, env=installed)
    pid = running.plugin("lookout").pid
    running.process.send_signal(getattr(signal, ending))
    assert running.process.wait(30) == (-9 if ending == "SIGKILL" else 0)
    eventually(lambda: gone(pid))


def test_a_plugin_run_alone_shows_in_the_status_and_outlasts_a_restart(daemon, installed):
    running = daemon()
    alone = subprocess.Popen([*EMEOPS, "plugin", "lookout", "-c", running.path], env=os.environ | installed)
    try:
        assert running.plugin("lookout").pid is None
        running.stop()
        running.start()
        assert running.plugin("lookout").health == "ok"
    finally:
        alone.terminate()
    assert alone.wait(30) == 0
