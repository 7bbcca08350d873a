"""Samples with their place in time and frequency, and the interface of whatever supplies them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from emeops.measure._chain import Tuning as Tuning
from emeops.messages.base import Message
from emeops.messages.log import Observation

Samples = NDArray[Any]  # complex64 for IQ, float32 for audio; full scale is 1
IQ = NDArray[np.complexfloating]

# Self-Doppler as a fraction of the frequency: twice the equator's speed plus the Moon's radial speed, over c.
MAX_DOPPLER = 3.7e-6
USABLE = 0.42  # of the sample rate, each side of 0 Hz: filters spoil the rest


@dataclass(frozen=True)
class Received:
    samples: Samples
    start_s: float  # when the first sample was at the antenna
    tuning: Tuning
    broken: bool = False  # it does not follow on from the block before
    doubtful: bool = False  # it came late, which may yet prove to be a gap

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.samples) / self.tuning.rate_hz


class Feed(Protocol):
    problem: str  # why there are no samples
    warning: str
    gaps: int
    lag_s: float

    def take(self) -> Iterator[Received]:
        """What has come since the last call. Never waits."""

    def close(self) -> None: ...


class Bus(Protocol):
    """What the signal path needs of the client."""

    def now_s(self) -> float: ...

    def publish(self, message: Message) -> object: ...

    def log(self, observation: Observation) -> None: ...
