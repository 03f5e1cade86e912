"""One person's chronic HCCs that are not yet recaptured, by the rules of the `gaps` table, with no Spark."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Literal

from raf_spark.models.calculator import Calculator, Figure
from raf_spark.models.model import Model, newest_first
from raf_spark.models.payment_year import PaymentYear
from raf_spark.models.reference import UNMAPPED, clean_code
from raf_spark.models.status import Status


@dataclass(frozen=True)
class Gap:
    """A chronic HCC that has not been recaptured.

    `score_change` is what recapturing it alone would add to the Part C payment score, in all models of a blend.

    `milder` means that a lesser HCC is paid. A gap whose value is `counted_under` another has a `score_change` of 0.
    """

    model: str
    hcc: str
    label: str
    reason: Literal["open", "milder"]
    earlier_codes: tuple[str, ...]
    score_change: Figure | None
    counted_under: str | None = None


@dataclass(frozen=True)
class UnreadCode:
    code: str
    reason: str


@dataclass(frozen=True)
class PersonGaps:
    """One person's open gaps. `unchecked` has the person's models for which no list of chronic HCCs is known.

    No gaps means that none is open only if `is_complete`: every model was checked, and every code was read.
    """

    gaps: tuple[Gap, ...]
    risk_score: Figure | None
    unchecked: tuple[str, ...]
    unread_codes: tuple[UnreadCode, ...]
    is_complete: bool


def open_gaps(
    codes: Sequence[str], earlier_codes: Sequence[str], calculator: Calculator, status: Status, frailty: Decimal | None
) -> PersonGaps:
    year = calculator.year
    now = calculator.month(codes, status, frailty)
    listed = {name for name, _ in year.chronic}
    part = "C" if now.raft_code else "D"
    names = [steps.model or "an unknown model" for steps in now.steps if steps.part == part]
    models = newest_first([each.model for each in year.portions(status) if each.model and each.part == part])
    unchecked = tuple(name for name in names if name not in listed.intersection(model.name for model in models))

    missing: list[Gap] = []
    for model in models:
        counted = _codes_by_hcc(codes, model, status, year)
        earlier = _codes_by_hcc(earlier_codes, year.reference.with_retired_codes(model), status, year)
        expected = _expected(model, earlier, year.chronic) if model.name in listed else earlier
        missing += _not_recaptured(model, {hcc: earlier[hcc] for hcc in expected}, counted)

    gaps = [gap for gap in missing if gap.model in listed]
    owners = {category: _owner(category, gaps) for category in missing}

    def valued(gap: Gap) -> Gap:
        owned = [(category.model, category.hcc) for category, owner in owners.items() if owner == gap]
        closed = calculator.month(codes, status, frailty, supposed=owned).risk_score
        change = None if closed is None or now.risk_score is None else closed - now.risk_score
        owner = None if owned else owners[gap]
        return replace(gap, score_change=change, counted_under=f"{owner.model} {owner.hcc}" if owner else None)

    unread = _unread(codes, models, year)
    unread += _unread(earlier_codes, [year.reference.with_retired_codes(model) for model in models], year)
    is_complete = bool(earlier_codes) and not unchecked and not unread
    return PersonGaps(tuple(map(valued, gaps)), now.risk_score, unchecked, tuple(dict.fromkeys(unread)), is_complete)


def _codes_by_hcc(codes: Sequence[str], model: Model, status: Status, year: PaymentYear) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for code in dict.fromkeys(map(clean_code, codes)):
        for hcc in model.categories_of(code, status.age, status.sex, year.settings.mce_edits):
            found.setdefault(hcc, []).append(code)
    return found


def _expected(model: Model, earlier: Collection[str], chronic: Collection[tuple[str, str]]) -> list[str]:
    """Return the chronic HCCs of earlier years, less those that a more severe chronic one supersedes."""
    kept = [hcc for hcc, superiors in model.apply_hierarchies(earlier).items() if superiors is not None]
    candidates = [hcc for hcc in kept if (model.name, hcc) in chronic]
    return [hcc for hcc in candidates if set(model.unconditional_superiors[hcc]).isdisjoint(candidates)]


def _not_recaptured(model: Model, expected: dict[str, list[str]], counted: Collection[str]) -> Iterator[Gap]:
    """Yield the chronic HCCs that neither they themselves nor a paid, superseding HCC has recaptured."""
    kept = {hcc for hcc, superiors in model.apply_hierarchies(counted).items() if superiors is not None}
    for name, codes in expected.items():
        hcc = model.hccs[name]
        if name not in counted and kept.isdisjoint(model.superiors[name]):
            has_milder = any(milder in counted for milder in hcc.supersedes)
            yield Gap(model.name, name, hcc.label, "milder" if has_milder else "open", tuple(codes), None)


def _owner(category: Gap, gaps: Sequence[Gap]) -> Gap | None:
    """Return the gap that carries a category's value: the newest model's that shares a code with it."""
    for gap in gaps:
        shares_a_code = not set(gap.earlier_codes).isdisjoint(category.earlier_codes)
        if gap == category or (gap.model != category.model and shares_a_code):
            return gap
    return None


def _unread(codes: Sequence[str], models: Sequence[Model], year: PaymentYear) -> list[UnreadCode]:
    """Return the codes that might have an HCC for all that we know: mistyped, incomplete, or newer than the tables."""
    unread = []
    for code in map(clean_code, codes):
        if models and not any(code in model.mappings for model in models):
            reason = year.reference.codes_of(year.era.code_set).why_unmapped(code, models[0])
            if reason != UNMAPPED:
                unread.append(UnreadCode(code, reason))
    return unread
