"""The table [plugins.keyer]."""

from typing import Annotated, Literal

from msgspec import Meta

from emeops.devices.rigctld import DEFAULT_PORT
from emeops.errors import InputError
from emeops.station._bands import read_bands
from emeops.station._plugin_tables import plugin_table
from emeops.station.addresses import split_address
from emeops.station.model import Record
from emeops.station.settings import StationFile
from emeops_keyer.guard.protocol import SERIAL_OUTPUTS, Output, Wiring

Delay = Annotated[float, Meta(ge=0)]

SHORTEST_PULSE_S = 0.1
ECHO_MARGIN_S = 0.1  # between the receiver being back and the echo's leading edge
_WIDEST_HOP_HZ = 5000  # enough for the kilohertz-wide echoes of 122 GHz


class KeyerSettings(Record, frozen=True, kw_only=True):
    backend: Literal["rigctld", "serial", "simulator"]
    address: str | None = None  # None: the rig's
    port: str = ""
    ptt: Literal["rts", "dtr", "rigctld"] | None = None  # None: as the back end suggests
    carrier: Literal["rts", "dtr", "rigctld", "none"] | None = None

    pulse_s: Annotated[float, Meta(ge=SHORTEST_PULSE_S, le=3)] = 2.3  # at most
    period_s: Annotated[float, Meta(ge=1, le=3600)] = 6.0  # at least
    lead_s: Delay | None = None  # from PTT to the carrier; None: see `ptt_lead_s`
    tail_s: Delay = 0.02  # from the end of the carrier to the release of PTT
    recovery_s: Delay = 0.05  # from there until the receiver hears
    hop_hz: Annotated[float, Meta(ge=0, le=_WIDEST_HOP_HZ)] = 0.0  # either way, on the air

    min_elevation_deg: Annotated[float, Meta(ge=-2, le=90)] = 5.0
    max_key_down_s: Annotated[float, Meta(gt=0, le=600)] = 5.0
    max_duty_percent: Annotated[float, Meta(gt=0, le=100)] = 50.0
    duty_window_s: Annotated[float, Meta(ge=1, le=3600)] = 60.0
    max_session_s: Annotated[float, Meta(ge=1, le=86_400)] = 1800.0
    bands: tuple[str, ...] = ()  # ranges or bands' names; none: every amateur band
    max_retune_hz: Annotated[float, Meta(ge=0, le=5e6)] = 100e3  # from where it was armed
    check_mode: bool = True
    check_if: bool = True

    identify_every_s: Annotated[float, Meta(ge=10, le=3600)] | None = None  # None: the operator identifies
    morse_wpm: Annotated[int, Meta(ge=5, le=30)] = 20

    def __post_init__(self) -> None:
        try:
            read_bands(self.bands)
        except InputError as error:
            raise InputError(f"bands: {error}") from None
        if self.address is not None:
            split_address(self.address, DEFAULT_PORT)
        if (down_s := self.pulse_s + self.blind_s) > self.max_key_down_s:
            raise InputError(
                f"max_key_down: a pulse holds the key down for {down_s:g} s. Raise it, or shorten pulse."
            )
        if self.backend == "simulator":
            return
        ptt, carrier = self._outputs()
        if ptt == carrier:
            raise InputError(f'carrier: PTT is on {ptt} too. Choose another output, or "none".')
        on_serial = bool({ptt, carrier} & SERIAL_OUTPUTS)
        if on_serial and not self.port:
            raise InputError('port: it is missing. Add it, like port = "COM3" or port = "/dev/ttyUSB0".')
        if self.port and not on_serial:
            raise InputError('port: nothing is keyed on it. Leave it out, or add carrier = "dtr".')
        if "://" in self.port:
            raise InputError(
                "port: a line across a network would stay up if the network failed. Use a local port."
            )

    @property
    def has_carrier_output(self) -> bool:
        return self._outputs()[1] is not None

    @property
    def has_key_line(self) -> bool:
        """Whether a line keys the carrier, as a Morse key does. Otherwise the rig's PTT has to make it."""
        return self._outputs()[1] not in (None, "rigctld")

    @property
    def ptt_lead_s(self) -> float:
        default_s = 0.1 if self.has_carrier_output else 0.0
        return default_s if self.lead_s is None else self.lead_s

    @property
    def blind_s(self) -> float:
        """With PTT alone nothing here holds the carrier back, so the limits count the lead as key-down."""
        return 0.0 if self.has_carrier_output else self.ptt_lead_s

    def wiring(self, file: StationFile) -> Wiring:
        ptt, carrier = self._outputs()
        rig = plugin_table(file, "rig")
        rig_address = str(rig.get("address", "127.0.0.1"))
        return Wiring(ptt, carrier, self.port, split_address(self.address or rig_address, DEFAULT_PORT))

    def _outputs(self) -> tuple[Output, Output | None]:
        if self.backend == "simulator":
            return "simulated-ptt", "simulated-carrier"
        if self.backend == "rigctld":
            ptt, carrier = self.ptt or "rigctld", self.carrier or "none"
        else:
            ptt = self.ptt or ("dtr" if self.carrier == "rts" else "rts")
            carrier = self.carrier or ("rts" if ptt == "dtr" else "dtr")
        return ptt, None if carrier == "none" else carrier
