"""A mount behind Hamlib's rotctld."""

from dataclasses import replace

from emeops.devices.hamlib import Hamlib, Refused
from emeops.devices.link import DeviceError, Link, RequestFailed
from emeops.messages.rotator import Position
from emeops_rotator.mount import Limits, Traits, format_degrees, reading
from emeops_rotator.settings import Settings

_DUMMY = 1
_GS232_FAMILY = range(600, 700)
_WHOLE_DEGREES = range(601, 615)  # every GS-232 driver up to Hamlib 4.7
_NOT_THERE = (-4, -11)
_LIMITS = ("min_az", "max_az", "min_el", "max_el")
_DUMP = "\\dump_state"
_MAX_DUMP_LINES = 50
_SAME_REPLY_S = 0.1


class _HungUp(DeviceError):
    """The server closed the connection when it was asked to describe itself."""


class Rotctld:
    """Home-made servers often know only `p`, `P` and `S`. Without `describe`, that is taken for granted."""

    def __init__(self, link: Link, settings: Settings, *, describe: bool = True) -> None:
        self._server = Hamlib(link)
        description = self._describe() if describe else None
        self._is_hamlib = description is not None
        if description is None:
            name = f"{link.name} (which tells no model or limits)"
            self.traits = Traits(name=name, limits=Limits.of(settings), real=True, reading_step_deg=0.01)
            self.position()
            # The description of a true rotctld that was only slow begins with two numbers too.
            if late := link.poll_line(_SAME_REPLY_S):
                raise self._server.nonsense("p", late)
            return
        model, reported = description
        if model in _GS232_FAMILY:
            # Hamlib offers negative azimuths but sends -10 as 350, which is a full turn away.
            reported = replace(reported, min_azimuth_deg=max(reported.min_azimuth_deg, 0.0))
        step_deg = 1.0 if model in _WHOLE_DEGREES else 0.0
        self.traits = Traits(
            name=f"{link.name} (Hamlib model {model})",
            limits=Limits.of(settings, reported),
            real=model != _DUMMY,
            command_step_deg=step_deg,
            reading_step_deg=step_deg or 0.01,
        )

    def _describe(self) -> tuple[int, Limits] | None:
        """Return the model and its limits, or None if the server refuses, ignores or misreads the request."""
        server = self._server
        try:
            version, model = server.get_numbers(_DUMP, 2)
            lines = [server.link.read_line()]
        except DeviceError:
            self._skip_rest()
            return None
        # Protocol 0 gives the four limits bare, and no end mark.
        lines += [server.link.read_line() for _ in _LIMITS[1:]]
        limits = []
        for name, line in zip(_LIMITS, lines, strict=True):
            if version >= 1 and not line.startswith(f"{name}="):
                raise server.nonsense(_DUMP, line)
            limits.append(server.number(_DUMP, line.removeprefix(f"{name}=")))
            if abs(limits[-1]) > 3600:
                raise server.nonsense(_DUMP, line)
        while version >= 1 and lines[-1] != "done":
            lines.append(server.link.read_line())
            if len(lines) > _MAX_DUMP_LINES:
                raise server.nonsense(_DUMP, lines[-1])
        if "south_zero=1" in lines:
            raise DeviceError(
                f"{server.link.name} has south_zero set, which hides where the end stop is. "
                'Start it without, and set azimuth_offset = "180 deg".'
            )
        return int(model), Limits(*limits)

    def _skip_rest(self) -> None:
        """Wait out the rest of a reply, as from a server that takes each letter for a command."""
        for _ in range(_MAX_DUMP_LINES):
            try:
                line = self._server.link.poll_line(_SAME_REPLY_S)
            except DeviceError as error:
                raise _HungUp(error) from None
            if line is None:
                return
            if line.startswith(_LIMITS):
                break
        raise self._server.nonsense(_DUMP, line or "")

    def position(self) -> Position:
        return reading(self._server.link.name, *self._server.get_numbers("p", 2))

    def move(self, position: Position) -> None:
        self._server.set(f"P {format_degrees(position.azimuth_deg)} {format_degrees(position.elevation_deg)}")

    def stop(self) -> None:
        try:
            self._server.set("S")
        except Refused as refusal:
            if refusal.code not in _NOT_THERE:
                raise
            self.move(self.traits.limits.clamp(self.position()))

    def park(self) -> None:
        if not self._is_hamlib:  # it may answer anything with success, or nothing at all
            raise RequestFailed(f"{self._server.link.name} is not known to have a park command.")
        self._server.set("K")

    def close(self) -> None:
        self._server.close()
