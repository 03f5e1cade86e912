"""Score one person in plain Python, and keep every step of the arithmetic."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from functools import cache, lru_cache
from typing import Annotated, Any
from unicodedata import normalize

from pydantic import WithJsonSchema
from typing_extensions import Unpack

from raf_spark.errors import InputError
from raf_spark.keywords import CalculateKeywords
from raf_spark.models.model import AGED, DISABILITY, OLD_AGE, CodeMapping, Model, Profile, Segment, describe_range
from raf_spark.models.payment_year import PaymentYear, Portion, SingleModel, payment_steps, round3
from raf_spark.models.reference import clean_code
from raf_spark.models.status import DUAL_STATUSES, ESRD_STAGES, PLAN_TYPES, Status
from raf_spark.settings import Settings

# What the calculator returns, and `raf calc --json` prints.

Figure = Annotated[Decimal, WithJsonSchema({"type": "number"})]
"""An exact decimal, which our JSON has as a number."""


@dataclass(frozen=True)
class CodeStep:
    """A diagnosis code's categories, or the reason why it has none.

    `scored_as` is the code that it replaces. `edit` says for whom the code counts, if it fails an edit.
    """

    code: str
    hccs: tuple[str, ...]
    reason: str | None
    scored_as: str | None = None
    edit: str | None = None


@dataclass(frozen=True)
class ModelSteps:
    """One model's steps from codes to its portion of the score. An unknown value is None, with a `reason`."""

    part: str
    raft_code: str
    model: str | None = None
    segment: str | None = None
    codes: tuple[CodeStep, ...] = ()
    hccs: tuple[str, ...] = ()
    dropped: dict[str, str] | None = None
    labels: dict[str, str] | None = None
    factors: dict[str, Figure] | None = None
    divisor: Figure | None = None
    raw_score: Figure | None = None
    normalization_factor: Figure | None = None
    normalized_score: Figure | None = None
    coding_adjustment: Figure | None = None
    adjusted_score: Figure | None = None
    blend_weight: Figure | None = None
    portion: Figure | None = None
    reason: str | None = None
    provisional: tuple[str, ...] = ()


@dataclass(frozen=True)
class Calculation:
    """A month's scores. In a blend, `hccs` and `raw_score` are those of the model with the greatest weight."""

    hccs: tuple[str, ...]
    raw_score: Figure | None
    raft_code: str | None
    risk_score: Figure | None
    part_d_raft_code: str | None
    part_d_risk_score: Figure | None
    frailty_score: Figure | None
    steps: tuple[ModelSteps, ...]


# A segment's factors, laid out so that a set of HCCs is scored in a few lookups.


class Scorecard:
    """A segment's factors, indexed for fast scoring.

    Each variable is filed under the HCCs that it needs, or else under the HCC counts that it allows.
    """

    def __init__(self, model: Model, segment: Segment) -> None:
        self._variables = [(name, factor, model.variables[name]) for name, factor in segment.factors.items()]
        self._by_hcc: dict[str, list[int]] = defaultdict(list)
        self._by_count: dict[int, list[int]] = defaultdict(list)
        self._demographic: list[int] = []
        for index, (_, _, when) in enumerate(self._variables):
            if when.groups:
                for hcc in when.groups[0]:
                    self._by_hcc[hcc].append(index)
            elif when.count is not None:
                for count in filter(when.count.__contains__, range(len(model.hccs) + 1)):
                    self._by_count[count].append(index)
            else:
                self._demographic.append(index)

    def demographic_indices(self, profile: Profile) -> list[int]:
        """Return the variables that such a person has, whatever the diagnoses."""
        return [index for index in self._demographic if self._variables[index][2].fits(profile)]

    def factors(self, profile: Profile, demographic_places: list[int], hccs: Collection[str]) -> dict[str, Decimal]:
        """Return the factors that apply with these paid HCCs, in the segment's order."""
        places = set(demographic_places)
        possible = set(self._by_count.get(len(hccs), ())).union(*(self._by_hcc.get(hcc, ()) for hcc in hccs))
        for index in possible:
            when = self._variables[index][2]
            if when.is_met_by(hccs, len(hccs)) and when.fits(profile):
                places.add(index)
        return dict(self._variables[index][:2] for index in sorted(places))


