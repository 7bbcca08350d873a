"""The callsign in Morse, read from the mock transmitter's own lines on a virtual clock."""

import itertools
import re

import numpy as np
import pytest

from emeops.messages.echoes import Transmission
from emeops.messages.rig import KeyerState, PlannedPulse
from emeops.station.template import station_text
from emeops.times import to_datetime
from emeops_keyer._morse import Morse, identification
from tests.keyer.test_settings import findings, load
from tests.keyer.virtual import RIGCTLD, SERIAL, VirtualStation, settings_of, station_file
from tests.receiver.bench import START_S, Bench, tone
from tests.support import ROOT, STATION

EVERY_MINUTE = SERIAL + 'identify_every = "1 min"\n'


def identifications(station):
    return [over for over in station.radio.overs if len(over.marks) > 1]


def test_paris_takes_its_standard_time():
    assert Morse.of("PARIS PARIS", 20).length_s == pytest.approx((50 + 43) * 0.06)


@pytest.mark.parametrize("rig", [None, "split"])
def test_it_identifies_at_the_interval_and_before_the_session_ends_clear_of_every_echo(rig):
    keys = EVERY_MINUTE + 'max_session = "150 s"\nhop = "200 Hz"'
    with VirtualStation(station_file(keys, STATION.replace("N0CALL", "nØcall/p")), rig) as station:
        assert not station.arm()
        armed_s = station.computer.now_s
        station.run(160)
        overs, sent = station.radio.overs, identifications(station)
        assert [over.morse() for over in sent] == ["N0CALL/P"] * 3
        assert all(b.end_s - a.start_s <= 60 for a, b in itertools.pairwise([overs[0], *sent]))
        assert overs[-1] is sent[-1] and armed_s + 135 < overs[-1].end_s < armed_s + 150
        for before, after in itertools.pairwise(overs):
            quiet_s = 1.7 if before in sent or after in sent else 0
            assert after.start_s > before.marks[-1][1] + station.delay_s + quiet_s
        assert len(station.pulses) == station.state.pulses == len(overs) - 3
        assert station.terminal == ["The keyer is disarmed. The session reached max_session (2.5 min)."]


def test_finish_lets_the_pulse_end_and_then_identifies():
    with VirtualStation(station_file(EVERY_MINUTE)) as station:
        station.arm()
        station.run(1)
        station.command("finish")
        station.run(20)
        pulse, morse = station.radio.overs
        assert pulse.marks[0][1] - pulse.marks[0][0] > 2.2 and morse.morse() == "N0CALL"
        assert station.terminal == ["The keyer is disarmed. Finished by the operator."]


ENDINGS = {
    "disarm": lambda station: station.command("disarm"),
    "stop": lambda station: station.stop(),
    "moonset": lambda station: setattr(station, "moon_deg", 1.0),
    "retune": lambda station: station.retune(10_370e6),
    "fault": lambda station: station.guards[-1].kill(),
}


@pytest.mark.parametrize("in_morse", [False, True])
@pytest.mark.parametrize("ending", ENDINGS)
def test_any_other_ending_unkeys_at_once_and_reminds(ending, in_morse):
    with VirtualStation(station_file(SERIAL + 'identify_every = "10 s"')) as station:
        station.arm()
        assert station.run(20, lambda: identifications(station) if in_morse else station.pulses)
        ENDINGS[ending](station)
        assert station.run(0.2, lambda: not station.radio.up)
        station.run(20)
        assert len(station.radio.overs) == 1 + in_morse
        assert station.terminal[-1].startswith("Identify your station")


def test_the_duty_keeps_room_for_the_last_identification():
    with VirtualStation(station_file(EVERY_MINUTE + 'max_duty = "15 %"')) as station:
        station.arm()
        station.run(60)
        assert station.radio.overs[-1].morse() == "N0CALL" and "max_duty" in station.state.reason
        assert 6 < sum(end - start for over in station.radio.overs for start, end in over.marks) <= 9


def test_pulses_that_fit_the_duty_wait_for_the_morse_rather_than_disarm():
    keys = SERIAL + 'identify_every = "40 s"\nmax_duty = "45 %"\nduty_window = "20 s"\nperiod = "7 s"'
    with VirtualStation(station_file(keys)) as station:
        station.arm()
        station.run(130)
        assert station.state.armed and len(identifications(station)) >= 3


