"""Build the web application, guard its requests, and serve it."""

import asyncio
import socket
import sys
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.telemetry import TelemetryConfig
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from raf_spark import __version__
from raf_spark.errors import DamageError, InputError
from raf_spark.runtime.failures import describe_frames
from raf_spark.server.messages import Json, describe, refusal
from raf_spark.server.models import model_routes
from raf_spark.server.page_routes import page_routes
from raf_spark.server.scores import MemberAccess, Years, member_routes, score_routes
from raf_spark.settings import Settings

# What every request passes through first: whom it is for, where it is from, and how large it is.

MAX_BYTES = 2 * 2**20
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
TOO_LARGE = f"body: is over {MAX_BYTES:,} bytes. Send fewer people at a time."


class Guard:
    """Checks each request's host, origin and size.

    `hosts` are the server's own names. Any other may be a DNS rebinding attack.
    """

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
            # Its message could quote a code or a member id.
            print(f"raf: a request failed with {type(error).__name__}.\n{describe_frames(error)}", file=sys.stderr)
            await refusal(500, f"The server failed with {type(error).__name__}.")(scope, receive, send_with_headers)

    def _refusal(self, method: str, path: str, headers: Headers) -> Response | None:
        host = headers.get("host", "").lower()
        if _without_port(host) not in self._hosts and path != HEALTH:
            return refusal(400, "Host: is not a name of this server. `raf serve --allow-host NAME` adds one.")
        if headers.get("origin", f"http://{host}").lower() not in (f"http://{host}", f"https://{host}"):
            return refusal(403, "Origin: only this server's own page may call it from a browser.")
        length = headers.get("content-length", "")
        if length.isdecimal() and (len(length) > 12 or int(length) > MAX_BYTES):
            return refusal(413, TOO_LARGE)
        if method == "POST" and headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
            return refusal(415, "Content-Type: must be application/json.")
        return None


def _without_port(host: str) -> str:
    name, colon, port = host.rpartition(":")
    return (name if colon and port.isdecimal() else host).strip("[]")


async def _read_body(receive: Receive) -> bytes | None:
    """Read a request's body, or return None once it is too large. A chunked body states no length."""
    body = bytearray()
    while True:
        message = await receive()
        body += message.get("body", b"")
        if len(body) > MAX_BYTES:
            return None
        if not message.get("more_body"):
            return bytes(body)


def _replaying(body: bytes, receive: Receive) -> Receive:
    waiting: list[Message] = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return waiting.pop() if waiting else await receive()

    return replay


# Put the routes, the page and the guard together.

PAGE = Path(__file__).parent / "page"
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
# Where a platform has set up OpenTelemetry, FastAPI would send it URLs and refused values.
NO_TELEMETRY: TelemetryConfig = {"tracing": False, "metrics": False, "logs": False, "auto_configure": False}


@dataclass(frozen=True)
class HealthStatus:
    status: str
    version: str
    has_warehouse: bool


def create_app(settings: Settings, hosts: Collection[str] = (), access: MemberAccess | None = None) -> FastAPI:
    # FastAPI's own documentation pages would load their scripts from the network.
    app = FastAPI(
        title="raf-spark",
        version=__version__,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        telemetry=NO_TELEMETRY,
    )
    app.add_middleware(Guard, hosts=hosts)
    _add_refusals(app)
    _add_page(app)

    @app.get(HEALTH)
    @app.head(HEALTH, include_in_schema=False)
    async def health() -> HealthStatus:
        return HealthStatus("ok", __version__, access is not None)

    years = Years(settings)
    app.include_router(score_routes(years))
    app.include_router(model_routes(years))
    app.include_router(page_routes(years, access))
    if access:
        app.include_router(member_routes(access))
    return app


def _add_page(app: FastAPI) -> None:
    files = {path.name: path for path in PAGE.iterdir() if path.suffix in MEDIA_TYPES}

    @app.get("/page/{name}", include_in_schema=False)
    def part_of_page(name: str) -> Response:
        if name not in files:
            raise HTTPException(404)
        return Response(files[name].read_bytes(), media_type=MEDIA_TYPES[files[name].suffix])

    @app.get("/", include_in_schema=False)
    def page() -> Response:
        return part_of_page("index.html")


def _add_refusals(app: FastAPI) -> None:
    @app.exception_handler(RequestValidationError)
    async def bad_request(request: Request, error: RequestValidationError) -> Json:
        return refusal(422, describe(error.errors()))

    @app.exception_handler(InputError)
    async def bad_input(request: Request, error: InputError) -> Json:
        return refusal(422, str(error))

    @app.exception_handler(DamageError)
    async def damaged(request: Request, error: DamageError) -> Json:
        # The error names the server's own files.
        return refusal(500, "The warehouse has lost rows. `raf verify` says how to repair it.")

    @app.exception_handler(HTTPException)
    async def refused(request: Request, error: HTTPException) -> Json:
        response = refusal(error.status_code, error.detail)
        response.headers.update(error.headers or {})
        return response


# Open the port, and serve on it.

# How long open requests may hold up a stop.
SHUTDOWN_SECONDS = 3


def open_port(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        why = getattr(error, "strerror", None) or "ports go from 0 to 65535"
        raise InputError(f"Cannot listen on {host}, port {port}: {why}. Give another --port or --host.") from None
    # Without this, each answer on a kept connection waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    # Listening everywhere includes this machine's own address, which the guard always allows.
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def server_for(app: FastAPI) -> uvicorn.Server:
    """Build the server. It keeps no access log, since a URL can hold a diagnosis code."""
    options = uvicorn.Config(
        app,
        access_log=False,
        log_level="error",
        server_header=False,
        proxy_headers=False,
        ws="none",
        timeout_graceful_shutdown=SHUTDOWN_SECONDS,
    )
    return uvicorn.Server(options)
