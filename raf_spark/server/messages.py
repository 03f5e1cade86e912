"""The bodies of requests and responses. Field names are those of `raf calc`'s flags."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Any, Literal

import orjson
from pydantic import AliasChoices, BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, SkipValidation, Tag
from pydantic_core import ErrorDetails
from starlette.responses import JSONResponse

from raf_spark.models.calculator import MAX_AGE, sex_code
from raf_spark.models.hhs.calculator import FULL_YEAR, metal_code
from raf_spark.models.hhs.model import NO_COST_SHARING, is_hhs
from raf_spark.models.status import DualStatus, EsrdStage, PlanType
from raf_spark.settings import ModelRunName

MAX_CODES = 500
MAX_PEOPLE = 1000
MAX_FAULTS = 5
# Pydantic puts these in the place of a fault, where no client would know them.
MEDICARE_TAG = "<Medicare>"
ACA_TAG = "<ACA>"


def _no_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _as_sex(value: object) -> object:
    return sex_code(value) if isinstance(value, str) else value


def _as_metal(value: object) -> object:
    return metal_code(value) if isinstance(value, str) else value


def _in_upper_case(value: object) -> object:
    return value.upper() if isinstance(value, str) else value


def _as_words(value: object) -> object:
    return value.split() if isinstance(value, str) else value


Year = Annotated[int, Field(ge=2000, le=2100), BeforeValidator(_no_boolean)]
Age = Annotated[int, Field(ge=0, le=MAX_AGE), BeforeValidator(_no_boolean)]
Sex = Annotated[Literal["F", "M"], BeforeValidator(_as_sex)]
Name = Annotated[str, Field(max_length=100)]
Codes = Annotated[list[Name], Field(max_length=MAX_CODES), BeforeValidator(_as_words)]


class Request(BaseModel):
    # A misspelt status would otherwise be dropped, and the score be wrong.
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)


class Person(Request):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"payment_year": 2026, "age": 74, "sex": "F", "codes": ["E11.22", "I50.9"]}]}
    )

    payment_year: Year
    age: Age
    """On 1 February of the payment year."""
    sex: Sex
    codes: Codes = Field(default_factory=list)
    """ICD-10-CM codes, with or without their dots."""
    orec: Annotated[int, Field(ge=0, le=3), BeforeValidator(_no_boolean)] | None = None
    """The original reason for entitlement. By default 1 under 65, and else 0."""
    dual: DualStatus = "none"
    medicaid: bool = False
    """Dual in some other month of the year."""
    institutional: bool = False
    low_income: bool | None = None
    """Has the Part D low-income subsidy. By default, if dual."""
    new_enrollee: bool = False
    esrd_stage: EsrdStage = "none"
    plan_type: Annotated[PlanType, BeforeValidator(_in_upper_case)] = "MA"
    frailty_score: Annotated[Decimal, Field(gt=-10, lt=10)] | None = None
    """Added to the Part C score."""
    model: Name | None = None
    """One model alone, such as cms-hcc-v28, in place of the year's blend."""
    model_year: Year | None = None
    """Score under the tables and factors of this payment year."""
    mce_edits: bool | None = None
    successor_codes: bool | None = None


class AcaPerson(Request):
    """An enrollee of an ACA plan."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"model": "hhs-hcc-v08", "benefit_year": 2026, "age": 45, "sex": "F", "metal": "S"}]
        }
    )

    model: Name
    """Such as hhs-hcc-v08."""
    benefit_year: Annotated[Year, Field(validation_alias=AliasChoices("benefit_year", "payment_year"))]
    age: Age
    """On the last day enrolled."""
    sex: Sex
    metal: Annotated[Literal["P", "G", "S", "B", "C"], BeforeValidator(_as_metal)]
    codes: Codes = Field(default_factory=list)
    """ICD-10-CM codes, with or without their dots."""
    ndc: Codes = Field(default_factory=list)
    hcpcs: Codes = Field(default_factory=list)
    csr_indicator: Annotated[int, BeforeValidator(_no_boolean)] = NO_COST_SHARING
    """CMS's cost-sharing indicator. /v1/models lists those of each metal."""
    months: Annotated[int, Field(ge=1, le=FULL_YEAR), BeforeValidator(_no_boolean)] = FULL_YEAR
    """The months enrolled."""
    model_year: Year | None = None
    """Score under the tables of this benefit year."""
    mce_edits: bool | None = None


def _line_of(stated: object) -> str:
    return ACA_TAG if isinstance(stated, dict) and is_hhs(stated.get("model")) else MEDICARE_TAG


AnyPerson = Annotated[
    Annotated[Person, Tag(MEDICARE_TAG)] | Annotated[AcaPerson, Tag(ACA_TAG)], Discriminator(_line_of)
]
"""The `model` decides which."""


class PersonWithHistory(Person):
    earlier_codes: Codes
    """The codes of earlier years."""


class Batch(Request):
    # Each is checked by itself, so that a bad one spoils no other.
    people: Annotated[list[SkipValidation[AnyPerson]], Field(max_length=MAX_PEOPLE)]


class MemberQuery(Request):
    member_id: Annotated[str, Field(min_length=1, max_length=200)]
    payment_year: Year | None = None
    model_run: ModelRunName | None = None
    benefit_year: Year | None = None
    """For a member of an ACA plan."""


def describe(errors: Iterable[ErrorDetails]) -> str:
    """Describe each field's fault, without the value that was sent."""
    faults = []
    for error in list(errors)[:MAX_FAULTS]:
        if error["type"] == "json_invalid":
            return "body: is not valid JSON."
        place = [str(part) for part in error["loc"] if part not in (MEDICARE_TAG, ACA_TAG)]
        field = ".".join(place[1:] if place[1:] and place[0] in ("body", "query", "path") else place)
        fault = "is not a field of this request" if error["type"] == "extra_forbidden" else error["msg"]
        # A field's name is the client's text, too.
        name = field[:60].encode(errors="replace").decode() or "person"
        faults.append(f"{name}: {fault.removeprefix('Value error, ')}.")
    return " ".join(faults)


# How answers and refusals go out.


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
    """Describe the error responses for OpenAPI."""
    return {status: {"model": Refusal} for status in statuses}
