"""Serve the set-up page, run the station beside it, and open the right one of the two in the browser."""

import asyncio
import hashlib
import os
import socket
import threading
import webbrowser
from contextlib import ExitStack, suppress
from pathlib import Path

from aiohttp import web

from emeops.bus._running import stations_run_from
from emeops.daemon.host import stop_on_signals
from emeops.errors import InputError
from emeops.setup._draft import Draft
from emeops.setup._page import SetupPage
from emeops.setup._runner import Runner, console_url
from emeops.station._state import lock_file, state_folder
from emeops.station.file import load_station_file

_LOOK_S = 0.2


def launch(path: Path, *, run: bool, browser: bool) -> None:
    """Work until Ctrl-C. With `run` the station starts at once, and otherwise when the page says so.

    If another copy of emeops has this file already, as after a second double click, its page is opened.
    """
    quitting = threading.Event()
    stop_on_signals(quitting)
    with ExitStack() as held:
        listener = held.enter_context(socket.create_server(("127.0.0.1", 0)))
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/"
        other_url = _claim(path, url, held)
        if run and stations_run_from(path):
            file = load_station_file(path)
            if "console" not in file.plugins and not other_url:
                raise InputError(
                    f"{path.name} is running already, with no console. End it with Ctrl-C first."
                )
            url = console_url(file) if "console" in file.plugins else other_url
            _show("This station is running already, at", url, browser)
        elif other_url:
            _show("The set-up page is open already, at", other_url, browser)
        else:
            if not run:
                Draft(path)  # a file that cannot be read, or has no folder, is refused here
            os.environ["EMEOPS_SETUP_URL"] = url
            runner = Runner(path.absolute(), quitting)
            held.callback(runner.stop)
            print("Leave this window open. Ctrl-C ends emeops.", flush=True)
            if run:
                runner.start()
                print(f"To change the station, open {url}", flush=True)
            page = SetupPage(path.absolute(), runner)
            held.callback(page.close)
            if not quitting.is_set():
                _show(
                    *(("The console is at", runner.console_url) if run else ("Set up your station at", url)),
                    browser,
                )
            asyncio.run(_serve(page, listener, runner, quitting))
            if runner.failure:
                raise runner.failure


async def _serve(page: SetupPage, listener: socket.socket, runner: Runner, quitting: threading.Event) -> None:
    server = web.AppRunner(page.application(), access_log=None, shutdown_timeout=0.2)
    await server.setup()
    try:
        await web.SockSite(server, listener).start()
        while not quitting.is_set():  # polled, because Windows delivers no Ctrl-C to a blocked wait
            await asyncio.sleep(_LOOK_S)
    finally:
        runner.stop()  # first, so that no slow request can keep a transmitter armed
        await server.cleanup()


def _claim(path: Path, url: str, held: ExitStack) -> str:
    """Record this file's page for as long as `held`, or else return the address of the one that it has."""
    name = hashlib.sha256(os.fsencode(os.path.normcase(path.resolve()))).hexdigest()[:16]
    record = state_folder() / "setup" / name
    with suppress(OSError):  # emeops runs without a state folder too
        record.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = held.enter_context(record.with_suffix(".lock").open("ab"))
        try:
            lock_file(lock)
        except (BlockingIOError, PermissionError):
            return record.read_text(encoding="utf-8")
        record.write_text(url, encoding="utf-8")
    return ""


def _show(words: str, url: str, browser: bool) -> None:
    def open_it() -> None:
        if not webbrowser.open(url):
            print(f"No web browser was found. Open {url} in one.", flush=True)

    print(f"{words} {url}", flush=True)
    if browser:
        # Some browsers return only when they are closed.
        opener = threading.Thread(target=open_it, daemon=True)
        opener.start()
        opener.join(2.0)
