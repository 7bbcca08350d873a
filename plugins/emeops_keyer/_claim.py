"""Lets only one armed keyer on this computer use a rigctld, whichever station files name it."""

from contextlib import ExitStack
from urllib.parse import quote

from emeops.station._state import lock_file, state_folder
from emeops.station.addresses import is_loopback
from emeops_keyer.guard.protocol import Wiring


class Claim:
    """Is held from arming to disarming. The system lets go of it however the keyer ends.

    Two bands may share one rig, but two keyers armed together would each count only their own duty.
    A serial port needs no claim, since only one program can open it.
    """

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._held = ExitStack()

    def take(self) -> str:
        """Claim the rigctld, or else say why it cannot be had."""
        if "rigctld" not in self._wiring.outputs:
            return ""
        host, port = self._wiring.rigctld
        path = (
            state_folder() / "armed" / quote(f"{'local' if is_loopback(host) else host.lower()}-{port}", "")
        )
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            file = self._held.enter_context(path.open("ab"))
        except OSError:
            return ""  # a station runs without a state folder too
        try:
            lock_file(file)
        except (BlockingIOError, PermissionError):
            self.release()
            return f"Another station's keyer is armed on the rigctld at {host}:{port}. Disarm that one first."
        except OSError:
            pass  # this disk has no locks
        return ""

    def obstacle(self) -> str:
        """Say why the rigctld could not be claimed now, without keeping it."""
        reason = self.take()
        self.release()
        return reason

    def release(self) -> None:
        self._held.close()
