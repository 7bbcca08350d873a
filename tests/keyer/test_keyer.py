"""Timing, interlocks and limits, beside a real daemon."""

import re
import signal
import sys
import threading
import time
from contextlib import ExitStack, contextmanager

import psutil
import pytest
from msgspec.structs import replace

from emeops.devices.rigctld import Rigctld
from emeops.errors import InputError
from emeops.messages.echoes import EchoBox, Transmission
from emeops.messages.prediction import Prediction
from emeops.messages.receiver import ReceiverState
from emeops.messages.rig import KeyerState, RigState
from emeops.messages.rotator import Position, RotatorState
from emeops.station.model import Aim
from emeops.times import parse_time, to_seconds
from emeops_keyer.guard.protocol import Pulse, RigReading, Wiring
from emeops_keyer.guard.switches import RigctldSwitch
from emeops_keyer.lines import Lines
from tests.devices.hamlib import DUMMY, RigctldServer
from tests.keyer.radio import Over
from tests.keyer.wires import RigctldWires, SerialWires, shim_path
from tests.rig.bench import (
    Relay,
    listening,
    now_true,
    running_daemon,
    running_plugin,
    station_under_the_moon,
    unread,
)
from tests.rig.ts2000 import Ts2000
from tests.support import MOON_UP, eventually, outside, run_cli

SIMULATOR = '[plugins.keyer]\nbackend = "simulator"\n'
AIR_HZ = 10_368_100_000


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    with running_daemon(folder, base=station_under_the_moon(folder), time=None) as running:
        yield running


@pytest.fixture(scope="module")
def fast_daemon(tmp_path_factory):
    with running_daemon(tmp_path_factory.mktemp("fast"), speed=100) as running:
        yield running


@pytest.fixture
def fast(fast_daemon):
    fast_daemon.client.set(time_s=parse_time(MOON_UP))
    return fast_daemon


