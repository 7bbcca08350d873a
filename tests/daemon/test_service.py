import json
import os
import signal
import socket
import time
from datetime import timedelta
from pathlib import Path

import pytest

from emeops.daemon.clock import Clock
from emeops.errors import InputError
from emeops.messages.daemon import State, Status, Tick
from emeops.messages.echoes import EchoBox, Transmission
from emeops.messages.prediction import Prediction
from emeops.messages.rig import RigState
from emeops.messages.rotator import RotatorState
from emeops.station.model import Aim
from emeops.times import format_time, parse_time, to_seconds
from tests.support import MOON_UP, STATION, eventually, missing, run_cli

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def transmit(client, length_s=2.3, **fields):
    start = client.now()
    sent = Transmission(time=start, start=start, end=start + timedelta(seconds=length_s), **fields)
    client.publish(sent)
    return client.wait_for(EchoBox, lambda box: box.id == sent.id)


def said(client, words):
    return client.wait_for(Status, lambda status: any(words in event.text for event in status.events), 30)


def test_the_real_clock_gives_ticks_for_the_present(daemon):
    tick = daemon(time=None).client.wait_for(Tick)
    assert not tick.simulated and abs(tick.time_s - time.time()) < 30


def test_the_published_prediction_is_the_command_lines(daemon):
    running = daemon()
    published = running.client.wait_for(Prediction)
    when = format_time(published.time_s, "microseconds")
    printed = json.loads(run_cli("predict", "-c", running.path, "--time", when, "--json").stdout)
    assert printed["echo"]["doppler_hz"] == pytest.approx(published.echo.doppler_hz, abs=1e-3)
    assert printed["link"]["snr_db"] == pytest.approx(published.link.snr_db, abs=1e-3)


def test_changes_while_running_reach_the_prediction(daemon):
    client = daemon().client
    before = client.wait_for(Prediction)
    client.set(frequency="10450 MHz", aim=Aim(up_deg=0.2), dx="jo32", weather={"rain": "20 mm/h"})
    after = client.wait_for(Prediction, lambda prediction: prediction.frequency_hz == 10450e6)
    assert after.dx and after.echo.aim_offset_hz != 0
    assert after.link.atmosphere_loss_db > before.link.atmosphere_loss_db + 1
    assert after.weather.pressure_hpa == before.weather.pressure_hpa
    assert client.set(dx=None).station.dx is None


def test_a_refused_change_changes_nothing(daemon):
    client = daemon(time=None).client
    with pytest.raises(InputError, match="not a locator"):
        client.set(frequency="10450 MHz", dx="nowhere")
    with pytest.raises(InputError, match="Only a simulated clock"):
        client.set(frequency="10450 MHz", time_s=parse_time(MOON_UP))
    assert client.set().station.radio.frequency_hz == 10368.1e6


@pytest.mark.parametrize(("lo_hz", "sign"), [(9936e6, 1), (10800e6, -1)])
def test_a_box_follows_the_window_on_the_air_and_at_the_if(daemon, lo_hz, sign):
    client = daemon(f'[transverter]\nlo = "{lo_hz} Hz"\n').client
    box = transmit(client, length_s=50)
    first, last = (client.state(to_seconds(moment)).prediction for moment in (box.start, box.end))
    assert (box.start - box.transmit_start).total_seconds() == pytest.approx(first.echo.delay_s, abs=2e-6)
    assert box.air.start_low_hz == pytest.approx(10368.1e6 + first.window.low_hz, abs=0.05)
    assert box.air.end_high_hz == pytest.approx(10368.1e6 + last.window.high_hz, abs=0.05)
    assert box.tilt_hz_s == pytest.approx(first.echo.doppler_rate_hz_s, rel=0.02)
    edges_hz = sorted(sign * (edge_hz - lo_hz) for edge_hz in (box.air.end_low_hz, box.air.end_high_hz))
    assert [box.intermediate.end_low_hz, box.intermediate.end_high_hz] == pytest.approx(edges_hz, abs=1e-3)


def test_a_hand_keyed_box_grows_until_key_up_and_uses_the_rigs_carrier(daemon):
    client = daemon().client
    start = client.now()
    client.publish(RigState(time=start, connected=True, mode="cfom", transmit_air_hz=10368.097e6))
    client.publish(Transmission(time=start, id="key", start=start))
    assert client.wait_for(EchoBox, lambda box: box.transmit_end > start + timedelta(seconds=0.3)).growing
    client.publish(RigState(time=start, connected=True, mode="cfom", transmit_air_hz=10368.2e6))
    client.publish(Transmission(time=start, id="key", start=start, end=client.now()))
    assert client.wait_for(EchoBox, lambda box: not box.growing).transmit_hz == 10368.097e6


