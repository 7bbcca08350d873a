"""What a transceiver really does, whatever it tells a program. Each habit of a real model is a switch."""

import random
import threading
import time
from dataclasses import dataclass

PITCH_HZ = 700


@dataclass
class Habits:
    step_hz: int = 1  # it drops the digits below this, like a K3 without FINE
    late_s: float = 0.0  # a write takes effect this much later
    stale_s: float = 0.0  # a reading is this old, as through a program that polls the rig
    swaps_in_transmit: bool = False  # in split, the transmit VFO is the selected one while the key is down
    swapped_share: float = 0.0  # of the readings in split, at random, give the other VFO
    swap_lag_s: float = 0.0  # readings stay swapped for this long after key-up
    rit_in_reading: bool = False
    tells_rit: bool = True  # it answers questions on RIT and XIT
    mode_moves_dial: bool = False  # going from USB to CW keeps the signal, so the dial moves by the pitch
    b_reads_wrong: bool = False  # VFO B obeys, and goes on showing its first frequency
    locked: bool = False
    lowest_hz: int = 0  # a frequency below this gives this


class Radio:
    def __init__(self, habits=None, dial_hz=144_120_000, clock=time.monotonic):
        self.habits = habits or Habits()
        self.selected, self.split, self.mode, self.pitch_hz = "A", False, "USB", PITCH_HZ
        self._ptt, self._key_up_s, self._random = False, float("-inf"), random.Random(0)
        self.rit_hz = self.xit_hz = 0  # each is off when 0
        self.selections = []  # when the receiver was switched to a VFO, and to which
        self.clock = clock
        self._lock = threading.RLock()
        self._hz = {"A": dial_hz, "B": dial_hz + 10_000}
        self._first_b_hz = self._hz["B"]
        self._pending = []
        self._history = [(float("-inf"), dict(self._hz))]

    @property
    def hz(self):
        with self._lock:
            while self._pending and self._pending[0][0] <= self.clock():
                self._move(*self._pending.pop(0))
            return dict(self._hz)

    @property
    def ptt(self):
        return self._ptt

    @ptt.setter
    def ptt(self, on):
        if self._ptt and not on:
            self._key_up_s = self.clock()
        self._ptt = on

    @property
    def other(self):
        return "B" if self.selected == "A" else "A"

    @property
    def transmit_vfo(self):
        return self.other if self.split else self.selected

    @property
    def front(self):
        """The VFO that a command reaches if it names none."""
        return self.transmit_vfo if self.ptt and self.habits.swaps_in_transmit else self.selected

    @property
    def back(self):
        return "B" if self.front == "A" else "A"

    @property
    def listening_hz(self):
        return self.hz[self.selected] + self.rit_hz

    @property
    def carrier_hz(self):
        """Where a key in CW would put the carrier."""
        return self.hz[self.transmit_vfo] + self.xit_hz

    def turn(self, by_hz, vfo=None):
        vfo = vfo or self.selected
        with self._lock:
            self._move(self.clock(), vfo, self.hz[vfo] + by_hz)

    def set_mode(self, mode):
        with self._lock:
            if self.habits.mode_moves_dial:
                self.turn(self.pitch_hz * ((mode == "CW") - (self.mode == "CW")))
            self.mode = mode

    def set_pitch(self, hz):
        with self._lock:
            if self.habits.mode_moves_dial and self.mode == "CW":
                self.turn(hz - self.pitch_hz)
            self.pitch_hz = hz

    def select(self, vfo):
        if vfo != self.selected:
            self.selected = vfo
            self.selections.append((self.clock(), vfo))

    def write(self, vfo, hz):
        habits = self.habits
        if not habits.locked:
            hz = max(hz // habits.step_hz * habits.step_hz, habits.lowest_hz)
            with self._lock:
                self._pending.append((self.clock() + habits.late_s, vfo, hz))

    def read(self, vfo):
        lags = not self.ptt and self.clock() < self._key_up_s + self.habits.swap_lag_s
        if self.split and (lags or self._random.random() < self.habits.swapped_share):
            vfo = "A" if vfo == "B" else "B"
        if vfo == "B" and self.habits.b_reads_wrong:
            return self._first_b_hz
        hz = self.hz[vfo]
        if self.habits.stale_s:
            then_s = self.clock() - self.habits.stale_s
            hz = next(state for time_s, state in reversed(self._history) if time_s <= then_s)[vfo]
        return hz + self.rit_hz * (self.habits.rit_in_reading and vfo == self.selected)

    def _move(self, time_s, vfo, hz):
        self._hz[vfo] = hz
        self._history.append((time_s, dict(self._hz)))