def test_a_new_keyer_counts_the_pulses_of_the_last_toward_the_duty():
    with VirtualStation(station_file(SERIAL + 'max_duty = "10 %"')) as station:
        station.arm()
        assert station.run(20, lambda: not station.state.armed)
        station.keyer.kill()
        station.run(3)
        assert "max_duty" in station.arm()


@pytest.mark.parametrize(("keys", "minutes"), [(RIGCTLD + 'identify_every = "1 min"', 1), (SERIAL, 10)])
def test_a_keyer_that_does_not_identify_reminds(keys, minutes):
    with VirtualStation(station_file(keys + '\nperiod = "30 s"')) as station:
        station.arm()
        station.run(60 * minutes - 1)
        assert not station.terminal
        station.run(2)
        assert station.terminal == [f"Identify your station: the keyer has sent pulses for {minutes} min."]
        assert station.state.armed and not identifications(station)


@pytest.mark.parametrize(
    ("callsign", "keys", "cause"),
    [
        ("", SERIAL, "no callsign"),
        ("N0CALL!", SERIAL, "is no callsign"),
        ("N0CALL", SERIAL + 'carrier = "rigctld"\n', "no line keys the carrier"),
        ("N0CALL", SERIAL + 'max_session = "10 s"\n', "max_session"),
        ("N0CALL", SERIAL + 'max_duty = "5 %"\n', "max_duty"),
        ("N0CALL", SERIAL + 'pulse = "0.1 s"\nmax_key_down = "0.1 s"\n', "max_key_down"),
    ],
)
def test_what_prevents_it_is_named(callsign, keys, cause):
    morse, obstacle = identification(settings_of(station_file(keys + 'identify_every = "10 min"')), callsign)
    assert morse is None and cause in obstacle.text


def test_new_station_files_turn_it_on_and_old_ones_do_not(tmp_path):
    examples = [path.read_text(encoding="utf-8") for path in (ROOT / "config").glob("*.toml")]
    for text in (station_text("N0CALL", {}, {}, {}, ""), *examples):
        table = re.search(r"# \[plugins.keyer]\n(# .*\n)+", text)[0]
        table = re.sub(r"(?m)^# ", "", table)
        assert "sends N0CALL in Morse every 10 min" in " ".join(findings(tmp_path, "keyer", table))
    assert load(tmp_path, "keyer", '[plugins.keyer]\nbackend = "simulator"')[2].identify_every_s is None


@pytest.mark.parametrize("is_told", [True, False])
def test_the_receiver_takes_neither_the_morse_nor_its_echo_for_a_hand_key(is_told):
    bench, morse = Bench(), Morse.of("N0CALL", 20)
    echo = bench.prediction.echo
    start, end = to_datetime(START_S + 3), to_datetime(START_S + 3 + morse.length_s)
    plan = PlannedPulse(id="morse", start=start, end=end, morse=morse.text if is_told else "")

    def down(times_s):
        return np.any([(times_s >= at_s) & (times_s < at_s + s) for at_s, s in morse.sent_at(3.0)], axis=0)

    def signal(times_s):
        heard = tone(times_s, 0) * down(times_s)
        heard += tone(times_s, echo.doppler_hz, 0.02) * down(times_s - echo.delay_s)
        return heard + bench.noise(len(times_s))

    bench.play(2.9, signal)
    bench.hear(KeyerState, armed=True, keyed=True, receiving=False, pulse=plan)
    bench.play(morse.length_s + 0.2, signal)
    bench.hear(KeyerState, armed=True, keyed=False)
    bench.play(9, signal)
    assert bool(bench.sent[Transmission]) == bool(bench.logged) == (not is_told)


def test_a_keyer_that_replaces_a_killed_one_still_owes_the_callsign():
    with VirtualStation(station_file(EVERY_MINUTE)) as station:
        assert not station.arm()
        station.run(5)
        station.keyer.kill()
        station.run(5)
        assert not station.state.armed and station.state.reminder.startswith("Identify your station")


def test_doctor_warns_of_an_interval_that_cannot_be_kept(tmp_path):
    table = '[plugins.keyer]\nbackend = "simulator"\nidentify_every = "10 s"\nmorse_wpm = 8'
    assert "cannot be repeated within" in " ".join(findings(tmp_path, "keyer", table))
