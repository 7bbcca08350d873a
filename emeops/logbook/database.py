"""The logbook's file: its format, how it is opened, and what to tell the operator when it fails."""

import os
import sqlite3
import stat
import time
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import quote

from emeops.errors import InputError
from emeops.logbook._pages import PAGE_BYTES

APPLICATION_ID = int.from_bytes(b"EMEo", "big")
FORMAT = 1
BUSY_TIMEOUT_S = 5.0
CACHE_KIB = 128  # the system caches the file anyway

# Every later release must open this. A change takes a new FORMAT and a step that upgrades the old one.
# The bodies are the JSON of `Session` and `Observation`, so those and the records inside them are format too.
# They may gain a field with a default. A field renamed, a range narrowed or a new `kind` takes a new FORMAT.
_SCHEMA = f"""
BEGIN IMMEDIATE;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE IF NOT EXISTS sessions (
    number INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    started_us INTEGER NOT NULL,
    body TEXT NOT NULL,
    total INTEGER NOT NULL DEFAULT 0,
    detections INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE IF NOT EXISTS dictionaries (
    session INTEGER NOT NULL REFERENCES sessions,
    kind TEXT NOT NULL,
    body BLOB NOT NULL,
    PRIMARY KEY (session, kind)
);
CREATE TABLE IF NOT EXISTS observations (
    number INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    session INTEGER NOT NULL REFERENCES sessions,
    time_us INTEGER NOT NULL,
    kind TEXT NOT NULL,
    detected INTEGER NOT NULL,
    body BLOB NOT NULL
);
CREATE INDEX IF NOT EXISTS observations_by_time ON observations (session, time_us);
CREATE TABLE IF NOT EXISTS spectra (
    observation INTEGER PRIMARY KEY REFERENCES observations ON DELETE CASCADE,
    stack TEXT NOT NULL UNIQUE,
    time_us INTEGER NOT NULL,
    body BLOB NOT NULL
);
CREATE TRIGGER IF NOT EXISTS count_added AFTER INSERT ON observations BEGIN
    UPDATE sessions SET total = total + 1, detections = detections + new.detected WHERE number = new.session;
END;
CREATE TRIGGER IF NOT EXISTS count_removed AFTER DELETE ON observations BEGIN
    UPDATE sessions SET total = total - 1, detections = detections - old.detected WHERE number = old.session;
END;
COMMIT;
"""

_ANOTHER = "Give another file as `path` under [log] in the station file."
MEND = "`emeops log backup` copies all that can be read into a sound file; put that in its place."
SIDE_FILES = ("-journal", "-wal", "-shm")  # what SQLite adds to the name for files of its own
ORPHAN_MARK = ".orphan-"

_DAMAGE_CODES = (sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_TOOBIG)
_BAD_SECTOR_CODES = (sqlite3.SQLITE_IOERR_READ, sqlite3.SQLITE_IOERR_CORRUPTFS)


class LogbookError(InputError):
    """The disk or the file failed. The same call may be tried again."""


def connect(path: Path, *, bare: bool = False) -> sqlite3.Connection:
    """Open the logbook, making it if the file is absent or empty. Any other file is left as it is.

    A `bare` connection neither makes an absent file nor waits for a lock: its caller sees to both.
    """
    with suppress(FileNotFoundError):
        if not stat.S_ISREG(path.stat().st_mode):
            raise LogbookError(f"The logbook {path} is not a file. {_ANOTHER}")
    if not bare:
        make_file(path)
    # An immutable connection neither recovers a journal nor leaves one behind. It takes no lock
    # either, so it may trip over a write in progress; the real connection then decides.
    with closing(_open(path, "mode=ro&immutable=1")) as peek, suppress(sqlite3.Error):
        _is_made(peek, path)
    connection = _open(path, "mode=rw", 0.0 if bare else BUSY_TIMEOUT_S)
    try:
        if not _is_made(connection, path):
            make_tables(connection)
        # Earlier releases kept the latest entries in a write-ahead log, which a renamed file leaves behind.
        # This takes it in. It fails while one of them has the file open, or if the file is read-only.
        with suppress(sqlite3.OperationalError):
            connection.execute("PRAGMA journal_mode = DELETE")
        connection.execute("PRAGMA synchronous = EXTRA")  # FULL does not flush the journal's removal
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute(f"PRAGMA cache_size = -{CACHE_KIB}")
        connection.execute("PRAGMA cache_spill = OFF")  # so the file changes only in the instant of a commit
    except BaseException:
        connection.close()
        raise
    return connection


