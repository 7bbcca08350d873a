"""The plugin between a real daemon and a real rigctld."""

import json
import signal
from contextlib import contextmanager
from itertools import pairwise

import pytest

from emeops.errors import InputError
from emeops.messages.daemon import State
from emeops.messages.echoes import EchoBox, Transmission
from emeops.messages.prediction import Prediction
from emeops.messages.rig import RigState
from emeops.predict.predictor import Predictor
from emeops.times import to_datetime
from tests.devices.hamlib import RigctldServer
from tests.rig.bench import Relay, listening, now_true, running_daemon, running_plugin, unread
from tests.rig.ts2000 import Ts2000
from tests.support import eventually, run_cli

AIR_HZ, LO_HZ = 10_368_100_000, 10_224_000_000
IF_HZ = AIR_HZ - LO_HZ


@pytest.fixture(scope="module")
def shared_daemon(tmp_path_factory):
    with running_daemon(tmp_path_factory.mktemp("rig"), '[transverter]\nlo = "10224 MHz"\n') as running:
        yield running


@pytest.fixture
def station(shared_daemon):
    client = shared_daemon.client
    client.set(frequency=AIR_HZ, dx="JO32et")
    # So that no test resumes the mode of the one before
    client.publish(RigState(time=client.now(), connected=False, mode="observe"))
    eventually(lambda: (last := client.state().rig) and last.file_mode is None)
    return shared_daemon


@pytest.fixture
def server():
    with RigctldServer() as running:
        yield running


@contextmanager
def rig(station, keys):
    with (
        listening(station, RigState, Prediction, EchoBox) as client,
        running_plugin(station, "rig", f"[plugins.rig]\n{keys}"),
    ):
        client.wait_for(Prediction)
        yield client


def on_own_echo(client, air_hz=AIR_HZ, sign=1, lo_hz=LO_HZ):
    def there(state):
        prediction = client.latest(Prediction)
        wanted_hz = sign * (air_hz + prediction.echo.doppler_hz - lo_hz)
        return state.connected and abs(state.receive_dial_hz - wanted_hz) < 2

    return now_true(client, RigState, there)


def wait_for_turns(client, count=3):
    seq = client.wait_for(RigState).seq
    now_true(client, RigState, lambda state: state.seq >= seq + count)


def test_each_mode_has_the_signs_of_wsjtx(station):
    with rig(station, 'backend = "simulator"\nover = "0 s"') as client:
        client.wait_for(RigState, lambda state: state.receive_dial_hz is not None)
        for name, corrections in {
            "Full Doppler to DX Grid": lambda s, d: (d, -d),
            "Constant frequency on Moon": lambda s, d: (s / 2, -s / 2),
            "Own Echo": lambda s, d: (s, 0),
            "On DX Echo": lambda s, d: (d, d - s),
            "Call DX": lambda s, d: (0, -s),
            "None": lambda s, d: (0, 0),
        }.items():
            mode = client.command("rig", "mode", mode=name)

            def there(state, corrections=corrections, mode=mode):
                now = client.latest(Prediction)
                receive_hz, transmit_hz = corrections(now.echo.doppler_hz, now.dx.doppler_hz)
                # Transmit is for the moment of arrival, 2.5 s on.
                return (
                    state.mode == mode
                    and abs(state.receive_dial_hz - IF_HZ - receive_hz) < 2
                    and abs(state.transmit_air_hz - AIR_HZ - transmit_hz) < 8
                )

            now_true(client, RigState, there)


def test_the_contracts_table_keeps_the_dial_within_2_hz_at_10_ghz(station, server):
    predictor = Predictor(station.file.station)
    with rig(station, f'backend = "rigctld"\naddress = "{server.address}"\nmode = "own-echo"') as client:
        first = on_own_echo(client)
        unread(client, RigState)
        now_true(client, RigState, lambda state: state.receive_dial_hz <= first.receive_dial_hz - 4)
        states = unread(client, RigState)
        assert (server.ask("s", 2), server.ask("i")) == ("1 VFOB", str(IF_HZ))
        assert abs(int(server.ask("f")) - client.latest(RigState).receive_dial_hz) <= 1
    # Each reading stands until the next, so it is checked at both ends of that time.
    errors_hz = [
        abs(state.receive_dial_hz - IF_HZ - predictor.predict(time_s).echo.doppler_hz)
        for state, following in pairwise(states)
        for time_s in (state.time_s, following.time_s)
    ]
    print(f"the dial was at most {max(errors_hz):.2f} Hz from the prediction")
    assert max(errors_hz) < 2
    assert all(following.time_s >= state.time_s - 0.005 for state, following in pairwise(states))


