"""Readings of the wrong VFO, keys that cross a command, and slow hands, on a virtual clock."""

import random

import pytest

from emeops.messages.daemon import Heartbeat
from emeops.messages.rig import KeyerState, PlannedPulse
from emeops.times import to_datetime
from tests.rig.radios.radio import Habits
from tests.rig.radios.rigctld import Driver
from tests.rig.radios.station import AIR_HZ, FT857, IC910, LO_HZ, TS2000, Station

CFOM, OWN_ECHO = 'mode = "cfom"\n', 'mode = "own-echo"\n'
CROSS_BAND = CFOM + 'transmit_shift = "82 MHz"\n'
HIDDEN_KEY = Driver(version="4.7.2", ptt_type=3)


def settled(monkeypatch, *arguments, **options):
    station = Station(monkeypatch, *arguments, **options)
    station.run(6)
    station.began_s, station.states = station.bus.time_s, []
    return station


def after_write(station, vfo, act):
    """Run until the next write to that VFO, and act before it is read back."""
    radio, write = station.radio, station.radio.write

    def write_and_act(to_vfo, hz):
        write(to_vfo, hz)
        if to_vfo == vfo:
            radio.write = write
            act()

    radio.write = write_and_act
    station.until(lambda: radio.write == write)


def key(station, length_s):
    station.radio.ptt = True
    station.bus.at(station.bus.time_s + length_s, lambda: setattr(station.radio, "ptt", False))


def is_in_order(station):
    carrier_hz = LO_HZ + station.radio.carrier_hz
    return station.bus.changes == [] and station.state.transmit_air_hz == carrier_hz


@pytest.mark.parametrize("length_s", [0.05, 0.3, 0.9, 1.5, 3])
def test_a_dial_that_shows_vfo_b_after_a_write_to_it_is_no_turn(monkeypatch, length_s):
    station = settled(monkeypatch, CFOM)
    radio, read = station.radio, station.radio.read

    def show_b():
        radio.read = lambda _: read("B")
        station.bus.at(station.bus.time_s + length_s, lambda: setattr(radio, "read", read))

    after_write(station, "B", show_b)
    station.run(10)
    assert is_in_order(station) and station.wrong_carriers_hz(station.began_s) == []


@pytest.mark.parametrize("share", [0.05, 0.15])
def test_readings_swapped_at_random_move_nothing(monkeypatch, share):
    station = settled(monkeypatch, CFOM, Habits(swapped_share=share))
    station.run(120)
    assert station.bus.changes == [] and station.wrong_carriers_hz(station.began_s) == []
    assert {state.problem for state in station.states} == {""}


def test_a_transmit_frequency_that_lands_in_the_receive_vfo_is_told_and_split_given_up(monkeypatch):
    def confuse(radio):
        radio.write = lambda _, hz, write=radio.write: write("A", hz)

    station = Station(monkeypatch, OWN_ECHO, before=confuse)
    station.run(10)
    assert "went into the receive VFO" in station.state.problem and not station.radio.split
    assert is_in_order(station) and abs(station.receive_error_hz) < 2


@pytest.mark.parametrize("split", ["true", "false"])
@pytest.mark.parametrize("at_start", [True, False])
def test_a_kenwood_on_vfo_b_is_put_on_vfo_a(monkeypatch, split, at_start):
    keys = f"{OWN_ECHO}split = {split}"
    station = settled(monkeypatch, keys, driver=TS2000, before=lambda radio: radio.select("AB"[at_start]))
    station.radio.select("A" if at_start else "B")
    station.run(4)
    assert station.radio.selected == "A" and is_in_order(station) and abs(station.receive_error_hz) < 2


def test_a_rig_that_is_only_observed_stays_on_vfo_b_and_gives_no_carrier_in_split(monkeypatch):
    station = settled(monkeypatch, "", driver=TS2000, before=lambda radio: radio.select("B"))
    station.radio.split = True
    station.run(2)
    assert station.radio.selected == "B" and station.state.transmit_air_hz is None
    assert "Select VFO A" in station.state.carrier_problem


@pytest.mark.parametrize("driver", [Driver(), HIDDEN_KEY], ids=["seen", "unseen"])
@pytest.mark.parametrize("lag_s", [0, 0.5])
def test_break_in_morse_on_a_rig_that_swaps_never_gives_the_dial_as_the_carrier(monkeypatch, driver, lag_s):
    station = settled(monkeypatch, CFOM, Habits(swaps_in_transmit=True, swap_lag_s=lag_s), driver)
    station.send_morse(20, random.Random(1))
    station.run(4)
    assert is_in_order(station) and station.wrong_carriers_hz(station.began_s) == []


