"""The devices that an output can be on."""

import math
import os
import sys
import time
from contextlib import suppress
from typing import Protocol

from emeops.devices.hamlib import Refused
from emeops.devices.link import DeviceError, SerialLink
from emeops.devices.rigctld import _CAT_PTT, Rigctld
from emeops_keyer.guard.protocol import NO_PTT, NOT_KEYED, Output, RigReading

RIGCTLD_TIMEOUT_S = 1.0
_STALE_PTT_S = 0.7  # Hamlib's Kenwood back end repeats an old PTT reading for 0.5 s
_DENIALS = 3  # these span that time too, so that one false reading cannot end a pulse


class Switch(Protocol):
    """Every method but `close` may raise `DeviceError`."""

    harmless: bool

    def set(self, output: Output, on: bool) -> None: ...

    def probe(self, keyed: bool) -> None:
        """Find out that the device is still there."""

    def close(self) -> None: ...


class SimulatedSwitch:
    harmless = True

    def set(self, output: Output, on: bool) -> None:
        pass

    def probe(self, keyed: bool) -> None:
        pass

    def close(self) -> None:
        pass


class SerialSwitch:
    harmless = False

    def __init__(self, port: str) -> None:
        # Linux raises RTS and DTR at every open(), by any program, unless the port's stored speed is 0.
        self._link = SerialLink("the keying line", port, 0 if sys.platform == "linux" else 9600)
        if os.name == "posix":
            self._drop_lines_on_close()

    def set(self, output: Output, on: bool) -> None:
        self._link.set_lines(**{output: on})

    def probe(self, keyed: bool) -> None:
        self._link.set_lines(rts=self._link.port.rts, dtr=self._link.port.dtr)

    def close(self) -> None:
        self._link.close()

    def _drop_lines_on_close(self) -> None:
        """Another program may have cleared HUPCL, and without it a killed guard leaves the lines up."""
        import termios

        try:
            attributes = termios.tcgetattr(self._link.port)
            attributes[2] |= termios.HUPCL
            termios.tcsetattr(self._link.port, termios.TCSANOW, attributes)
        except termios.error as error:
            self.close()
            raise DeviceError(f"Cannot set up {self._link.name} ({error.args[-1]}).") from None


class RigctldSwitch:
    def __init__(self, host: str, port: int) -> None:
        self._server = Rigctld.connect(host, port, RIGCTLD_TIMEOUT_S)
        self.harmless = False
        self.obstacle = ""  # why it cannot key, though it is connected
        self._greeted = False
        self._unconfirmed_s = math.inf  # since when PTT has been on without the rig saying so
        self._denials = 0

    def set(self, output: Output, on: bool) -> None:
        if on:
            self._server.set("T", "1")
            self._unconfirmed_s, self._denials = time.monotonic(), 0
            return
        deadline_s = time.monotonic() + _STALE_PTT_S
        while True:
            self._unkey()
            # A reading of 0 proves nothing, but one of 1 is worth acting on.
            if not self._server.flag("t"):
                return
            if time.monotonic() > deadline_s:
                raise DeviceError(f"{self._server.name} says that the rig still transmits after an unkey.")
            time.sleep(0.05)

    def probe(self, keyed: bool) -> None:
        # While keyed the rig is asked only to confirm that, so that little can wait ahead of the unkey.
        if not keyed:
            self._server.flag("t")
        elif time.monotonic() < self._unconfirmed_s + _STALE_PTT_S:
            self._server.ping()
        elif self._server.flag("t") is not False:
            self._unconfirmed_s = math.inf
        elif (denials := self._denials + 1) < _DENIALS:
            self._denials = denials
        else:
            raise DeviceError(NOT_KEYED)

    def read_rig(self, question: str) -> RigReading:
        """Read the transmit VFO. Some rigs swap VFOs audibly for that, so it is not done at every probe."""
        mode, dial_hz = "", None
        with suppress(Refused):
            split = bool(self._server.flag("s", lines=2))
            mode = self._server.transmit_mode(split=split)
            dial_hz = self._server.frequency_hz("i" if split else "f")
        return RigReading(question, mode, dial_hz)

    def close(self) -> None:
        self._server.close()

    def _unkey(self) -> None:
        try:
            self._server.set("T", "0")
        except Refused as refusal:
            cure = f" Give rigctld a PTT, as with {_CAT_PTT}." if refusal.code in (-1, -11) else ""
            raise DeviceError(f"{refusal}{cure}") from None
        # The rest of the greeting waits for the first unkey. What it learns holds for this connection only.
        if not self._greeted:
            self._server.stop_caching()
            try:
                server = self._server.describe()
                self.harmless, self.obstacle = server.is_dummy, NO_PTT if server.lacks_ptt else ""
            except DeviceError:
                self._server.ping()  # an old rigctld never ends its list, and counts as real
            self._greeted = True
