"""Rewrite one of CMS's do-it-yourself packages for HHS-HCC in the format of the reference data."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from raf_spark.errors import InputError
from raf_spark.models.hhs.model import ADULT, AGE_GROUPS, CHILD, DIAGNOSIS, HCPCS, INFANT, METALS, NDC, NDC_DIGITS
from raf_spark.models.importer.convert import age_range, edits_of, factor_column, special_cases
from raf_spark.models.importer.package import PackageFiles, PackageTable
from raf_spark.models.tables import Row

# What the names of HHS-HCC's variables mean, as conditions.

# An infant takes the first that fits, and with none is scored as AGE1.
MATURITIES = ("EXTREMELY_IMMATURE", "IMMATURE", "PREMATURE_MULTIPLES", "TERM")
LOWEST_SEVERITY = 1


@dataclass
class Lists:
    """One age group's lists of HCCs. `marked` has those that are SEVERE, and those that are a TRANSPLANT."""

    groups: dict[str, list[str]] = field(default_factory=dict)
    marked: dict[str, list[str]] = field(default_factory=dict)
    interactions: dict[str, str] = field(default_factory=dict)
    maturities: dict[str, list[str]] = field(default_factory=dict)
    severities: dict[int, list[str]] = field(default_factory=dict)

    @property
    def newborn(self) -> list[str]:
        return [hcc for hccs in self.maturities.values() for hcc in hccs]

    @property
    def needed(self) -> set[str]:
        """The variables whose absence from the factors would lower scores unseen."""
        boys = ("AGE0_MALE", "AGE1_MALE") if self.maturities else ()
        return {*self.groups, *self.interactions, *boys}

    def group_of(self, hcc: str) -> str | None:
        return next((group for group, members in self.groups.items() if hcc in members), None)

    def condition_of(self, name: str) -> str | None:
        """Return a variable's condition, or None if its name is not understood."""
        if name in self.groups:
            return _clause("any", self.groups[name])
        if match := re.fullmatch(r"([FM])AGE_LAST_(\d+)_(?:(\d+)|GT)", name):
            return f"female={int(match[1] == 'F')} age={match[2]}..{match[3] or ''}"
        if match := re.fullmatch(r"HCC_ED(\d+)", name):
            return f"months_enrolled={match[1]} hcc_count=1.."
        if (match := re.fullmatch(r"([A-Z]+)_HCC_COUNT(\d+)(?:_(\d+)|(PLUS))?", name)) and match[1] in self.marked:
            most = "" if match[4] else match[3] or match[2]
            return f"{_clause('any', self.marked[match[1]])} hcc_count={match[2]}..{most}"
        return self._infant_condition(name) if self.maturities else self.interactions.get(name)

    def _infant_condition(self, name: str) -> str | None:
        # A boy under 1 who has no newborn's HCC is scored as if he were 1.
        if name in ("AGE0_MALE", "AGE1_MALE"):
            return f"female=0 {_clause('any' if name == 'AGE0_MALE' else 'none', self.newborn)}"
        match = re.fullmatch(r"(\w+)_X_SEVERITY(\d)", name)
        if not match or match[1] not in (*MATURITIES, "AGE1"):
            return None
        maturity = match[1]
        level = int(match[2])
        earlier = MATURITIES[: MATURITIES.index(maturity)] if maturity in MATURITIES else MATURITIES
        clauses = (
            _clause("any", self.maturities.get(maturity, ())),
            _clause("none", (hcc for other in earlier for hcc in self.maturities[other])),
            _clause("any", self.severities.get(level, ()) if level > LOWEST_SEVERITY else ()),
            _clause("none", (hcc for other, hccs in self.severities.items() if other > level for hcc in hccs)),
        )
        return " ".join(filter(None, clauses))


def read_lists(package: PackageFiles, model: str, group: str) -> Lists:
    if group == INFANT:
        return _infant_lists(package)
    table = package.table(f"{group}_group_mappings", ["Group"])
    lists = Lists(groups={row["Group"]: _listed(table, row) for row in table.rows})
    for kind in ("severe", "transplant"):
        rows = package.table(f"{kind}_list", [f"{kind}_list", group]).rows
        names = [row[f"{kind}_list"] for row in rows if row[group].lower() == "y"]
        # CMS's program has replaced a group's members by the time that it looks.
        lists.marked[kind.upper()] = [
            hcc for name in names if not lists.group_of(name) for hcc in lists.groups.get(name, [name])
        ]
    if group == ADULT:
        table = package.table("RXC_interactions", ["RXC_interaction", "RXC"])
        for row in table.rows:
            lists.interactions[row["RXC_interaction"]] = f"any={row['RXC']} {_clause('any', _listed(table, row))}"
        lists.interactions |= special_cases(model, "variable")
    return lists


