"""Score one person in plain Python, keeping every step."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any
from unicodedata import normalize

from raf_spark.errors import InputError
from raf_spark.models.codes import clean_code
from raf_spark.models.model import Model, Segment
from raf_spark.models.payment_year import PaymentYear, Portion, SingleModel, payment_steps, round3
from raf_spark.models.profile import AGED, DISABILITY, OLD_AGE, Profile
from raf_spark.models.reference import Reference
from raf_spark.models.status import DUAL_STATUSES, ESRD_STAGES, PLAN_TYPES, Status

OLDEST = 130
FAILS_EDIT = "fails an age or sex edit"


@dataclass(frozen=True)
class CodeStep:
    """A diagnosis code's categories, or the reason why it has none. `scored_as` is the code that it replaces."""

    code: str
    hccs: tuple[str, ...]
    reason: str | None
    scored_as: str | None = None


@dataclass(frozen=True)
class ModelSteps:
    """One model's way from codes to its portion of the score. What cannot be known is None, with a `reason`."""

    part: str
    raft_code: str
    model: str | None = None
    segment: str | None = None
    codes: tuple[CodeStep, ...] = ()
    hccs: tuple[str, ...] = ()
    dropped: dict[str, str] | None = None
    labels: dict[str, str] | None = None
    factors: dict[str, Decimal] | None = None
    divisor: Decimal | None = None
    raw_score: Decimal | None = None
    normalization_factor: Decimal | None = None
    normalized_score: Decimal | None = None
    coding_adjustment: Decimal | None = None
    adjusted_score: Decimal | None = None
    blend_weight: Decimal | None = None
    portion: Decimal | None = None
    reason: str | None = None
    provisional: tuple[str, ...] = ()


@dataclass(frozen=True)
class Calculation:
    """A month's scores. In a blend, `hccs` and `raw_score` are those of the model with the greatest weight."""

    hccs: tuple[str, ...]
    raw_score: Decimal | None
    raft_code: str | None
    risk_score: Decimal | None
    part_d_raft_code: str | None
    part_d_risk_score: Decimal | None
    frailty_score: Decimal | None
    steps: tuple[ModelSteps, ...]


def calculate(
    codes: Iterable[str],
    *,
    age: int,
    sex: str,
    orec: int | None = None,
    dual: str = "none",
    medicaid: bool = False,
    institutional: bool = False,
    low_income: bool | None = None,
    new_enrollee: bool = False,
    esrd_stage: str = "none",
    plan_type: str = "MA",
    frailty_score: Decimal | float | str | None = None,
    model: str | None = None,
    **settings: Any,
) -> Calculation:
    """Score one month of one person, with no JVM. `settings` needs `payment_year`.

    With `model`, `risk_score` is that model's payment score before any blend weight.
    """
    orec = (DISABILITY if age < AGED else OLD_AGE) if orec is None else orec
    sex = sex_code(sex)
    is_dual = dual != "none"
    _check(age=(age, range(OLDEST + 1)), sex=(sex, ("F", "M")), orec=(orec, range(4)), dual=(dual, DUAL_STATUSES))
    _check(esrd_stage=(esrd_stage, ESRD_STAGES), plan_type=(plan_type, PLAN_TYPES))
    subsidized = is_dual if low_income is None else low_income
    status = Status(
        age, sex, orec, dual, medicaid or is_dual, institutional, subsidized, new_enrollee, esrd_stage, plan_type
    )
    year = SingleModel(model, **settings) if model else PaymentYear(**settings)
    return calculate_month(codes.split() if isinstance(codes, str) else codes, status, year, _frailty(frailty_score))


def sex_code(text: str) -> str:
    """F or M, however it was typed. Anything else is left to be refused."""
    word = normalize("NFKC", text).strip(" .").upper()
    return {"FEMALE": "F", "MALE": "M"}.get(word, word)


