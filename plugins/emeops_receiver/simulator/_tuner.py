"""Where the simulated receiver says that it is tuned, and where it really is.

This uses none of the receiver's arithmetic of frequencies, so a wrong sign or offset there shows.
"""

import math

import numpy as np

from emeops_receiver.settings import Settings
from emeops_receiver.simulator.moon import Floats
from emeops_receiver.situation import Situation
from emeops_receiver.stream import MAX_DOPPLER, USABLE, Tuning

_NARROW_RATE_HZ = 24e3  # on a fast clock
_AUDIO_RATE_HZ = 12e3
_USUAL_PASSBAND_HZ = (300.0, 2700.0)  # what is assumed of any audio
_USUAL_PITCH_HZ = 1500.0
_DIAL_TIMING_S = 0.001  # a step of the dial takes effect within this time


class Tuner:
    def __init__(self, settings: Settings, situation: Situation) -> None:
        self._settings, self._situation = settings, situation
        self._narrow: Tuning | None = None
        self._switched_on: tuple[str, float] | None = None  # the clock's epoch, and the time

    def intermediate_hz(self, air_hz: float) -> float:
        """Return what the transverter's mixer makes of a frequency on the air."""
        return abs(air_hz - self._situation.station.lo_hz)

    def claim(self, time_s: float, fast: bool) -> Tuning:
        """Return what a real source would say of itself, which shows neither its filter nor its error."""
        situation, frequency_hz = self._situation, self._situation.station.radio.frequency_hz
        if self._settings.simulator.filter_hz:
            return self._audio()
        if fast:
            centre_hz = self.intermediate_hz(situation.echo_hz(time_s) or frequency_hz)
            if self._narrow is None or abs(self._narrow.centre_hz - centre_hz) >= 3e3:
                self._narrow = _iq(_NARROW_RATE_HZ, centre_hz, None)
            return self._narrow
        wide_hz = 48e3 * math.ceil((MAX_DOPPLER * frequency_hz + 5e3) / (USABLE * 48e3))
        return _iq(self._settings.sample_rate_hz or wide_hz, self.intermediate_hz(frequency_hz), 0.0)

    def true_zero_hz(self, tuning: Tuning, start_s: float, elapsed_s: Floats) -> Floats:
        """Return, for each time `start_s + elapsed_s`, the IF frequency that really comes out at 0 Hz."""
        settings = self._settings.simulator
        offset_hz = self._settings.dial_offset_hz if settings.filter_hz else 0.0
        dial_hz = self._dial_hz(start_s, elapsed_s) if tuning.dial_offset_hz is not None else None
        if dial_hz is None:
            dial_hz = np.full(1, tuning.centre_hz - offset_hz)
        if settings.dial_step_hz:
            dial_hz = np.rint(dial_hz / settings.dial_step_hz) * settings.dial_step_hz
        error_hz = 1e-6 * settings.oscillator_ppm * dial_hz + self._drifted_hz(start_s, elapsed_s)
        return dial_hz + offset_hz - error_hz

    def _audio(self) -> Tuning:
        """Without a rig plugin the dial stays where an operator would put it for the station's frequency."""
        settings, rate_hz = self._settings, self._settings.sample_rate_hz or _AUDIO_RATE_HZ
        dial_hz = self.intermediate_hz(self._situation.station.radio.frequency_hz)
        if (given_hz := settings.frequency_hz) is not None:  # at the IF, or on the air
            dial_hz = min(given_hz, self.intermediate_hz(given_hz), key=lambda hz: abs(hz - dial_hz))
        elif not settings.dial_offset_hz:
            dial_hz += -_USUAL_PITCH_HZ if settings.sideband == "usb" else _USUAL_PITCH_HZ
        low_hz, high_hz = settings.passband_hz or _USUAL_PASSBAND_HZ
        return Tuning(
            rate_hz,
            dial_hz + settings.dial_offset_hz,
            None if settings.follow_dial is False else settings.dial_offset_hz,
            settings.sideband,
            max(low_hz, 0.0),
            min(high_hz, rate_hz / 2),
        )

    def _dial_hz(self, start_s: float, elapsed_s: Floats) -> Floats | None:
        """Return the dial as the rig plugin has read it, or None if it never has."""
        dial = self._situation.dial
        if dial.at(start_s) is None:
            return None
        each = max(round(_DIAL_TIMING_S / elapsed_s[1]), 1)
        readings_hz = np.array([dial.at(start_s + since_s) for since_s in elapsed_s[::each].tolist()], float)
        return np.repeat(readings_hz, each)[: len(elapsed_s)] if np.ptp(readings_hz) else readings_hz[:1]

    def _drifted_hz(self, start_s: float, elapsed_s: Floats) -> Floats:
        """Return the drift so far: rate * t, or rate * T * (1 - exp(-t / T)) for a warm-up of time T."""
        settings, tick = self._settings.simulator, self._situation.tick
        epoch = tick.epoch if tick else ""
        if self._switched_on is None or self._switched_on[0] != epoch:
            self._switched_on = epoch, start_s
        on_s = max(start_s - self._switched_on[1], 0.0) + elapsed_s
        if settings.warm_up_s:
            on_s = -settings.warm_up_s * np.expm1(-on_s / settings.warm_up_s)
        return settings.drift_hz_s * on_s


def _iq(rate_hz: float, centre_hz: float, dial_offset_hz: float | None) -> Tuning:
    return Tuning(rate_hz, centre_hz, dial_offset_hz, "usb", -USABLE * rate_hz, USABLE * rate_hz)
