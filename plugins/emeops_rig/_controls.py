"""What the operator can command: the Doppler mode, the knob's lock, and the way back from its turns."""

from collections.abc import Callable
from typing import Any

from emeops.errors import BusError, InputError
from emeops.messages.rig import RigState
from emeops.plugin import Context
from emeops_rig import doppler
from emeops_rig.knob import Knob
from emeops_rig.settings import RigSettings


class Controls:
    """`changed` is called after each command."""

    def __init__(self, context: Context[RigSettings], changed: Callable[[], None]) -> None:
        self.knob = Knob(context.client)
        self.mode = self._file_mode = doppler.mode_named(context.settings.mode)
        self.locked = context.settings.lock_knob
        self.retuning = False  # the dials have yet to follow a command
        self.actions: dict[str, Callable[[dict[str, Any]], Any]] = {
            "mode": self._set_mode,
            "lock": self._lock,
            "back": self._go_back,
        }
        self._context, self._changed = context, changed
        if last := self._before_restart():
            self._resume(last)

    def published(self) -> dict[str, Any]:
        """Return the fields of the rig's message that these controls set."""
        moved_hz = self.knob.moved_hz(self._station_hz)
        return {
            "mode": self.mode,
            "file_mode": self._file_mode,
            "retuning": self.retuning,
            "knob_hz": moved_hz,
            "set_frequency_hz": self.knob.frequency_hz(self._station_hz) - moved_hz,
            "knob_locked": self.locked,
        }

    @property
    def _station_hz(self) -> float:
        return self._context.station.radio.frequency_hz

    def _before_restart(self) -> RigState | None:
        try:
            return self._context.client.state().rig
        except (BusError, InputError):
            return None

    def _resume(self, last: RigState) -> None:
        """A crash must not undo the operator's choices, but an edited station file does."""
        if last.file_mode == self._file_mode:
            self.mode, self.locked = last.mode, last.knob_locked
        if last.set_frequency_hz and abs(last.set_frequency_hz + last.knob_hz - self._station_hz) < 1:
            self.knob.resume(self._station_hz, last.knob_hz)

    def _set_mode(self, arguments: dict[str, Any]) -> str:
        if set(arguments) != {"mode"}:
            raise InputError('The action takes one argument, like {"mode": "own-echo"}.')
        mode = doppler.mode_named(str(arguments["mode"]))
        if doppler.needs_dx(mode) and self._context.station.dx is None:
            raise InputError(doppler.missing_dx(mode))
        self.mode, self.retuning = mode, True
        self._changed()
        return mode

    def _lock(self, arguments: dict[str, Any]) -> bool:
        if set(arguments) != {"locked"} or not isinstance(arguments["locked"], bool):
            raise InputError('The action takes one argument, like {"locked": true}.')
        self.locked = arguments["locked"]
        self._changed()
        return self.locked

    def _go_back(self, arguments: dict[str, Any]) -> float:
        """Undo the knob's turns, and return the operating frequency."""
        if arguments:
            raise InputError("The action takes no argument.")
        if moved_hz := self.knob.moved_hz(self._station_hz):
            self.knob.turn(-moved_hz, self._station_hz)
            self.knob.tell_daemon()
            self.retuning = True
            self._changed()
        return self.knob.frequency_hz(self._station_hz)