MAX_AGE = 130
FAILS_EDIT = "fails an age or sex edit"
# How many statuses, and how many codes, a calculator remembers.
MAX_CACHED = 20_000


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
    **settings: Unpack[CalculateKeywords],
) -> Calculation:
    """Score one month of one Medicare member in plain Python, with no engine.

    Args:
        codes: ICD-10-CM codes, with or without their dots. For 2011 to 2013 they are ICD-9-CM codes.
        age: The age on 1 February of the payment year.
        sex: `F` or `M`.
        orec: The original reason for entitlement, 0 to 3. The default is 1 under age 65, and otherwise 0.
        dual: This month's dual status: `none`, `partial` or `full`.
        medicaid: The member is dual in some other month of the year.
        institutional: The member is long-term institutional.
        low_income: The member has the Part D low-income subsidy. By default, duals do.
        new_enrollee: The member had under 12 months of Part B in the collection period.
        esrd_stage: `none`, `dialysis`, or a stage after a transplant, as in `raf calc --esrd-stage`.
        plan_type: `MA`, `C-SNP`, `PACE` or `PDP`.
        frailty_score: An amount to add to the Part C score.
        model: Score under this model alone. `risk_score` is then its payment score before any blend weight.
        **settings: `payment_year` is required.

    Returns:
        The scores as `Decimal`s, and every step. An unknown score is `None`, and its step has the `reason`.

    Raises:
        InputError: A value is out of range, or the year has no tables.

    Example:
        >>> raf_spark.calculate(["E11.22", "I50.9"], payment_year=2026, age=74, sex="F").risk_score
        Decimal('0.911')
    """
    Settings.for_task("calculate", settings)
    status = status_of(age, sex, orec, dual, medicaid, institutional, low_income, new_enrollee, esrd_stage, plan_type)
    year = year_of(model, **settings)
    return calculate_month(codes.split() if isinstance(codes, str) else codes, status, year, _frailty(frailty_score))


def year_of(model: str | None, **settings: Any) -> PaymentYear:
    return SingleModel(model, **settings) if model else PaymentYear(**settings)


def status_of(
    age: int,
    sex: str,
    orec: int | None,
    dual: str,
    medicaid: bool,
    institutional: bool,
    low_income: bool | None,
    new_enrollee: bool,
    esrd_stage: str,
    plan_type: str,
) -> Status:
    """Check what was stated, and fill in what follows from it."""
    orec = (DISABILITY if age < AGED else OLD_AGE) if orec is None else orec
    sex = sex_code(sex)
    is_dual = dual != "none"
    check_values(
        age=(age, range(MAX_AGE + 1)), sex=(sex, ("F", "M")), orec=(orec, range(4)), dual=(dual, DUAL_STATUSES)
    )
    check_values(esrd_stage=(esrd_stage, ESRD_STAGES), plan_type=(plan_type, PLAN_TYPES))
    subsidized = is_dual if low_income is None else low_income
    return Status(
        age, sex, orec, dual, medicaid or is_dual, institutional, subsidized, new_enrollee, esrd_stage, plan_type
    )


def listed_codes(words: Iterable[str]) -> list[str]:
    """Split words into codes, since one word can hold several codes with commas between them."""
    return [code for word in words for code in word.split(",") if code]


def sex_code(text: str) -> str:
    """Normalize a sex to F or M. Any other value is returned for the caller to reject."""
    word = normalize("NFKC", text).strip(" .").upper()
    return {"FEMALE": "F", "MALE": "M"}.get(word, word)


def calculate_month(
    codes: Iterable[str], status: Status, year: PaymentYear, frailty: Decimal | None = None
) -> Calculation:
    return Calculator(year).month(codes, status, frailty)


