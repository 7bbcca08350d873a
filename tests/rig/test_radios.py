"""Each habit of a real model, on the bench's mock of it, through the real rigctld."""

from contextlib import closing

import pytest

from emeops_rig.backends import open_rig
from emeops_rig.settings import RigSettings
from emeops_rig.tuner import Tuner
from tests.devices.hamlib import RigctldServer
from tests.rig.radios.kenwood import Kenwood
from tests.rig.radios.radio import Habits, Radio
from tests.rig.radios.station import AIR_HZ, LO_HZ, behind_rigctld
from tests.rig.radios.yaesu import Ft857
from tests.support import eventually

OWN_ECHO = 'mode = "own-echo"\n'
IF_HZ = AIR_HZ - LO_HZ


def follows_the_knob_alone(station):
    """Turn the knob until no write overtakes the turn. The daemon must have been told nothing else."""
    assert station.bus.changes == []
    for _ in range(5):
        station.radio.turn(1000)
        station.until(lambda: station.bus.changes or abs(station.receive_error_hz) < 500)
        if station.bus.changes:
            break
    assert station.bus.changes == [pytest.approx(AIR_HZ + 1000, abs=9)]


def test_hamlib_s_ft857_driver_gives_vfo_b_as_the_dial():
    """This is the habit itself, seen without emeops."""
    radio = Radio()
    with Ft857(radio) as device, RigctldServer("-m", device.model, "-r", device.port) as server:
        for command in ("\\set_cache 0", "S 1 VFOB", "I 144090000"):
            assert server.ask(command) == "RPRT 0"
        assert radio.hz == {"A": 144_120_000, "B": 144_090_000}
        eventually(lambda: (server.ask("i"), server.ask("f")) == ("144090000", "144090000"))


@pytest.mark.parametrize("model", ["FT-857", "IC-910", "IC-7300", "IC-9700", "TS-2000", "K3"])
def test_each_model_is_steered_in_split_and_pulses_on_the_published_carrier(monkeypatch, model):
    habits = Habits(step_hz=10 if model in ("FT-857", "K3") else 1, swaps_in_transmit=True)
    with behind_rigctld(monkeypatch, model, OWN_ECHO, habits) as station:
        station.until_on_echo()
        station.until(lambda: station.state.split and station.state.transmit_air_hz == AIR_HZ)
        assert station.pulse(hop_hz=120) == (IF_HZ + 120, AIR_HZ + 120)
        station.until(lambda: station.state.transmit_air_hz == AIR_HZ)
        assert station.switches_during_echoes() == []
        assert ("left alone" in station.state.learned) == (model in ("FT-857", "IC-910"))
        follows_the_knob_alone(station)


@pytest.mark.parametrize("model", ["IC-7300", "IC-9700"])
@pytest.mark.parametrize("key_first", [False, True], ids=["just after a write", "just before a write"])
def test_a_hand_key_beside_a_write_to_an_icom_that_swaps_its_vfos(monkeypatch, model, key_first):
    with behind_rigctld(monkeypatch, model, OWN_ECHO, Habits(swaps_in_transmit=True)) as station:
        radio, write = station.radio, station.radio.write

        def key_beside(vfo, hz):
            radio.write, radio.ptt = write, True
            write(radio.front if key_first else vfo, hz)

        station.until_on_echo()
        station.until(lambda: station.state.transmit_air_hz == AIR_HZ)
        radio.write = key_beside
        station.until(lambda: station.state.transmitting)
        assert station.state.transmit_air_hz == LO_HZ + radio.carrier_hz
        radio.ptt = False
        station.until(lambda: not station.state.transmitting and radio.carrier_hz == IF_HZ)
        station.until_on_echo(within_hz=2)
        assert station.bus.changes == []


@pytest.mark.parametrize("tells_rit", [True, False])
def test_rit_in_an_ic9700_s_reading_is_named_and_moves_nothing(monkeypatch, tells_rit):
    habits = Habits(rit_in_reading=True, tells_rit=tells_rit)
    with behind_rigctld(
        monkeypatch, "IC-9700", OWN_ECHO, habits, lambda r: setattr(r, "rit_hz", 200)
    ) as station:
        station.until(lambda: "+200 Hz" in station.state.problem and "RIT" in station.state.problem)
        first_hz = station.radio.listening_hz
        station.until(lambda: abs(station.radio.listening_hz - first_hz) >= 3)
        assert station.receive_error_hz == pytest.approx(200, abs=10)
        assert station.bus.changes == []


def test_usb_to_cw_is_no_turn_and_the_carrier_stays_true(monkeypatch):
    keys = OWN_ECHO + 'transmit_tone = "700 Hz"'
    with behind_rigctld(monkeypatch, "TS-2000", keys, Habits(mode_moves_dial=True)) as station:
        station.until(lambda: station.radio.split and station.radio.carrier_hz == IF_HZ - 700)
        station.radio.set_mode("CW")
        station.until(lambda: station.radio.carrier_hz == IF_HZ and station.state.transmit_air_hz == AIR_HZ)
        station.until_on_echo()
        assert "The rig is in CW" in station.state.problem and station.bus.changes == []


def test_a_vfo_b_that_reads_wrong_gives_no_carrier_and_names_the_cure(monkeypatch):
    with behind_rigctld(
        monkeypatch, "IC-9700", OWN_ECHO + "split = true", Habits(b_reads_wrong=True)
    ) as station:
        station.until(lambda: station.state.carrier_problem)
        assert "split = false" in station.state.problem and station.state.transmit_air_hz is None


@pytest.mark.parametrize("habits", [Habits(late_s=0.3), Habits(stale_s=0.3)], ids=["late", "stale"])
def test_a_slow_rig_s_delay_is_learned_and_is_not_the_knob(monkeypatch, habits):
    with behind_rigctld(monkeypatch, "IC-7300", 'mode = "call-dx"', habits) as station:
        station.until(lambda: "follows within" in station.state.learned)
        station.until(lambda: station.state.receive_dial_hz == IF_HZ)
        assert station.bus.changes == []
        station.radio.turn(1000)
        station.until(lambda: station.bus.changes)
        assert station.bus.changes == [AIR_HZ + 1000]


@pytest.mark.parametrize("model", ["K3", "TS-2000"])
def test_the_serial_back_end_reads_the_mode_and_rit_from_the_status(model):
    radio = Radio()
    radio.mode, radio.rit_hz = "CW", -150
    with Kenwood(radio, model) as device:
        rig = open_rig(RigSettings(backend="elecraft", port=device.port, timeout_s=2.5), 0.0)
        with closing(Tuner(rig, lambda _: None)) as tuner:
            tuner.read()
            assert (tuner.panel.mode, tuner.receive_hz) == ("CW", radio.listening_hz)
            assert tuner.use_split(True) and tuner.tune_transmit(144_100_000)
            assert radio.carrier_hz == 144_100_000
