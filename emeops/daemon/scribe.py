"""The daemon's side of the logbook, in its own thread so that a slow or full disk stops no prediction."""

import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from msgspec.structs import replace

from emeops.bus.hub import Busy, Respond
from emeops.daemon.worker import Worker
from emeops.errors import InputError
from emeops.logbook.store import Logbook, LogbookError
from emeops.messages.log import Observation, Session, SessionLog
from emeops.messages.prediction import Prediction

T = TypeVar("T")

logger = logging.getLogger(__name__)


class Scribe:
    def __init__(self, path: Path, on_stored: Callable[[Observation], None]) -> None:
        """`on_stored` is called in the scribe's thread."""
        self.problem: str | None = None
        self._path = path
        self._on_stored = on_stored
        self._logbook: Logbook | None = None
        self._worker = Worker("logbook")
        self._worker.submit(None, lambda: self._using(lambda logbook: None), lambda outcome: None)

    def close(self) -> None:
        self._worker.close(lambda: self._logbook.close() if self._logbook else None)

    def _using(self, job: Callable[[Logbook], T]) -> T:
        try:
            self._logbook = self._logbook or Logbook(self._path)
            return job(self._logbook)
        except LogbookError as error:
            if self.problem is None:
                logger.error("%s", error)
            self.problem = str(error)
            raise Busy(error) from None

    def store(
        self,
        peer: object,
        observation: Observation,
        session: Session,
        predict: Callable[[float], Prediction],
        respond: Respond,
        *,
        made_in: Session | None = None,
    ) -> None:
        """`session` is the running one. `made_in` is the `session` of the `Log` request."""

        def add(logbook: Logbook) -> bool:
            entry = observation
            if made_in and made_in.id != session.id:
                logbook.begin_session(made_in)
                entry = replace(entry, session_id=made_in.id)
            if entry.prediction is None:
                with suppress(InputError):  # a date outside the ephemeris is no reason to lose it
                    entry = replace(entry, prediction=predict(entry.time_s).brief())
            # One made before a restart joins its own session, if that reached the disk.
            if entry.session_id == session.id or not _has_session(logbook, entry.session_id):
                # Begun only now, so that a run in which nothing was logged leaves nothing.
                logbook.begin_session(session)
                entry = replace(entry, session_id=session.id, simulated=entry.simulated or session.simulated)
            new = logbook.add(entry)
            if new:
                self.problem = None
                self._on_stored(entry)
            return new

        self._worker.submit(peer, lambda: self._using(add), respond)

    def read(self, peer: object, session: Session, limit: int, respond: Respond) -> None:
        def read(logbook: Logbook) -> SessionLog:
            if _has_session(logbook, session.id):
                return logbook.read_session(session.id, limit)
            return SessionLog(session=session, total=0, observations=())

        self._worker.submit(peer, lambda: self._using(read), respond)


def _has_session(logbook: Logbook, session_id: str) -> bool:
    try:
        logbook.read_session(session_id, 0)
    except LogbookError:
        raise
    except InputError:
        return False
    return True
