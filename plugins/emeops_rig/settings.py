"""The table [plugins.rig]."""

from typing import Annotated, Literal

from msgspec import Meta

from emeops.devices.rigctld import DEFAULT_PORT
from emeops.errors import InputError
from emeops.station.addresses import split_address
from emeops.station.model import Record
from emeops_rig.doppler import mode_named

Tone = Annotated[float, Meta(ge=-100e3, le=100e3)]


class RigSettings(Record, frozen=True, kw_only=True):
    backend: Literal["rigctld", "kenwood", "elecraft", "flex", "simulator"] = "rigctld"
    address: str = f"127.0.0.1:{DEFAULT_PORT}"
    port: str = ""
    baud: Annotated[int, Meta(ge=300, le=1_000_000)] = 9600
    stop_bits: Literal[1, 2] = 1
    rts: bool = False  # the lines' steady states; some rigs stay mute with RTS low
    dtr: bool = False
    timeout_s: Annotated[float, Meta(ge=0.1, le=2.5)] = 1.0

    mode: str = "observe"
    split: bool | None = None  # None: whichever suits the rig
    lock_knob: bool = False
    step_hz: Annotated[float, Meta(ge=1, le=1000)] = 1.0
    # How far the signal lies above the dial, at the rig
    receive_tone_hz: Tone = 0.0
    transmit_tone_hz: Tone = 0.0
    over_s: Annotated[float, Meta(ge=0, le=300)] = 2.3  # of transmissions that the keyer does not make
    retune_in_transmit: bool = False
    # Cross-band: the transmit frequency less the operating frequency, and the oscillator that makes it
    transmit_shift_hz: Annotated[float, Meta(ge=-1e9, le=1e9)] = 0.0
    transmit_lo_hz: Annotated[float, Meta(ge=0, le=300e9)] | None = None  # None: [transverter] lo

    def __post_init__(self) -> None:
        try:
            mode_named(self.mode)
        except InputError as error:
            raise InputError(f"mode: {error}") from None
        split_address(self.address, DEFAULT_PORT)
        if self.is_serial and not self.port:
            raise InputError('port: it is missing. Add it, like port = "COM3" or port = "/dev/ttyUSB0".')
        if self.backend == "rigctld" and self.port:
            raise InputError(
                'port: rigctld is reached by `address`, like "127.0.0.1:4532". Leave `port` out, or name '
                'a serial backend such as "kenwood".'
            )
        if not self.step_hz.is_integer():
            raise InputError('step: rigs tune in whole hertz. Write it like step = "10 Hz".')
        if self.retune_in_transmit and self.split is not False:
            raise InputError(
                "retune_in_transmit: in split, Hamlib may retune the wrong VFO. Add split = false."
            )

    @property
    def is_serial(self) -> bool:
        return self.backend not in ("rigctld", "simulator")
