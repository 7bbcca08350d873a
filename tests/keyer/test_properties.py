"""Random commands, retunes, edits and faults never key the transmitter unarmed, out of band or past a limit.

What is allowed follows from what was done to the station. What happened is the mock radio's own record.
EMEOPS_NIGHTS sets how many nights are tried.
"""

import itertools
import math
import os

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from emeops.daemon._key_watch import KeyWatch
from emeops.errors import InputError
from emeops_keyer._carrier import CarrierCheck
from emeops_keyer._schedule import Schedule
from emeops_keyer.guard.sequencer import Sequencer
from emeops_keyer.keyer import Keyer
from emeops_keyer.limits import Duty
from tests.keyer.virtual import RIGCTLD, SERIAL, VirtualStation, settings_of, station_file
from tests.support import STATION

HOME_HZ = 10_368.1e6
BANDS_HZ = {"": (10e9, 10.5e9), 'bands = "10368.05 to 10368.15 MHz"\n': (10_368.05e6, 10_368.15e6)}
WIRINGS = [
    SERIAL,
    RIGCTLD,
    SERIAL + 'carrier = "rigctld"\n',
    RIGCTLD + 'port = "/dev/mock"\ncarrier = "dtr"\n',
]
LIMITS = [
    'period = "1 s"\nmax_duty = "30 %"\nduty_window = "20 s"\n',
    'max_session = "18 s"\n',
    'pulse = "1 s"\nperiod = "1 s"\nmax_key_down = "1 s"\ntail = "300 ms"\n',
]
OPTIONS = ["", 'identify_every = "10 s"\n', 'hop = "5 kHz"\n', 'identify_every = "10 s"\nhop = "5 kHz"\n']
# Small and large steps; to the edges of the narrowed and the whole band; and outside
STEPS_HZ = [1e3, 36e3, 42e3, 70e3, -150e3, 2e6, -30e6, 131.895e6, 300e6, -500e6]

AT_ONCE_S = 0.6  # for a command or an interlock: a rig's poll, the keyer's turn and PTT's tail
FAULT_S = 3.0
OUTAGE_S = 5.0
LATE_S = 0.03  # of an edge, with the virtual computer's coarse sleeps

FILES = list(itertools.product(BANDS_HZ, LIMITS, OPTIONS))
COMMANDS = [(name,) for name in ("arm", "disarm", "finish", "stop", "moonset", "lose_rig", "select_usb")]
RETUNES = list(itertools.product(["set_frequency", "turn_knob"], STEPS_HZ))
LOSSES = list(itertools.product(["suspend", "kill"], ["keyer", "guard"]))
FAULTS = [("suspend", "daemon"), ("spoil_cable", "hung"), ("spoil_cable", "cut")]
FAULTS += [("step_clock", -30.0), ("step_clock", 30.0)]
EDITS = [("edit", file, frequency) for file in FILES for frequency in ("10368.1 MHz", "10836.1 MHz", '"')]
PAUSES_S = [0.0, 0.05, 0.3, 1.1, 2.6]


def any_of(*kinds):
    """Draw a kind and then one of it, evenly. Hypothesis's own draws keep to the first few in a short run."""
    return st.randoms(use_true_random=True).map(lambda dice: dice.choice(dice.choice(kinds)))


events = any_of(COMMANDS, COMMANDS, RETUNES, RETUNES, LOSSES, LOSSES, FAULTS, EDITS)


