"""Commands that wait for a plugin's answer."""

import time
from collections.abc import Container
from datetime import datetime

from emeops.bus.hub import Busy, Respond
from emeops.errors import InputError
from emeops.messages.base import new_id
from emeops.messages.daemon import Answer, Command
from emeops.messages.requests import Forward

ANSWER_S = 3.0
MAX_WAITING = 200
_BACKLOG_S = 0.3  # to take in the requests that piled up during a stall


class PendingCommands:
    def __init__(self) -> None:
        self._waiting: dict[str, tuple[Command, Respond, float]] = {}
        self._distrust_until_s = 0.0

    def distrust(self) -> None:
        """Admit no command for a moment, because the daemon was stalled."""
        self._distrust_until_s = time.monotonic() + _BACKLOG_S

    def admit(self, request: Forward, running: Container[str], now: datetime, respond: Respond) -> Command:
        """Return the command to publish for that request, and wait for its answer."""
        if time.monotonic() < self._distrust_until_s:
            # Its sender may have given up long ago, and must not find the transmitter armed.
            raise Busy("The daemon was stalled, so the command may be old. Give it again.")
        name = request.plugin
        if name not in running:
            raise InputError(f"No {name} plugin is running. Add [plugins.{name}] to the station file.")
        command = Command(
            time=now, id=new_id(), plugin=name, action=request.action, arguments=request.arguments
        )
        self.add(command, respond)
        return command

    def add(self, command: Command, respond: Respond) -> None:
        if len(self._waiting) >= MAX_WAITING:
            raise Busy("Too many commands are waiting for plugins. Try again in a few seconds.")
        self._waiting[command.id] = (command, respond, time.monotonic() + ANSWER_S)

    def answer(self, answer: Answer) -> None:
        if waiting := self._waiting.pop(answer.id, None):
            waiting[1](answer.result if answer.error is None else InputError(answer.error))

    def expire(self) -> None:
        for command, respond, deadline_s in list(self._waiting.values()):
            if time.monotonic() > deadline_s:
                del self._waiting[command.id]
                respond(
                    Busy(f"The {command.plugin} plugin did not answer. See its health in `emeops watch`.")
                )
