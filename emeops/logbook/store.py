"""Sessions and observations, in and out of the logbook's file."""

import os
import sqlite3
import zlib
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

from msgspec.structs import replace

from emeops.errors import InputError
from emeops.logbook import _entries
from emeops.logbook._access import transact
from emeops.logbook._entries import microseconds
from emeops.logbook._salvage import salvage
from emeops.logbook.database import LogbookError, explain, is_damage
from emeops.messages.log import Observation, Session, SessionLog
from emeops.station.model import Record

__all__ = ["Logbook", "LogbookError", "Period", "SessionSummary"]

T = TypeVar("T")

_BATCH = 500  # entries read under one lock, which then holds up a writer for a few milliseconds

_SELECT = """
SELECT o.number, o.id, s.id, CAST(o.body AS BLOB), CAST(d.body AS BLOB), p.body FROM observations o
JOIN sessions s ON s.number = o.session
JOIN dictionaries d ON d.session = o.session AND d.kind = o.kind
LEFT JOIN spectra p ON p.observation = o.number
"""
# A simulator may run on the real clock. Its first echo, which is the dictionary, then says so.
_SUMMARIES = f"""
SELECT id, body, total, detections,
    (SELECT max(time_us) / 1e6 FROM observations WHERE session = s.number
        AND time_us >= {microseconds(_entries.EARLIEST.timestamp())}
        AND time_us < {microseconds(_entries.LATEST.timestamp())}),
    (SELECT max(instr(CAST(body AS TEXT), '"simulated":true')) FROM dictionaries WHERE session = s.number)
FROM sessions s ORDER BY started_us, number
"""
# The plus keeps SQLite from seeking by time, which one damaged time would lead astray.
_IN_PERIOD = "FROM observations WHERE session = ? AND +time_us BETWEEN ? AND ?"


class Period(Record, frozen=True, kw_only=True):
    since_s: float = -1e12
    until_s: float = 1e12


ALWAYS = Period()


class SessionSummary(Record, frozen=True, kw_only=True):
    session: Session
    total: int
    detections: int  # observations in which the pulse or its stack was detected
    last_s: float | None  # the time of the latest observation
    simulated: bool  # its clock, or a source of its observations


