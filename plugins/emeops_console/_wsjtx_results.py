"""What WSJT-X has measured of late, which is the verdict of a station that has no receiver of its own."""

from collections import deque
from typing import Literal

from emeops.logbook.estimates import compared_prediction, is_own_echo
from emeops.messages.log import Measurement, Observation
from emeops.messages.prediction import Dx, Link, Prediction
from emeops.station._bands import same_band
from emeops.station.model import Record

KEPT = 50  # five minutes of echo cycles
HOLD_S = 150.0  # a turn each way in Q65-60, and the time to decode it

Kind = Literal["echo", "dx", "decode", "monitor"]  # "dx" is a decode of the DX station


class Result(Record, frozen=True, kw_only=True):
    time_s: float
    kind: Kind
    measured: Measurement | None
    predicted_snr_db: float | None
    unmatched: bool  # WSJT-X's Doppler is for another band or site
    message: str


class WsjtxResults:
    def __init__(self) -> None:
        self._results: deque[Result] = deque(maxlen=KEPT)
        self._session_id = ""
        self._frequency_hz = 0.0

    def add(self, observation: Observation) -> None:
        """Keep a result of WSJT-X's. One of another kind, session or band starts the series again."""
        if observation.kind not in ("wsjtx-echo", "wsjtx-decode") or not observation.prediction:
            return
        result = _result_of(observation)
        if not self.series(observation.session_id, observation.prediction):
            self._results.clear()
        elif (last := self._results[-1]).kind != result.kind:
            # A stranger's decode, or the noise heard after a test, must not push aside what was sought.
            sought = ("echo", "dx")
            if last.kind in sought and result.kind not in sought and result.time_s < last.time_s + HOLD_S:
                return
            self._results.clear()
        self._results.append(result)
        self._session_id, self._frequency_hz = observation.session_id, observation.prediction.frequency_hz

    def series(self, session_id: str, prediction: Prediction) -> list[Result]:
        """Return the results, oldest first, unless the station has since changed its session or band."""
        current = session_id == self._session_id and same_band(prediction.frequency_hz, self._frequency_hz)
        return list(self._results) if current else []


def _result_of(observation: Observation) -> Result:
    prediction = compared_prediction(observation)
    kind: Kind
    predicted: Link | Dx | None
    if is_own_echo(observation):
        kind, predicted = "echo", prediction.link if prediction else None
    elif observation.details.get("from_dx"):
        kind, predicted = "dx", prediction.dx if prediction else None
    else:
        kind, predicted = "decode" if observation.kind == "wsjtx-decode" else "monitor", None
    return Result(
        time_s=observation.time_s,
        kind=kind,
        measured=observation.stack or observation.measurement,
        predicted_snr_db=predicted.snr_db if predicted else None,
        unmatched=prediction is None,
        message=observation.note,
    )
