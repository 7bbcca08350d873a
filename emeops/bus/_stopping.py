"""Find out what a stop or a disarm really did, for the command line and the console alike.

Only what a device's plugin reports after the order counts as confirmation.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from emeops.bus.client import Client
from emeops.errors import BusError, InputError
from emeops.messages.base import Message
from emeops.messages.daemon import Status
from emeops.messages.rig import KeyerState, RigState
from emeops.messages.rotator import RotatorState
from emeops.station.model import Record

M = TypeVar("M", bound=Message)

TOPICS = (Status, KeyerState, RigState, RotatorState)  # the client must hear these
BY_HAND = "If the transmitter is on, switch it off by hand."

# The daemon replaces a hung keyer, and has its unkey or raises the alarm, within 3 s.
_PATIENCE_S = 4.0
_LOOK_S = 0.05
_RETRY_S = 1.0  # the daemon forwards no command for 0.3 s after a stall
_RIG_ANSWERS_S = 1.5  # it repeats its state twice a second
# Two of the rotator plugin's steps, by which a mount that refuses the stop shows in its health
_MOUNT_ANSWERS_S = 0.5


class Outcome(Record, frozen=True, kw_only=True):
    """What became of one part of the station. It is not `safe` if that part may still transmit or move."""

    safe: bool
    text: str


def confirm_stop(client: Client) -> list[Outcome]:
    """Wait for each part to confirm the stop that the daemon has just accepted, and say how each stands."""
    return _Inquiry(client).conclude(whole_station=True)


def disarm(client: Client) -> list[Outcome]:
    """Disarm the keyer, and say whether it has unkeyed. `BusError` means that the daemon did not answer."""
    deadline_s = time.monotonic() + _RETRY_S
    while True:
        try:
            client.command("keyer", "disarm")
        except InputError:
            pass  # there is no keyer, which the inquiry says
        except BusError:
            if time.monotonic() < deadline_s:
                time.sleep(_LOOK_S)
                continue
            if client.latest(Status) is None:
                raise
        return _Inquiry(client).conclude(whole_station=False)


class _Inquiry:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._ordered_s = time.monotonic()

    def conclude(self, *, whole_station: bool) -> list[Outcome]:
        while True:
            outcomes = self._look(whole_station)
            if all(each.safe for each in outcomes) or time.monotonic() > self._ordered_s + _PATIENCE_S:
                return sorted(outcomes, key=lambda each: each.safe)
            time.sleep(_LOOK_S)

    def _since(self, kind: type[M], delay_s: float = 0.0) -> M | None:
        """Return the latest message of its kind, if it came at least `delay_s` after the order."""
        return self._client.fresh(kind, time.monotonic() - self._ordered_s - delay_s)

    def _look(self, whole_station: bool) -> list[Outcome]:
        status = self._since(Status)
        if status is None:
            return [Outcome(safe=False, text=f"The daemon is not heard, so nothing is confirmed. {BY_HAND}")]
        parts: dict[str, Callable[[], Outcome | None]] = {"keyer": lambda: self._keyer(status)}
        if whole_station:
            parts |= {"wsjtx": self._wsjtx, "rig": self._rig, "rotator": self._dish}
        found = [look() for name, look in parts.items() if name in status.plugins]
        if "keyer" not in status.plugins:
            found.append(_without_keyer(status, whole_station))
        elif whole_station and "rig" not in status.plugins:
            found.append(self._unseen_hand_key())
        return [outcome for outcome in found if outcome]

    def _unseen_hand_key(self) -> Outcome | None:
        keyer = self._since(KeyerState)
        text = "With no rig plugin, a hand key would not be seen."
        return Outcome(safe=True, text=text) if keyer and not keyer.simulated else None

    def _keyer(self, status: Status) -> Outcome:
        keyer = self._since(KeyerState)
        if keyer is None:
            trouble = f"The keyer is not heard ({status.plugins['keyer'].health})."
        elif keyer.armed or keyer.keyed or keyer.pulse or keyer.stuck:
            trouble = f"The keyer says that it is still {'armed' if keyer.armed else 'keyed'}."
        elif status.key_alarm or not keyer.outputs_known:
            trouble = f"The keyer cannot reach its outputs. {status.plugins['keyer'].detail}".strip()
        else:
            return Outcome(safe=True, text="Disarmed and unkeyed.")
        return Outcome(safe=False, text=f"The unkey is not confirmed. {trouble} {BY_HAND}")

    def _wsjtx(self) -> Outcome:
        with suppress(BusError, InputError):
            # Each look asks it again, which also makes up for a lost datagram.
            answer = self._client.command("wsjtx", "halt")
            return Outcome(safe=answer["safe"], text=answer["text"])
        return Outcome(safe=False, text="WSJT-X is not halted: its plugin does not answer. Press Halt Tx.")

    def _rig(self) -> Outcome | None:
        rig = self._since(RigState)
        if rig is None or not rig.connected:
            # It keys nothing itself, so its silence leaves the keyer's word standing.
            waited = time.monotonic() > self._ordered_s + _RIG_ANSWERS_S
            return Outcome(safe=waited, text="The rig is not heard, so a hand key would not be seen.")
        if rig.transmitting:
            return Outcome(safe=False, text="The rig is still transmitting. Unkey it by hand.")
        return None

    def _dish(self) -> Outcome:
        dish, status = self._since(RotatorState, _MOUNT_ANSWERS_S), self._since(Status, _MOUNT_ANSWERS_S)
        plugin = status.plugins.get("rotator") if status else None
        if dish is None or plugin is None:
            trouble = "The rotator plugin is not heard."
        elif not dish.connected or dish.tracking != "off" or dish.parking or plugin.health == "error":
            trouble = dish.detail
        else:
            return Outcome(safe=True, text="Tracking is off, and the rotator was told to halt.")
        return Outcome(
            safe=False, text=f"The dish's halt is not confirmed. {trouble} If it moves, cut its power."
        )


def _without_keyer(status: Status, whole_station: bool) -> Outcome | None:
    if status.key_alarm:
        return Outcome(safe=False, text=status.key_alarm)
    if "wsjtx" not in status.plugins:
        return Outcome(
            safe=True, text="No keyer is running: emeops cannot unkey what a hand or another program keys."
        )
    if whole_station:
        return None
    return Outcome(safe=False, text="No keyer is running, and WSJT-X was not halted. Use `emeops stop`.")
