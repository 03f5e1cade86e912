"""Write a summary as a workbook, and each provider group's statement as one of its own."""

import hashlib
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from pathlib import Path

from raf_spark.errors import InputError
from raf_spark.runtime.formatting import words
from raf_spark.runtime.sheets import (
    COUNT,
    DOLLARS,
    MAX_ROWS,
    MONTH,
    SHARE,
    TEXT,
    Book,
    Formatted,
    Listed,
    Plain,
    Sheet,
    Value,
    add_list,
    save_workbook,
)
from raf_spark.tables.cuts import CHANGES, LAST_YEAR, MEASURES, SUMMARY_COLUMNS
from raf_spark.tables.table import SCORE, Values

POINTS = "0.000"
FORMATS = {column.name: {SCORE: POINTS, "bigint": COUNT}.get(column.type, DOLLARS) for column in SUMMARY_COLUMNS}
NO_VALUE = "(none)"
MAX_NAME_LENGTH = 60


def write_summary(
    path: Path, by: Sequence[str], groups: Sequence[Values], total: Values, notes: Sequence[str], has_last_year: bool
) -> None:
    if len(groups) >= MAX_ROWS:
        raise InputError(f"There are more groups than the {MAX_ROWS:,} rows of a sheet. Write a .csv file.")
    names = [column.name for column in (SUMMARY_COLUMNS if has_last_year else MEASURES)]
    book = Book()
    columns = [Listed(name, MONTH if name.endswith("month") else TEXT, 22) for name in by]
    columns += [Listed(name, FORMATS[name], len(name) + 5) for name in names]
    rows = ([*(_label(group[name]) for name in by), *(_cell(group[name]) for name in names)] for group in groups)
    add_list(book, "Groups", columns, rows)

    sheet = Sheet(book, "Total")
    sheet.title("All groups together")
    _measures_table(sheet, total, [column.name for column in MEASURES], has_last_year)
    sheet.title("Notes")
    for note in notes:
        sheet.note(note)
    save_workbook(book, path)


def _measures_table(sheet: Sheet, measures: Values, names: Sequence[str], has_last_year: bool) -> None:
    def figure(name: str) -> Value:
        return Formatted(None if measures[name] is None else float(measures[name]), FORMATS[name])

    meanings = {column.name: column.meaning.replace("`", "") for column in SUMMARY_COLUMNS}
    prefixes = {"This year": "", "Last year": LAST_YEAR} if has_last_year else {"This year": ""}
    rows = [[words(name), *(figure(prefix + name) for prefix in prefixes.values()), meanings[name]] for name in names]
    if has_last_year:
        rows += [[words(column.name), figure(column.name), None, meanings[column.name]] for column in CHANGES]
    sheet.table([("Measure", TEXT), *((title, POINTS) for title in prefixes), ("Is", TEXT)], rows)


def _label(value: object) -> Plain:
    return NO_VALUE if value is None else value if isinstance(value, date) else str(value)


def _cell(value: Plain | Decimal) -> Plain:
    return float(value) if isinstance(value, Decimal) else value


@dataclass
class Statement:
    """All that one group's workbook holds. It is given no row of any other group."""

    name: str
    total: Values
    months: list[Values] = field(default_factory=list)
    members: list[Values] = field(default_factory=list)
    gaps: list[Values] = field(default_factory=list)
    expected: int = 0
    recaptured: int = 0


def statement_file_names(groups: Sequence[str]) -> dict[str, str]:
    """Give each group a safe file name. Any but a plain name gets a hash, so that two groups never share a file."""
    plain = {group: re.sub(r"[^A-Za-z0-9]+", "-", group).strip("-")[:MAX_NAME_LENGTH] for group in groups}
    # Some file systems ignore case.
    counts = Counter(name.lower() for name in plain.values())
    names = {}
    for group, name in plain.items():
        is_plain = name.replace("-", " ") == group and counts[name.lower()] == 1
        suffix = "" if is_plain else "_" + hashlib.sha256(group.encode()).hexdigest()[:10]
        names[group] = f"statement_{name}{suffix}.xlsx"
    return names


STATEMENT_MEASURES = ("members", "member_months", "risk_score", "hccs_per_member", "revenue", "pmpm")
TREND_COLUMNS = {
    "member_months": "Member months",
    "risk_score": "Score",
    f"{LAST_YEAR}risk_score": "Last year's score",
    "revenue": "Revenue",
    "pmpm": "PMPM",
}
# A clinician is shown what to assess, and never what it would pay.
GAP_COLUMNS = {
    "member_id": Listed("Member", TEXT, 16),
    "hcc": Listed("HCC", TEXT, 10),
    "label": Listed("Condition", TEXT, 60),
    "kind": Listed("Kind", TEXT, 14),
    "evidence": Listed("Evidence", TEXT, 50),
    "action": Listed("Action", TEXT, 80),
}
NO_GAPS = "Recapture and gaps are not shown, as this run's forecast has none."


def write_statement(path: Path, statement: Statement, title: str, has_last_year: bool, has_gaps: bool) -> None:
    book = Book()
    sheet = Sheet(book, "Summary")
    sheet.title(f"{statement.name}: {title}")
    _measures_table(sheet, statement.total, STATEMENT_MEASURES, has_last_year)
    sheet.note("These figures are of the months in which each member was attributed to this group.")
    sheet.title("Recapture and open gaps")
    if has_gaps:
        rate = statement.recaptured / statement.expected if statement.expected else None
        facts: list[list[Value]] = [
            ["Chronic HCCs expected again", statement.expected],
            ["Recaptured", statement.recaptured],
            ["Recapture rate", Formatted(rate, SHARE)],
            ["Open gaps", len(statement.gaps)],
        ]
        sheet.table([("Measure", TEXT), ("This year", COUNT)], facts)
        sheet.note(
            "These are of the members who were last attributed to this group. Code only what the record supports."
        )
    else:
        sheet.note(NO_GAPS)

    _add_trend(book, "Months", Listed("Month", MONTH, 12), "month", statement.months)
    _add_trend(book, "Members", Listed("Member", TEXT, 16), "member_id", statement.members)
    if has_gaps:
        add_list(book, "Open gaps", list(GAP_COLUMNS.values()), map(_gap_cells, statement.gaps))
    save_workbook(book, path)


def _add_trend(book: Book, title: str, key_column: Listed, key: str, rows: Sequence[Values]) -> None:
    columns = [key_column, *(Listed(header, FORMATS[name], 19) for name, header in TREND_COLUMNS.items())]
    add_list(book, title, columns, ([row[key], *(_cell(row[name]) for name in TREND_COLUMNS)] for row in rows))


def _gap_cells(gap: Mapping[str, Plain]) -> list[Plain]:
    return [words(str(gap[name])) if name == "kind" else gap[name] for name in GAP_COLUMNS]