@pytest.fixture
def wires(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", shim_path())
    with SerialWires(tmp_path / "ptt") as opened:
        yield opened


@contextmanager
def keyer(station, tables, *others):
    topics = (KeyerState, RigState, Prediction, Transmission, EchoBox, ReceiverState)
    with listening(station, *topics) as client, ExitStack() as plugins:
        for name in (*others, "keyer"):
            plugins.enter_context(running_plugin(station, name, tables))
        assert not client.wait_for(KeyerState).armed
        yield client


def refusal(client):
    try:
        client.command("keyer", "arm")
    except InputError as error:
        return str(error)
    return ""


def arm(client):
    before = client.wait_for(KeyerState).seq  # an earlier arming may still be among the unread
    eventually(lambda: not refusal(client), interval_s=0.05)
    client.wait_for(KeyerState, lambda state: state.armed and state.seq > before)


def refuses(client, words):
    def refused():
        why = refusal(client)
        assert why, "it was armed"
        return words in why

    eventually(refused, interval_s=0.05)


def disarmed(client, words):
    state = now_true(client, KeyerState, lambda state: not (state.armed or state.keyed or state.pulse))
    assert words in state.reason


def sent(client):
    return list({report.id: report for report in unread(client, Transmission)}.values())


@contextmanager
def repeating(client, states):
    """Publish `states[0]`, as a plugin would, for as long as there is one."""
    done = threading.Event()

    def repeat():
        while not done.wait(0.05):
            for state in states[:1]:
                client.publish(replace(state, time=client.now()))

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@pytest.mark.alone
def test_a_slow_waveguide_relay_is_sequenced_and_back_before_the_echo(real, wires):
    with keyer(real, wires.table + 'lead = "700 ms"\ntail = "300 ms"\nrecovery = "700 ms"') as client:
        real.plugin("keyer", ["ok"])
        assert wires.changes == []
        arm(client)
        now_true(client, KeyerState, lambda state: state.pulses == 1 and state.receiving)
        messages = list(iter(lambda: client.receive(0), None))
        clock_s = client.now_s() - time.monotonic()
    assert wires.letters() == "RDdr"
    ptt_s, on_s, off_s, released_s = (clock_s + time_s for time_s, _ in wires.changes)
    assert on_s - ptt_s > 0.65 and released_s - off_s > 0.25
    reports = [message for message in messages if isinstance(message, Transmission)]
    assert len(reports) == 2 and reports[0].id == reports[1].id
    assert to_seconds(reports[1].start) == pytest.approx(on_s, abs=0.05)
    assert to_seconds(reports[1].end) == pytest.approx(off_s, abs=0.05)
    box = [message for message in messages if isinstance(message, EchoBox)][-1]
    back = next(m for m in messages if isinstance(m, KeyerState) and m.pulses and m.receiving)
    assert released_s + 0.65 < back.time_s < to_seconds(box.start)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux raises the lines on opening")
def test_the_port_is_left_so_that_opening_it_keys_nothing_and_unplugging_disarms(real, wires):
    import termios

    with keyer(real, wires.table) as client:
        arm(client)
        eventually(wires.is_sending)
        assert wires.attributes()[5] == termios.B0
        wires.__exit__()
        now_true(client, KeyerState, lambda state: not state.armed and "keying line" in state.reason)
        real.plugin("keyer", ["error"])
        with SerialWires(wires.port) as again:
            disarmed(client, "keying line")
            real.plugin("keyer", ["ok"])
            assert again.was_opened and again.changes == []


def test_ptt_on_a_line_brackets_a_carrier_through_rigctld(real, wires):
    with RigctldServer() as server, Relay(server) as relay:
        tables = f'{wires.table}carrier = "rigctld"\naddress = "{relay.address}"\npulse = "0.2 s"'
        with keyer(real, tables) as client:
            arm(client)
            eventually(lambda: wires.letters() == "Rr")
    keying = [(time_s, command) for time_s, command in relay.heard if command[0] == "T"]
    assert [event for _, event in sorted(keying + wires.changes)] == ["T 0", "R", "T 1", "T 0", "r"]


@pytest.mark.parametrize("split", [True, False])
def test_the_rig_is_tuned_once_before_keying_and_is_silent_until_the_unkey(real, split):
    with RigctldServer() as server, Relay(server) as relay:
        tables = f'[plugins.rig]\naddress = "{relay.address}"\nmode = "cfom"\nsplit = {str(split).lower()}\n'
        with keyer(real, tables + '[plugins.keyer]\nbackend = "rigctld"\npulse = "1 s"', "rig") as client:
            arm(client)
            now_true(client, KeyerState, lambda state: state.keyed)
            on_air_hz = int(server.ask("i" if split else "f"))
            box, half_hz = client.wait_for(EchoBox), client.latest(Prediction).echo.doppler_hz / 2
            now_true(client, KeyerState, lambda state: state.pulses == 1 and not state.pulse)
            back = now_true(client, RigState, lambda state: abs(state.receive_dial_hz - AIR_HZ - half_hz) < 9)
            assert box.transmit_hz == on_air_hz == pytest.approx(AIR_HZ - half_hz, abs=9, rel=0)
            assert back.time < box.start
    commands = relay.commands()
    keyed = commands.index("T 1")
    asked = [each for each in commands[keyed + 1 : commands.index("T 0", keyed)] if each != "\\chk_vfo"]
    assert asked in ([], ["t"])  # the guard's one question, whether the rig has gone to transmit


@pytest.mark.parametrize(("mode", "words"), [("own-echo", "stays on"), ("observe", "is on 145")])
def test_a_rig_that_is_not_on_the_transmit_frequency_is_never_keyed(real, mode, words):
    with RigctldServer() as server, Relay(server) as relay:
        relay.answers["I"] = "RPRT 0\n"
        tables = f'[plugins.rig]\naddress = "{relay.address}"\nmode = "{mode}"\nsplit = true\n'
        with keyer(real, tables + '[plugins.keyer]\nbackend = "rigctld"', "rig") as client:
            why = f"did not set its transmit frequency. The rig {words}"
            if mode == "observe":
                arm(client)
                disarmed(client, why)
            else:
                now_true(client, RigState, lambda rig: rig.carrier_problem)
                eventually(lambda: why in refusal(client), interval_s=0.05)
    assert "T 1" not in relay.commands()


def test_ptt_left_on_is_released_at_the_start(real):
    with RigctldWires() as wires:
        wires.ask("T 1")
        with keyer(real, wires.table):
            eventually(lambda: not wires.is_keyed())


def test_a_rigctld_that_cannot_key_is_named(real):
    with RigctldWires("-m", "1", "-P", "NONE") as wires, Relay(wires) as relay:
        relay.answers["T"] = "RPRT -1\n"  # as Hamlib 4.5 does by itself
        with keyer(real, wires.table.replace(wires.address, relay.address)) as client:
            refuses(client, "-P RIG")


@pytest.mark.parametrize(
    "answer", ["RPRT -5\n", "RPRT 0\n", "what?\n"], ids=["refused", "ignored", "nonsense"]
)
def test_a_failed_unkey_is_said_loudly_and_retried(real, capfd, answer):
    with (
        RigctldWires() as wires,
        Relay(wires) as relay,
        keyer(real, wires.table.replace(wires.address, relay.address) + 'pulse = "0.2 s"') as client,
    ):
        now_true(client, KeyerState, lambda state: state.simulated)  # so the first unkey is past
        relay.answers["T 0"] = answer
        try:
            arm(client)
            now_true(client, KeyerState, lambda state: state.stuck and state.keyed and not state.armed)
            refuses(client, "MAY STILL BE KEYED")
            assert wires.is_keyed()
        finally:
            del relay.answers["T 0"]
        now_true(client, KeyerState, lambda state: not (state.stuck or state.keyed or state.armed))
        assert not wires.is_keyed()
    assert "MAY STILL BE KEYED" in capfd.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_the_guard_outlives_the_keyer_to_unkey_a_rigctld_that_hung(real):
    with RigctldWires() as wires:
        with keyer(real, wires.table + 'lead = "20 s"\nmax_key_down = "30 s"') as client:
            arm(client)
            eventually(wires.is_keyed)
            (guard,) = [
                child for child in psutil.Process().children() if "emeops_keyer.guard" in child.cmdline()
            ]
            wires.process.send_signal(signal.SIGSTOP)
            now_true(client, KeyerState, lambda state: state.stuck and not state.armed)
        assert guard.status() != psutil.STATUS_ZOMBIE
        wires.process.send_signal(signal.SIGCONT)
        guard.wait(20)
        assert not wires.is_keyed()


def test_a_fast_clock_keys_the_dummy_but_nothing_real(fast, wires):
    with keyer(fast, wires.table) as client:
        refuses(client, "simulated clock never keys")
        assert not wires.was_opened
    with Ts2000() as radio, RigctldWires("-m", "2014", "-r", radio.port) as server:
        with keyer(fast, server.table) as client:
            refuses(client, "simulated clock never keys")
        assert not any(command.startswith("TX") for command in radio.commands)
    with RigctldServer() as server, Relay(server) as relay:
        tables = f'[plugins.rig]\naddress = "{relay.address}"\nmode = "own-echo"\n'
        with keyer(fast, tables + '[plugins.keyer]\nbackend = "rigctld"', "rig") as client:
            arm(client)
            now_true(client, KeyerState, lambda state: state.pulses >= 3)
        assert relay.commands().count("T 1") >= 3 and server.ask("t") == "0"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('max_session = "60 s"', "max_session"),
        ('max_duty = "10 %"\nduty_window = "100 s"', "max_duty"),
    ],
)
def test_limits_disarm(fast, keys, words):
    with keyer(fast, SIMULATOR + keys) as client:
        arm(client)
        disarmed(client, words)
        assert 1 <= len(sent(client)) <= (4 if words == "max_duty" else 11)


