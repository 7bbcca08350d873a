"""The rig plugin's steering on a virtual clock, with the bus in memory and a simulated rig."""

import heapq
import itertools
import time
import tomllib
from pathlib import Path
from types import SimpleNamespace

from msgspec.structs import replace

from emeops.daemon.boxes import echo_box
from emeops.messages.daemon import Tick
from emeops.messages.echoes import Transmission
from emeops.messages.receiver import ReceiverState
from emeops.messages.rig import KeyerState, PlannedPulse, RigState
from emeops.plugin import Context, load_plugin
from emeops.station.file import parse_station_file
from emeops.station.frequency_plan import FrequencyPlan
from emeops.times import parse_time, to_datetime
from emeops_rig import hamlib, knob, steering, tuner
from emeops_rig.simulator import SimulatedRig
from tests.logbook.builders import predictor
from tests.support import MOON_UP, STATION


class Radio(SimulatedRig):
    ptt = False

    def transmitting(self):
        return self.ptt


class Bus:
    """What `Context` asks of a client. Time passes only while the plugin waits."""

    def __init__(self):
        self.time_s = parse_time(MOON_UP)
        self.last, self.unread, self.changes = {}, [], []
        self._events, self._order = [], itertools.count()

    def at(self, time_s, event):
        """Call `event` at that time, even if the plugin is then waiting for the rig."""
        heapq.heappush(self._events, (time_s, next(self._order), event))

    def sleep(self, length_s):
        until_s = self.time_s + length_s
        while self._events and self._events[0][0] <= until_s:
            time_s, _, event = heapq.heappop(self._events)
            self.time_s = max(self.time_s, time_s)
            event()
        self.time_s = until_s

    def now_s(self):
        return self.time_s

    def now(self):
        return to_datetime(self.time_s)

    def latest(self, kind):
        return self.last.get(kind)

    def fresh(self, kind, _):
        return self.latest(kind)

    def publish(self, message):
        self.last[type(message)] = message

    def state(self):
        return SimpleNamespace(rig=None)

    def set(self, **change):
        self.changes.append(change)


class VirtualRig:
    """`filter_hz` is the width of a receiver that follows the dial; without it there is no receiver."""

    _bus_type = Bus

    def __init__(self, monkeypatch, tables, air_hz=10_368.1e6, lo_hz=0.0, filter_hz=None):
        file = parse_station_file(STATION + '[dx]\nlocator = "FN20"\n', Path("station.toml"))
        station = replace(file.station, radio=replace(file.station.radio, frequency_hz=air_hz), lo_hz=lo_hz)
        self.file = replace(file, station=station, plugins=tomllib.loads(tables)["plugins"])
        self.bus, self.plan, self.filter_hz = self._bus_type(), FrequencyPlan.of(station), filter_hz
        self.predict = predictor(station).predict
        self.radio = self._make_radio(self.plan.air_to_if(air_hz))
        self.dials = []  # the time, and the receive dial on the air
        self._predicted_s = 0.0
        clock = SimpleNamespace(**{**vars(time), "monotonic": self.bus.now_s, "sleep": self.bus.sleep})
        for module in (hamlib, knob, steering, tuner):
            monkeypatch.setattr(module, "time", clock)
        monkeypatch.setattr(steering, "open_rig", self._open)
        self.bus.publish(Tick(time=self.bus.now(), simulated=True, speed=1.0, epoch="first", stops=0))
        self._context = Context("rig", self.file, load_plugin("rig", self.file)[1], self.bus)
        self._steering = steering.Steering(self._context)
        self._context.poll = self._poll
        self._steering._device.close = lambda: None  # `run` is entered again and again
        self.run(0.5)

    def _make_radio(self, dial_hz):
        return Radio(dial_hz)

    def _open(self, *_):
        return self.radio

    def _listening_hz(self):
        return self.radio.dial_hz()

    @property
    def state(self):
        return self.bus.latest(RigState)

    @property
    def band_hz(self):
        dial_hz = self.plan.if_to_air(self._listening_hz())
        return dial_hz - self.filter_hz / 2, dial_hz + self.filter_hz / 2

    def run(self, length_s):
        self._until_s = self.bus.time_s + length_s
        self._context.stopping.clear()
        self._steering.run()

    def _poll(self, wait_s, _):
        bus = self.bus
        self.dials.append((bus.time_s, self.plan.if_to_air(self._listening_hz())))
        bus.sleep(max(wait_s, 0.01))
        if bus.time_s > self._predicted_s + 1:
            self._predicted_s = bus.time_s
            bus.publish(self.predict(bus.time_s))
        if self.filter_hz:
            low_hz, high_hz = self.band_hz
            bus.publish(
                ReceiverState(time=bus.now(), source="", connected=True, low_hz=low_hz, high_hz=high_hz)
            )
        if bus.time_s >= self._until_s:
            self._context.stopping.set()
        unread, bus.unread = bus.unread, []
        return unread

    def report(self, start_s, end_s=None, name="over"):
        """Give the plugin the box of a transmission, as the daemon would."""
        sent = Transmission(
            time=self.bus.now(),
            id=name,
            start=to_datetime(start_s),
            end=end_s and to_datetime(end_s),
            frequency_hz=self.state.transmit_air_hz,
        )
        self.bus.unread.append(box := echo_box(sent, self.bus.time_s, self.predict, self.plan))
        return box

    def announce(self, hop_hz=0.0):
        """Ask for a pulse as the keyer would, and return the rig's answer."""
        now_s = self.bus.time_s
        start, end = to_datetime(now_s + 0.4), to_datetime(now_s + 2.6)
        pulse = PlannedPulse(id=f"{now_s}", start=start, end=end, hop_hz=hop_hz)
        self.bus.publish(KeyerState(time=self.bus.now(), armed=True, keyed=False, pulse=pulse))
        self.run(0.01)
        assert self.state.ready_for == pulse.id
        return self.state

    def release(self):
        self.bus.publish(KeyerState(time=self.bus.now(), armed=True, keyed=False))
