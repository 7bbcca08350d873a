"""What the logbook keeps."""

from typing import Any, ClassVar, Literal

from msgspec import field

from emeops.messages.base import Message, Name, Spectrum, Time, new_id
from emeops.messages.prediction import Prediction
from emeops.station.model import Record, Station


class Measurement(Record, frozen=True, kw_only=True):
    """One pulse or a stack. Errors are one standard deviation. Without a detection there is only a limit."""

    count: int = 1
    detected: bool
    false_alarm_probability: float | None = None  # null when the observer gave none
    snr_db: float | None = None
    snr_error_db: float | None = None
    snr_limit_db: float | None = None
    offset_hz: float | None = None  # observed centre less predicted centre, on the air
    offset_error_hz: float | None = None
    w50_hz: float | None = None
    w50_error_hz: float | None = None
    delay_s: float | None = None
    delay_error_s: float | None = None
    # `snr_limit_db` holds for an echo centred between these, less the predicted centre
    limit_low_hz: float | None = None
    limit_high_hz: float | None = None
    # With hopping: the share of all orders of the hops that stack as well as the true one
    shuffled_probability: float | None = None
    refusal: str | None = None  # why emeops will not say whether there was an echo, and what to change


class Observation(Message, frozen=True, kw_only=True):
    """One entry of the logbook, stored once for each id. The daemon publishes it once it is on disk."""

    topic: ClassVar[str] = "observation"
    daemon_only: ClassVar[bool] = True

    id: Name = field(default_factory=new_id)
    session_id: str = ""  # the daemon fills it in
    kind: Literal["echo", "manual", "note", "wsjtx-echo", "wsjtx-decode", "scan"]
    source: str = ""
    simulated: bool = False
    measurement: Measurement | None = None  # this pulse or report alone
    stack_id: str | None = None
    stack: Measurement | None = None  # every pulse of the stack up to this one
    observed: Spectrum | None = None  # of the stack, as in the verdict
    expected: Spectrum | None = None
    prediction: Prediction | None = None  # with aim and weather; the daemon fills it in when absent
    note: str = ""
    details: dict[str, Any] = {}  # noqa: RUF012 (msgspec copies it)


class Session(Record, frozen=True, kw_only=True):
    id: Name = field(default_factory=new_id)
    started: Time
    station: Station
    simulated: bool = False


class SessionLog(Record, frozen=True, kw_only=True):
    session: Session
    total: int  # observations in the session
    observations: tuple[Observation, ...]  # the latest of them, oldest first
    damaged: int = 0  # of those asked for, how many could not be read and were left out
