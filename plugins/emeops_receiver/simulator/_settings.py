"""The simulator's table of the station file."""

from typing import Annotated

from msgspec import Meta

from emeops.errors import InputError
from emeops.station.model import Record

Degrees = Annotated[float, Meta(ge=-30, le=30)]


class SimulatorSettings(Record, frozen=True, kw_only=True):
    pulses: bool | None = None  # None: only when there is no keyer
    pulse_s: Annotated[float, Meta(ge=0.1, le=60)] = 2.3
    period_s: Annotated[float, Meta(ge=3, le=600)] = 6.0
    hand_key: bool = False  # its pulses are not reported, and show only as leakage
    pointing_cross_deg: Degrees = 0.0  # the true beam less the indicated one
    pointing_up_deg: Degrees = 0.0
    frequency_error_hz: Annotated[float, Meta(ge=-1e4, le=1e4)] = 0.0
    snr_change_db: Annotated[float, Meta(ge=-200, le=60)] = 0.0
    birdie: bool = True
    seed: Annotated[int, Meta(ge=0)] | None = None

    def __post_init__(self) -> None:
        if self.period_s < self.pulse_s + 2.8:
            raise InputError("period: it leaves no time for the echo. Make it 2.8 s longer than the pulse.")
