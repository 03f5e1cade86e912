"""Score one enrollee of an ACA plan in plain Python, keeping every step."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal

from typing_extensions import Unpack

from raf_spark.errors import InputError
from raf_spark.keywords import CalculateAcaKeywords
from raf_spark.models.calculator import FAILS_EDIT, MAX_AGE, Figure, check_values, describe_edit, sex_code, why_dropped
from raf_spark.models.hhs.model import (
    DASHED_NDC,
    DIAGNOSIS,
    DURATION_DAYS,
    HCC_PREFIX,
    HCPCS,
    METALS,
    NDC,
    NDC_DIGITS,
    NDC_PARTS,
    NO_COST_SHARING,
    RXC_PREFIX,
    UNDASHED_NDC,
    HhsModel,
    age_group,
)
from raf_spark.models.hhs.reference import HhsReference, hhs_reference
from raf_spark.models.model import Enrollee
from raf_spark.models.payment_year import round3
from raf_spark.models.reference import clean_code
from raf_spark.settings import Settings

FULL_YEAR = len(DURATION_DAYS)
NO_DRUG_CLASS = "is in no drug class"
OTHER_AGES = "does not count at this age"
NOT_AN_NDC = "is not an NDC: give its 11 digits, or keep its dashes"


@dataclass(frozen=True)
class HhsCodeStep:
    """A code's categories, or the reason why it has none.

    `system` is diagnosis, ndc or hcpcs. `edit` says for whom the code counts, if it fails an edit.
    """

    system: str
    code: str
    categories: tuple[str, ...]
    reason: str | None
    edit: str | None = None


@dataclass(frozen=True)
class HhsCalculation:
    """An ACA enrollee's score, with every step.

    `model` is adult, child or infant. `raw_score` and `risk_score` repeat the two scores, as Medicare names them.
    """

    model: str
    metal: str
    codes: tuple[HhsCodeStep, ...]
    hccs: tuple[str, ...]
    rxcs: tuple[str, ...]
    dropped: dict[str, str]
    labels: dict[str, str]
    factors: dict[str, Figure]
    score: Figure
    csr_indicator: int
    csr_factor: Figure
    csr_adjusted_score: Figure
    raw_score: Figure
    risk_score: Figure


def calculate_aca(
    codes: Iterable[str],
    *,
    age: int,
    sex: str,
    metal: str,
    csr_indicator: int = NO_COST_SHARING,
    months: int = FULL_YEAR,
    ndc: Iterable[str] = (),
    hcpcs: Iterable[str] = (),
    model: str | None = None,
    **settings: Unpack[CalculateAcaKeywords],
) -> HhsCalculation:
    """Score one ACA enrollee under HHS-HCC in plain Python, with no engine.

    Args:
        codes: ICD-10-CM codes, with or without their dots.
        age: The age on the last day enrolled.
        sex: `F` or `M`.
        metal: The metal level, as a word or its first letter.
        csr_indicator: CMS's cost-sharing reduction (CSR) indicator. 1 means no reduction.
        months: The number of months enrolled.
        ndc: The NDCs of drugs that were filled.
        hcpcs: The HCPCS codes of drugs that were administered.
        model: Score under this model, not that of the benefit year.
        **settings: `benefit_year` is required.

    Returns:
        The score as a `Decimal`, and every step.

    Raises:
        InputError: A value is out of range, or the year has no tables.

    Example:
        >>> raf_spark.calculate_aca(["I50.9"], benefit_year=2025, age=45, sex="F", metal="S").model
        'adult'
    """
    chosen = Settings.for_task("calculate_aca", settings)
    reference = hhs_reference(chosen.reference)
    year = chosen.model_year or chosen.aca_year
    hhs = reference.model(model, year) if model else reference.model_of(year)
    given = {DIAGNOSIS: codes, NDC: ndc, HCPCS: hcpcs}
    by_system = {system: words.split() if isinstance(words, str) else words for system, words in given.items()}
    calculator = HhsCalculator(reference, hhs, chosen.mce_edits)
    return calculator.score(by_system, Enrollee(age, sex_code(sex), months), metal_code(metal), csr_indicator)


def metal_code(text: str) -> str:
    """Normalize a metal level to P, G, S, B or C. Any other value is returned for the caller to reject."""
    word = text.strip().upper()
    return word[0] if word.lower() in METALS.values() else word


def clean_ndc(text: str) -> str:
    """Normalize an NDC to 11 digits. Dashes show which part lacks a zero. Without dashes, leading zeros are added."""
    code = clean_code(text)
    if re.match(DASHED_NDC, code):
        return "".join(part.zfill(length) for part, length in zip(code.split("-"), NDC_PARTS, strict=True))
    return code.zfill(NDC_DIGITS) if re.match(UNDASHED_NDC, code) else code


@dataclass(frozen=True)
class HhsCalculator:
    """Scores ACA enrollees.

    It is given no service dates, so it accepts a code that is valid at any time in the year.
    """

    reference: HhsReference
    hhs: HhsModel
    mce_edits: bool

    def score(
        self, codes: Mapping[str, Iterable[str]], enrollee: Enrollee, metal: str, csr_indicator: int
    ) -> HhsCalculation:
        """Score one enrollee. `codes` is keyed by code system."""
        self._check(enrollee, metal, csr_indicator)
        model = self.hhs.by_age[age_group(enrollee.age)]
        steps = tuple(
            self._step(system, code, enrollee)
            for system, given in codes.items()
            for code in dict.fromkeys(map(clean_ndc if system == NDC else clean_code, given))
        )
        ranked = model.apply_hierarchies({category for step in steps for category in step.categories})
        paid = [category for category, superiors in ranked.items() if not superiors]
        factors = self.hhs.factors(enrollee, metal, paid)
        score = round3(sum(factors.values(), Decimal(0)))
        csr_factor = self.hhs.csr_factors[csr_indicator]
        adjusted = round3(score * csr_factor)
        return HhsCalculation(
            model=model.name,
            metal=metal,
            codes=steps,
            hccs=tuple(name for name in paid if name.startswith(HCC_PREFIX)),
            rxcs=tuple(name for name in paid if name.startswith(RXC_PREFIX)),
            dropped={name: why_dropped(model, name, superiors) for name, superiors in ranked.items() if superiors},
            labels=variable_labels(self.hhs, model.name, ranked, factors),
            factors=factors,
            score=score,
            csr_indicator=csr_indicator,
            csr_factor=csr_factor,
            csr_adjusted_score=adjusted,
            raw_score=score,
            risk_score=adjusted,
        )

    def _check(self, enrollee: Enrollee, metal: str, csr_indicator: int) -> None:
        check_values(
            age=(enrollee.age, range(MAX_AGE + 1)),
            sex=(enrollee.sex, ("F", "M")),
            months=(enrollee.months, range(1, FULL_YEAR + 1)),
            metal=(metal, tuple(METALS)),
        )
        if csr_indicator not in (fitting := self.hhs.indicators_for(metal)):
            raise InputError(f"csr_indicator must be {' or '.join(map(str, fitting))} in a {METALS[metal]} plan.")

    def _step(self, system: str, code: str, enrollee: Enrollee) -> HhsCodeStep:
        if (system, code) not in self.hhs.codes:
            return HhsCodeStep(system, code, (), self._why_unmapped(system, code, enrollee))
        mappings = self.hhs.codes[system, code]
        valid = (mapping for mapping in mappings if mapping.is_valid(enrollee.age, enrollee.sex, self.mce_edits))
        categories = tuple(dict.fromkeys(mapping.hcc for mapping in valid))
        refusal = FAILS_EDIT if system == DIAGNOSIS else OTHER_AGES
        if categories:
            return HhsCodeStep(system, code, categories, None)
        return HhsCodeStep(system, code, (), refusal, describe_edit(mappings, enrollee.sex, self.mce_edits))

    def _why_unmapped(self, system: str, code: str, enrollee: Enrollee) -> str:
        if system == DIAGNOSIS:
            model = self.hhs.by_age[age_group(enrollee.age)]
            return self.reference.common.code_list.why_unmapped(code, model, offers_successors=False)
        is_malformed = system == NDC and not re.match(UNDASHED_NDC, code)
        return NOT_AN_NDC if is_malformed else NO_DRUG_CLASS


def variable_labels(hhs: HhsModel, group: str, categories: Iterable[str], variables: Iterable[str]) -> dict[str, str]:
    """Return the label of each of a person's categories and other variables."""
    labels = {name: hhs.labels[name] for name in categories if name in hhs.labels}
    counts_as = hhs.by_age[group].counts_as
    others = {}
    for name in (name for name in variables if name not in labels):
        members = [hcc for hcc in labels if counts_as[hcc] == name]
        others[name] = f"In place of {', '.join(members)}" if members else _in_words(name)
        if "_X_HCC" in name:
            groups = hhs.by_age[group].variables[name].groups
            found = (" or ".join(labels[each] for each in its_group if each in labels) for its_group in groups)
            others[name] = f"Interaction: {', with '.join(found)}"
    return labels | {name: label for name, label in others.items() if label}


def _in_words(variable: str) -> str | None:
    if match := re.fullmatch(r"([FM])AGE_LAST_(\d+)_(\d+|GT)", variable):
        ages = f"{match[2]} or over" if match[3] == "GT" else f"{match[2]} to {match[3]}"
        return f"{'Female' if match[1] == 'F' else 'Male'}, {ages}"
    if match := re.fullmatch(r"(SEVERE|TRANSPLANT)_HCC_COUNT(\w+)", variable):
        count = match[2].replace("_", " or ").replace("PLUS", " or more")
        return f"{'A severe illness' if match[1] == 'SEVERE' else 'A transplant'}, with an HCC count of {count}"
    if match := re.fullmatch(r"HCC_ED(\d+)", variable):
        return f"An HCC, with {match[1]} of 12 months enrolled"
    if match := re.fullmatch(r"(\w+)_X_SEVERITY(\d)", variable):
        return f"{match[1].replace('AGE1', 'not newborn').replace('_', ' ').capitalize()}, severity {match[2]}"
    return "Male" if re.fullmatch(r"AGE\d_MALE", variable) else None
