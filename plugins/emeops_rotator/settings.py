"""The table [plugins.rotator]."""

from typing import Annotated, Literal

from msgspec import Meta

from emeops.errors import InputError
from emeops.messages.rotator import Body, Position
from emeops.station.addresses import split_address
from emeops.station.model import Record

ROTCTLD_PORT = 4533

Azimuth = Annotated[float, Meta(ge=-360, le=720)]
Elevation = Annotated[float, Meta(ge=-90, le=180)]
Step = Annotated[float, Meta(ge=0.0001, le=30)]


class SimulatorSettings(Record, frozen=True, kw_only=True):
    slew_rate_deg_s: Annotated[float, Meta(gt=0, le=1000)] = 2.0
    track: Body | None = None  # start on that body, and tracking


class Settings(Record, frozen=True, kw_only=True):
    backend: Literal["rotctld", "easycomm", "simulator"] = "rotctld"
    address: str | None = None
    port: str | None = None
    baud: Annotated[int, Meta(ge=300, le=4_000_000)] = 9600
    rts: bool = False
    dtr: bool = False
    timeout_s: Annotated[float, Meta(ge=0.1, le=30)] = 2.0
    poll_s: Annotated[float, Meta(ge=0.05, le=10)] = 0.25

    # Added to the position on the sky to give the mount's
    azimuth_offset_deg: Annotated[float, Meta(ge=-360, le=360)] = 0.0
    cross_offset_deg: Annotated[float, Meta(ge=-30, le=30)] = 0.0
    elevation_offset_deg: Annotated[float, Meta(ge=-30, le=30)] = 0.0
    refraction: bool = True

    # In the mount's own degrees
    min_azimuth_deg: Azimuth | None = None
    max_azimuth_deg: Azimuth | None = None
    min_elevation_deg: Elevation | None = None
    max_elevation_deg: Elevation | None = None
    park_azimuth_deg: Azimuth | None = None
    park_elevation_deg: Elevation | None = None

    # None: from the beamwidth
    dead_band_deg: Step | None = None
    resolution_deg: Step | None = None
    tolerance_deg: Annotated[float, Meta(ge=0.0001, le=90)] | None = None

    lead_s: Annotated[float, Meta(ge=0, le=60)] = 0.0
    min_interval_s: Annotated[float, Meta(ge=0, le=600)] = 0.0
    quiet_receive: bool = False
    between_overs: bool = False
    feed_aim: bool = False
    simulator: SimulatorSettings = SimulatorSettings()

    def __post_init__(self) -> None:
        if self.address is not None:
            split_address(self.address, ROTCTLD_PORT if self.backend == "rotctld" else None)
        if self.backend == "easycomm" and bool(self.port) == bool(self.address):
            raise InputError('EasyComm needs a port or an address. Give one, like port = "/dev/ttyUSB0".')
        if self.backend == "rotctld" and self.port:
            raise InputError(
                "port is a serial port, which rotctld opens itself. Write address = "
                '"127.0.0.1:4533" instead, or backend = "easycomm".'
            )
        if self.quiet_receive and self.between_overs:
            raise InputError("quiet_receive moves the dish during overs, and between_overs never. Keep one.")
        if self.simulator.track and self.backend != "simulator":
            raise InputError("Only the simulator may track from the start. Remove simulator.track.")
        if (self.park_azimuth_deg is None) != (self.park_elevation_deg is None):
            raise InputError("park_azimuth and park_elevation go together. Give both or neither.")
        for axis, low, high in (
            ("azimuth", self.min_azimuth_deg, self.max_azimuth_deg),
            ("elevation", self.min_elevation_deg, self.max_elevation_deg),
        ):
            if low is not None and high is not None and low > high:
                cure = "Swap them, or across north write -90 to 90." if axis == "azimuth" else "Swap them."
                raise InputError(f"min_{axis} is above max_{axis}. {cure}")

    @property
    def park(self) -> Position | None:
        if self.park_azimuth_deg is None or self.park_elevation_deg is None:
            return None
        return Position(azimuth_deg=self.park_azimuth_deg, elevation_deg=self.park_elevation_deg)
