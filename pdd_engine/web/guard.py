"""Keeping the page to its user: a secret first part of every path, and our own Host and Origin."""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
# Plotly writes style sheets and attributes as it draws, and saves a picture through a blob.
CONTENT_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'"
)
HEADERS = {
    "Content-Security-Policy": CONTENT_POLICY,
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """`ticket` lets one request in. A browser is started with it, since any user of the computer
    can read a command line."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token
        names = LOOPBACK, "localhost"
        self._hosts = {f"{name}:{port}" for name in names} | set(names if port == 80 else ())
        self.ticket: str | None = secrets.token_urlsafe(24)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(HEADERS)
                headers.setdefault("Cache-Control", "no-store")
            await send(message)

        await (self._own_answer(scope) or self._app)(scope, receive, send_with_headers)

    def _own_answer(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        host, first = headers.get("host", ""), scope["path"].removeprefix("/").partition("/")[0]
        if host not in self._hosts:
            return _refusal("pdd answers only under the address that it printed.")
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return _refusal("pdd answers only its own page.")
        if _is_same(first, self._token):
            return None
        if self.ticket and _is_same(first, self.ticket):
            self.ticket = None
            return RedirectResponse(f"/{self._token}/")
        return _refusal("Open the whole address that `pdd serve` printed. It is new at each start.")


def _is_same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())


def _refusal(reason: str) -> Response:
    return PlainTextResponse(reason, 403, {"Connection": "close"})
