"""The routes that show the models' own tables."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, HTTPException, Path

from raf_spark.models.calculator import Figure
from raf_spark.models.hhs.model import CostSharing
from raf_spark.models.model import UNBOUNDED, Condition, Hcc, Model
from raf_spark.models.reference import Reference, clean_code
from raf_spark.server.messages import Json, refusals
from raf_spark.server.scores import Years


@dataclass(frozen=True)
class Span:
    """A range that includes both ends. With no `most`, it has no upper limit."""

    least: int
    most: int | None


@dataclass(frozen=True)
class Category:
    """An HCC of a code, and for whom. `mce_ages` and `mce_sex` are the Medicare Code Editor's. A null is no edit."""

    hcc: str
    label: str
    sex: str | None
    ages: Span | None
    mce_ages: Span | None
    mce_sex: str | None


@dataclass(frozen=True)
class CodeInModel:
    """A code's categories in one model. `reason` says why there are no categories."""

    model: str
    categories: list[Category]
    reason: str | None


@dataclass(frozen=True)
class Code:
    code: str
    payment_year: int
    models: list[CodeInModel]


@dataclass(frozen=True)
class ListedModel:
    model: str
    payment_year: int
    source: str
    confidence: str


@dataclass(frozen=True)
class ListedAcaModel:
    model: str
    benefit_year: int
    source: str
    confidence: str
    cost_sharing: list[CostSharing]


@dataclass(frozen=True)
class Models:
    models: list[ListedModel]
    aca_models: list[ListedAcaModel]


@dataclass(frozen=True)
class Variable:
    """A model's variable.

    It applies if the person's `traits` match, one HCC of each of the `groups` is paid, and the HCC count matches.
    None of the `absent` HCCs may be paid. Only the models of 2011 to 2013 have those, or a list of values for a trait.
    """

    traits: dict[str, Span | list[int] | None]
    groups: tuple[tuple[str, ...], ...]
    hcc_count: Span | None
    absent: tuple[str, ...]


@dataclass(frozen=True)
class SegmentTable:
    segment: str
    raft_codes: tuple[str, ...]
    divisor: Figure
    factors: dict[str, Figure]


@dataclass(frozen=True)
class ModelTables:
    """A model's tables.

    `hierarchies` gives each HCC those that it supersedes. `variables` has the demographic ones and the counts.
    """

    model: str
    payment_year: int
    categories: list[Hcc]
    hierarchies: dict[str, tuple[str, ...]]
    interactions: dict[str, Variable]
    variables: dict[str, Variable]
    segments: list[SegmentTable]


def model_routes(years: Years) -> APIRouter:
    routes = APIRouter(prefix="/v1", responses=refusals(404, 422))
    reference = years.reference

    @routes.get("/codes/{code}", response_model=Code)
    def code(code: Annotated[str, Path(max_length=100)], payment_year: int) -> Json:
        """Return a code's categories and edits in each model of the year."""
        years.check(payment_year, "payment_year")
        cleaned = clean_code(code)
        models = (reference.model(name, year) for name, year in sorted(reference.index) if year == payment_year)
        return Json(Code(cleaned, payment_year, [_code_in(model, cleaned, reference) for model in models]))

    @routes.get("/models", response_model=Models)
    def models() -> Json:
        """Return each model and payment year that there are tables for."""
        entries = sorted(reference.index.items())
        medicare = [ListedModel(*key, entry["source"], entry["confidence"]) for key, entry in entries]
        aca = [
            ListedAcaModel(*key, entry["source"], entry["confidence"], list(years.hhs_reference.cost_sharing(*key)))
            for key, entry in sorted(years.hhs_reference.index.items())
        ]
        return Json(Models(medicare, aca))

    @routes.get("/models/{model}/{payment_year}", response_model=ModelTables)
    def model(model: str, payment_year: int) -> Json:
        """Return a model's categories, hierarchies, interactions and factors."""
        if (model, payment_year) not in reference.index:
            raise HTTPException(404, "model: there are no such tables for that payment_year. /v1/models lists them.")
        return Json(_tables(reference.model(model, payment_year)))

    return routes


def _code_in(model: Model, code: str, reference: Reference) -> CodeInModel:
    categories = [
        Category(each.hcc, model.hccs[each.hcc].label, each.sex, _span(each.ages), _span(each.mce_ages), each.mce_sex)
        for each in model.mappings.get(code, ())
    ]
    return CodeInModel(
        model.name, categories, None if categories else reference.codes_of(model.code_set).why_unmapped(code, model)
    )


def _tables(model: Model) -> ModelTables:
    derived = {name: when for name, when in model.variables.items() if name not in model.hccs}
    return ModelTables(
        model=model.name,
        payment_year=model.payment_year,
        categories=list(model.hccs.values()),
        hierarchies={name: hcc.supersedes for name, hcc in model.hccs.items() if hcc.supersedes},
        interactions={name: _variable(when) for name, when in derived.items() if when.groups},
        variables={name: _variable(when) for name, when in derived.items() if not when.groups},
        segments=[
            SegmentTable(segment.name, segment.raft_codes, segment.divisor, dict(segment.factors))
            for segment in model.segments.values()
        ],
    )


def _variable(when: Condition) -> Variable:
    traits = {name: _span(allowed) if isinstance(allowed, range) else list(allowed) for name, allowed in when.traits}
    return Variable(traits, when.groups, _span(when.count), when.absent)


def _span(allowed: range | None) -> Span | None:
    if allowed is None or allowed == range(UNBOUNDED + 1):
        return None
    return Span(allowed.start, None if allowed[-1] == UNBOUNDED else allowed[-1])
