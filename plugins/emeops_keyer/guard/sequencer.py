"""Send one pulse at a time, in sequence, and unkey at the first doubt."""

import math
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from msgspec.structs import replace

from emeops_keyer.guard.deadman import DeadMan
from emeops_keyer.guard.driver import Driver, Line
from emeops_keyer.guard.protocol import (
    CONNECTING,
    SERIAL_OUTPUTS,
    STUCK,
    Channel,
    Order,
    Output,
    Progress,
    Pulse,
    Report,
    RigReading,
    Wiring,
)
from emeops_keyer.guard.switches import RigctldSwitch, SerialSwitch, SimulatedSwitch

STEP_S = 0.002
REPORT_S = 0.1
FAULT_TAIL_S = 0.2  # the most that PTT outlasts the carrier after a fault
STUCK_AFTER_S = 1.0
SHOUT_S = 5.0
# On Windows before Python 3.13 a reading of the clock may be 16 ms old, which must not cut a relay's time.
_GRAIN_S = round(time.get_clock_info("monotonic").resolution, 6)

SIMULATED_CLOCK = "A simulated clock never keys real hardware. Run on the real clock, or use the simulator."


class _Abort(Exception):
    """The pulse must end now. The text, if any, is a fault that the keyer does not know of."""


class Sequencer:
    def __init__(self, wiring: Wiring, channel: Channel[Order], *, suspect: bool) -> None:
        self.stopping = False
        self._wiring = wiring
        self._channel = channel
        self._dead_man = DeadMan(wiring.patience_s)
        self._drivers: dict[Output, Driver] = {}
        self._progress: Progress | None = None
        self._faults = 0
        self._heard_s = 0.0
        self._stalled = False
        self._reported: Report | None = None
        self._stepped_s = self._shouted_s = -math.inf
        if "rigctld" in wiring.outputs:
            self._add(Driver(lambda: RigctldSwitch(*wiring.rigctld), ["rigctld"], suspect=suspect))
        if wiring.ptt == "simulated-ptt":
            self._add(Driver(SimulatedSwitch, wiring.outputs, suspect=False))

    def run(self) -> None:
        """Return once the keyer has gone and nothing that outlasts this process is keyed."""
        while not self._is_ending():
            self._channel.arrived.wait(REPORT_S)
            self._channel.arrived.clear()
            order = self._channel.latest
            self._heard_s = order.lease_until_s if order else 0.0
            if order and order.real_clock:
                self._open_serial_port()
            if order and "rigctld" in self._drivers:
                self._drivers["rigctld"].ask(order.question)
            if order and order.pulse and not (self._progress and self._progress.id == order.pulse.id):
                self._send(order.pulse)
            self._step()
        # Leaving closes the serial port, which drops its lines; rigctld holds PTT for ever.
        driver = self._drivers.get("rigctld")
        while driver and (self._line("rigctld").may_be_on or not driver.has_tried):
            self._step()
            time.sleep(REPORT_S / 4)

    def _add(self, driver: Driver) -> None:
        self._drivers.update(dict.fromkeys(driver.lines, driver))

    def _open_serial_port(self) -> None:
        """Never on a simulated clock, since opening it can raise the lines."""
        outputs = [output for output in self._wiring.outputs if output in SERIAL_OUTPUTS]
        if outputs and outputs[0] not in self._drivers:
            self._add(Driver(lambda: SerialSwitch(self._wiring.port), outputs, suspect=False))

    def _send(self, pulse: Pulse) -> None:
        ptt, carrier = self._wiring.ptt, self._wiring.carrier
        self._progress = Progress(pulse.id)
        self._faults, self._stalled, self._stepped_s = self._count_faults(), False, time.monotonic()
        keyed_s = math.inf
        try:
            self._wait(pulse.ptt_at_s)
            keyed_s = time.monotonic()
            self._key(ptt)
            if carrier:
                self._wait(time.monotonic() + pulse.lead_s + _GRAIN_S)
                self._send_marks(carrier, pulse.marks or ((0.0, pulse.length_s),))
                self._wait(time.monotonic() + pulse.tail_s + _GRAIN_S)
            else:
                on_s = self._line(ptt).switched_s + pulse.lead_s
                self._wait(on_s)
                self._note(on_s=on_s)
                self._wait(on_s + pulse.length_s)
                self._note(whole=True)
        except _Abort as abort:
            self._note(fault=str(abort))
            if carrier and keyed_s < math.inf:
                self._release(carrier)
                if self._line(carrier).switched_s > keyed_s:
                    self._idle(time.monotonic() + min(pulse.tail_s + _GRAIN_S, FAULT_TAIL_S))
        if keyed_s < math.inf:
            self._release(ptt)
            if self._count_faults() != self._faults and not self._progress.fault:
                self._note(fault=self._last_fault())
        if self._progress.on_s is not None:
            line = self._line(carrier or ptt)
            self._note(off_s=time.monotonic() if line.may_be_on else line.switched_s)
        self._note(done=True)

    def _send_marks(self, carrier: Output, marks: tuple[tuple[float, float], ...]) -> None:
        """Each time counts from the edge before it, so a late edge never shortens a pause."""
        line = self._line(carrier)
        for index, (pause_s, length_s) in enumerate(marks):
            self._wait(line.switched_s + pause_s)
            self._key(carrier)
            if index == 0:
                self._note(on_s=line.switched_s)
            self._wait(line.switched_s + length_s)
            self._drivers[carrier].release(carrier)
            self._wait(math.inf, lambda: not line.may_be_on)
        self._note(whole=True)

    def _key(self, output: Output) -> None:
        order = self._channel.latest
        self._dead_man.feed()  # first, so that a guard stopped at any instant is woken
        self._drivers[output].key(output, real_clock=order is not None and order.real_clock)
        self._wait(math.inf, lambda: self._line(output).on)

    def _release(self, output: Output) -> None:
        """The driver goes on trying after this gives up, so that the next output is not kept waiting."""
        self._drivers[output].release(output)
        within_s = FAULT_TAIL_S if output in SERIAL_OUTPUTS else STUCK_AFTER_S
        self._idle(time.monotonic() + within_s, lambda: not self._line(output).may_be_on)

    def _wait(self, until_s: float, done: Callable[[], bool] = lambda: False) -> None:
        """Raises `_Abort` as soon as the pulse may not go on."""

        def checked() -> bool:
            self._check()
            return done()

        self._idle(until_s, checked)

    def _idle(self, until_s: float, done: Callable[[], bool] = lambda: False) -> None:
        self._step()
        while not done() and (left_s := until_s - time.monotonic()) > 0:
            time.sleep(min(left_s, STEP_S))
            self._step()

    def _check(self) -> None:
        order = self._channel.latest
        assert order is not None and self._progress is not None
        if self._is_ending():
            raise _Abort("The keyer's guard was told to stop.")
        if order.pulse is None or order.pulse.id != self._progress.id:
            raise _Abort
        if self._stalled:
            raise _Abort("The keyer's guard stalled.")
        if time.monotonic() > order.lease_until_s:
            raise _Abort("The keyer stalled.")
        if self._count_faults() != self._faults:
            raise _Abort(self._last_fault())
        if problem := self._problem() or self._hanging():
            raise _Abort(problem)

    def _problem(self) -> str:
        order = self._channel.latest
        for output in self._wiring.outputs:
            if output in self._drivers and self._drivers[output].problem:
                return self._drivers[output].problem
        if order is None or self._is_ending():
            return CONNECTING
        if not order.real_clock and not self._is_harmless():
            return SIMULATED_CLOCK
        return "" if len(self._drivers) == len(self._wiring.outputs) else CONNECTING

    def _hanging(self) -> str:
        for output in self._drivers:
            line = self._line(output)
            if line.wanted != line.on and time.monotonic() > line.wanted_s + STUCK_AFTER_S:
                return f"The output {output} did not switch within {STUCK_AFTER_S:g} s."
        return ""

    def _step(self) -> None:
        now_s = time.monotonic()
        self._stalled |= now_s - self._stepped_s > 0.9 * self._wiring.patience_s
        self._stepped_s = now_s
        lines = [self._line(output) for output in self._drivers]
        keyed = any(line.wanted or line.may_be_on for line in lines)
        stuck = any(
            line.may_be_on and not line.wanted and now_s > line.wanted_s + STUCK_AFTER_S for line in lines
        )
        if keyed:
            self._dead_man.feed()
        else:
            self._dead_man.rest()
        report = Report(
            time_s=now_s,
            heard_s=self._heard_s,
            problem=self._problem(),
            harmless=self._is_harmless(),
            keyed=keyed,
            stuck=stuck,
            unkey_s=sum(line.release_s for line in lines),
            progress=self._progress,
            reading=self._drivers["rigctld"].reading if "rigctld" in self._drivers else RigReading(),
        )
        last = self._reported
        if (
            last is None
            or now_s > last.time_s + REPORT_S / 2
            or replace(last, time_s=now_s, heard_s=self._heard_s) != report
        ):
            self._reported = report
            self._channel.send(report)
        if stuck and now_s > self._shouted_s + SHOUT_S:
            self._shouted_s = now_s
            # In a thread, since a terminal that has stopped taking output must not stop the guard.
            threading.Thread(target=_shout, args=(f"{STUCK} {report.problem}",), daemon=True).start()

    def _note(self, **changes: float | str | bool) -> None:
        assert self._progress is not None
        self._progress = replace(self._progress, **changes)

    def _line(self, output: Output) -> Line:
        return self._drivers[output].lines[output]

    def _is_ending(self) -> bool:
        return self.stopping or self._channel.ended

    def _is_harmless(self) -> bool:
        return all(
            output in self._drivers and self._drivers[output].harmless for output in self._wiring.outputs
        )

    def _count_faults(self) -> int:
        return sum(driver.faults for driver in self._drivers.values())

    def _last_fault(self) -> str:
        drivers = sorted(self._drivers.values(), key=lambda driver: (bool(driver.problem), driver.faults))
        return drivers[-1].last_fault


def _shout(text: str) -> None:
    with suppress(OSError):
        os.write(2, f"\aemeops: {text}\n".encode(errors="replace"))
