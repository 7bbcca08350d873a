"""Recent waterfall rows and echo boxes, each with the Doppler that the page needs to take it out."""

from collections import deque

from msgspec.structs import replace

from emeops.messages.echoes import EchoBox
from emeops.messages.log import Observation
from emeops.messages.prediction import Prediction
from emeops.messages.receiver import Overview, WaterfallRow
from emeops.station.model import Record
from emeops.times import to_seconds
from emeops_console._hops import Hops, find_hops

KEPT_S = 300.0
MAX_ROWS = 3000
MAX_BOXES = 500
LEAD_S = 0.3  # a box's carrier counts from just before its echo,
HOLD_S = 60.0  # and until this long after it


class Row(Record, frozen=True, kw_only=True):
    end_s: float
    duration_s: float
    floor_db: float
    step_db: float
    noise_db: float | None
    bands: tuple[Overview, ...]  # coarse first, so that the fine bins are drawn over it
    carrier_hz: float  # of the transmission whose echo may be in this row
    doppler_hz: float
    rate_hz_s: float
    simulated: bool


class Box(Record, frozen=True, kw_only=True):
    box: EchoBox
    frequency_hz: float  # the station's, when the box came
    start_doppler_hz: float
    end_doppler_hz: float
    snr_db: float | None = None  # of its echo, once that has been detected by itself


class History:
    def __init__(self) -> None:
        self.rows: deque[Row] = deque(maxlen=MAX_ROWS)
        self.boxes: dict[str, Box] = {}

    def carrier_hz(self, time_s: float, prediction: Prediction, idle_hz: float | None) -> float:
        """What the echo of this instant was sent on. With no echo of late: `idle_hz`, or the station's.

        Once that echo has ended the next pulse takes over, so that its leakage lies on its own carrier.
        """
        next_hz = None
        for entry in reversed(self.boxes.values()):
            box = entry.box
            if to_seconds(box.start) - LEAD_S <= time_s:
                if time_s < to_seconds(box.end) + HOLD_S and entry.frequency_hz == prediction.frequency_hz:
                    return next_hz if next_hz and time_s > to_seconds(box.end) + LEAD_S else box.transmit_hz
                break
            if to_seconds(box.transmit_start) - LEAD_S <= time_s:
                next_hz = box.transmit_hz
        return idle_hz or prediction.frequency_hz

    def hops(self, prediction: Prediction) -> Hops | None:
        """Return the band in which the pulses on this frequency hop, until `HOLD_S` after the last."""
        boxes = [each.box for each in self.boxes.values() if each.frequency_hz == prediction.frequency_hz]
        if not boxes or prediction.time_s > to_seconds(boxes[-1].end) + HOLD_S:
            return None
        return find_hops([box.transmit_hz for box in boxes], prediction.frequency_hz)

    def add_row(self, message: WaterfallRow, prediction: Prediction, idle_hz: float | None) -> Row:
        middle_s = message.time_s - message.duration_s / 2
        fine = Overview(start_hz=message.start_hz, step_hz=message.step_hz, levels=message.levels)
        row = Row(
            end_s=message.time_s,
            duration_s=message.duration_s,
            floor_db=message.floor_db,
            step_db=message.step_db,
            noise_db=message.noise_db,
            bands=tuple(band for band in (message.overview, fine) if band and band.step_hz > 0),
            carrier_hz=self.carrier_hz(middle_s, prediction, idle_hz),
            doppler_hz=_doppler_hz(prediction, middle_s),
            rate_hz_s=prediction.echo.doppler_rate_hz_s,
            simulated=message.simulated,
        )
        self.rows.append(row)
        return row

    def add_box(self, box: EchoBox, prediction: Prediction) -> Box:
        entry = self.boxes[box.id] = Box(
            box=box,
            frequency_hz=prediction.frequency_hz,
            start_doppler_hz=_doppler_hz(prediction, to_seconds(box.start)),
            end_doppler_hz=_doppler_hz(prediction, to_seconds(box.end)),
        )
        if len(self.boxes) > MAX_BOXES:
            del self.boxes[next(iter(self.boxes))]
        return entry

    def add_measurement(self, observation: Observation) -> Box | None:
        """The box that it belongs to, if it found an echo there."""
        id_, measured = str(observation.details.get("transmission_id")), observation.measurement
        if id_ not in self.boxes or not (measured and measured.detected):
            return None
        self.boxes[id_] = replace(self.boxes[id_], snr_db=measured.snr_db)
        return self.boxes[id_]

    def forget_old(self, now_s: float) -> None:
        while self.rows and self.rows[0].end_s < now_s - KEPT_S:
            self.rows.popleft()
        self.boxes = {
            id_: kept for id_, kept in self.boxes.items() if kept.box.end.timestamp() > now_s - KEPT_S
        }

    def forget_future(self, now_s: float) -> None:
        """For when the clock has stepped back."""
        self.rows = deque((row for row in self.rows if row.end_s <= now_s), maxlen=MAX_ROWS)
        self.boxes = {
            id_: kept for id_, kept in self.boxes.items() if kept.box.transmit_start.timestamp() <= now_s
        }


def _doppler_hz(prediction: Prediction, time_s: float) -> float:
    if prediction.curve and prediction.curve.covers(time_s):
        return prediction.curve.at(prediction.curve.doppler_hz, time_s)
    return prediction.echo.doppler_hz + prediction.echo.doppler_rate_hz_s * (time_s - prediction.time_s)
