"""What the rig and the keyer really did."""

from typing import ClassVar, Literal

from emeops.messages.base import Message, Name, Time
from emeops.station.model import Record

DopplerMode = Literal["observe", "none", "full-doppler", "cfom", "own-echo", "on-dx-echo", "call-dx"]

MODE_NAMES: dict[DopplerMode, str] = {
    "observe": "Observe only",
    "none": "None",
    "full-doppler": "Full Doppler to DX Grid",
    "cfom": "Constant frequency on Moon",
    "own-echo": "Own Echo",
    "on-dx-echo": "On DX Echo",
    "call-dx": "Call DX",
}


class RigState(Message, frozen=True, kw_only=True):
    """Read back from the rig, at each change and at least twice a second; `time` is when it took effect."""

    topic: ClassVar[str] = "rig"

    connected: bool
    mode: DopplerMode
    receive_dial_hz: float | None = None
    transmit_dial_hz: float | None = None
    transmit_air_hz: float | None = None  # the carrier; null while it is not known
    transmitting: bool = False
    simulated: bool = False
    file_mode: DopplerMode | None = None  # the station file's, which `mode` may have replaced
    split: bool = False
    problem: str = ""  # why the rig is not where the mode wants it
    ready_for: str | None = None  # the keyer's pulse whose transmit frequency is set and read back
    retune_s: float = 0.0  # how long one VFO takes to come back to the receive frequency
    transmit_mode: str = ""  # Hamlib's name, like "USB", read for the pulse `ready_for`; empty if unknown
    carrier_problem: str = ""  # why the carrier cannot be known, and the cure; the keyer is then disarmed
    retuning: bool = False  # the dials have yet to follow a command
    knob_hz: float = 0.0  # how far the knob has moved the operating frequency from `set_frequency_hz`
    set_frequency_hz: float | None = None
    knob_locked: bool = False
    transmit_shift_hz: float = 0.0  # cross-band: the transmit frequency less the operating frequency
    receive_mode: str = ""  # Hamlib's name; empty if the rig does not say
    step_hz: float = 1.0  # the station file's, or a coarser one that the rig has shown
    learned: str = ""  # the rig's step, delay and habits as far as seen, and why split is used or not


class PlannedPulse(Record, frozen=True, kw_only=True):
    """Its id becomes the transmission's."""

    id: Name
    start: Time
    end: Time
    hop_hz: float = 0.0  # on the air, added to this pulse's carrier
    morse: str = ""  # if not empty, this is the station's identification, and no transmission is reported


class KeyerState(Message, frozen=True, kw_only=True):
    topic: ClassVar[str] = "keyer"

    armed: bool
    keyed: bool
    receiving: bool = True  # false from the first relay moving to the last one being back
    reason: str = ""  # why it is disarmed
    pulses: int = 0
    simulated: bool = False
    stuck: bool = False  # an unkey has not been confirmed: the transmitter may still be on
    # From shortly before keying until PTT is released. The rig tunes for it, and then keeps off the link.
    pulse: PlannedPulse | None = None
    # False until this keyer has first released every output: one before it may have left them on.
    outputs_known: bool = True
    band: str = ""  # where it transmits when armed, like "23 cm (1296.1 MHz)"
    power_w: float | None = None  # at the feed, as the station file has it
    identifies_as: str = ""  # the callsign that it sends in Morse; empty if identifying is the operator's job
    reminder: str = ""  # asks the operator to identify, when that is due and the keyer will not do it
    caution: str = ""  # what it doubts about the carrier or the callsign, short of refusing to arm
