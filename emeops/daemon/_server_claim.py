"""Find out whether a server's address and serial ports are free, and keep other stations off them."""

import errno
import os
import socket
import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from urllib.parse import quote

from emeops.devices.link import DeviceError, reason
from emeops.devices.ports import _canonical
from emeops.station._state import lock_file, state_folder

_WANTED_S = 3.0  # a station that waits asks again several times a second
_CONNECT_S = 0.2  # Windows takes 2 s to refuse a connection, but accepts one at once


class Claim:
    """Holds the address and the ports against this user's other stations, until this process ends."""

    def __init__(self, address: str, ports: Iterable[str]) -> None:
        names = {address: address} | {_canonical(port): port for port in ports}
        self._paths = {state_folder() / "servers" / quote(key, ""): name for key, name in names.items()}
        self._held: ExitStack | None = None

    def take(self) -> str:
        """Take all or nothing. Return the name of what another station holds, if it holds any."""
        if self._held:
            return ""
        with ExitStack() as held:
            for path, name in self._paths.items():
                with suppress(OSError):  # a station runs without a state folder, or locks, too
                    path.parent.mkdir(parents=True, exist_ok=True)
                    file = held.enter_context(path.open("ab"))
                    try:
                        lock_file(file)
                    except (BlockingIOError, PermissionError):
                        return name
            self._held = held.pop_all()
        return ""

    def ask(self) -> None:
        """Let the holder know that a successor waits."""
        for path in self._paths:
            with suppress(OSError):
                path.with_name(f"{path.name}.wanted").touch()

    def is_wanted(self) -> bool:
        for path in self._paths:
            with suppress(OSError):
                if abs(time.time() - path.with_name(f"{path.name}.wanted").stat().st_mtime) < _WANTED_S:
                    return True
        return False


def is_bound(host: str, port: int) -> bool:
    """Tell whether a program has the address, without connecting, which rtl_tcp would take for its client."""
    try:
        with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
            if os.name == "posix":  # so that a closed connection does not count; Windows would share the port
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((host, port))
    except OSError as error:
        if error.errno == errno.EADDRINUSE or (os.name == "nt" and isinstance(error, PermissionError)):
            return True
        raise DeviceError(f"Nothing can listen at {host}:{port} ({reason(error)}). Choose another.") from None
    return False


def is_taken(host: str, port: int) -> bool:
    """Like `is_bound`, but it also finds a program that listens on every interface of Windows or macOS."""
    if is_bound(host, port):
        return True
    with suppress(OSError), socket.create_connection((host, port), _CONNECT_S):
        return True
    return False
