"""The knob, the rig's habits and cross-band working, one at a time on a virtual clock."""

import pytest

from emeops.errors import InputError
from emeops.plugin import load_plugin
from emeops.station.file import load_station_file
from emeops_rig.kenwood import KenwoodRig
from tests.devices.peers import Playback
from tests.rig.radios.radio import Habits
from tests.rig.radios.rigctld import Driver
from tests.rig.radios.station import AIR_HZ, FT857, IC910, LO_HZ, Station
from tests.support import outside, write_station

OWN_ECHO = 'mode = "own-echo"\n'
KEYER = '\n[plugins.keyer]\nbackend = "simulator"'
IF_HZ = AIR_HZ - LO_HZ


def settled(monkeypatch, keys=OWN_ECHO, *arguments, **options):
    station = Station(monkeypatch, keys, *arguments, **options)
    station.run(6)
    return station


def turn(station, by_hz):
    station.radio.turn(by_hz)
    station.run(3)


@pytest.mark.parametrize("habits", [Habits(), Habits(step_hz=10), Habits(late_s=0.3), Habits(stale_s=0.3)])
def test_a_knob_that_is_spun_is_left_alone_and_then_followed(monkeypatch, habits):
    station = settled(monkeypatch, 'mode = "call-dx"', habits)
    start_s = station.bus.time_s
    for click in range(40):
        station.bus.at(start_s + click * 0.05 + (click > 20) * 0.7, lambda: station.radio.turn(50))
    station.run(6)
    lost_hz = AIR_HZ + 2000 - station.frequency_hz
    assert lost_hz == 0 or (habits.late_s and 0 < lost_hz <= 300)
    assert station.radio.listening_hz == station.frequency_hz - LO_HZ


def test_a_click_between_a_write_and_its_read_back_is_followed(monkeypatch):
    station = settled(monkeypatch)
    radio, write = station.radio, station.radio.write

    def write_and_click(vfo, hz):
        radio.write = write
        write(vfo, hz)
        radio.turn(500)

    radio.write = write_and_click
    station.run(8)
    assert station.bus.changes == [AIR_HZ + 500] and abs(station.receive_error_hz) < 2


def test_the_knob_s_distance_is_shown_until_it_is_undone_or_the_frequency_is_set(monkeypatch):
    station = settled(monkeypatch, 'mode = "none"')
    turn(station, 1500)
    turn(station, -300)
    assert (station.state.knob_hz, station.state.set_frequency_hz) == (1200, AIR_HZ)
    assert station.command("back") == AIR_HZ
    station.run(2)
    assert (station.state.knob_hz, station.frequency_hz, station.radio.listening_hz) == (0, AIR_HZ, IF_HZ)
    turn(station, 700)
    station.set_frequency(AIR_HZ + 5000)
    station.run(1)
    assert (station.state.knob_hz, station.state.set_frequency_hz) == (0, AIR_HZ + 5000)


def test_a_locked_knob_s_turns_are_undone(monkeypatch):
    station = settled(monkeypatch, 'mode = "none"\nlock_knob = true')
    turn(station, 1500)
    assert (station.bus.changes, station.radio.listening_hz, station.state.knob_locked) == ([], IF_HZ, True)
    station.command("lock", locked=False)
    turn(station, 800)
    assert station.bus.changes == [AIR_HZ + 800]
    for action, arguments in (("lock", {}), ("lock", {"locked": "yes"}), ("back", {"hz": 1})):
        with pytest.raises(InputError, match="The action takes"):
            station.command(action, **arguments)


@pytest.mark.parametrize("step_hz", [1, 10])
@pytest.mark.parametrize("split", ["true", "false"])
def test_rit_that_the_rig_does_not_admit_to_comes_and_goes_without_a_turn(monkeypatch, split, step_hz):
    habits = Habits(rit_in_reading=True, tells_rit=False, step_hz=step_hz)
    station = settled(monkeypatch, f"{OWN_ECHO}split = {split}", habits)
    station.radio.rit_hz = 200
    station.run(30)
    assert "reads +200 Hz" in station.state.problem
    assert station.state.transmit_air_hz == (AIR_HZ if split == "true" else None)
    station.radio.rit_hz = 0
    station.run(5)
    assert (station.state.problem, station.bus.changes) == ("", [])
    assert abs(station.receive_error_hz) <= step_hz + 1


def test_rit_that_is_left_out_of_the_reading_is_added_to_the_published_dial(monkeypatch):
    station = settled(monkeypatch, 'mode = "none"', before=lambda radio: setattr(radio, "rit_hz", -120))
    assert station.state.receive_dial_hz == station.radio.listening_hz == IF_HZ - 120


