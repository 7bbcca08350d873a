"""The prediction. Its time is the time of reception, and S/N is in 2500 Hz unless the name says otherwise."""

from typing import ClassVar, TypeVar

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from emeops.messages.base import Message, Spectrum, Time
from emeops.station.model import Aim, Record, Weather
from emeops.times import to_seconds

Times = TypeVar("Times", float, NDArray[np.float64])


class Moon(Record, frozen=True, kw_only=True):
    azimuth_deg: float
    elevation_deg: float  # without air
    refracted_elevation_deg: float  # where to point
    distance_km: float
    diameter_deg: float
    visible: bool  # above the horizon and the station's mask
    phase_deg: float = 0.0  # 0 at full Moon, positive while waning


class Sun(Record, frozen=True, kw_only=True):
    azimuth_deg: float
    elevation_deg: float
    refracted_elevation_deg: float
    diameter_deg: float
    separation_deg: float  # from the Moon


class Echo(Record, frozen=True, kw_only=True):
    delay_s: float
    doppler_hz: float
    doppler_rate_hz_s: float
    limb_to_limb_hz: float
    aim_offset_hz: float | None
    troposphere_hz: float
    centroid_offset_hz: float
    w50_hz: float
    w90_hz: float
    delay_spread_s: float
    # Each bin's share of the power, against frequency less `window.centre_hz`
    spectrum: Spectrum | None = None


class WindowTerm(Record, frozen=True, kw_only=True):
    name: str
    half_width_hz: float
    cure: str  # a sentence with the cause, its cost and what to do


class Window(Record, frozen=True, kw_only=True):
    """Where to look, relative to the transmitted frequency."""

    low_hz: float
    centre_hz: float
    high_hz: float
    # Where the echo's centre may lie, which is what a detector searches
    centre_low_hz: float
    centre_high_hz: float
    terms: tuple[WindowTerm, ...] = ()  # they add up to half the window; the first is the echo's own width
    # While nothing has checked the running receiver's frequency, it may show the echo this far outside
    unchecked_hz: float = 0.0


class Paper(Record, frozen=True, kw_only=True):
    path_loss_db: float
    echo_loss_db: float
    snr_db: float | None


class Link(Record, frozen=True, kw_only=True):
    """What needs a path through the air is null while the Moon is hidden."""

    gain_dbi: float
    beamwidth_deg: float
    beam_loss_db: float
    atmosphere_loss_db: float | None
    echo_loss_db: float | None
    system_temperature_k: float | None
    snr_db: float | None
    snr_in_width_db: float | None


class Noise(Record, frozen=True, kw_only=True):
    """The predicted rise over the sky beside each body; null while it is hidden."""

    sun_noise_db: float | None
    moon_noise_db: float | None


class Dx(Record, frozen=True, kw_only=True):
    """The DX station's signal as received here."""

    delay_s: float
    doppler_hz: float
    limb_to_limb_hz: float
    azimuth_deg: float  # of the Moon, there
    elevation_deg: float
    w50_hz: float
    w90_hz: float
    polarisation_offset_deg: float
    degradation_db: float
    snr_db: float | None  # null unless [dx] has an antenna and power, and both see the Moon
    visible: bool = True  # the Moon is up there


class Disc(Record, frozen=True, kw_only=True):
    """Doppler across the disc as the operator sees it, less `echo.doppler_hz`."""

    cross_hz_deg: float  # gradient toward greater azimuth
    up_hz_deg: float  # gradient toward the zenith
    # Rows from top to bottom, columns from left to right, limb to limb; null off the disc
    doppler_hz: tuple[tuple[float | None, ...], ...]


class Curve(Record, frozen=True, kw_only=True):
    """Power series, constant first, in seconds of reception since `epoch`; good from `start` to `end`."""

    epoch: Time
    start: Time
    end: Time
    delay_s: tuple[float, ...]
    doppler_hz: tuple[float, ...]
    centre_hz: tuple[float, ...]  # `window.centre_hz`
    dx_doppler_hz: tuple[float, ...] | None = None

    def covers(self, time_s: float) -> bool:
        return to_seconds(self.start) <= time_s <= to_seconds(self.end)

    def at(self, series: tuple[float, ...], time_s: Times) -> Times:
        """Evaluate one series, as in `curve.at(curve.doppler_hz, time_s)`."""
        elapsed_s = time_s - to_seconds(self.epoch)
        total = elapsed_s * 0.0
        for coefficient in reversed(series):
            total = total * elapsed_s + coefficient
        return total

    def arrival_s(self, transmit_s: float) -> float:
        """When the leading edge of what left at `transmit_s` comes back."""
        return transmit_s + self.at(self.delay_s, transmit_s + self.delay_s[0])


class Prediction(Message, frozen=True, kw_only=True):
    topic: ClassVar[str] = "prediction"
    daemon_only: ClassVar[bool] = True

    frequency_hz: float
    aim: Aim
    weather: Weather
    moon: Moon
    sun: Sun
    echo: Echo
    window: Window
    paper: Paper
    link: Link
    noise: Noise
    dx: Dx | None
    warnings: tuple[str, ...] = ()
    disc: Disc | None = None
    curve: Curve | None = None  # always present on the bus

    def brief(self) -> "Prediction":
        """Without the bulky parts, as the logbook keeps it."""
        return replace(self, disc=None, curve=None, echo=replace(self.echo, spectrum=None))
