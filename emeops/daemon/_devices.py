"""The last state that the daemon heard from each device, and what follows from those that are fresh."""

import time
from typing import TypeVar, cast

from emeops.messages import Message
from emeops.messages.receiver import Calibration, ReceiverState
from emeops.messages.rig import RigState
from emeops.messages.rotator import RotatorState
from emeops.station.model import Aim

M = TypeVar("M", bound=Message)

DEVICE_STALE_S = 2.0


class Devices:
    def __init__(self) -> None:
        self._started_s = time.monotonic()
        self._heard: dict[type[Message], tuple[Message, float]] = {}

    def hear(self, state: Message) -> None:
        self._heard[type(state)] = (state, time.monotonic())

    def forget(self, kind: type[Message]) -> None:
        self._heard.pop(kind, None)

    def last(self, kind: type[M]) -> tuple[M | None, float]:
        """Return the last state of that kind, and its age in real seconds."""
        state, heard_s = self._heard.get(kind, (None, self._started_s))
        return cast(M | None, state), time.monotonic() - heard_s

    def true_aim(self, asked: Aim) -> Aim:
        """Return where the dish really points, if its rotator feeds that back, or else the aim asked for."""
        dish = self._fresh(RotatorState)
        return (dish.actual_aim or asked) if dish and dish.feeds_aim and dish.tracking == "moon" else asked

    def calibration(self) -> Calibration | None:
        receiver = self._fresh(ReceiverState)
        return receiver.calibration if receiver else None

    def carrier_hz(self) -> float | None:
        """Return the transmit frequency on the air, as read back from the rig."""
        rig = self._fresh(RigState)
        return rig.transmit_air_hz if rig and rig.connected else None

    def carrier_is_unknown(self) -> bool:
        """Tell whether the rig says that it transmits somewhere that it cannot read."""
        rig = self._fresh(RigState)
        return bool(rig and rig.carrier_problem)

    def _fresh(self, kind: type[M]) -> M | None:
        state, age_s = self.last(kind)
        return state if age_s < DEVICE_STALE_S else None