def _infant_lists(package: PackageFiles) -> Lists:
    lists = Lists(maturities={name: [] for name in MATURITIES}, severities=defaultdict(list))
    table = package.table("infant_maturity", ["maturity_category", "HCC_list"])
    for row in table.rows:
        if (name := row["maturity_category"].removeprefix("IHCC_")) not in MATURITIES:
            raise table.fault(f"{name!r} is not a maturity")
        lists.maturities[name].append(row["HCC_list"])
    table = package.table("infant_severity", ["severity_category", "HCC_list"])
    for row in table.rows:
        if not (match := re.fullmatch(r"IHCC_SEVERITY(\d)", row["severity_category"])):
            raise table.fault(f"{row['severity_category']!r} is not a severity")
        lists.severities[int(match[1])].append(row["HCC_list"])
    return lists


def _listed(table: PackageTable, row: dict[str, str]) -> list[str]:
    return [row[name] for name in table.columns if name.startswith("HCC_list") and row[name]]


def _clause(test: str, hccs: Iterable[str]) -> str:
    names = ",".join(hccs)
    return f"{test}={names}" if names else ""


HHS_MAPPINGS = "HHS_CC_mappings"
KNOWN_MODEL = "hhs-hcc-v08"
VALIDITY = "valid_ICD10_"
# By whether the code is valid before 1 October, and from then on.
MONTHS = {(True, True): "", (True, False): "..9", (False, True): "10.."}
DRUG_COLUMNS = {NDC: "NDC", HCPCS: "HCPCS"}
ADULTS = f"{AGE_GROUPS[ADULT].start}.."


class HhsPackage(PackageFiles):
    def __init__(self, path: Path, model: str | None, benefit_year: int | None) -> None:
        super().__init__(path)
        named = re.search(r"(?<![a-z])v(\d\d)", path.name.lower())
        self.model = model or (f"hhs-hcc-v{named[1]}" if named else KNOWN_MODEL)
        if not special_cases(self.model, "uncounted"):
            raise InputError(
                f"CMS's program for {self.model} may have rules that its tables do not state. If it scores as "
                f"{KNOWN_MODEL} does, give --model {KNOWN_MODEL}."
            )
        self.mappings = self.table(
            HHS_MAPPINGS, ["ICD10", "CC", "MCE_AGE_CONDITION", "AGE_EDIT_CONDITION", "SEX_EDIT_CONDITION"]
        )
        years = [int(found[1]) for name in self.mappings.columns if (found := re.fullmatch(rf"{VALIDITY}(\d+)", name))]
        self.year = benefit_year or min(years, default=0)
        if self.year not in years:
            raise self.mappings.fault(f"the column {VALIDITY}{self.year or 'YEAR'} is missing")


def convert_hhs(package: HhsPackage) -> dict[str, list[Row]]:
    lists = {group: read_lists(package, package.model, group) for group in AGE_GROUPS}
    mappings = [*_diagnoses(package, lists[INFANT]), *_drugs(package)]
    hccs = _categories(package, lists)
    names = {row["hcc"] for row in hccs}
    variables: list[Row] = []
    factors: list[Row] = []
    for group in AGE_GROUPS:
        table = package.table(f"{group}_model_factors", ["Variable", *map(_level, METALS)])
        variables += _variables(table, group, names, lists[group])
        factors += _factors(table, group, lists[group])
    services = package.table("service_codes", ["HCPCS"]).rows if package.has("service_codes") else []
    return {
        "mappings": mappings,
        "hccs": hccs,
        "variables": variables,
        "factors": factors,
        "cost_sharing": list(_cost_sharing(package)),
        "services": [{"code": row["HCPCS"].upper().zfill(5)} for row in services],
    }


def _level(metal: str) -> str:
    return f"{METALS[metal].title()} Level"


def _hcc_name(table: PackageTable, cell: str) -> str:
    """Convert a category's number to its variable: 35.1 becomes HHS_HCC035_1."""
    if not (match := re.fullmatch(r"(\d+)(?:\.(\d)0*)?", cell)):
        raise table.fault(f"{cell!r} is not a category")
    return f"HHS_HCC{int(match[1]):03}" + (f"_{match[2]}" if match[2] and match[2] != "0" else "")


def _rxc_name(table: PackageTable, cell: str) -> str:
    if not (match := re.fullmatch(r"(?:RXC_)?(\d+)(?:\.0+)?", cell)):
        raise table.fault(f"{cell!r} is not a drug class")
    return f"RXC_{int(match[1]):02}"


def _diagnoses(package: HhsPackage, infants: Lists) -> Iterator[Row]:
    table = package.mappings
    for row in table.rows:
        hcc = _hcc_name(table, row["CC"])
        edits = edits_of(table, row)
        # The infant model's variables take for granted that no child of 1 has a newborn's HCC.
        if hcc in infants.newborn and edits["age"] != "0":
            raise table.fault(f"{row['ICD10']} gives {hcc}, a newborn's category, at other ages than 0")
        early, late = (row.get(f"{VALIDITY}{year}", "").upper() != "FALSE" for year in (package.year, package.year + 1))
        if early or late:
            yield {"system": DIAGNOSIS, "code": row["ICD10"], "hcc": hcc, **edits, "months": MONTHS[early, late]}


