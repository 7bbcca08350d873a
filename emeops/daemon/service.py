"""The daemon's main loop: publish on time, and serve the bus in between."""

import gc
import logging
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from functools import lru_cache
from importlib.metadata import version

from msgspec import UNSET
from msgspec.structs import replace

from emeops.bus._identity import origin_of
from emeops.bus._running import recorded
from emeops.bus.hub import Hub, Respond
from emeops.daemon._devices import DEVICE_STALE_S as DEVICE_STALE_S
from emeops.daemon._devices import Devices
from emeops.daemon._devices import M as M
from emeops.daemon._key_watch import KeyWatch
from emeops.daemon._seats import DAEMON, Seats, refuse_second_keyer
from emeops.daemon._servers import ServerSupervisor
from emeops.daemon._unchecked import with_receiver_tolerance
from emeops.daemon.boxes import Boxes, echo_box
from emeops.daemon.changes import changed
from emeops.daemon.clock import Clock
from emeops.daemon.commands import PendingCommands
from emeops.daemon.events import Events
from emeops.daemon.host import stop_on_signals
from emeops.daemon.scribe import Scribe
from emeops.daemon.supervisor import Supervisor
from emeops.daemon.systemd import notify
from emeops.daemon.worker import Worker
from emeops.errors import InputError
from emeops.messages import Message, requests
from emeops.messages.base import new_id
from emeops.messages.daemon import Answer, Heartbeat, State, Status, Tick
from emeops.messages.echoes import EchoBox, Transmission
from emeops.messages.log import Session
from emeops.messages.prediction import Prediction
from emeops.messages.rig import KeyerState, RigState
from emeops.messages.rotator import RotatorState
from emeops.plugin import load_plugin
from emeops.predict.predictor import Predictor
from emeops.station.frequency_plan import FrequencyPlan
from emeops.station.model import Aim, Station
from emeops.station.settings import StationFile
from emeops.times import to_seconds

TICK_S = 0.1
PREPARE_S = 0.03
REPEAT_S = 0.4  # state and status, so that a late joiner has both within a second
PAUSE_S = 1.0  # a longer gap in the loop was a suspend or a stall

logger = logging.getLogger(__name__)


def run_daemon(file: StationFile, clock: Clock, stopping: threading.Event | None = None) -> None:
    """Run until `stopping` is set, or a signal asks."""
    for name in file.plugins:
        load_plugin(name, file)
    refuse_second_keyer(file)
    stopping = stopping or threading.Event()
    stop_on_signals(stopping)
    # The default lets a worker thread hold up the publisher for 5 ms at a time.
    sys.setswitchinterval(0.001)
    with ExitStack() as resources:
        Daemon(file, clock, resources).run(stopping)


@lru_cache(maxsize=4)
def _predictor_for(station: Station, thread: int) -> Predictor:
    """A predictor keeps its last fit, so each thread has its own."""
    return Predictor(station)