def test_a_long_over_that_hamlib_hides_names_its_cure(monkeypatch):
    station = settled(monkeypatch, CFOM, Habits(swaps_in_transmit=True), HIDDEN_KEY)
    assert station.key_by_hand(8)[1] is None
    station.run(3)
    assert is_in_order(station) and station.wrong_carriers_hz(station.began_s) == []
    problems = {state.carrier_problem for state in station.states} - {""}
    assert problems and all("-P RIG" in text and "split = false" not in text for text in problems)


def test_a_change_of_pitch_that_moves_the_dial_is_no_turn(monkeypatch):
    station = settled(monkeypatch, OWN_ECHO, Habits(mode_moves_dial=True), before=lambda r: r.set_mode("CW"))
    station.radio.set_pitch(600)
    station.run(4)
    assert station.bus.changes == [] and "CW at 600 Hz" in station.state.learned


@pytest.mark.parametrize("gap_s", [0.35, 0.45, 0.5, 0.55, 0.7, 1.0])
def test_a_slow_steady_hand_is_followed(monkeypatch, gap_s):
    station = settled(monkeypatch, OWN_ECHO)
    for click in range(20):
        station.bus.at(station.began_s + click * gap_s, lambda: station.radio.turn(10))
    station.run(20 * gap_s + 3)
    assert station.frequency_hz - AIR_HZ in (190, 200)


@pytest.mark.parametrize("driver", [FT857, IC910], ids=["FT-857", "IC-910"])
def test_a_key_that_catches_vfo_b_selected_is_told_and_vfo_a_comes_back_at_key_up(monkeypatch, driver):
    station = settled(monkeypatch, CFOM, Habits(step_hz=10), driver)
    after_write(station, "B", lambda: key(station, 2))
    station.run(1)
    assert station.state.transmit_air_hz is None and "Send it again" in station.state.problem
    station.until(lambda: not station.radio.ptt)
    station.run(0.4)
    assert station.radio.selected == "A"
    station.run(25)
    assert is_in_order(station) and station.state.problem == ""


def test_steps_of_50_hz_are_learned(monkeypatch):
    station = settled(monkeypatch, CFOM, Habits(step_hz=50))
    station.run(60)
    assert "50 Hz steps" in station.state.learned and station.state.split and is_in_order(station)
    assert {state.problem for state in station.states} == {""}


@pytest.mark.parametrize(("keys", "driver"), [("", Driver(has_split=False)), ("split = false", Driver())])
def test_cross_band_without_split_is_an_error_with_a_cure_that_ends_it(monkeypatch, keys, driver):
    station = settled(monkeypatch, CROSS_BAND + keys, driver=driver)
    problem = station.state.carrier_problem
    assert "transmit_shift" in problem and "add split" not in problem.lower()
    assert station.state.transmit_air_hz is None and station.bus.latest(Heartbeat).health == "error"


def test_split_that_shows_late_is_no_warning(monkeypatch):
    station = Station(monkeypatch, CFOM, driver=TS2000)
    station.run(3)
    assert station.state.split and not any("split" in state.problem for state in station.states)


def test_a_key_just_after_a_write_to_the_dial_is_no_warning(monkeypatch):
    station = settled(monkeypatch, CFOM)
    after_write(station, "A", lambda: key(station, 3))
    station.run(6)
    assert {state.problem for state in station.states} == {""}


def test_a_ready_rig_is_watched_until_just_before_the_pulse(monkeypatch):
    station = settled(monkeypatch, OWN_ECHO + "split = false")
    bus, start_s = station.bus, station.bus.time_s + 1
    pulse = PlannedPulse(id="pulse", start=to_datetime(start_s), end=to_datetime(start_s + 2))
    bus.publish(KeyerState(time=bus.now(), armed=True, keyed=False, pulse=pulse))
    station.until(lambda: station.state.ready_for)
    bus.at(start_s - 0.15, lambda: station.radio.turn(5000))
    station.run(start_s - 0.03 - bus.time_s)
    assert station.state.transmit_air_hz == AIR_HZ + 5000
    sent = len(station.commands)
    station.run(1)
    assert station.commands[sent:] == []
