"""The typed client of the bus."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import Path
from typing import Any, Self, TypeVar, cast

import msgspec
import zmq
from msgspec import UNSET, UnsetType
from msgspec.structs import replace

from emeops.bus.follower import ClockFollower
from emeops.bus.keys import Options, Socket, client_options
from emeops.bus.outbox import Outbox
from emeops.bus.requester import Requester
from emeops.errors import BusError, InputError
from emeops.messages import TOPICS, Message
from emeops.messages.daemon import State, Tick
from emeops.messages.log import Observation, Session, SessionLog
from emeops.messages.requests import Forward, GetState, Log, ReadLog, Request, Set, Snapshot, Stop
from emeops.station.model import Aim, Site, Weather
from emeops.station.settings import BusSettings
from emeops.times import to_datetime

M = TypeVar("M", bound=Message)

MAX_UNREAD = 2000
# Notice a pulled cable within seconds, and dial again.
_KEEPALIVE: Options = {zmq.TCP_KEEPALIVE: 1, zmq.TCP_KEEPALIVE_IDLE: 2, zmq.TCP_KEEPALIVE_INTVL: 1}

logger = logging.getLogger(__name__)


class Client:
    """Safe to share between threads. It connects, and reconnects, by itself.

    Requests raise `InputError` when refused and `BusError` when they may work later.
    """

    def __init__(
        self,
        bus: BusSettings | None = None,
        topics: Iterable[type[Message]] | None = None,
        *,
        timeout_s: float = 5.0,
        spool: Path | None = None,
    ) -> None:
        """`topics` are what `receive` gives, by default all. `spool` is a folder for unsent observations."""
        bus = bus or BusSettings()
        secure = client_options(bus.keys)
        self.timeout_s = timeout_s
        self._endpoint = bus.publish
        self._queued = set(TOPICS.values() if topics is None else topics)
        heard: set[type[Message]] = {*self._queued, Tick, State}
        self._decoders = {kind.topic.encode(): msgspec.json.Decoder(kind) for kind in heard}
        self._clock = ClockFollower()
        self._latest: dict[type[Message], tuple[Message, float]] = {}
        self._unread: deque[Message] = deque(maxlen=MAX_UNREAD)
        self._arrived = threading.Condition()
        self._closed = False
        self._context: zmq.Context[Socket] = zmq.Context()
        self._inlet = self._connect(zmq.PUSH, bus.inlet, {zmq.SNDHWM: 200, zmq.LINGER: 300, **secure})
        self._inlet_lock = threading.Lock()
        self._requester = Requester(lambda: self._connect(zmq.REQ, bus.control, secure), bus.control)
        self._outbox = Outbox(self._hand_in, spool)
        self._reader = threading.Thread(
            target=self._read, args=[self._connect(zmq.SUB, bus.publish, {})], name="bus", daemon=True
        )
        self._reader.start()

    def _connect(self, kind: int, endpoint: str, options: Options) -> Socket:
        connected = self._context.socket(kind)
        connected.linger, connected.ipv6 = 0, "[" in endpoint
        for option, value in (_KEEPALIVE | options).items():
            connected.set(option, value)
        # An address that means "every interface" to the daemon means this computer to a client.
        for anywhere, here in (("//*:", "//127.0.0.1:"), ("//0.0.0.0:", "//127.0.0.1:"), ("[::]", "[::1]")):
            endpoint = endpoint.replace(anywhere, here)
        connected.connect(endpoint)
        return connected

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        if self._closed:
            return
        self._outbox.flush(1.0)
        self._outbox.close()
        self._closed = True
        self._requester.close()
        with self._inlet_lock:
            self._inlet.close()
        self._reader.join()
        self._context.term()

    def _read(self, subscriber: Socket) -> None:
        lateness_s = 0.0
        with subscriber:
            for topic in self._decoders:
                subscriber.subscribe(topic)
            while not self._closed:
                if not subscriber.poll(100):
                    continue
                frames = subscriber.recv_multipart()
                arrived_s = time.monotonic()
                if frames[0] not in self._decoders:
                    continue
                try:
                    message = self._decoders[frames[0]].decode(frames[-1])
                except msgspec.DecodeError as error:
                    logger.warning("Ignored a %r message: %s", frames[0], error)
                    continue
                if isinstance(message, Tick):
                    lateness_s = self._clock.follow(message, arrived_s)
                with self._arrived:
                    # A backlog must not pass for news, so a message is as late as the tick before it.
                    self._latest[type(message)] = (message, arrived_s - lateness_s)
                    if type(message) in self._queued:
                        self._unread.append(message)
                    self._arrived.notify_all()

    def now_s(self) -> float:
        """The daemon's time, which may be simulated."""
        return self._clock.now_s()

    def now(self) -> datetime:
        return to_datetime(self.now_s())

    def latest(self, kind: type[M]) -> M | None:
        return self.fresh(kind, float("inf"))

    def fresh(self, kind: type[M], max_age_s: float) -> M | None:
        """The latest of its kind, if it was published within `max_age_s` real seconds."""
        message, sent_s = self._latest.get(kind, (None, 0.0))
        return cast(M | None, message) if time.monotonic() - sent_s <= max_age_s else None

    def is_fresh(self, message: Message, max_age_s: float) -> bool:
        """Whether the message's own time is within `max_age_s` real seconds of now."""
        return abs(self.now_s() - message.time_s) <= max_age_s * self._clock.speed

    def receive(self, timeout_s: float) -> Message | None:
        """The oldest unread message. Past `MAX_UNREAD` the oldest are dropped."""
        with self._arrived:
            return self._unread.popleft() if self._arrived.wait_for(lambda: self._unread, timeout_s) else None

    def wait_for(
        self, kind: type[M], predicate: Callable[[M], object] | None = None, timeout_s: float = 10.0
    ) -> M:
        """The latest message of its kind that suits, else the oldest unread one, else the next to come."""

        def suitable() -> M | None:
            for message in (self.latest(kind), *self._unread):
                if isinstance(message, kind) and (predicate is None or predicate(message)):
                    return message
            return None

        if kind.topic.encode() not in self._decoders:
            raise ValueError(f"Give {kind.__name__} in the client's topics.")
        with self._arrived:
            found = self._arrived.wait_for(suitable, timeout_s)
        if found is None:
            raise BusError(
                f"No {'suitable ' if predicate else ''}{kind.topic} message came from {self._endpoint} "
                f"in {timeout_s:g} s. Check that `emeops run` is running with the same station file."
            )
        return found

    def publish(self, message: Message) -> bool:
        """Send without waiting. False when the queue to the daemon is full."""
        frames = [message.topic.encode(), msgspec.json.encode(message)]
        with self._inlet_lock:
            try:
                self._inlet.send_multipart(frames, zmq.NOBLOCK)
            except zmq.ZMQError:
                return False
        return True

    def _request(self, request: Request, result: Any, timeout_s: float | None = None) -> Any:
        return self._requester.request(request, result, timeout_s or self.timeout_s)

    def state(self, time_s: float | None = None) -> Snapshot:
        """Settings, status and recent boxes, with the prediction for now or for `time_s`."""
        request = GetState(time=None if time_s is None else to_datetime(time_s))
        return cast(Snapshot, self._request(request, Snapshot))

    def set(
        self,
        *,
        frequency: float | str | UnsetType = UNSET,
        aim: Aim | dict[str, Any] | UnsetType = UNSET,
        dx: str | dict[str, Any] | UnsetType | None = UNSET,
        weather: Weather | dict[str, Any] | UnsetType = UNSET,
        site: Site | UnsetType = UNSET,
        time_s: float | UnsetType = UNSET,
    ) -> State:
        """Change the running station. Text and tables are as in the station file; numbers are hertz."""
        request = Set(
            frequency=frequency,
            aim=msgspec.to_builtins(aim) if isinstance(aim, Aim) else aim,
            dx=dx,
            weather=msgspec.to_builtins(weather) if isinstance(weather, Weather) else weather,
            site=site,
            time=time_s if time_s is UNSET else to_datetime(time_s),
        )
        return cast(State, self._request(request, State))

    def command(self, plugin: str, action: str, /, **arguments: Any) -> Any:
        return self._request(Forward(plugin=plugin, action=action, arguments=arguments), Any)

    def stop(self) -> None:
        """The operator's stop: unkey, disarm and halt the dish."""
        self._request(Stop(), None)

    def log(self, observation: Observation) -> None:
        """Have it stored exactly once, however long the daemon or its disk is away. Returns at once."""
        state, tick = self.latest(State), self.latest(Tick)
        simulated, session = bool(tick and tick.simulated), None
        if state and observation.session_id in ("", state.session_id):
            # It goes with the entry, because the daemon that takes it may be another band's, or a rehearsal.
            session = Session(
                id=state.session_id, started=state.time, station=state.station, simulated=simulated
            )
        self._outbox.put(
            replace(
                observation,
                session_id=session.id if session else observation.session_id,
                simulated=observation.simulated or simulated,
                prediction=observation.prediction and observation.prediction.brief(),
            ),
            session,
        )

    def _hand_in(self, observation: Observation, session: Session | None = None) -> None:
        try:
            self._request(Log(observation=observation, session=session), bool, 2.0)
        except InputError as error:
            if "unknown field `session`" not in str(error):
                raise
            self._hand_in(observation)  # the daemon is of an earlier release

    @property
    def unlogged(self) -> int:
        """How many observations `log` has yet to get stored."""
        return len(self._outbox)

    def log_now(self, observation: Observation) -> bool:
        """Return once it is on disk. False when the logbook had its id already."""
        return bool(self._request(Log(observation=observation), bool))

    def read_log(self, limit: int = 200) -> SessionLog:
        return cast(SessionLog, self._request(ReadLog(limit=limit), SessionLog, 3 * self.timeout_s))
