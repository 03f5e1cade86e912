"""Load the reference data that ships with the package, overlaid by the user's own folder."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cache, cached_property
from pathlib import Path
from unicodedata import normalize

from raf_spark.errors import InputError
from raf_spark.models.model import ICD9, ICD9_PREFIX, ICD10, Model, family_of
from raf_spark.models.tables import MODEL_TABLES, Row, build_model, read_rows
from raf_spark.resources import shipped
from raf_spark.settings import Factor, Options

# What is known of a diagnosis code apart from any model: whether it is valid, and since when.

UNMAPPED = "maps to no HCC"
INCOMPLETE = "is incomplete: it needs more characters"
UNKNOWN = "is unknown: it is not on our lists of {code_set} codes"
NEWER = "is newer than the tables"
CATEGORY_LENGTH = 3


@dataclass(frozen=True)
class NewCode:
    """A code that a yearly release added. `replaces` is the deleted code that it subdivides, if there is one."""

    code: str
    effective: date
    replaces: str | None


def clean_code(code: str) -> str:
    if (plain := code.replace(".", "")).isascii() and plain.isalnum():
        return plain.upper()
    return re.sub(r"[.\s]", "", normalize("NFKC", code)).upper()


def newer_than(model: Model, new_codes: Collection[NewCode]) -> dict[str, NewCode]:
    """Return the codes of each ICD-10-CM release that is newer than the model's mapping."""
    if model.code_set != ICD10:
        return {}
    taken_in = max((new.effective for new in new_codes if new.code in model.mappings), default=date.min)
    return {new.code: new for new in new_codes if new.effective > taken_in}


def successors(model: Model, new_codes: Collection[NewCode]) -> dict[str, str]:
    """Return each code that is newer than the model, and the mapped code that it replaces."""
    newer = newer_than(model, new_codes).values()
    return {new.code: new.replaces for new in newer if new.replaces and new.replaces in model.mappings}


class CodeList:
    """The billable codes of one code set."""

    def __init__(self, billable: Iterable[str], new_codes: Collection[NewCode]) -> None:
        self._new_codes = new_codes
        self._newer: dict[tuple[str, int, int], dict[str, NewCode]] = {}
        self.billable = frozenset((*billable, *(new.code for new in new_codes)))

    @cached_property
    def _stems(self) -> frozenset[str]:
        return frozenset(code[:length] for code in self.billable for length in range(CATEGORY_LENGTH, len(code)))

    def why_unmapped(self, code: str, model: Model, offers_successors: bool = True) -> str:
        # With successor codes, a model maps more.
        key = (model.name, model.payment_year, len(model.predecessors))
        if key not in self._newer:
            self._newer[key] = newer_than(model, self._new_codes)
        if new := self._newer[key].get(code):
            if offers_successors and new.replaces in model.mappings:
                return f"{NEWER}: --successor-codes scores it as {new.replaces}"
            return f"{NEWER}: it dates from {new.effective}"
        if code in self.billable:
            return UNMAPPED
        return INCOMPLETE if code in self._stems else UNKNOWN.format(code_set=model.code_set)


@dataclass(frozen=True)
class Era:
    """The rules of a span of payment years that are not in its models' tables. The defaults are today's.

    `raft_codes` has the era's own code for each of today's that it lacks. Without `has_encounter_filter`, no procedure
    code or modifier is tested, and the list of specialties is complete.
    """

    code_set: str = ICD10
    raft_codes: Mapping[str, str] = field(default_factory=dict)
    has_collection_year_medicaid: bool = False
    has_encounter_filter: bool = True

    @classmethod
    def of(cls, row: Row) -> "Era":
        raft_codes = dict(pair.split("=") for pair in row["raft_codes"].split())
        return cls(row["code_set"], raft_codes, row["medicaid_year"] == "collection", row["filter"] == "encounter")

    @property
    def code_prefix(self) -> str:
        """What a stored claim has before each of this era's diagnosis codes."""
        return ICD9_PREFIX if self.code_set == ICD9 else ""


ERA_COLUMNS = ("first_year", "last_year", "code_set", "raft_codes", "medicaid_year", "filter")
INDEX = "models.csv"
TAKES_RAPS = "takes_raps"
Index = dict[tuple[str, int], Row]
"""Each model and year, with its files, source and confidence."""


def index_columns(tables: Iterable[str]) -> tuple[str, ...]:
    return ("model", "payment_year", *tables, "source", "confidence")


