"""One stack of a series, with the pulses placed by one guess at where the receiver shows the echo."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from dataclasses import replace as changed
from statistics import median_low

from msgspec.structs import replace

from emeops.measure._reception import WIDEST_HOP_HZ, Reception
from emeops.measure._refusals import judged
from emeops.measure._stretches import Unmeasurable
from emeops.measure.birdies import Birdies
from emeops.measure.capture import Heard, _hear
from emeops.measure.pulse import Pulse
from emeops.measure.stack import Stack
from emeops.messages.log import Measurement

_LEAST_HOP_HZ = 12.0  # a rig that follows the Doppler in 10 Hz steps is not hopping
_MUTED = 0.05  # of the usual noise: 13 dB down, more than the sky or a preamplifier's warmth can do
_LEVELS_KEPT = 9
_MUTED_REASON = "the receiver was muted, or its antenna was off"


@dataclass
class _Hops:
    """Tells hops from the slow moves of a carrier that is corrected for Doppler, or drifts."""

    first_hz: float | None = None
    last: tuple[float, float] = (0.0, 0.0)  # time and frequency
    low_hz: float = 0.0
    high_hz: float = 0.0

    def mark(self, pulse: Pulse, transmit_hz: float) -> Pulse:
        carrier_hz, (last_s, last_hz) = transmit_hz + pulse.error_hz, self.last
        self.last = pulse.start_s, carrier_hz
        if self.first_hz is None:
            slow_hz = 1.2 * (abs(pulse.sweep_hz_s) + abs(pulse.drift_hz_s)) * (pulse.start_s - last_s)
            if not last_hz or abs(carrier_hz - last_hz) < _LEAST_HOP_HZ + slow_hz:
                return pulse
            self.first_hz = last_hz
        hop_hz = carrier_hz - self.first_hz
        self.low_hz, self.high_hz = min(self.low_hz, hop_hz), max(self.high_hz, hop_hz)
        return replace(pulse, hop_hz=hop_hz, hop_span_hz=min(self.high_hz - self.low_hz, WIDEST_HOP_HZ))


class _Muting:
    """Tells a muted pulse by its power, which neither an echo nor an AGC takes under the usual noise."""

    def __init__(self) -> None:
        self._noises: deque[float] = deque(maxlen=_LEVELS_KEPT)
        self._in_a_row = 0

    def was_muted_so_far(self, heard: Heard) -> bool:
        """Tell whether this pulse's noise shows the few before it to have been muted, and forget those."""
        if not 0 < len(self._noises) < 4 or _MUTED * min(heard.level, heard.quiet_level or 0) < max(
            self._noises
        ):
            return False
        self._noises.clear()
        return True

    def is_muted(self, heard: Heard) -> bool:
        if heard.level < _MUTED * (heard.quiet_level or 0.0):
            return True
        if self._noises and heard.level < _MUTED * median_low(self._noises):
            self._in_a_row += 1
            if self._in_a_row <= len(self._noises) + 1:
                return True
            self._noises.clear()  # it has lasted, so the operator has turned the gain down
        self._in_a_row = 0
        if heard.quiet_level:
            self._noises.append(min(heard.level, heard.quiet_level))
        return False


def _alone(heard: Heard) -> Measurement:
    stack = Stack()
    stack.add(changed(heard, pulse=replace(heard.pulse, share=1.0)))
    return judged(stack)


@dataclass
class Track:
    """A stack of the pulses, each placed by `place`."""

    place: Callable[[Reception], Pulse]
    stack: Stack
    birdies: Birdies = field(default_factory=Birdies)
    hops: _Hops = field(default_factory=_Hops)
    # By the time of key-down: each pulse's own measurement, or why it has none, or what it is made from
    alone: dict[float, Measurement | str | Heard] = field(default_factory=dict)
    muting: _Muting = field(default_factory=_Muting)

    def add(self, reception: Reception) -> None:
        if self.stack.live:
            self.alone.clear()
        try:
            outcome: Measurement | Heard | str = self._measure(reception)
        except Unmeasurable as problem:
            outcome = str(problem)
        self.alone[reception.pulse.transmit_start_s] = outcome

    def pulse_alone(self, transmit_start_s: float) -> Measurement | str | None:
        """Return one pulse's own measurement, or why it has none; None if it was not given that pulse."""
        kept = self.alone.get(transmit_start_s)
        return _alone(kept) if isinstance(kept, Heard) else kept

    def _measure(self, reception: Reception) -> Measurement | Heard:
        pulse = self.hops.mark(self.place(reception), reception.transmit_hz)
        heard = _hear(reception.clip, pulse, reception.others, self.birdies)
        if self.muting.was_muted_so_far(heard):
            self.stack, self.alone = Stack(self.stack.live), dict.fromkeys(self.alone, _MUTED_REASON)
        if self.muting.is_muted(heard):
            raise Unmeasurable(_MUTED_REASON)
        self.stack.add(heard)
        return heard if self.stack.live else _alone(heard)

    @property
    def is_refused(self) -> bool:
        return self.stack.count > 0 and judged(self.stack).refusal is not None

    @property
    def found(self) -> Measurement | None:
        """Return its measurement if that is a detection."""
        measurement = judged(self.stack) if self.stack.count else None
        return measurement if measurement and measurement.detected else None
