"""The rig plugin and a radio of the bench, with the bus in memory, on a virtual clock or behind rigctld."""

import time
from contextlib import contextmanager

from emeops.devices.rigctld import Rigctld
from emeops.messages.daemon import State
from emeops.messages.rig import KeyerState, PlannedPulse, RigState
from emeops.station.model import Aim
from emeops.times import to_datetime
from emeops_rig.backends import open_rig
from emeops_rig.hamlib import HamlibRig
from tests.devices.hamlib import RigctldServer
from tests.logbook.builders import retuned
from tests.rig.radios.icom import Icom
from tests.rig.radios.kenwood import Kenwood
from tests.rig.radios.radio import Habits, Radio
from tests.rig.radios.rigctld import Driver, VirtualRigctld
from tests.rig.radios.yaesu import Ft857
from tests.rig.virtual import Bus, VirtualRig

AIR_HZ, LO_HZ = 10_368_100_000, 10_224_000_000
FT857 = Driver(selects_b=True, cache_s=0.05, deaf_in_transmit=True, tells_vfo=True)
TS2000 = Driver(tells_vfo=True, names_vfos=True, split_lag_s=0.5)
IC910 = Driver(selects_b=True)


class Station(VirtualRig):
    """`keys` go under [plugins.rig]. `before` is given the radio before the plugin connects."""

    def __init__(self, monkeypatch, keys, habits=None, driver=None, before=None, air_hz=AIR_HZ, lo_hz=LO_HZ):
        self._habits, self._driver, self._before = habits or Habits(), driver or Driver(), before
        self.states, self.echoes_s, self._errors_hz = [], [], []
        monkeypatch.setattr("emeops_rig.steering.Steering._is_simulated_clock", lambda _: False)
        monkeypatch.setattr("emeops.devices.reconnect.time", self)
        super().__init__(monkeypatch, f"[plugins.rig]\n{keys}", air_hz, lo_hz)

    def monotonic(self):
        return self.bus.time_s

    def _make_radio(self, dial_hz):
        bus, publish = self.bus, self.bus.publish

        def record(message):
            self.states += [message] * isinstance(message, RigState)
            if isinstance(message, RigState) and message.transmit_air_hz:
                error_hz = message.transmit_air_hz - self.plan.if_to_air(self.radio.carrier_hz)
                self._errors_hz.append((bus.time_s, error_hz))
            publish(message)

        def change(frequency):
            bus.changes.append(frequency)
            self.set_frequency(frequency)

        bus.publish, bus.set = record, change
        radio = Radio(self._habits, round(dial_hz) + 20_000, bus.now_s)
        if self._before:
            self._before(radio)
        return radio

    def _open(self, _settings, _dial_hz, answers):
        link = VirtualRigctld(self.radio, self._driver, self.bus)
        self.commands = link.commands
        return HamlibRig(Rigctld(link), answers)

    def _listening_hz(self):
        return self.radio.listening_hz

    def _poll(self, wait_s, actions):
        self._actions = actions
        return super()._poll(wait_s, actions)

    @property
    def frequency_hz(self):
        return self._context.station.radio.frequency_hz

    @property
    def receive_error_hz(self):
        """How far the radio listens from the station's own echo."""
        echo_hz = self.frequency_hz + self.predict(self.bus.time_s).echo.doppler_hz
        return self.plan.if_to_air(self.radio.listening_hz) - echo_hz

    def until(self, condition, timeout_s=30):
        """Run the plugin until the condition holds."""
        deadline_s = self.bus.time_s + timeout_s
        while not condition():
            assert self.bus.time_s < deadline_s, self.state
            self.run(0.05)

    def until_on_echo(self, within_hz=12):
        self.until(lambda: abs(self.receive_error_hz) < within_hz and self.state.transmit_air_hz)

    def set_frequency(self, hz):
        station = retuned(self.file.station, hz)
        self.bus.publish(State(time=self.bus.now(), station=station, aim=Aim(), session_id=""))

    def command(self, action, **arguments):
        return self._actions[action](arguments)

    def key_by_hand(self, length_s, after_s=0.0):
        """Send an over from between any two commands. Return the carrier, and what was published."""
        start_s = self.bus.time_s + after_s
        self.bus.at(start_s, lambda: setattr(self.radio, "ptt", True))
        self.bus.at(start_s + length_s, lambda: setattr(self.radio, "ptt", False))
        self.run(after_s + length_s - 0.4)
        carriers_hz = self.radio.carrier_hz, self.state.transmit_air_hz
        self._note_echo(start_s, length_s)
        self.run(0.5)
        return carriers_hz

    def send_morse(self, length_s, draw):
        """Key with full break-in at 15 words a minute."""
        time_s, end_s = self.bus.time_s, self.bus.time_s + length_s
        while time_s < end_s:
            self.bus.at(time_s, lambda: setattr(self.radio, "ptt", True))
            time_s += draw.choice([0.08, 0.24])
            self.bus.at(time_s, lambda: setattr(self.radio, "ptt", False))
            time_s += draw.choice([0.08, 0.08, 0.24, 0.56])
        self.run(time_s - self.bus.time_s)

    def wrong_carriers_hz(self, since_s):
        """Return each error of over 100 Hz in a published carrier since that time."""
        return [error_hz for time_s, error_hz in self._errors_hz if time_s > since_s and abs(error_hz) > 100]

    def pulse(self, hop_hz=0.0):
        """Do as the keyer does. Return the radio's carrier and the published one, or None if refused."""
        bus = self.bus
        asked_s = bus.time_s
        start, end = to_datetime(asked_s + 0.4), to_datetime(asked_s + 2.4)
        plan = PlannedPulse(id=f"{asked_s}", start=start, end=end, hop_hz=hop_hz)
        bus.publish(KeyerState(time=bus.now(), armed=True, keyed=False, pulse=plan))
        while self.state.ready_for != plan.id and bus.time_s < asked_s + 3:
            self.run(0.05)
        carriers_hz = None
        if self.state.ready_for == plan.id:
            carriers_hz = self.radio.carrier_hz, self.state.transmit_air_hz
            self.radio.ptt, sent = True, len(self.commands)
            bus.publish(KeyerState(time=bus.now(), armed=True, keyed=True, pulse=plan))
            self.report(bus.time_s, bus.time_s + 2, plan.id)
            self._note_echo(bus.time_s, 2)
            self.run(2)
            assert self.commands[sent:] == [], "nothing may wait ahead of the unkey"
            self.radio.ptt = False
        self.release()
        return carriers_hz

    def _note_echo(self, start_s, length_s):
        delay_s = self.predict(start_s).echo.delay_s
        self.echoes_s.append((start_s + max(delay_s, length_s), start_s + length_s + delay_s))

    def switches_during_echoes(self):
        times_s = [time_s for time_s, vfo in self.radio.selections if vfo == "B"]
        return [time_s for time_s in times_s for start_s, end_s in self.echoes_s if start_s < time_s < end_s]


