"""An observation as the rows that hold it, and back."""

import sqlite3
import zlib
from datetime import UTC, datetime

import msgspec
from msgspec.structs import replace

from emeops.errors import InputError
from emeops.messages.base import Spectrum
from emeops.messages.log import Observation, Session
from emeops.station.model import Radio, Station

# Well beyond the ephemeris either way. A date outside is a slip, and would stretch every plot.
EARLIEST, LATEST = datetime(1900, 1, 1, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)
# A damaged row may hold a value of any type in any column.
UNREADABLE = (zlib.error, msgspec.DecodeError, ValueError, TypeError, OverflowError)
DICTIONARY_BYTES = 8192

_OBSERVATION = msgspec.json.Decoder(Observation)
_SESSION = msgspec.json.Decoder(Session)
_SPECTRA = msgspec.json.Decoder(tuple[Spectrum | None, Spectrum | None])
_HAS_DICTIONARY = 0x20  # in the second byte of a zlib stream (RFC 1950)


def microseconds(time_s: float) -> int:
    return round(time_s * 1e6)


def check_date(moment: datetime) -> None:
    if moment.tzinfo and not EARLIEST <= moment < LATEST:
        raise InputError(
            f"The date {moment.date()} cannot be logged. "
            f"Give one from {EARLIEST.year} to {LATEST.year - 1}, and check the computer's clock."
        )


def insert_session(db: sqlite3.Connection, session: Session, number: int | None = None) -> int:
    """Store the session, and return its number."""
    check_date(session.started)
    row = (number, session.id, microseconds(session.started.timestamp()), _encode(session).decode())
    return db.execute("INSERT INTO sessions VALUES (?, ?, ?, ?, 0, 0)", row).lastrowid or 0


def insert(db: sqlite3.Connection, observation: Observation, session: int, number: int | None = None) -> None:
    """Store the observation in the session of that number."""
    check_date(observation.time)
    prediction = observation.prediction and observation.prediction.brief()
    body = _encode(
        replace(
            observation, id="-", session_id="", seq=0, prediction=prediction, observed=None, expected=None
        )
    )
    # The first of its kind in a session primes the compressor, so later rows hold only what differs.
    # It is itself packed without that, so a lost dictionary can be made again from it.
    key = (session, observation.kind)
    found = db.execute("SELECT CAST(body AS BLOB) FROM dictionaries WHERE session = ? AND kind = ?", key)
    if row := found.fetchone():
        packer = zlib.compressobj(zdict=row[0])
    else:
        db.execute("INSERT INTO dictionaries VALUES (?, ?, ?)", (*key, body[:DICTIONARY_BYTES]))
        packer = zlib.compressobj()
    number = insert_packed(db, observation, session, number, packer.compress(body) + packer.flush())
    if observation.observed or observation.expected:
        spectra = zlib.compress(_encode((observation.observed, observation.expected), _SPECTRA.type))
        stack = f"{session} {observation.stack_id or observation.id}"
        insert_spectra(db, number, stack, microseconds(observation.time_s), spectra)


def insert_packed(
    db: sqlite3.Connection, observation: Observation, session: int, number: int | None, packed: bytes
) -> int:
    """Store a body that is packed already, and return the row's number."""
    detected = any(part.detected for part in (observation.measurement, observation.stack) if part)
    time_us = microseconds(observation.time_s)
    row = (number, observation.id, session, time_us, observation.kind, detected, packed)
    return db.execute("INSERT INTO observations VALUES (?, ?, ?, ?, ?, ?, ?)", row).lastrowid or 0


def insert_spectra(db: sqlite3.Connection, number: int, stack: str, time_us: int, packed: bytes) -> None:
    """A stack's spectrum holds all its earlier pulses, so only the latest is kept."""
    db.execute("DELETE FROM spectra WHERE stack = ? AND time_us <= ?", (stack, time_us))
    db.execute("INSERT OR IGNORE INTO spectra VALUES (?, ?, ?, ?)", (number, stack, time_us, packed))


def dictionary_checksum(packed: bytes) -> int | None:
    """Return the Adler-32 of the dictionary that a body was packed with, or None if it needs none."""
    return int.from_bytes(packed[2:6], "big") if len(packed) > 6 and packed[1] & _HAS_DICTIONARY else None


def inflate(packed: bytes, dictionary: bytes = b"") -> bytes:
    unpacker = zlib.decompressobj(zdict=dictionary)
    body = unpacker.decompress(packed)
    if not unpacker.eof:  # so its checksum was never reached
        raise zlib.error("the entry is cut short")
    return body


def unpack(packed: bytes, dictionary: bytes) -> Observation:
    """Return the observation without its ids and spectra, or raise one of `UNREADABLE`."""
    observation = _OBSERVATION.decode(inflate(packed, dictionary))
    check_date(observation.time)
    return observation


def unpack_spectra(packed: bytes) -> tuple[Spectrum | None, Spectrum | None]:
    """Return the observed and the expected spectrum, or raise one of `UNREADABLE`."""
    return _SPECTRA.decode(zlib.decompress(packed))


def unpack_session(body: str) -> Session:
    """Return the session, or raise one of `UNREADABLE`."""
    session = _SESSION.decode(body)
    check_date(session.started)
    return session


def retuned(station: Station, frequency_hz: float) -> Station:
    """Return the station on another band, or raise one of `UNREADABLE` if no station could be there."""
    radio = msgspec.convert(msgspec.to_builtins(station.radio) | {"frequency_hz": frequency_hz}, Radio)
    return replace(station, radio=radio, lo_hz=0.0)


def _encode(value: object, kind: object = None) -> bytes:
    """Return JSON that is known to read back."""
    try:
        body = msgspec.json.encode(value)
        msgspec.json.decode(body, type=kind or type(value))
    except (msgspec.MsgspecError, TypeError, UnicodeError) as error:
        raise InputError(f"This cannot be logged ({error}). Correct the value and send it again.") from None
    return body
