"""A payment year's rules: its model runs, and each model's weight, normalization and coding adjustment."""

from collections import defaultdict
from collections.abc import Collection
from copy import copy
from dataclasses import dataclass, replace
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from functools import cached_property
from typing import Any, ClassVar

from typing_extensions import Unpack

from raf_spark.errors import InputError
from raf_spark.keywords import AllKeywords
from raf_spark.models.model import Model, Segment
from raf_spark.models.reference import Reference, shared_reference, successors
from raf_spark.models.status import DIALYSIS_RAFT_CODES, GRAFT_RAFT_CODES, Status
from raf_spark.settings import Factor, Settings

# The dates and lists that decide which diagnoses one of CMS's model runs sees.

UNLINKED_REVIEWS_END = 2027


@dataclass(frozen=True)
class ModelRun:
    """The initial, midyear or final run of a payment year."""

    first_day: date
    last_day: date
    deadline: date | None
    is_final: bool
    refuses_unlinked_reviews: bool
    has_encounter_filter: bool
    procedures: dict[int, set[str]]
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, settings: Settings, reference: Reference) -> "ModelRun":
        year = settings.year
        name = settings.model_run
        first_day, last_day = collection_period(settings)
        supplied = [d.date for d in settings.deadlines if (d.payment_year, d.model_run) == (year, name)]
        deadline = supplied[-1] if supplied else reference.deadline(year, name)
        warnings = []
        if deadline is None:
            warnings.append(
                f"The deadline of the {year} {name} run is not known, so every record is on time. "
                "The `deadlines` setting supplies it."
            )
        procedures = {}
        has_encounter_filter = reference.era(settings.model_year or year).has_encounter_filter
        for service_year in range(first_day.year, last_day.year + 1) if has_encounter_filter else ():
            wanted = settings.model_year - 1 if settings.model_year else service_year
            nearest = min(reference.procedures, key=lambda listed: (abs(listed - wanted), -listed))
            procedures[service_year] = reference.procedures[nearest]
            if nearest != wanted:
                warnings.append(f"There is no list of eligible procedures for {wanted}; that of {nearest} is used.")
        refuses = year > UNLINKED_REVIEWS_END or (year == UNLINKED_REVIEWS_END and name != "initial")
        return cls(
            first_day=first_day,
            last_day=last_day,
            deadline=deadline,
            is_final=name == "final",
            refuses_unlinked_reviews=refuses,
            has_encounter_filter=has_encounter_filter,
            procedures=procedures,
            warnings=tuple(dict.fromkeys(warnings)),
        )


def collection_period(settings: Settings) -> tuple[date, date]:
    """Return the first and last service dates that count."""
    year = settings.year
    if settings.model_run == "initial":
        return date(year - 2, 7, 1), date(year - 1, 6, 30)
    return date(year - 1, 1, 1), date(year - 1, 12, 31)


# Which models pay a month, with what weight, normalization and coding adjustment.

# CMS adjusts only these components for coding intensity.
ADJUSTED_COMPONENTS = ("cms-hcc", "graft")


def round3(value: Decimal) -> Decimal:
    return value.quantize(Decimal("0.001"), ROUND_HALF_UP)


def payment_steps(raw: Decimal, normalization: Decimal, coding_adjustment: Decimal) -> tuple[Decimal, Decimal]:
    """Return the normalized score, and that score after the coding adjustment."""
    normalized = round3(raw / normalization)
    return normalized, round3(normalized * (1 - coding_adjustment))


@dataclass(frozen=True)
class Portion:
    """One model's share of a month's Part C or Part D score. `reason` says what is unknown, if anything is."""

    part: str
    raft_code: str
    factor: Factor | None
    model: Model | None
    segment: Segment | None
    reason: str | None