def test_a_key_held_too_long_by_a_slow_device_disarms(real):
    with RigctldWires() as wires, Relay(wires) as relay:
        relay.delays_s["T 1"] = 0.5
        tables = wires.table.replace(wires.address, relay.address)
        with keyer(real, tables + 'lead = "0 s"\npulse = "0.2 s"\nmax_key_down = "0.3 s"') as client:
            arm(client)
            disarmed(client, "max_key_down")


def test_the_setting_moon_disarms(fast):
    time_s = parse_time(MOON_UP) + 6 * 3600
    fast.client.set(time_s=time_s)
    limit_deg = fast.client.state(time_s + 300).prediction.moon.refracted_elevation_deg
    with keyer(fast, f'{SIMULATOR}min_elevation = "{limit_deg:.2f} deg"') as client:
        arm(client)
        disarmed(client, "below min_elevation")
        refuses(client, "below min_elevation")


def test_a_receiver_that_cannot_be_back_in_time_refuses_arming(fast):
    with keyer(fast, SIMULATOR + 'recovery = "3 s"') as client:
        refuses(client, "would not be back before the echo")


def test_stop_a_clock_step_and_the_dish_each_disarm(fast):
    with keyer(fast, SIMULATOR + 'max_session = "24 h"') as client:
        arm(client)
        client.stop()
        disarmed(client, "Stopped by the operator")
        arm(client)
        client.set(time_s=parse_time(MOON_UP) - 600)
        disarmed(client, "clock stepped")

        good = RotatorState(time=client.now(), connected=True, tracking="moon", on_target=True)
        states = []
        with repeating(client, states):
            for bad, words in (
                ([replace(good, on_target=False)], "off target"),
                ([replace(good, offset=Aim(up_deg=-20))], "offset from the Moon"),
                ([replace(good, target=Position(azimuth_deg=90, elevation_deg=1))], "aimed below"),
                ([replace(good, tracking="sun")], "not tracking the Moon"),
                ([replace(good, connected=False)], "rotator is lost"),
                ([], "rotator is lost"),
            ):
                states[:] = [good]
                arm(client)
                states[:] = bad
                disarmed(client, words)
                refuses(client, words)


