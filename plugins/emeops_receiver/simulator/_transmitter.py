"""The simulated transmitter: its own pulses, those reported on the bus, and the leakage of both."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from emeops.messages.base import new_id
from emeops.messages.echoes import Transmission
from emeops.messages.prediction import Prediction
from emeops.times import to_datetime
from emeops_receiver.simulator._settings import SimulatorSettings
from emeops_receiver.simulator._signal import Signal, amplitude
from emeops_receiver.simulator.moon import Floats
from emeops_receiver.situation import FROM_LEAKAGE, Keyed, Situation

_SOURCE = "simulator"


def key_down(
    pulses: Sequence[Keyed], start_s: float, elapsed_s: Floats, hang_s: float = 0.0
) -> NDArray[np.bool_]:
    """Return, for each time `start_s + elapsed_s`, whether the key is down or was within `hang_s`."""
    down = np.zeros(len(elapsed_s), bool)
    for pulse in pulses:
        first, last = np.searchsorted(elapsed_s, [pulse.start_s - start_s, pulse.end_s + hang_s - start_s])
        down[first:last] = True
    return down


class Transmitter:
    def __init__(
        self,
        settings: SimulatorSettings,
        situation: Situation,
        random: np.random.Generator,
        report: Callable[[Transmission], None] | None,
    ) -> None:
        """`report` announces its own pulses; with None it sends none."""
        self.warning = ""  # set while the operator has its pulses stopped
        self._settings, self._situation, self._random, self._report = settings, situation, random, report
        self._next_pulse_s = 0.0
        self._stops = situation.tick.stops if situation.tick else 0
        self._own: dict[str, Keyed] = {}
        self._unheard: set[str] = set()

    def restart(self, time_s: float) -> None:
        """Begin the train of pulses again, after a break in the samples."""
        self._next_pulse_s = time_s + 0.5
        # The clock may have stepped back.
        self._own = {name: pulse for name, pulse in self._own.items() if pulse.start_s < time_s}

    def heed_stop(self, now_s: float) -> None:
        """End its own pulses at the operator's stop, until the dish tracks the Moon again."""
        situation, rotator = self._situation, self._situation.rotator
        stops = situation.tick.stops if situation.tick else 0
        if stops > self._stops and self._report:
            cure = "Track the Moon" if rotator else "Start a new stack"
            self.warning = f"The simulated pulses are stopped. {cure} to send them again."
            for pulse in list(self._own.values()):
                if pulse.start_s < now_s < pulse.end_s:
                    self._send(dataclasses.replace(pulse, end_s=now_s), now_s)
        self._stops = stops
        if rotator and rotator.tracking == "moon" and rotator.stops == stops:
            self.resume()

    def resume(self) -> None:
        self.warning = ""

    def key(self, until_s: float, prediction: Prediction) -> None:
        """Send its next pulse, if that is due by `until_s`."""
        if self._report is None or until_s < self._next_pulse_s:
            return
        start_s, rotator = self._next_pulse_s, self._situation.rotator
        self._next_pulse_s += self._settings.period_s
        if self.warning or not prediction.moon.visible or (rotator and rotator.tracking == "sun"):
            return
        self._own = dict(list(self._own.items())[-1:])
        frequency_hz = self._situation.transmit_hz + self._hop_hz()
        self._send(Keyed(new_id(), start_s, start_s + self._settings.pulse_s, frequency_hz, _SOURCE), start_s)

    def pulses(self) -> list[Keyed]:
        """Return what was really sent of late, by this transmitter or by whatever reports on the bus."""
        # What the receiver made of a pulse, by its leakage or its report, is not a second pulse.
        heard = (pulse for pulse in self._situation.keyed.values() if pulse.source != FROM_LEAKAGE)
        return [*self._own.values(), *(pulse for pulse in heard if pulse.id not in self._own)]

    def leakage(self, pulses: Sequence[Keyed], start_s: float, elapsed_s: Floats) -> Iterator[Signal]:
        """Yield the carrier of each pulse that is being sent at the times `start_s + elapsed_s`."""
        settings = self._settings
        for pulse in pulses if settings.leakage else ():
            if pulse.start_s > start_s + elapsed_s[-1] or pulse.end_s < start_s:
                continue
            if len(self._unheard) < settings.leakage_after:
                self._unheard.add(pulse.id)
            if pulse.id not in self._unheard:
                level = np.complex64(amplitude(settings.leakage_level_db))
                envelope = key_down([pulse], start_s, elapsed_s) * level
                yield Signal(f"leakage {pulse.id}", envelope, pulse.frequency_hz)

    def _hop_hz(self) -> float:
        step_hz = self._settings.dial_step_hz or 1.0
        most = int(self._settings.hop_hz / step_hz)
        return step_hz * int(self._random.integers(-most, most + 1)) if most else 0.0

    def _send(self, pulse: Keyed, time_s: float) -> None:
        self._own[pulse.id] = pulse
        if self._report and not self._settings.hand_key:
            self._report(
                Transmission(
                    time=to_datetime(time_s),
                    id=pulse.id,
                    start=to_datetime(pulse.start_s),
                    end=to_datetime(pulse.end_s),
                    frequency_hz=pulse.frequency_hz,
                    source=pulse.source,
                )
            )
