"""Keeping other sites and other users of the computer out of the studio."""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

TOKEN_HEADER = "x-studio-token"
UPLOAD_PATH = "/api/upload"
UPLOAD_BYTES = 2 * 10**9
BODY_BYTES = 4 * 10**6

_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "connect-src 'self'",
    "style-src 'self' 'unsafe-inline'",  # A diagram is one SVG that carries its styles.
    "img-src 'self' data: blob: https://tile.openstreetmap.org",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
)
_HEADERS = {
    "content-security-policy": "; ".join(_POLICY),
    "x-content-type-options": "nosniff",
    "referrer-policy": "strict-origin",  # The tile server refuses requests with no referrer.
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
}


class Guard:
    """Checks the Host, Origin, token and size of every request. Only the static assets need no token."""

    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self._app, self._token = app, token.encode()
        self._hosts = [name if port == 80 else f"{name}:{port}" for name in ("127.0.0.1", "localhost")]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            if scope["type"] == "lifespan":
                await self._app(scope, receive, send)
            return
        limit = UPLOAD_BYTES if scope["path"] == UPLOAD_PATH else BODY_BYTES
        received = 0

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise HTTPException(*_too_large(limit))
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if refusal := self._refusal(scope, limit):
            status, reason = refusal
            await JSONResponse({"error": reason, "problems": []}, status)(scope, receive, send_with_headers)
        else:
            await self._app(scope, receive_within_limit, send_with_headers)

    def _refusal(self, scope: Scope, limit: int) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        host = headers.get("host")
        if host not in self._hosts:
            return 403, f"the studio answers only as {' or '.join(self._hosts)}"
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return 403, "the studio answers only its own page"
        is_asset = scope["method"] in ("GET", "HEAD") and (scope["path"] == "/" or scope["path"].startswith("/static/"))
        if not is_asset and not secrets.compare_digest(headers.get(TOKEN_HEADER, "").encode(), self._token):
            return 401, "This page has no key to the studio. Open the whole address that `stridegraph studio` printed."
        return _too_large(limit) if int(headers.get("content-length", 0)) > limit else None


def _too_large(limit: int) -> tuple[int, str]:
    return 413, f"that is more than the studio's limit of {limit / 1e6:,.0f} MB"
