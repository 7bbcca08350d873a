"""The receive chain: the one description of how the air becomes samples, live or in a recording.

A receiver's oscillator may be off, so there are two scales. Blocks of samples are on the scale that the
receiver *shows*, which never moves under a measurement. The *air* is that scale less the oscillator's error.
"""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from emeops.measure._oscillator import Oscillator
from emeops.measure._passband import PassbandFinder
from emeops.measure.samples import Block, Samples
from emeops.messages.receiver import Calibration
from emeops.station.frequency_plan import FrequencyPlan, Sideband
from emeops.station.model import Station

TONE_HZ = 1500.0  # where audio with no stated dial is taken to have the carrier, as in WSJT-X
MEMORY_S = 60.0
CRYSTAL_PPM = 100.0  # an RTL-SDR with a plain crystal, and so any receiver of unknown kind
SDR_PPM = 25.0  # a rig's own IQ output; the loosest rigs are specified at 10 to 20
WIDEST_SEARCH_HZ = 50e3  # either side; more would not fit in a quarter of a core
_STATED_PPM = 2.0  # what warmth does to a crystal after its error was measured
_LEAST_TOLERANCE_HZ = 1000.0
_AUDIO_TOLERANCE_HZ = 3000.0  # RIT, a wrong pitch or a wrong dial can put the echo anywhere in the audio
_GUESS_MARGIN_HZ = 300.0
_MOST_REMEMBERED = 4096


class Steps:
    """A value that changes in steps, remembered for long enough to look back on an echo."""

    def __init__(self, memory_s: float = MEMORY_S) -> None:
        self._memory_s = memory_s
        self._times_s: list[float] = []
        self._values: list[float] = []

    def set(self, time_s: float, value: float) -> None:
        if self._values and self._values[-1] == value:
            return
        keep = bisect_right(self._times_s, time_s)
        first = max(bisect_right(self._times_s, time_s - self._memory_s) - 1, keep - _MOST_REMEMBERED, 0)
        self._times_s = [*self._times_s[first:keep], time_s]
        self._values = [*self._values[first:keep], value]

    def at(self, time_s: float) -> float | None:
        return self._values[max(bisect_right(self._times_s, time_s) - 1, 0)] if self._values else None

    def spans(self) -> list[tuple[float, float]]:
        """Return the start and end of each time for which the value was not 0, and that has ended."""
        return [span for span, value in zip(pairwise(self._times_s), self._values, strict=False) if value]

    def cut(self, block: Block) -> Iterator[tuple[Block, float]]:
        """The parts of the block between its steps, each with a time at which to ask for its value."""
        first, last = bisect_right(self._times_s, block.start_s), bisect_right(self._times_s, block.end_s)
        for start_s, end_s in pairwise([block.start_s, *self._times_s[first:last], block.end_s]):
            if len((part := block.between(start_s, end_s)).values):
                yield part, start_s


@dataclass(frozen=True)
class Tuning:
    rate_hz: float
    centre_hz: float  # the IF frequency of the stream's 0 Hz, unless it follows a dial that is known
    dial_offset_hz: float | None  # 0 Hz less the rig's dial; None if the stream does not follow the dial
    sideband: Sideband
    low_hz: float  # the usable band, in the stream's own frequencies
    high_hz: float
    assumed: bool = False  # that band is only a guess, which the noise may widen as well as narrow
    from_audio: bool = False  # it is IQ, but was cut out of a rig's audio


def is_at_if(given_hz: float, station: Station) -> bool:
    """Tell whether a frequency is nearer the station's own when read as the IF than as on the air."""
    air_hz = station.radio.frequency_hz
    return abs(FrequencyPlan.of(station).if_to_air(given_hz) - air_hz) <= abs(given_hz - air_hz)


def stream_centre_hz(
    station: Station, given_hz: float | None, is_iq: bool, sideband: Sideband, dial_offset_hz: float = 0.0
) -> float:
    """Return the IF frequency of a stream's 0 Hz, from a dial or centre given on the air or at the IF.

    With none given the dial is on the station's frequency. Audio with no `dial_offset_hz` has that
    frequency at `TONE_HZ`.
    """
    plan = FrequencyPlan.of(station)
    if given_hz is not None:
        return (given_hz if is_at_if(given_hz, station) else plan.air_to_if(given_hz)) + dial_offset_hz
    if not (is_iq or dial_offset_hz):
        dial_offset_hz = -TONE_HZ if sideband == "usb" else TONE_HZ
    return plan.air_to_if(station.radio.frequency_hz) + dial_offset_hz