def test_tones_and_a_coarse_step_round_to_the_nearest_for_either_sign(station):
    keys = 'backend = "simulator"\nmode = "cfom"\nstep = "100 Hz"\n'
    keys += 'receive_tone = "700 Hz"\ntransmit_tone = "1500 Hz"'
    with rig(station, keys) as client:
        state = now_true(
            client, RigState, lambda state: state.connected and state.transmit_dial_hz < IF_HZ - 2000
        )
        half_hz = client.latest(Prediction).echo.doppler_hz / 2
    assert state.receive_dial_hz % 100 == state.transmit_dial_hz % 100 == 0
    assert abs(state.receive_dial_hz + 700 - IF_HZ - half_hz) < 53
    assert abs(state.transmit_air_hz - AIR_HZ + half_hz) < 55
    assert state.transmit_air_hz == LO_HZ + state.transmit_dial_hz + 1500


def test_a_coarse_step_waits_for_the_echo_to_end(station):
    with rig(station, 'backend = "simulator"\nmode = "own-echo"\nstep = "2 Hz"') as client:
        on_own_echo(client)
        start_s = client.now_s() - 2.0
        client.publish(
            Transmission(time=client.now(), start=to_datetime(start_s), end=to_datetime(start_s + 2.3))
        )
        box = client.wait_for(EchoBox)
        now_true(client, RigState, lambda state: state.time > box.end)
        during = {
            state.receive_dial_hz for state in unread(client, RigState) if box.start < state.time < box.end
        }
        assert abs(box.tilt_hz_s) * 2.3 > 2 and len(during) == 1
        on_own_echo(client)


def test_the_knob_moves_the_operating_frequency_and_another_band_does_not(station, server):
    # The dial stands still in this mode, so none of our writes can cross the test's.
    with rig(station, f'address = "{server.address}"\nmode = "call-dx"') as client:
        now_true(client, RigState, lambda state: state.receive_dial_hz == IF_HZ and state.split)
        unread(client, RigState)
        for turned_hz in (1000, 2000, 5000):
            server.ask(f"F {IF_HZ + turned_hz}")
            now_true(
                client, State, lambda state, hz=AIR_HZ + turned_hz: state.station.radio.frequency_hz == hz
            )
        doppler_hz = client.latest(Prediction).echo.doppler_hz
        now_true(client, RigState, lambda state: abs(state.transmit_air_hz - AIR_HZ - 5000 + doppler_hz) < 20)
        dials = [state.receive_dial_hz for state in unread(client, RigState)]
        assert dials == sorted(dials) and server.ask("f") == str(IF_HZ + 5000)

        server.ask("F 28200000")
        now_true(client, RigState, lambda state: "left alone" in state.problem)
        assert server.ask("f") == "28200000"
        server.ask("F 144300000")
        now_true(client, RigState, lambda state: state.receive_dial_hz == IF_HZ + 5000 and not state.problem)
        assert client.state().state.station.radio.frequency_hz == AIR_HZ + 5000

        assert "+5000 Hz from 10368.1 MHz" in run_cli("rig", "-c", station.path).stdout
        assert "Receive dial   144.1 MHz" in run_cli("rig", "--back", "-c", station.path).stdout
        assert client.state().state.station.radio.frequency_hz == AIR_HZ


def test_an_oscillator_above_the_signal_turns_the_doppler_and_the_knob_over(tmp_path):
    with (
        running_daemon(tmp_path, '[transverter]\nlo = "10512 MHz"\n') as station,
        RigctldServer() as server,
        rig(station, f'address = "{server.address}"\nmode = "own-echo"\nsplit = false') as client,
    ):
        on_own_echo(client, sign=-1, lo_hz=10_512e6)
        client.command("rig", "mode", mode="none")
        now_true(client, RigState, lambda state: state.receive_dial_hz == 143_900_000)
        server.ask("F 143901000")
        now_true(client, State, lambda state: state.station.radio.frequency_hz == AIR_HZ - 1000)

        client.command("rig", "mode", mode="own-echo")
        station.process.send_signal(signal.SIGSTOP)
        try:
            eventually(lambda: client.fresh(Prediction, 1.6) is None)
            dial = server.ask("f")
            eventually(lambda: client.fresh(Prediction, 2.8) is None)
            assert server.ask("f") == dial, "a stale prediction steers nothing"
        finally:
            station.process.send_signal(signal.SIGCONT)
        on_own_echo(client, AIR_HZ - 1000, -1, 10_512e6)


def test_observing_writes_nothing_and_follows_no_knob(station, server):
    with Relay(server) as relay, rig(station, f'address = "{relay.address}"') as client:
        client.wait_for(RigState, lambda state: state.connected)
        for command in ("S 1 VFOB", "I 144099000", "F 144101000", "T 1"):
            server.ask(command)
        state = now_true(client, RigState, lambda state: state.transmitting)
        assert state.transmit_air_hz == LO_HZ + 144_099_000
        server.ask("T 0")
        now_true(client, RigState, lambda state: state.receive_dial_hz == 144_101_000)
        assert client.state().state.station.radio.frequency_hz == AIR_HZ
    assert relay.commands("F", "I", "S", "T", "M") == []


