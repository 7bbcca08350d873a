"""Requests on the control socket, one JSON object each, and their replies."""

from typing import Annotated, Any

from msgspec import UNSET, Meta, Raw, Struct, UnsetType

from emeops.messages.base import Name, Time
from emeops.messages.daemon import State, Status
from emeops.messages.echoes import EchoBox
from emeops.messages.log import Observation, Session
from emeops.messages.prediction import Prediction
from emeops.messages.rig import KeyerState, RigState
from emeops.messages.rotator import RotatorState
from emeops.station.model import Record, Site

MAX_LOG_READ = 2000  # each costs the daemon about 12 kB while it answers


class _Request(Struct, frozen=True, kw_only=True, tag_field="command", forbid_unknown_fields=True):
    pass


class GetState(_Request, frozen=True, kw_only=True, tag="state"):
    """Answered with a `Snapshot`."""

    time: Time | None = None  # of the prediction; null for now


class Set(_Request, frozen=True, kw_only=True, tag="set"):
    """Change all that is given, or nothing. Tables are as in the station file. Answered with a `State`."""

    frequency: str | float | UnsetType = UNSET  # with a unit, or a number of hertz
    aim: dict[str, Any] | UnsetType = UNSET
    dx: dict[str, Any] | str | UnsetType | None = UNSET  # a table, a locator, or null for none
    weather: dict[str, Any] | UnsetType = UNSET  # keys left out keep their values
    site: Site | UnsetType = UNSET
    time: Time | UnsetType = UNSET  # of a simulated clock


class Stop(_Request, frozen=True, kw_only=True, tag="stop"):
    """Unkey, disarm and stop the dish."""


class Forward(_Request, frozen=True, kw_only=True, tag="plugin"):
    """Answered with whatever the plugin's action returns."""

    plugin: Name
    action: Name
    arguments: dict[str, Any] = {}


class Log(_Request, frozen=True, kw_only=True, tag="log", omit_defaults=True):
    """Answered, once the observation is on disk, with whether its id was new."""

    observation: Observation
    session: Session | None = None  # in which it was made, if it may have waited since; null for this one


class ReadLog(_Request, frozen=True, kw_only=True, tag="read_log"):
    """Answered with the running session's `SessionLog`."""

    limit: Annotated[int, Meta(ge=0, le=MAX_LOG_READ)] = 200


Request = GetState | Set | Stop | Forward | Log | ReadLog


class Reply(Record, frozen=True, kw_only=True):
    ok: bool
    result: Raw
    error: str | None = None
    retry: bool = False  # the request was sound and may work later


class Snapshot(Record, frozen=True, kw_only=True):
    state: State
    prediction: Prediction
    status: Status
    boxes: tuple[EchoBox, ...]  # the latest, oldest first
    # The last that the daemon heard, from which a restarted plugin can resume. A stop clears `rotator`.
    rig: RigState | None = None
    rotator: RotatorState | None = None
    rotator_age_s: float = 0.0  # real seconds
    keyer: KeyerState | None = None