class Calculator:
    """Scores people in one payment year. It caches what they have in common, so reuse it to score many."""

    def __init__(self, year: PaymentYear) -> None:
        self.year = year
        self._scorecard = cache(Scorecard)
        self._portions = lru_cache(MAX_CACHED)(self._portions_of)
        self._for_everyone = lru_cache(MAX_CACHED)(self._step_for_everyone)

    def month(
        self,
        codes: Iterable[str],
        status: Status,
        frailty: Decimal | None = None,
        supposed: Collection[tuple[str, str]] = (),
    ) -> Calculation:
        """Score one month. `supposed` adds a category under each of its models, on top of those that the codes give."""
        cleaned = list(dict.fromkeys(map(clean_code, codes)))
        profile, portions = self._portions(status)
        if not portions:
            raise InputError(
                "That model does not score this status. Check the model, the ESRD stage and the plan type."
            )
        steps = tuple(self._steps(portion, places, cleaned, profile, supposed) for portion, places in portions)
        part_c = [step for step in steps if step.part == "C"]
        part_d = [step for step in steps if step.part == "D"]
        main = max(part_c or part_d, key=lambda step: step.blend_weight or 0)
        part_d_score = _total(part_d, None)
        return Calculation(
            main.hccs,
            main.raw_score,
            part_c[0].raft_code if part_c else None,
            part_d_score if isinstance(self.year, SingleModel) and part_d else _total(part_c, frailty),
            status.part_d_raft_code if part_d else None,
            part_d_score,
            frailty if part_c else None,
            steps,
        )

    def _portions_of(self, status: Status) -> tuple[Profile, list[tuple[Portion, list[int]]]]:
        """Return the status's profile and blend portions, each with the indices of its demographic variables."""
        profile = status.profile
        portions = []
        for portion in self.year.portions(status):
            scorecard = self._scorecard(portion.model, portion.segment) if portion.model and portion.segment else None
            portions.append((portion, scorecard.demographic_indices(profile) if scorecard else []))
        return profile, portions

    def _step_for_everyone(self, model: Model, code: str) -> CodeStep | None:
        """Return how a code maps for everyone, or None if that depends on age or sex."""
        if code not in model.mappings:
            return CodeStep(code, (), self.year.reference.codes_of(model.code_set).why_unmapped(code, model))
        mappings = model.mappings[code]
        ends = ((0, "F"), (MAX_AGE, "M"))
        if all(mapping.is_valid(age, sex, self.year.settings.mce_edits) for mapping in mappings for age, sex in ends):
            return _as_step(model, code, mappings)
        return None

    def _step_for(self, profile: Profile, model: Model, code: str) -> CodeStep:
        mce_edits = self.year.settings.mce_edits
        mappings = model.mappings[code]
        if valid := [mapping for mapping in mappings if mapping.is_valid(profile.age, profile.sex, mce_edits)]:
            return _as_step(model, code, valid)
        edit = describe_edit(mappings, profile.sex, mce_edits)
        return CodeStep(code, (), FAILS_EDIT, model.predecessors.get(code), edit)

    def _steps(
        self,
        portion: Portion,
        demographic_places: list[int],
        codes: list[str],
        profile: Profile,
        supposed: Collection[tuple[str, str]],
    ) -> ModelSteps:
        model = portion.model
        segment = portion.segment
        factor = portion.factor
        settings = self.year.settings
        if model is None or segment is None or factor is None:
            return ModelSteps(portion.part, portion.raft_code, factor.model if factor else None, reason=portion.reason)
        mapped = tuple([self._for_everyone(model, code) or self._step_for(profile, model, code) for code in codes])
        established = {hcc for step in mapped if not step.scored_as for hcc in step.hccs}
        established.update(hcc for name, hcc in supposed if name == model.name)
        ranked = model.apply_hierarchies(established.union(*(step.hccs for step in mapped)))
        hccs = tuple(hcc for hcc, superiors in ranked.items() if superiors == ())
        factors = self._scorecard(model, segment).factors(profile, demographic_places, hccs)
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


def _as_step(model: Model, code: str, mappings: Iterable[CodeMapping]) -> CodeStep:
    hccs = tuple(dict.fromkeys(mapping.hcc for mapping in mappings))
    return CodeStep(code, hccs, None, model.predecessors.get(code))


def describe_edit(mappings: Iterable[CodeMapping], sex: str, mce_edits: bool) -> str:
    """Say for whom a code counts, to explain why it does not for someone of this sex."""
    of_sex = [mapping.valid_ages(mce_edits) for mapping in mappings if mapping.fits_sex(sex, mce_edits)]
    if not of_sex:
        return f"counts only for {'men' if sex == 'F' else 'women'}"
    ages = {age for allowed in of_sex for age in allowed}
    return f"counts only at age {describe_range(range(min(ages), max(ages) + 1))}" if ages else "counts at no age"


def why_dropped(model: Model | None, hcc: str, superseded_by: Collection[str] | None) -> str:
    if superseded_by:
        return f"superseded by {', '.join(superseded_by)}"
    required = model.hccs[hcc].requires if model else None
    return f"discarded without one of {', '.join(required)}" if required else "discarded by this model"


def _total(steps: list[ModelSteps], frailty: Decimal | None) -> Decimal | None:
    shares = [step.portion for step in steps if step.portion is not None]
    return round3(sum(shares, frailty or Decimal(0))) if shares and len(shares) == len(steps) else None


def _frailty(value: Decimal | float | str | None) -> Decimal | None:
    try:
        return None if value is None else round3(Decimal(str(value)))
    except InvalidOperation:
        raise InputError("frailty_score must be a number, such as 0.105.") from None


def check_values(**values: tuple[object, range | tuple[str, ...]]) -> None:
    for name, (value, allowed) in values.items():
        if value not in allowed:
            choices = f"from {allowed[0]} to {allowed[-1]}" if isinstance(allowed, range) else " or ".join(allowed)
            raise InputError(f"{name} must be {choices}.")
