"""The part of WSJT-X's UDP protocol that we use. Unknown types and trailing fields are ignored."""

import math
import struct
from dataclasses import dataclass, field
from typing import Any

_MAGIC = 0xADBCCBDA
_SCHEMA = 2  # every version understands it
_STATUS, _DECODE, _CLOSE, _REPLAY, _HALT_TX = 1, 2, 6, 7, 8
_NULL = 0xFFFFFFFF
_LONGEST_TEXT = 200
_DAY_MS = 86_400_000


class BadDatagram(ValueError):
    pass


@dataclass(frozen=True)
class Datagram:
    """As it stands, any type that only shows that WSJT-X is there, such as a heartbeat."""

    instance: str


@dataclass(frozen=True)
class Status(Datagram):
    sked_hz: int  # not the dial: WSJT-X's Doppler correction comes on top
    mode: str
    dx_call: str
    transmitting: bool
    transmit_audio_hz: int
    grid: str
    dx_grid: str
    period_s: int | None
    # Enable Tx. It is left out of comparisons, which are older than it.
    enabled: bool = field(default=False, compare=False)


@dataclass(frozen=True)
class Decode(Datagram):
    is_live: bool  # neither sent again on request nor decoded from a file
    second_of_day: float
    snr_db: int
    dt_s: float
    audio_hz: int
    message: str
    doubtful: bool


@dataclass(frozen=True)
class Close(Datagram):
    pass


class _Reader:
    """Qt's big-endian data stream."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    @property
    def done(self) -> bool:
        return self._at >= len(self._data)

    def take(self, layout: str) -> tuple[Any, ...]:
        try:
            values = struct.unpack_from(f">{layout}", self._data, self._at)
        except struct.error:
            raise BadDatagram("it is cut short") from None
        self._at += struct.calcsize(f">{layout}")
        return values

    def text(self) -> str:
        (length,) = self.take("I")
        data: bytes = b"" if length == _NULL else self.take(f"{length}s")[0]
        return data[:_LONGEST_TEXT].decode(errors="replace").strip()


def parse(data: bytes) -> Datagram:
    reader = _Reader(data)
    magic, schema, kind = reader.take("III")
    if magic != _MAGIC or schema < _SCHEMA:
        raise BadDatagram("it is not from WSJT-X 2 or later")
    instance = reader.text()
    if kind == _STATUS:
        return _status(instance, reader)
    if kind == _DECODE:
        return _decode(instance, reader)
    return Close(instance) if kind == _CLOSE else Datagram(instance)


def _status(instance: str, reader: _Reader) -> Status:
    (sked_hz,) = reader.take("Q")
    mode, dx_call, _report, _transmit_mode = (reader.text() for _ in range(4))
    enabled, transmitting, _decoding, _receive_hz, audio_hz = reader.take("???II")
    _call, grid, dx_grid = (reader.text() for _ in range(3))
    if audio_hz > 10_000:
        raise BadDatagram("its audio frequency is impossible")
    try:
        reader.take("?")
        reader.text()
        *_, period_s = reader.take("?BII")
    except BadDatagram:  # before 2.1 the message ends sooner
        period_s = 0
    period_s = period_s if 0 < period_s <= 1800 else None
    return Status(instance, sked_hz, mode, dx_call, transmitting, audio_hz, grid, dx_grid, period_s, enabled)


def _decode(instance: str, reader: _Reader) -> Decode:
    is_new, time_ms, snr_db, dt_s, audio_hz = reader.take("?IidI")
    _mode, message = reader.text(), reader.text()
    doubtful, off_air = (not reader.done and reader.take("?")[0] for _ in range(2))
    if time_ms >= _DAY_MS or abs(snr_db) > 200 or not math.isfinite(dt_s):
        raise BadDatagram("its time or S/N is impossible")
    return Decode(
        instance, is_new and not off_air, time_ms / 1000, snr_db, round(dt_s, 2), audio_hz, message, doubtful
    )


def replay_request(instance: str) -> bytes:
    """Asks WSJT-X to send its status again. It changes nothing there."""
    return _request(_REPLAY, instance)


def _halt_request(instance: str) -> bytes:
    """Presses Halt Tx. The flag is false for "at once"; true would let the period run to its end."""
    return _request(_HALT_TX, instance) + struct.pack(">?", False)


def _request(kind: int, instance: str) -> bytes:
    name = instance.encode()
    return struct.pack(">IIII", _MAGIC, _SCHEMA, kind, len(name)) + name
