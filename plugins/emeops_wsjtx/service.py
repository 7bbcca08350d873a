"""The plugin's loop."""

import math
import os
import time
from pathlib import Path
from typing import Any

from emeops.devices.reconnect import Reconnecting
from emeops.errors import InputError
from emeops.logbook.whole_file import whole_file
from emeops.messages.daemon import Tick
from emeops.messages.prediction import Prediction
from emeops.messages.rig import RigState
from emeops.plugin import Context
from emeops_wsjtx._halt import Halter
from emeops_wsjtx.azel import azel_text
from emeops_wsjtx.echoes import EchoLog
from emeops_wsjtx.follower import Follower
from emeops_wsjtx.listener import Listener
from emeops_wsjtx.settings import Settings

_POLL_S = 0.05
_AZEL_S = 1.0
_STALE_S = 2.0


class _Service:
    def __init__(self, context: Context[Settings]) -> None:
        self._context, self._client, self._settings = context, context.client, context.settings
        self._port = Reconnecting(lambda: Listener(context.settings, context.client.now_s))
        self._follower = Follower(context, self._ask_for_status)
        self._echoes = EchoLog(context.settings.all_echo_path, context.client)
        self._halter = Halter(context.settings.instance if context.settings.rig_name else "")
        self._tick = context.client.latest(Tick)
        self._azel_problem = ""
        self._next_azel_s = -math.inf

    def run(self) -> None:
        try:
            while not self._context.stopping.is_set():
                for message in self._context.poll(_POLL_S, {"halt": self._halt}):
                    if isinstance(message, Tick):
                        self._follow_tick(message)
                if self._client.latest(Tick):  # without the daemon's clock nothing can be timed
                    self._step()
        finally:
            self._follower.end_transmission(self._client.now_s())
            self._port.close()

    def _follow_tick(self, tick: Tick) -> None:
        before, self._tick = self._tick, tick
        # Ending emeops is no reason to break off a contact that WSJT-X is making.
        if before and tick.stops > before.stops and not tick.leaving:
            self._halt({})

    def _halt(self, _: dict[str, Any]) -> dict[str, bool | str]:
        self._listen()
        return self._halter.halt(self._port.device)

    def _listen(self) -> None:
        listener = self._port.get()
        if listener is None:
            self._halter.deaf()
            return
        for arrived_s, datagram in listener.take():
            self._halter.hear(datagram)
            self._follower.hear(arrived_s, datagram)
            self._context.beat()

    def _step(self) -> None:
        self._listen()
        self._follower.step()
        if self._client.fresh(Tick, _STALE_S):
            self._echoes.step()
        if (path := self._settings.azel_path) and time.monotonic() >= self._next_azel_s:
            self._write_azel(path)
        self._report()

    def _ask_for_status(self, instance: str) -> None:
        if self._port.device:
            self._port.device.ask_for_status(instance)

    def _write_azel(self, path: Path) -> None:
        tick, rig = self._client.latest(Tick), self._client.fresh(RigState, _STALE_S)
        prediction = self._client.fresh(Prediction, _STALE_S)
        if tick and tick.simulated and not self._settings.azel_when_simulated:
            self._azel_problem = (
                "azel.dat is not written on a simulated clock: a real tracker might follow it."
            )
        elif prediction is None:
            self._azel_problem = "azel.dat is not written while there is no fresh prediction."
        else:
            self._next_azel_s = time.monotonic() + _AZEL_S - _POLL_S
            transmitting = self._follower.transmitting or bool(rig and rig.transmitting)
            text = azel_text(prediction, transmitting, self._settings.azel_polarisation)
            try:
                with whole_file(path) as file:
                    file.write(text.replace("\n", os.linesep))
                self._azel_problem = ""
            except InputError as error:
                self._azel_problem = str(error)

    def _report(self) -> None:
        problem, doing = self._follower.health()
        problems = [
            text for text in (self._port.problem, problem, self._echoes.problem, self._azel_problem) if text
        ]
        if not (doing or problem or self._port.problem):
            ignored = self._port.device and self._port.device.ignored
            problems.append(
                f"Nothing from WSJT-X on {self._settings.address}"
                + (", only datagrams that are not its own" if ignored else "")
                + ". Start it, and give that as its UDP Server under Settings > Reporting."
            )
        if problems:
            self._context.report("error" if self._port.problem else "warning", " ".join(problems))
        else:
            self._context.report("ok", doing)


def run(context: Context[Settings]) -> None:
    _Service(context).run()
