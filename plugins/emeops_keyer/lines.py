"""The keyer's hold on its guard: start it, renew its lease, and replace it when it dies or hangs."""

import logging
import math
import subprocess
import sys
import time
from contextlib import suppress

import msgspec

from emeops_keyer.guard.protocol import STUCK, Channel, Order, Pulse, Report, Wiring

STARTING_S = 20.0
IDLE_PATIENCE_S = 2.0
KEYED_PATIENCE_S = 1.0  # at most, since another guard must start before rigctld can be unkeyed
RESTART_S = 1.0  # the least time between starts, unless something may be keyed
LEAVING_S = 2.5
_REPLACED_S = 1.3  # with KEYED_PATIENCE_S and the status's delay, the operator is warned within 3 s

logger = logging.getLogger(__name__)

_DETACHED = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) | getattr(subprocess, "CREATE_NO_WINDOW", 0)


class Lines:
    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        # The last pulse that this guard was offered, and the lease of the last order that held it
        self._pulse_id, self._offered_s = "", -math.inf
        self._suspect = False
        self._lost_s = math.inf  # when a guard was lost in a pulse, until another confirms the unkey
        self._started_s = self._minded_s = self._alert_s = -math.inf
        self._start()

    @property
    def report(self) -> Report | None:
        """None while the guard is starting."""
        return None if self._channel.ended else self._channel.latest

    @property
    def may_be_keyed(self) -> bool:
        report = self._channel.latest
        if report is None:
            return self._suspect
        if report.progress and report.progress.id == self._pulse_id:
            return report.keyed or not report.progress.done
        # A pulse that was withdrawn at once may never have reached the guard.
        return report.keyed or report.heard_s <= self._offered_s

    @property
    def stuck(self) -> bool:
        """Whether an unkey is overdue: the guard cannot confirm it, or no guard has come to try."""
        if report := self.report:
            return report.stuck or (report.keyed and self._is_overdue())
        return self.may_be_keyed and self._is_overdue()

    def _is_overdue(self) -> bool:
        return time.monotonic() > self._lost_s + _REPLACED_S

    def order(self, pulse: Pulse | None, *, real_clock: bool, question: str = "") -> None:
        """Renew the lease. Anything but the pulse under way unkeys, and a new `question` has the rig read."""
        lease_until_s = time.monotonic() + self.wiring.patience_s
        if pulse:
            self._pulse_id, self._offered_s = pulse.id, lease_until_s
        self._channel.send(Order(lease_until_s, real_clock, pulse, question))

    def mind(self) -> str:
        """Replace a guard that has failed, and say how it did."""
        now_s, report = time.monotonic(), self._channel.latest
        if now_s - self._minded_s > self.wiring.patience_s / 2:
            self._alert_s = now_s  # it was we who were not listening
        self._minded_s = now_s
        if self._channel.ended:
            fault = "The keyer's guard ended."
        elif report is None:
            fault = "The keyer's guard did not start." if now_s > self._started_s + STARTING_S else ""
        else:
            patience_s = (
                min(self.wiring.patience_s, KEYED_PATIENCE_S) if self.may_be_keyed else IDLE_PATIENCE_S
            )
            fault = (
                "The keyer's guard hung." if now_s > max(report.time_s, self._alert_s) + patience_s else ""
            )
        if fault:
            self._suspect = self.may_be_keyed
            self._lost_s = min(self._lost_s, now_s) if self._suspect else math.inf
            self._process.kill()  # which closes the serial port and so drops its lines
            self._channel.close()
            if (self._suspect and report) or now_s > self._started_s + RESTART_S:
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(0.1)
                self._start()
        elif report and not report.keyed:
            self._lost_s = math.inf
        return fault

    def close(self) -> None:
        """The guard unkeys and leaves. One that cannot unkey stays behind and keeps trying."""
        self._channel.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(LEAVING_S)
            return
        if self.may_be_keyed:
            logger.error("%s Process %d stays until it succeeds.", STUCK, self._process.pid)
        else:
            self._process.kill()

    def _start(self) -> None:
        command = [
            sys.executable,
            "-P",
            "-m",
            "emeops_keyer.guard",
            msgspec.json.encode(self.wiring).decode(),
        ]
        # Away from the terminal, so that Ctrl-C, Ctrl-Z and a closed window do not take it with the keyer.
        self._process = subprocess.Popen(
            [*command, "--suspect"] if self._suspect else command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=_DETACHED,
        )
        assert self._process.stdin and self._process.stdout
        self._channel = Channel(self._process.stdout, self._process.stdin, Report)
        self._started_s, self._pulse_id, self._offered_s = time.monotonic(), "", -math.inf
