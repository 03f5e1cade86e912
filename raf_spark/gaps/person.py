"""One person's chronic HCCs that are not yet recaptured, by the rules of the `gaps` table, with no Spark."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from raf_spark.models.calculation import Figure, ModelSteps
from raf_spark.models.calculator import Calculator
from raf_spark.models.model import Model
from raf_spark.models.status import Status


@dataclass(frozen=True)
class Gap:
    """`score_change` is what this HCC alone would add to the Part C payment score. `milder`: a lesser one is paid."""

    model: str
    hcc: str
    label: str
    reason: Literal["open", "milder"]
    earlier_codes: tuple[str, ...]
    score_change: Figure | None


@dataclass(frozen=True)
class Gaps:
    """`unchecked` has the person's Part C models for which no list of chronic HCCs is known."""

    gaps: tuple[Gap, ...]
    risk_score: Figure | None
    unchecked: tuple[str, ...]


def open_gaps(
    codes: Sequence[str], earlier_codes: Sequence[str], calculator: Calculator, status: Status, frailty: Decimal | None
) -> Gaps:
    year = calculator.year
    now = calculator.month(codes, status, frailty)
    before = calculator.month(earlier_codes, status, frailty)
    listed = {name for name, _ in year.reference.chronic}
    gaps = []
    unchecked = []
    for portion, this_year, earlier in zip(year.portions(status), now.steps, before.steps, strict=True):
        model = portion.model
        if model is None or model.name not in listed:
            if portion.part == "C" or len(now.steps) == 1:
                unchecked.append(this_year.model or "an unknown model")
            continue
        for hcc, has_milder in _not_recaptured(model, this_year, earlier):
            if (model.name, hcc) in year.reference.chronic:
                closed = calculator.month(codes, status, frailty, supposed=[(model.name, hcc)]).risk_score
                gaps.append(
                    Gap(
                        model=model.name,
                        hcc=hcc,
                        label=model.hccs[hcc].label,
                        reason="milder" if has_milder else "open",
                        earlier_codes=tuple(step.code for step in earlier.codes if hcc in step.hccs),
                        score_change=None if closed is None or now.risk_score is None else closed - now.risk_score,
                    )
                )
    return Gaps(tuple(gaps), now.risk_score, tuple(unchecked))


def _not_recaptured(model: Model, this_year: ModelSteps, earlier: ModelSteps) -> Iterator[tuple[str, bool]]:
    """An HCC is recaptured by itself, or by one that supersedes it."""
    counted = {hcc for step in this_year.codes for hcc in step.hccs}
    for hcc in earlier.hccs:
        if counted.isdisjoint((hcc, *model.superiors[hcc])):
            yield hcc, not counted.isdisjoint(model.hccs[hcc].supersedes)