class _RealTimeBus(Bus):
    @property
    def time_s(self):
        return self._epoch_s + time.monotonic()

    @time_s.setter
    def time_s(self, time_s):
        self._epoch_s = time_s - time.monotonic()

    def sleep(self, length_s):
        time.sleep(length_s)


class _HamlibStation(Station):
    _bus_type = _RealTimeBus

    def __init__(self, monkeypatch, keys, radio, device):
        self.radio, self.commands = radio, device.commands
        super().__init__(monkeypatch, keys)

    def _make_radio(self, dial_hz):
        super()._make_radio(dial_hz)
        self.radio.clock = self.bus.now_s
        return self.radio

    def _open(self, *arguments):
        return open_rig(*arguments)


@contextmanager
def behind_rigctld(monkeypatch, model, keys, habits=None, before=None):
    """Yield a station whose radio is that model on a pty, driven by the real rigctld in real time."""
    radio = Radio(habits)
    if before:
        before(radio)
    device = (
        Ft857(radio) if model == "FT-857" else (Icom if model.startswith("IC") else Kenwood)(radio, model)
    )
    # The mock shares a busy computer, and some drivers would give it only 0.2 s.
    with device, RigctldServer("-m", device.model, "-r", device.port, "-C", "timeout=2000") as server:
        keys = f'address = "{server.address}"\ntimeout = "2.5 s"\n{keys}'
        station = _HamlibStation(monkeypatch, keys, radio, device)
        try:
            yield station
        finally:
            station._steering._device.device.close()
