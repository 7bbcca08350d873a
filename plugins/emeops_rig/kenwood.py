"""The `FA` dialect of Kenwood, Elecraft and Flex, straight over a serial port."""

import re
import time

from emeops.devices.link import Link, RequestFailed
from emeops_rig._traits import Panel, Traits
from emeops_rig.rig import Rejected

_DIGITS = 11
_FREQUENCY = re.compile(rf"F[AB]([0-9]{{{_DIGITS}}})")
# After the frequency come the step and the offset of RIT and XIT, which makers divide differently. Elecraft's
# last character is a blank, which the link strips.
_STATUS = re.compile(
    r"IF[0-9]{11}(?P<offset>.{10})(?P<rit>.)(?P<xit>.).{3}"
    r"(?P<transmit>[01])(?P<mode>.)(?P<vfo>[0-9]).(?P<split>[01]).{3,4}"
)
_OFFSET = re.compile(r"[+-][0-9]+$")
_MODES = {"1": "LSB", "2": "USB", "3": "CW", "4": "FM", "5": "AM", "6": "DATA", "7": "CWR", "9": "DATA"}
_BUSY = ("?", "E", "O")  # refused or busy, a serial error, an overrun
_BUSY_PAUSE_S = 0.05


class KenwoodRig:
    """Sets get no reply, so the query that follows is the only evidence of them."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._vfos = "AB"  # receive, and transmit in split

    def is_harmless(self) -> bool:
        return False

    def transmitting(self) -> bool:
        return self._status()["transmit"] == "1"

    def split(self) -> bool:
        return self._status()["split"] == "1"

    def dial_hz(self) -> float:
        return self._frequency_hz(self._vfos[0])

    def split_dial_hz(self) -> float:
        return self._frequency_hz(self._vfos[1])

    def traits(self) -> Traits:
        return Traits()

    def panel(self) -> Panel:
        status = self._status()
        offset_hz = float(found[0]) if (found := _OFFSET.search(status["offset"])) else 0.0
        rit_hz, xit_hz = (offset_hz if status[switch] == "1" else 0.0 for switch in ("rit", "xit"))
        return Panel(_MODES.get(status["mode"], ""), rit_hz, xit_hz)

    def set_split(self, on: bool) -> None:
        # FR cancels split, so it goes first.
        self._link.write("FR0;FT1;" if on else "FR0;FT0;")

    def set_dial(self, hz: int) -> None:
        self._set_frequency(self._vfos[0], hz)

    def set_split_dial(self, hz: int) -> None:
        self._set_frequency(self._vfos[1], hz)

    def close(self) -> None:
        self._link.close()

    def _set_frequency(self, vfo: str, hz: int) -> None:
        if not 0 < hz < 10**_DIGITS:
            raise Rejected(f"{hz} Hz does not fit the rig's {_DIGITS} digits. Correct [transverter] lo.")
        self._link.write(f"F{vfo}{hz:0{_DIGITS}d};")

    def _frequency_hz(self, vfo: str) -> float:
        hz = int(self._ask(f"F{vfo}", _FREQUENCY)[1])
        if hz == 0:
            raise RequestFailed(f"{self._link.name} says that VFO {vfo} is on 0 Hz. Give it a frequency.")
        return float(hz)

    def _status(self) -> re.Match[str]:
        status = self._ask("IF", _STATUS)
        # In transmit the field names the transmit VFO.
        if status["transmit"] == "0":
            if status["vfo"] not in "01":
                raise RequestFailed(f"{self._link.name} is on a memory channel. Select VFO A.")
            self._vfos = "AB" if status["vfo"] == "0" else "BA"
        return status

    def _ask(self, query: str, pattern: re.Pattern[str]) -> re.Match[str]:
        link = self._link
        deadline_s = time.monotonic() + link.timeout_s
        heard = ""
        link.discard()
        link.write(f"{query};")
        while (left_s := deadline_s - time.monotonic()) > 0:
            frame = link.poll_line(left_s)
            if frame is None:
                break
            # The tail of a frame that `discard` cut, and what auto-information sends, are passed over.
            heard = frame
            if frame.startswith(query) and (match := pattern.fullmatch(frame)):
                return match
            if frame in _BUSY:
                time.sleep(_BUSY_PAUSE_S)
                link.discard()
                link.write(f"{query};")
        if heard:
            raise RequestFailed(
                f"{link.name} answered '{query};' with {heard[:40]!r}. Correct `baud`; "
                "for a Yaesu or an Icom, use rigctld."
            )
        raise RequestFailed(
            f"{link.name} did not answer within {link.timeout_s:g} s. Switch it on, correct `baud`, "
            "or add rts = true if it wants a handshake."
        )
