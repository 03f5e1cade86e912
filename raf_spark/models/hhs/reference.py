"""Load the HHS-HCC model, dates and code lists of a benefit year."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cache, cached_property
from pathlib import Path

from raf_spark.errors import InputError
from raf_spark.models.hhs.model import (
    ADULT,
    AGE_GROUPS,
    CHILD,
    DIAGNOSIS,
    METALS,
    NO_COST_SHARING,
    CostSharing,
    HhsMapping,
    HhsModel,
)
from raf_spark.models.model import Model, parse_range
from raf_spark.models.reference import INDEX, Index, read_index, read_tables, shared_reference
from raf_spark.models.tables import Row, build_model, read_rows
from raf_spark.settings import Settings

# Link the tidy CSV files of HHS-HCC's reference data.

HHS_FOLDER = "hhs"
# In `hccs`, the columns `adult` and `child` say what a category is counted as: itself, its group, or nothing.
HHS_TABLES = {
    "mappings": ("system", "code", "hcc", "mce_age", "age", "sex", "months"),
    "hccs": ("hcc", "label", "supersedes", ADULT, CHILD),
    "variables": ("model", "variable", "when"),
    "factors": ("model", "variable", *METALS),
    "cost_sharing": ("variant", "metal", "state", "indicator", "factor", "label"),
    "services": ("code",),
}


def build_hhs_model(name: str, benefit_year: int, tables: Mapping[str, list[Row]]) -> HhsModel:
    try:
        codes = _codes(tables["mappings"], {row["hcc"] for row in tables["hccs"]})
        cost_sharing = build_cost_sharing(tables["cost_sharing"])
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"The tables of {name} for {benefit_year} are faulty: {error}.") from None
    diagnoses = {code: mappings for (system, code), mappings in codes.items() if system == DIAGNOSIS}
    by_age = {group: replace(_model(name, group, benefit_year, tables), mappings=diagnoses) for group in AGE_GROUPS}
    return HhsModel(name, benefit_year, codes, by_age, cost_sharing)


def _model(name: str, group: str, benefit_year: int, tables: Mapping[str, list[Row]]) -> Model:
    own_tables = {
        "mappings": [],
        "hccs": [row | {"requires": ""} for row in tables["hccs"]],
        "variables": [row for row in tables["variables"] if row["model"] == group],
        "factors": [
            {"column": metal, "variable": row["variable"], "factor": row[metal]}
            for row in tables["factors"]
            if row["model"] == group
            for metal in METALS
        ],
        "segments": [
            {"segment": metal, "column": metal, "divisor": "1", "raft_codes": "", "when": "", "add_ons": ""}
            for metal in METALS
        ],
    }
    counts_as = {row["hcc"]: row.get(group) or None for row in tables["hccs"]}
    return replace(build_model(name, benefit_year, own_tables), name=group, counts_as=counts_as)


def _codes(rows: list[Row], categories: set[str]) -> dict[tuple[str, str], tuple[HhsMapping, ...]]:
    codes: dict[tuple[str, str], tuple[HhsMapping, ...]] = {}
    for row in rows:
        if row["hcc"] not in categories:
            raise ValueError(f"{row['hcc']}, in the mappings, resolves to nothing")
        mce_ages, ages, months = (parse_range(row[name]) for name in ("mce_age", "age", "months"))
        key = (row["system"], row["code"])
        codes[key] = (*codes.get(key, ()), HhsMapping(row["hcc"], mce_ages, ages, row["sex"] or None, months))
    return codes


def build_cost_sharing(rows: list[Row]) -> tuple[CostSharing, ...]:
    listed = tuple(
        CostSharing(
            variant=row["variant"],
            metal=row["metal"] or None,
            state=row["state"] or None,
            indicator=int(row["indicator"]),
            factor=Decimal(row["factor"]),
            label=row["label"],
        )
        for row in rows
    )
    factors = {row.indicator: row.factor for row in listed}
    if NO_COST_SHARING not in factors or any(row.factor != round(factors[row.indicator], 3) for row in listed):
        raise ValueError("each cost-sharing indicator, from 1 up, needs one factor of up to three decimals")
    if any(row.metal not in (None, *METALS) for row in listed):
        raise ValueError(f"a cost-sharing variant's metal must be one of {', '.join(METALS)}, or blank")
    return listed


# The reference data of ACA plans: the folder `hhs` of what ships, overlaid by the user's.


@dataclass(frozen=True)
class MetalFactors:
    """The actuarial value, and the induced demand factor."""

    av: Decimal
    idf: Decimal


@dataclass(frozen=True)
class StateRule:
    """Where a state is known to differ: by its `age_curve`, by `family_tiers`, or by a `merged` market."""

    state: str
    markets: tuple[str, ...]
    difference: str


class HhsReference:
    def __init__(self, folder: str | None = None) -> None:
        self.common = shared_reference(folder)
        self._models: dict[tuple[str, int], HhsModel] = {}

    @cached_property
    def index(self) -> Index:
        return read_index(self.common.paths(f"{HHS_FOLDER}/{INDEX}"), HHS_TABLES)

    def model(self, name: str, benefit_year: int) -> HhsModel:
        key = (name, benefit_year)
        if key not in self._models:
            self._models[key] = build_hhs_model(*key, read_tables(self.index, *key, HHS_TABLES))
        return self._models[key]

    def cost_sharing(self, name: str, benefit_year: int) -> tuple[CostSharing, ...]:
        """Read a model's cost-sharing factors without loading the whole model."""
        only = {"cost_sharing": HHS_TABLES["cost_sharing"]}
        return build_cost_sharing(read_tables(self.index, name, benefit_year, only)["cost_sharing"])

    def model_of(self, benefit_year: int) -> HhsModel:
        if not (names := [name for name, year in self.index if year == benefit_year]):
            years = ", ".join(map(str, sorted({year for _, year in self.index})))
            raise InputError(
                f"There are no HHS-HCC tables for {benefit_year}, only for {years}. Give --model-year with one of "
                "those to score under its tables. `raf reference import` adds a year."
            )
        return self.model(max(names), benefit_year)

    @cached_property
    def services(self) -> dict[int, list[str]]:
        """The eligible service codes of each year that has a list."""
        lists = {}
        for path in self.common.paths(f"{HHS_FOLDER}/{INDEX}"):
            for (_, year), entry in read_index([path], HHS_TABLES).items():
                if rows := read_rows(Path(entry["folder"], entry["services"]), HHS_TABLES["services"]):
                    lists[year] = sorted({row["code"] for row in rows})
        return lists

    @cached_property
    def metals(self) -> dict[str, MetalFactors]:
        rows = self._rows("metals.csv", "metal", "av", "idf")
        return {row["metal"]: MetalFactors(Decimal(row["av"]), Decimal(row["idf"])) for row in rows}

    @cached_property
    def federal_age_curve(self) -> dict[int, Decimal]:
        """Each factor holds from its age up to the next that is listed."""
        return {int(row["age"]): Decimal(row["factor"]) for row in self._rows("age_curve.csv", "age", "factor")}

    @cached_property
    def state_rules(self) -> list[StateRule]:
        rows = self._rows("states.csv", "state", "markets", "difference")
        return [StateRule(row["state"], tuple(row["markets"].split()), row["difference"]) for row in rows]

    def _rows(self, name: str, *columns: str) -> list[Row]:
        return read_rows(self.common.paths(f"{HHS_FOLDER}/{name}")[-1], columns)


def hhs_reference(folder: str | None) -> HhsReference:
    """Return the HHS reference data. What ships is cached. A user's folder is read each time, since it can change."""
    return HhsReference(folder) if folder else _as_shipped()


@cache
def _as_shipped() -> HhsReference:
    return HhsReference()


# The last day on which a claim can be paid, in the year after.
DEADLINE = (4, 30)


class BenefitYear:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.year = settings.aca_year
        self.reference = hhs_reference(settings.reference)
        self.model = self.reference.model_of(settings.model_year or self.year)
        self.first_day = date(self.year, 1, 1)
        self.last_day = date(self.year, 12, 31)
        self.deadline = date(self.year + 1, *DEADLINE)

        wanted = self.model.benefit_year
        nearest = min(self.reference.services, key=lambda listed: (abs(listed - wanted), -listed))
        self.services = self.reference.services[nearest]
        self.warnings = []
        if nearest != wanted:
            self.warnings.append(f"There is no list of eligible service codes for {wanted}; that of {nearest} is used.")
