"""Watch the keyer from outside, for when it and its guard are both lost and neither can unkey or warn."""

import time
from collections.abc import Callable

from emeops.messages.rig import KeyerState

# The keyer repeats its state every 0.2 s, and a stall of a second ends its pulse in any case.
_HUNG_S = 1.2
# The transmitter is to be unkeyed, or the operator warned, within 3 s. The status repeats every 0.4 s.
_ALARM_S = 2.3

_ALARM = "THE TRANSMITTER MAY STILL BE KEYED. Switch it off by hand."


class KeyWatch:
    """Replaces a keyer that falls silent while armed, and warns until some keyer confirms the unkey.

    `report` tells the operator, and `kill` ends a supervised plugin so that it restarts at once. A new keyer
    begins by releasing every output.
    """

    def __init__(self, report: Callable[[str], None], kill: Callable[[str], None]) -> None:
        self._report = report
        self._kill = kill
        self._last: KeyerState | None = None
        # When a keyer last answered for outputs that may be on; None once they are known to be off
        self._vouched_s: float | None = None
        self._killed = self._lost = False

    @property
    def alarm(self) -> str | None:
        """The warning that the transmitter may be on with nothing in control of it, or None."""
        if self._last and self._last.stuck:
            return f"{_ALARM} The keyer cannot confirm its unkey."
        return f"{_ALARM} The keyer was lost while armed, and no unkey is confirmed." if self._lost else None

    @property
    def may_be_keyed(self) -> bool:
        """Whether a keyer is armed, or was and has not confirmed since that its outputs are off."""
        return self._vouched_s is not None or self.alarm is not None

    def hear(self, state: KeyerState) -> None:
        """Take in a state of the keyer, and pass on to the operator what has changed."""
        last, alarm = self._last, self.alarm
        self._last = state
        if state.armed or state.keyed or state.pulse:
            self._vouched_s, self._killed, self._lost = time.monotonic(), False, False
        elif state.outputs_known:
            self._vouched_s, self._lost = None, False
        else:
            self._killed = True  # it is alive, but cannot tell what the keyer before it left on
        if last and last.armed and not state.armed:
            self._report(f"The keyer is disarmed. {state.reason}")
        if state.reminder and state.reminder != (last.reminder if last else ""):
            self._report(state.reminder)
        if self.alarm and not alarm:
            self._report(self.alarm)
        elif alarm and not self.alarm and not state.keyed:
            self._report("The keyer has confirmed that the transmitter is unkeyed.")

    def tend(self) -> None:
        """Act on the keyer's silence. Call it about ten times a second."""
        if self._vouched_s is None:
            return
        silence_s = time.monotonic() - self._vouched_s
        if silence_s > _HUNG_S and not self._killed:
            self._killed = True
            self._report("The keyer fell silent while armed, so it is being replaced.")
            self._kill("keyer")
        if silence_s > _ALARM_S and not self.alarm:
            self._lost = True
            self._report(str(self.alarm))

    def forgive_silence(self) -> None:
        """Start the count again, because it was the daemon that was not listening."""
        if self._vouched_s is not None:
            self._vouched_s = time.monotonic()
