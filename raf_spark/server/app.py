"""Put the routes, the page and the guard together."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.telemetry import TelemetryConfig
from starlette.exceptions import HTTPException
from starlette.responses import Response

from raf_spark import __version__
from raf_spark.errors import DamageError, InputError
from raf_spark.server.guard import HEALTH, Guard
from raf_spark.server.members import MemberAccess, member_routes
from raf_spark.server.models import model_routes
from raf_spark.server.requests import describe
from raf_spark.server.responses import Json, refusal
from raf_spark.server.scores import score_routes
from raf_spark.server.years import Years
from raf_spark.settings import Settings

PAGE = Path(__file__).parent / "page"
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
# Where a platform has set up OpenTelemetry, FastAPI would send it URLs and refused values.
NO_TELEMETRY: TelemetryConfig = {"tracing": False, "metrics": False, "logs": False, "auto_configure": False}


@dataclass(frozen=True)
class Health:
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
    async def health() -> Health:
        return Health("ok", __version__, access is not None)

    years = Years(settings)
    app.include_router(score_routes(years))
    app.include_router(model_routes(years))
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
