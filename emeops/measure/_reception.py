"""The samples of one pulse, with what was known of the receiver when they came."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from emeops.measure._chain import ReceiveChain
from emeops.measure._clip import Clip
from emeops.measure._oscillator import Reading
from emeops.measure.pulse import Pulse
from emeops.measure.samples import Block

WIDEST_HOP_HZ = 1000.0  # from the lowest to the highest; the hop test wraps round beyond it
_CHECKED_REACH_HZ = (3000.0, 10e3)
_WRONG_SIGN = 2.2  # Dopplers: where the echo is if I and Q are swapped, and a tenth more


@dataclass(frozen=True)
class Reception:
    pulse: Pulse
    transmit_hz: float
    clip: Clip
    others: list[tuple[float, float]] = field(default_factory=list)  # the transmissions nearby
    reach_hz: float = 0.0  # how far beyond the window the echo is sought
    leakage: Reading | None = None
    doubtful: Reading | None = None  # from a tone that may not be the carrier

    @classmethod
    def through(
        cls,
        chain: ReceiveChain,
        pulse: Pulse,
        transmit_hz: float,
        early: bool = False,
        reread: Callable[[float, float], Iterable[Block]] | None = None,
    ) -> "Reception":
        """Return a reception whose clip is wide enough for wherever that receiver may show the echo."""
        leakage = chain.oscillator.reading(pulse.transmit_end_s)
        doubtful = None if chain.trusts_doubtful else chain.doubtful.reading(pulse.transmit_end_s)
        reach_hz = float(np.clip(_WRONG_SIGN * abs(pulse.centre_hz - transmit_hz), *_CHECKED_REACH_HZ))
        if chain.search_hz is not None or leakage is None:
            reach_hz = (
                chain.tolerance_hz if chain.search_hz is not None else max(reach_hz, chain.tolerance_hz)
            )
        spare_hz = reach_hz + WIDEST_HOP_HZ + min(abs(doubtful.error_hz) if doubtful else 0.0, reach_hz)
        clip = Clip(corrected(pulse, leakage), early, spare_hz, reread)
        return cls(pulse, transmit_hz, clip, [], reach_hz, leakage, doubtful)

    @property
    def checked(self) -> bool:
        return self.leakage is not None and self.leakage.is_fresh(self.pulse.start_s)


def corrected(pulse: Pulse, reading: Reading | None) -> Pulse:
    """Return the pulse as a receiver with that error shows it.

    The drift may be the transmitter's, which leaves the echo as it was sent, so the window takes in both.
    """
    if reading is None:
        return pulse
    if_sent_hz = -reading.drift_hz_s * pulse.delay_s
    return replace(
        pulse,
        error_hz=reading.error_at_hz(pulse.start_s),
        drift_hz_s=reading.drift_hz_s,
        low_hz=pulse.low_hz + min(if_sent_hz, 0.0),
        high_hz=pulse.high_hz + max(if_sent_hz, 0.0),
    )