def _cost_factor_tables(package: HhsPackage) -> dict[str, PackageTable]:
    """Find the tables of CMS's affiliated cost factors, such as PrEP, which begin in 2026."""
    return {
        system: package.table(f"acf_{column}", [column, "ACF", "ACF_Age", "ACF_RXC", "ACF_HCC"])
        for system, column in DRUG_COLUMNS.items()
        if package.has("acf_")
    }


def _drugs(package: HhsPackage) -> Iterator[Row]:
    def drug(system: str, row: Row, category: str, ages: str) -> Row:
        code = row[DRUG_COLUMNS[system]].zfill(NDC_DIGITS if system == NDC else 0)
        return {"system": system, "code": code, "hcc": category, "mce_age": "", "age": ages, "sex": "", "months": ""}

    for system, column in DRUG_COLUMNS.items():
        table = package.table(f"rxc_{column}", [column, "RXC"])
        yield from (drug(system, row, _rxc_name(table, row["RXC"]), ADULTS) for row in table.rows)
    for system, table in _cost_factor_tables(package).items():
        for row in table.rows:
            if (ages := age_range(row["ACF_Age"])) is None:
                raise table.fault(f"the age of {row['ACF']} is not understood")
            yield drug(system, row, row["ACF"], ages)


def _categories(package: HhsPackage, lists: dict[str, Lists]) -> list[Row]:
    """Return the HCCs, drug classes and cost factors. A category that blocks a cost factor supersedes it."""
    table = package.table("HCC_hierarchy", ["HHS_HCC"])
    below = {row["HHS_HCC"]: [row[name] for name in table.columns[1:] if row[name]] for row in table.rows}
    counted = below.keys() - special_cases(package.model, "uncounted").keys()
    table = package.table("RXC_hierarchy", ["RXC"])
    for row in table.rows:
        below[_rxc_name(table, row["RXC"])] = [_rxc_name(table, row[name]) for name in table.columns[1:] if row[name]]
    for table in _cost_factor_tables(package).values():
        for row in table.rows:
            below.setdefault(row["ACF"], [])
            for blocker in filter(None, (row["ACF_RXC"] and _rxc_name(table, row["ACF_RXC"]), row["ACF_HCC"])):
                if blocker not in below:
                    raise table.fault(f"{blocker} resolves to nothing")
                below[blocker].append(row["ACF"])

    labels = special_cases(package.model, "label")
    for part, key in (("HCC_labels", "HHS_HCC"), ("RXC_labels", "RXC")):
        if package.has(part):
            labels |= {row[key]: row["Label"] for row in package.table(part, [key, "Label"]).rows}
    return [
        {
            "hcc": name,
            "label": labels.get(name, ""),
            "supersedes": " ".join(dict.fromkeys(below[name])),
            **{group: lists[group].group_of(name) or name if name in counted else "" for group in (ADULT, CHILD)},
        }
        for name in sorted(below)
    ]


def _variables(table: PackageTable, group: str, categories: set[str], lists: Lists) -> Iterator[Row]:
    names = [row["Variable"] for row in table.rows]
    if absent := sorted(lists.needed - set(names)):
        raise table.fault(f"{absent[0]} has no row of factors")
    for name in (name for name in names if name not in categories):
        if (when := lists.condition_of(name)) is None:
            raise table.fault(f"the variable {name!r} resolves to nothing")
        yield {"model": group, "variable": name, "when": when}


def _factors(table: PackageTable, group: str, lists: Lists) -> Iterator[Row]:
    columns = {
        metal: {row["variable"]: row["factor"] for row in factor_column(table, "Variable", _level(metal), metal)}
        for metal in METALS
    }
    for name in (row["Variable"] for row in table.rows):
        if blank := [metal for metal in METALS if name not in columns[metal]]:
            raise table.fault(f"{name} is blank in the column {_level(blank[0])}")
        # A group's factor takes the place of its members'.
        if not lists.group_of(name):
            yield {"model": group, "variable": name, **{metal: columns[metal][name] for metal in METALS}}


def _cost_sharing(package: HhsPackage) -> Iterator[Row]:
    table = package.table("CSR_table", ["HIOS_Variant", "METAL", "CSR_Level", "RA_CSR_Indicator", "RA_Factor"])
    states = special_cases(package.model, "variant_state")
    for row in table.rows:
        variant = row["HIOS_Variant"].zfill(2)
        yield {
            "variant": variant,
            "metal": row["METAL"],
            "state": states.get(variant, ""),
            "indicator": row["RA_CSR_Indicator"],
            "factor": row["RA_Factor"],
            "label": row["CSR_Level"].removeprefix("CSR: "),
        }
