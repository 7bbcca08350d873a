"""Hamlib's traps, against the real rigctld."""

import signal
import time
from contextlib import closing

import pytest

from emeops.devices.link import DeviceError
from emeops.devices.rigctld import Rigctld
from emeops_rig.backends import open_rig
from emeops_rig.settings import RigSettings
from emeops_rig.tuner import Tuner
from tests.devices.hamlib import DUMMY, RigctldServer
from tests.rig.bench import Relay
from tests.rig.ts2000 import Ts2000
from tests.support import eventually


def tuner_at(address, changes=None, timeout_s=2.5):
    rig = open_rig(RigSettings(address=address, timeout_s=timeout_s), 0.0)
    tuner = Tuner(rig, lambda time_s: changes is None or changes.append(time_s))
    tuner.read()
    return closing(tuner)


@pytest.fixture
def server():
    with RigctldServer() as running:
        yield running


@pytest.fixture
def relay(server):
    with Relay(server) as running:
        yield running


@pytest.fixture
def ts2000():
    with (
        Ts2000() as rig,
        RigctldServer("-m", "2014", "-r", rig.port, "-C", "post_write_delay=0") as server,
    ):
        yield rig, server


@pytest.mark.parametrize("options", [(), ("--vfo",)])
def test_sets_and_reads_back_both_vfos_above_32_bits(options):
    with RigctldServer(*DUMMY, *options) as server, tuner_at(server.address) as tuner:
        assert tuner.use_split(True)
        assert tuner.tune_receive(122_250_100_001) and tuner.tune_transmit(10_368_200_123)
        vfo = " currVFO" if options else ""
        assert (server.ask("f" + vfo), server.ask("i" + vfo)) == ("122250100001", "10368200123")
        assert (tuner.receive_hz, tuner.transmit_hz) == (122_250_100_001, 10_368_200_123)
        assert tuner.take_turn_hz() == 0


def test_a_change_is_dated_at_the_write_not_at_the_read_back(relay):
    changes = []
    with tuner_at(relay.address, changes) as tuner:
        tuner.tune_receive(144_000_001)
    (previous_s, _), (_, write), (read_s, read) = relay.heard[-3:]
    assert (write, read) == ("F 144000001", "f")
    assert previous_s < changes[-1] < read_s


def test_the_knob_is_seen_at_once_despite_the_cache(ts2000):
    rig, server = ts2000
    with tuner_at(server.address) as tuner:
        rig.hz["A"] += 250
        tuner.read()
        assert tuner.take_turn_hz() == 250


def test_success_from_a_rig_that_did_not_move_is_not_believed(ts2000):
    rig, server = ts2000
    rig.locked = True
    with tuner_at(server.address) as tuner:
        assert not tuner.tune_receive(144_125_555)
        assert tuner.receive_hz == 144_120_000
        assert "stays on 144.12 MHz" in eventually(lambda: tuner.problem)
        rig.locked = False
        eventually(lambda: tuner.tune_receive(144_125_555))
        assert (tuner.problem, tuner.take_turn_hz()) == ("", 0)


def test_a_refusal_is_told_and_keeps_the_connection(relay):
    relay.answers["F"] = "RPRT -9\n"
    with tuner_at(relay.address) as tuner:
        assert not tuner.tune_receive(144_000_000)
        assert "rejected the command" in eventually(lambda: tuner.problem)
        tuner.read()
        assert tuner.receive_hz == 145_000_000


def test_the_transmit_vfo_is_neither_read_nor_written_with_split_off(relay):
    """Hamlib 4.6 and later answer `i` with 0 then, and `I` turns split on."""
    with tuner_at(relay.address) as tuner:
        assert tuner.use_split(False) and tuner.tune_transmit(144_000_500)
        assert tuner.transmit_hz == tuner.receive_hz == 144_000_500
    assert relay.commands("i", "I") == []


def test_a_rig_without_split_or_a_ptt_reading_still_tunes(relay):
    relay.answers.update(dict.fromkeys("sSt", "RPRT -11\n"))
    with tuner_at(relay.address) as tuner:
        assert not tuner.use_split(True)
        assert "split = false" in tuner.problem
        assert tuner.tune_receive(144_000_000)


def test_a_hung_server_times_out(server):
    with tuner_at(server.address, timeout_s=0.3) as tuner:
        server.process.send_signal(signal.SIGSTOP)
        began_s = time.monotonic()
        with pytest.raises(DeviceError, match=r"did not answer.*`timeout`"):
            tuner.read()
        assert time.monotonic() - began_s < 10


def test_only_a_dummy_with_no_ptt_pin_is_harmless(relay, ts2000):
    def is_dummy(port):
        with closing(Rigctld.connect("127.0.0.1", port, 2.5)) as connection:
            answer = connection.is_dummy()
            assert connection.frequency_hz("f") > 0  # replies are still in step
            return answer

    assert is_dummy(relay.port)
    assert not is_dummy(ts2000[1].port)
    with RigctldServer("-m", "2", "-r", ts2000[1].address) as chained:
        assert not is_dummy(chained.port)
    relay.answers["\\dump_state"] = "RPRT 1\n"
    assert not is_dummy(relay.port)
