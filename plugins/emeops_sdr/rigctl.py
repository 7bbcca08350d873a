"""Gqrx and SDR++, each through its own dialect of Hamlib's protocol."""

from typing import ClassVar

from emeops.devices.hamlib import Hamlib, Refused
from emeops.devices.link import DeviceError, TcpLink
from emeops_sdr.program import TIMEOUT_S, Passband

_SAME_REPLY_S = 0.05


class _RigctlProgram:
    title: ClassVar[str]
    # Modes whose filter is centred on the dial, each with its least and greatest width, narrowest first
    modes: ClassVar[tuple[tuple[str, int, int], ...]]

    def __init__(self, host: str, port: int) -> None:
        self._server = Hamlib(TcpLink(self.title, host, port, timeout_s=TIMEOUT_S))
        self.name = self._server.link.name
        self._filter: tuple[str, list[str]] | None = None  # the last command, and how it read back
        try:
            self._refuse_radio()
            self._server.get_numbers("f")
        except DeviceError:
            self.close()
            raise

    def _refuse_radio(self) -> None:
        """SDR++ and rigctld share a default port, and following there would retune the transmitter.

        Asked for its PTT, an SDR program fails with +1. Hamlib gives a state or a negative code.
        """
        try:
            self._server.get("t")
        except Refused as refusal:
            if refusal.code == 1:
                return
        raise DeviceError(
            f"What answers for {self.name} is not {self.title}; it may be rigctld. "
            f"Give {self.title} a port of its own, and put that in address."
        )

    def show(self, wanted: Passband) -> Passband:
        server = self._server
        mode, least_hz, most_hz = next((m for m in self.modes if wanted.width_hz <= m[2]), self.modes[-1])
        width_hz = min(max(round(wanted.width_hz), least_hz), most_hz)
        command = f"M {mode} {width_hz}"
        reply = self._read_filter()
        # Setting the mode restarts the audio, so it is not repeated.
        if self._filter != (command, reply):
            server.set(command)
            reply = self._read_filter()
            self._filter = (command, reply)
        centre_hz = round(wanted.centre_hz)
        if (dial_hz := server.get_numbers("f")[0]) != centre_hz:
            server.set(f"F {centre_hz}")
            dial_hz = server.get_numbers("f")[0]
        return Passband(dial_hz, server.number("m", reply[1]) if reply[1:] else width_hz)

    def _read_filter(self) -> list[str]:
        """Return the mode, and then the width if the program tells it."""
        return self._server.get("m", 2)

    def close(self) -> None:
        self._server.close()


class Gqrx(_RigctlProgram):
    title = "Gqrx"
    modes = (("CWU", 20, 10_000),)


class SdrPlusPlus(_RigctlProgram):
    title = "SDR++"
    modes = (("CW", 50, 500), ("DSB", 1000, 12_000))

    def _read_filter(self) -> list[str]:
        # Builds from September 2023 to June 2026 leave out the width. The others send both lines at once.
        return [*self._server.get("m"), *filter(None, [self._server.link.poll_line(_SAME_REPLY_S)])]
