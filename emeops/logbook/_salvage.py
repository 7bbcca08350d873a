"""Build a sound logbook from all that can be read in a damaged one, which is left as it is."""

import sqlite3
import zlib
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from msgspec.structs import replace

from emeops.logbook import _entries, _pages
from emeops.logbook.database import make_tables
from emeops.messages.log import Observation, Session
from emeops.station.model import Antenna, Radio, Site, Station

UNKNOWN_CALLSIGN = "STATION UNKNOWN"

_ADLER_MODULUS = 65521
# Stands in for a station whose record is lost. Each entry still has its own prediction.
_UNKNOWN_STATION = Station(
    callsign=UNKNOWN_CALLSIGN,
    site=Site(latitude_deg=0.0, longitude_deg=0.0),
    antenna=Antenna(diameter_m=1.0),
    radio=Radio(frequency_hz=144e6, power_w=1.0, noise_figure_db=1.0),
)


def salvage(path: Path, db: sqlite3.Connection) -> dict[str, int]:
    """Fill the empty database `db`, and return how many entries each session lost, by its id."""
    make_tables(db)
    db.execute("BEGIN")
    with db, path.open("rb", buffering=0) as file:
        return _Salvage(db).run(file)


class _Salvage:
    """Rows are told apart by the types of their columns, which differ between the four tables."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._sessions: dict[int, tuple[str, str, int]] = {}  # id, body and total, by number
        self._dictionaries: dict[tuple[int, str], bytes] = {}
        self._by_checksum: dict[int, bytes] = {}
        self._stored: dict[int, str] = {}  # the ids of the sessions that `db` has
        self._unreadable: Counter[int] = Counter()

    def run(self, file: BinaryIO) -> dict[str, int]:
        self._gather(file)
        for number, columns in _pages.rows(file):
            match columns:
                case [_, str(name), int(session), _, kind, _, bytes(packed)]:
                    self._keep(number, name, session, str(kind), packed)
                case [_, str(stack), int(time_us), bytes(packed)]:
                    with suppress(*_entries.UNREADABLE):
                        _entries.unpack_spectra(packed)
                        _entries.insert_spectra(self._db, number, stack, time_us, packed)
        self._db.execute("DELETE FROM spectra WHERE observation NOT IN (SELECT number FROM observations)")
        for session in self._sessions:
            self._begin(session, None)
        kept = dict(self._db.execute("SELECT number, total FROM sessions"))
        totals = {number: total for number, (_, _, total) in self._sessions.items()}
        return {
            name: lost
            for number, name in self._stored.items()
            if (lost := totals[number] - kept[number] if number in totals else self._unreadable[number]) > 0
        }

    def _gather(self, file: BinaryIO) -> None:
        """Collect the sessions and the dictionaries, without which no entry can be placed or read."""
        for number, columns in _pages.rows(file):
            match columns:
                case [_, str(name), _, str(body), int(total), _]:
                    self._sessions[number] = (name, body, total)
                case [int(session), str(kind), bytes(dictionary)]:
                    self._dictionaries[session, kind] = dictionary
                    self._by_checksum[zlib.adler32(dictionary)] = dictionary
                case [_, _, _, _, _, _, bytes(packed)] if _entries.dictionary_checksum(packed) is None:
                    with suppress(zlib.error):
                        dictionary = _entries.inflate(packed)[: _entries.DICTIONARY_BYTES]
                        self._by_checksum[zlib.adler32(dictionary)] = dictionary

    def _keep(self, number: int, name: str, session: int, kind: str, packed: bytes) -> None:
        db, checksum, dictionary = self._db, _entries.dictionary_checksum(packed), b""
        if checksum is not None:
            stored = self._dictionaries.get((session, kind), b"")
            dictionary = self._by_checksum.get(checksum) or _mended(stored, checksum)
        try:
            entry = replace(_entries.unpack(packed, dictionary), id=name)
        except _entries.UNREADABLE:
            self._unreadable[session] += 1
            return
        # A freed page may still hold an entry that an import has replaced since.
        db.execute("DELETE FROM observations WHERE id = ? AND number < ?", (name, number))
        if db.execute("SELECT 1 FROM observations WHERE id = ?", (name,)).fetchone():
            return
        while db.execute("SELECT 1 FROM observations WHERE number = ?", (number,)).fetchone():
            number = -abs(number) - 1  # a damaged row number must not displace a sound row
        self._begin(session, entry)
        query = "SELECT body = ? FROM dictionaries WHERE session = ? AND kind = ?"
        if db.execute(query, (dictionary, session, entry.kind)).fetchone() == (1,):
            _entries.insert_packed(db, entry, session, number, packed)
        else:
            _entries.insert(db, entry, session, number)

    def _begin(self, number: int, first: Observation | None) -> None:
        """Store the session, unless it is there. One whose record is lost is made from its first entry."""
        if number in self._stored:
            return
        name, body, _ = self._sessions.get(number, ("", "", 0))
        if not 0 < len(name) <= 100 or name in self._stored.values():
            name = f"lost-{number}"
        try:
            session = replace(_entries.unpack_session(body), id=name)
        except _entries.UNREADABLE:
            session = _stand_in(name, first)
        _entries.insert_session(self._db, session, number)
        self._stored[number] = name


def _stand_in(name: str, first: Observation | None) -> Session:
    station = _UNKNOWN_STATION
    if first and first.prediction:
        with suppress(*_entries.UNREADABLE):
            station = _entries.retuned(station, first.prediction.frequency_hz)
    started = first.time if first else _entries.EARLIEST
    return Session(id=name, started=started, station=station, simulated=bool(first and first.simulated))


def _mended(dictionary: bytes, checksum: int) -> bytes:
    """Correct one wrong byte in a dictionary, by the Adler-32 that every entry packed with it holds.

    The checksum's low half is the sum of the bytes, so it gives the error. Its high half weights each byte by
    its distance from the end, so it gives the place. The entry's own checksum then proves the result.
    """
    found = zlib.adler32(dictionary)
    error = ((checksum & 0xFFFF) - (found & 0xFFFF)) % _ADLER_MODULUS
    if not error:
        return dictionary
    from_end = ((checksum >> 16) - (found >> 16)) * pow(error, -1, _ADLER_MODULUS) % _ADLER_MODULUS
    if not 0 < from_end <= len(dictionary):
        return dictionary
    mended = bytearray(dictionary)
    mended[-from_end] = (mended[-from_end] + error) % _ADLER_MODULUS % 256
    return bytes(mended)