def test_a_lost_rig_disarms(fast):
    server = RigctldServer()
    with server, keyer(fast, f'[plugins.rig]\naddress = "{server.address}"\n{SIMULATOR}', "rig") as client:
        arm(client)
        server.kill()
        disarmed(client, "The rig is lost")


def test_a_rig_that_restarts_at_once_disarms(fast):
    tables = f'[plugins.rig]\nbackend = "simulator"\n{SIMULATOR}'
    with keyer(fast, tables) as client:
        with running_plugin(fast, "rig", tables):
            arm(client)
        with running_plugin(fast, "rig", tables):
            disarmed(client, "The rig is lost")


def test_a_pulse_withdrawn_before_the_guard_saw_it_is_not_waited_for():
    lines = Lines(Wiring("simulated-ptt", None, "", ("127.0.0.1", 0)))
    try:
        lines.order(Pulse("one", time.monotonic() + 60, 0, 1, 0), real_clock=True)

        def settled():
            lines.order(None, real_clock=True)
            return lines.report and not lines.may_be_keyed

        eventually(settled)
        assert lines.report.progress is None or lines.report.progress.on_s is None
    finally:
        lines.close()


def test_real_lines_trust_no_simulated_rig_and_share_no_port(real, wires, tmp_path):
    with keyer(real, f'{wires.table}[plugins.gps]\nport = "{wires.port.resolve()}"') as client:
        refuses(client, "port of its own")
        assert not wires.was_opened
    with keyer(real, f'{wires.table}[plugins.rig]\nbackend = "simulator"', "rig") as client:
        refuses(client, "The rig is simulated")


