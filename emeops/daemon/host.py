"""Run one plugin in this process, and see that it ends when told to."""

import logging
import signal
import threading
from typing import Any

from msgspec.structs import replace

from emeops.bus._running import bus_for
from emeops.bus.client import Client
from emeops.daemon._lifeline import receive_settings, stop_when_cut, take_pipe
from emeops.daemon._seats import seated
from emeops.logbook._waiting import outbox_of
from emeops.messages.daemon import Command, State, Tick
from emeops.plugin import Context, Plugin, load_plugin
from emeops.station.model import Record
from emeops.station.settings import StationFile

GRACE_S = 5.0

logger = logging.getLogger(__name__)


def stop_on_signals(stopping: threading.Event) -> None:
    if threading.current_thread() is not threading.main_thread():
        return
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        # Under nohup a closed terminal is no reason to stop.
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
            # Setting the event in the handler could deadlock with a wait on it in the main thread.
            signal.signal(number, lambda *_: threading.Thread(target=stopping.set).start())


def host_plugin(name: str, file: StationFile, *, supervised: bool) -> None:
    """Run a plugin that the daemon did not start, if it is this station's only one of that name.

    A `supervised` one stops when its standard input closes.
    """
    plugin, settings = load_plugin(name, file)
    stopping = threading.Event()
    stop_on_signals(stopping)
    if supervised:
        stop_when_cut(take_pipe(), stopping, GRACE_S)
    file = replace(file, bus=bus_for(file))
    with seated(name, file, stopping):
        if not stopping.is_set():
            _run(name, file, plugin, settings, stopping)


def _host_for_daemon(name: str) -> None:
    """Run a plugin for the daemon that started this process, with the settings that the daemon loaded."""
    pipe, stopping = take_pipe(), threading.Event()
    stop_on_signals(stopping)
    file = receive_settings(pipe)
    stop_when_cut(pipe, stopping, GRACE_S)
    _run(name, file, *load_plugin(name, file), stopping)


def _run(
    name: str, file: StationFile, plugin: Plugin[Any], settings: Record, stopping: threading.Event
) -> None:
    spool = outbox_of(file.log_path) / name
    with Client(file.bus, (*plugin.topics, Command), spool=spool) as client:
        context = Context(name, file, settings, client)
        context.stopping = stopping
        while not (client.latest(Tick) and client.latest(State)):
            if stopping.wait(0.02):
                return
        try:
            plugin.run(context)
        except Exception as error:
            context.report("error", str(error) or type(error).__name__)
            raise
