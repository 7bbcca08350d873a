"""The web server, and the loop that carries the bus into it."""

import asyncio
import logging
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from aiohttp import WSMsgType, web

from emeops._web import CONTENT_TYPES
from emeops.messages.base import Message
from emeops.plugin import Context
from emeops_console.access import STATIC, add_headers, guard
from emeops_console.feed import Browser, Feed
from emeops_console.requests import Requests, explain_errors
from emeops_console.settings import Settings

MAX_BROWSERS = 20
MAX_REQUEST_BYTES = 64_000
MIN_GAP_S = 0.08  # between batches, which is also between the page's frames
MAX_GAP_S = 0.3  # a little more than between rows, so that the rest rides with them
POLL_S = 0.2
LISTEN_AGAIN_S = 0.5

logger = logging.getLogger("emeops.console")


def serve(context: Context[Settings]) -> None:
    asyncio.run(_Server(context).run())


class _Server:
    def __init__(self, context: Context[Settings]) -> None:
        self._context = context
        self._feed = Feed(context.client)
        self._news = asyncio.Condition()
        files = (path for path in STATIC.rglob("*") if path.suffix in CONTENT_TYPES)
        self._files = {path.relative_to(STATIC).as_posix(): path for path in files}

    async def run(self) -> None:
        app = web.Application(
            middlewares=[guard(self._context.settings), explain_errors], client_max_size=MAX_REQUEST_BYTES
        )
        app.on_response_prepare.append(add_headers)
        app.add_routes([web.get("/", self._file), web.get("/static/{name:.+}", self._file)])
        app.add_routes([web.get("/feed", self._talk), *Requests(self._context).routes()])
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2)
        await runner.setup()
        try:
            await asyncio.to_thread(self._feed.catch_up)
            await self._listen(runner)
            await self._carry_bus()
        finally:
            await runner.cleanup()

    async def _listen(self, runner: web.AppRunner) -> None:
        settings = self._context.settings
        while not self._context.stopping.is_set():
            site = web.TCPSite(runner, *settings.host_and_port)
            try:
                await site.start()
            except OSError as error:
                await site.stop()
                cure = "Stop what uses it, or change address in [plugins.console]."
                self._context.report(
                    "error", f"Cannot listen on {settings.address} ({error.strerror}). {cure}"
                )
                await asyncio.sleep(LISTEN_AGAIN_S)
            else:
                self._context.report("ok", settings.url)
                logger.info("The console is at %s", settings.url)
                return

    async def _carry_bus(self) -> None:
        def receive() -> list[Message]:
            return list(self._context.poll(POLL_S))

        # The heartbeat goes out only while this loop turns, so a hung server is restarted.
        with ThreadPoolExecutor(1, "poll") as poller:
            while not self._context.stopping.is_set():
                for message in await asyncio.wrap_future(poller.submit(receive)):
                    self._feed.take(message)
                async with self._news:
                    self._news.notify_all()

    async def _file(self, request: web.Request) -> web.StreamResponse:
        path = self._files.get(request.match_info.get("name", "index.html"))
        if path is None:
            raise web.HTTPNotFound
        return web.FileResponse(path, headers={"Content-Type": CONTENT_TYPES[path.suffix]})

    async def _talk(self, request: web.Request) -> web.StreamResponse:
        if len(self._feed.browsers) >= MAX_BROWSERS:
            raise web.HTTPServiceUnavailable(text=f"{MAX_BROWSERS} pages are open already. Close one.")
        socket = web.WebSocketResponse(heartbeat=20, compress=False, max_msg_size=100)
        browser = self._feed.join()
        try:
            await socket.prepare(request)
            with suppress(ConnectionError):
                while True:
                    await socket.send_str(self._feed.batch(browser).decode())
                    if (await socket.receive()).type is not WSMsgType.TEXT:
                        break
                    await self._wait_for_news(browser)
        finally:
            self._feed.browsers.discard(browser)
        return socket

    async def _wait_for_news(self, browser: Browser) -> None:
        await asyncio.sleep(MIN_GAP_S)
        with suppress(TimeoutError):
            async with asyncio.timeout(MAX_GAP_S - MIN_GAP_S), self._news:
                await self._news.wait_for(lambda: browser.rows or browser.history)
