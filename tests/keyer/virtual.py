"""The real keyer, guard and `KeyWatch` on a virtual clock, with a model of the daemon and the rig plugin."""

import math
import random
import subprocess
from collections import deque
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import msgspec
import pytest
from msgspec.structs import replace

from emeops import plugin
from emeops.daemon import _key_watch
from emeops.devices import link
from emeops.devices.rigctld import Rigctld
from emeops.messages.base import new_id
from emeops.messages.daemon import Answer, Command, Heartbeat, State, Tick
from emeops.messages.echoes import Transmission
from emeops.messages.rig import KeyerState, RigState
from emeops.station.file import parse_station_file
from emeops.station.model import Aim
from emeops.station.table import read_table
from emeops.times import parse_time, to_datetime
from emeops_keyer import _hopping, _sender, keyer, lines
from emeops_keyer.guard import driver, sequencer, switches
from emeops_keyer.guard.protocol import Wiring
from emeops_keyer.settings import KeyerSettings
from tests.keyer.processes import Computer, Event, Process
from tests.keyer.radio import Radio, RigctldLink, SerialPort
from tests.logbook.builders import predictor
from tests.support import MOON_UP, STATION

SERIAL = 'backend = "serial"\nport = "/dev/mock"\n'
RIGCTLD = 'backend = "rigctld"\n'
KEYER_START_S, GUARD_START_S = 1.0, 0.2
PRECORRECTION_HZ = 12e3
_HOME = parse_station_file(STATION, Path("station.toml")).station


def station_file(keys, base=STATION):
    return parse_station_file(f"{base}[plugins.keyer]\n{keys}", Path("station.toml"))


def settings_of(file):
    return read_table(KeyerSettings, file.plugins["keyer"], "plugins.keyer")


@cache
def _prediction(time_s):
    return predictor(_HOME).predict(time_s)


class Client:
    """What the keyer asks of its connection to the bus."""

    def __init__(self, station):
        self._station, self._computer = station, station.computer
        self._unread, self._arrived = deque(), Event(station.computer)
        self.now_s, self.publish = station.now_s, station.hear

    def now(self):
        return to_datetime(self.now_s())

    def latest(self, kind):
        return self.fresh(kind, math.inf)

    wait_for = latest

    def fresh(self, kind, max_age_s):
        message, sent_s = self._station.latest.get(kind, (None, 0.0))
        return message if self._computer.now_s - sent_s <= max_age_s else None

    def is_fresh(self, message, max_age_s):
        return abs(self.now_s() - message.time_s) <= max_age_s

    def state(self):
        boxes = [
            SimpleNamespace(source=sent.source, transmit_start=sent.start, transmit_end=sent.end)
            for sent in self._station.pulses.values()
        ]
        return SimpleNamespace(
            keyer=self._station.state,
            boxes=boxes,
            status=SimpleNamespace(plugins={"keyer": SimpleNamespace(restarts=1)}),
        )

    def deliver(self, message):
        self._unread.append(message)
        self._arrived.set()

    def receive(self, timeout_s):
        if timeout_s and not self._unread:
            self._arrived.clear()
            self._arrived.wait(2 * timeout_s)  # a slow computer, and a quicker test
        return self._unread.popleft() if self._unread else None


class PipeEnd:
    """One side of the channel between the keyer and its guard."""

    def __init__(self, computer):
        self.latest, self.ended, self.arrived, self.other = None, False, Event(computer), None

    def send(self, message):
        if not self.other.ended:
            self.other.latest = message
            self.other.arrived.set()

    def close(self):
        self.other.ended = True
        self.other.arrived.set()