def connect_to_read(path: Path, *, bare: bool = False) -> sqlite3.Connection:
    """Works on a full or read-only disk too, where SQLite cannot make the files of a write-ahead log."""
    try:
        return connect(path, bare=bare)
    except sqlite3.OperationalError as error:
        # With such a file beside it, the logbook's own file is not the whole truth.
        if is_locked(error) or any(_size(Path(f"{path}{end}")) for end in ("-wal", "-journal")):
            raise
        return _open(path, "mode=ro&immutable=1")


def make_file(path: Path) -> None:
    """Make an empty file, unless there is one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # This holds the last entries of a logbook that was renamed under an earlier release. SQLite would
    # delete it on finding a new file.
    if not _size(path) and _size(orphan := Path(f"{path}-wal")):
        orphan.rename(f"{orphan}{ORPHAN_MARK}{time.time_ns()}")
    with suppress(FileExistsError):
        path.touch(0o644, exist_ok=False)


def make_tables(connection: sqlite3.Connection) -> None:
    connection.executescript(f"PRAGMA page_size = {PAGE_BYTES}; {_SCHEMA}")


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


def _open(path: Path, options: str, timeout_s: float = 0.0) -> sqlite3.Connection:
    uri = f"file:{quote(os.fsencode(path), safe='')}?{options}"
    return sqlite3.connect(uri, timeout_s, uri=True, isolation_level=None, check_same_thread=False)


def _is_made(connection: sqlite3.Connection, path: Path) -> bool:
    """False for an empty file. Refuses what is not a logbook that this release can read."""
    owner, version, pages = connection.execute(
        "SELECT * FROM pragma_application_id, pragma_user_version, pragma_page_count"
    ).fetchone()
    # SQLite takes a file of one byte for an empty one.
    if pages == 0 and path.stat().st_size != 1:
        return False
    if (owner ^ APPLICATION_ID).bit_count() == 1 or (owner == APPLICATION_ID and version < 1):
        raise sqlite3.DatabaseError("its header has a wrong bit")
    if owner != APPLICATION_ID:
        raise LogbookError(f"{path} is not an emeops logbook, and was left as it is. {_ANOTHER}")
    if version > FORMAT:
        raise LogbookError(
            f"The logbook {path} has format {version}, and this emeops reads up to format {FORMAT}. "
            "It was left as it is. Upgrade emeops to open it."
        )
    return True


def _code(error: Exception) -> int:
    return int(getattr(error, "sqlite_errorcode", 0))


def is_locked(error: Exception) -> bool:
    busy = _code(error) & 0xFF in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)
    return busy or isinstance(error, BlockingIOError)


def is_damage(error: Exception) -> bool:
    """Tell whether the fault lies in what the file holds, so that trying again cannot help."""
    # SQLite's message may quote the damaged bytes. An error without a code is Python's own, or ours.
    return isinstance(error, UnicodeError) or (
        isinstance(error, sqlite3.DatabaseError)
        and (_code(error) & 0xFF in (0, *_DAMAGE_CODES) or _code(error) in _BAD_SECTOR_CODES)
    )


def damaged(path: Path, detail: object) -> LogbookError:
    return LogbookError(f"The logbook {path} is damaged ({detail}). {MEND}")


def explain(error: sqlite3.Error | OSError | UnicodeError, path: Path) -> LogbookError:
    code = _code(error) & 0xFF
    if code == sqlite3.SQLITE_NOTADB:
        return LogbookError(f"{path} is not an emeops logbook, and was left as it is. {_ANOTHER}")
    if is_damage(error):
        return damaged(path, error)
    if code == sqlite3.SQLITE_FULL:
        return LogbookError(f"The disk that holds the logbook {path} is full. Free some space on it.")
    if is_locked(error):
        return LogbookError(f"Another program has locked the logbook {path}. Close it there.")
    return LogbookError(
        f"The logbook {path} cannot be used ({error}). Check that its disk is connected and not full, "
        "and that you may write to the file and its folder."
    )
