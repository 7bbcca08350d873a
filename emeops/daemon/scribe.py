"""The daemon's side of the logbook, in its own threads so that a slow or full disk stops no prediction."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

from msgspec.structs import replace

from emeops.bus.hub import Busy, Respond
from emeops.daemon.worker import Worker
from emeops.errors import InputError
from emeops.logbook._carryover import Carryover
from emeops.logbook._entries import UNREADABLE, check_date, retuned
from emeops.logbook.all_echo import same_band
from emeops.logbook.store import Logbook, LogbookError
from emeops.messages.log import Observation, Session, SessionLog
from emeops.messages.prediction import Prediction
from emeops.predict.predictor import Predictor

T = TypeVar("T")

_WATCH_S = 0.25  # for this long after a move to another disk, the entries made during it are only in memory

logger = logging.getLogger(__name__)

_predictor = lru_cache(maxsize=1)(Predictor)


class Scribe:
    def __init__(self, path: Path, on_stored: Callable[[Observation], None]) -> None:
        """`on_stored` is called in the scribe's thread."""
        self.problem: str | None = None
        self._path = path
        self._on_stored = on_stored
        self._carryover = Carryover(path)
        # A read of a damaged file is slow, and must not hold up the entries.
        self._writer, self._reader = Worker("logbook"), Worker("logbook reader")
        self._closing = threading.Event()
        self._tend()
        self._watcher = threading.Thread(target=self._watch, name="logbook watch", daemon=True)
        self._watcher.start()

    def close(self) -> None:
        def finish() -> None:
            if not self._carryover.is_empty:
                with suppress(Busy):
                    self._using(lambda logbook: None)
            self._carryover.close()

        self._closing.set()
        self._watcher.join()
        self._reader.close()
        self._writer.close(finish)

    def _watch(self) -> None:
        while not self._closing.wait(_WATCH_S):
            if self._carryover.is_unsettled:
                self._tend()

    def _tend(self) -> None:
        with suppress(Busy):  # then other work is waiting, which does the same
            self._writer.submit(None, lambda: self._using(lambda logbook: None), lambda outcome: None)

    def _using(self, job: Callable[[Logbook], T]) -> T:
        try:
            with Logbook(self._path) as logbook:
                self._carryover.verify(logbook)
                written = self._carryover.settle(logbook)
                result = job(logbook)
                written += self._carryover.settle(logbook)
        except LogbookError as error:
            if self.problem is None:
                logger.error("%s", error)
            self.problem = str(error)
            raise Busy(error) from None
        if written:
            logger.warning(
                "%s was moved, deleted or overwritten. The latest %d entries are in it again.",
                self._path,
                written,
            )
        return result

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
        """`session` and `predict` are the running station's. `made_in` is the `session` of the request."""

        def add(logbook: Logbook) -> bool:
            check_date(observation.time)
            own = made_in or _stored_session(logbook, observation, session) or _likely(observation, session)
            running = own.id == session.id
            entry = replace(observation, session_id=own.id, simulated=observation.simulated or own.simulated)
            if entry.prediction is None:
                # The operator may have changed band within the session while the entry waited.
                live = running and same_band(
                    own.station.radio.frequency_hz, session.station.radio.frequency_hz
                )
                with suppress(InputError):  # a date outside the ephemeris is no reason to lose it
                    prediction = (predict if live else _predictor(own.station).predict)(entry.time_s)
                    entry = replace(entry, prediction=prediction.brief())
            if running:
                own = replace(own, started=session.started)
            # Begun only now, so that a run in which nothing was logged leaves nothing.
            new = logbook.add(entry, own)
            if new:
                self._carryover.remember(own, entry)
                self.problem = None
                self._on_stored(entry)
            return new

        self._writer.submit(peer, lambda: self._using(add), respond)

    def read(self, peer: object, session: Session, limit: int, respond: Respond) -> None:
        def read() -> SessionLog:
            try:
                with Logbook(self._path) as logbook:
                    return logbook.read_session(session.id, limit)
            except LogbookError as error:
                raise Busy(error) from None
            except InputError:  # nothing has been logged in it
                return SessionLog(session=session, total=0, observations=())

        self._reader.submit(peer, read, respond)


def _stored_session(logbook: Logbook, entry: Observation, running: Session) -> Session | None:
    """Return the session that the entry names, if that is the running one or has reached the disk."""
    if entry.session_id in ("", running.id):
        return running
    try:
        return logbook.read_session(entry.session_id, 0).session
    except LogbookError:
        raise
    except InputError:
        return None


def _likely(entry: Observation, running: Session) -> Session:
    """Return a session for an entry whose own is known only by its id, as in an earlier release's outbox.

    It joins the running session unless it plainly is not of it. The stand-in has the running station, on
    the entry's band.
    """
    station = running.station
    if entry.prediction and not same_band(entry.prediction.frequency_hz, station.radio.frequency_hz):
        with suppress(*UNREADABLE):
            station = retuned(station, entry.prediction.frequency_hz)
    if station == running.station and entry.simulated == running.simulated:
        return running
    return Session(id=entry.session_id[:100], started=entry.time, station=station, simulated=entry.simulated)
