"""A connection to Hamlib's rigctld, in either of its VFO modes."""

import re
from dataclasses import dataclass

from emeops.devices.hamlib import Hamlib, Refused
from emeops.devices.link import DeviceError, Link, TcpLink

DEFAULT_PORT = 4532

_CAT_PTT = '-P RIG, which is ptt = "RIG" under [servers.rigctld]'  # for the messages that advise it
_DUMMY_MODEL = "1"
_NO_PTT = "ptt_type=0x0"
# None, and the rig's own command with or without a data input. The rest drive a real pin.
_PTT_WITHOUT_A_PIN = {_NO_PTT, "ptt_type=0x1", "ptt_type=0x5"}
_SERIAL_PTT = {"ptt_type=0x2", "ptt_type=0x3"}  # DTR and RTS
_TARGETABLE = re.compile(r"^targetable_vfo=0x([0-9a-f]+)$", re.MULTILINE)  # bit 0 is for the frequency
_VERSION = re.compile(r"^(?:rigctld|hamlib)_version=\D*(\d{1,3})\.(\d{1,3})", re.MULTILINE)
_MAX_STATE_LINES = 300
# Not implemented, not available, and the failure code of SDR programs that imitate rigctld
_UNSUPPORTED = {-4, -11, 1}


@dataclass(frozen=True)
class _Description:
    """What a rigctld says of itself. One that says nothing counts as a real rig that can be keyed."""

    is_dummy: bool = False
    lacks_ptt: bool = False  # from Hamlib 4.6 on, keying it then succeeds and does nothing
    reaches_vfo_b: bool | None = None  # without selecting it; None if the server does not say
    reads_own_pin: bool = False  # from Hamlib 4.6 on, with PTT on RTS or DTR, `t` does not ask the rig

    @classmethod
    def of(cls, model: str, lines: set[str]) -> "_Description":
        text = "\n".join(lines)
        targetable, version = _TARGETABLE.search(text), _VERSION.search(text)
        is_old = version is not None and (int(version[1]), int(version[2])) < (4, 6)
        return cls(
            is_dummy=model == _DUMMY_MODEL and bool(lines & _PTT_WITHOUT_A_PIN),
            lacks_ptt=_NO_PTT in lines,
            reaches_vfo_b=bool(int(targetable[1], 16) & 1) if targetable else None,
            reads_own_pin=bool(lines & _SERIAL_PTT) and not is_old,
        )


class Rigctld:
    """Greeting the server changes nothing on it."""

    def __init__(self, link: Link) -> None:
        self.name = link.name
        self._hamlib = Hamlib(link)
        try:
            # Started with --vfo, it waits for ever for a command that names no VFO.
            self._vfo = " currVFO" if self.ping() else ""
        except DeviceError:
            link.close()
            raise

    @classmethod
    def connect(cls, host: str, port: int, timeout_s: float) -> "Rigctld":
        return cls(TcpLink("rigctld", host, port, timeout_s=timeout_s))

    def ping(self) -> bool:
        """Hear from the server without troubling the rig. True when it is in VFO mode."""
        try:
            (reply,) = self._hamlib.get("\\chk_vfo")
        except Refused:
            return False
        return self._flag("\\chk_vfo", reply.removeprefix("CHKVFO "))

    def is_dummy(self) -> bool:
        """Whether nothing real is behind it. The dummy rig with PTT on a serial or GPIO pin is real."""
        return self.describe().is_dummy

    def describe(self) -> _Description:
        """Ask the server which rig it drives and how it keys it. The rig is not troubled."""
        try:
            _, model = self._hamlib.get("\\dump_state", 2)
        except Refused:
            return _Description()
        # The list ends in `done` because the greeting has sent \chk_vfo.
        lines: set[str] = set()
        for _ in range(_MAX_STATE_LINES):
            if (line := self._hamlib.link.read_line()) == "done":
                return _Description.of(model, lines)
            lines.add(line)
        raise self._hamlib.nonsense("\\dump_state", line)

    def stop_caching(self) -> None:
        """Make reads come from the rig. Otherwise they repeat the last write for up to a second."""
        try:
            self._hamlib.set("\\set_cache 0")
        except Refused as refusal:
            if refusal.code not in _UNSUPPORTED:
                raise

    def set(self, letter: str, arguments: str) -> None:
        self._hamlib.set(f"{letter}{self._vfo} {arguments}")

    def selected_vfo(self) -> str:
        """Return Hamlib's name for the VFO in use. Asking also makes Hamlib address that one."""
        return self._hamlib.get("v")[0]

    def select_vfo(self, name: str) -> None:
        """Make the rig receive on that VFO. It may cancel split."""
        self._hamlib.set(f"V {name}")

    def frequency_hz(self, letter: str) -> float:
        (hz,) = self._hamlib.get_numbers(letter + self._vfo)
        if not 0 < hz < 1e12:
            raise self._hamlib.nonsense(letter, f"{hz:g}")
        return hz

    def transmit_mode(self, *, split: bool) -> str:
        """Return Hamlib's name for the mode in which the rig would transmit, or nothing if it cannot tell."""
        try:
            return self._hamlib.get_mode(("x" if split else "m") + self._vfo)
        except Refused:
            return ""

    def number(self, letter: str, name: str = "") -> float:
        """Read an offset, or the function or level of that name."""
        (value,) = self._hamlib.get_numbers(f"{letter}{self._vfo} {name}".rstrip())
        return value

    def flag(self, letter: str, lines: int = 1) -> bool | None:
        """The first line of the reply, or None from a rig that cannot tell."""
        try:
            return self._flag(letter, self._hamlib.get(letter + self._vfo, lines)[0])
        except Refused as refusal:
            if refusal.code in _UNSUPPORTED:
                return None
            raise

    def close(self) -> None:
        self._hamlib.close()

    def _flag(self, command: str, reply: str) -> bool:
        # PTT reads 2 or 3 when it was keyed for the microphone or the data input.
        if reply not in ("0", "1", "2", "3"):
            raise self._hamlib.nonsense(command, reply)
        return reply != "0"