class PaymentYear:
    """A payment year's settings, with the dates, models and factors that follow from them.

    The functions for single stages take one. They write nothing, and run no gate.

    Args:
        **options: The settings of `run`. `payment_year` is required.

    Raises:
        InputError: A setting is wrong, or the year has no tables.

    Example:
        >>> year = raf_spark.PaymentYear(payment_year=2026, model_run="final")
    """

    def __init__(self, **options: Unpack[AllKeywords]) -> None:
        self.settings = settings = Settings.of(**options)
        self.reference = shared_reference(settings.reference)
        self.model_year = settings.model_year or settings.year
        self.era = self.reference.era(self.model_year)
        known = self.reference.factors(self.model_year)
        imported = {name for name, year in self.reference.index if year == self.model_year}
        self._blends = _blends(known, settings.factors, self.model_year, imported)
        self._models: dict[str, Model] = {}
        years = sorted({year for _, year in self.reference.index})
        if self.model_year not in years:
            raise InputError(
                f"Nobody can be scored: there are no model tables for {self.model_year}, only for "
                f"{', '.join(map(str, years))}. Give --model-year with one of those to score under its models, and "
                f"--carry-forward if enrollment ends before {settings.year}. `raf reference import` adds a year."
            )

    @cached_property
    def run(self) -> ModelRun:
        return ModelRun.of(self.settings, self.reference)

    @property
    def models(self) -> list[Model]:
        """Every model of the year for which there are tables."""
        names = sorted({factor.model for blend in self._blends.values() for factor in blend})
        return [model for name in names if (model := self._model(name))]

    @cached_property
    def chronic(self) -> set[tuple[str, str]]:
        """Each model and HCC that is expected to persist from year to year."""
        own_list = self.settings.chronic_hccs
        return self.reference.chronic_with(own_list) if own_list else self.reference.chronic

    @cached_property
    def successor_codes(self) -> list[str]:
        """The codes that are newer than a model of the year, and replace a code that it maps."""
        new_codes = self.reference.new_codes
        return sorted({code for model in self.models for code in (*model.predecessors, *successors(model, new_codes))})

    def with_rules(
        self, unlinked_review_rule: bool | None = None, audio_only_rule: bool | None = None
    ) -> "PaymentYear":
        """Return a copy of this year in which either rule is switched on or off. None leaves a rule as it is."""
        changed = copy(self)
        if unlinked_review_rule is not None:
            changed.run = replace(self.run, refuses_unlinked_reviews=unlinked_review_rule)
        if audio_only_rule is not None:
            changed.settings = self.settings.model_copy(update={"audio_only_rule": audio_only_rule})
        return changed

    def raft_code_of(self, status: Status) -> str | None:
        """Return a status's Part C RAFT code in this year."""
        return status.raft_code and self.era.raft_codes.get(status.raft_code, status.raft_code)

    def portions(self, status: Status) -> list[Portion]:
        raft_codes = {"C": self.raft_code_of(status), "D": status.part_d_raft_code}
        return [portion for part, code in raft_codes.items() if code for portion in self._blend(part, code, status)]

    def _blend(self, part: str, raft_code: str, status: Status) -> list[Portion]:
        program = _program(status)
        component = _component(part, raft_code)
        if blend := self._blends.get((program, component)):
            return [self._portion(part, raft_code, factor, status) for factor in blend]
        reason = f"no model is known for {self.model_year} {program} {component}: add it to the `factors` setting"
        return [Portion(part, raft_code, None, None, None, reason)]

    def _portion(self, part: str, raft_code: str, factor: Factor, status: Status) -> Portion:
        model = self._model(factor.model)
        subject = f"{self.model_year} {factor.program} {factor.component} ({factor.model})"
        reasons = []
        if model is None:
            reasons.append(f"no tables for {subject}: use `raf reference import` and the `reference` setting")
        if unknown := [n for n in ("weight", "normalization", "coding_adjustment") if getattr(factor, n) is None]:
            reasons.append(f"no {' or '.join(unknown)} for {subject}: give it in the `factors` setting")
        segment = model.segment_for(raft_code, status.profile) if model else None
        return Portion(part, raft_code, factor, model, segment, "; ".join(reasons) or None)

    def _model(self, name: str) -> Model | None:
        if name not in self._models and (name, self.model_year) in self.reference.index:
            self._models[name] = self._load(name, self.model_year)
        return self._models.get(name)

    def _load(self, name: str, payment_year: int) -> Model:
        model = self.reference.model(name, payment_year)
        if not self.settings.successor_codes:
            return model
        return model.with_successors(successors(model, self.reference.new_codes))


class SingleModel(PaymentYear):
    """A year in which one model, at full weight, scores every month that it has a segment for."""

    def __init__(self, model: str, **options: Any) -> None:
        super().__init__(**options)
        self.model = self._models[model] = self._load(model, self.model_year)

    @property
    def models(self) -> list[Model]:
        return [self.model]

    def portions(self, status: Status) -> list[Portion]:
        name = self.model.name
        part, raft_code = (
            ("D", status.part_d_raft_code) if name.startswith("rxhcc") else ("C", self.raft_code_of(status))
        )
        if raft_code is None or not any(raft_code in segment.raft_codes for segment in self.model.segments.values()):
            return []
        component = _component(part, raft_code)
        candidates = (
            factor
            for program in (_program(status), "MA", "PACE", "PDP")
            for factor in self._blends.get((program, component), ())
            if factor.model == name
        )
        unknown = {"payment_year": self.model_year, "component": component, "model": name}
        factor = next(candidates, None) or Factor.model_validate(unknown)
        return [self._portion(part, raft_code, factor.model_copy(update={"weight": Decimal(1)}), status)]


def _program(status: Status) -> str:
    return "MA" if status.plan_type == "C-SNP" else status.plan_type