def read_index(paths: Iterable[Path], tables: Iterable[str]) -> Index:
    return {
        (row["model"], int(row["payment_year"])): row | {"folder": str(path.parent)}
        for path in paths
        for row in read_rows(path, index_columns(tables))
    }


def read_tables(index: Index, name: str, year: int, columns: Mapping[str, Sequence[str]]) -> dict[str, list[Row]]:
    if (name, year) not in index:
        years = ", ".join(str(its_year) for model, its_year in sorted(index) if model == name)
        known = f"It has {years}" if years else f"The models are {', '.join(sorted({model for model, _ in index}))}"
        raise InputError(f"No tables for {name} in {year}. {known}. `raf reference import` adds more.")
    entry = index[name, year]
    return {kind: read_rows(Path(entry["folder"], entry[kind]), names) for kind, names in columns.items()}


class Reference:
    """Models, payment factors, deadlines and code lists."""

    def __init__(self, folder: str | Path | None = None) -> None:
        self._folders = [shipped("reference"), *([Path(folder)] if folder else [])]
        self._models: dict[tuple[str, int], Model] = {}
        self._with_retired_codes: dict[Model, Model] = {}
        if folder and not Path(folder).is_dir():
            raise InputError(f"The reference folder {folder} does not exist. `raf reference import` makes one.")

    @cached_property
    def index(self) -> Index:
        return read_index(self.paths(INDEX), MODEL_TABLES)

    @property
    def latest_year(self) -> int:
        return max(year for _, year in self.index)

    def model(self, name: str, payment_year: int) -> Model:
        key = (name, payment_year)
        if key not in self._models:
            model = build_model(*key, read_tables(self.index, *key, MODEL_TABLES))
            self._models[key] = replace(
                model, takes_raps=self.takes_raps(*key), code_set=self.era(payment_year).code_set
            )
        return self._models[key]

    def era(self, payment_year: int) -> Era:
        return next((era for years, era in self._eras if payment_year in years), Era())

    @cached_property
    def _eras(self) -> list[tuple[range, Era]]:
        rows = read_rows(self._folders[0] / "eras.csv", ERA_COLUMNS)
        return [(range(int(row["first_year"]), int(row["last_year"]) + 1), Era.of(row)) for row in rows]

    def takes_raps(self, name: str, payment_year: int) -> bool:
        """Return whether a model counts RAPS clusters, as `models.csv` says.

        A user's row may not say. It then follows our rows of that model, or else is so if only PACE pays by it.
        """
        row = self.index[name, payment_year]
        ours = (its_row for (model, _), its_row in _as_shipped().index.items() if model == name)
        for stated in (each.get(TAKES_RAPS, "").strip() for each in (row, *ours)):
            if stated not in ("", "0", "1"):
                raise InputError(f"{Path(row['folder'], INDEX)}: {TAKES_RAPS} must be 1, 0 or blank.")
            if stated:
                return stated == "1"
        return {factor.program for factor in self.factors(payment_year) if factor.model == name} == {"PACE"}

    def factors(self, payment_year: int) -> list[Factor]:
        rows = read_rows(self._folders[0] / "payment_factors.csv", tuple(Factor.model_fields))
        return [
            Factor.model_validate({name: row[name] or None for name in Factor.model_fields})
            for row in rows
            if int(row["payment_year"]) == payment_year
        ]

    def choose(self, text: str, wanted: int) -> tuple[str, int]:
        """Read MODEL or MODEL:YEAR. Without a year, a model takes the nearest to `wanted` that has tables for it."""
        name, _, given = text.partition(":")
        if given and not given.isdigit():
            raise InputError("Name a model as cms-hcc-v24, or with its year as cms-hcc-v24:2025.")
        years = [year for model, year in self.index if model == name]
        year = int(given) if given else min(years, key=lambda year: abs(year - wanted), default=wanted)
        its_codes, our_codes = self.era(year).code_set, self.era(wanted).code_set
        if (name, year) in self.index and its_codes != our_codes:
            raise InputError(
                f"{name} for {year} maps {its_codes} codes, and {wanted} is scored on {our_codes} codes. There is no "
                "crosswalk between them, so choose a model of the same code set."
            )
        return name, year

    def part_d_amounts(self, payment_year: int) -> tuple[Decimal | None, Decimal | None]:
        """Return the national average bid and the base premium."""
        for row in read_rows(self._folders[0] / "part_d.csv", ("payment_year", "national_average_bid", "base_premium")):
            if int(row["payment_year"]) == payment_year:
                return Decimal(row["national_average_bid"]), Decimal(row["base_premium"])
        return None, None

    def max_stabilization_subsidy(self, payment_year: int) -> Decimal | None:
        """Return the most premium stabilization subsidy for a month of a stand-alone drug plan, if that is known."""
        for row in read_rows(self._folders[0] / "part_d.csv", ("payment_year", "max_stabilization_subsidy")):
            if int(row["payment_year"]) == payment_year and row["max_stabilization_subsidy"]:
                return Decimal(row["max_stabilization_subsidy"])
        return None

    def deadline(self, payment_year: int, model_run: str) -> date | None:
        for row in read_rows(self._folders[0] / "deadlines.csv", ("payment_year", "model_run", "deadline")):
            if (int(row["payment_year"]), row["model_run"]) == (payment_year, model_run) and row["deadline"]:
                return date.fromisoformat(row["deadline"])
        return None

    @cached_property
    def procedures(self) -> dict[int, set[str]]:
        """The eligible CPT and HCPCS codes by service year. A user's list replaces ours for the years that it has."""
        lists: dict[int, set[str]] = {}
        for path in self.paths("procedures.csv"):
            by_year = defaultdict(set)
            for row in read_rows(path, ("code", "service_years")):
                for year in row["service_years"].split():
                    if not year.isdigit():
                        raise InputError(f"{path}: service_years must be years with spaces between them.")
                    by_year[int(year)].add(row["code"].strip().upper().zfill(5))
            lists |= by_year
        return lists

    @cached_property
    def specialties(self) -> list[str]:
        return [code.zfill(2) for code in self._codes("specialties.csv")]

    @cached_property
    def specialty_starts(self) -> dict[str, date]:
        """The first day of service of each specialty that was not always accepted."""
        path = self.paths("specialties.csv")[-1]
        dated = (row for row in read_rows(path, ("code",)) if row.get("first_service_date"))
        try:
            return {
                row["code"].strip().upper().zfill(2): date.fromisoformat(row["first_service_date"]) for row in dated
            }
        except ValueError:
            raise InputError(f"{path}: first_service_date must be a date, written as YYYY-MM-DD.") from None

    @cached_property
    def chronic(self) -> set[tuple[str, str]]:
        """Each model and HCC that is expected to persist from year to year."""
        return set(_read_chronic(self.paths("chronic.csv")[-1]))

    def chronic_with(self, path: str) -> set[tuple[str, str]]:
        """Return the chronic HCCs, with those of a user's file in place of ours for each model that it names."""
        listed = _read_chronic(Path(path))
        if not listed:
            raise InputError(f"{path} lists no chronic HCC. Give it a row for each, such as cms-hcc-v28,HCC37.")
        latest_years = dict(sorted(self.index))
        for (name, hcc), line in listed.items():
            if name not in latest_years:
                raise InputError(f"{path}, line {line}: models must hold some of {', '.join(latest_years)}.")
            if name.startswith("rxhcc"):
                raise InputError(f"{path}, line {line}: models must be Part C's. Part D follows their lists.")
            if hcc not in self.model(name, latest_years[name]).hccs:
                raise InputError(f"{path}, line {line}: hcc must be a category of {name}, written as HCC37.")
        named = {name for name, _ in listed}
        return {*listed, *((name, hcc) for name, hcc in self.chronic if name not in named)}

    def with_retired_codes(self, model: Model) -> Model:
        """Add the codes that have since been retired, each mapped as the model's tables last had it."""
        if model not in self._with_retired_codes:
            earlier = sorted(
                (year, name)
                for name, year in self.index
                if year < model.payment_year
                and family_of(name) == family_of(model.name)
                and self.era(year).code_set == model.code_set
            )
            billable = self.codes_of(model.code_set).billable
            retired = {
                code: mappings
                for year, name in earlier
                for code, mappings in self.model(name, year).mappings.items()
                if code not in billable and all(mapping.hcc in model.hccs for mapping in mappings)
            }
            self._with_retired_codes[model] = replace(model, mappings={**retired, **model.mappings})
        return self._with_retired_codes[model]

    @cached_property
    def prevalence(self) -> dict[tuple[str, str], float]:
        """By model and HCC, the share of people in Medicare who have it."""
        rows = read_rows(self._folders[0] / "prevalence.csv", ("model", "hcc", "share"))
        return {(row["model"], row["hcc"]): float(row["share"]) for row in rows}

    @cached_property
    def raps_errors(self) -> dict[str, str]:
        return {
            row["code"]: row["meaning"] for row in read_rows(self.paths("raps_errors.csv")[-1], ("code", "meaning"))
        }

    @cached_property
    def raps_fixes(self) -> dict[str, str]:
        """What to do about each RAPS error: resend, resend_and_check or correct.

        A user's own list of errors may not say.
        """
        rows = (row for path in self.paths("raps_errors.csv") for row in read_rows(path, ("code",)))
        return {row["code"]: row["cure"] for row in rows if row.get("cure")}

    @cached_property
    def code_list(self) -> CodeList:
        return CodeList(self._codes("icd10cm.csv"), self.new_codes)

    def codes_of(self, code_set: str) -> CodeList:
        return self._icd9_list if code_set == ICD9 else self.code_list

    @cached_property
    def _icd9_list(self) -> CodeList:
        return CodeList(self._codes("icd9cm.csv"), ())

    @cached_property
    def new_codes(self) -> list[NewCode]:
        path = self.paths("icd10cm_changes.csv")[-1]
        added = [row for row in read_rows(path, ("code", "change", "effective", "replaces")) if row["change"] == "add"]
        try:
            return [
                NewCode(row["code"], date.fromisoformat(row["effective"]), row["replaces"] or None) for row in added
            ]
        except ValueError:
            raise InputError(f"{path}: effective must be a date, written as YYYY-MM-DD.") from None

    @cached_property
    def specialty_by_taxonomy(self) -> dict[str, str]:
        rows = read_rows(self.paths("taxonomies.csv")[-1], ("taxonomy", "specialty"))
        return {row["taxonomy"].strip().upper(): row["specialty"].strip().zfill(2) for row in rows}

    @cached_property
    def fips_by_ssa(self) -> dict[str, str | None]:
        """Each SSA county code, and its FIPS code if it has one."""
        rows = read_rows(self.paths("counties.csv")[-1], ("ssa_code", "fips_code"))
        return {row["ssa_code"].zfill(5): row["fips_code"].zfill(5) if row["fips_code"] else None for row in rows}

    def fingerprint(self) -> str:
        digest = hashlib.sha256()
        for folder in self._folders:
            for path in sorted(folder.rglob("*.csv")):
                digest.update(path.relative_to(folder).as_posix().encode() + path.read_bytes())
        return digest.hexdigest()[:16]

    def _codes(self, name: str) -> list[str]:
        return sorted({row["code"].strip().upper() for row in read_rows(self.paths(name)[-1], ("code",))})

    def paths(self, name: str) -> list[Path]:
        """Return the shipped file and then the user's, where they exist."""
        return [folder / name for folder in self._folders if (folder / name).exists()]


