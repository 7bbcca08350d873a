"""Who may use the console: this computer's browser, or one that knows the token; never another web page."""

from pathlib import Path

from aiohttp.typedefs import Middleware

from emeops._web import COOKIE_LIFE_S as COOKIE_LIFE_S
from emeops._web import add_headers as add_headers
from emeops._web import page_guard
from emeops_console.settings import Settings

STATIC = Path(__file__).parent / "static"


def guard(settings: Settings) -> Middleware:
    return page_guard("the console", settings.token, settings.host_and_port[1], STATIC / "token.html")
