"""What reaches the simulated antenna: noise, a birdie and the echoes."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from emeops.messages.prediction import Prediction
from emeops_receiver.simulator._settings import SimulatorSettings
from emeops_receiver.simulator._signal import Signal, amplitude
from emeops_receiver.simulator.dish import beam_at, noise_rise, true_beam
from emeops_receiver.simulator.moon import Echo, Floats, scatter
from emeops_receiver.situation import Keyed, Situation

_BIRDIE = np.full(1, amplitude(10 * math.log10(0.05)), np.complex64)
_DEPTH_S = 0.012  # the limb answers this much later than the centre: twice the Moon's radius, over c


class Sky:
    def __init__(
        self, settings: SimulatorSettings, situation: Situation, random: np.random.Generator
    ) -> None:
        self._settings, self._situation, self._random = settings, situation, random
        self._birdie_hz: float | None = None
        self._echoes: dict[str, tuple[Echo, float, float]] = {}  # with amplitude, and frequency off the curve

    def close(self) -> None:
        self._echoes.clear()

    def noise(self, prediction: Prediction, time_s: float) -> float:
        """Return the noise power with the Sun and the Moon where they are in the beam; cold sky is 1."""
        moon = true_beam(self._situation, self._settings, prediction.moon, time_s)
        sun = true_beam(self._situation, self._settings, prediction.sun, time_s)
        rises = prediction.noise
        return 1 + noise_rise(moon, rises.moon_noise_db) + noise_rise(sun, rises.sun_noise_db)

    def signals(
        self, prediction: Prediction, pulses: Sequence[Keyed], start_s: float, elapsed_s: Floats
    ) -> Iterator[Signal]:
        """Yield the birdie, and the echo of each pulse that arrives at the times `start_s + elapsed_s`."""
        curve, length_s = prediction.curve, float(elapsed_s[-1])
        assert curve is not None
        if self._settings.birdie:
            yield Signal("birdie", _BIRDIE, self._birdie(start_s, prediction))
        sent_s = start_s - curve.at(curve.delay_s, start_s)
        earlier, self._echoes = self._echoes, {}
        for pulse in pulses:
            if pulse.start_s > sent_s + length_s or pulse.end_s < sent_s - _DEPTH_S:
                continue
            self._echoes[pulse.id] = earlier.get(pulse.id) or self._reflect(pulse, start_s, prediction)
            echo, level, offset_hz = self._echoes[pulse.id]
            envelope = echo.envelope(start_s, elapsed_s, pulse.start_s, pulse.end_s)
            if envelope is not None:
                scale = pulse.frequency_hz / prediction.frequency_hz
                first_hz, last_hz = scale * curve.at(curve.doppler_hz, np.array([0, length_s]) + start_s)
                air_hz = pulse.frequency_hz + offset_hz + first_hz
                yield Signal(pulse.id, envelope * np.float32(level), air_hz, (last_hz - first_hz) / length_s)

    def _birdie(self, time_s: float, prediction: Prediction) -> float:
        """Return its frequency: steady, but put back beside the window when the echo has left it behind."""
        echo_hz = self._situation.echo_hz(time_s) or prediction.frequency_hz
        if self._birdie_hz is None or abs(self._birdie_hz - echo_hz) > 5e3:
            self._birdie_hz = echo_hz + 20 + 0.9 * (prediction.window.high_hz - prediction.window.low_hz)
        return self._birdie_hz

    def _reflect(self, pulse: Keyed, time_s: float, prediction: Prediction) -> tuple[Echo, float, float]:
        """Return the pulse's echo, its amplitude, and its frequency less the predicted Doppler curve.

        The power is the predicted one, times what the true beam gets over what the predicted one would.
        """
        curve, settings = prediction.curve, self._settings
        assert curve is not None
        beam = true_beam(self._situation, settings, prediction.moon, time_s)
        echo = Echo(self._situation.station.site, time_s, pulse.frequency_hz, beam, self._random)
        expected = beam_at(prediction.aim, prediction.moon, prediction)
        expected_power = scatter(expected, pulse.frequency_hz, self._random)[2].sum()
        level = 0.0
        if prediction.link.snr_db is not None and expected_power > 1e-12:
            noise = 1 + noise_rise(expected, prediction.noise.moon_noise_db)
            level = amplitude(prediction.link.snr_db + settings.snr_change_db)
            level *= math.sqrt(noise * echo.power / expected_power)
        on_curve_hz = curve.at(curve.doppler_hz, time_s) * pulse.frequency_hz / prediction.frequency_hz
        offset_hz = echo.doppler_hz - on_curve_hz + prediction.echo.troposphere_hz
        return echo, level, offset_hz + settings.frequency_error_hz
