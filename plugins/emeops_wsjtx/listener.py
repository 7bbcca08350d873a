"""Hear WSJT-X without taking its datagrams from other programs."""

import errno
import selectors
import socket
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress

from emeops.devices.link import DeviceError
from emeops_wsjtx.datagrams import BadDatagram, Datagram, _halt_request, parse, replay_request
from emeops_wsjtx.settings import Settings

MAX_INSTANCES = 16
_MAX_UNREAD = 2000
_IP_MULTICAST_ALL = 49  # Linux; Python has no name for it


class PortTaken(DeviceError):
    pass


def open_socket(settings: Settings) -> socket.socket:
    host, port = settings.endpoint
    opened = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        if settings.is_multicast:
            _join(opened, host, port, settings.interface)
        else:
            # Two sockets can share a plain address, but then only one gets the datagrams. Fail instead.
            if sys.platform == "win32":
                opened.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
            opened.bind((host, port))
    except OSError as error:
        opened.close()
        if error.errno in (errno.EADDRINUSE, errno.EACCES):
            raise PortTaken(
                f"Another program listens on UDP port {port}. Give WSJT-X and all its listeners a multicast "
                "address such as 239.255.0.1, or give this plugin another port and `forward` to that program."
            ) from None
        raise DeviceError(
            f"Cannot listen on {host}:{port} ({error.strerror}). Check `address` and `interface`."
        ) from None
    opened.setblocking(False)
    return opened


def _join(opened: socket.socket, group: str, port: int, interface: str) -> None:
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    if sys.platform == "linux":
        opened.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)  # not from interfaces that others joined
    # Bound to the group it hears nothing else. Windows binds to the interface instead.
    opened.bind((interface if sys.platform == "win32" else group, port))
    opened.setsockopt(
        socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(group) + socket.inet_aton(interface)
    )


class Listener:
    """A thread of its own times each datagram and forwards it, whatever the plugin is waiting for."""

    def __init__(self, settings: Settings, now_s: Callable[[], float]) -> None:
        self.ignored = 0
        self._now_s = now_s
        self._heard: deque[tuple[float, Datagram]] = deque(maxlen=_MAX_UNREAD)
        self._senders: dict[str, tuple[str, int]] = {}
        self._closing = threading.Event()
        with ExitStack() as sockets:
            self._socket = sockets.enter_context(open_socket(settings))
            self._outlets = [_outlet(sockets, target) for target in settings.targets]
            self._sockets = sockets.pop_all()
        self._thread = threading.Thread(target=self._run, name="wsjtx", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._sockets.close()

    def take(self) -> Iterator[tuple[float, Datagram]]:
        """What has come so far, each with its time of arrival."""
        for _ in range(len(self._heard)):
            yield self._heard.popleft()

    def ask_for_status(self, instance: str) -> None:
        self._send_back(instance, replay_request(instance))

    def halt(self, instance: str) -> None:
        self._send_back(instance, _halt_request(instance))

    def _send_back(self, instance: str, data: bytes) -> None:
        if sender := self._senders.get(instance):
            with suppress(OSError):
                self._socket.sendto(data, sender)

    def _run(self) -> None:
        with selectors.DefaultSelector() as selector:
            for each in (self._socket, *self._outlets):
                selector.register(each, selectors.EVENT_READ, each)
            while not self._closing.is_set():
                for key, _ in selector.select(0.2):
                    # A program that is not running shows up here as an error.
                    with suppress(OSError, BadDatagram):
                        data, sender = key.data.recvfrom(65_535)
                        if key.data is self._socket:
                            self._receive(data, sender)
                        else:
                            self._send_back(parse(data).instance, data)

    def _receive(self, data: bytes, sender: tuple[str, int]) -> None:
        arrived_s = self._now_s()
        if any(sender == outlet.getsockname() for outlet in self._outlets):
            return  # our own, come round again
        for outlet in self._outlets:
            with suppress(OSError):
                outlet.send(data)
        try:
            datagram = parse(data)
        except BadDatagram:
            self.ignored += 1
            return
        if datagram.instance not in self._senders and len(self._senders) >= MAX_INSTANCES:
            del self._senders[next(iter(self._senders))]
        self._senders[datagram.instance] = sender
        self._heard.append((arrived_s, datagram))


def _outlet(sockets: ExitStack, target: tuple[str, int]) -> socket.socket:
    """Connected, so that only that program's replies come back through it."""
    outlet = sockets.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
    try:
        outlet.connect(target)
    except OSError as error:
        raise DeviceError(
            f"Cannot forward to {target[0]}:{target[1]} ({error.strerror}). Check `forward`."
        ) from None
    outlet.setblocking(False)
    return outlet
