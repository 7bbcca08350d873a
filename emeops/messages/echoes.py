"""A transmission, and the box in which its echo is due."""

from typing import ClassVar

from msgspec import field

from emeops.messages.base import Message, Name, Time, new_id
from emeops.station.model import Frequency, Record


class Transmission(Message, frozen=True, kw_only=True):
    """Report it at key-down, and again with the same id when the true end is known."""

    topic: ClassVar[str] = "transmission"

    id: Name = field(default_factory=new_id)
    start: Time
    end: Time | None = None  # null while the key is down for an unknown time
    frequency_hz: Frequency | None = None  # the carrier on the air; null: the rig's, or else the station's
    source: str = ""


class Edges(Record, frozen=True, kw_only=True):
    start_low_hz: float
    start_centre_hz: float
    start_high_hz: float
    end_low_hz: float
    end_centre_hz: float
    end_high_hz: float


class EchoBox(Message, frozen=True, kw_only=True):
    """Replaces any earlier box with the same id, which is the transmission's."""

    topic: ClassVar[str] = "echo_box"
    daemon_only: ClassVar[bool] = True

    id: Name
    source: str
    transmit_start: Time
    transmit_end: Time
    transmit_hz: float
    growing: bool  # the key is still down, so the end is provisional
    start: Time
    end: Time
    air: Edges
    intermediate: Edges  # at the transverter's IF; the same as `air` without one
    tilt_hz_s: float  # on the air
    carrier_known: bool = True  # if not, only the times hold, and `rig.carrier_problem` says why
