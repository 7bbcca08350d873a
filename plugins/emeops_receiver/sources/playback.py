"""A recording, played at the pace of the station's clock."""

import time
from collections.abc import Callable, Iterator

from emeops.devices.link import DeviceError
from emeops.errors import InputError
from emeops.measure.samples import Block
from emeops.recordings.files import Hints, open_recording
from emeops.recordings.timeline import Timeline
from emeops.station.model import Station
from emeops_receiver.settings import Settings
from emeops_receiver.sources.base import BLOCK_S, Chunk, Source

_LONGEST_WAIT_S = 60.0
_MOST_BEHIND_S = 4.0


class Playback(Source):
    """If the clock stands in the recording or just before it, it keeps its own times. Else it starts now."""

    def __init__(self, settings: Settings, station: Station, now_s: Callable[[], float]) -> None:
        assert settings.path is not None
        self.name = f"the recording {settings.path.name}"
        zero_hz = settings.frequency_hz and settings.frequency_hz + settings.dial_offset_hz
        hints = Hints(
            rate_hz=settings.sample_rate_hz,
            frequency_hz=zero_hz,
            audio=settings.iq is False,
            station_hz=station.radio.frequency_hz,
        )
        try:
            recording = open_recording(settings.path, hints)
        except InputError as error:
            raise DeviceError(str(error)) from None
        self._timeline = timeline = Timeline(
            recording, station, now_s(), settings.sideband == "lsb", settings.dial_offset_hz
        )
        self.rate_hz, self.sign, self.from_audio = recording.rate_hz, timeline.sign, recording.from_audio
        self.ended = False
        self._now_s, self._repeat = now_s, settings.repeat
        in_step = timeline.start_s - _LONGEST_WAIT_S < now_s() < timeline.end_s
        self._shift_s = 0.0 if in_step else now_s() - timeline.start_s
        self._played_s = self._next_s = timeline.start_s  # by the recording's own time
        self._due: Iterator[Block] = iter(())

    def read(self) -> Chunk | None:
        try:
            block = next(self._due, None)
        except InputError as error:
            raise DeviceError(str(error)) from None
        if block is None:
            self._advance()
            return None
        if 0 < self._next_s - block.start_s < 2.5 / self.rate_hz:
            block = block.between(self._next_s, block.end_s)  # two stretches share the sample at their joint
        self.centre_hz, self._next_s = block.zero_hz, block.end_s
        return Chunk(block.values, start_s=block.start_s + self._shift_s)

    def _advance(self) -> None:
        timeline = self._timeline
        if self._played_s >= timeline.end_s and self._repeat:
            self._shift_s += self._played_s - timeline.start_s
            self._played_s = timeline.start_s
        self.ended = self._played_s >= timeline.end_s
        until_s = self._now_s() - self._shift_s
        if self.ended or until_s < self._played_s + BLOCK_S:
            time.sleep(BLOCK_S / 4)
            return
        first_s = max(self._played_s, until_s - _MOST_BEHIND_S)
        self._played_s = max(min(until_s, timeline.end_s), first_s)
        self._due = timeline.blocks(first_s, self._played_s)

    def close(self) -> None:
        """A recording keeps no file open."""
