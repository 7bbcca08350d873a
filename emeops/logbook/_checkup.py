"""Reads a whole logbook in search of damage, for `emeops doctor` and for a backup."""

import glob
import sqlite3
from dataclasses import dataclass
from pathlib import Path

from emeops.errors import InputError
from emeops.logbook._access import transact
from emeops.logbook.database import MEND, ORPHAN_MARK, explain, is_damage
from emeops.logbook.store import Logbook
from emeops.logbook.words import damage_found


@dataclass(frozen=True)
class Condition:
    readable: int  # entries
    lost: int
    is_damaged: bool


def examine(path: Path) -> Condition:
    """Unpack every entry, and have SQLite check its pages and indexes."""
    with Logbook(path, only_to_read=True) as logbook:
        readable = sum(1 for each in logbook.sessions() for _ in logbook.observations(each.session.id))
        return Condition(readable, sum(logbook.lost.values()), logbook.is_damaged or not _is_intact(path))


def _is_intact(path: Path) -> bool:
    try:
        query = "PRAGMA integrity_check(1)"
        found = transact(path, lambda db: db.execute(query).fetchall(), writing=False, same_as=path.stat())
    except (sqlite3.Error, OSError, UnicodeError) as error:
        if is_damage(error):
            return False
        raise explain(error, path) from error
    return found == [("ok",)]


def logbook_problems(path: Path) -> list[tuple[str, str]]:
    """Read the whole logbook, and return each problem with its cure. A file that is not there has none."""
    problems = []
    try:
        if path.exists() and (condition := examine(path)).is_damaged:
            problems.append((damage_found(path, condition.lost), MEND))
    except InputError as error:
        cause, _, cure = str(error).rpartition(". ")
        problems.append((f"{cause}.", cure))
    orphans = sorted(path.parent.glob(f"{glob.escape(path.name)}-wal{ORPHAN_MARK}*"))
    if not path.exists() and (left := Path(f"{path}-wal")).is_file() and left.stat().st_size:
        orphans.append(left)
    problems += [
        (
            f"{orphan} may hold the last entries of a logbook that was moved without it.",
            "Put it beside that logbook, under that logbook's name with -wal added.",
        )
        for orphan in orphans
    ]
    return problems
