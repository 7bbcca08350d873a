"""A station has one process for each plugin, however they are started."""

import subprocess

import pytest

from emeops.bus.hub import Busy
from emeops.daemon._seats import Seats
from emeops.errors import InputError
from tests.support import EMEOPS, eventually, run_cli, write_station

KEYER = '[plugins.keyer]\nbackend = "simulator"\n'


class Daemon:
    """The seats on a virtual clock, long after the daemon's start unless `uptime_s` says otherwise."""

    def __init__(self, uptime_s=60.0):
        self.now_s = 0.0
        self.seats = Seats(["rig"], lambda: self.now_s)
        self.now_s = uptime_s

    def claim(self, instance, after_s=0.0, name="keyer", **claim):
        self.now_s += after_s
        try:
            self.seats.obey("claim", {"name": name, "instance": instance, **claim})
        except Busy:
            return "wait"
        except InputError:
            return "refused"
        return "seated"


def test_a_supervised_plugins_seat_is_never_free():
    assert Daemon().claim("a", name="rig") == Daemon().claim("a", name="rig", seated=True) == "refused"


def test_a_second_is_refused_as_soon_as_the_first_shows_life():
    daemon = Daemon()
    assert [daemon.claim("a"), daemon.claim("b"), daemon.claim("a", 0.5, seated=True)] == [
        "seated",
        "wait",
        "seated",
    ]
    assert daemon.claim("b", 0.1, waited_s=0.6) == "refused"


def test_a_dead_plugins_seat_passes_on_and_is_not_given_back():
    daemon = Daemon()
    daemon.claim("a")
    assert [daemon.claim("b", 1), daemon.claim("b", 1, waited_s=1)] == ["wait", "wait"]
    assert daemon.claim("b", 1.1, waited_s=2.1) == "seated"
    assert daemon.claim("a", 0.1, seated=True) == "refused"


def test_only_its_holder_can_release_a_seat():
    daemon = Daemon()
    daemon.claim("a")
    for instance, outcome in (("b", "wait"), ("a", "seated")):
        daemon.seats.obey("release", {"name": "keyer", "instance": instance})
        assert daemon.claim("c") == outcome


@pytest.mark.parametrize("stalled", [False, True])
def test_a_running_plugin_keeps_its_seat_through_a_restart_or_stall_of_the_daemon(stalled):
    daemon = Daemon(60 if stalled else 0)
    if stalled:
        daemon.seats.forgive_silence()
    assert daemon.claim("new") == "wait"
    daemon.seats.heard("keyer")
    assert daemon.claim("old", 0.5, seated=True) == "seated"
    assert daemon.claim("new", 0.1, waited_s=0.6) == "refused"


def test_a_second_keyer_is_refused_as_a_plugin_and_as_a_daemon(daemon, tmp_path):
    running = daemon(KEYER)
    for flags in ([], ["--supervised"]):
        with subprocess.Popen(
            [*EMEOPS, "plugin", "keyer", "-c", running.path, *flags],
            stdin=subprocess.PIPE,
            stderr=subprocess.PIPE,
        ) as second:
            assert second.wait(60) == 2 and b"already runs this station's keyer" in second.stderr.read()
    on_other_ports = run_cli("run", "-c", write_station(tmp_path, KEYER))
    assert on_other_ports.returncode == 2 and "already running with its keyer" in on_other_ports.stderr


def test_of_two_keyers_started_together_one_runs(daemon, tmp_path):
    running = daemon()
    (tmp_path / "dish.toml").write_text(running.path.read_text() + KEYER)
    keyers = [subprocess.Popen([*EMEOPS, "plugin", "keyer", "-c", tmp_path / "dish.toml"]) for _ in range(2)]
    try:
        eventually(lambda: any(keyer.poll() is not None for keyer in keyers), 60)
        running.plugin("keyer")
        assert {keyer.poll() for keyer in keyers} == {2, None}
    finally:
        for keyer in keyers:
            keyer.terminate()
            keyer.wait(30)
