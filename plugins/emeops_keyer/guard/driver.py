"""Switch one device's outputs in a thread of its own, so that a hang there delays nothing else."""

import math
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from emeops.devices.link import DeviceError
from emeops.devices.reconnect import Reconnecting
from emeops_keyer.guard.protocol import CONNECTING, Output, RigReading
from emeops_keyer.guard.switches import RigctldSwitch, Switch

PROBE_S = 0.25
RETRY_S = 0.2
_OVERTAKE_S = 0.3


@dataclass
class Line:
    wanted: bool = False
    on: bool = False  # confirmed
    may_be_on: bool = False  # from before it is keyed until its release is confirmed
    wanted_s: float = -math.inf  # when `wanted` last changed
    switched_s: float = -math.inf  # when the command that took effect was sent
    release_s: float = 0.0  # how long the last release took


class Driver:
    """Every new connection begins by releasing every output, and a fault withdraws every wish to key."""

    def __init__(self, connect: Callable[[], Switch], outputs: Iterable[Output], *, suspect: bool) -> None:
        """`suspect`: an earlier guard may have left the outputs on."""
        self.lines = {output: Line(may_be_on=suspect, wanted_s=time.monotonic()) for output in outputs}
        self.problem = CONNECTING
        self.last_fault = ""
        self.faults = 0
        self.harmless = False
        self.reading = RigReading()
        self._question = ""
        self._device = Reconnecting(connect, retry_s=0.0)
        self._lock = threading.Lock()
        self._wake = threading.Event()
        threading.Thread(target=self._run, daemon=True).start()

    @property
    def has_tried(self) -> bool:
        return self.problem != CONNECTING

    def key(self, output: Output, *, real_clock: bool) -> None:
        # Judged under the lock, so that leave to key a dummy cannot pass to the next connection.
        with self._lock:
            self._want(self.lines[output], not self.problem and (real_clock or self.harmless))
        self._wake.set()

    def release(self, output: Output) -> None:
        with self._lock:
            self._want(self.lines[output], False)
        self._wake.set()

    def ask(self, question: str) -> None:
        """Have the rig read once for each new question. The answer appears as `reading`."""
        if question != self._question:
            self._question = question
            self._wake.set()

    def _want(self, line: Line, on: bool) -> None:
        if line.wanted != on:
            line.wanted, line.wanted_s = on, time.monotonic()

    def _run(self) -> None:
        while True:
            try:
                switch = self._device.get()
                if switch is None:
                    raise DeviceError(self._device.problem)
                self._release_all(switch)
                self.harmless, self.problem = switch.harmless, getattr(switch, "obstacle", "")
                self._serve(switch)
            except Exception as error:  # whatever it was, the unkey must be tried again
                with self._lock:
                    self.harmless = False
                    self.problem = self.last_fault = str(error) or repr(error)
                    self.faults += 1
                    for line in self.lines.values():
                        self._want(line, False)
                        line.on = False
                self._device.close()
                time.sleep(RETRY_S)

    def _release_all(self, switch: Switch) -> None:
        for output, line in self.lines.items():
            if line.may_be_on:
                # A server that hung may still hold our "key" from the old connection, and obey it late.
                switch.set(output, False)
                time.sleep(_OVERTAKE_S)
            self._set(switch, output, False)

    def _serve(self, switch: Switch) -> None:
        while True:
            if not self._wake.wait(PROBE_S):
                switch.probe(any(line.may_be_on for line in self.lines.values()))
            self._wake.clear()
            for output, line in self.lines.items():
                with self._lock:
                    wanted, change = line.wanted, line.wanted != line.may_be_on
                    line.may_be_on |= wanted
                if change:
                    self._set(switch, output, wanted)
            # Nothing may wait in rigctld's queue ahead of an unkey.
            idle = not any(line.wanted or line.may_be_on for line in self.lines.values())
            if idle and self._question != self.reading.question and isinstance(switch, RigctldSwitch):
                self.reading = switch.read_rig(self._question)

    def _set(self, switch: Switch, output: Output, on: bool) -> None:
        line, sent_s = self.lines[output], time.monotonic()
        switch.set(output, on)
        if on or line.may_be_on:
            line.switched_s = sent_s
        if not on:
            line.release_s = time.monotonic() - sent_s
        line.on = line.may_be_on = on