def test_a_box_owns_up_to_a_carrier_that_the_rig_cannot_tell_unless_one_is_named(daemon):
    client = daemon().client
    start = client.now()
    client.publish(RigState(time=start, connected=True, mode="cfom", carrier_problem="XIT is on."))
    client.publish(Transmission(time=start, id="key", start=start))
    assert not client.wait_for(EchoBox, lambda box: box.transmit_end > start).carrier_known
    client.publish(Transmission(time=start, id="key", start=start, end=client.now(), frequency_hz=10368.2e6))
    assert client.wait_for(EchoBox, lambda box: not box.growing).carrier_known


def test_the_dishs_real_position_feeds_the_aim_only_while_it_is_fresh(daemon):
    client = daemon().client
    dish = RotatorState(
        time=client.now(), connected=True, tracking="moon", feeds_aim=True, actual_aim=Aim(cross_deg=0.1)
    )
    client.publish(dish)
    fed = client.wait_for(Prediction, lambda prediction: prediction.aim == dish.actual_aim)
    assert client.wait_for(Prediction, lambda later: later.seq > fed.seq and later.aim == Aim())
    assert client.latest(State).aim == Aim()


def test_a_step_before_the_first_look_at_the_clock_is_seen():
    def seen():
        clock = Clock(0.0)
        clock.move_to(100.0)
        return clock.step_s()  # 0 only if a reading was interrupted

    assert eventually(seen, 5) == pytest.approx(100, abs=5)


def test_a_simulated_clock_outside_the_ephemeris_is_refused(daemon, tmp_path):
    client = daemon().client
    with pytest.raises(InputError):
        client.set(time_s=parse_time("2200-01-01"))
    refused = run_cli("run", "-c", tmp_path / "station.toml", "--simulate-time", "2200-01-01")
    assert refused.returncode == 2 and "outside the ephemeris" in refused.stderr


@posix
def test_steps_of_the_computers_clock_are_reported_and_survived(daemon, tmp_path):
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None) or missing("needs faketime")
    setting = tmp_path / "faketime"

    def set_clock(moment):
        setting.with_suffix(".new").write_text(f"{parse_time(moment) - time.time():+.0f}")
        setting.with_suffix(".new").replace(setting)

    set_clock(MOON_UP)
    faked = {"LD_PRELOAD": str(library), "FAKETIME_TIMESTAMP_FILE": str(setting), "FAKETIME_NO_CACHE": "1"}
    client = daemon(time=None, env=faked | {"FAKETIME_DONT_FAKE_MONOTONIC": "1"}).client
    before = client.wait_for(Tick)
    set_clock("2024-01-01")
    said(client, "The clock stepped by -")
    assert client.wait_for(Prediction, lambda prediction: prediction.time.year < 2025)
    assert client.latest(Tick).epoch != before.epoch and client.now().year < 2025
    set_clock("2099-01-01")
    # Only this problem counts: time.sleep fails under faketime, so a logbook that must wait may report one.
    assert client.wait_for(Status, lambda status: "ephemeris" in str(status.problems))
    set_clock("2026-02-01")
    assert client.wait_for(Status, lambda now: now.time.year == 2026 and "ephemeris" not in str(now.problems))


@posix
def test_a_suspend_is_reported_and_survived(daemon):
    running = daemon()
    client = running.client
    running.process.send_signal(signal.SIGSTOP)
    eventually(lambda: client.fresh(Prediction, 1.5) is None)
    running.process.send_signal(signal.SIGCONT)
    assert said(client, "suspended")
    eventually(lambda: client.fresh(Prediction, 1.5))


@posix
def test_systemd_hears_readiness_watchdog_and_stopping(daemon):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0emeops-{os.getpid()}")
        manager.settimeout(30)
        running = daemon(env={"NOTIFY_SOCKET": f"@emeops-{os.getpid()}"})
        assert [manager.recv(100), manager.recv(100)] == [b"READY=1", b"WATCHDOG=1"]
        running.process.terminate()
        assert b"STOPPING=1" in iter(lambda: manager.recv(100), None)
    assert running.process.wait(30) == 0


@pytest.mark.parametrize(
    ("extra", "message"),
    [("[plugins.rigg]\n", "Did you mean rig?"), ("[plugins.console]\nadress = 1\n", "Did you mean address?")],
)
def test_a_plugins_table_is_checked_before_anything_starts(tmp_path, extra, message):
    (tmp_path / "station.toml").write_text(STATION + extra)
    result = run_cli("run", "-c", tmp_path / "station.toml")
    assert result.returncode == 2 and message in result.stderr
