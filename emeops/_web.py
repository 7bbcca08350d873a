"""Who may use our pages: this computer's browser, or one that knows the token; never another web page."""

import hashlib
import hmac
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from emeops.errors import InputError
from emeops.station.addresses import is_loopback, split_address

COOKIE_LIFE_S = 30 * 86400

# Named here because Windows takes these types from its registry, where .js is often plain text.
CONTENT_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".woff2": "font/woff2",
}

_HEADERS = {
    # Scripts and styles from here only, and no page may frame ours to steal a click.
    "Content-Security-Policy": "default-src 'self'; form-action 'self'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",  # or a browser would mix old modules with new after an upgrade
}


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


def page_guard(
    name: str, token: str, console_port: int, token_page: Path, *, local_only: bool = False
) -> Middleware:
    """Return the middleware that guards the page called `name`, such as "the console".

    Other computers are let in only with a `token`, and not even then if the page is `local_only`.
    """
    # Browsers share cookies between ports, and each band's console has its own token.
    cookie = f"emeops-{console_port}"
    proof = _digest(token)

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        _check_origin(request, name)
        if (local_only or not token) and not _names_this_computer(request):
            cure = "" if local_only else ", or give it a token"
            raise web.HTTPForbidden(text=f"Open {name} as localhost or 127.0.0.1{cure}.")
        if not token:
            return await handler(request)
        if "token" in request.query and _same(_digest(request.query["token"].strip()), proof):
            # The redirection takes the token out of the address bar.
            response = web.Response(status=303, headers={"Location": "./"})
            response.set_cookie(cookie, proof, max_age=COOKIE_LIFE_S, httponly=True, samesite="Lax")
            return response
        if not _same(request.cookies.get(cookie, ""), proof) and not request.path.startswith("/static/"):
            if request.path == "/":
                page = token_page.read_text(encoding="utf-8")
                return web.Response(status=401, text=page, content_type="text/html")
            raise web.HTTPUnauthorized(text=f"{name.capitalize()} needs its token. Load the page again.")
        return await handler(request)

    return check


def _check_origin(request: web.Request, name: str) -> None:
    """Refuse another page's request. A browser names the page behind each POST and WebSocket."""
    origin = request.headers.get("Origin")
    if origin is not None and origin not in (f"http://{request.host}", f"https://{request.host}"):
        raise web.HTTPForbidden(text=f"Another web page may not use {name}. Open {name} itself.")
    if request.method == "POST" and request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Send application/json.")


def _names_this_computer(request: web.Request) -> bool:
    """Tell a loopback name from another site's that was made to point here, and passes as the same origin."""
    try:
        return is_loopback(split_address(request.host, default_port=80)[0])
    except InputError:
        return False


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def _same(offered: str, proof: str) -> bool:
    return hmac.compare_digest(offered.encode(errors="replace"), proof.encode())