class Logbook:
    """For one thread at a time. The file is open only during a call, and any number of programs may use it.

    Reading leaves out what is damaged, and counts it in `lost`. With `only_to_read`, a file that is moved
    or replaced raises `LogbookError`; otherwise the work goes on in whichever file has the name.
    """

    def __init__(self, path: Path | str, *, only_to_read: bool = False) -> None:
        self.path = Path(path)
        self.lost: dict[str, int] = {}  # entries that reading had to leave out, by the id of their session
        self.is_damaged = False  # reading met damage, whether or not that cost an entry
        self._begun: dict[str, Session] = {}
        self._salvaged: sqlite3.Connection | None = None  # read in place of a file that SQLite cannot read
        self._beyond_salvage: dict[str, int] = {}
        self._identity: os.stat_result | None = None
        identity = self._read(lambda db: self.path.stat())
        self._identity = identity if only_to_read else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._salvaged:
            self._salvaged.close()
        self._salvaged, self._beyond_salvage = None, {}

    def begin_session(self, session: Session) -> None:
        """A session that is already there stays as it was."""
        self._begun[session.id] = session
        self._write(lambda db: self._session_number(db, session.id))

    def add(self, observation: Observation, session: Session | None = None) -> bool:
        """On disk when it returns. False if the id is already there. A new `session` is begun with it.

        An observation that could not be read back, such as one with an infinite Doppler shift or an absurd
        date, raises a plain `InputError`: trying again cannot help.
        """
        if session:
            self._begun[session.id] = session
        return self.add_all([observation]) == 1

    def add_all(self, observations: Iterable[Observation], overwrite: bool = False) -> int:
        """Store all or none, and return how many were stored."""
        entries, stored = list(observations), set()

        def add(db: sqlite3.Connection) -> None:
            for index, entry in enumerate(entries):
                if overwrite:
                    db.execute("DELETE FROM observations WHERE id = ?", (entry.id,))
                elif db.execute("SELECT 1 FROM observations WHERE id = ?", (entry.id,)).fetchone():
                    continue
                _entries.insert(db, entry, self._session_number(db, entry.session_id))
                stored.add(index)

        self._write(add)
        return len(stored)

    def get(self, observation_id: str) -> Observation | None:
        """None if it is not there, or is damaged."""
        return self.get_all([observation_id])[0]

    def get_all(self, ids: Sequence[str]) -> list[Observation | None]:
        """As `get` for each, but the file is opened only once."""
        query = f"{_SELECT} WHERE o.id = ?"
        found = self._read(lambda db: [_checked(db.execute(query, (id_,)).fetchall()) for id_ in ids])
        return [self._unpack(*rows[0][1:]) if rows else None for rows in found]

    def sessions(self) -> list[SessionSummary]:
        """Oldest first."""
        return self._read(_summaries)

    def last_used(self) -> str | None:
        """The id of the session that was last added to, whatever its date."""
        query = (
            "SELECT id FROM sessions WHERE number = "
            "(SELECT session FROM observations ORDER BY number DESC LIMIT 1)"
        )
        row = self._read(lambda db: db.execute(query).fetchone())
        return str(row[0]) if row else None

    def read_session(self, session_id: str, limit: int, period: Period = ALWAYS) -> SessionLog:
        """The latest `limit` observations, oldest first."""

        def read(db: sqlite3.Connection) -> tuple[Session | None, int, list[Any]]:
            session, total, numbers = _index(db, session_id, period, max(0, limit))
            return (
                session,
                total,
                [row for batch in _batches(numbers) for row in _rows(db, session_id, batch)],
            )

        session, total, rows = self._read(read)
        if (session := session or self._begun.get(session_id)) is None:
            raise self._no_session(session_id)
        latest = tuple(filter(None, (self._unpack(*row[1:]) for row in rows)))
        lost = self._count_lost(session_id, len(rows) - len(latest))
        total += self._beyond_salvage.get(session_id, 0) if period == ALWAYS else 0
        return SessionLog(session=session, total=total, observations=latest, damaged=lost)

    def observations(self, session_id: str, period: Period = ALWAYS) -> Iterator[Observation]:
        """All of a session as it is now, oldest first, without holding it in memory or the file open."""
        identity = self._identity or self._read(lambda db: self.path.stat())
        done: array[int] = array("q")

        def rows_of(batch: Sequence[int], source: object, db: sqlite3.Connection) -> list[Any]:
            return _rows(db, session_id, batch) if self._salvaged is source else []

        while True:
            numbers = self._read(lambda db: _index(db, session_id, period)[2], identity)
            source, skipped, unreadable = self._salvaged, set(done), 0
            for batch in _batches(array("q", (number for number in numbers if number not in skipped))):
                rows = self._read(partial(rows_of, batch, source), identity)
                if not rows:
                    break  # damage was met: go on by the index of what was salvaged
                for number, *row in rows:
                    if observation := self._unpack(*row):
                        done.append(number)
                        yield observation
                    else:
                        unreadable += 1
            else:
                self._count_lost(session_id, unreadable)
                return

    def _count_lost(self, session_id: str, unreadable: int) -> int:
        if lost := unreadable + self._beyond_salvage.get(session_id, 0):
            self.lost[session_id] = lost
        return lost

    def _unpack(
        self, id_: str, session_id: str, body: bytes, dictionary: bytes, spectra: bytes | None
    ) -> Observation | None:
        observation = None
        try:
            observation = replace(_entries.unpack(body, dictionary), id=id_, session_id=session_id)
            if spectra:
                observed, expected = _entries.unpack_spectra(spectra)
                observation = replace(observation, observed=observed, expected=expected)
        except _entries.UNREADABLE:
            self.is_damaged = True
        return observation

    def _read(self, job: Callable[[sqlite3.Connection], T], identity: os.stat_result | None = None) -> T:
        try:
            if self._salvaged is None:
                try:
                    return transact(self.path, job, writing=False, same_as=identity or self._identity)
                except (sqlite3.Error, UnicodeError) as error:
                    if not (is_damage(error) and self._salvage()):
                        raise
            assert self._salvaged
            return job(self._salvaged)
        except (sqlite3.Error, OSError, UnicodeError) as error:
            raise explain(error, self.path) from error

    def _salvage(self) -> bool:
        """Read from a temporary copy from now on. False if the file holds nothing of a logbook."""
        db = sqlite3.connect("", isolation_level=None, check_same_thread=False)
        try:
            lost = salvage(self.path, db)
            if db.execute("SELECT 1 FROM sessions").fetchone():
                self._salvaged, self._beyond_salvage, self.is_damaged = db, lost, True
                self.lost |= lost
        finally:
            if self._salvaged is None:
                db.close()
        return self._salvaged is not None

    def _write(self, job: Callable[[sqlite3.Connection], object]) -> None:
        self.close()
        try:
            transact(self.path, job, writing=True)
        except (sqlite3.Error, OSError, UnicodeError) as error:
            raise explain(error, self.path) from error

    def _no_session(self, session_id: str) -> InputError:
        return InputError(f"{self.path} has no session {session_id!r}. `emeops log list` shows what it has.")

    def _session_number(self, db: sqlite3.Connection, session_id: str) -> int:
        if row := db.execute("SELECT number FROM sessions WHERE id = ?", (session_id,)).fetchone():
            return int(row[0])
        if (session := self._begun.get(session_id)) is None:
            raise self._no_session(session_id)
        return _entries.insert_session(db, session)


