"""The simulator's table of the station file."""

from typing import Annotated

from msgspec import Meta

from emeops.errors import InputError
from emeops.station.model import Record

Degrees = Annotated[float, Meta(ge=-30, le=30)]
_Pitch = Annotated[float, Meta(ge=50, le=5000)]
_Level = Annotated[float, Meta(ge=-60, le=60)]  # over the cold sky's noise in 2500 Hz; more would clip


class SimulatorSettings(Record, frozen=True, kw_only=True):
    pulses: bool | None = None  # None: only when there is no keyer
    pulse_s: Annotated[float, Meta(ge=0.1, le=60)] = 2.3
    period_s: Annotated[float, Meta(ge=3, le=600)] = 6.0
    hand_key: bool = False  # its pulses are not reported, and show only as leakage
    pointing_cross_deg: Degrees = 0.0  # the true beam less the indicated one
    pointing_up_deg: Degrees = 0.0
    frequency_error_hz: Annotated[float, Meta(ge=-1e4, le=1e4)] = 0.0  # added to the echo alone
    snr_change_db: Annotated[float, Meta(ge=-200, le=60)] = 0.0
    birdie: bool = True
    seed: Annotated[int, Meta(ge=0)] | None = None

    hop_hz: Annotated[float, Meta(ge=0, le=10e3)] = 0.0  # its own pulses move this much either way
    leakage: bool = True
    leakage_level_db: _Level = 10.0
    leakage_after: Annotated[int, Meta(ge=0, le=1000)] = 0  # this many pulses leak nothing

    # Both make signals appear too high, at the receiver's input.
    oscillator_ppm: Annotated[float, Meta(ge=-200, le=200)] = 0.0
    drift_hz_s: Annotated[float, Meta(ge=-100, le=100)] = 0.0
    warm_up_s: Annotated[float, Meta(ge=1, le=86400)] | None = None  # the drift's time constant
    dial_step_hz: Annotated[float, Meta(ge=1, le=1000)] | None = None

    filter_hz: tuple[_Pitch, _Pitch] | None = None  # its edges at -6 dB; with it the samples are audio
    filter_poles: Annotated[int, Meta(ge=2, le=16)] = 8
    floor_db: Annotated[float, Meta(ge=-120, le=-10)] = -60.0  # the sound card's noise, against the sky's
    sidetone_hz: _Pitch | None = None
    sidetone_level_db: _Level = 30.0
    agc_s: Annotated[float, Meta(ge=0.01, le=10)] | None = None  # the time constant of its recovery
    mute: bool = False
    relay_s: Annotated[float, Meta(ge=0, le=5)] = 0.0  # the antenna comes back this long after key-up

    def __post_init__(self) -> None:
        if self.period_s < self.pulse_s + 2.8:
            raise InputError("period: it leaves no time for the echo. Make it 2.8 s longer than the pulse.")
        if self.filter_hz and self.filter_hz[1] - self.filter_hz[0] < 50:
            raise InputError('filter: it is under 50 Hz wide. Write it like ["450 Hz", "950 Hz"].')
        if self.sidetone_hz and not self.filter_hz:
            raise InputError(
                'sidetone: only audio has one. Add a filter, like filter = ["450 Hz", "950 Hz"].'
            )
