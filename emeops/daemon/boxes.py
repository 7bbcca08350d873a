"""Turn reported transmissions into the boxes where their echoes are due."""

from collections import OrderedDict
from collections.abc import Callable

from msgspec.structs import astuple, replace

from emeops.errors import InputError
from emeops.messages.echoes import EchoBox, Edges, Transmission
from emeops.messages.prediction import Prediction
from emeops.station.frequency_plan import FrequencyPlan
from emeops.times import to_datetime, to_seconds

LONGEST_S = 900.0
FURTHEST_S = 86_400.0
KEPT = 50
MAX_OPEN = 4

Predict = Callable[[float], Prediction]


def echo_box(sent: Transmission, now_s: float, predict: Predict, plan: FrequencyPlan) -> EchoBox:
    start_s = to_seconds(sent.start)
    end_s = to_seconds(sent.end) if sent.end else min(max(now_s, start_s), start_s + LONGEST_S)
    (first_s, first), (last_s, last) = _arrival(start_s, predict), _arrival(end_s, predict)
    transmit_hz = sent.frequency_hz or first.frequency_hz
    # Doppler is proportional to the carrier, which the rig may have moved.
    scale = transmit_hz / first.frequency_hz
    air = Edges(
        start_low_hz=transmit_hz + scale * first.window.low_hz,
        start_centre_hz=transmit_hz + scale * first.window.centre_hz,
        start_high_hz=transmit_hz + scale * first.window.high_hz,
        end_low_hz=transmit_hz + scale * last.window.low_hz,
        end_centre_hz=transmit_hz + scale * last.window.centre_hz,
        end_high_hz=transmit_hz + scale * last.window.high_hz,
    )
    sweep_hz = scale * (last.window.centre_hz - first.window.centre_hz)
    return EchoBox(
        time=to_datetime(now_s),
        id=sent.id,
        source=sent.source[:100],
        transmit_start=to_datetime(start_s),
        transmit_end=to_datetime(end_s),
        transmit_hz=transmit_hz,
        growing=sent.end is None and end_s < start_s + LONGEST_S,
        start=to_datetime(first_s),
        end=to_datetime(last_s + last.echo.delay_spread_s),
        air=air,
        intermediate=_at_if(air, plan),
        tilt_hz_s=sweep_hz / (last_s - first_s) if last_s - first_s > 0.1 else first.echo.doppler_rate_hz_s,
    )


def _arrival(transmit_s: float, predict: Predict) -> tuple[float, Prediction]:
    # The delay changes by under 4 us a second, so one correction is enough.
    arrival_s = transmit_s + predict(transmit_s + 2.5).echo.delay_s
    return arrival_s, predict(arrival_s)


def _at_if(air: Edges, plan: FrequencyPlan) -> Edges:
    edges_hz = [plan.air_to_if(edge_hz) for edge_hz in astuple(air)]
    ordered_hz = sorted(edges_hz[:3]) + sorted(edges_hz[3:])
    return Edges(**dict(zip(Edges.__struct_fields__, ordered_hz, strict=True)))


class Boxes:
    """The latest boxes, and the transmissions whose key is still down."""

    def __init__(self, make: Callable[[Transmission], EchoBox]) -> None:
        self._make = make
        self._recent: OrderedDict[str, EchoBox] = OrderedDict()
        self._open: dict[str, tuple[Transmission, bool]] = {}  # with whether its carrier is known

    @property
    def recent(self) -> tuple[EchoBox, ...]:
        return tuple(self._recent.values())

    def add(self, sent: Transmission, now_s: float, rig_hz: float | None, rig_knows: bool = True) -> EchoBox:
        start_s = to_seconds(sent.start)
        if abs(start_s - now_s) > FURTHEST_S:
            raise InputError("It starts over a day from now. Use the time in the daemon's ticks.")
        if sent.end and not 0 <= to_seconds(sent.end) - start_s <= LONGEST_S:
            raise InputError(f"Its end must be from 0 to {LONGEST_S:g} s after its start.")
        # By key-up the rig may be elsewhere; the carrier was where it stood at key-down.
        earlier = self._recent.get(sent.id)
        carrier_hz = sent.frequency_hz or (earlier.transmit_hz if earlier else rig_hz)
        known = bool(sent.frequency_hz) or (earlier.carrier_known if earlier else rig_knows)
        return self._keep(replace(sent, frequency_hz=carrier_hz), known)

    def grow(self) -> list[EchoBox]:
        return [self._keep(sent, known) for sent, known in list(self._open.values())]

    def abandon(self) -> list[EchoBox]:
        """End the open boxes where they stand, as after a clock step."""
        boxes = [replace(self._recent[name], growing=False) for name in self._open if name in self._recent]
        self._recent.update((box.id, box) for box in boxes)
        self._open.clear()
        return boxes

    def _keep(self, sent: Transmission, carrier_known: bool) -> EchoBox:
        self._open.pop(sent.id, None)
        box = replace(self._make(sent), carrier_known=carrier_known)
        if box.growing:
            self._open[sent.id] = replace(sent, frequency_hz=box.transmit_hz), carrier_known
        if len(self._open) > MAX_OPEN:
            del self._open[next(iter(self._open))]
        self._recent[box.id] = box
        if len(self._recent) > KEPT:
            self._recent.popitem(last=False)
        return box
