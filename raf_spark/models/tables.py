"""Read and write the tidy CSV files of the reference data."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path

from raf_spark.errors import InputError
from raf_spark.models.model import CodeMapping, Condition, Hcc, Model, Segment, parse_range

Row = dict[str, str]
ADD_ON = "ADD_ON"
NEVER = "never"
MODEL_TABLES = {
    "mappings": ("code", "hcc", "mce_age", "age", "sex"),
    "hccs": ("hcc", "label", "supersedes", "requires"),
    "variables": ("variable", "when"),
    "factors": ("column", "variable", "factor"),
    "segments": ("segment", "raft_codes", "when", "column", "add_ons", "divisor"),
}


def read_rows(path: Path, columns: Sequence[str]) -> list[Row]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            # A user's own file may come from a spreadsheet, with another delimiter or case.
            header = file.readline()
            delimiter = max(",;\t", key=header.count)
            wanted = {name.lower(): name for name in columns}
            names = [wanted.get(name.strip().lower(), name) for name in next(csv.reader([header], delimiter=delimiter))]
            reader = csv.DictReader(file, names, restval="", delimiter=delimiter)
            if missing := [name for name in columns if name not in names]:
                raise InputError(f"{path} lacks the column {missing[0]}. It needs {', '.join(columns)}.")
            return list(reader)
    except (OSError, UnicodeError) as error:
        raise InputError(f"Cannot read the reference file {path} as UTF-8 CSV ({type(error).__name__}).") from None


def to_csv(rows: Iterable[Row], columns: Sequence[str]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def build_model(name: str, payment_year: int, tables: Mapping[str, list[Row]]) -> Model:
    """Link a model's tables. A name that resolves to nothing stops the load, since it would otherwise score 0."""
    try:
        hccs = {row["hcc"]: _hcc(row) for row in tables["hccs"]}
        variables = {hcc: Condition(groups=((hcc,),)) for hcc in hccs}
        variables |= {row["variable"]: Condition.parse(row["when"]) for row in tables["variables"]}
        _require((n for h in hccs.values() for n in (*h.supersedes, *(h.requires or ()))), hccs, "hierarchy")
        tested = (group for when in variables.values() for group in (*when.groups, when.absent))
        _require((name for group in tested for name in group), hccs, "variables")
        _require((row["hcc"] for row in tables["mappings"]), hccs, "mappings")
        _require((row["variable"] for row in tables["factors"]), variables, "factors")
        return Model(name, payment_year, hccs, _mappings(tables["mappings"]), variables, _segments(tables))
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"The tables of {name} for {payment_year} are faulty: {error}.") from None


def _require(names: Iterable[str], known: Mapping[str, object], table: str) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"{name}, in the {table}, resolves to nothing")


def _hcc(row: Row) -> Hcc:
    requires = () if row["requires"] == NEVER else tuple(row["requires"].split()) or None
    return Hcc(row["hcc"], row["label"], tuple(row["supersedes"].split()), requires)


def _mappings(rows: list[Row]) -> dict[str, tuple[CodeMapping, ...]]:
    mappings: dict[str, tuple[CodeMapping, ...]] = {}
    for row in rows:
        ages = parse_range(row["mce_age"]), parse_range(row["age"])
        mapping = CodeMapping(row["hcc"], *ages, row["sex"] or None, mce_sex=row.get("mce_sex") or None)
        mappings[row["code"]] = (*mappings.get(row["code"], ()), mapping)
    return mappings


def _segments(tables: Mapping[str, list[Row]]) -> dict[str, Segment]:
    columns: dict[str, dict[str, Decimal]] = defaultdict(dict)
    for row in tables["factors"]:
        factor = Decimal(row["factor"])
        if factor != round(factor, 3):
            raise ValueError(f"the factor of {row['variable']} has more than three decimals")
        columns[row["column"]][row["variable"]] = factor
    segments = {}
    for row in tables["segments"]:
        _require(row["column"].split(), columns, "segments")
        _require(row["add_ons"].split(), columns[ADD_ON], "segments")
        factors = columns.get(row["column"], {}) | {name: columns[ADD_ON][name] for name in row["add_ons"].split()}
        raft_codes = tuple(row["raft_codes"].split())
        when = Condition.parse(row["when"])
        segments[row["segment"]] = Segment(row["segment"], raft_codes, when, factors, Decimal(row["divisor"]))
    return segments
