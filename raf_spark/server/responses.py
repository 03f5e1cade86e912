"""How answers and refusals go out."""

from dataclasses import dataclass
from typing import Any

import orjson
from starlette.responses import JSONResponse


@dataclass(frozen=True)
class Refusal:
    """`error` names the field, and says what is wrong."""

    error: str


class Json(JSONResponse):
    """Dataclasses as objects, and decimals as numbers, as `--json` prints them."""

    def render(self, content: Any) -> bytes:
        return orjson.dumps(content, default=float)


def refusal(status: int, message: str) -> Json:
    return Json(Refusal(message), status)


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For OpenAPI."""
    return {status: {"model": Refusal} for status in statuses}
