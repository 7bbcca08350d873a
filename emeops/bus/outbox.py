"""Observations on their way to the logbook: kept, and sent again, until the daemon has stored them."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec

from emeops.errors import BusError, InputError
from emeops.messages.base import new_id
from emeops.messages.log import Observation, Session
from emeops.messages.requests import Log

MAX_WAITING = 20_000  # a day and a half of pulses
RETRY_S = 0.3
_MOST_HELD = 200  # also in memory, in case their folder is moved with the logbook; each costs about 12 kB

logger = logging.getLogger(__name__)


class _Beside(msgspec.Struct):
    """What a file in the folder holds beside the observation's own fields. Earlier releases wrote none."""

    session: Session | None = None


@dataclass(frozen=True)
class _Waiting:
    request: Log | None
    file: Path | None


class Outbox:
    def __init__(self, store: Callable[..., object], folder: Path | None) -> None:
        """With a `folder`, what is waiting survives this process and is sent by the next.

        `store` is given the observation, and then its session if `put` was given one.
        """
        self._store = store
        self._folder = folder
        left = sorted(folder.glob("*.json")) if folder else []
        self._waiting = deque(_Waiting(None, file) for file in left)
        self._changed = threading.Condition()
        self._closed = False
        self._thread = threading.Thread(target=self._deliver, name="outbox", daemon=True)
        self._thread.start()

    def __len__(self) -> int:
        return len(self._waiting)

    def put(self, observation: Observation, session: Session | None = None) -> None:
        request = Log(observation=observation, session=session)
        file = self._spool(request)
        with self._changed:
            if file or len(self._waiting) < MAX_WAITING:
                held = file is None or len(self._waiting) < _MOST_HELD
                self._waiting.append(_Waiting(request if held else None, file))
                self._changed.notify_all()
            else:
                logger.error("An observation is lost: %d are waiting. Free some disk space.", MAX_WAITING)

    def _spool(self, request: Log) -> Path | None:
        if self._folder is None:
            return None
        draft = self._folder / f"{time.time_ns():020d}-{new_id()}.part"
        fields = msgspec.structs.asdict(request.observation) | {"session": request.session}
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(msgspec.json.encode(fields))
            return draft.replace(draft.with_suffix(".json"))
        except OSError:  # a full disk: memory will have to do
            with suppress(OSError):
                draft.unlink()
            return None

    def flush(self, timeout_s: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: not self._waiting, timeout_s)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
            # The disk may have room again for what memory holds.
            held = [item.request for item in self._waiting if item.request and not item.file]
        if lost := sum(self._spool(request) is None for request in held):
            logger.error("%d observations never reached the logbook.", lost)

    def _deliver(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if self._closed:
                    return
                item = self._waiting[0]
            sent = self._send(item)
            with self._changed:
                if sent:
                    self._waiting.popleft()
                    self._changed.notify_all()
                else:
                    self._changed.wait_for(lambda: self._closed, RETRY_S)

    def _send(self, item: _Waiting) -> bool:
        """Return False if it is to be tried again."""
        try:
            request = item.request or _read(item.file)
            self._store(request.observation, *([request.session] if request.session else []))
        except BusError:
            return False
        except FileNotFoundError:
            logger.warning("%s is gone: another station has sent it, or it was moved.", item.file)
        except (InputError, msgspec.DecodeError, OSError) as error:
            logger.error("The logbook cannot take an observation: %s", error)
            if item.file:
                with suppress(OSError):
                    item.file.replace(item.file.with_suffix(".refused"))
        else:
            if item.file:
                with suppress(OSError):  # one that stays is sent again, and known by its id
                    item.file.unlink()
        return True


def _read(file: Path | None) -> Log:
    assert file
    text = file.read_bytes()
    session = msgspec.json.decode(text, type=_Beside).session
    return Log(observation=msgspec.json.decode(text, type=Observation), session=session)
