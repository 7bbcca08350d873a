"""`stop` and `disarm` get through whatever the station file holds, and claim only what was confirmed."""

import os
import signal
from contextlib import suppress
from types import SimpleNamespace

import pytest

from emeops.bus import _stopping
from emeops.bus.keys import make_keys
from emeops.errors import BusError, InputError
from emeops.messages.daemon import PluginHealth, Status, Tick
from emeops.messages.rig import KeyerState, RigState
from emeops.messages.rotator import RotatorState
from emeops.station._salvage import salvage_bus_settings
from emeops.station.file import load_station_file
from emeops.times import to_datetime
from tests.support import eventually, run_cli, write_station

KEYER = '[plugins.keyer]\nbackend = "simulator"\n'
NOW = to_datetime(0)


def arm(running):
    def armed():
        with suppress(InputError, BusError):
            return running.client.command("keyer", "arm")["armed"]

    eventually(armed, 60, 0.1)
    eventually(lambda: running.client.latest(KeyerState).armed)


def stops(running):
    return running.client.latest(Tick).stops


def test_stop_and_disarm_get_through_whatever_became_of_the_file(daemon, tmp_path):
    running = daemon(KEYER)
    path, text = running.path, running.path.read_text()
    (tmp_path / "empty").mkdir()
    other_ports = write_station(tmp_path / "empty").read_text()
    (tmp_path / "empty" / "station.toml").unlink()
    (tmp_path / "23cm.toml").write_text(text.replace("10368.1", "1296.1"))
    for content, arguments, folder in [
        (text.replace('"3 m"', '"3 m').encode(), ["stop", "-c", path], None),
        (other_ports.encode("utf-16"), ["disarm", "-c", path], None),
        (bytes(range(256)), ["stop"], tmp_path),
        (text.encode(), ["stop", "-c", tmp_path / "23cm.toml"], None),
        (None, ["stop", "-c", path], None),
        (None, ["disarm", "--now", "-c"], tmp_path / "empty"),
        (None, ["STOP", path], None),
        (None, ["stop", "-c", "a slip.toml"], tmp_path),
    ]:
        path.write_bytes(content) if content else path.unlink(missing_ok=True)
        arm(running)
        result = run_cli(*arguments, cwd=folder)
        assert result.returncode == 0 and "Disarmed and unkeyed." in result.stdout, (arguments, result)
        eventually(lambda: not running.client.latest(KeyerState).armed, 5)


def test_stop_spares_a_station_that_is_not_named_but_says_so(daemon, tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
    one, other = (daemon(path=write_station(tmp_path / name)) for name in "ab")
    named = run_cli("stop", cwd=tmp_path / "a")
    assert "No keyer is running" in named.stdout and f'stop -c "{other.path}"' in named.stdout
    assert (stops(one), stops(other)) == (1, 0)
    assert run_cli("stop", cwd=tmp_path).stdout.count("At N0CALL on 3 cm") == 2
    assert (stops(one), stops(other)) == (2, 1)


def test_stop_and_a_restarted_plugin_need_neither_the_file_nor_its_keys(daemon, tmp_path):
    make_keys(tmp_path / "keys")
    path = write_station(tmp_path, KEYER)
    path.write_text(path.read_text().replace("[bus]", '[bus]\nkeys = "keys"'))
    running = daemon(path=path)
    first = running.plugin("keyer")
    path.unlink()
    (tmp_path / "keys").rename(tmp_path / "moved")
    os.kill(first.pid, signal.SIGTERM)
    eventually(lambda: running.plugin("keyer").restarts == 1)
    arm(running)
    assert run_cli("stop", "-c", path).stdout == "Disarmed and unkeyed.\n"


@pytest.mark.skipif(os.name != "posix", reason="Windows deletes no folder that is in use")
def test_stop_works_in_a_folder_that_is_gone(daemon, tmp_path):
    running = daemon()
    (tmp_path / "gone").mkdir()
    assert run_cli("stop", cwd=tmp_path / "gone", preexec_fn=(tmp_path / "gone").rmdir).returncode == 0
    assert stops(running) == 1


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_hung_daemon_is_not_taken_for_stopped(daemon):
    running = daemon()
    running.process.send_signal(signal.SIGSTOP)
    try:
        result = run_cli("stop", "-c", running.path)
    finally:
        running.process.send_signal(signal.SIGCONT)
    assert result.returncode == 1 and "is running, but does not answer" in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("slip", [('"3 m"', '"3 m'), ("[bus]", "bus]"), ('"\ninlet', "\ninlet"), ("W", "\0")])
def test_the_ports_are_made_out_in_a_broken_file(tmp_path, encoding, slip):
    path = write_station(tmp_path, '# control = "tcp://127.0.0.1:1" µ\n')
    bus = load_station_file(path).bus
    path.write_bytes(path.read_text("utf-8").replace(*slip).encode(encoding))
    assert salvage_bus_settings(path) == bus


def keyer(**changes):
    return KeyerState(**{"time": NOW, "armed": False, "keyed": False, **changes})


def dish(**changes):
    return RotatorState(**{"time": NOW, "connected": True, "tracking": "off", **changes})


def rig(**changes):
    return RigState(time=NOW, connected=True, mode="observe", **changes)


@pytest.mark.parametrize(
    ("plugins", "heard", "safe", "words"),
    [
        ("keyer rotator rig", [keyer(), dish(), rig()], True, "Disarmed and unkeyed. Tracking is off"),
        ("keyer", [], False, "The keyer is not heard"),
        ("keyer", [keyer(keyed=True, stuck=True)], False, "still keyed"),
        ("keyer", [keyer(armed=True)], False, "still armed"),
        ("keyer", [keyer(outputs_known=False)], False, "cannot reach its outputs"),
        ("keyer rig", [keyer(), rig(transmitting=True)], False, "The rig is still transmitting"),
        ("keyer rig", [keyer()], True, "a hand key would not be seen"),
        ("keyer", [keyer()], True, "With no rig plugin, a hand key would not be seen"),
        ("rotator", [dish(connected=False, detail="No cable.")], False, "not confirmed. No cable."),
        ("rotator", [dish(tracking="moon")], False, "cut its power"),
        ("wsjtx", [], False, "its plugin does not answer"),
        ("", [], True, "No keyer is running"),
    ],
)
def test_only_what_is_reported_after_the_stop_is_confirmed(monkeypatch, plugins, heard, safe, words):
    now_s = [0.0]
    clock = SimpleNamespace(monotonic=lambda: now_s[0], sleep=lambda s: now_s.append(now_s.pop() + s))
    monkeypatch.setattr(_stopping, "time", clock)
    health = {name: PluginHealth(health="ok") for name in plugins.split()}
    status = Status(time=NOW, version="", pid=1, uptime_s=0, simulated=True, plugins=health)
    # Each is 0.2 s old, but for a keyer that fell silent just before the stop, when all was well.
    news = {type(message): message for message in (status, *heard)}

    def fresh(kind, max_age_s):
        if kind in news:
            return news[kind] if max_age_s >= 0.2 else None
        return keyer() if kind is KeyerState and max_age_s >= now_s[0] + 0.01 else None

    def command(*_):
        raise BusError("No answer.")

    outcomes = _stopping.confirm_stop(SimpleNamespace(fresh=fresh, command=command))
    assert all(outcome.safe for outcome in outcomes) == safe
    assert words in " ".join(outcome.text for outcome in outcomes)