def test_a_rig_that_stops_at_its_band_s_edge_does_not_drag_the_station_there(monkeypatch):
    station = settled(monkeypatch, 'mode = "none"', Habits(lowest_hz=IF_HZ + 15_000))
    station.run(20)
    assert station.bus.changes == [] and "[transverter] lo" in station.state.problem


def test_exchanging_the_vfos_is_no_turn(monkeypatch):
    station = settled(monkeypatch)
    station.radio.select("B")
    station.run(6)
    assert station.bus.changes == [] and abs(station.receive_error_hz) < 2
    assert station.radio.carrier_hz == IF_HZ


def test_xit_leaves_the_carrier_unknown_and_no_pulse_is_confirmed(monkeypatch):
    station = settled(monkeypatch)
    station.radio.xit_hz = 300
    assert station.pulse() is None
    assert station.state.transmit_air_hz is None and "XIT is on" in station.state.carrier_problem
    station.radio.xit_hz = 0
    station.run(2)
    assert station.pulse() == (IF_HZ, AIR_HZ)


@pytest.mark.parametrize(
    ("keys", "driver", "split", "words"),
    [
        ("", Driver(), True, "can be set unheard"),
        (KEYER, Driver(), True, "can be set unheard"),
        ("", IC910, True, "ready for a hand key"),
        (KEYER, IC910, False, "disturbs the receiver"),
        ("split = true" + KEYER, IC910, True, "as the station file says"),
        ("split = false", Driver(), False, "as the station file says"),
        ("", Driver(has_split=False), False, "split failed"),
    ],
)
def test_split_or_one_vfo_is_chosen_and_said(monkeypatch, keys, driver, split, words):
    station = settled(monkeypatch, OWN_ECHO + keys, driver=driver)
    assert station.radio.split == station.state.split == split and words in station.state.learned
    assert station.pulse() == (IF_HZ, AIR_HZ)


def test_a_vfo_b_that_reads_wrong_is_given_up_and_its_reading_is_never_the_carrier(monkeypatch):
    station = settled(monkeypatch, OWN_ECHO, Habits(b_reads_wrong=True))
    assert not station.radio.split and "split = false" in station.state.problem
    first_write = next(index for index, state in enumerate(station.states) if state.connected and state.split)
    wrong = [state for state in station.states[first_write:] if state.split and state.transmit_air_hz]
    assert all(state.time_s < station.states[first_write].time_s + 0.2 for state in wrong)
    assert station.pulse() == (IF_HZ, AIR_HZ)


def test_a_coarse_step_is_learned_and_then_waits_for_the_echo(monkeypatch):
    station = settled(monkeypatch, OWN_ECHO, Habits(step_hz=10), air_hz=77_184e6, lo_hz=77_040e6)
    assert "10 Hz steps" in station.state.learned and station.state.problem == ""
    station.pulse()
    station.dials = []
    station.run(2.3)
    assert len({hz for _, hz in station.dials}) == 1


@pytest.mark.parametrize("driver", [IC910, FT857], ids=["IC-910", "FT-857"])
def test_vfo_b_is_never_selected_in_the_echo_of_a_hand_key(monkeypatch, driver):
    station = settled(
        monkeypatch, 'mode = "cfom"', Habits(step_hz=10), driver, air_hz=77_184e6, lo_hz=77_040e6
    )
    for _ in range(10):
        station.key_by_hand(2.3)
        station.run(3.6)
    assert len(station.radio.selections) > 20 and station.switches_during_echoes() == []


@pytest.mark.parametrize("version", ["4.5.4", "4.6.5"])
def test_a_hand_key_that_hamlib_hides_is_said_to_be_unseen_and_moves_nothing(monkeypatch, version):
    driver = Driver(version=version, ptt_type=3)
    station = settled(monkeypatch, OWN_ECHO, Habits(swaps_in_transmit=True), driver)
    assert ("-P RIG" in station.state.problem) == (version == "4.6.5")
    for over in range(40):
        station.key_by_hand(2.3 if over % 4 else 9, after_s=over * 0.007)
        station.run(4)
    station.run(8)
    assert station.bus.changes == [] and abs(station.receive_error_hz) < 2


@pytest.mark.parametrize(
    ("name", "split"), [("4.6.5_ic706mk2g", False), ("4.6.5_ic9700", True), ("4.7.2_ic705", True)]
)
def test_newer_hamlibs_descriptions_are_understood(monkeypatch, name, split):
    description = outside(f"hamlib/dump_state_{name}.txt").read_text()
    station = settled(monkeypatch, OWN_ECHO + KEYER, driver=Driver(version=name[:5], description=description))
    assert station.state.split == split and station.pulse() == (IF_HZ, AIR_HZ)


