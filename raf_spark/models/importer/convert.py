"""Rewrite the tables of a Medicare model package in the format of the reference data."""

import re
from collections.abc import Iterator, Mapping
from itertools import product

from raf_spark.errors import InputError
from raf_spark.models.importer.package import MAPPINGS, Package, PackageTable
from raf_spark.models.reference import Reference
from raf_spark.models.tables import ADD_ON, Row, read_rows
from raf_spark.resources import shipped

# The scores that each family of models has, and the months that each one pays.

AGES = {"GE65": "age=65..", "LT65": "age=..64"}
DUALS = {"ND_PBD": "full_dual=0", "FBD": "full_dual=1"}
DURATIONS = {"DUR4_9": "1", "DUR10PL": "2"}


def segments_of(model: str, splits_grafts_by_dual: bool, divisors: Mapping[str, str]) -> list[Row]:
    if model.startswith("cms-hcc"):
        return list(_cms_hcc())
    if model.startswith("rxhcc"):
        return list(_rxhcc())
    return [*_dialysis(), *(_grafts_by_dual(divisors) if splits_grafts_by_dual else _grafts()), *_transplants()]


def column_key(name: str) -> str:
    """Return one key for a factor column, however CMS spelled it that year."""
    respelled = {"NE": "NEW_ENROLLEE", "NE_SNP": "SNP_NEW_ENROLLEE"}.get(name, name.replace("G_COMM", "GRAFT_COMM"))
    return respelled.replace("_", "").upper()


def _segment(name: str, raft: str, when: str = "", column: str | None = None, add_ons: str = "", by: str = "1") -> Row:
    column = name if column is None else column
    return {"segment": name, "raft_codes": raft, "when": when, "column": column, "add_ons": add_ons, "divisor": by}


def _cms_hcc() -> Iterator[Row]:
    for suffix, ages in (("A", AGES["GE65"]), ("D", AGES["LT65"])):
        for dual, raft in (("N", "CN"), ("PB", "CP"), ("FB", "CF")):
            yield _segment(f"COMMUNITY_{dual}{suffix}", raft, ages)
    yield from (_segment("INSTITUTIONAL", "I"), _segment("NEW_ENROLLEE", "E"), _segment("SNP_NEW_ENROLLEE", "SE"))


def _rxhcc() -> Iterator[Row]:
    for income, raft in (("NonLow", "D1"), ("Low", "D2")):
        yield _segment(f"CE_{income}_Aged", raft, AGES["GE65"])
        yield _segment(f"CE_{income}_NonAged", raft, AGES["LT65"])
    yield from (_segment("CE_LTI", "D3"), _segment("NE_NonLow_Community", "D4 D5"))
    yield from (_segment("NE_Low_Community", "D6 D7"), _segment("NE_LTI", "D8 D9"))


def _dialysis() -> Iterator[Row]:
    yield from (_segment("DIAL", "D"), _segment("DIAL_NE", "ED"))


def _transplants() -> Iterator[Row]:
    for month in (1, 2, 3):
        name = f"TRANSPLANT_KIDNEY_ONLY_{month}M"
        yield _segment(name, "G1" if month == 1 else "G2", f"transplant_month={month}", "", name)


def _grafts() -> Iterator[Row]:
    for column, raft in (("GRAFT_COMM", "C"), ("GRAFT_INST", "I"), ("GRAFT_NE", "E")):
        for (duration, stage), (age, ages) in product(DURATIONS.items(), AGES.items()):
            when = f"new_enrollee_{ages}" if raft == "E" else ages
            yield _segment(f"{column}_{duration}_{age}", raft + stage, when, column, f"{duration}_{age}")


def _grafts_by_dual(divisors: Mapping[str, str]) -> Iterator[Row]:
    for (dual, duals), (age, ages), (duration, stage) in product(DUALS.items(), AGES.items(), DURATIONS.items()):
        row = f"{age}_{duration}_{dual}"
        when = f"{ages} {duals}"
        community = f"GRAFT_COMM_{dual}_{age}"
        yield _segment(f"{community}_{duration}", f"C{stage}", when, community, f"{row} PBD_{age}_flag")
        add_ons = f"FGI_{row} FGI_PBD_{age}_flag LTI_{age}"
        yield _segment(f"GRAFT_INST_{dual}_{age}_{duration}", f"I{stage}", when, "GRAFT_INST", add_ons)
        yield _segment(f"GRAFT_NE_{row}", f"E{stage}", f"new_enrollee_{when}", "GRAFT_NE", row, divisors[duration])


