"""The signal path: one stream into the waterfall, leakage detector, meter, stack and recorder."""

from dataclasses import replace
from pathlib import Path

from emeops.measure.samples import Block
from emeops.messages.base import Message
from emeops.messages.echoes import EchoBox, Transmission
from emeops_receiver._chain import describe
from emeops_receiver.channel import Channel
from emeops_receiver.echoes import Echoes
from emeops_receiver.leakage import Leakage
from emeops_receiver.meter import Meter
from emeops_receiver.recorder import Recorder
from emeops_receiver.settings import Settings
from emeops_receiver.situation import Situation
from emeops_receiver.spectra import BandSpectra
from emeops_receiver.stacker import Stacker
from emeops_receiver.stream import Bus, Received, Tuning
from emeops_receiver.waterfall import Waterfall

_LEAST_HALF_BAND_HZ = 2800.0  # the waterfall's usual 2048 Hz each side, and room for the echo to move
_SLACK = 0.25  # of the half band


class Receiver:
    def __init__(
        self, settings: Settings, situation: Situation, bus: Bus, folder: Path, simulated: bool
    ) -> None:
        """Recordings go to `folder`."""
        self.samples = 0
        self.tuning: Tuning | None = None
        self._settings, self._situation, self._bus = settings, situation, bus
        describe(situation.chain, settings)
        self._spectra = BandSpectra()
        self._channel = Channel()
        self._waterfall = Waterfall(situation, settings.row_s, simulated)
        self.leakage = Leakage(settings, situation)
        self.meter = Meter(situation, simulated)
        self.stacker = Stacker(bus, f"receiver ({settings.source})", simulated)
        self.echoes = Echoes(situation, self.stacker, self.leakage.watch)
        kind = "Simulated or replayed" if simulated else "Received"
        self.recorder = Recorder(
            folder, f"{kind} at {situation.station.callsign or 'an EME station'}", situation.chain
        )
        self.recorder.switch(settings.record)

    def close(self) -> None:
        self.recorder.switch(False)
        self.stacker.close()

    def hear(self, message: Message) -> None:
        self._situation.hear(message)
        if isinstance(message, EchoBox):
            self.recorder.note(message, self._situation.aim)

    def report(self, transmission: Transmission) -> None:
        self._situation.hear(transmission)
        self._bus.publish(transmission)

    def push(self, received: Received) -> None:
        self.samples += len(received.samples)
        self.tuning = tuning = received.tuning
        if band := self._spectra.push(received):
            self._waterfall.add_band(band)
            if reading := self.meter.push(band):
                self._situation.noise = reading
                self._bus.publish(reading)
        for block in self._situation.place(received):
            middle_s = (block.start_s + block.end_s) / 2
            band_hz = self._situation.band_hz(tuning, middle_s)
            error_hz = self._situation.chain.oscillator.error_hz(middle_s)
            narrow = self._round_the_echo(block, band_hz, error_hz)
            on_air = replace(narrow, zero_hz=narrow.zero_hz - error_hz)
            for row in self._waterfall.push(on_air, self._channel.half_band_hz, tuning):
                self._bus.publish(row)
            if self._settings.leakage:
                for transmission in self.leakage.push(block, band_hz):
                    self.report(transmission)
            # A stream no wider than the channel, such as audio, is best kept as it came.
            whole = self._settings.record_band == "full" or narrow.rate_hz == block.rate_hz
            self.recorder.write(block if whole else narrow)
        self.echoes.push(received)

    def _round_the_echo(self, block: Block, band_hz: tuple[float, float], error_hz: float) -> Block:
        """Return the channel about the echo, on the scale that the receiver shows."""
        situation, prediction = self._situation, self._situation.prediction
        half_band_hz = _LEAST_HALF_BAND_HZ
        if prediction:
            half_band_hz = max(half_band_hz, 1.5 * (prediction.window.high_hz - prediction.window.low_hz))
        wanted_hz = situation.echo_hz(block.start_s) or situation.transmit_hz
        wanted_hz = min(max(wanted_hz, band_hz[0]), band_hz[1])
        if band_hz[1] - band_hz[0] < 2 * half_band_hz:
            wanted_hz = (band_hz[0] + band_hz[1]) / 2
        # It waits for the echo and the quiet time after it to pass, unless it must move.
        busy = situation.echo_in(block.start_s - 1.7, block.end_s + 0.2) is not None
        return self._channel.push(
            block, wanted_hz + error_hz, half_band_hz, (1 + busy) * _SLACK * half_band_hz
        )
