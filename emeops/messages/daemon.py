"""The daemon's clock, settings and health, and commands on their way to plugins."""

from typing import Any, ClassVar, Literal

from emeops.messages.base import Message, Name, Time
from emeops.station.model import Aim, Record, Station

# `ok`, `warning` and `error` are the plugin's own word; the daemon says the others.
Health = Literal["ok", "warning", "error", "starting", "silent", "stopped"]


class Tick(Message, frozen=True, kw_only=True):
    """The daemon's clock and heartbeat, ten times a second whatever the prediction rate."""

    topic: ClassVar[str] = "tick"
    daemon_only: ClassVar[bool] = True

    simulated: bool
    speed: float  # clock seconds to a real second
    epoch: str  # changes when the daemon restarts or its clock steps
    stops: int  # times the operator pressed stop; a count, so that a lost message cannot lose one
    leaving: bool = False  # the daemon is ending, which `stops` counts as one more


class Origin(Record, frozen=True, kw_only=True):
    """The station file as the daemon loaded it, as far as that tells one station from another."""

    path: str  # with links followed
    computer: str
    frequency_hz: float
    traits: dict[str, str]  # callsign, power, each device's address and the like; never a secret


class State(Message, frozen=True, kw_only=True):
    """The station as it is now, with what was changed while running."""

    topic: ClassVar[str] = "state"
    daemon_only: ClassVar[bool] = True

    station: Station
    aim: Aim  # what the operator asked for; `prediction.aim` may follow the dish instead
    session_id: str  # in the logbook; a new one begins when the site moves
    run_id: str = ""  # changes only when the daemon restarts
    origin: Origin | None = None


class PluginHealth(Record, frozen=True, kw_only=True):
    health: Health
    detail: str = ""
    restarts: int = 0
    pid: int | None = None


class Event(Record, frozen=True, kw_only=True):
    time: Time
    text: str


class Status(Message, frozen=True, kw_only=True):
    topic: ClassVar[str] = "status"
    daemon_only: ClassVar[bool] = True

    version: str
    pid: int
    uptime_s: float
    simulated: bool
    plugins: dict[str, PluginHealth]
    problems: tuple[str, ...] = ()  # wrong now, such as a full disk
    events: tuple[Event, ...] = ()  # the latest clock steps, restarts and refused messages
    key_alarm: str = ""  # the one of `problems` that says the transmitter may still be keyed
    servers: dict[str, PluginHealth] = {}  # noqa: RUF012 (those of [servers]; an error is in `problems` too)


class Heartbeat(Message, frozen=True, kw_only=True):
    topic: ClassVar[str] = "heartbeat"

    plugin: Name
    health: Literal["ok", "warning", "error"]
    detail: str = ""


class Command(Message, frozen=True, kw_only=True):
    topic: ClassVar[str] = "command"
    daemon_only: ClassVar[bool] = True

    id: Name
    plugin: Name
    action: Name
    arguments: dict[str, Any] = {}  # noqa: RUF012 (msgspec copies it)


class Answer(Message, frozen=True, kw_only=True):
    """A plugin's reply to the command with the same id."""

    topic: ClassVar[str] = "answer"

    id: Name
    error: str | None = None
    result: Any = None
