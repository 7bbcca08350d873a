"""One transaction on the logbook, whose file may be renamed, moved or deleted at any moment.

The file is open only for the transaction, and holds all of it afterwards.
"""

import os
import sqlite3
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from pathlib import Path
from typing import TypeVar

from emeops.logbook import database
from emeops.logbook.database import LogbookError
from emeops.station._state import state_folder

T = TypeVar("T")

_RETRY_S = 0.003  # about as long as another program's transaction takes on an SSD
_DRAIN_S = 0.5  # several transactions on an SD card


def transact(
    path: Path,
    job: Callable[[sqlite3.Connection], T],
    *,
    writing: bool,
    same_as: os.stat_result | None = None,
) -> T:
    """Run the job on the file that has this name, and again on a new file if that one left meanwhile.

    With `same_as`, no other file will do. Errors of SQLite and of the system are passed on as they are.
    """
    path, deadline_s = Path(os.path.realpath(path)), time.monotonic() + database.BUSY_TIMEOUT_S
    while True:
        used = None
        try:
            creating = same_as is None and not _holds_anything(path)
            with _name_lock(path.parent, exclusive=writing or creating, creating=creating):
                if creating:
                    database.make_file(path)
                used = same_as or path.stat()
                if is_at(used, path):
                    result = _run(path, job, writing)
                    # A write to a file that has left may be undone by the journal that went with it.
                    if is_at(used, path):
                        return result
        except (sqlite3.Error, OSError) as error:
            left = not is_at(used, path) if used else isinstance(error, FileNotFoundError)
            if not (left or database.is_locked(error)) or time.monotonic() > deadline_s:
                raise
        if (same_as and not is_at(same_as, path)) or time.monotonic() > deadline_s + 1:
            raise LogbookError(f"The logbook {path} was moved or replaced while in use. Try again.")
        # Waiting here, and not inside SQLite, leaves the folder free for readers.
        time.sleep(_RETRY_S)


def is_at(file: os.stat_result, path: Path) -> bool:
    """Tell whether the path still names that very file."""
    try:
        return os.path.samestat(file, path.stat())
    except OSError:
        return False


def _holds_anything(path: Path) -> bool:
    try:
        return path.stat().st_size > 0
    except FileNotFoundError:
        return False


def _run(path: Path, job: Callable[[sqlite3.Connection], T], writing: bool) -> T:
    connect = database.connect if writing else database.connect_to_read
    with closing(connect(path, bare=True)) as db:
        db.execute("BEGIN EXCLUSIVE" if writing else "BEGIN")
        with db:
            result = job(db)
        if writing:
            # An older emeops that has the file open keeps it in write-ahead mode.
            db.execute("PRAGMA wal_checkpoint")
        return result


@contextmanager
def _name_lock(folder: Path, exclusive: bool, creating: bool) -> Iterator[None]:
    """Keep a renamed file and its successor from being in use together, or raise `BlockingIOError`.

    SQLite locks a file but finds its journal by name, so it would play one file's journal into the other.
    The lock is on the folder, and so leaves no file behind. Since that may be renamed too, the state folder
    is held as well, and whoever makes a new file first lets all transactions under way come to an end.
    """
    if creating:
        folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as held:
        locked = folder.stat()
        if not _lock(held, folder, exclusive):
            raise BlockingIOError
        # This one is shared with every other logbook, and a stalled program must not hold this one up.
        common, deadline_s = _common_folder(), time.monotonic() + _DRAIN_S
        with ExitStack() if creating else nullcontext(held) as holder:
            while common and not _lock(holder, common, creating) and time.monotonic() < deadline_s:
                time.sleep(_RETRY_S)
        if not is_at(locked, folder):
            raise FileNotFoundError(folder)
        yield


def _common_folder() -> Path | None:
    """Return a folder that all of this user's logbooks lock, or None if it cannot be made."""
    folder = state_folder() / "logbooks"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder


def _lock(held: ExitStack, folder: Path, exclusive: bool) -> bool:
    """Lock the folder until `held` is closed. False if another has it, or it has just been renamed."""
    if sys.platform == "win32":  # which renames nothing that SQLite has open
        return True
    import fcntl

    with ExitStack() as opened:
        try:
            descriptor = os.open(folder, os.O_RDONLY)
            opened.callback(os.close, descriptor)
            fcntl.flock(descriptor, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
        except (BlockingIOError, FileNotFoundError):
            return False
        except OSError:
            return True  # it cannot be locked at all, so SQLite's own locks must do
        held.push(opened.pop_all())
        return is_at(os.fstat(descriptor), folder)
