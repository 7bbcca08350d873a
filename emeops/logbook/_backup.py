"""A verified copy of the logbook, made while it is in use."""

import os
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from emeops._replacing import replace_file
from emeops.errors import InputError
from emeops.logbook._access import transact
from emeops.logbook._checkup import Condition, examine
from emeops.logbook._salvage import salvage
from emeops.logbook.database import SIDE_FILES, is_damage
from emeops.logbook.store import Logbook


def back_up(path: Path, destination: Path) -> Condition:
    """Copy all that can be read into a new, sound file, and return the condition of the original."""
    _refuse_taken(path, destination)
    Logbook(path, only_to_read=True).close()  # refuses what is no logbook
    try:
        # The copy gets its name only once it is whole.
        with TemporaryDirectory(prefix=".emeops-backup-", dir=destination.parent) as folder:
            draft = Path(folder) / "copy"
            copied = _copy(path, draft)
            condition = examine(draft) if copied else None
            if condition is None or condition.is_damaged:
                draft, condition = _mend(draft if copied else path, Path(folder) / "mended", path)
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            destination.touch(exist_ok=False)  # claims the name, which a rename alone would take by force
            replace_file(draft, destination)
    except (sqlite3.Error, OSError) as error:
        raise InputError(
            f"Cannot copy {path} to {destination}: {getattr(error, 'strerror', None) or error}. "
            "Check that the folder is there and has room, and that no program has locked the logbook."
        ) from None
    return condition


def _refuse_taken(path: Path, destination: Path) -> None:
    # SQLite would take a file left by an earlier logbook of that name for a part of the copy.
    for end in ("", *SIDE_FILES):
        if os.path.lexists(taken := f"{destination}{end}"):
            raise InputError(f"{taken} is there already, and was left as it is. Give another name.")
        if destination.resolve() == Path(f"{path.resolve()}{end}"):
            raise InputError(f"The logbook itself needs the name {destination}. Give another name.")


def _new_file(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(path, isolation_level=None)
    db.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")  # a draft, flushed at the end
    return db


def _copy(path: Path, draft: Path) -> bool:
    """Copy the file as it is at one instant. False if it is too damaged for SQLite to do that."""

    def copy(db: sqlite3.Connection) -> None:
        db.execute(
            "SELECT 1 FROM sessions"
        ).fetchone()  # takes the lock, for which `backup` would wait for ever
        with closing(_new_file(draft)) as target:
            db.backup(target)

    try:
        transact(path, copy, writing=False, same_as=path.stat())
    except (sqlite3.Error, UnicodeError) as error:
        if is_damage(error):
            return False
        raise
    return True


def _mend(source: Path, draft: Path, original: Path) -> tuple[Path, Condition]:
    with closing(_new_file(draft)) as db:
        lost = sum(salvage(source, db).values())
    condition = examine(draft)
    if condition.is_damaged or (source != original and not examine(original).is_damaged):
        raise InputError("The copy did not read back as it was written, and is removed. Try another disk.")
    return draft, replace(condition, lost=lost, is_damaged=True)
