"""A signal on the air, and the level against which all signals are set."""

import math
from dataclasses import dataclass

from emeops_receiver.stream import IQ

SKY_DENSITY = 1e-10  # the noise on cold sky, of full scale in 1 Hz


@dataclass(frozen=True)
class Signal:
    """One block of a carrier or an echo."""

    name: str  # the phase runs on between blocks of the same name
    envelope: IQ  # a value for each sample, or one for all
    air_hz: float  # at the start of the block
    sweep_hz_s: float = 0.0


def amplitude(snr_db: float) -> float:
    """Return the amplitude of a carrier that is `snr_db` over the cold sky's noise in 2500 Hz."""
    return math.sqrt(10 ** (snr_db / 10) * 2500 * SKY_DENSITY)
