"""Whether keying would make a carrier, and one inside the bands, near where the keyer was armed."""

import re

from emeops.messages.rig import RigState
from emeops.station._bands import (
    AMATEUR_BANDS,
    CURE,
    OTHER_BAND_HZ,
    is_odd_if,
    odd_if_warning,
    outside,
    read_bands,
)
from emeops.station.frequency_plan import FrequencyPlan
from emeops.station.model import Station
from emeops.station.units import format_frequency, format_quantity
from emeops_keyer.guard.protocol import RigReading
from emeops_keyer.settings import KeyerSettings

# Of the frequency. An echo's Doppler stays within 3.5 parts in a million, and a dial may swing by twice that.
_DOPPLER_SHARE = 7e-6
_NEEDS_AUDIO = re.compile(r".*[ULD]SB|PSK")  # Hamlib's USB, PKTUSB, ECSSLSB, PSKR and the like


def mode_problem(settings: KeyerSettings, mode: str) -> str:
    """Say why a rig in that mode would make no carrier, or nothing. `mode` is Hamlib's name, or empty."""
    needs_key = mode.startswith("CW") and not settings.has_key_line
    if settings.backend == "simulator" or not settings.check_mode:
        return ""
    if not (needs_key or _NEEDS_AUDIO.match(mode)):
        return ""
    keying, cure = ("the key line", "CW") if settings.has_key_line else ("PTT alone", "FM, AM or RTTY")
    return (
        f"The rig transmits in {mode}, in which {keying} makes no carrier. Select {cure}, or add "
        "check_mode = false to [plugins.keyer] if something else makes the carrier."
    )


