"""The set-up page's web application."""

import asyncio
import re
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from emeops._web import CONTENT_TYPES, add_headers, page_guard
from emeops.bus._identity import printable
from emeops.daemon.checks import check_station
from emeops.errors import BusError, InputError
from emeops.setup._draft import Draft
from emeops.setup._expected import expected_echo
from emeops.setup._form import AS_IN_FILE, Answers, Offer, Question
from emeops.setup._found import FINDERS
from emeops.setup._ports import USUAL_FIRST_PORT
from emeops.setup._questions import QUESTIONS, STEPS, with_labels
from emeops.setup._runner import Runner
from emeops.station._rewrite import spelling_of, table_at
from emeops.station.addresses import split_address
from emeops.station.model import Record
from emeops.station.text import read_text
from emeops.station.toml import parse_toml

_MAX_REQUEST_BYTES = 64_000
_DEVICE_OF = {"rigctld": "rig", "rotctld": "rotator", "rtl_tcp": "receiver"}
_BARE_NUMBER = re.compile(r"[-+]?[\d.,' ]*\d")


class _Request(Record, frozen=True, forbid_unknown_fields=True):
    answers: dict[str, str] = {}  # noqa: RUF012 (msgspec copies it)
    stop: bool = False  # stop the running station, so that a test can have its devices


class SetupPage:
    """It keeps no answers: each request brings those that the operator gave, and the file gives the rest."""

    def __init__(self, path: Path, runner: Runner) -> None:
        self._path, self._runner = path, runner
        # One thread, so that no two requests ever have a device, or the station, at once.
        self._devices = ThreadPoolExecutor(1, "setup")
        # The console's look is borrowed as files, which needs none of its code.
        spec = find_spec("emeops_console")
        assert spec and spec.origin
        console, own = Path(spec.origin).with_name("static"), Path(__file__).with_name("static")
        self._token_page = console / "token.html"
        self._files = {name: console / name for name in ("styles/base.css", "fonts/inter.woff2", "icon.svg")}
        self._files |= {file.name: file for file in own.iterdir() if file.suffix in CONTENT_TYPES}

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._guard], client_max_size=_MAX_REQUEST_BYTES)
        app.on_response_prepare.append(add_headers)
        app.add_routes([web.get("/", self._file), web.get("/static/{name:.+}", self._file)])
        for action in (self._form, self._status, self._review):
            app.router.add_post(f"/{action.__name__[1:]}", _answering(action, None))
        for action in (self._find, self._test, self._echo, self._start):
            app.router.add_post(f"/{action.__name__[1:]}", _answering(action, self._devices))
        return app

    def close(self) -> None:
        """Wait for the test or the start that is under way, so that it leaves no server behind."""
        self._devices.shutdown(cancel_futures=True)

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Ask for the console's token if it has one, since this page can do more than the console."""
        token, port = "", USUAL_FIRST_PORT + 3
        with suppress(InputError):  # a file that cannot be read cannot be changed either
            table = table_at(parse_toml(read_text(self._path)), "plugins.console") or {}
            token = str(table.get(spelling_of("token", table) or "", "")).strip()
            port = split_address(str(table.get(spelling_of("address", table) or "", "")))[1]
        guard = page_guard("the set-up page", token, port, self._token_page, local_only=True)
        return await guard(request, handler)

    async def _file(self, request: web.Request) -> web.StreamResponse:
        path = self._files.get(request.match_info.get("name", "index.html"))
        if path is None:
            raise web.HTTPNotFound
        return web.FileResponse(path, headers={"Content-Type": CONTENT_TYPES[path.suffix]})

    def _form(self, request: _Request) -> object:
        draft = Draft(self._path)
        steps = [
            {
                "title": step.title,
                "heading": step.heading,
                "groups": [
                    {
                        "title": group.title,
                        "plugin": group.plugin,
                        "questions": [_shown(one, draft) for one in group.questions],
                    }
                    for group in step.groups
                ],
            }
            for step in STEPS
        ]
        return {"steps": steps, "path": printable(draft.path), "is_new": draft.is_new}

    def _status(self, request: _Request) -> object:
        runner = self._runner
        return {"hindrance": runner.hindrance(), "console_url": runner.console_url, "running": runner.running}

    def _review(self, request: _Request) -> object:
        return Draft(self._path).review(_with_units(request.answers))

    def _find(self, request: _Request) -> object:
        self._require_disarmed()
        asked = {QUESTIONS[name].offers for name in Draft(self._path).complete(request.answers)}
        return {name: finder() for name, finder in FINDERS.items() if name in asked}

    def _test(self, request: _Request) -> object:
        draft, answers = Draft(self._path), _with_units(request.answers)
        file = draft.file(answers)
        self._require_disarmed()
        if request.stop:
            self._runner.stop()
        findings = [
            {
                "subject": _DEVICE_OF.get(subject, subject),
                "level": one.level,
                "text": with_labels(f"{one.text} {one.cure}"),
            }
            for subject, one in check_station(file, time.time())
        ]
        # A running station holds its devices, so those findings are about them as they were.
        is_held = self._runner.running or self._runner.runs_elsewhere
        return {"findings": findings, "untested": is_held and draft.differs(answers)}

    def _echo(self, request: _Request) -> object:
        self._require_disarmed()
        return expected_echo(Draft(self._path).file(_with_units(request.answers)).station, time.time())

    def _start(self, request: _Request) -> object:
        self._require_disarmed()
        Draft(self._path).save(_with_units(request.answers))
        if self._runner.runs_elsewhere:
            raise InputError(
                "The file is saved, but the station was started in another window and still has the old "
                "settings. End it there with Ctrl-C, then start it here."
            )
        self._runner.stop()
        try:
            self._runner.start()
        except InputError as error:
            raise InputError(f"The file is saved, but the station did not start. {error}") from None
        return {"console_url": self._runner.console_url}

    def _require_disarmed(self) -> None:
        if hindrance := self._runner.hindrance():
            raise InputError(hindrance)


def _answering(action: Callable[[_Request], object], thread: ThreadPoolExecutor | None) -> Handler:
    async def answer(request: web.Request) -> web.StreamResponse:
        try:
            body = msgspec.json.decode(await request.read(), type=_Request)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise web.HTTPBadRequest(
                text=f"The request is not understood ({error}). Load the page again."
            ) from None
        try:
            result = await asyncio.get_running_loop().run_in_executor(thread, action, body)
        except (InputError, BusError) as error:
            raise web.HTTPBadRequest(text=printable(error)) from None
        return web.Response(body=msgspec.json.encode(result), content_type="application/json")

    return answer


def _with_units(answers: Answers) -> Answers:
    """Give each bare number the unit that stands beside its field."""
    for name in answers.keys() - QUESTIONS.keys():
        raise InputError(f"There is no question {name[:40]!r}. Load the page again.")
    return {
        name: f"{answer.strip()} {QUESTIONS[name].unit}" if _BARE_NUMBER.fullmatch(answer.strip()) else answer
        for name, answer in answers.items()
    }


def _shown(question: Question, draft: Draft) -> object:
    choices = [Offer(choice.value, choice.label) for choice in question.choices]
    if draft.has_own_way(question.name):
        choices.append(Offer(AS_IN_FILE, "As in the station file"))
    words = ("name", "label", "hint", "example", "unit", "offers")
    return {name: getattr(question, name) for name in words} | {"choices": choices}
