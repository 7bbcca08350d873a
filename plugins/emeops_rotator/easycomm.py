"""A controller that speaks EasyComm II, or K3NG's dialect of it."""

import re
import time
from dataclasses import replace

from emeops.devices.link import Link, RequestFailed
from emeops.messages.rotator import Position
from emeops_rotator.mount import Limits, Traits, format_degrees, reading
from emeops_rotator.settings import Settings

# Words end at a space as well as at a line's end, and some controllers never end the line.
WORD_ENDS = b" \r\n"
# Searched for, since some controllers put a prompt in front.
_ANGLE = re.compile(r"(AZ|EL)([+-]?\d{1,4}(?:[.,]\d{1,12})?)$")
# K3NG's firmware leaves out the name, so only the order tells the two apart.
_BARE_ANGLE = re.compile(r"[+-]\d{1,3}\.\d")
_REFUSAL = "?"
_TENTH_DEG = 0.1


class EasyComm:
    """An accepted command has no answer, so each is followed by a reading, before which a refusal comes."""

    def __init__(self, link: Link, settings: Settings) -> None:
        self._link = link
        self._has_elevation = True
        self.traits = Traits(name=link.name, limits=Limits.of(settings), real=True)

    def position(self) -> Position:
        self._link.discard()
        return self._read()[0]

    def move(self, position: Position) -> None:
        command = self._move_command(position)
        if self._is_obeyed(command):
            return
        # The standard has one decimal, and a controller that keeps to it may refuse a second.
        before, self.traits = self.traits, replace(self.traits, command_step_deg=_TENTH_DEG)
        if self._move_command(position) == command or not self._is_obeyed(self._move_command(position)):
            self.traits = before
            raise RequestFailed(
                f"{self._link.name} refused '{command}'. Set min_azimuth, max_azimuth, min_elevation and "
                "max_elevation to what it takes."
            )

    def stop(self) -> None:
        self._require("SA SE " if self._has_elevation else "SA ")

    def park(self) -> None:
        self._require("PARK")

    def close(self) -> None:
        self._link.close()

    def _move_command(self, position: Position) -> str:
        azimuth, elevation = (
            format_degrees(round(angle_deg, 1) if self.traits.command_step_deg else angle_deg)
            for angle_deg in (position.azimuth_deg, position.elevation_deg)
        )
        return f"AZ{azimuth} EL{elevation}" if self._has_elevation else f"AZ{azimuth}"

    def _require(self, command: str) -> None:
        if not self._is_obeyed(command):
            raise RequestFailed(f"{self._link.name} refused '{command.strip()}'.")

    def _is_obeyed(self, command: str) -> bool:
        self._link.discard()
        self._link.write(f"{command}\n")
        return not self._read()[1]

    def _read(self) -> tuple[Position, bool]:
        """Ask for the position. Return it, and whether a refusal came first."""
        link = self._link
        link.write("AZ EL \n")
        angles: dict[str, float] = {}
        heard, refused, bare = "", False, False
        deadline_s = time.monotonic() + link.timeout_s
        while len(angles) < 2:
            left_s = deadline_s - time.monotonic()
            word = link.poll_line(left_s) if left_s > 0 else None
            if word is None:
                said = f"sent {heard[:40]!r}, not a position" if heard else "does not answer"
                raise link.failure(
                    f"{link.name} {said}. Check its power, baud rate and protocol (EasyComm II)."
                )
            heard = word
            if found := _ANGLE.search(word):
                angles[found[1]] = float(found[2].replace(",", "."))
            elif _BARE_ANGLE.fullmatch(word):
                angles["EL" if "AZ" in angles else "AZ"], bare = float(word), True
            elif word == _REFUSAL and bare:  # built for azimuth alone
                angles["EL"] = 0.0
            else:
                refused = refused or word == _REFUSAL
        self._has_elevation = heard != _REFUSAL
        if bare:
            self.traits = replace(self.traits, command_step_deg=_TENTH_DEG, reading_step_deg=_TENTH_DEG)
        return reading(link.name, angles["AZ"], angles["EL"]), refused