# What the names of CMS's variables mean, as conditions.

BAND = r"(?P<sex>[FM])(?P<low>\d+)(?:_(?P<high>\d+|GT))?"
NEW_ENROLLEE = re.compile(rf"(?P<status>N?MCAID|ND_PBD|FBD|N?ESRD)_(?P<origin>N?ORIGDIS)_(?:G_NE|NE|X_){BAND}")
NEW_ENROLLEE_STATUS = {
    "MCAID": "new_enrollee_medicaid=1",
    "NMCAID": "new_enrollee_medicaid=0",
    "FBD": "full_dual=1",
    "ND_PBD": "full_dual=0",
    "ESRD": "esrd=1",
    "NESRD": "esrd=0",
}
SEXES = {"Female": "female=1", "Male": "female=0"}
AGE_GROUPS = {"Aged": "age=65..", "NonAged": "age=..64"}
NAMED = {
    "DISABL": "disabled=1",
    "NonAged": AGE_GROUPS["NonAged"],
    "ORIGDIS": "originally_disabled=1",
    "OD65": "originally_disabled=1",
    "LTIMCAID": "medicaid=1",
    "MCAID": "medicaid=1",
    **{f"LTI_{group}": f"institutional=1 {ages}" for group, ages in AGE_GROUPS.items()},
    **{f"{sex[0]}65OD": f"originally_disabled=1 {test}" for sex, test in SEXES.items()},
    **{f"OriginallyDisabled_{sex}": f"originally_disabled=1 {test}" for sex, test in SEXES.items()},
    **{f"Originally_ESRD_{sex}": f"orec=2..3 age=65.. {test}" for sex, test in SEXES.items()},
    # ESRD V21 splits Medicaid by DISABL, despite the names.
    **{f"MCAID_{sex}_Aged": f"medicaid=1 disabled=0 {test}" for sex, test in SEXES.items()},
    **{f"MCAID_{sex}_NonAged": f"medicaid=1 disabled=1 {test}" for sex, test in SEXES.items()},
    **{
        f"{dual}_{sex}_{group}": f"{trait}=1 {test} {ages}"
        for dual, trait in (("FBDual", "full_dual"), ("PBDual", "partial_dual"))
        for sex, test in SEXES.items()
        for group, ages in AGE_GROUPS.items()
    },
}


def special_cases(model: str, rule: str) -> dict[str, str]:
    """Return the conditions that CMS's software applies in code, and that its tables omit."""
    rows = read_rows(shipped("reference") / "special_cases.csv", ("model", "rule", "subject", "value"))
    return {row["subject"]: row["value"] for row in rows if (row["model"], row["rule"]) == (model, rule)}


def condition_of(name: str, column: str = "") -> str | None:
    """Return the condition of a variable that no table defines, or None if its name is not understood."""
    if match := re.fullmatch(BAND, name):
        return _cell(match, "age")
    if match := NEW_ENROLLEE.fullmatch(name):
        # On dialysis, and only there, ORIGDIS means OREC 1 at any age.
        origin = "entitled_by_disability" if column == "DIAL_NE" else "originally_disabled"
        status = NEW_ENROLLEE_STATUS[match["status"]]
        return f"{status} {origin}={int(match['origin'] == 'ORIGDIS')} {_cell(match, 'new_enrollee_age')}"
    if match := re.fullmatch(r"D(\d+)(P?)", name):
        return f"hcc_count={match[1]}{'..' if match[2] else ''}"
    if match := re.fullmatch(r"NONAGED_(RXHCC\d+)", name):
        return f"{AGE_GROUPS['NonAged']} any={match[1]}"
    return NAMED.get(name)


def add_on_condition(name: str) -> str | None:
    """Return the condition of a row in the graft and transplant tables. Most apply to everyone in their segment."""
    if re.fullmatch(r"(FGI_)?PBD_(GE|LT)65_flag", name):
        return "partial_dual=1"
    if re.fullmatch(r"LTI_(GE|LT)65", name):
        return "institutional=1"
    return "" if re.search(r"DUR4_9|DUR10PL|^TRANSPLANT_KIDNEY_ONLY_[123]M$", name) else None


