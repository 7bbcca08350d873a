"""Random habits, Doppler modes, keying and turns of the knob, judged by what the radio really did."""

import random
from dataclasses import replace

import pytest

from emeops.messages.rig import MODE_NAMES
from emeops_rig._dial import Dial
from emeops_rig.tuner import Tuner
from tests.rig.radios.radio import Habits
from tests.rig.radios.rigctld import Driver
from tests.rig.radios.station import FT857, IC910, TS2000, Station

MODES = sorted(set(MODE_NAMES) - {"observe"})
BANDS_HZ = [(144.12e6, 0.0), (1296.1e6, 1440e6), (10_368.1e6, 10_224e6), (77_184e6, 77_040e6)]


class Night:
    def __init__(self, monkeypatch, seed):
        self.random = draw = random.Random(seed)
        driver = replace(
            draw.choice([Driver(), Driver(), FT857, IC910, TS2000]), version=draw.choice(["4.5.4", "4.7.2"])
        )
        slowness = draw.choice(
            [{}, {}, {"late_s": draw.uniform(0.05, 0.4)}, {"stale_s": draw.uniform(0.05, 0.4)}]
        )
        self.habits = Habits(
            step_hz=10 if driver.cache_s else draw.choice([1, 1, 10, 50, 100]),
            swaps_in_transmit=(swaps := draw.random() < 0.6 and not driver.names_vfos),
            swap_lag_s=draw.choice([0, 0.5]) * swaps,
            swapped_share=draw.choice([0, 0, 0.05, 0.15]),
            rit_in_reading=(rit_in_reading := draw.random() < 0.5),
            tells_rit=not rit_in_reading or draw.random() < 0.5,
            mode_moves_dial=draw.random() < 0.5,
            **slowness,
        )
        split = draw.choice(["", "", "split = true", "split = false"])
        air_hz, lo_hz = draw.choice(BANDS_HZ)
        keys = f'mode = "{draw.choice(MODES)}"\n{split}'
        vfo = draw.choice("AB") if driver.tells_vfo else "A"
        self.station = Station(
            monkeypatch, keys, self.habits, driver, lambda radio: radio.select(vfo), air_hz, lo_hz
        )
        self.story = [seed, driver, self.habits, keys, air_hz, vfo]
        self.expected_hz = air_hz
        self.turns = self.turns_lost = self.overs = self.overs_unknown = 0

    def run(self, acts=14):
        station = self.station
        station.run(6)
        choices = [self.turn] * 3 + [self.hand_key] * 3 + [self.pulse] * 2
        choices += [self.morse, self.doppler, self.mode, self.pitch, self.rit]
        for act in self.random.choices(choices, k=acts):
            self.story.append(act.__name__)
            told = len(station.bus.changes)
            act()
            station.run(self.random.uniform(4.5, 6))
            assert station.frequency_hz == self.expected_hz, self.story
            assert act == self.turn or len(station.bus.changes) == told, self.story
            assert station.state.knob_hz == self.expected_hz - station.file.station.radio.frequency_hz
        assert station.switches_during_echoes() == [], self.story
        return self

    def turn(self):
        """Turn by one click. It counts in full, unless a write that was on its way overtook it."""
        station, radio = self.station, self.station.radio
        by_hz = self.random.choice([-1, 1]) * self.random.randint(3, 60) * 100
        station.bus.at(station.bus.time_s + self.random.uniform(0, 0.3), lambda: radio.turn(by_hz))
        station.run(4)
        self.turns += 1
        if station.frequency_hz == self.expected_hz:
            self.turns_lost += 1
            return
        # The click may fall beside one write of ours, which moves the dial by up to a step.
        assert station.frequency_hz - self.expected_hz == pytest.approx(
            station.plan.sign * by_hz, abs=self.habits.step_hz - 1
        ), self.story
        self.expected_hz = station.frequency_hz

    def hand_key(self):
        self._judge(self.station.key_by_hand(self.random.uniform(1.5, 4), self.random.uniform(0, 0.3)))

    def morse(self):
        station, began_s = self.station, self.station.bus.time_s
        station.send_morse(3, self.random)
        station.run(1)
        assert station.wrong_carriers_hz(began_s) == [], self.story

    def pulse(self):
        carriers_hz = self.station.pulse(self.random.randint(-20, 20) * 10)
        if carriers_hz is None:
            assert self.station.radio.rit_hz and self.habits.rit_in_reading, self.story
            assert self.station.state.problem, self.story
        else:
            assert carriers_hz[1] is not None, self.story
            self._judge(carriers_hz)

    def doppler(self):
        self.station.command("mode", mode=self.random.choice(MODES))

    def mode(self):
        self.station.radio.set_mode("CW" if self.station.radio.mode == "USB" else "USB")

    def pitch(self):
        if self.habits.tells_rit:  # the virtual rigctld gives all of its levels or none
            self.station.radio.set_pitch(1300 - self.station.radio.pitch_hz)

    def rit(self):
        radio = self.station.radio
        radio.rit_hz = 0 if radio.rit_hz else self.random.choice([-300, 200])

    def _judge(self, carriers_hz):
        true_hz, published_hz = carriers_hz
        self.overs += 1
        self.overs_unknown += published_hz is None
        assert published_hz in (None, self.station.plan.if_to_air(true_hz)), self.story


def test_only_the_knob_moves_the_station_and_the_published_carrier_is_the_true_one(monkeypatch):
    nights = [Night(monkeypatch, seed).run() for seed in range(40)]
    turns, lost, overs, unknown = (
        sum(getattr(night, count) for night in nights)
        for count in ("turns", "turns_lost", "overs", "overs_unknown")
    )
    print(f"{lost} of {turns} single clicks were lost; the carrier was unknown in {unknown} of {overs} overs")
    assert lost < 0.2 * turns and unknown < 0.1 * overs


def believe_vfo_b(tuner):
    tuner._b.hz = tuner._b.put_hz = tuner.rig.split_dial_hz()


@pytest.mark.parametrize(
    ("owner", "name", "broken"),
    [
        (Tuner, "_read_in_transmit", believe_vfo_b),
        (Dial, "excuse", lambda *_: None),
        (Dial, "begin_test", lambda dial, _: dial.accept()),
        (Tuner, "may_disturb", property(lambda tuner: not tuner.transmitting)),
    ],
)
def test_the_nights_catch_a_seeded_bug(monkeypatch, owner, name, broken):
    monkeypatch.setattr(owner, name, broken)
    with pytest.raises(AssertionError):
        for seed in range(50):
            Night(monkeypatch, seed).run()
