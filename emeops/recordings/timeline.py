"""Places a recording's samples in time and on the air."""

import math
from bisect import bisect_right
from collections.abc import Iterator

from emeops.measure._chain import TONE_HZ as TONE_HZ
from emeops.measure._chain import ReceiveChain, Steps, Tuning, is_at_if, stream_centre_hz
from emeops.measure.samples import Block
from emeops.recordings.recording import Recording
from emeops.station.frequency_plan import Sideband
from emeops.station.model import Station

_BLOCK_SAMPLES = 1 << 18


class Timeline:
    """A stated frequency is on the air or at the IF, whichever puts it nearer the station's.

    Without one, IQ is centred on the station's frequency and audio has it at `TONE_HZ`.
    """

    def __init__(
        self,
        recording: Recording,
        station: Station,
        start_s: float,
        flipped: bool = False,
        dial_offset_hz: float = 0.0,
    ) -> None:
        """`start_s` serves if the recording has no time. `flipped` is lower sideband, or I and Q swapped.

        If it has no frequency, `dial_offset_hz` is its 0 Hz less a dial that is on the station's frequency.
        """
        self.recording = recording
        self.chain = chain = ReceiveChain(station)
        stated_hz, rate_hz, is_iq = recording.segments[0].frequency_hz, recording.rate_hz, recording.is_iq
        at_if = stated_hz is None or is_at_if(stated_hz, station)
        inverted = at_if and chain.plan.sign < 0 if recording.inverted is None else recording.inverted
        self.sign = -1 if inverted != flipped else 1
        sideband: Sideband = "usb" if self.sign == chain.plan.sign else "lsb"
        offset_hz = dial_offset_hz if stated_hz is None else 0.0
        self.tunings = [
            Tuning(
                rate_hz,
                stream_centre_hz(station, each.frequency_hz, is_iq, sideband, offset_hz),
                dial_offset_hz=None,
                sideband=sideband,
                low_hz=-rate_hz / 2 if is_iq else 0.0,
                high_hz=rate_hz / 2,
                assumed=True,
                from_audio=recording.from_audio,
            )
            for each in recording.segments
        ]
        self.zeros_hz = [chain.shown_zero_hz(tuning, start_s) for tuning in self.tunings]
        chain.is_audio, chain.deaf = recording.from_audio or not is_iq, Steps(math.inf)
        chain.deaf.set(-math.inf, 0)
        for first_s, last_s in sorted(recording.deaf):
            chain.deaf.set(first_s, 1)
            chain.deaf.set(last_s, 0)
        self._firsts = [min(each.first, recording.length) for each in recording.segments] + [recording.length]
        self._starts_s = [
            start_s + each.first / recording.rate_hz if each.start_s is None else each.start_s
            for each in recording.segments
        ]
        self._order = sorted(range(len(self._starts_s)), key=self._starts_s.__getitem__)
        self.start_s = min(self._starts_s)
        self.end_s = max(self._end_s(index) for index in self._order if self._count(index))

    def _count(self, index: int) -> int:
        return self._firsts[index + 1] - self._firsts[index]

    def _end_s(self, index: int) -> float:
        return self._starts_s[index] + self._count(index) / self.recording.rate_hz

    def blocks(self, start_s: float, end_s: float) -> Iterator[Block]:
        rate_hz = self.recording.rate_hz
        low, high = (
            bisect_right(self._order, time_s, key=self._starts_s.__getitem__) for time_s in (start_s, end_s)
        )
        for index in self._order[max(0, low - 1) : high]:
            origin_s = self._starts_s[index]
            last = min(self._count(index), int((end_s - origin_s) * rate_hz) + 1)
            for first in range(max(0, int((start_s - origin_s) * rate_hz)), last, _BLOCK_SAMPLES):
                values = self.recording.read(self._firsts[index] + first, min(_BLOCK_SAMPLES, last - first))
                yield from self.chain.place(values, origin_s + first / rate_hz, self.tunings[index])