def age_range(text: str) -> str | None:
    """Rewrite an edit such as `0 <= age <= 17` as `0..17`, or give None if it is not understood."""
    compact = text.replace(" ", "").lower()
    if match := re.fullmatch(r"(\d+)<=age<=(\d+)", compact):
        return f"{match[1]}..{match[2]}"
    if match := re.fullmatch(r"(\d+)<age<(\d+)", compact):
        return f"{int(match[1]) + 1}..{int(match[2]) - 1}"
    if match := re.fullmatch(r"age(\d+)\+", compact):
        return f"{match[1]}.."
    if match := re.fullmatch(r"age(<=|>=|<|>|==?)(\d+)", compact):
        age = int(match[2])
        return {"<": f"..{age - 1}", "<=": f"..{age}", ">": f"{age + 1}..", ">=": f"{age}.."}.get(match[1], str(age))
    return None if compact else ""


def _cell(match: re.Match[str], age: str) -> str:
    high = "" if match["high"] is None else ".." + match["high"].replace("GT", "")
    return f"female={int(match['sex'] == 'F')} {age}={match['low']}{high}"


# Rewrite a package's tables in the reference data's format.

CONTINUING = "CE_Relative_Factors"
INSTITUTIONAL_GRAFTS = "CE_Institutional_Graft_Scores"
LABEL_COLUMNS = ("Label", "New Enrollees")


def convert(package: Package) -> dict[str, list[Row]]:
    hccs = _hccs(package)
    names = {row["hcc"] for row in hccs}
    by_dual = package.has(INSTITUTIONAL_GRAFTS)
    divisors = special_cases(package.model, "divisor")
    if by_dual and set(divisors) != set(DURATIONS):
        raise InputError(f"The graft divisors of {package.model} are not known, and CMS's tables do not give them.")
    segments = segments_of(package.model, by_dual, divisors)
    variables = _interactions(package, names)
    factors = _factors(package, segments, names, variables)
    if package.model.startswith("esrd"):
        factors += _add_ons(package, variables)
    return {
        "mappings": list(_mappings(package, names)),
        "hccs": hccs,
        "variables": [{"variable": name, "when": when} for name, when in variables.items()],
        "factors": factors,
        "segments": segments,
    }


def _hcc_name(package: Package, table: PackageTable, cell: str) -> str:
    """Normalize a category, which CMS writes as `92`, `92.0`, `HCC92` or `RXHCC92`."""
    if not (match := re.fullmatch(r"(?:RXHCC|HCC)?(\d+)(?:\.0+)?", cell, re.IGNORECASE)):
        raise table.fault(f"{cell!r} is not a category")
    return f"{'RXHCC' if package.model.startswith('rxhcc') else 'HCC'}{int(match[1])}"


def _hccs(package: Package) -> list[Row]:
    table = package.table("HCC_Hierarchies", ["RXHCC" if package.model.startswith("rxhcc") else "HCC"])
    if len(table.columns) < 2:
        raise table.fault("the Secondary columns are missing")
    labels = {row["Variable"]: row.get("Label", "") for row in package.table(CONTINUING, ["Variable"]).rows}
    for other, year in special_cases(package.model, "labels").items():
        labels = {name: labels.get(name) or hcc.label for name, hcc in Reference().model(other, int(year)).hccs.items()}
    requires = special_cases(package.model, "requires")
    rows = []
    for row in table.rows:
        name, *lower = (_hcc_name(package, table, row[c]) for c in table.columns if row[c] or c == table.columns[0])
        rows.append(
            {
                "hcc": name,
                "label": labels.get(name, ""),
                "supersedes": " ".join(lower),
                "requires": requires.get(name, ""),
            }
        )
    return sorted(rows, key=lambda row: int(row["hcc"].lstrip("RXHC")))


def _mappings(package: Package, hccs: set[str]) -> Iterator[Row]:
    edits = [] if package.model.startswith("rxhcc") else ["AGE_EDIT_CONDITION", "SEX_EDIT_CONDITION"]
    table = package.table(MAPPINGS, ["ICD10", "CC", "MCE_AGE_CONDITION", *edits])
    for row in table.rows:
        edits_found = edits_of(table, row)
        # A category outside the hierarchy table is not a payment category, and CMS's program ignores it.
        if (hcc := _hcc_name(package, table, row["CC"])) in hccs:
            yield {"code": row["ICD10"], "hcc": hcc, **edits_found}


