"""What the receiver knows of the station from the bus."""

import math
from collections.abc import Iterator

from msgspec.structs import replace

from emeops.measure._chain import MEMORY_S as MEMORY_S
from emeops.measure._chain import ReceiveChain
from emeops.measure._chain import Steps as Steps
from emeops.measure._transmissions import FROM_LEAKAGE as FROM_LEAKAGE
from emeops.measure._transmissions import LONGEST_KEY_S as LONGEST_KEY_S
from emeops.measure._transmissions import MODULATED
from emeops.measure._transmissions import Keyed as Keyed
from emeops.measure.samples import Block
from emeops.messages.base import Message
from emeops.messages.daemon import State, Tick
from emeops.messages.echoes import EchoBox, Transmission
from emeops.messages.prediction import Curve, Prediction
from emeops.messages.receiver import NoiseReading
from emeops.messages.rig import KeyerState, RigState
from emeops.messages.rotator import RotatorState
from emeops.station.frequency_plan import FrequencyPlan
from emeops.station.model import Aim, Station
from emeops.times import to_seconds
from emeops_receiver.stream import Received, Tuning

TOPICS = (Prediction, Transmission, EchoBox, RigState, KeyerState, RotatorState)
FAST_SPEED = 2.0  # on a faster clock the simulator's band is narrow and stays round the echo
_SAME_RUN_S = 10.0


class Situation:
    def __init__(self, station: Station, frequency_error_hz: float = 0.0) -> None:
        self.chain = ReceiveChain(station, frequency_error_hz)
        self.aim = Aim()
        self.tick: Tick | None = None
        self.prediction: Prediction | None = None
        self.rig: RigState | None = None
        self.rotator: RotatorState | None = None
        self.noise: NoiseReading | None = None
        self.keyed: dict[str, Keyed] = {}
        self._morse: Transmission | None = None  # the keyer's identification, while it is on the air

    @property
    def station(self) -> Station:
        return self.chain.station

    @station.setter
    def station(self, station: Station) -> None:
        self.chain.station = station

    @property
    def dial(self) -> Steps:
        return self.chain.dial

    @dial.setter
    def dial(self, steps: Steps) -> None:
        self.chain.dial = steps

    @property
    def deaf(self) -> Steps:
        return self.chain.deaf

    @deaf.setter
    def deaf(self, steps: Steps) -> None:
        self.chain.deaf = steps

    def hear(self, message: Message) -> None:
        match message:
            case Tick():
                if self.tick and self.tick.epoch != message.epoch:
                    self.keyed, self.prediction, self._morse = {}, None, None
                    self.chain.forget_times()
                self.tick = message
            case State():
                self.station, self.aim = message.station, message.aim
            case Prediction():
                self.prediction = message
            case RotatorState():
                self.rotator = message
            case RigState():
                self.rig = message
                if message.connected and message.receive_dial_hz is not None:
                    self.dial.set(message.time_s, message.receive_dial_hz)
            case KeyerState():
                self._follow_morse(message)
                # On a fast clock the real milliseconds of an unkey would outlast the echo.
                if self.speed <= FAST_SPEED:
                    self.deaf.set(message.time_s, not message.receiving)
            case Transmission():
                self._note(message)

    def _follow_morse(self, keyer: KeyerState) -> None:
        """Count the keyer's identification as an over, so that neither it nor its echo passes for a pulse."""
        plan, now = keyer.pulse, keyer.time
        if self._morse and not (keyer.keyed and plan and plan.id == self._morse.id):
            self._note(replace(self._morse, time=now, end=max(now, self._morse.start)))
            self._morse = None
        if plan and plan.morse and keyer.keyed:
            start = self._morse.start if self._morse else max(plan.start, now)
            end = max(start + (plan.end - plan.start), now)
            self._morse = Transmission(time=now, id=plan.id, start=start, end=end, source=MODULATED)
            self._note(self._morse)

    def _note(self, message: Transmission) -> None:
        start_s = to_seconds(message.start)
        if message.end and message.end < message.start:
            return
        end_s = to_seconds(message.end) if message.end else start_s + LONGEST_KEY_S
        known = self.keyed.get(message.id)
        frequency_hz = message.frequency_hz or (known.frequency_hz if known else self.transmit_hz)
        recent = [keyed for keyed in self.keyed.values() if keyed.end_s > message.time_s - MEMORY_S]
        self.keyed = {keyed.id: keyed for keyed in recent[-200:]}
        for keyed in recent[-200:] if known is None else ():
            # Its reporter has started another without ever ending it, so it cannot be measured.
            if keyed.source == message.source and keyed.end_s == keyed.start_s + LONGEST_KEY_S:
                del self.keyed[keyed.id]
        self.keyed[message.id] = Keyed(message.id, start_s, end_s, frequency_hz, message.source)

    @property
    def speed(self) -> float:
        return self.tick.speed if self.tick else 1.0

    @property
    def plan(self) -> FrequencyPlan:
        return self.chain.plan

    @property
    def transmit_hz(self) -> float:
        """Where the next transmission will be."""
        rig = self.rig
        return (rig.transmit_air_hz if rig and rig.connected else None) or self.station.radio.frequency_hz

    @property
    def carrier_problem(self) -> str:
        """Why `transmit_hz` is not where the rig transmits, with the cure; nothing if it is."""
        return self.rig.carrier_problem if self.rig else ""

    def curve(self, time_s: float) -> Curve | None:
        curve = self.prediction.curve if self.prediction else None
        return curve if curve and curve.covers(time_s) else None

    def echo_hz(self, time_s: float) -> float | None:
        """Where on the air an echo heard at that time is expected."""
        curve = self.curve(time_s)
        if curve is None or self.prediction is None:
            return None
        # Between echoes it stays with the last: WSJT-X's carrier is not on the station's frequency.
        keyed = self.echo_in(time_s, time_s) or self.keyed_in(time_s - _SAME_RUN_S, time_s)
        transmit_hz = keyed.frequency_hz if keyed else self.transmit_hz
        return transmit_hz * (1 + curve.at(curve.centre_hz, time_s) / self.prediction.frequency_hz)

    def keyed_in(self, start_s: float, end_s: float) -> Keyed | None:
        overlapping = (k for k in reversed(self.keyed.values()) if k.start_s <= end_s and k.end_s >= start_s)
        return next(overlapping, None)

    def echo_in(self, start_s: float, end_s: float) -> Keyed | None:
        """The latest transmission whose echo arrives in that time."""
        curve = self.curve(start_s)
        delay_s = curve.at(curve.delay_s, start_s) if curve else math.inf
        return self.keyed_in(start_s - delay_s, end_s - delay_s)

    def zero_hz(self, tuning: Tuning, time_s: float) -> float:
        """The air frequency of the stream's 0 Hz."""
        return self.chain.zero_hz(tuning, time_s)

    def sign(self, tuning: Tuning) -> int:
        return self.chain.sign(tuning)

    def place(self, received: Received) -> Iterator[Block]:
        """The samples with their frequency as the receiver shows it, cut wherever the dial stepped."""
        return self.chain.place(received.samples, received.start_s, received.tuning)

    def band_hz(self, tuning: Tuning, time_s: float) -> tuple[float, float]:
        """The stream's usable band on the air."""
        return self.chain.band_hz(tuning, time_s)
