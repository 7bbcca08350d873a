"""The plugin under the real daemon."""

import json
import os
import signal
import subprocess

import psutil
import pytest

from emeops.errors import InputError
from emeops.messages.daemon import Status
from emeops.messages.echoes import EchoBox, Transmission
from emeops.messages.prediction import Prediction
from emeops.messages.rig import RigState
from emeops.messages.rotator import RotatorState
from emeops.station.model import Aim
from emeops.times import parse_time
from tests.devices.hamlib import RotctldServer
from tests.rotator.mounts import EasyCommController
from tests.support import EMEOPS, STATION, eventually, run_cli, write_station

SIMULATOR = '[plugins.rotator]\nbackend = "simulator"\nsimulator.slew_rate = "200 deg/s"\n'
# Hamlib's dummy starts at azimuth 0 and elevation 0, and slews at 6 deg/s. This Moon is close to that.
FAR_SOUTH = STATION.replace("38.1919", "-58").replace("-83.4389", "-83")
LOW_IN_THE_NORTH = "2025-03-10T02:10:00Z"


def state_when(running, condition):
    """A state published after this call."""
    before = running.client.latest(RotatorState)
    return eventually(
        lambda: (state := running.client.latest(RotatorState)) is not before and condition(state) and state,
        60,
    )


def several_states(running, count=8):
    return [state_when(running, bool) for _ in range(count)]


def restart(running, how):
    """The first state of the next process."""
    old = running.plugin("rotator")
    how(psutil.Process(old.pid))
    eventually(lambda: running.client.latest(Status).plugins["rotator"].pid not in (old.pid, None))
    running.plugin("rotator")
    return state_when(running, lambda state: state.connected)


def test_an_evening_with_real_rotctld(daemon):
    server = RotctldServer()
    running = daemon(f'[plugins.rotator]\naddress = "{server.address}"\n', LOW_IN_THE_NORTH, base=FAR_SOUTH)
    client = running.client
    state_when(running, lambda state: "Cannot reach rotctld" in state.detail)
    running.plugin("rotator", ["error"])
    with server:
        state_when(running, lambda state: state.connected)
        assert {state.commanded for state in several_states(running)} == {None}
        assert server.position() == (0, 0)

        assert run_cli("track", "-c", running.path).returncode == 0
        state_when(running, lambda state: state.on_target)
        moon, (azimuth_deg, elevation_deg) = client.latest(Prediction).moon, server.position()
        assert (azimuth_deg - moon.azimuth_deg + 180) % 360 - 180 == pytest.approx(0, abs=0.25)
        assert elevation_deg == pytest.approx(moon.refracted_elevation_deg, abs=0.25)

        server.kill()
        assert not state_when(running, lambda state: not state.connected).on_target
        server.start()
        state_when(running, lambda state: state.on_target)

        assert restart(running, psutil.Process.kill).tracking == "moon"

        client.set(time_s=parse_time(LOW_IN_THE_NORTH) + 1200)
        state_when(running, lambda state: state.on_target and state.actual.azimuth_deg < azimuth_deg - 3)

        # The dummy goes on slewing by itself, so only a stop that reaches it ends the move.
        client.command("rotator", "offset", cross=-25, up=25)
        state_when(running, lambda state: state.actual.elevation_deg > elevation_deg + 0.5)
        client.stop()
        state_when(running, lambda state: state.tracking == "off")
        eventually(lambda: len({state.actual for state in several_states(running)}) == 1)
        assert server.position()[1] < elevation_deg + 20


def test_the_simulated_mount_starts_on_the_moon_scans_feeds_the_aim_and_parks(daemon):
    running = daemon(SIMULATOR + 'simulator.track = "moon"\nfeed_aim = true\ndead_band = "0.002 deg"\n')
    client = running.client
    assert state_when(running, lambda state: state.on_target).simulated
    client.set(aim=Aim(cross_deg=0.1))
    client.command("rotator", "offset", up=-0.15)
    eventually(lambda: abs(client.latest(Prediction).aim.up_deg + 0.15) < 0.02)
    assert client.latest(Prediction).aim.cross_deg == pytest.approx(0.1, abs=0.02)
    for action, arguments in (
        ("offset", {"up": 31}),
        ("offset", {"up": None}),
        ("track", {"target": "mars"}),
    ):
        with pytest.raises(InputError):
            client.command("rotator", action, **arguments)
    shown = run_cli("track", "status", "-c", running.path).stdout
    assert all(word in shown for word in ("On the Moon", "simulated", "Target", "Commanded", "Actual"))

    # A deliberate end is no crash.
    assert restart(running, psutil.Process.terminate).tracking == "off"
    assert json.loads(run_cli("track", "Sun", "--json", "-c", running.path).stdout)["tracking"] == "sun"

    def miss_a_stop(process):
        process.suspend()
        client.stop()
        process.kill()

    assert restart(running, miss_a_stop).tracking == "off"