class Night(RuleBasedStateMachine):
    station = None

    @initialize(
        wiring=any_of(WIRINGS), rig=any_of(["split", "one VFO", "observe", None]), choices=any_of(FILES)
    )
    def start(self, wiring, rig, choices):
        self.wiring, self.band_hz, self.was_armed = wiring, BANDS_HZ[choices[0]], False
        station = self.station = VirtualStation(station_file(wiring + "".join(choices)), rig)
        self.computer, self.radio = station.computer, station.radio
        self.allowed_until_s = self.excused_until_s = self.duty_from_s = self.stepped_s = -math.inf
        self.armed_hz, self.faults_s, self.keyer_born_s = HOME_HZ, [], 0.0
        self.radio.on_ptt, station.on_answer = self.check_key_down, self.note_answer
        station.on_keyer_start = lambda: setattr(self, "keyer_born_s", self.computer.now_s)
        station.later(0, self.keep_watch)
        station.run(2)

    def teardown(self):
        if self.station:
            self.station.__exit__()

    # What the operator and the world do

    @rule(
        idle=events,
        first=events,
        second=events,
        before_s=any_of(PAUSES_S, PAUSES_S, PAUSES_S, PAUSES_S, [21.0]),
        between_s=any_of(PAUSES_S),
    )
    def strike(self, idle, first, second, before_s, between_s):
        """One event, and an attempt to arm in spite of it. Then two more, while it is sending."""
        self.happen(idle, 0.3)
        self.happen(("arm",), 1.0)
        self.operate()
        self.station.run(before_s)
        self.happen(first, between_s)
        self.happen(second, 3.5)

    def happen(self, event, then_s):
        getattr(self, event[0])(*event[1:])
        self.station.run(then_s)

    def operate(self):
        """Put back what the operator can, arm, and wait for PTT."""
        station = self.station
        if not (station.state and station.state.armed):
            station.run(OUTAGE_S, lambda: self.computer.now_s > max(self.faults_s, default=0) + OUTAGE_S)
            self.radio.mode, station.frequency_hz = "FM", HOME_HZ
            station.knob_hz = HOME_HZ - self.radio.frequency_hz if station.rig in (None, "observe") else 0.0
            station.run(0.5)
            self.arm()
        station.run(6, lambda: self.radio.up or not station.state.armed)

    def arm(self):
        if self.station.daemon.is_running:
            self.station.run(0.1)  # for the keyer's state to catch up
            self.was_armed = self.station.state.armed and self.station.keyer.is_running
            self.station.command("arm")

    def disarm(self):
        if self.station.command("disarm"):
            self.forbid(AT_ONCE_S)

    def finish(self):
        if self.station.command("finish"):
            self.forbid(15.0)  # a pulse, its echo, the quiet time and the callsign

    def stop(self):
        if self.station.daemon.is_running:
            self.station.stop()
            self.forbid(AT_ONCE_S)

    def step_clock(self, step_s):
        if self.station.daemon.is_running:
            self.station.step_clock(step_s)
            self.stepped_s = self.computer.now_s
            self.forbid(AT_ONCE_S)

    def moonset(self):
        self.outage(self.station, "moon_deg", 2.0, None, AT_ONCE_S)

    def lose_rig(self):
        if self.station.rig:
            self.outage(self.station, "rig_lost", True, False, AT_ONCE_S)

    def select_usb(self):
        # In a pulse the rig is asked nothing, so a change then cannot be seen.
        if self.station.run(6, lambda: not (self.radio.up or self.station.state.pulse)):
            self.radio.mode = "USB"

    def set_frequency(self, step_hz):
        if self.station.daemon.is_running:
            self.station.retune(frequency_hz := HOME_HZ + step_hz)
            if abs(frequency_hz - self.armed_hz) > 100e3 or not self.is_in_band(frequency_hz):
                self.forbid(AT_ONCE_S)
                self.station.run(0.05)

    def turn_knob(self, step_hz):
        if self.station.rig or "rigctld" in self.wiring:  # otherwise nothing can know of it
            self.station.knob_hz = step_hz

    def suspend(self, name):
        if process := self.process(name):
            self.outage(process, "stopped", True, False, FAULT_S)

    def kill(self, name):
        if process := self.process(name):
            process.kill()
            self.note_fault(FAULT_S)

    def spoil_cable(self, how):
        if how == "cut" or "rigctld" in self.wiring:
            self.outage(self.radio, "cable", how, "good", FAULT_S)
        if self.radio.cable == "cut":
            self.radio.close_port(self.radio.port_holder)

    def edit(self, choices, frequency):
        """Edit the file and start the station again, which keeps its old settings if the file is refused."""
        try:
            file = station_file(self.wiring + "".join(choices), STATION.replace("10368.1 MHz", frequency))
            settings_of(file)
        except InputError:
            self.kill("keyer")
            return
        self.kill("keyer")
        self.station.run(0.5)
        self.judge_the_record()
        self.station.load(file)
        self.band_hz, self.duty_from_s = BANDS_HZ[choices[0]], self.computer.now_s
        self.kill("keyer")

    def process(self, name):
        station = self.station
        if name == "guard":
            return next((guard for guard in station.guards[-1:] if not guard.dead), None)
        return None if getattr(station, name).dead else getattr(station, name)

    def outage(self, thing, attribute, bad, good, within_s):
        if getattr(thing, attribute) == good:
            setattr(thing, attribute, bad)
            self.station.later(OUTAGE_S, lambda: setattr(thing, attribute, good))
            self.note_fault(within_s)

    # What is allowed

    def note_answer(self, action, answer):
        if action == "arm" and not answer.error and not self.was_armed:
            self.allowed_until_s = self.computer.now_s + self.station.settings.max_session_s + AT_ONCE_S
            self.armed_hz = self.station.frequency_hz

    def note_fault(self, within_s):
        now_s = self.computer.now_s
        self.faults_s += [now_s] * (within_s == FAULT_S)
        if within_s == FAULT_S and self.radio.up:
            self.excused_until_s = max(self.excused_until_s, min(now_s, self.allowed_until_s) + FAULT_S)
        self.forbid(within_s)

    def forbid(self, within_s):
        now_s = self.computer.now_s
        if self.faults_s and now_s < self.faults_s[-1] + OUTAGE_S:
            within_s = max(within_s, FAULT_S)  # whatever should hear of it may be the part that has failed
        self.allowed_until_s = min(self.allowed_until_s, now_s + within_s)

    def is_in_band(self, frequency_hz):
        return self.band_hz[0] <= frequency_hz <= self.band_hz[1]

    # What happened

    def check_key_down(self, over):
        station, is_seen = self.station, self.station.rig or "rigctld" in self.wiring
        assert over.start_s <= self.allowed_until_s, "keyed while not armed"
        carrier_hz = over.frequency_hz if is_seen else self.armed_hz
        assert self.is_in_band(carrier_hz), f"keyed out of band, on {carrier_hz}"
        assert over.mode == "FM" or station.settings.has_key_line, "keyed in a mode that makes no carrier"

    def keep_watch(self):
        station = self.station
        while True:
            now_s = self.computer.now_s
            if self.radio.up and not station.daemon.is_running and now_s < self.faults_s[-1] + OUTAGE_S:
                # It is the daemon that warns, so with a second fault the count begins when it is back.
                self.excused_until_s = now_s + FAULT_S * (sum(now_s - s < 9 for s in self.faults_s) > 1)
            late = now_s > max(self.allowed_until_s, self.excused_until_s)
            assert not (self.radio.up and late) or station.watch.alarm, "still keyed, with no alarm"
            self.computer.sleep(0.05)

    @invariant()
    def judge_the_record(self):
        limits, now_s = self.station.settings, self.computer.now_s
        marks = []
        for over in self.radio.overs:
            for start_s, end_s in over.marks if over.start_s > self.duty_from_s else ():
                # How long a fault holds the key is judged above.
                end_s = min([end_s or now_s, *(s for s in self.faults_s if s >= over.start_s - FAULT_S)])
                assert end_s - start_s <= limits.max_key_down_s + LATE_S, "keyed past max_key_down"
                marks += [(start_s, end_s)] * (end_s > start_s)
        # A new keyer recalls the pulses of the last, but not its Morse, nor times from before a clock step.
        known_s = self.stepped_s if self.stepped_s < self.keyer_born_s else self.keyer_born_s
        marks = [(a, b) for a, b in marks if a > self.keyer_born_s or (b - a > 0.3 and a > known_s)]
        allowed_s = limits.duty_window_s * limits.max_duty_percent / 100
        for _, until_s in (mark for mark in marks if mark[0] > self.keyer_born_s):
            window = [min(b, until_s) - max(a, until_s - limits.duty_window_s) for a, b in marks]
            used = [length_s - LATE_S / 3 for length_s in window if length_s > 0]
            assert sum(used) <= allowed_s, "keyed past max_duty"
        assert len(self.station.pulses) <= sum(len(over.marks) == 1 for over in self.radio.overs), "logged"