def test_the_commands_arm_and_disarm(fast):
    with keyer(fast, SIMULATOR + 'max_session = "24 h"') as client:
        fast.plugin("keyer", ["ok"])
        armed = run_cli("arm", "-c", fast.path).stdout
        assert "Armed for simulated pulses of 50 W on 3 cm (10368.1 MHz)" in armed
        now_true(client, KeyerState, lambda state: state.pulses > 0)
        assert run_cli("disarm", "-c", fast.path).stdout == "Disarmed and unkeyed.\n"
        disarmed(client, "Disarmed by the operator")


def described(name):
    return outside(f"hamlib/dump_state_{name}.txt").read_text()


def test_a_hamlib_that_keys_nothing_without_complaint_is_refused(real):
    with RigctldWires() as wires, Relay(wires) as relay:
        relay.answers["\\dump_state"] = described("4.6.5_ic706mk2g")
        with keyer(real, wires.table.replace(wires.address, relay.address)) as client:
            refuses(client, "no PTT configured")
    assert relay.commands("T") == ["T 0"]


@pytest.mark.parametrize("name", ["4.7.2_ic705", "4.7.2_ic9700"])
def test_the_long_description_of_a_new_hamlib_connects(real, name):
    with RigctldWires() as wires, Relay(wires) as relay:
        relay.answers["\\dump_state"] = described(name)
        with keyer(real, wires.table.replace(wires.address, relay.address)) as client:
            assert not now_true(client, KeyerState, lambda state: state.outputs_known).simulated
            arm(client)
            eventually(wires.is_keyed)


@pytest.mark.parametrize("options", [(), ("--vfo",)], ids=["plain", "vfo"])
def test_the_mode_of_the_transmit_vfo_is_read(options):
    with RigctldServer(*DUMMY, *options) as server:
        switch = RigctldSwitch("127.0.0.1", server.port)
        other = Rigctld.connect("127.0.0.1", server.port, 5)
        other.set("M", "USB 0")
        assert switch.read_rig("one") == RigReading("one", "USB", 145e6)
        other.set("S", "1 VFOB")
        other.set("X", "RTTY 0")
        other.set("I", "432065000")
        assert switch.read_rig("two") == RigReading("two", "RTTY", 432.065e6)
        switch.close()
        other.close()


@pytest.mark.parametrize("plugins", [(), ("rig",)], ids=["alone", "with the rig plugin"])
def test_a_rig_in_ssb_is_refused_and_a_change_to_cw_disarms(real, plugins):
    with RigctldWires() as wires:
        rig = f'[plugins.rig]\naddress = "{wires.address}"\nmode = "none"\nsplit = false\n'
        with keyer(
            real, rig * len(plugins) + wires.table + 'pulse = "0.1 s"\nperiod = "1 s"', *plugins
        ) as client:
            wires.ask("M USB 0")
            refuses(client, "transmits in USB, in which PTT alone makes no carrier")
            wires.ask("M FM 0")
            arm(client)
            now_true(
                client, KeyerState, lambda state: state.pulses and not state.keyed
            )  # or Hamlib ignores it
            wires.ask("M CW 0")
            disarmed(client, "transmits in CW")


@pytest.mark.alone
def test_finish_sends_the_callsign_on_the_key_line(real, wires):
    with keyer(real, wires.table + 'pulse = "0.5 s"\nidentify_every = "10 min"') as client:
        arm(client)
        eventually(wires.is_sending)
        result = run_cli("finish", "-c", real.path)
        assert result.stdout.endswith("Disarmed and unkeyed. Finished by the operator.\n")
        pulses = len(sent(client))
    edges_s = [time_s for time_s, letter in wires.changes if letter in "Dd"][2 * pulses :]
    heard = Over(0, 0, "CW", marks=list(zip(edges_s[::2], edges_s[1::2], strict=True)))
    assert heard.morse() == "N0CALL" and re.fullmatch(f"(RDdr){{{pulses}}}R(Dd)+r", wires.letters())
