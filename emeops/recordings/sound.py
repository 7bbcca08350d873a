"""WAV, RF64 and FLAC: one channel is audio, two are I and Q."""

import io
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from emeops.errors import InputError
from emeops.measure.samples import Samples
from emeops.recordings._auxi import WRAP_HZ, Origin, origin_of
from emeops.recordings._kiwi import KiwiBlocks
from emeops.recordings._riff import Format, Header, read_header
from emeops.recordings.recording import Recording, unreadable
from emeops.station.units import format_frequency

_Frames = Callable[[int, int], np.ndarray]  # (first, count) to a row for each frame

_MOST_DOPPLER = 4e-6  # as a share of the frequency; the Moon's stays under 3.3e-6


def _by_libsndfile(path: Path) -> tuple[_Frames, int, float]:
    """Return a reader, the number of frames and the sample rate."""
    import soundfile

    def frames(first: int, count: int) -> np.ndarray:
        try:
            values = soundfile.read(path, count, first, dtype="float32", always_2d=True)[0]
        except soundfile.SoundFileError as error:
            raise _damaged(path, error) from None
        return np.asarray(values)

    try:
        info = soundfile.info(path)
    except soundfile.SoundFileError as error:
        raise _damaged(path, error) from None
    return frames, info.frames, float(info.samplerate)


def _decoded(
    path: Path, layout: Format, read: Callable[[int, int], bytes], first: int, count: int
) -> np.ndarray:
    """Return frames whose bytes libsndfile could not find by itself."""
    import soundfile

    try:
        data = io.BytesIO(read(first, count))
    except OSError as error:
        raise unreadable(path, error) from None
    form = {"samplerate": layout.rate_hz, "channels": layout.channels, "subtype": layout.subtype}
    return np.asarray(
        soundfile.read(data, dtype="float32", always_2d=True, format="RAW", endian="LITTLE", **form)[0]
    )


def _plain_bytes(path: Path, header: Header, frame_bytes: int, first: int, count: int) -> bytes:
    with path.open("rb") as file:
        file.seek(header.data_at + first * frame_bytes)
        return file.read(max(0, min(count, header.true_bytes // frame_bytes - first)) * frame_bytes)


def _unwrapped(origin: Origin, station_hz: float | None, rate_hz: float) -> Origin:
    """Add what the header's 32 bits lost, if that puts the station's echoes inside the recording."""
    stated_hz = origin.segment.frequency_hz
    if not (origin.may_wrap and stated_hz and station_hz):
        return origin
    true_hz = stated_hz + round((station_hz - stated_hz) / WRAP_HZ) * WRAP_HZ
    if true_hz <= stated_hz or abs(true_hz - station_hz) > rate_hz / 2 + _MOST_DOPPLER * station_hz:
        return origin
    caveat = (
        f"The header cannot hold a frequency above 4295 MHz. Its {format_frequency(stated_hz)} is what is "
        f"left of {format_frequency(true_hz)}, which fits the station and is used."
    )
    return origin._replace(segment=replace(origin.segment, frequency_hz=true_hz), frequency_caveat=caveat)


def open_sound(path: Path, audio: bool, station_hz: float | None = None) -> Recording:
    header, kiwi = read_header(path), None
    layout = header.format
    frames: _Frames
    if layout and b"kiwi" in header.chunks:
        kiwi = KiwiBlocks(path, header, layout)
        frames, length, rate_hz = (
            partial(_decoded, path, layout, kiwi.read),
            kiwi.length,
            float(layout.rate_hz),
        )
    elif layout and header.true_bytes != header.stated_bytes:
        frames = partial(_decoded, path, layout, partial(_plain_bytes, path, header, layout.frame_bytes))
        length, rate_hz = header.true_bytes // layout.frame_bytes, float(layout.rate_hz)
    else:
        frames, length, rate_hz = _by_libsndfile(path)
    # Differences, so that leakage at 0 Hz, which may lie in I alone or in both alike, does not count.
    sample = np.diff(np.nan_to_num(frames(length // 2, 65536)).astype(np.float64), axis=0)
    powers = np.sum(sample**2, axis=0)
    # I and Q are equally strong and unrelated. A sound card's two channels are copies, or one is idle.
    is_iq = len(powers) == 2 and not audio
    if is_iq and powers.max() > 0:
        alike = abs(sample[:, 0] @ sample[:, 1]) > 0.98 * np.sqrt(powers.prod())
        is_iq = bool(powers.min() > 0.05 * powers.max() and not alike)
    channel = int(np.argmax(powers > 0.05 * powers.max()))

    def read(first: int, count: int) -> Samples:
        values = frames(min(first, length), count)
        return values.view(np.complex64)[:, 0] if is_iq else np.ascontiguousarray(values[:, channel])

    origin = _unwrapped(origin_of(path.stem, header.chunks.get(b"auxi", b""), rate_hz), station_hz, rate_hz)
    return Recording(
        path,
        rate_hz,
        is_iq,
        length,
        read,
        kiwi.segments(origin.segment) if kiwi else (origin.segment,),
        time_question=origin.time_question,
        frequency_caveat=origin.frequency_caveat,
    )


def _damaged(path: Path, error: Exception) -> InputError:
    reason = str(getattr(error, "error_string", error)).rstrip(".")
    return InputError(f"Cannot read {path} as sound ({reason}). If it holds raw samples, give their format.")