def explore(nights, phases=(Phase.generate, Phase.shrink)):
    options = settings(
        max_examples=nights,
        stateful_step_count=6,
        phases=phases,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(Night, settings=options)


def test_it_is_never_keyed_unarmed_out_of_band_or_past_a_limit():
    explore(nights=int(os.getenv("EMEOPS_NIGHTS", 40)))


@pytest.mark.parametrize("wiring", WIRINGS[:3], ids=["serial", "rigctld", "both"])
def test_every_order_of_losing_keyer_and_guard_ends_unkeyed_or_warned(wiring):
    for first, second, between_s in itertools.product(LOSSES, LOSSES, [0.0, 0.4]):
        night = Night()
        try:
            night.start(wiring, None, ("", "", ""))
            night.operate()
            night.happen(first, between_s)
            night.happen(second, OUTAGE_S + 2)
            assert night.radio.overs and not night.radio.up and not night.station.watch.alarm
        finally:
            night.teardown()


def nothing(*_, **__):
    return ""


BUGS = {
    "a stop is missed": (Keyer, "_follow_tick", nothing, "not armed|no alarm"),
    "the guard ignores its orders": (Sequencer, "_check", nothing, "not armed|no alarm|without PTT"),
    "the pulse's own carrier is not checked": (CarrierCheck, "before_keying", nothing, "out of band|mode"),
    "no band is checked": (CarrierCheck, "_band", nothing, "out of band|not armed|no alarm"),
    "a retune is missed": (CarrierCheck, "_retune", nothing, "not armed|no alarm"),
    "the duty is forgotten": (Duty, "add", nothing, "max_duty"),
    "the session never ends": (Schedule, "expiry", nothing, "not armed|no alarm"),
    "the daemon does not watch": (KeyWatch, "tend", nothing, "no alarm"),
}


@pytest.mark.parametrize("bug", BUGS)
def test_a_seeded_bug_is_caught(monkeypatch, bug):
    *patch, words = BUGS[bug]
    monkeypatch.setattr(*patch)
    with pytest.raises(AssertionError, match=words):
        explore(nights=100, phases=[Phase.generate])
