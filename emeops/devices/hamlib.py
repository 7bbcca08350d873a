"""Requests in the plain protocol of rigctld and rotctld, which some SDR programs speak too."""

import re

from emeops.devices.link import DeviceError, Link, RequestFailed

_REPORT = re.compile(r"RPRT ([+-]?\d{1,9})")
# A server started under a decimal-comma locale may print one.
_NUMBER = re.compile(r"[+-]?\d{1,15}([.,]\d{1,20})?")
_MEANINGS = {
    -1: "a value is invalid or out of range",
    -2: "its configuration is invalid",
    -3: "it is out of memory",
    -4: "the command is not implemented",
    -5: "the device behind it does not answer",
    -6: "it cannot read or write the device's port",
    -7: "an internal error",
    -8: "the device's reply made no sense",
    -9: "the device rejected the command",
    -10: "a value was cut short",
    -11: "the device does not have that function",
    -12: "that VFO cannot be addressed",
    -13: "an error on the device's bus",
    -14: "a collision on the device's bus",
    -15: "an argument is missing",
    -16: "that VFO is invalid",
    -17: "a value is outside its domain",
    -18: "the command is deprecated",
    -19: "a security error",
    -20: "the device is switched off",
    -21: "a limit is exceeded",
    -22: "access is denied",
}


class Refused(RequestFailed):
    """The server said no. Replies are still in step, so the link may be used again."""

    def __init__(self, name: str, command: str, code: int) -> None:
        meaning = _MEANINGS.get(code, "the command failed")
        super().__init__(f"{name} refused '{command}': {meaning} (RPRT {code}).")
        self.code = code


class Hamlib:
    """One command at a time. Give every argument: a server short of one takes the next line for it."""

    def __init__(self, link: Link) -> None:
        self.link = link

    def set(self, command: str) -> None:
        """Send a command that is answered by `RPRT 0`, which does not prove that the device obeyed."""
        line = self._ask(command)
        if not _REPORT.fullmatch(line):
            raise self.nonsense(command, line)

    def get(self, command: str, lines: int = 1) -> list[str]:
        """Send a command that is answered by that many lines."""
        first = self._ask(command)
        if _REPORT.fullmatch(first):
            raise self.nonsense(command, first)
        return [first, *(self.link.read_line() for _ in range(lines - 1))]

    def get_mode(self, command: str) -> str:
        """Send a command that is answered by a mode and a passband. The mode may be blank."""
        (first,) = self.get(command)
        if _NUMBER.fullmatch(first):
            return ""
        self.link.read_line()
        return first

    def get_numbers(self, command: str, lines: int = 1) -> list[float]:
        return [self.number(command, line) for line in self.get(command, lines)]

    def number(self, command: str, text: str) -> float:
        """One finite number of the reply to `command`."""
        if not _NUMBER.fullmatch(text):
            raise self.nonsense(command, text)
        return float(text.replace(",", "."))

    def nonsense(self, command: str, reply: str) -> DeviceError:
        return DeviceError(
            f"{self.link.name} answered '{command}' with {reply[:40]!r}. Is another program at that address?"
        )

    def close(self) -> None:
        self.link.close()

    def _ask(self, command: str) -> str:
        self.link.discard()
        self.link.write(command + "\n")
        line = self.link.read_line()
        # Hamlib fails with a negative code, Gqrx and SDR++ with +1.
        if (report := _REPORT.fullmatch(line)) and int(report[1]) != 0:
            raise Refused(self.link.name, command, int(report[1]))
        return line
