"""The latest entries, kept to be written again if the file that took them is lost or overwritten.

A move to another disk is a copy and then a deletion, so what is logged between the two is in neither file.
"""

import os
import sys
import zlib
from collections import deque
from contextlib import suppress
from pathlib import Path

import msgspec

from emeops.logbook._access import is_at
from emeops.logbook.store import Logbook
from emeops.messages.log import Observation, Session

KEPT = 600  # an hour of pulses, which is longer than any move takes


class Carryover:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._recent: deque[tuple[Session, bytes]] = deque(maxlen=KEPT)
        self._file: os.stat_result | None = None  # that which holds them
        self._descriptor: int | None = None
        self._newest = ""  # the id of the last entry that went into it
        self._owed = False  # that file is gone, and they have yet to be written again

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._file, self._descriptor, self._newest = None, None, ""

    @property
    def is_unsettled(self) -> bool:
        """Any thread may ask."""
        return bool(self._recent) and (self._owed or self._has_left())

    @property
    def is_empty(self) -> bool:
        return not self._recent

    def verify(self, logbook: Logbook) -> None:
        """Notice a file that was emptied, or had an older copy written over it, and so is still in place."""
        if self._newest and not self._has_left() and logbook.get(self._newest) is None:
            self._owed = self._owed or not self._has_left()  # it may have been renamed during the look

    def remember(self, session: Session, entry: Observation) -> None:
        self._newest = entry.id
        self._recent.append((session, zlib.compress(msgspec.json.encode(entry))))

    def settle(self, logbook: Logbook) -> int:
        """Follow the logbook to its present file, and return how many entries had to be written again.

        Call it before a write, so that the file is known, and again after `remember`.
        """
        written = 0
        while True:
            if self._has_left():
                self._owed = self._owed or not self._was_only_renamed()
                if not self._owed:  # the last may have gone into the new file, so it stays protected
                    self._recent = deque(list(self._recent)[-1:], KEPT)
                self.close()
            if self._file is None:
                with suppress(OSError):  # there is none until the next entry
                    self._watch()
            if not self._owed:
                return written
            for session in {session.id: session for session, _ in self._recent}.values():
                logbook.begin_session(session)
            entries = (zlib.decompress(packed) for _, packed in self._recent)
            written += logbook.add_all(msgspec.json.decode(entry, type=Observation) for entry in entries)
            self._owed = False

    def _has_left(self) -> bool:
        file = self._file
        return file is not None and not is_at(file, self._path)

    def _watch(self) -> None:
        if sys.platform == "win32":  # where an open file could not be renamed
            self._file = self._path.stat()
        else:
            # Held open, it shows whether the file still has a name, and no new file can get its identity.
            self._descriptor = os.open(self._path, getattr(os, "O_PATH", os.O_RDONLY))
            self._file = os.fstat(self._descriptor)

    def _was_only_renamed(self) -> bool:
        """Where that cannot be told, the answer is no: an entry in two files is better than in none."""
        with suppress(OSError):
            if self._descriptor is not None:
                return os.fstat(self._descriptor).st_nlink > 0
            return any(self._file and is_at(self._file, other) for other in self._path.parent.iterdir())
        return False