def _component(part: str, raft_code: str) -> str:
    if part == "D":
        return "part-d"
    return "dialysis" if raft_code in DIALYSIS_RAFT_CODES else "graft" if raft_code in GRAFT_RAFT_CODES else "cms-hcc"


def _under_one_name(factor: Factor, blend: dict[str, Factor], imported: Collection[str]) -> Factor:
    """Resolve `rxhcc-v08` to the blend's one calibration of it, such as `rxhcc-v08-x`, unless the user has tables of
    that name.
    """
    calibrations = [name for name in blend if name.startswith(f"{factor.model}-")]
    if len(calibrations) != 1:
        return factor
    if factor.model in imported:
        blend[factor.model] = blend.pop(calibrations[0])
        return factor
    return factor.model_copy(update={"model": calibrations[0]})


def _blends(
    known: list[Factor], supplied: tuple[Factor, ...], year: int, imported: Collection[str]
) -> dict[tuple[str, str], list[Factor]]:
    """Lay the user's factors over ours, value by value. Supplied weights that add up to 1 make the whole blend."""
    merged: dict[tuple[str, str], dict[str, Factor]] = defaultdict(dict)
    named: dict[tuple[str, str], dict[str, Decimal]] = defaultdict(dict)
    for factor in known:
        merged[factor.program, factor.component][factor.model] = factor
    for factor in (factor for factor in supplied if factor.payment_year == year):
        key: tuple[str, str] = (factor.program, factor.component)
        factor = _under_one_name(factor, merged[key], imported)
        unadjusted = {} if factor.component in ADJUSTED_COMPONENTS else {"coding_adjustment": Decimal(0)}
        base = merged[key].get(factor.model) or factor.model_copy(update=unadjusted)
        merged[key][factor.model] = base.model_copy(update=factor.model_dump(exclude_none=True))
        if factor.weight is not None:
            named[key][factor.model] = factor.weight
    blends = {}
    for key, factors in merged.items():
        is_whole = sum(named[key].values()) == 1
        blend = [f for f in factors.values() if f.weight != 0 and (f.model in named[key] or not is_whole)]
        weights = [f.weight for f in blend if f.weight is not None]
        if len(weights) == len(blend) and sum(weights) != 1:
            raise InputError(f"The `factors` weights of {year} {' '.join(key)} add up to {sum(weights)}, not 1.")
        blends[key] = blend
    return blends


# A payment year with something changed.

MAIN = ("MA", "cms-hcc")


class OnePart(PaymentYear):
    """A payment year limited to Part C or to Part D, for work that does not need the other."""

    part: ClassVar[str]

    @property
    def models(self) -> list[Model]:
        return [model for model in super().models if model.name.startswith("rxhcc") == (self.part == "D")]

    def portions(self, status: Status) -> list[Portion]:
        return [portion for portion in super().portions(status) if portion.part == self.part]


class PartC(OnePart):
    part = "C"


class PartD(OnePart):
    part = "D"


class EarlierYear(PaymentYear):
    """An earlier year's claims under a later year's models, which lack the codes that were retired in between."""

    def _load(self, name: str, payment_year: int) -> Model:
        return self.reference.with_retired_codes(super()._load(name, payment_year))


class Variant(PaymentYear):
    """A payment year with another model or normalization for members outside PACE and ESRD, or another coding
    adjustment for all.
    """

    def __init__(
        self, base: PaymentYear, model: str | None, normalization: Decimal | None, coding_adjustment: Decimal | None
    ) -> None:
        super().__init__(**dict(base.settings))
        self.swapped: Model | None = None
        if model:
            self.swapped = self._load(*self.reference.choose(model, self.model_year))
            self._blends[MAIN] = [self._factor_of(self.swapped).model_copy(update={"weight": Decimal(1)})]
        if normalization is not None:
            if len(self._blends.get(MAIN, ())) != 1:
                raise InputError(f"{self.model_year} blends models, so a scenario's normalization needs its model.")
            self._blends[MAIN] = [self._blends[MAIN][0].model_copy(update={"normalization": normalization})]
        for key, blend in self._blends.items():
            if coding_adjustment is not None and key[1] in ADJUSTED_COMPONENTS:
                self._blends[key] = [f.model_copy(update={"coding_adjustment": coding_adjustment}) for f in blend]

    def _factor_of(self, model: Model) -> Factor:
        known = [*self._blends.get(MAIN, ())] if model.payment_year == self.model_year else []
        for factor in (*known, *self.reference.factors(model.payment_year)):
            if (factor.component, factor.model) == (MAIN[1], model.name):
                return factor
        raise InputError(f"A scenario's model must be a CMS-HCC model that paid in its year, and {model.name} is not.")

    def _model(self, name: str) -> Model | None:
        return self.swapped if self.swapped and name == self.swapped.name else super()._model(name)