@pytest.mark.parametrize("question", ["\\dump_state", "m", "u RIT"])
def test_a_question_that_gets_no_reply_is_not_asked_again(monkeypatch, question):
    station = settled(monkeypatch, driver=Driver(ignores=(question,)))
    assert abs(station.receive_error_hz) < 2 and station.commands.count(question) == 1


def test_a_new_mode_is_retuning_until_both_dials_are_there(monkeypatch):
    station = settled(monkeypatch, 'mode = "none"', Habits(late_s=0.3))
    station.command("mode", mode="cfom")
    station.until(lambda: not station.state.retuning)
    half_hz = station.predict(station.bus.time_s).echo.doppler_hz / 2
    assert station.state.receive_dial_hz == pytest.approx(IF_HZ + half_hz, abs=3)
    assert station.state.transmit_dial_hz == pytest.approx(IF_HZ - half_hz, abs=5)


def test_elecraft_s_status_ends_in_a_blank():
    rig = KenwoodRig(Playback([b"IF00007230000     -000000 0001000001 ;"] * 3, b";", timeout_s=2))
    assert (rig.transmitting(), rig.split(), rig.panel().mode) == (False, False, "LSB")


@pytest.mark.parametrize(
    ("air_hz", "lo_hz", "shift_hz", "transmit_lo_hz"),
    [
        (2304.1e6, 2160e6, 16e6, 2176e6),
        (2320.1e6, 1888e6, -16e6, None),
        (10_450.1e6, 10_306e6, -82e6, 10_512e6),
    ],
    ids=["two oscillators", "one oscillator", "inverting in transmit"],
)
def test_across_bands_each_doppler_is_for_its_own_frequency(
    monkeypatch, air_hz, lo_hz, shift_hz, transmit_lo_hz
):
    keys = f'mode = "cfom"\ntransmit_shift = "{shift_hz} Hz"\n'
    keys += f'transmit_lo = "{transmit_lo_hz} Hz"' if transmit_lo_hz else ""
    station = settled(monkeypatch, keys + KEYER, driver=IC910, air_hz=air_hz, lo_hz=lo_hz)
    now_s, sent_hz, oscillator_hz = station.bus.time_s, air_hz + shift_hz, transmit_lo_hz or lo_hz
    heard_hz = air_hz + station.predict(now_s).echo.doppler_hz / 2
    assert lo_hz + station.radio.listening_hz == pytest.approx(heard_hz, abs=1.5)
    dial_hz, published_hz = station.pulse()
    doppler_hz = station.predict(now_s + 4).echo.doppler_hz
    assert abs(doppler_hz * shift_hz / air_hz) > 8, "or the wrong band's Doppler would pass"
    assert published_hz == pytest.approx(sent_hz - doppler_hz / 2 * sent_hz / air_hz, abs=1.5)
    assert dial_hz == abs(published_hz - oscillator_hz)
    box = station.report(now_s, now_s + 2)
    assert abs(box.air.start_centre_hz - sent_hz) < 30e3


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('mode = "own-echo"\ntransmit_shift = "82 MHz"', "cannot be heard"),
        ('mode = "none"\ntransmit_shift = "82 MHz"\nsplit = false', "too far from the receive dial"),
        ('mode = "none"\ntransmit_shift = "82 MHz"\ntransmit_lo = "106 MHz"', "impossible dial"),
    ],
)
def test_what_cannot_work_across_bands_is_said(monkeypatch, keys, words):
    assert words in settled(monkeypatch, keys).state.problem


@pytest.mark.parametrize(
    ("shift", "words"),
    [("182 MHz", "is outside the amateur bands"), ("2 MHz", "cannot be heard")],
)
def test_doctor_checks_the_transmit_shift(tmp_path, shift, words):
    keys = f'[plugins.rig]\nbackend = "simulator"\n{OWN_ECHO}transmit_shift = "{shift}"'
    file = load_station_file(write_station(tmp_path, keys))
    plugin, settings = load_plugin("rig", file)
    assert words in next(iter(plugin.check(file, settings))).text


def test_vfos_that_change_places_during_a_write_to_vfo_b_are_no_turn(monkeypatch):
    """One lost reply does this to an FT-857, whose only command for its VFOs is a toggle."""
    station = settled(monkeypatch, OWN_ECHO, Habits(step_hz=10), FT857)
    station.pulse(hop_hz=120)
    radio, write = station.radio, station.radio.write

    def write_and_exchange(vfo, hz):
        if vfo == "B":
            radio.write = write
            write("A", radio.hz["B"])
        write(vfo, hz)

    radio.write = write_and_exchange
    station.run(10)
    assert radio.write == write and station.bus.changes == []
    assert abs(station.receive_error_hz) < 10 and radio.carrier_hz == IF_HZ
