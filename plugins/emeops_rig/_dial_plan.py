"""From frequencies on the air to the rig's dials and back, on one band or across two."""

from dataclasses import dataclass

from emeops.station.frequency_plan import FrequencyPlan
from emeops.station.model import Station
from emeops.station.sections import HIGHEST_IF_HZ, LOWEST_LO_SHARE
from emeops.station.units import format_frequency
from emeops_rig._traits import is_cw
from emeops_rig.settings import RigSettings

_ONE_VFO_HZ = 50e3  # half of the keyer's usual max_retune, which it applies to the dial


@dataclass(frozen=True)
class DialPlan:
    """A `doppler` is a fraction, so that each band is corrected at its own frequency."""

    station: Station
    settings: RigSettings
    frequency_hz: float  # the operating frequency, on which the station receives
    step_hz: float = 1.0
    transmit_mode: str = ""

    @property
    def receive(self) -> FrequencyPlan:
        return FrequencyPlan.of(self.station)

    @property
    def transmit(self) -> FrequencyPlan:
        lo_hz = self.station.lo_hz if self.settings.transmit_lo_hz is None else self.settings.transmit_lo_hz
        return FrequencyPlan(lo_hz=lo_hz, sign=-1 if lo_hz > self._transmit_air_hz else 1)

    @property
    def needs_split(self) -> bool:
        """Whether the two dials are too far apart for one VFO to go between them."""
        receive_if_hz = self.receive.air_to_if(self.frequency_hz)
        return abs(self.transmit.air_to_if(self._transmit_air_hz) - receive_if_hz) > _ONE_VFO_HZ

    @property
    def problem(self) -> str:
        """Why no rig could transmit as the file says, or nothing."""
        air_hz, plan = self._transmit_air_hz, self.transmit
        if_hz = plan.air_to_if(air_hz)
        impossible_if = plan.lo_hz and not (if_hz <= HIGHEST_IF_HZ and plan.lo_hz >= LOWEST_LO_SHARE * air_hz)
        crosses = self.settings.transmit_shift_hz or self.settings.transmit_lo_hz is not None
        if crosses and (air_hz <= 0 or if_hz <= 0 or impossible_if):
            return (
                f"Transmitting on {format_frequency(air_hz)} needs an impossible dial. Correct "
                "transmit_shift, or give transmit_lo after its multipliers."
            )
        if self.needs_split and self.settings.split is False:
            return (
                f"The transmit dial, {format_frequency(if_hz)}, is too far from the receive dial for one "
                "VFO. Correct transmit_shift and transmit_lo, or remove split = false if the rig can split."
            )
        return ""

    def receive_dial_hz(self, doppler: float = 0.0) -> int:
        if_hz = self.receive.air_to_if(self.frequency_hz * (1 + doppler))
        return self._rounded(if_hz - self.settings.receive_tone_hz)

    def transmit_dial_hz(self, doppler: float = 0.0, hop_hz: float = 0.0) -> int:
        plan = self.transmit
        if_hz = plan.air_to_if(self._transmit_air_hz * (1 + doppler))
        # Rounded by itself, so that the hop is the same whichever way the Doppler rounds.
        return self._rounded(if_hz - self._transmit_tone_hz) + self._rounded(plan.sign * hop_hz)

    def carrier_hz(self, dial_hz: float) -> float:
        return self.transmit.if_to_air(dial_hz + self._transmit_tone_hz)

    @property
    def _transmit_air_hz(self) -> float:
        return self.frequency_hz + self.settings.transmit_shift_hz

    @property
    def _transmit_tone_hz(self) -> float:
        """In CW no audio makes the carrier, and the dial shows the carrier itself."""
        return 0.0 if is_cw(self.transmit_mode) else self.settings.transmit_tone_hz

    def _rounded(self, hz: float) -> int:
        return round(round(hz / self.step_hz) * self.step_hz)
