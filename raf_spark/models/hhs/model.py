"""HHS-HCC for one benefit year: a `Model` for each age group, whose segments are the metal levels."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from raf_spark.models.calculator import Figure
from raf_spark.models.model import CodeMapping, Enrollee, Model, parse_range

INFANT = "infant"
CHILD = "child"
ADULT = "adult"
AGE_GROUPS = {ADULT: parse_range("21.."), CHILD: parse_range("2..20"), INFANT: parse_range("..1")}
METALS = {"P": "platinum", "G": "gold", "S": "silver", "B": "bronze", "C": "catastrophic"}
# The most days enrolled that give each of CMS's twelve durations.
DURATION_DAYS = (31, 62, 92, 123, 153, 184, 214, 245, 275, 306, 335, 366)
NO_COST_SHARING = 1
# In the transfer formula.
DAYS_A_MONTH = 30

# The code systems.
DIAGNOSIS = "diagnosis"
NDC = "ndc"
HCPCS = "hcpcs"
NDC_PARTS = (5, 4, 2)
NDC_DIGITS = sum(NDC_PARTS)
# A few NDCs on CMS's list have a letter. Some begin with four zeros, which a spreadsheet takes.
UNDASHED_NDC = "^([0-9]{7,11}|[0-9]{5}[0-9A-Z]{6})$"
DASHED_NDC = "^[0-9]{4,5}-[0-9A-Z]{3,4}-[0-9A-Z]{1,2}$"

# How the names of HCCs and of drug classes begin. The other categories are cost factors, such as PrEP.
HCC_PREFIX = "HHS_HCC"
RXC_PREFIX = "RXC_"


def is_hhs(model: object) -> bool:
    return isinstance(model, str) and model.startswith("hhs-hcc")


def age_group(age: int) -> str:
    return next(group for group, ages in AGE_GROUPS.items() if age in ages)


@dataclass(frozen=True)
class HhsMapping(CodeMapping):
    """A code's HHS-HCC mapping.

    `mce_ages` apply on the day of service, and `ages` on the last day enrolled. The code is valid in `months`.
    """

    months: range


@dataclass(frozen=True)
class CostSharing:
    """A row of CMS's cost-sharing table. With no `metal` or no `state`, it applies to all of them."""

    variant: str
    metal: str | None
    state: str | None
    indicator: int
    factor: Figure
    label: str


@dataclass(frozen=True, eq=False)
class HhsModel:
    """HHS-HCC for one benefit year.

    `codes` is keyed by code system and code. Drug classes and cost factors are categories, like HCCs.
    """

    name: str
    benefit_year: int
    codes: Mapping[tuple[str, str], tuple[HhsMapping, ...]]
    by_age: Mapping[str, Model]
    cost_sharing: tuple[CostSharing, ...]

    @cached_property
    def labels(self) -> dict[str, str]:
        return {name: category.label for name, category in self.by_age[ADULT].hccs.items()}

    @cached_property
    def csr_factors(self) -> dict[int, Decimal]:
        return {row.indicator: row.factor for row in self.cost_sharing}

    def indicators_for(self, metal: str) -> list[int]:
        return sorted({row.indicator for row in self.cost_sharing if row.metal in (None, metal)})

    def codes_of(self, system: str) -> list[str]:
        return sorted(code for its_system, code in self.codes if its_system == system)

    def factors(self, enrollee: Enrollee, metal: str, categories: Collection[str]) -> dict[str, Decimal]:
        """Return the factors that apply to the categories that remain after the hierarchies."""
        model = self.by_age[age_group(enrollee.age)]
        count = model.count_of(categories)
        possible = model.open_factors(model.segments[metal], enrollee)
        return {name: factor for name, factor in possible.items() if model.variables[name].is_met_by(categories, count)}