def _read_chronic(path: Path) -> dict[tuple[str, str], int]:
    """Return each model and HCC that the file lists, with the number of its line."""
    rows = read_rows(path, ("models", "hcc"))
    return {
        (model, row["hcc"].strip().upper()): line
        for line, row in enumerate(rows, 2)
        if row["models"].strip() or row["hcc"].strip()
        for model in row["models"].lower().split() or [""]
    }


def shared_reference(folder: str | None) -> Reference:
    """Return the reference data. What ships is cached. A user's folder is read each time, since it can change."""
    return Reference(folder) if folder else _as_shipped()


def raps_models(run_settings: Options) -> list[str]:
    """Return the models in which a stored run counted RAPS clusters. If its reference folder is gone, go by ours."""
    folder = run_settings.get("reference")
    reference = shared_reference(folder if folder and Path(folder).is_dir() else None)
    model_year = run_settings.get("model_year") or run_settings["payment_year"]
    return [name for name, year in reference.index if year == model_year and reference.takes_raps(name, year)]


@cache
def _as_shipped() -> Reference:
    return Reference()


def load_model(name: str, payment_year: int, reference: str | Path | None = None) -> Model:
    """Load a model's hierarchies, edits, labels and factors.

    Args:
        name: A model from `raf reference list`, such as `cms-hcc-v28`.
        payment_year: The year whose tables to load.
        reference: A folder of your own reference data, which overrides the data that ships.

    Returns:
        The model.

    Raises:
        InputError: There are no tables for that model and year.

    Example:
        >>> raf_spark.load_model("cms-hcc-v28", 2026).hccs["HCC37"].label
        'Diabetes with Chronic Complications'
    """
    return Reference(reference).model(name, payment_year)
