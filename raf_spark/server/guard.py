"""What every request passes through first: whom it is for, where it is from, and how large it is."""

import asyncio
import sys
from collections.abc import Collection

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from raf_spark.server.responses import refusal

MOST_BYTES = 2 * 2**20
BODY_SECONDS = 30
# A load balancer calls this by any address, and it tells nothing of members.
HEALTH = "/health"
LOOPBACK_NAMES = ("127.0.0.1", "localhost", "::1")
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
TOO_LARGE = f"body: is over {MOST_BYTES:,} bytes. Send fewer people at a time."


class Guard:
    """`hosts` are the names that the server answers to. Any other may be a web page's, rebound to this address."""

    def __init__(self, app: ASGIApp, hosts: Collection[str]) -> None:
        self._app = app
        self._hosts = {host.lower().strip("[]") for host in (*LOOPBACK_NAMES, *hosts)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        if refused := self._refusal(scope["method"], scope["path"], Headers(scope=scope)):
            await refused(scope, receive, send_with_headers)
            return
        try:
            body = await asyncio.wait_for(_read_body(receive), BODY_SECONDS)
        except asyncio.TimeoutError:
            stalled = refusal(408, f"body: did not arrive within {BODY_SECONDS} seconds.")
            stalled.headers["Connection"] = "close"
            await stalled(scope, receive, send_with_headers)
            return
        except asyncio.CancelledError:
            # The server is stopping, and would print a traceback for this.
            return
        if body is None:
            await refusal(413, TOO_LARGE)(scope, receive, send_with_headers)
            return
        try:
            await self._app(scope, _replaying(body, receive), send_with_headers)
        except Exception as error:
            # Its message and its traceback could quote a code or a member id.
            print(f"raf: a request failed with {type(error).__name__}.", file=sys.stderr)
            await refusal(500, f"The server failed with {type(error).__name__}.")(scope, receive, send_with_headers)

    def _refusal(self, method: str, path: str, headers: Headers) -> Response | None:
        host = headers.get("host", "").lower()
        if _without_port(host) not in self._hosts and path != HEALTH:
            return refusal(400, "Host: is not a name of this server. `raf serve --allow-host NAME` adds one.")
        if headers.get("origin", f"http://{host}").lower() not in (f"http://{host}", f"https://{host}"):
            return refusal(403, "Origin: only this server's own page may call it from a browser.")
        length = headers.get("content-length", "")
        if length.isdecimal() and (len(length) > 12 or int(length) > MOST_BYTES):
            return refusal(413, TOO_LARGE)
        if method == "POST" and headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
            return refusal(415, "Content-Type: must be application/json.")
        return None


def _without_port(host: str) -> str:
    name, colon, port = host.rpartition(":")
    return (name if colon and port.isdecimal() else host).strip("[]")


async def _read_body(receive: Receive) -> bytes | None:
    """None once it is too large. A chunked body states no length."""
    body = bytearray()
    while True:
        message = await receive()
        body += message.get("body", b"")
        if len(body) > MOST_BYTES:
            return None
        if not message.get("more_body"):
            return bytes(body)


def _replaying(body: bytes, receive: Receive) -> Receive:
    waiting: list[Message] = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return waiting.pop() if waiting else await receive()

    return replay
