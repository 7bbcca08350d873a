"""What goes from the bus to each browser. A browser asks for each batch, so a slow one only loses rows."""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field

import msgspec
from msgspec.structs import replace

from emeops.bus.client import Client
from emeops.errors import BusError, InputError
from emeops.messages.base import Message
from emeops.messages.daemon import State, Status, Tick
from emeops.messages.echoes import EchoBox
from emeops.messages.log import Observation
from emeops.messages.prediction import Prediction
from emeops.messages.receiver import NoiseReading, ReceiverState, Verdict, WaterfallRow
from emeops.messages.rig import KeyerState, RigState
from emeops.messages.rotator import RotatorState
from emeops_console._wsjtx_results import KEPT, Result, WsjtxResults
from emeops_console.entries import Entry, entry_of
from emeops_console.history import MAX_BOXES, Box, History, Row

# Of these a browser gets only the latest.
_STATES = (Tick, State, Status, Prediction, Verdict, NoiseReading, ReceiverState)
_DEVICES = (RigState, RotatorState, KeyerState)
TOPICS = (*_STATES, *_DEVICES, WaterfallRow, EchoBox, Observation)

FRESH_S = 1.0
CATCH_UP_S = 60.0  # within the prediction's Doppler curve
WAITING_ROWS = 40
WAITING_ENTRIES = 200
HISTORY_ROWS_A_BATCH = 120


@dataclass(eq=False)
class Browser:
    """What one browser has yet to get."""

    history: list[Row]
    boxes: deque[Box]
    rows: deque[Row] = field(default_factory=lambda: deque(maxlen=WAITING_ROWS))
    entries: deque[Entry] = field(default_factory=lambda: deque(maxlen=WAITING_ENTRIES))
    sent: dict[str, Message] = field(default_factory=dict)
    wsjtx: list[Result] | None = None  # as last sent


class Feed:
    def __init__(self, client: Client) -> None:
        self.browsers: set[Browser] = set()
        self._client = client
        self._history = History()
        self._wsjtx = WsjtxResults()
        self._tick: Tick | None = None

    def catch_up(self) -> None:
        """Ask the daemon for the boxes and WSJT-X's results of the time when the console was not running."""
        with suppress(BusError, InputError):
            snapshot = self._client.state()
            for box in snapshot.boxes:
                if box.end.timestamp() > snapshot.prediction.time_s - CATCH_UP_S:
                    self._history.add_box(box, snapshot.prediction)
            for observation in self._client.read_log(KEPT).observations:
                self._wsjtx.add(observation)

    def join(self) -> Browser:
        browser = Browser(list(self._history.rows), deque(self._history.boxes.values(), maxlen=MAX_BOXES))
        self.browsers.add(browser)
        return browser

    def take(self, message: Message) -> None:
        prediction = self._client.latest(Prediction)
        match message:
            case Tick():
                if self._tick and self._tick.epoch != message.epoch:
                    self._history.forget_future(message.time_s)
                self._history.forget_old(message.time_s)
                self._tick = message
            case WaterfallRow() if prediction:
                row = self._history.add_row(message, prediction, self._rig_hz())
                for browser in self.browsers:
                    browser.rows.append(row)
            case EchoBox() if prediction:
                box = self._history.add_box(message, prediction)
                for browser in self.browsers:
                    browser.boxes.append(box)
            case Observation():
                self._wsjtx.add(message)
                entry, measured = entry_of(message), self._history.add_measurement(message)
                for browser in self.browsers:
                    browser.entries.append(entry)
                    if measured:
                        browser.boxes.append(measured)

    def _rig_hz(self) -> float | None:
        rig = self._client.fresh(RigState, 2 * FRESH_S)
        return rig.transmit_air_hz if rig and rig.connected else None

    def _wsjtx_news(self, browser: Browser) -> list[Result] | None:
        state, prediction = self._client.latest(State), self._client.latest(Prediction)
        series = self._wsjtx.series(state.session_id, prediction) if state and prediction else None
        before, browser.wsjtx = browser.wsjtx, series
        return None if series == before else series

    def batch(self, browser: Browser) -> bytes:
        """The news for this browser, as JSON. History goes newest first, a piece with each batch."""
        latest = {}
        for kind in (*_STATES, *_DEVICES):
            message = self._client.fresh(kind, FRESH_S)
            if message and message is not browser.sent.get(kind.topic):
                browser.sent[kind.topic] = message
                latest[kind.topic] = replace(message, curve=None) if kind is Prediction else message
        prediction = self._client.latest(Prediction)
        text = msgspec.json.encode(
            {
                "latest": latest,
                "carrier_hz": prediction
                and self._history.carrier_hz(prediction.time_s, prediction, self._rig_hz()),
                "hops": prediction and self._history.hops(prediction),
                "rows": list(browser.rows),
                "history": browser.history[-HISTORY_ROWS_A_BATCH:],
                "boxes": list(browser.boxes),
                "entries": list(browser.entries),
                "wsjtx": self._wsjtx_news(browser),
            }
        )
        del browser.history[-HISTORY_ROWS_A_BATCH:]
        for waiting in (browser.rows, browser.boxes, browser.entries):
            waiting.clear()
        return text
