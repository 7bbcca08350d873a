"""Ask WSJT-X to halt, and judge by its own status whether it has."""

import time
from collections.abc import Callable

from emeops_wsjtx.datagrams import Close, Datagram, Status
from emeops_wsjtx.listener import MAX_INSTANCES, Listener

# WSJT-X sends a heartbeat every 15 s, so it takes this long to know that none is running.
_HEARTBEAT_S = 16.0
_GONE_S = 35.0  # two heartbeats missed

_CURE = (
    "Press Halt Tx there. It obeys emeops only with Accept UDP requests ticked under Settings > Reporting."
)


class Halter:
    """Knows each copy of WSJT-X that the plugin hears, on whatever band. `only` narrows that to one name."""

    def __init__(self, only: str = "", now_s: Callable[[], float] = time.monotonic) -> None:
        self._only = only
        self._now_s = now_s
        self._heard: dict[str, tuple[Status | None, float]] = {}
        self._listening_since_s = now_s()

    def hear(self, datagram: Datagram) -> None:
        name = datagram.instance
        if self._only not in ("", name):
            return
        before, _ = self._heard.pop(name, (None, 0.0))
        if not isinstance(datagram, Close):
            self._heard[name] = (datagram if isinstance(datagram, Status) else before, self._now_s())
        if len(self._heard) > MAX_INSTANCES:
            del self._heard[next(iter(self._heard))]

    def deaf(self) -> None:
        """Note that the port is not open just now, so that silence proves nothing."""
        self._listening_since_s = self._now_s()

    def halt(self, listener: Listener | None) -> dict[str, bool | str]:
        """Send Halt Tx to each copy. The result says whether all are `safe` by now, with a `text`.

        WSJT-X does not answer a request. It sends its status when that changes, so ask again a little later.
        """
        if listener is None:
            return _result(False, "WSJT-X was not asked to halt: its port cannot be opened. Press Halt Tx.")
        now_s, troubles, idle = self._now_s(), [], []
        for name, (status, heard_s) in self._heard.items():
            listener.halt(name)
            is_gone = now_s - heard_s > _GONE_S
            if status and (status.transmitting or status.enabled):
                doing = "transmitting" if status.transmitting else "set to transmit (Enable Tx is on)"
                troubles.append(f"{name} did not halt: it {'was last' if is_gone else 'is still'} {doing}.")
            elif is_gone:
                continue
            elif status is None:
                listener.ask_for_status(name)
                troubles.append(f"{name} was asked to halt, but does not say whether it has.")
            else:
                idle.append(f"{name} is halted: it is not transmitting, and Enable Tx is off.")
        if troubles:
            return _result(False, " ".join([*troubles, _CURE]))
        if idle:
            return _result(True, " ".join(idle))
        text = "WSJT-X is not heard, so it was not asked to halt. If it is running, press Halt Tx."
        return _result(now_s - self._listening_since_s > _HEARTBEAT_S, text)


def _result(safe: bool, text: str) -> dict[str, bool | str]:
    return {"safe": safe, "text": text}