class Guard(Process):
    """The guard's process as `subprocess.Popen` shows it, with the kernel's timers of its dead man."""

    pid = 0

    def __init__(self, station, command):
        computer = self._computer = station.computer
        near, far = PipeEnd(computer), PipeEnd(computer)
        near.other, far.other = far, near
        self.stdin = self.stdout = near
        self.fed_s = math.inf
        super().__init__(lambda: (station.radio.close_port(self), far.close()))
        wiring = msgspec.json.decode(command[4], type=Wiring)

        def run():
            sequencer.Sequencer(wiring, far, suspect="--suspect" in command).run()
            self.kill()

        computer.start(self, run, GUARD_START_S)

    def feed(self):
        self.fed_s = self._computer.now_s

    def rest(self):
        self.fed_s = math.inf

    def wait(self, timeout_s):
        if not self.dead:
            self._computer.sleep(timeout_s)
        if not self.dead:
            raise subprocess.TimeoutExpired("guard", timeout_s)


class VirtualStation:
    """`rig` is how a rig plugin steers: "split", "one VFO" or "observe". None is a station without one."""

    def __init__(self, file, rig=None):
        self.rig_says = {}  # more fields for the rig's message
        self.computer = Computer()
        self.rig, self.rig_lost, self.knob_hz, self.moon_deg = rig, False, 0.0, None
        self.latest, self.pulses, self.answers, self.terminal, self.guards = {}, {}, {}, [], []
        self.on_answer = self.on_keyer_start = lambda *_: None
        self.state = self.health = self._client = None
        self.daemon, self.keyer, self._nature = Process(), Process(), Process()
        self._offset_s = parse_time(MOON_UP) - self.computer.now_s
        self._epoch, self._stops, self._ready_for, self._heard_s = 0, 0, None, -math.inf
        self.watch = _key_watch.KeyWatch(self.terminal.append, self._replace_keyer)
        self.load(file)
        self.radio = Radio(self.computer, self.settings.wiring(file), self.frequency_hz)
        self._patches = pytest.MonkeyPatch()
        self._patch()
        self.keyer.kill()
        self.computer.start(self.daemon, self._serve)
        self.computer.start(self._nature, self._run_timers)

    def _patch(self):
        patch, computer = self._patches.setattr, self.computer
        for module in (keyer, _sender, lines, sequencer, driver, switches, plugin, link, _key_watch):
            patch(module, "time", computer.time)
        for module in (driver, sequencer):
            patch(module, "threading", computer.threading)
        patch(lines, "subprocess", SimpleNamespace(**{**vars(subprocess), "Popen": self._start_guard}))
        patch(lines, "Channel", lambda end, *_: end)
        patch(sequencer, "DeadMan", lambda _: computer.current_process())
        patch(sequencer, "SerialSwitch", lambda _: SerialPort(self.radio, computer.current_process()))
        patch(sequencer, "_shout", self.terminal.append)
        patch(switches, "Rigctld", SimpleNamespace(connect=lambda *_: Rigctld(RigctldLink(self.radio))))
        patch(_hopping, "random", SimpleNamespace(Random=lambda: random.Random(1)))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.computer.switch_off()
        self._patches.undo()

    def load(self, file):
        self.file, self.settings, self.frequency_hz = file, settings_of(file), file.station.radio.frequency_hz

    def now_s(self):
        return self.computer.now_s + self._offset_s

    @property
    def delay_s(self):
        return _prediction(self.now_s() // 30 * 30).echo.delay_s

    def run(self, length_s, until=lambda: False):
        return self.computer.run(length_s, until)

    def later(self, after_s, function):
        self.computer.start(self._nature, function, after_s)

    def command(self, action):
        """Return the keyer's answer, or None if none came."""
        now = to_datetime(self.now_s())
        command = Command(time=now, id=f"{action} {new_id()}", plugin="keyer", action=action, arguments={})
        if self.daemon.is_running:
            self._publish(command)
            self.run(1.6, lambda: command.id in self.answers)
        return self.answers.get(command.id)

    def arm(self):
        """Wait for the keyer to be up, and arm it. Returns its refusal, or nothing."""
        assert self.run(10, lambda: self.state and self.state.outputs_known)
        return self.command("arm").error or ""

    def stop(self):
        self._stops += 1
        self._tick()

    def step_clock(self, step_s):
        self._offset_s += step_s
        self._epoch += 1
        self._tick()

    def retune(self, frequency_hz):
        self.frequency_hz = frequency_hz
        self._tick()

    def hear(self, message):
        if isinstance(message, Answer):
            self.answers[message.id] = message
            self.on_answer(message.id.split()[0], message)
        elif isinstance(message, Transmission):
            self.pulses[message.id] = message
        elif isinstance(message, Heartbeat):
            self.health = message
        elif isinstance(message, KeyerState) and self.daemon.is_running:
            self.state, self._heard_s = message, self.computer.now_s
            self.watch.hear(message)

    def _publish(self, message):
        self.latest[type(message)] = (message, self.computer.now_s)
        if self._client and isinstance(message, (*keyer.TOPICS, Command)):
            self._client.deliver(message)

    def _tick(self):
        now, station = to_datetime(self.now_s()), self.file.station
        self._publish(Tick(time=now, simulated=False, speed=1.0, epoch=str(self._epoch), stops=self._stops))
        station = replace(station, radio=replace(station.radio, frequency_hz=self.frequency_hz))
        self._publish(State(time=now, station=station, aim=Aim(), session_id=""))
        prediction = _prediction(self.now_s() // 30 * 30)
        if self.moon_deg is not None:
            moon = replace(prediction.moon, refracted_elevation_deg=self.moon_deg)
            prediction = replace(prediction, moon=moon)
        self._publish(prediction)

    def _serve(self):
        while True:
            self._steer()
            self._tick()
            self.watch.tend()
            if self.keyer.dead:
                self._start_keyer()
            began_s = self.computer.now_s
            self.computer.sleep(0.1)
            if self.computer.now_s > began_s + 1:
                self.watch.forgive_silence()

    def _steer(self):
        """Tune for each announced pulse and then keep still. The knob turns only while it can be seen to."""
        pulse = self.state.pulse if self.state and self.computer.now_s < self._heard_s + 2 else None
        if not self.radio.up and (pulse is None or pulse.id != self._ready_for):
            self._ready_for, turn_hz, self.knob_hz = pulse and pulse.id, self.knob_hz, 0.0
            if self.rig in (None, "observe"):
                self.radio.frequency_hz += turn_hz
            else:
                self.frequency_hz += turn_hz
                away_hz = PRECORRECTION_HZ if pulse or self.rig == "split" else -PRECORRECTION_HZ
                self.radio.frequency_hz = self.frequency_hz + away_hz + (pulse.hop_hz if pulse else 0.0)
        if self.rig:
            carrier_hz = self.radio.frequency_hz
            state = RigState(
                time=to_datetime(self.now_s()),
                connected=not self.rig_lost,
                mode="observe" if self.rig == "observe" else "cfom",
                split=self.rig == "split",
                receive_dial_hz=self.frequency_hz if self.rig == "split" else carrier_hz,
                transmit_dial_hz=carrier_hz,
                transmit_air_hz=carrier_hz,
                ready_for=self._ready_for,
                transmit_mode=self.radio.mode if self._ready_for else "",
            )
            self._publish(replace(state, **self.rig_says))

    def _run_timers(self):
        while True:
            self.guards = [guard for guard in self.guards if not guard.dead]
            for guard in self.guards:
                guard.stopped &= self.computer.now_s < guard.fed_s + self.radio.wiring.patience_s
            self.computer.sleep(0.05)

    def _start_guard(self, command, **_):
        self.guards.append(guard := Guard(self, command))
        return guard

    def _start_keyer(self):
        def run():
            self._client = Client(self)
            self.on_keyer_start()
            keyer.run(plugin.Context("keyer", self.file, self.settings, self._client))

        self.keyer, self._client = Process(lambda: [guard.stdin.close() for guard in self.guards]), None
        self.computer.start(self.keyer, run, KEYER_START_S)

    def _replace_keyer(self, name):
        if self._client:  # one that has not been heard yet is the replacement
            self.keyer.kill()
