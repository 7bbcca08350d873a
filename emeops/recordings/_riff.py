"""The chunks of a WAV file, for what libsndfile passes over or gets wrong."""

import struct
from dataclasses import dataclass
from pathlib import Path

_MOST_CHUNKS = 32
_MOST_CHUNK_BYTES = 1 << 16
_MOST_TRAILING_BYTES = 1 << 20  # tags after the samples are far shorter
_FORMAT = struct.Struct("<HHI4xHH")
_EXTENSIBLE = 0xFFFE
# libsndfile's names, by the format's tag and the bits in a sample
_SUBTYPES = {(1, 8): "PCM_U8", (1, 16): "PCM_16", (1, 24): "PCM_24", (1, 32): "PCM_32"}
_SUBTYPES |= {(3, 32): "FLOAT", (3, 64): "DOUBLE"}


@dataclass(frozen=True)
class Format:
    subtype: str
    channels: int
    rate_hz: int
    frame_bytes: int


@dataclass(frozen=True)
class Header:
    chunks: dict[bytes, bytes]  # all but the samples
    data_at: int = 0  # where the first samples begin
    stated_bytes: int = 0
    true_bytes: int = 0  # more than stated, if the size field wrapped or was never filled in

    @property
    def format(self) -> Format | None:
        """None unless the samples are plain integers or floats."""
        body = self.chunks.get(b"fmt ", b"")
        if len(body) < _FORMAT.size:
            return None
        tag, channels, rate_hz, frame_bytes, bits = _FORMAT.unpack_from(body)
        subtype = _SUBTYPES.get((int.from_bytes(body[24:26], "little") if tag == _EXTENSIBLE else tag, bits))
        fits = rate_hz and 0 < channels <= 2 and frame_bytes == channels * bits // 8 and rate_hz < 2**31
        return Format(subtype, channels, rate_hz, frame_bytes) if subtype and fits else None


def read_header(path: Path) -> Header:
    """A file that is not WAV has no chunks."""
    chunks: dict[bytes, bytes] = {}
    data_at = stated = true = 0
    size_bytes = path.stat().st_size
    with path.open("rb") as file:
        mark = file.read(12)[:4]
        for _ in range(_MOST_CHUNKS if mark in (b"RIFF", b"RF64", b"BW64") else 0):
            if len(head := file.read(8)) < 8:
                break
            name, size = struct.unpack("<4sI", head)
            start = file.tell()
            if name != b"data":
                chunks.setdefault(name, file.read(min(size, _MOST_CHUNK_BYTES)))
            elif not data_at:
                data_at, stated = start, size
                if mark == b"RIFF" and b"kiwi" not in chunks:
                    size = _true_size(size, size_bytes - start, file.read(8))
                true = size
            file.seek(start + size + size % 2)
    return Header(chunks, data_at, stated, true)


def _true_size(stated: int, available: int, first_bytes: bytes) -> int:
    """The field has 32 bits, so it wraps at 4 GiB. A recorder that was cut off leaves it at zero."""
    beyond = available - stated
    if stated == 0 and first_bytes[:4] not in (b"LIST", b"id3 ", b"auxi"):
        return available
    if stated == 2**32 - 1:  # some stop counting instead
        return max(stated, available)
    if beyond < 2**32:
        return stated
    trailing = beyond % 2**32
    return available - (trailing if trailing < _MOST_TRAILING_BYTES else 0)
