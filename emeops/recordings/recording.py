"""A recording of any kind: what it says about itself, and a way to read any part of it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from emeops.errors import InputError
from emeops.measure.samples import Samples
from emeops.recordings.formats import SampleFormat
from emeops.station.model import Aim, Record

Reader = Callable[[int, int], Samples]


class Hints(Record, frozen=True, kw_only=True):
    """What the operator says about a file. It wins over what the file says."""

    rate_hz: float | None = None
    start_s: float | None = None
    frequency_hz: float | None = None
    sample_format: str | None = None  # makes any file raw
    audio: bool = False  # two channels are sound, not I and Q
    inverted: bool | None = None
    station_hz: float | None = None  # on the air; it settles a frequency that overflowed the file's header


class Segment(Record, frozen=True, kw_only=True):
    """From sample `first` to the next segment, time runs on and the dial stays."""

    first: int = 0
    start_s: float | None = None
    frequency_hz: float | None = None  # of 0 Hz in the samples, on the air or at the IF


class Sent(Record, frozen=True, kw_only=True):
    start_s: float
    end_s: float
    frequency_hz: float | None = None  # on the air; None: the station's
    aim: Aim | None = None
    receiver_error_hz: float | None = None  # at `end_s`, where leakage showed it while recording
    receiver_drift_hz_s: float = 0.0


@dataclass(frozen=True)
class Recording:
    path: Path
    rate_hz: float
    is_iq: bool
    length: int  # samples
    read: Reader  # (first, count) to complex64 or float32; it keeps no file open
    segments: tuple[Segment, ...] = (Segment(),)
    inverted: bool | None = None  # a rising frequency on the air falls in the samples; None: not stated
    transmissions: tuple[Sent, ...] = ()
    from_audio: bool = False  # it is IQ, but may have been cut out of a rig's audio, with its sidetone
    deaf: tuple[tuple[float, float], ...] = ()  # times at which the relays were away from the receiver
    time_question: str = ""  # why the time that the file states was not taken, so that it must be asked for
    frequency_caveat: str = ""  # how its frequency may mislead


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"Cannot read {path}: {error.strerror or error}. Check the name and its permissions.")


def raw_reader(path: Path, sample_format: SampleFormat, skipped_bytes: int, length: int) -> Reader:
    def read(first: int, count: int) -> Samples:
        # Not a memory map, whose pages would count against the process for the length of the file.
        try:
            with path.open("rb") as file:
                file.seek(skipped_bytes + first * sample_format.sample_bytes)
                data = file.read(max(0, min(count, length - first)) * sample_format.sample_bytes)
        except OSError as error:
            raise unreadable(path, error) from None
        return sample_format.decode(data)

    return read
