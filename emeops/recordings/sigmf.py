"""SigMF, as a pair of files or an uncompressed archive.

The sigmf package maps and hashes the whole data file, which a night's recording cannot afford.
"""

import tarfile
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct, field

from emeops.errors import InputError
from emeops.recordings.formats import SampleFormat
from emeops.recordings.recording import Recording, Segment, Sent, raw_reader
from emeops.station.model import Aim, Frequency
from emeops.station.text import read_text
from emeops.times import parse_time

MOST_METADATA_BYTES = 100_000_000
_MOST_DEAF_SPANS = 2000  # a file lasts an hour, which holds 1200 pulses at most
_CHANNEL_RATE_HZ = 17e3  # the channel about the echo is narrower

_Count = Annotated[int, Meta(ge=0, le=2**62)]
_Angle = Annotated[float, Meta(ge=-30, le=30)]


class _Global(Struct, rename=lambda name: f"core:{name}"):
    datatype: str
    sample_rate: float | None = None
    num_channels: int = 1
    offset: _Count = 0
    trailing_bytes: _Count = 0
    dataset: str | None = None
    inverted: bool | None = field(default=None, name="emeops:inverted")
    recorder: str | None = None
    audio: bool | None = field(default=None, name="emeops:audio")
    deaf: tuple[tuple[str, str], ...] = field(default=(), name="emeops:deaf")


class _Capture(Struct, rename=lambda name: f"core:{name}"):
    sample_start: _Count = 0
    header_bytes: _Count = 0
    frequency: float | None = None
    datetime: str | None = None


class _Annotation(Struct, rename=lambda name: f"emeops:{name}"):
    transmit_start: str | None = None
    transmit_end: str | None = None
    transmit_hz: Frequency | None = None
    aim_cross_deg: _Angle | None = None
    aim_up_deg: _Angle | None = None
    receiver_error_hz: Annotated[float, Meta(ge=-1e8, le=1e8)] | None = None
    receiver_drift_hz_s: Annotated[float, Meta(ge=-1000, le=1000)] | None = None


class _Metadata(Struct):
    overall: _Global = field(name="global")
    captures: tuple[_Capture, ...] = ()
    annotations: tuple[_Annotation, ...] = ()


def _parse(text: str | bytes, path: Path) -> _Metadata:
    try:
        metadata = msgspec.json.decode(text, type=_Metadata, strict=False)
    except (msgspec.DecodeError, RecursionError, UnicodeError) as error:
        raise InputError(f"{path} is not SigMF metadata: {error}. Mend it in a text editor.") from None
    if metadata.overall.num_channels != 1:
        raise InputError(f"{path} has {metadata.overall.num_channels} channels. Save one of them by itself.")
    if any(capture.header_bytes for capture in metadata.captures[1:]):
        raise InputError(f"{path} has headers among its samples. Convert it to a plain SigMF recording.")
    return metadata


def _from_archive(path: Path) -> tuple[_Metadata, int, int]:
    try:
        with tarfile.open(path, "r:") as archive:
            members = {Path(member.name).suffix: member for member in archive if member.isfile()}
            meta, data = members[".sigmf-meta"], members[".sigmf-data"]
            file = archive.extractfile(meta)
            text = file.read(MOST_METADATA_BYTES) if file else b""
    except (tarfile.TarError, KeyError):
        raise InputError(
            f"{path} is not a whole, uncompressed SigMF archive. Unpack it and name the .sigmf-meta file."
        ) from None
    return _parse(text, path), data.offset_data, data.size


def _time_s(text: str, path: Path) -> float:
    try:
        return parse_time(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _transmissions(metadata: _Metadata, path: Path) -> tuple[Sent, ...]:
    by_start = {}
    for note in metadata.annotations:
        if note.transmit_start and note.transmit_end:
            aimed = note.aim_cross_deg is not None or note.aim_up_deg is not None
            start_s = _time_s(note.transmit_start, path)
            by_start[start_s] = Sent(
                start_s=start_s,
                end_s=_time_s(note.transmit_end, path),
                frequency_hz=note.transmit_hz,
                aim=Aim(cross_deg=note.aim_cross_deg or 0.0, up_deg=note.aim_up_deg or 0.0)
                if aimed
                else None,
                receiver_error_hz=note.receiver_error_hz,
                receiver_drift_hz_s=note.receiver_drift_hz_s or 0.0,
            )
    return tuple(by_start[start_s] for start_s in sorted(by_start))


def _may_be_audio(overall: _Global) -> bool:
    """Tell whether it came from a rig's audio. Older files of the channel about the echo do not say."""
    if overall.audio is not None:
        return overall.audio
    return overall.recorder == "emeops" and (overall.sample_rate or 0.0) < _CHANNEL_RATE_HZ


def open_sigmf(path: Path) -> Recording:
    """`path` is the archive, or either file of the pair."""
    if path.suffix.lower() == ".sigmf":
        data_path = path
        metadata, skipped_bytes, size = _from_archive(path)
    else:
        path = path.with_suffix(".sigmf-meta")
        metadata = _parse(read_text(path, max_bytes=MOST_METADATA_BYTES), path)
        data_path = path.parent / Path(metadata.overall.dataset or f"{path.stem}.sigmf-data").name
        if not data_path.is_file():
            raise InputError(f"{data_path} is missing. Keep it in the same folder as {path.name}.")
        skipped_bytes, size = 0, data_path.stat().st_size

    overall = metadata.overall
    sample_format = SampleFormat.named(overall.datatype)
    header_bytes = metadata.captures[0].header_bytes if metadata.captures else 0
    length = max(0, size - header_bytes - overall.trailing_bytes) // sample_format.sample_bytes
    segments = [
        Segment(
            first=max(0, capture.sample_start - overall.offset),
            start_s=_time_s(capture.datetime, path) if capture.datetime else None,
            frequency_hz=capture.frequency or None,
        )
        for capture in sorted(metadata.captures, key=lambda capture: capture.sample_start)
    ]
    return Recording(
        path=path,
        rate_hz=overall.sample_rate or 0.0,
        is_iq=sample_format.is_iq,
        length=length,
        read=raw_reader(data_path, sample_format, skipped_bytes + header_bytes, length),
        segments=tuple(segments) or (Segment(),),
        inverted=overall.inverted,
        transmissions=_transmissions(metadata, path),
        from_audio=_may_be_audio(overall),
        deaf=tuple(
            (_time_s(start, path), _time_s(end, path)) for start, end in overall.deaf[:_MOST_DEAF_SPANS]
        ),
    )