@pytest.mark.parametrize("keys", ["", "split = false", "split = false\nretune_in_transmit = true"])
def test_an_over_is_retuned_only_when_asked_for(station, server, keys):
    with (
        Relay(server) as relay,
        rig(station, f'address = "{relay.address}"\nmode = "own-echo"\n{keys}') as client,
    ):
        on_own_echo(client)
        server.ask("T 1")
        now_true(client, RigState, lambda state: state.transmitting)
        if "retune" in keys:
            now_true(client, RigState, lambda state: state.transmit_air_hz == AIR_HZ)
            return
        writes = relay.commands("F", "I", "S")
        client.command("rig", "mode", mode="cfom")
        wait_for_turns(client)
        assert relay.commands("F", "I", "S") == writes


def test_an_absent_hung_or_restarted_rigctld_is_told_and_recovered_from(station):
    def lost(words):
        now_true(client, RigState, lambda state: not state.connected and words in state.problem)
        assert client.latest(RigState).receive_dial_hz is None
        eventually(lambda: words in station.plugin("rig", ["error"]).detail)

    server = RigctldServer()
    with rig(station, f'address = "{server.address}"\nmode = "own-echo"\ntimeout = "0.4 s"') as client:
        lost("Cannot reach")
        with server:
            on_own_echo(client)
            server.process.send_signal(signal.SIGSTOP)
            lost("did not answer")
        with server:  # it comes back on 145 MHz, which is no turn of the knob
            on_own_echo(client)
            station.plugin("rig", ["ok"])
        assert client.state().state.station.radio.frequency_hz == AIR_HZ


def test_a_simulated_clock_leaves_a_real_rig_alone(station):
    with Ts2000() as radio:
        with rig(station, f'backend = "kenwood"\nport = "{radio.port}"\nmode = "own-echo"') as client:
            now_true(client, RigState, lambda state: "simulated" in state.problem)
            assert radio.commands == []
        with (
            RigctldServer("-m", "2014", "-r", radio.port, "-C", "post_write_delay=0") as server,
            rig(station, f'address = "{server.address}"\nmode = "own-echo"') as client,
        ):
            now_true(client, RigState, lambda state: state.connected and "simulated" in state.problem)
            assert (radio.hz["A"], radio.transmit_vfo) == (144_120_000, "0")


def test_a_serial_rig_is_steered_and_found_again_after_being_off_or_unplugged(tmp_path):
    port = tmp_path / "cat"
    with (
        running_daemon(tmp_path, '[transverter]\nlo = "10224 MHz"\n', time=None) as station,
        rig(
            station, f'backend = "elecraft"\nport = "{port}"\nmode = "own-echo"\ntimeout = "0.3 s"'
        ) as client,
    ):
        for _ in range(2):
            now_true(client, RigState, lambda state: not state.connected and "the rig on" in state.problem)
            with Ts2000() as radio:
                port.symlink_to(radio.port)
                on_own_echo(client)
                port.unlink()  # so that only the port that is already open can work
                radio.mute = True
                now_true(
                    client, RigState, lambda state: not state.connected and "Switch it on" in state.problem
                )
                radio.mute = False
                on_own_echo(client)
                eventually(lambda radio=radio: radio.hz["B"] == IF_HZ)


def test_a_restart_keeps_the_chosen_mode_unless_the_file_has_changed(station):
    for typed, expected in (("cfom", "cfom"), ("cfom", "call-dx"), ("none", "none")):
        with rig(station, f'backend = "simulator"\nmode = "{typed}"') as client:
            assert client.wait_for(RigState).mode == expected
            client.command("rig", "mode", mode="call-dx")


def test_the_command_shows_the_rig_and_sets_its_mode(station):
    with rig(station, 'backend = "simulator"') as client:
        client.wait_for(RigState, lambda state: state.connected)
        state = json.loads(run_cli("rig", "CFOM", "--lock", "--json", "-c", station.path).stdout)
        assert (state["mode"], state["knob_locked"]) == ("cfom", True)
        half_hz = station.client.state().prediction.echo.doppler_hz / 2
        assert state["receive_dial_hz"] == pytest.approx(IF_HZ + half_hz, abs=30), "the new mode's dials"
        assert state["transmit_dial_hz"] == pytest.approx(IF_HZ - half_hz, abs=30)
        shown = run_cli("rig", "-c", station.path).stdout
        assert "Constant frequency on Moon" in shown and "Receive dial   144.1" in shown
        with pytest.raises(InputError, match="Did you mean own-echo"):
            client.command("rig", "mode", mode="own eco")
        client.command("rig", "mode", mode="on-dx-echo")
        client.set(dx=None)
        now_true(client, RigState, lambda state: "needs a DX station" in state.problem)
        with pytest.raises(InputError, match="needs a DX station"):
            client.command("rig", "mode", mode="full-doppler")
