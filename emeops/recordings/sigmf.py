"""SigMF, as a pair of files or an uncompressed archive.

The sigmf package maps and hashes the whole data file, which a night's recording cannot afford.
"""

import tarfile
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct, field

from emeops.errors import InputError
from emeops.recordings.formats import SampleFormat
from emeops.recordings.recording import Recording, Segment, Sent, raw_reader
from emeops.station.model import Aim, Frequency
from emeops.station.text import read_text
from emeops.times import format_time, parse_time, to_datetime

MOST_METADATA_BYTES = 100_000_000
_MOST_DEAF_SPANS = 2000  # a file lasts an hour, which holds 1200 pulses at most
# The work of an analysis grows with these, whatever the length of the recording.
_MOST_CAPTURES = 100_000  # nearly three hours of a dial that steps ten times a second
_MOST_TRANSMISSIONS = 100_000
_MOST_AT_ONCE = 4  # the keyer, the rig, WSJT-X and the receiver may each report the same one
_MOST_IN_A_WHILE, _WHILE_S = 100, 10.0  # fast break-in Morse has about half as many
_LONGEST_TRANSMISSION_S = 86_400.0
_YEARS = range(1900, 2200)
_CHANNEL_RATE_HZ = 17e3  # the channel about the echo is narrower

_MEND = "Mend it in a text editor."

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
    frequency: Annotated[float, Meta(ge=-1e12, le=1e12)] | None = None  # the range in SigMF's schema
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
        raise InputError(f"{path} is not SigMF metadata: {error}. {_MEND}") from None
    if metadata.overall.num_channels != 1:
        raise InputError(f"{path} has {metadata.overall.num_channels} channels. Save one of them by itself.")
    if any(capture.header_bytes for capture in metadata.captures[1:]):
        raise InputError(f"{path} has headers among its samples. Convert it to a plain SigMF recording.")
    if len(metadata.captures) > _MOST_CAPTURES:
        raise InputError(
            f"{path} has {len(metadata.captures):,} captures, and the limit is {_MOST_CAPTURES:,}. Split it."
        )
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
        time_s = parse_time(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if to_datetime(time_s).year not in _YEARS:
        raise InputError(f"{path}: {text} is not from {_YEARS[0]} to {_YEARS[-1]}. {_MEND}")
    return time_s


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
    # A step of the clock can leave one that ends before it begins.
    transmissions = tuple(sent for _, sent in sorted(by_start.items()) if sent.end_s >= sent.start_s)
    if fault := _impossible(transmissions):
        raise InputError(f"{path} has {fault}. Mend or remove its annotations in a text editor.")
    return transmissions


def _impossible(transmissions: Sequence[Sent]) -> str:
    """Say why one transmitter cannot have sent these, which are in order of time, or return nothing."""
    if len(transmissions) > _MOST_TRANSMISSIONS:
        return f"{len(transmissions):,} transmissions, and the limit is {_MOST_TRANSMISSIONS:,}"
    ends_s: list[float] = []
    for index, sent in enumerate(transmissions):
        ends_s = [*(end_s for end_s in ends_s if end_s > sent.start_s), sent.end_s]
        if sent.end_s - sent.start_s > _LONGEST_TRANSMISSION_S:
            fault = "a transmission longer than the limit of a day"
        elif len(ends_s) > _MOST_AT_ONCE:
            fault = f"more overlapping transmissions than the limit of {_MOST_AT_ONCE}"
        elif (
            index >= _MOST_IN_A_WHILE
            and sent.start_s - transmissions[index - _MOST_IN_A_WHILE].start_s < _WHILE_S
        ):
            fault = f"more transmissions than the limit of {_MOST_IN_A_WHILE} in {_WHILE_S:g} s"
        else:
            continue
        return f"{fault}, at {format_time(sent.start_s)}"
    return ""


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