class Daemon:
    def __init__(self, file: StationFile, clock: Clock, resources: ExitStack) -> None:
        self._file, self._origin, self._clock = file, origin_of(file), clock
        self._station, self._aim = file.station, Aim()
        self._predictor = Predictor(self._station)
        self._predictor.predict(clock.now_s())  # a date outside the ephemeris ends it here
        self._session = self._new_session()
        self._run_id = new_id()
        self._version = version("emeops")
        self._started_s = time.monotonic()
        self._stops, self._leaving = 0, False
        self._prepared: Prediction | None = None
        self._sky_problem: str | None = None
        self._devices = Devices()
        self._events = Events(clock.now)
        self._commands = PendingCommands()
        self._boxes = Boxes(self._box)
        hub = Hub(file.bus, clock.now, self._on_message, self._on_request, self._events.refusal)
        self._hub = resources.enter_context(closing(hub))
        bus = resources.enter_context(recorded(file))
        self._supervisor = Supervisor(replace(file, bus=bus), self._events.report)
        servers = ServerSupervisor(file, self._events.report, simulated=clock.simulated)
        self._servers = resources.enter_context(closing(servers))
        self._seats = Seats(file.plugins)
        self._key_watch = KeyWatch(self._events.report, self._supervisor.kill)
        self._sky_worker = resources.enter_context(closing(Worker("sky")))
        scribe = Scribe(file.log_path, lambda stored: hub.call_soon(lambda: hub.publish(stored)))
        self._scribe = resources.enter_context(closing(scribe))

    def run(self, stopping: threading.Event) -> None:
        def prepare() -> None:
            ahead_s = due_s[self._publish_prediction] - time.monotonic()
            self._prepared = self._predict(self._clock.now_s() + ahead_s * self._clock.speed)

        interval_s = 1 / self._file.bus.rate_hz
        periods_s = {
            self._tick: TICK_S,
            self._publish_prediction: interval_s,
            prepare: interval_s,
            self._repeat: REPEAT_S,
            self._tend: TICK_S,
        }
        # What is loaded by now lives for good; without this a full collection makes a prediction late.
        gc.freeze()
        logger.info("Publishing predictions on %s.", self._file.bus.publish)
        notify("READY=1")
        looped_s = time.monotonic()
        due_s = dict.fromkeys(periods_s, looped_s)
        # The work is done between the beats, so that on the beat there is only the sending.
        due_s[prepare] += max(interval_s - PREPARE_S, interval_s / 2)
        for chore in (self._repeat, self._tend):
            due_s[chore] += TICK_S / 4
        while not self._leaving or self._supervisor.running:
            if stopping.is_set() and not self._leaving:
                # The loop goes on until the plugins are gone: they still have observations to hand in.
                self._leaving = True
                notify("STOPPING=1")
                self._stop()
                self._supervisor.begin_stopping()
            for task, period_s in periods_s.items():
                if time.monotonic() >= due_s[task]:
                    task()
                    due_s[task] += period_s * (1 + (time.monotonic() - due_s[task]) // period_s)
            self._hub.wait(min(due_s.values()) - time.monotonic())
            self._check_time(time.monotonic() - looped_s)
            looped_s = time.monotonic()
            self._hub.serve()
        self._servers.finish(may_be_keyed=self._key_watch.may_be_keyed)

    def _check_time(self, gap_s: float) -> None:
        if gap_s > PAUSE_S:
            self._events.report(f"The daemon was suspended or stalled for {gap_s:.1f} s.")
            for listener in (self._supervisor, self._seats, self._key_watch):
                listener.forgive_silence()
            self._commands.distrust()
        if step_s := self._clock.step_s():
            self._events.report(f"The clock stepped by {step_s:+.2f} s, or the computer was suspended.")
            self._tick()
            for box in self._boxes.abandon():
                self._hub.publish(box)

    def _tick(self) -> None:
        clock = self._clock
        self._hub.publish(
            Tick(
                time=clock.now(),
                simulated=clock.simulated,
                speed=clock.speed,
                epoch=clock.epoch,
                stops=self._stops,
                leaving=self._leaving,
            )
        )

    def _publish_prediction(self) -> None:
        prediction, self._prepared, now_s = self._prepared, None, self._clock.now_s()
        if prediction is None or abs(now_s - prediction.time_s) > PREPARE_S * self._clock.speed:
            prediction = self._predict(now_s)
        if prediction:
            self._hub.publish(prediction)

    def _predict(self, time_s: float) -> Prediction | None:
        try:
            prediction = self._predictor.predict(time_s, self._devices.true_aim(self._aim))
        except InputError as error:  # the clock has gone outside the ephemeris, and may come back
            if self._sky_problem is None:
                self._events.report(str(error))
            self._sky_problem = str(error)
            return None
        self._sky_problem = None
        return with_receiver_tolerance(prediction, self._devices.calibration())

    def _repeat(self) -> None:
        self._hub.publish(self._state())
        self._hub.publish(self._status())
        with suppress(InputError):  # reported with the prediction
            for box in self._boxes.grow():
                self._hub.publish(box)
        notify("WATCHDOG=1")

    def _tend(self) -> None:
        self._key_watch.tend()
        self._servers.tend(may_be_keyed=self._key_watch.may_be_keyed)
        self._supervisor.hold_back(self._servers.holding_back())
        self._supervisor.tend()
        self._commands.expire()

    def _state(self) -> State:
        return State(
            time=self._clock.now(),
            station=self._station,
            aim=self._aim,
            session_id=self._session.id,
            run_id=self._run_id,
            origin=self._origin,
        )

    def _status(self) -> Status:
        servers = self._servers.health()
        failures = [server.detail for server in servers.values() if server.health == "error"]
        problems = (self._key_watch.alarm, self._sky_problem, self._scribe.problem, *failures)
        return Status(
            time=self._clock.now(),
            version=self._version,
            pid=os.getpid(),
            uptime_s=time.monotonic() - self._started_s,
            simulated=self._clock.simulated,
            plugins=self._supervisor.health(),
            problems=tuple(filter(None, problems)),
            events=self._events.latest,
            key_alarm=self._key_watch.alarm or "",
            servers=servers,
        )

    def _new_session(self) -> Session:
        return Session(started=self._clock.now(), station=self._station, simulated=self._clock.simulated)

    def _box(self, sent: Transmission) -> EchoBox:
        aim, plan = self._devices.true_aim(self._aim), FrequencyPlan.of(self._station)
        return echo_box(sent, self._clock.now_s(), lambda time_s: self._predictor.predict(time_s, aim), plan)

    def _predict_elsewhere(self) -> Callable[[float], Prediction]:
        """A function that a worker thread can call, for the station as it is now."""
        station, aim, calibration = (
            self._station,
            self._devices.true_aim(self._aim),
            self._devices.calibration(),
        )
        return lambda time_s: with_receiver_tolerance(
            _predictor_for(station, threading.get_ident()).predict(time_s, aim), calibration
        )

    def _on_message(self, message: Message) -> None:
        match message:
            case Heartbeat():
                self._supervisor.heard(message)
                self._seats.heard(message.plugin)
            case Answer():
                self._commands.answer(message)
            case Transmission():
                rig_hz, rig_knows = self._devices.carrier_hz(), not self._devices.carrier_is_unknown()
                box = self._boxes.add(message, self._clock.now_s(), rig_hz, rig_knows)
                self._hub.publish(message)
                self._hub.publish(box)
            case _:
                if isinstance(message, KeyerState):
                    self._key_watch.hear(message)
                    if message.armed:  # it is in no crash loop, and only its successor can unkey for it
                        self._supervisor.hurry("keyer")
                self._devices.hear(message)
                self._hub.publish(message)

    def _on_request(self, request: requests.Request, peer: object, respond: Respond) -> None:
        match request:
            case requests.Stop():
                self._stop()
                respond(None)
            case requests.Set():
                self._set(request)
                respond(self._state())
            case requests.GetState():
                self._sky_worker.submit(peer, self._snapshot(request), respond)
            case requests.Forward() if request.plugin == DAEMON:
                self._seats.obey(request.action, request.arguments)
                respond(None)
            case requests.Forward():
                plugins = self._supervisor.health()
                self._hub.publish(self._commands.admit(request, plugins, self._clock.now(), respond))
            case requests.Log():
                entry, predict = request.observation, self._predict_elsewhere()
                self._scribe.store(peer, entry, self._session, predict, respond, made_in=request.session)
            case requests.ReadLog():
                self._scribe.read(peer, self._session, request.limit, respond)

    def _stop(self) -> None:
        self._stops += 1
        self._tick()
        # A rotator plugin that is down just now must not resume when it is back.
        self._devices.forget(RotatorState)

    def _set(self, request: requests.Set) -> None:
        station, aim = changed(self._station, self._aim, request)
        if request.time is not UNSET and not self._clock.simulated:
            raise InputError("Only a simulated clock can be set. Start with `emeops run --simulate-time`.")
        predictor = self._predictor if station == self._station else Predictor(station)
        time_s = self._clock.now_s() if request.time is UNSET else to_seconds(request.time)
        predictor.predict(time_s, aim)  # so that a refusal changes nothing
        moved = station.site != self._station.site
        self._station, self._aim, self._predictor, self._prepared = station, aim, predictor, None
        if request.time is not UNSET:
            self._clock.move_to(time_s)
            self._check_time(0.0)
        # A session keeps the station as it was at its first observation, and has one site.
        self._session = self._new_session() if moved else replace(self._session, station=station)
        self._hub.publish(self._state())

    def _snapshot(self, request: requests.GetState) -> Callable[[], requests.Snapshot]:
        time_s = to_seconds(request.time) if request.time else self._clock.now_s()
        predict, state, status, boxes = (
            self._predict_elsewhere(),
            self._state(),
            self._status(),
            self._boxes.recent,
        )
        (rig, _), (rotator, age_s) = self._devices.last(RigState), self._devices.last(RotatorState)
        keyer, _ = self._devices.last(KeyerState)
        return lambda: requests.Snapshot(
            state=state,
            prediction=predict(time_s),
            status=status,
            boxes=boxes,
            rig=rig,
            rotator=rotator,
            rotator_age_s=age_s,
            keyer=keyer,
        )
