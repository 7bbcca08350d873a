"""What the page can ask for, and ask the station to do. The daemon and the plugins judge the values."""

import asyncio
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Annotated, Any, TypeVar

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler
from msgspec import UNSET, Meta, Struct, UnsetType

from emeops.bus._stopping import confirm_stop
from emeops.errors import BusError, InputError
from emeops.logbook.store import Logbook
from emeops.messages.base import Name, new_id
from emeops.messages.log import Observation, SessionLog
from emeops.messages.requests import MAX_LOG_READ
from emeops.plugin import Context
from emeops.station.addresses import is_loopback
from emeops_console.entries import entry_of
from emeops_console.settings import Settings

B = TypeVar("B", bound=Struct)

LISTED = 1000
_PLAN_DAYS = ("1", "3", "7", "30")
# The report is one self-contained page, and is given no scripts.
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"


class _Change(Struct, forbid_unknown_fields=True):
    frequency: str | UnsetType = UNSET
    aim: dict[str, Any] | UnsetType = UNSET
    dx: dict[str, Any] | UnsetType | None = UNSET
    weather: dict[str, Any] | UnsetType = UNSET


class _Command(Struct, forbid_unknown_fields=True):
    plugin: Name
    action: Name
    arguments: dict[str, Any] = {}


class _Note(Struct, forbid_unknown_fields=True):
    text: Annotated[str, Meta(max_length=2000)]
    id: Name = msgspec.field(default_factory=new_id)


@web.middleware
async def explain_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except InputError as error:
        raise web.HTTPBadRequest(text=str(error)) from None
    except BusError as error:
        raise web.HTTPServiceUnavailable(text=str(error)) from None


async def _body(request: web.Request, kind: type[B]) -> B:
    try:
        return msgspec.json.decode(await request.read(), type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"The request is not understood ({error}). Load the page again.") from None


def _json(value: object) -> web.Response:
    return web.Response(body=msgspec.json.encode(value), content_type="application/json")


class Requests:
    def __init__(self, context: Context[Settings]) -> None:
        self._context = context
        self._client = context.client
        self._stopper = ThreadPoolExecutor(2, "stop")  # its own threads, so that STOP waits behind nothing
        self._reporter = ThreadPoolExecutor(1, "report")
        self._planner = ThreadPoolExecutor(1, "plan")

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/stop", self._stop),
            web.post("/set", self._set),
            web.post("/command", self._command),
            web.post("/note", self._note),
            web.get("/log", self._log),
            web.get("/pass", self._pass),
            web.get("/plan", self._plan),
            web.get("/links", self._links),
            web.get("/report", self._report),
        ]

    async def _stop(self, request: web.Request) -> web.Response:
        await asyncio.wrap_future(self._stopper.submit(self._client.stop))
        # The wait for confirmation must not hold up the next press.
        return _json(await asyncio.to_thread(confirm_stop, self._client))

    async def _set(self, request: web.Request) -> web.Response:
        change = msgspec.structs.asdict(await _body(request, _Change))
        return _json(await asyncio.to_thread(self._client.set, **change))

    async def _command(self, request: web.Request) -> web.Response:
        asked = await _body(request, _Command)
        command = self._client.command
        return _json(await asyncio.to_thread(command, asked.plugin, asked.action, **asked.arguments))

    async def _note(self, request: web.Request) -> web.Response:
        note = await _body(request, _Note)
        if not note.text.strip():
            raise InputError("The note is empty. Type something first.")
        entry = Observation(
            id=note.id, time=self._client.now(), kind="note", source="console", note=note.text.strip()
        )
        return _json(await asyncio.to_thread(self._client.log_now, entry))

    async def _log(self, request: web.Request) -> web.Response:
        log = await asyncio.to_thread(self._client.read_log, LISTED)
        entries = [entry_of(entry) for entry in log.observations]
        return _json({"total": log.total, "damaged": log.damaged, "entries": entries})

    async def _pass(self, request: web.Request) -> web.Response:
        def work() -> object:
            from emeops_console.this_pass import this_pass

            return this_pass(self._context.station, self._client.now_s(), "shared" in request.query)

        return _json(await asyncio.to_thread(work))

    async def _plan(self, request: web.Request) -> web.Response:
        days = request.query.get("days", "7")
        if days not in _PLAN_DAYS:
            raise InputError(
                f"The console plans for {', '.join(_PLAN_DAYS)} days. Use `emeops plan` for others."
            )

        def work() -> object:
            from emeops_console._plan import plan

            station = self._context.station
            if "alone" in request.query:
                station = msgspec.structs.replace(station, dx=None)
            return plan(station, self._client.now_s(), int(days))

        return _json(await asyncio.wrap_future(self._planner.submit(work)))

    async def _links(self, request: web.Request) -> web.Response:
        # The set-up page listens on loopback, so its address is of no use to another computer.
        here = is_loopback(request.remote or "")
        return _json({"setup": os.environ.get("EMEOPS_SETUP_URL") if here else None})

    async def _report(self, request: web.Request) -> web.Response:
        def render() -> str:
            from emeops.logbook.report import REPORT_LIMIT, render_report

            return render_report(self._whole_log(REPORT_LIMIT))

        page = await asyncio.wrap_future(self._reporter.submit(render))
        return web.Response(
            text=page, content_type="text/html", headers={"Content-Security-Policy": _REPORT_POLICY}
        )

    def _whole_log(self, limit: int) -> SessionLog:
        """From the file if it is on this computer: the daemon gives only the latest entries."""
        session, path = self._client.read_log(0).session, self._context.file.log_path
        if path.exists():
            with suppress(InputError), Logbook(path, only_to_read=True) as logbook:
                return logbook.read_session(session.id, limit)
        return self._client.read_log(min(limit, MAX_LOG_READ))