def test_easycomm_on_the_real_clock_is_unplugged_and_parked(daemon, tmp_path):
    table = f"[plugins.rotator]\nbackend = 'easycomm'\nport = '{tmp_path / 'tty'}'\n"
    running = daemon(table + 'park_azimuth = "181.2345 deg"\npark_elevation = "88 deg"\n', time=None)
    state_when(running, lambda state: "Cannot open" in state.detail)
    refused = run_cli("park", "-c", running.path)
    assert refused.returncode == 2 and "Cannot park" in refused.stderr
    running.client.stop()
    with EasyCommController(tmp_path / "tty") as controller:
        assert eventually(lambda: controller.commands[1:] and controller.commands) == ["SA", "SE"]
        state_when(running, lambda state: state.connected)
        parked = run_cli("park", "-c", running.path)
        assert (parked.returncode, parked.stdout.strip()) == (0, "Parked.")
        assert controller.position == [181.2345, 88]
    state_when(running, lambda state: not state.connected)


def test_a_simulated_clock_moves_no_controller_behind_rotctld(daemon, tmp_path):
    with (
        EasyCommController(tmp_path / "tty") as controller,
        RotctldServer("-r", controller.path, model=202) as server,
    ):
        running = daemon(f'[plugins.rotator]\naddress = "{server.address}"\n')
        state_when(running, lambda state: state.connected)
        with pytest.raises(InputError, match="simulated clock"):
            running.client.command("rotator", "track")
        several_states(running)
        assert controller.commands == []


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs POSIX signals")
def test_a_plugin_at_the_dish_outlives_a_stalled_daemon_but_not_a_new_one(daemon, tmp_path):
    running = daemon()
    (tmp_path / "dish").mkdir()
    own_file = write_station(tmp_path / "dish", SIMULATOR, base=running.path.read_text())
    with subprocess.Popen([*EMEOPS, "plugin", "rotator", "-c", own_file]) as plugin:
        try:
            state_when(running, lambda state: state.connected)
            running.client.command("rotator", "track")
            state_when(running, lambda state: state.on_target)

            os.kill(running.process.pid, signal.SIGSTOP)
            eventually(lambda: not running.client.fresh(Prediction, 3))
            os.kill(running.process.pid, signal.SIGCONT)
            running.client.wait_for(RotatorState, lambda state: "stale" in state.detail, 30)
            state_when(running, lambda state: state.on_target)

            running.process.kill()
            running.process.wait()
            running.start()
            state_when(running, lambda state: state.tracking == "off")
        finally:
            plugin.kill()


def test_between_overs_a_new_aim_waits_for_the_end_of_the_echo(daemon):
    running = daemon(f'{SIMULATOR}simulator.track = "moon"\nbetween_overs = true\n')
    client = running.client
    before = state_when(running, lambda state: state.on_target)
    client.publish(Transmission(time=client.now(), id="over", start=client.now()))
    client.wait_for(EchoBox)
    client.set(aim={"up": 2})
    held = state_when(running, lambda state: "waits for a gap" in state.detail)
    assert abs(held.commanded.elevation_deg - before.commanded.elevation_deg) < 0.5
    start = client.latest(EchoBox).transmit_start
    client.publish(Transmission(time=client.now(), id="over", start=start, end=client.now()))
    moved = state_when(running, lambda state: state.commanded != held.commanded)
    assert moved.time >= client.latest(EchoBox).end


def test_between_overs_the_dish_waits_for_the_echo_of_a_hand_key_that_only_the_rig_sees(daemon):
    running = daemon(f'{SIMULATOR}simulator.track = "moon"\nbetween_overs = true\n')
    client = running.client
    state_when(running, lambda state: state.on_target)
    client.publish(RigState(time=client.now(), connected=True, mode="observe", transmitting=True))
    client.set(aim={"up": 2})
    held = state_when(running, lambda state: "waits for a gap" in state.detail)
    key_up = client.now()
    client.publish(RigState(time=key_up, connected=True, mode="observe"))
    moved = state_when(running, lambda state: state.commanded != held.commanded)
    assert (moved.time - key_up).total_seconds() > client.latest(Prediction).echo.delay_s