class CarrierCheck:
    """Each check returns why the station must not transmit, or nothing."""

    def __init__(self, settings: KeyerSettings) -> None:
        self.rig_is_real = True  # Hamlib's dummy may be on any frequency
        self._mode_doubt = self._dial_doubt = self._if_doubt = ""
        self._settings = settings
        self._bands = read_bands(settings.bands)
        self._armed_hz: dict[str, float] = {}

    @property
    def doubt(self) -> str:
        """What may be wrong with the carrier, but is not sure enough for a refusal."""
        return " ".join(filter(None, (self._mode_doubt, self._dial_doubt, self._if_doubt)))

    def at_arming(self, station: Station, rig: RigState | None, reading: RigReading | None) -> str:
        """Check that every hop would be in band, and take these frequencies as where it was armed."""
        self._armed_hz, self._mode_doubt, self._dial_doubt = {}, "", ""
        self._if_doubt = odd_if_warning(station) if self.rig_is_real else ""
        return (
            self.while_armed(station, rig)
            or self._band("The rig's carrier", _standing_carrier_hz(rig), self._settings.hop_hz)
            or self._steered_if(rig)
            or self._mode(reading.mode if reading else "")
            or (_left_on_other_band(station, rig) if rig else self._unsteered_dial(station, reading))
        )

    def while_armed(self, station: Station, rig: RigState | None) -> str:
        """Check the frequency on which the station transmits, and whatever the rig last said."""
        frequency_hz = station.radio.frequency_hz + (rig.transmit_shift_hz if rig else 0.0)
        return (
            self._band("The frequency", frequency_hz, self._settings.hop_hz)
            or self._band("The rig's carrier", _standing_carrier_hz(rig))
            or self._retune("The frequency", frequency_hz)
            or (self._dials(station, rig) if rig else "")
        )

    def before_keying(self, station: Station, rig: RigState | None, reading: RigReading | None) -> str:
        """Check what the rig read back for this pulse: by the rig plugin, or else by the guard."""
        mode = (rig.transmit_mode if rig else "") or (reading.mode if reading else "")
        if rig:
            return (
                self._band("The rig's carrier", rig.transmit_air_hz)
                or self._steered_if(rig)
                or self._mode(mode)
            )
        return self._unsteered_dial(station, reading) or self._mode(mode)

    def _band(self, what: str, frequency_hz: float | None, hop_hz: float = 0.0) -> str:
        if frequency_hz is None:
            return ""
        if cause := outside(frequency_hz, self._bands):
            return f"{what} {cause} {CURE}"
        if cause := outside(frequency_hz - hop_hz, self._bands) or outside(
            frequency_hz + hop_hz, self._bands
        ):
            return f"A hop to {cause} Move away from the band's edge, or lessen hop."
        return ""

    def _steered_if(self, rig: RigState | None) -> str:
        """Check the IF to which emeops itself has tuned a real rig, which a slip in `lo` puts anywhere."""
        if not (rig and rig.mode != "observe" and self._settings.check_if and self.rig_is_real):
            return ""
        dial_hz = rig.transmit_dial_hz if _standing_carrier_hz(rig) else None
        if dial_hz is None or rig.simulated or not is_odd_if(dial_hz) or not outside(dial_hz, self._bands):
            return ""
        return (
            f"The rig's transmit dial, {format_frequency(dial_hz)}, is in no amateur band. Correct lo or "
            "transmit_lo. If your transverter's IF really is there, add check_if = false to [plugins.keyer]."
        )

    def _retune(self, what: str, frequency_hz: float, doppler_hz: float = 0.0) -> str:
        armed_hz, limit_hz = self._armed_hz.setdefault(what, frequency_hz), self._settings.max_retune_hz
        if abs(frequency_hz - armed_hz) <= limit_hz + doppler_hz:
            return ""
        return (
            f"{what} was retuned from {format_frequency(armed_hz)} to {format_frequency(frequency_hz)}, "
            f"further than max_retune ({format_quantity(limit_hz, 'hz')}). Check it, and arm again."
        )

    def _dials(self, station: Station, rig: RigState) -> str:
        # A steered rig may still be on its way when the keyer is armed, but not once it is ready for a pulse.
        arrived = rig.mode == "observe" or rig.ready_for is not None
        dials = {"The rig's dial": rig.receive_dial_hz, "The rig's transmit dial": rig.transmit_dial_hz}
        doppler_hz = _DOPPLER_SHARE * station.radio.frequency_hz + 2 * self._settings.hop_hz
        for what, dial_hz in dials.items():
            watched = arrived or what in self._armed_hz
            if dial_hz and watched and (reason := self._retune(what, dial_hz, doppler_hz)):
                return reason
        return ""

    def _unsteered_dial(self, station: Station, reading: RigReading | None) -> str:
        """Check the dial of a rig that the keyer keys through rigctld, and that no rig plugin watches."""
        if reading is None or reading.dial_hz is None:
            return ""
        dial_hz, frequency_hz = reading.dial_hz, station.radio.frequency_hz
        air_hz = FrequencyPlan.of(station).if_to_air(dial_hz)
        away_hz, doppler_hz = abs(air_hz - frequency_hz), _DOPPLER_SHARE * frequency_hz
        dial = f"The rig's dial is on {format_frequency(dial_hz)}"
        misplaced = f"{dial}, so the carrier is on {format_frequency(air_hz)}" if station.lo_hz else dial
        misplaced += f", not {format_frequency(frequency_hz)}. Tune the rig, or correct the station file."
        # Such a station file need not describe its transverter, so a lower amateur band may be an IF.
        may_be_if = not station.lo_hz and dial_hz < frequency_hz
        if (may_be_if or not self.rig_is_real) and _is_other_band(dial_hz, station):
            doubt = f"{dial}, which is taken for an IF. Give lo under [transverter] to have it checked."
        elif refusal := self._band("The rig's carrier", air_hz):
            return refusal
        else:
            doubt = misplaced if away_hz > self._settings.max_retune_hz + doppler_hz else ""
            if away_hz > OTHER_BAND_HZ and self.rig_is_real:
                return misplaced
        self._dial_doubt = doubt if self.rig_is_real else ""
        return self._retune("The rig's dial", dial_hz, doppler_hz)

    def _mode(self, mode: str) -> str:
        problem = mode_problem(self._settings, mode)
        if not self._settings.has_key_line:
            return problem
        self._mode_doubt = problem  # a key line may drive anything
        return ""


def _is_other_band(dial_hz: float, station: Station) -> bool:
    """Tell whether a dial is in an amateur band, and another than the one that the station file leads to."""
    if_hz = FrequencyPlan.of(station).air_to_if(station.radio.frequency_hz)
    return any(band.holds(dial_hz) and not band.holds(if_hz) for band in AMATEUR_BANDS)


def _left_on_other_band(station: Station, rig: RigState) -> str:
    """Pass on the rig plugin's complaint if the dial is so far away that it steers it no more."""
    if_hz = FrequencyPlan.of(station).air_to_if(station.radio.frequency_hz)
    away = rig.receive_dial_hz is not None and abs(rig.receive_dial_hz - if_hz) > OTHER_BAND_HZ
    return rig.problem if away and not rig.transmit_shift_hz else ""


def _standing_carrier_hz(rig: RigState | None) -> float | None:
    """Return where the rig would transmit now. One steered VFO tells that only once tuned for a pulse."""
    known = rig and rig.connected and (rig.split or rig.mode == "observe" or rig.ready_for)
    return rig.transmit_air_hz if rig and known else None
