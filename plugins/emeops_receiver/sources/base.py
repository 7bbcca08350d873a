"""The interface of a device that supplies samples."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from emeops_receiver.stream import Samples

READ_TIMEOUT_S = 0.2
BLOCK_S = 0.04  # long enough to keep Python's overhead small, short enough for a live waterfall


@dataclass(frozen=True)
class Chunk:
    samples: Samples
    lost: int | None = 0  # samples missing before these; None if the number is unknown
    start_s: float | None = None  # station time, from a source that knows it


class Source(ABC):
    """The constructor opens the device. It and `read` raise `DeviceError`."""

    name: str
    rate_hz: float
    centre_hz: float | None = None  # of 0 Hz, at the IF or on the air, if the device or file says
    sign: int | None = None  # hertz in the samples for each hertz on the air; None: by the settings
    asked_hz: float | None = None  # the centre that emeops set, if it tunes the device
    from_audio = False  # it is IQ, but was cut out of a rig's audio

    @abstractmethod
    def read(self) -> Chunk | None:
        """The next samples, as soon as they come; None after `READ_TIMEOUT_S` without any."""

    @abstractmethod
    def close(self) -> None:
        """Never raises."""
