"""Lines of ASCII to and from a device. Every wait is bounded, and so is every line."""

import importlib
import re
import socket
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Self

import serial

MAX_LINE_BYTES = 8192  # Hamlib 4.7 describes an IC-705 with a line of 1132, and each release adds to it
_CHUNK_BYTES = 4096
_SERIAL_POLL_S = 0.02


class DeviceError(Exception):
    """A device is absent, silent or talking nonsense. The text is a sentence for the operator."""


class RequestFailed(DeviceError):
    """One request failed, but the link is sound and should be kept."""


def reason(error: Exception) -> str:
    """The system's own words, without its error number."""
    cause = error.__context__ if isinstance(error.__context__, OSError) else error
    return str(getattr(cause, "strerror", None) or cause).rstrip(".")


class Link(ABC):
    """After a time-out a late reply may still come: reconnect over TCP, and `discard` on a serial port."""

    failure: type[DeviceError] = DeviceError  # what silence or nonsense raises

    def __init__(self, name: str, timeout_s: float, ends: bytes) -> None:
        self.name = name
        self.timeout_s = timeout_s
        self._end = re.compile(b"[" + re.escape(ends) + b"]")
        self._buffer = b""

    @abstractmethod
    def _send(self, data: bytes) -> None: ...

    @abstractmethod
    def _receive(self, timeout_s: float) -> bytes:
        """What has come; nothing if that long passes first."""

    @abstractmethod
    def close(self) -> None:
        """Never raises."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, text: str) -> None:
        """Send the text as it is: the caller ends the line."""
        try:
            self._send(text.encode("ascii"))
        except OSError as error:
            raise self._lost(error) from None

    def read_line(self, timeout_s: float | None = None) -> str:
        """The next line that is not blank, without its end or outer spaces."""
        wait_s = self.timeout_s if timeout_s is None else timeout_s
        line = self.poll_line(wait_s)
        if line is None:
            raise self.failure(f"{self.name} did not answer within {self.timeout_s:g} s.")
        return line

    def poll_line(self, timeout_s: float) -> str | None:
        """Like `read_line`, but silence gives None, and half a line is kept for the next call."""
        deadline_s = time.monotonic() + timeout_s
        line = self._take_line()
        while line is None:
            self._buffer += self._read(max(deadline_s - time.monotonic(), 0.0))
            line = self._take_line()
            if time.monotonic() >= deadline_s:
                break
        return line

    def discard(self) -> bytes:
        """Drop, and return, what has come unasked, so that it is not taken for the next reply."""
        unasked, self._buffer = self._buffer + self._read(0.0), b""
        return unasked

    def _take_line(self) -> str | None:
        while True:
            line, *rest = self._end.split(self._buffer, maxsplit=1)
            if len(line) > MAX_LINE_BYTES:
                self._buffer = b""
                raise self.failure(
                    f"{self.name} sent more than {MAX_LINE_BYTES} bytes without ending a line."
                )
            if not rest:
                return None
            self._buffer = rest[0]
            if text := line.decode("ascii", "replace").strip():
                return text

    def _read(self, timeout_s: float) -> bytes:
        try:
            return self._receive(timeout_s)
        except OSError as error:
            raise self._lost(error) from None

    def _lost(self, error: OSError) -> DeviceError:
        return DeviceError(f"Lost {self.name} ({reason(error)}).")


class TcpLink(Link):
    """`device` is what the operator calls the other end, such as "rotctld"."""

    def __init__(
        self, device: str, host: str, port: int, *, timeout_s: float = 1.0, ends: bytes = b"\r\n"
    ) -> None:
        super().__init__(f"{device} at {host}:{port}", timeout_s, ends)
        try:
            self._socket = socket.create_connection((host, port), timeout=min(timeout_s, 1.0))
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except (OSError, UnicodeError) as error:
            raise DeviceError(
                f"Cannot reach {self.name} ({reason(error)}). Start it, or correct the address."
            ) from None

    def _send(self, data: bytes) -> None:
        self._socket.settimeout(self.timeout_s)
        self._socket.sendall(data)

    def _receive(self, timeout_s: float) -> bytes:
        self._socket.settimeout(timeout_s)
        try:
            data = self._socket.recv(_CHUNK_BYTES)
        except (TimeoutError, BlockingIOError):
            return b""
        if not data:
            raise ConnectionError("it closed the connection")
        return data

    def close(self) -> None:
        with suppress(OSError):
            self._socket.close()


class SerialLink(Link):
    """8N1 without handshake. `port` is a device name or a pyserial URL; `rts` and `dtr` are the idle states.

    Linux raises both lines inside `open()` whatever it is told, and a transmitter may hang on either. Setting
    them first shortens that to a blip, so open a port once and keep it. HUPCL is left as it is (normally on),
    which drops the lines when the process dies.
    """

    failure = RequestFailed  # opening it again would mend nothing, and restarts many controllers

    def __init__(
        self,
        device: str,
        port: str,
        baud: int,
        *,
        timeout_s: float = 1.0,
        ends: bytes = b"\r\n",
        rts: bool = False,
        dtr: bool = False,
        stop_bits: int = 1,
    ) -> None:
        super().__init__(f"{device} on {port}", timeout_s, ends)
        try:
            # The time-out is fixed because pyserial sets the whole port up again at each change.
            self.port = serial.serial_for_url(
                port,
                baudrate=baud,
                stopbits=stop_bits,
                timeout=_SERIAL_POLL_S,
                write_timeout=timeout_s,
                exclusive=True,
                do_not_open=True,
            )
            self.port.rts, self.port.dtr = rts, dtr
            self.port.open()
        except Exception as error:  # pyserial lets termios.error and ValueError through as well
            raise DeviceError(
                f"Cannot open {self.name} ({reason(error)}). Plug it in, correct the port, close other "
                "programs that use it, or on Linux join the group dialout."
            ) from None

    def set_lines(self, *, rts: bool | None = None, dtr: bool | None = None) -> None:
        try:
            if rts is not None:
                self.port.rts = rts
            if dtr is not None:
                self.port.dtr = dtr
            self._confirm_on_windows(rts, dtr)
        except OSError as error:
            raise DeviceError(f"Cannot set RTS or DTR of {self.name} ({reason(error)}).") from None

    def _confirm_on_windows(self, rts: bool | None, dtr: bool | None) -> None:
        """Set the lines again, because pyserial 3.5 does not look at whether Windows could."""
        handle = getattr(self.port, "_port_handle", None)
        if handle is None:
            return
        win32 = importlib.import_module("serial.win32")
        for on, raised, dropped in ((rts, win32.SETRTS, win32.CLRRTS), (dtr, win32.SETDTR, win32.CLRDTR)):
            if on is not None and not win32.EscapeCommFunction(handle, raised if on else dropped):
                raise OSError("Windows refused, as it does when the adapter is unplugged")

    def _send(self, data: bytes) -> None:
        self.port.write(data)

    def _receive(self, timeout_s: float) -> bytes:
        if not self.port.is_open:
            raise ConnectionError("the port is closed")
        first = self.port.read(1) if timeout_s > 0 else b""
        return first + self.port.read(min(self.port.in_waiting, _CHUNK_BYTES))

    def close(self) -> None:
        with suppress(OSError):
            self.port.close()