def _require(holds: object) -> None:
    """SQLite notices little damage by itself, so what it returns is checked against other records."""
    if not holds:
        raise sqlite3.DatabaseError("its records disagree")


def _session(session_id: str, body: str) -> Session:
    try:
        session = _entries.unpack_session(body)
    except _entries.UNREADABLE as error:
        raise sqlite3.DatabaseError(f"a session cannot be read: {error}") from None
    _require(session.id == session_id)
    return session


def _summaries(db: sqlite3.Connection) -> list[SessionSummary]:
    strays = "SELECT 1 FROM dictionaries WHERE session NOT IN (SELECT +number FROM sessions NOT INDEXED)"
    _require(not db.execute(strays).fetchone())
    summaries = []
    for session_id, body, total, detections, last_s, simulated in db.execute(_SUMMARIES):
        _require(isinstance(total, int) and isinstance(detections, int))
        session = _session(session_id, body)
        summaries.append(
            SessionSummary(
                session=session,
                total=total,
                detections=detections,
                last_s=last_s,
                simulated=session.simulated or bool(simulated),
            )
        )
    _require(len({each.session.id for each in summaries}) == len(summaries))
    return summaries


def _index(
    db: sqlite3.Connection, session_id: str, period: Period, limit: int = -1
) -> tuple[Session | None, int, Sequence[int]]:
    """Return the session, how many entries it has in the period, and the row numbers of the latest."""
    row = db.execute("SELECT number, body, total FROM sessions WHERE id = ?", (session_id,)).fetchone()
    if row is None:
        _require(not db.execute("SELECT 1 FROM sessions NOT INDEXED WHERE id = ?", (session_id,)).fetchone())
        return None, 0, ()
    number, body, total = row
    _require(
        db.execute("SELECT count(*) FROM observations WHERE session = ?", (number,)).fetchone() == (total,)
    )
    where = (number, -(2**63), 2**63 - 1)
    if period != ALWAYS:
        where = (number, microseconds(period.since_s), microseconds(period.until_s))
        (total,) = db.execute(f"SELECT count(*) {_IN_PERIOD}", where).fetchone()
    query = f"SELECT number {_IN_PERIOD} ORDER BY time_us DESC, number DESC LIMIT ?"
    numbers = array("q", (found for (found,) in db.execute(query, (*where, min(limit, total)))))
    _require(len(set(numbers)) == len(numbers) == (total if limit < 0 else min(limit, total)))
    return _session(session_id, body), total, numbers[::-1]


def _batches(numbers: Sequence[int]) -> Iterator[Sequence[int]]:
    return (numbers[first : first + _BATCH] for first in range(0, len(numbers), _BATCH))


def _rows(db: sqlite3.Connection, session_id: str, numbers: Sequence[int]) -> list[Any]:
    """Return the rows with those numbers, in that order."""
    query = f"{_SELECT} WHERE o.number IN ({','.join(map(str, numbers))})"
    found = {row[0]: row for row in db.execute(query) if row[2] == session_id}
    _require(found.keys() == set(numbers))
    return _checked([found[number] for number in numbers])


def _checked(rows: list[Any]) -> list[Any]:
    """A damaged dictionary would cost every entry of its session, and a salvage can mend it."""
    for _, id_, _, body, dictionary, _ in rows:
        _require(isinstance(id_, str) and body and dictionary)
        _require(_entries.dictionary_checksum(body) in (None, zlib.adler32(dictionary)))
    return rows