class ReceiveChain:
    """What is known of a receiver: its dial, passband, deaf times and oscillator, and how well."""

    def __init__(
        self,
        station: Station,
        stated_error_hz: float = 0.0,
        tolerance_ppm: float = CRYSTAL_PPM,
        search_hz: float | None = None,
    ) -> None:
        """`search_hz` replaces the tolerance that follows from `tolerance_ppm` and the kind of stream."""
        self.station = station
        self.stated_error_hz = stated_error_hz
        self.is_stated = bool(stated_error_hz)  # the operator vouches for the frequency, even with no error
        self.tolerance_ppm, self.search_hz = tolerance_ppm, search_hz
        self.is_audio = False  # a tone heard with the key down may then be the rig's sidetone
        self.passband = PassbandFinder()
        self.forget_times()

    def forget_times(self) -> None:
        """Drop all that is dated, as after a step of the clock."""
        self.dial = Steps()
        self.deaf = Steps()  # 1 while the keyer has the relays away from the receiver
        self.oscillator = Oscillator()  # by the transmitter's leakage
        self.doubtful = Oscillator()  # by a tone that may be the leakage, or a sidetone or a spur

    def trust_doubtful(self) -> None:
        """Take the doubtful tones for the leakage from now on, since an echo or a hop has borne them out."""
        self.oscillator = self.doubtful

    @property
    def trusts_doubtful(self) -> bool:
        return self.oscillator is self.doubtful

    @property
    def plan(self) -> FrequencyPlan:
        return FrequencyPlan.of(self.station)

    def sign(self, tuning: Tuning) -> int:
        """Return the hertz in the samples for each hertz on the air."""
        return self.plan.baseband_sign(tuning.sideband)

    def shown_zero_hz(self, tuning: Tuning, time_s: float) -> float:
        """Return the frequency of the stream's 0 Hz, on the scale that the receiver shows."""
        centre_hz, dial_hz = tuning.centre_hz, self.dial.at(time_s)
        if dial_hz is not None and tuning.dial_offset_hz is not None:
            centre_hz = dial_hz + tuning.dial_offset_hz
        return self.plan.if_to_air(centre_hz) - self.stated_error_hz

    def zero_hz(self, tuning: Tuning, time_s: float) -> float:
        """Return the frequency of the stream's 0 Hz on the air."""
        return self.shown_zero_hz(tuning, time_s) - self.oscillator.error_hz(time_s)

    def passband_hz(self, tuning: Tuning) -> tuple[float, float]:
        """Return what the receiver passes, on the air, less the stream's 0 Hz."""
        low_hz, high_hz = self._edges_hz(tuning)
        return (low_hz, high_hz) if self.sign(tuning) > 0 else (-high_hz, -low_hz)

    def passband_from(self, tuning: Tuning) -> Literal["assumed", "stated", "noise"]:
        if self._edges_hz(tuning) != (tuning.low_hz, tuning.high_hz):
            return "noise"
        return "assumed" if tuning.assumed or not self.is_audio else "stated"

    def band_hz(self, tuning: Tuning, time_s: float) -> tuple[float, float]:
        """Return what the receiver passes, on the air."""
        zero_hz, (low_hz, high_hz) = self.zero_hz(tuning, time_s), self.passband_hz(tuning)
        return zero_hz + low_hz, zero_hz + high_hz

    def place(self, samples: Samples, start_s: float, tuning: Tuning) -> Iterator[Block]:
        """Yield the samples with their frequency and passband, cut wherever the dial stepped."""
        self.is_audio = tuning.from_audio or not np.iscomplexobj(samples)
        passband_hz = self.passband_hz(tuning)
        whole = Block(samples, start_s, tuning.rate_hz, 0.0, self.sign(tuning), passband_hz=passband_hz)
        for part, time_s in (Steps() if tuning.dial_offset_hz is None else self.dial).cut(whole):
            yield replace(part, zero_hz=self.shown_zero_hz(tuning, time_s))

    def while_hearing(self, block: Block) -> Iterator[Block]:
        """Yield the parts of a block in which the receiver was not known to be deaf."""
        return (part for part, time_s in self.deaf.cut(block) if not self.deaf.at(time_s))

    def learn_passband(self, noise: Block, echo_hz: float) -> None:
        """Learn from a block with no transmission or echo in it. `echo_hz` is on the air."""
        shown_hz = echo_hz + self.oscillator.error_hz(noise.start_s)
        self.passband.learn(noise, noise.sign * (shown_hz - noise.zero_hz))

    @property
    def tolerance_hz(self) -> float:
        """Return how far off this kind of receiver may be while no leakage has checked it."""
        if self.search_hz is not None:
            return self.search_hz
        if self.is_audio:
            return _AUDIO_TOLERANCE_HZ
        ppm = _STATED_PPM if self.is_stated else self.tolerance_ppm
        return min(max(ppm * 1e-6 * self._tuned_hz, _LEAST_TOLERANCE_HZ), WIDEST_SEARCH_HZ)

    def calibration(self, time_s: float) -> Calibration:
        reading = self.oscillator.reading(time_s)
        error_hz = self.stated_error_hz + self.oscillator.error_hz(time_s)
        return Calibration(
            checked_by="leakage" if reading else "stated" if self.is_stated else "nothing",
            error_hz=error_hz,
            error_ppm=1e6 * error_hz / self._tuned_hz,
            drift_hz_s=reading.drift_hz_s if reading else 0.0,
            tolerance_hz=0.0 if reading else self.tolerance_hz,
        )

    @property
    def _tuned_hz(self) -> float:
        return max(self.plan.air_to_if(self.station.radio.frequency_hz), 1.0)

    def _edges_hz(self, tuning: Tuning) -> tuple[float, float]:
        found_hz = self.passband.edges_hz
        if found_hz is None:
            # A guess must not shut out an echo where the noise shows no filter.
            wanted_hz, whole_hz = self.passband.wanted_hz, (min(tuning.low_hz, 0.0), tuning.rate_hz / 2)
            inside = tuning.low_hz + _GUESS_MARGIN_HZ < wanted_hz < tuning.high_hz - _GUESS_MARGIN_HZ
            widened = tuning.assumed and not inside and whole_hz[0] < wanted_hz < whole_hz[1]
            return whole_hz if widened else (tuning.low_hz, tuning.high_hz)
        if tuning.assumed:
            return found_hz
        low_hz, high_hz = max(found_hz[0], tuning.low_hz), min(found_hz[1], tuning.high_hz)
        return (low_hz, high_hz) if low_hz < high_hz else found_hz
