"""The receiver's table of the station file."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from emeops.errors import InputError
from emeops.measure._chain import WIDEST_SEARCH_HZ
from emeops.station.addresses import split_address
from emeops.station.frequency_plan import Sideband
from emeops.station.model import Record
from emeops_receiver.simulator._settings import Degrees as Degrees
from emeops_receiver.simulator._settings import SimulatorSettings as SimulatorSettings

RTL_TCP_PORT = 1234
_USUAL_RATE_HZ = {"rtl_tcp": 2.4e6, "soundcard": 48e3}


class Settings(Record, frozen=True, kw_only=True):
    source: Literal["rtl_tcp", "gnuradio", "soundcard", "soapy", "file", "simulator"]
    address: str = ""
    device: str = ""
    path: Path | None = None
    sample_rate_hz: Annotated[float, Meta(ge=4e3, le=20e6)] | None = None
    gain_db: Annotated[float, Meta(ge=-30, le=120)] = 30.0
    antenna: str = ""
    tags: bool = False
    iq: bool | None = None  # None: audio from a sound card, IQ from GNU Radio, a file by its channels
    channel: Literal["left", "right"] = "left"
    repeat: bool = False

    frequency_hz: Annotated[float, Meta(ge=0, le=300e9)] | None = None  # at 0 Hz, after any transverter
    follow_dial: bool | None = None  # None: audio and sound cards do
    dial_offset_hz: Annotated[float, Meta(ge=-10e6, le=10e6)] = 0.0
    sideband: Sideband = "usb"
    passband_hz: tuple[float, float] | None = None
    frequency_error_hz: Annotated[float, Meta(ge=-1e6, le=1e6)] = 0.0  # signals appear this much too high
    latency_s: Annotated[float, Meta(ge=-2, le=10)] = 0.0

    leakage: bool = True
    leakage_threshold_db: Annotated[float, Meta(ge=15, le=120)] = 20.0
    leakage_search_hz: Annotated[float, Meta(ge=50, le=20e3)] = 500.0

    row_s: Annotated[float, Meta(ge=0.1, le=4)] | None = None  # None: from the echo's width
    record: bool = False
    record_band: Literal["echo", "full"] = "echo"
    recordings: Path | None = None  # None: beside the logbook

    # How far from the window an echo is sought. None: as far as this kind of receiver may be off
    search_hz: Annotated[float, Meta(ge=0, le=WIDEST_SEARCH_HZ)] | None = None

    simulator: SimulatorSettings = SimulatorSettings()

    def __post_init__(self) -> None:
        if self.source == "file" and self.path is None:
            raise InputError('path: it is missing. Name the recording, like path = "echoes.sigmf-meta".')
        if self.source == "gnuradio" and not self.address:
            raise InputError('address: it is missing. Copy it from the sink, like "tcp://127.0.0.1:5555".')
        if self.source in ("gnuradio", "soapy") and self.sample_rate_hz is None:
            raise InputError('sample_rate: it is missing. Add it, like sample_rate = "1 MHz".')
        if self.address:
            split_address(self.address, RTL_TCP_PORT if self.source == "rtl_tcp" else None)
        if self.source == "rtl_tcp" and not (225e3 < self.rate_hz <= 300e3 or 900e3 < self.rate_hz <= 3.2e6):
            raise InputError("sample_rate: an RTL-SDR lacks it. Give 226 to 300 kHz, or 0.91 to 3.2 MHz.")
        if self.passband_hz and self.passband_hz[1] - self.passband_hz[0] < 100:
            raise InputError('passband: it is under 100 Hz wide. Write it like ["300 Hz", "2700 Hz"].')

    @property
    def rate_hz(self) -> float:
        """What to ask of a device."""
        return self.sample_rate_hz or _USUAL_RATE_HZ[self.source]
