"""Take a scan's readings from the running station."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

import numpy as np

from emeops.bus.client import Client, M
from emeops.calibration.fit import Reading
from emeops.calibration.pattern import Level, Pattern, cross_scan, drift_starts
from emeops.calibration.sky import aim_at, centre_of
from emeops.errors import BusError, InputError
from emeops.link.model import LinkModel
from emeops.messages import Message
from emeops.messages.daemon import State, Tick
from emeops.messages.receiver import NoiseReading
from emeops.messages.rotator import Body, Position, RotatorState
from emeops.sky import aiming
from emeops.station.model import Aim

TOPICS = (NoiseReading, RotatorState)
LONGEST_DWELL_S = 10.0
PACE_S = 12.0  # two periods of the usual echo test
_LONGEST_DRIFT_S = 4 * 3600.0
_LEAST_ELEVATION_DEG = 2.0
# In real seconds
_SLEW_S = 900.0
_STEP_S = 90.0
_SLOWEST_S_DEG = 10.0  # a step may cross from one end of a leg to the other
_SILENCE_S = 30.0


class Scanner:
    """Hands each reading to `keep` as it is taken, with the pointing offsets then in force."""

    def __init__(self, client: Client, body: Body, keep: Callable[[Reading, Aim], None]) -> None:
        self._client, self._body, self._keep = client, body, keep
        self._began = client.wait_for(Tick)
        self._state = client.wait_for(State)
        self.link = LinkModel(self._state.station)
        self._first_reading = self._find(NoiseReading, "No noise readings are coming", "[plugins.receiver]")
        self.simulated = self._began.simulated or self._first_reading.simulated
        self.speed = self._began.speed
        self.warnings: set[str] = set()
        self.clipped = False
        self._stopped = False

    def cross(self, pattern: Pattern, dwell_s: float | None, wanted_db: float) -> None:
        """Without a dwell, each reading lasts until it is good to `wanted_db`."""
        dwell_s = dwell_s or self.dwell_for(wanted_db)
        elevation_deg = centre_of(self.link, self._body, self._client.now_s()).elevation_deg
        with self._steering():
            limits_deg = (min(_LEAST_ELEVATION_DEG - elevation_deg, 0), max(88 - elevation_deg, 0))
            cross_scan(pattern, lambda aim: self._dwell(aim, dwell_s), limits_deg)

    def dwell_for(self, wanted_db: float) -> float:
        """Return the seconds of noise that make a reading good to `wanted_db`."""
        first = self._first_reading
        return min(max(first.duration_s * (first.error_db / wanted_db) ** 2, 1.0), LONGEST_DWELL_S)

    def measuring_share(self) -> float:
        """Return the share of the time for which noise is measured, which leaves out pulses and echoes."""
        start_s, measured_s = None, 0.0
        for message in self._messages(_SILENCE_S, NoiseReading, "The noise readings stopped"):
            if not isinstance(message, NoiseReading):
                continue
            if start_s is None:
                start_s = message.time_s
                continue
            measured_s += message.duration_s
            if message.time_s - start_s >= PACE_S - message.duration_s / 2:
                return min(measured_s / (message.time_s - start_s), 1.0)
        raise AssertionError("the messages end only by raising")

    def ahead_deg(self, dish: Position) -> float:
        """Return how far the body has yet to drift until it is nearest to a dish that stands there."""
        return _along_deg(aim_at(self.link, self._body, self._client.now_s(), dish), self.motion())

    def drift(self, pattern: Pattern) -> None:
        """Twice: go ahead of the body, stand still, and let it pass."""
        with self._steering():
            for side in (0, 1):
                self._track()
                self._go(drift_starts(pattern, self.motion())[side], _SLEW_S)
                self._client.command("rotator", "stop")
                self._await(lambda state: state.tracking == "off", _STEP_S, steering=False)
                self.stand(pattern, None)

    def stand(self, pattern: Pattern, dish: Position | None) -> None:
        """Record until the body has passed a dish that stands there, or where the rotator says."""
        motion = self.motion()
        rate_deg_s = math.hypot(motion.cross_deg, motion.up_deg)
        gather_s = min(pattern.finest_deg, pattern.step_deg / 3) / rate_deg_s
        start_s, batch = self._client.now_s(), list[NoiseReading]()
        for message in self._messages(_SILENCE_S, NoiseReading, "The noise readings stopped"):
            if not isinstance(message, NoiseReading) or _start_s(message) < start_s:
                continue
            batch.append(message)
            if _middle_s(batch[-1]) - _middle_s(batch[0]) + message.duration_s < gather_s:
                continue
            rotator = self._client.latest(RotatorState)
            if rotator and not dish and (rotator.tracking != "off" or rotator.parking or rotator.parked):
                self._yield_dish()
            if rotator and rotator.tracking != "off":
                raise InputError(
                    "The dish is tracking, and a drift scan needs it still. Run `emeops stop` first."
                )
            position = dish or (rotator and rotator.actual)
            if not position:
                raise InputError("The rotator lost its position. Check it with `emeops doctor`.")
            middle_s = float(np.mean([_middle_s(reading) for reading in batch]))
            aim = aim_at(self.link, self._body, middle_s, position)
            self._record(batch, aim, rotator.correction if rotator and not dish else Aim())
            batch = []
            if _along_deg(aim, motion) < -pattern.reach_deg or middle_s - start_s > _LONGEST_DRIFT_S:
                return

    def waiting_place(self, pattern: Pattern) -> Position:
        """Where the body will be once there has been a minute to point the dish and time for cold sky."""
        motion = self.motion()
        ahead_s = 60 + pattern.reach_deg / math.hypot(motion.cross_deg, motion.up_deg)
        centre = centre_of(self.link, self._body, self._client.now_s() + ahead_s)
        return aiming.refracted(centre, self.link.air.refraction_deg)

    def has_rotator(self) -> bool:
        return "rotator" in self._client.state().status.plugins or bool(self._client.latest(RotatorState))

    def motion(self) -> Aim:
        """Return how far the body moves on the sky in one second."""
        now_s = self._client.now_s()
        motion = aiming.aim_of(*(centre_of(self.link, self._body, time_s) for time_s in (now_s, now_s + 1)))
        assert motion is not None
        return motion

    @contextmanager
    def _steering(self) -> Iterator[None]:
        """Have the dish on the body, and leave it as it was found."""
        before = self._find(RotatorState, "No rotator is reporting", "[plugins.rotator]")
        if not before.connected:
            raise InputError(f"The rotator is not connected. {before.detail}")
        finished = False
        try:
            self._track()
            self._go(Aim(), _SLEW_S)
            yield
            finished = True
        finally:
            try:
                self._put_back(before, finished)
            except (InputError, BusError) as error:
                self.warnings.add(f"The dish may still be off target: `emeops track` clears that. {error}")

    def _put_back(self, before: RotatorState, finished: bool) -> None:
        now, tick = self._client.latest(RotatorState), self._client.latest(Tick)
        if self._stopped or (tick and tick.stops > self._began.stops):
            return  # the operator has the dish now
        # A scan that was cut short neither starts a dish that stands still nor sends it across the sky.
        on_body = now is not None and now.tracking == before.tracking == self._body
        if before.tracking == "off" or not (finished or on_body):
            self._client.command("rotator", "stop")
            return
        if now is None or now.tracking != before.tracking:
            self._client.command("rotator", "track", target=before.tracking)
        self._client.command("rotator", "offset", cross=before.offset.cross_deg, up=before.offset.up_deg)

    def _track(self) -> None:
        self._client.command("rotator", "track", target=self._body)
        self._await(lambda state: state.tracking == self._body, _STEP_S, steering=False)

    def _go(self, aim: Aim, timeout_s: float) -> RotatorState:
        # The offset goes on top of the operator's aim point, and a scan is about the centre.
        base = self._state.aim if self._body == "moon" else Aim()
        cross, up = round(aim.cross_deg - base.cross_deg, 6), round(aim.up_deg - base.up_deg, 6)
        self._client.command("rotator", "offset", cross=cross, up=up)
        offset = Aim(cross_deg=cross, up_deg=up)
        return self._await(lambda state: state.offset == offset and state.on_target, timeout_s)

    def _dwell(self, aim: Aim, dwell_s: float) -> Level:
        """A mount follows in small steps, so each reading is placed where the mount really was."""
        timeout_s = _STEP_S + _SLOWEST_S_DEG * math.hypot(aim.cross_deg, aim.up_deg)
        states, batch = [self._go(aim, timeout_s)], list[NoiseReading]()
        for message in self._messages(_SILENCE_S, NoiseReading, "The noise readings stopped"):
            if isinstance(message, RotatorState):
                self._check_tracking(message)
                states.append(message)
            elif isinstance(message, NoiseReading) and _start_s(message) >= states[0].time_s:
                batch.append(message)
                if sum(reading.duration_s for reading in batch) >= 0.95 * dwell_s:
                    break
        if states[-1].time_s < batch[-1].time_s:
            states.append(self._await(lambda _: True, _SILENCE_S))
        track = [(s.time_s, s.actual_aim.cross_deg, s.actual_aim.up_deg) for s in states if s.actual_aim]
        if track:
            times_s, *angles = np.array(track).T
            middles_s = [_middle_s(reading) for reading in batch]
            cross_deg, up_deg = (float(np.interp(middles_s, times_s, angle).mean()) for angle in angles)
            aim = Aim(cross_deg=cross_deg, up_deg=up_deg)
        return self._record(batch, aim, states[-1].correction)

    def _record(self, batch: list[NoiseReading], aim: Aim, correction: Aim) -> Level:
        if any(reading.clipped for reading in batch):
            self.clipped = True
            self.warnings.add(
                "The receiver clipped, so the rise is too low. Turn its gain down and scan again."
            )
        power_db = 10 * math.log10(np.mean([10 ** (reading.power_db / 10) for reading in batch]))
        middle_s = float(np.mean([_middle_s(reading) for reading in batch]))
        self._keep(Reading(aim.cross_deg, aim.up_deg, power_db, middle_s), correction)
        return Level(power_db, batch[0].error_db / math.sqrt(len(batch)))

    def _await(
        self, wanted: Callable[[RotatorState], bool], timeout_s: float, steering: bool = True
    ) -> RotatorState:
        asked_s = self._client.now_s()
        for message in self._messages(timeout_s, None, "The dish did not get there"):
            if isinstance(message, RotatorState) and message.time_s >= asked_s:
                if steering:
                    self._check_tracking(message)
                if wanted(message):
                    return message
        raise AssertionError("the messages end only by raising")

    def _check_tracking(self, state: RotatorState) -> None:
        if state.tracking != self._body:
            self._yield_dish()

    def _yield_dish(self) -> NoReturn:
        self._stopped = True
        raise InputError("The dish was stopped or sent elsewhere. Start the scan again when it is free.")

    def _messages(self, timeout_s: float, renewed_by: type[Message] | None, late: str) -> Iterator[Message]:
        """What the bus brings, for as long as the scan is still valid."""
        deadline_s = time.monotonic() + timeout_s
        while True:
            message = self._client.receive(0.2)
            tick, state = self._client.fresh(Tick, 10), self._client.latest(State)
            if tick is None:
                raise BusError("The daemon stopped answering. Start it, and then the scan, again.")
            if tick.epoch != self._began.epoch:
                raise InputError("The daemon restarted or its clock stepped. Start the scan again.")
            if tick.stops > self._began.stops:
                raise InputError("The station was stopped. Start the scan again when it is free.")
            if state and (state.aim != self._state.aim or state.station.radio != self._state.station.radio):
                raise InputError("The aim or the frequency was changed. Start the scan again.")
            if renewed_by and isinstance(message, renewed_by):
                deadline_s = time.monotonic() + timeout_s
            if time.monotonic() > deadline_s:
                rotator = self._client.latest(RotatorState)
                said = f' The rotator says: "{rotator.detail}"' if rotator and not renewed_by else ""
                raise InputError(f"{late} ({timeout_s:.0f} s).{said} See `emeops watch` for the plugins.")
            if message is not None:
                yield message

    def _find(self, kind: type[M], cause: str, table: str) -> M:
        with suppress(BusError):
            return self._client.wait_for(kind, timeout_s=10)
        raise InputError(
            f"{cause}. Check {table} in the station file, or take readings by hand and give --csv."
        )


def _along_deg(aim: Aim, motion: Aim) -> float:
    along = aim.cross_deg * motion.cross_deg + aim.up_deg * motion.up_deg
    return along / math.hypot(motion.cross_deg, motion.up_deg)


def _start_s(reading: NoiseReading) -> float:
    return reading.time_s - reading.duration_s


def _middle_s(reading: NoiseReading) -> float:
    return reading.time_s - reading.duration_s / 2