def calculate_month(
    codes: Iterable[str], status: Status, year: PaymentYear, frailty: Decimal | None = None
) -> Calculation:
    cleaned = list(dict.fromkeys(map(clean_code, codes)))
    if not (portions := year.portions(status)):
        raise InputError("That model does not score this status. Check the model, the ESRD stage and the plan type.")
    steps = tuple(_steps(portion, cleaned, status.profile, year) for portion in portions)
    part_c, part_d = ([step for step in steps if step.part == part] for part in "CD")
    main = max(part_c or part_d, key=lambda step: step.blend_weight or 0)
    part_d_score = _total(part_d, None)
    return Calculation(
        main.hccs,
        main.raw_score,
        status.raft_code if part_c else None,
        part_d_score if isinstance(year, SingleModel) and part_d else _total(part_c, frailty),
        status.part_d_raft_code if part_d else None,
        part_d_score,
        frailty if part_c else None,
        steps,
    )


def map_code(model: Model, code: str, age: int, sex: str, mce_edits: bool, reference: Reference) -> CodeStep:
    if code not in model.mappings:
        return CodeStep(code, (), reference.code_list.why_unmapped(code, model))
    hccs = tuple(dict.fromkeys(m.hcc for m in model.mappings[code] if m.is_valid(age, sex, mce_edits)))
    return CodeStep(code, hccs, None if hccs else FAILS_EDIT, model.predecessors.get(code))


def why_dropped(model: Model | None, hcc: str, superseded_by: Collection[str] | None) -> str:
    if superseded_by:
        return f"superseded by {', '.join(superseded_by)}"
    required = model.hccs[hcc].requires if model else None
    return f"discarded without one of {', '.join(required)}" if required else "discarded by this model"


def score_factors(model: Model, segment: Segment, profile: Profile, hccs: Collection[str]) -> dict[str, Decimal]:
    open_factors = model.open_factors(segment, profile)
    return {name: factor for name, factor in open_factors.items() if model.variables[name].is_met_by(hccs)}


def _steps(portion: Portion, codes: list[str], profile: Profile, year: PaymentYear) -> ModelSteps:
    model = portion.model
    segment = portion.segment
    factor = portion.factor
    settings = year.settings
    if model is None or segment is None or factor is None:
        return ModelSteps(portion.part, portion.raft_code, factor.model if factor else None, reason=portion.reason)
    mapped = tuple(
        map_code(model, code, profile.age, profile.sex, settings.mce_edits, year.reference) for code in codes
    )
    established = {hcc for step in mapped if not step.scored_as for hcc in step.hccs}
    ranked = model.apply_hierarchies({hcc for step in mapped for hcc in step.hccs})
    hccs = tuple(hcc for hcc, superiors in ranked.items() if superiors == ())
    factors = score_factors(model, segment, profile, hccs)
    raw = round3(sum(factors.values(), Decimal(0)) / segment.divisor)
    normalized = adjusted = share = None
    if factor.normalization is not None and factor.coding_adjustment is not None:
        normalized, adjusted = payment_steps(raw, factor.normalization, factor.coding_adjustment)
        if factor.weight is not None:
            share = round3(adjusted * factor.weight) if settings.round_blend_portions else adjusted * factor.weight
    return ModelSteps(
        portion.part,
        portion.raft_code,
        model.name,
        segment.name,
        mapped,
        hccs,
        {hcc: why_dropped(model, hcc, superiors) for hcc, superiors in ranked.items() if hcc not in hccs},
        {hcc: model.hccs[hcc].label for hcc in ranked},
        factors,
        segment.divisor,
        raw,
        factor.normalization,
        normalized,
        factor.coding_adjustment,
        adjusted,
        factor.weight,
        share,
        portion.reason,
        tuple(hcc for hcc in ranked if hcc not in established),
    )


def _total(steps: list[ModelSteps], frailty: Decimal | None) -> Decimal | None:
    shares = [step.portion for step in steps if step.portion is not None]
    return round3(sum(shares, frailty or Decimal(0))) if shares and len(shares) == len(steps) else None


def _frailty(value: Decimal | float | str | None) -> Decimal | None:
    try:
        return None if value is None else round3(Decimal(str(value)))
    except InvalidOperation:
        raise InputError("frailty_score must be a number, such as 0.105.") from None


def _check(**values: tuple[object, range | tuple[str, ...]]) -> None:
    for name, (value, allowed) in values.items():
        if value not in allowed:
            choices = f"from {allowed[0]} to {allowed[-1]}" if isinstance(allowed, range) else " or ".join(allowed)
            raise InputError(f"{name} must be {choices}.")
