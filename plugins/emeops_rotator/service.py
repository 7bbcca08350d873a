"""The rotator on the bus: the operator's commands and stop, and what resumes after a restart."""

import math
import time
from typing import Any

from msgspec.structs import replace

from emeops.errors import BusError
from emeops.messages.daemon import State, Tick
from emeops.messages.echoes import EchoBox
from emeops.messages.prediction import Prediction
from emeops.messages.requests import Snapshot
from emeops.messages.rig import KeyerState, RigState
from emeops.messages.rotator import Body, RotatorState
from emeops.plugin import Context
from emeops.station.model import Aim, Record
from emeops.station.table import read_table
from emeops.times import to_seconds
from emeops_rotator import pointing
from emeops_rotator.backends import open_mount
from emeops_rotator.driver import Driver
from emeops_rotator.mount import Mount
from emeops_rotator.settings import Settings
from emeops_rotator.simulator import SimulatedMount
from emeops_rotator.tracker import STEP_S, Moment, Tracker

STALE_S = 2.0
RESUME_S = 60.0  # after a longer absence someone may be working on the dish
_LONGEST_DELAY_S = 2.72  # of an echo, at apogee
_FASTEST_POLL_S = 0.05


class _Track(Record, frozen=True, kw_only=True):
    target: Body = "moon"


def run(context: Context[Settings]) -> None:
    while not context.stopping.is_set():
        context.beat()
        try:
            tick, snapshot = context.client.wait_for(Tick), context.client.state()
        except BusError:
            context.stopping.wait(STEP_S)
        else:
            Service(context, tick, snapshot).run()


def _is_under_way(box: EchoBox | None, now_s: float) -> bool:
    """Tell whether the time lies between the box's announcement, or its key-down, and its echo's end."""
    if box is None:
        return False
    return min(box.time_s, to_seconds(box.transmit_start)) - STALE_S <= now_s <= to_seconds(box.end)


class Service:
    def __init__(self, context: Context[Settings], tick: Tick, snapshot: Snapshot) -> None:
        self._context = context
        self._client = context.client
        self._settings = context.settings
        self._tick = tick
        self._state = snapshot.state
        self._doubted: State | None = None
        self._keyed_s = -math.inf  # when the station was last seen to transmit
        self._last = snapshot.rotator  # of the process before this one
        self._driver = Driver(self._connect, self._client.now_s, self._settings.poll_s)
        self._tracker = Tracker(self._settings, self._driver)
        self._take_over(snapshot.rotator_age_s)

    def run(self) -> None:
        try:
            self._serve()
            # Asked to quit, which unlike a crash ends the tracking for good.
            self._halt_if_moving()
            self._step()
        finally:
            self._halt_if_moving()
            self._driver.close()

    def _take_over(self, last_age_s: float) -> None:
        last = self._last if self._last and self._last.run_id == self._state.run_id else None
        if self._tick.stops > (last.stops if last else 0):
            self._tracker.stop()
        elif last is None:
            if self._settings.simulator.track:
                self._tracker.track(self._settings.simulator.track, self._moment())
        elif last_age_s <= RESUME_S:
            self._tracker.resume(last)

    def _connect(self) -> Mount:
        if self._settings.backend != "simulator":
            return open_mount(self._context.file, self._settings)
        actual = self._last.actual if self._last else None
        return SimulatedMount(
            self._settings, self._client.now_s, actual and pointing.to_mount(actual, self._settings)
        )

    def _serve(self) -> None:
        actions = {"track": self._track, "stop": self._stop, "park": self._park, "offset": self._offset}
        next_s = 0.0
        while not self._context.stopping.is_set():
            # Ticks and commands are taken in the order sent, so that a stop always beats an earlier command.
            for message in self._context.poll(max(next_s - time.monotonic(), 0.0), actions):
                if isinstance(message, Tick) and self._follow_tick(message):
                    next_s = 0.0
            if time.monotonic() >= next_s:
                next_s = time.monotonic() + STEP_S
                self._step()
            if not self._driver.alive:
                raise RuntimeError("The thread that talks to the mount has died.")

    def _follow_tick(self, tick: Tick) -> bool:
        """True if it stopped the dish."""
        before, self._tick = self._tick, tick
        self._driver.poll_s = max(self._settings.poll_s / max(tick.speed, 1.0), _FASTEST_POLL_S)
        if tick.epoch != before.epoch:
            # A clock step or a new daemon: only its next state tells which.
            self._doubted = self._client.latest(State)
        if tick.stops > before.stops:
            self._tracker.stop()
        return tick.stops > before.stops

    def _halt_if_moving(self) -> None:
        """An idle plugin sends nothing, since another program may be steering."""
        if self._tracker.body is not None or self._tracker.parking:
            self._tracker.stop()

    def _moment(self) -> Moment:
        client = self._client
        keyer, rig = client.fresh(KeyerState, STALE_S), client.fresh(RigState, STALE_S)
        state = client.latest(State) or self._state
        if state.run_id != self._state.run_id:
            self._halt_if_moving()
        self._state = state
        doubted = state is self._doubted or (client.latest(Tick) or self._tick).epoch != self._tick.epoch
        transmitting = bool((keyer and not keyer.receiving) or (rig and rig.transmitting))
        self._keyed_s = client.now_s() if transmitting else self._keyed_s
        # A hand key gets no echo box unless a receiver hears it.
        after_over = 0 <= client.now_s() - self._keyed_s < _LONGEST_DELAY_S + STEP_S
        box = client.latest(EchoBox)
        return Moment(
            time_s=client.now_s(),
            real_s=time.monotonic(),
            station=state.station,
            aim=state.aim,
            fresh=client.fresh(Prediction, STALE_S) is not None and not doubted,
            simulated=self._tick.simulated,
            speed=self._tick.speed,
            transmitting=transmitting,
            echo_due=bool(keyer.pulse if keyer and keyer.armed else after_over)
            or _is_under_way(box, client.now_s()),
        )

    def _step(self) -> RotatorState:
        level, state = self._tracker.step(self._moment())
        state = replace(state, run_id=self._state.run_id, stops=self._tick.stops)
        self._client.publish(state)
        self._context.report(level, state.detail)
        return state

    # Each action publishes the new state ahead of its answer, so what was acknowledged survives a crash.

    def _track(self, arguments: dict[str, Any]) -> RotatorState:
        self._tracker.track(read_table(_Track, arguments, "track").target, self._moment())
        return self._step()

    def _stop(self, _: dict[str, Any]) -> RotatorState:
        self._tracker.stop()
        return self._step()

    def _park(self, _: dict[str, Any]) -> RotatorState:
        self._tracker.park(self._moment())
        return self._step()

    def _offset(self, arguments: dict[str, Any]) -> RotatorState:
        self._tracker.set_offset(read_table(Aim, arguments, "offset"))
        return self._step()