def edits_of(table: PackageTable, row: Row) -> Row:
    mce_age = age_range(row["MCE_AGE_CONDITION"])
    age = age_range(row.get("AGE_EDIT_CONDITION", ""))
    sex = {"": "", "1": "M", "2": "F"}.get(row.get("SEX_EDIT_CONDITION", "").removesuffix(".0"))
    if mce_age is None or age is None or sex is None:
        raise table.fault(f"an edit of {row['ICD10']} is not understood")
    return {"mce_age": mce_age, "age": age, "sex": sex}


def _interactions(package: Package, hccs: set[str]) -> dict[str, str]:
    """Flatten each interaction's groups, and the interactions that it builds on, into one condition."""
    if package.model.startswith("rxhcc"):
        return {}
    groups = package.table("Diagnosis_Categories", ["diag_category", "hcc_1"])
    known = {hcc: f"any={hcc}" for hcc in hccs}
    for row in groups.rows:
        members = [row[column] for column in groups.columns if column != "diag_category" and row[column]]
        if unknown := [hcc for hcc in members or [row["diag_category"]] if hcc not in hccs]:
            raise groups.fault(f"{unknown[0]} resolves to nothing")
        known[row["diag_category"]] = "any=" + ",".join(members)
    table = package.table("Interactions", ["interaction", "var_1", "var_2"])
    for row in table.rows:
        parts = {name: known.get(name) or condition_of(name) for name in (row["var_1"], row["var_2"])}
        if unknown := [name for name, when in parts.items() if when is None]:
            raise table.fault(f"{unknown[0]!r}, in {row['interaction']}, resolves to nothing")
        known[row["interaction"]] = " ".join(filter(None, parts.values()))
    return {row["interaction"]: known[row["interaction"]] for row in table.rows}


def _factors(package: Package, segments: list[Row], hccs: set[str], variables: dict[str, str]) -> list[Row]:
    """Read the factor tables, and add to `variables` those that only their names define."""
    wanted = {column_key(row["column"]): row["column"] for row in segments if row["column"]}
    new_enrollee = ("NE_Dialysis_", "NE_Graft_") if package.model.startswith("esrd") else ("NE_",)
    tables = [package.table(part, ["Variable"]) for part in (CONTINUING, *(f"{p}Relative" for p in new_enrollee))]
    if absent := sorted((hccs | set(variables)) - {row["Variable"] for row in tables[0].rows}):
        raise tables[0].fault(f"{absent[0]} has no row of factors")
    factors = []
    for table in tables:
        for header in (name for name in table.columns if name not in ("Variable", *LABEL_COLUMNS)):
            if (column := wanted.pop(column_key(header), None)) is None:
                raise table.fault(f"the column {header} is not a score of {package.model}")
            for name in (row["Variable"] for row in table.rows):
                if name not in hccs and name not in variables:
                    if (when := condition_of(name, column)) is None:
                        raise table.fault(f"the variable {name!r} resolves to nothing")
                    variables[name] = when
            factors += factor_column(table, "Variable", header, column)
    if wanted:
        raise InputError(f"{package.path}: the factor tables lack the column {next(iter(wanted.values()))}.")
    return factors


def _add_ons(package: Package, variables: dict[str, str]) -> list[Row]:
    keys = {"Graft_Duration_Scores": "Graft Duration", "Transplant_Scores": "Variable"}
    keys |= {INSTITUTIONAL_GRAFTS: "Graft Duration"} if package.has(INSTITUTIONAL_GRAFTS) else {}
    factors = []
    for part, key in keys.items():
        table = package.table(part, [key, "Score"])
        for row in table.rows:
            if (when := add_on_condition(row[key])) is None:
                raise table.fault(f"the variable {row[key]!r} resolves to nothing")
            variables[row[key]] = when
        factors += factor_column(table, key, "Score", ADD_ON)
    return factors


def factor_column(table: PackageTable, key: str, header: str, column: str) -> list[Row]:
    factors = {}
    for row in (row for row in table.rows if row[header]):
        if row[key] in factors or not re.fullmatch(r"-?\d*\.?\d{1,3}0*", row[header]):
            raise table.fault(f"{row[key]} needs one number, of up to three decimals, in the column {header}")
        factors[row[key]] = {"column": column, "variable": row[key], "factor": f"{float(row[header]):.3f}"}
    return list(factors.values())
