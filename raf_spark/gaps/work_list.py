"""The gaps as an Excel work list: a table that can be filtered by provider, and each practice's totals."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from itertools import islice
from pathlib import Path

from raf_spark import tables
from raf_spark.errors import InputError
from raf_spark.runtime.formatting import words
from raf_spark.runtime.locations import local_path
from raf_spark.runtime.sheets import DAY, DOLLARS, MAX_ROWS, TEXT, Book, Listed, Plain, add_list, save_workbook
from raf_spark.tables.table import Table, Values

# In a format: a blank as wide as a W, to keep a number off the text beside it.
SPACE = "_W"
COLUMNS = (
    Listed("Practice", TEXT, 18),
    Listed("Provider", TEXT, 14),
    Listed("Member", TEXT, 14),
    Listed("Kind", TEXT, 16),
    Listed("HCC", TEXT, 11),
    Listed("Condition", TEXT, 46),
    Listed("Dollars", DOLLARS, 12),
    Listed("Score change", f"0.000{SPACE}", 16),
    Listed("Reason", TEXT, 26),
    Listed("Strength", TEXT, 12),
    Listed("Evidence", TEXT, 50),
    Listed("Claims", TEXT, 30),
    Listed("Deadline", f"{DAY}{SPACE}", 14),
    Listed("Model", TEXT, 14),
    Listed("Run", TEXT, 12),
    Listed("Action", TEXT, 72),
    Listed("Counted under", TEXT, 34),
)
TOTALS = (
    Listed("Run", TEXT, 14),
    Listed("Practice", TEXT, 24),
    Listed("Open dollars", DOLLARS, 18),
    Listed("Audit exposure", DOLLARS, 18),
)


def work_list_path(table: Table, output: str) -> Path | None:
    """Return the path of an export that is a work list: a table of gaps, written to a local .xlsx file."""
    path = local_path(output)
    has_gaps = table in (tables.GAPS, tables.PART_D_GAPS)
    return path if has_gaps and path and path.suffix.lower() == ".xlsx" else None


def write_work_list(gaps: Iterable[Values], path: Path) -> None:
    """Write gaps by practice, provider and member, with the most valuable first.

    Gaps from an earlier release have fewer columns.
    """
    rows = list(islice(gaps, MAX_ROWS))
    if len(rows) == MAX_ROWS:
        raise InputError(f"There are more gaps than the {MAX_ROWS:,} rows of a sheet. Export them as .csv.")

    def order(gap: Values) -> tuple[object, ...]:
        names = ((gap.get(name) is None, gap.get(name) or "") for name in ("practice", "provider", "member_id"))
        return (*names, -(gap["dollars"] or 0), gap["kind"], gap["model"], gap["hcc"], gap["run_id"])

    book = Book()
    add_list(book, "Gaps", COLUMNS, map(_cells, sorted(rows, key=order)))
    add_list(book, "Practices", TOTALS, _practice_totals(rows))
    save_workbook(book, path)


def _practice_totals(gaps: list[Values]) -> list[list[Plain]]:
    """Return a row for each run and practice, ranked as in the report. Gaps with no practice come last."""
    by_practice = defaultdict(list)
    for gap in gaps:
        by_practice[_run(gap), gap.get("practice")].append(gap)
    totals = []
    for (run, practice), its_gaps in by_practice.items():
        open_dollars = _total([gap for gap in its_gaps if gap["kind"] != "audit_exposure"])
        exposure = _total([gap for gap in its_gaps if gap["kind"] == "audit_exposure"])
        rank = (run, practice is None, open_dollars is None, -(open_dollars or 0), practice)
        totals.append((rank, [run, practice, open_dollars, exposure]))
    return [row for _, row in sorted(totals, key=lambda total: total[0])]


def _total(gaps: list[Values]) -> float | None:
    """Return the sum of the gaps' dollars, or None if there are gaps and none has a price."""
    priced = [gap["dollars"] for gap in gaps if gap["dollars"] is not None]
    return float(sum(priced)) if priced or not gaps else None


def _run(gap: Values) -> str:
    return f"{gap['payment_year']} {gap['model_run']}"


def _number(value: Decimal | None) -> float | None:
    return None if value is None else float(value)


def _cells(gap: Values) -> list[Plain]:
    return [
        gap.get("practice"),
        gap.get("provider"),
        gap["member_id"],
        words(gap["kind"]),
        gap["hcc"],
        gap["label"],
        _number(gap["dollars"]),
        _number(gap["score_change"]),
        ", ".join(map(words, gap["reason"].split())),
        gap.get("strength"),
        gap.get("evidence"),
        " ".join(gap["claim_ids"]),
        gap["deadline"],
        gap["model"],
        _run(gap),
        gap.get("action"),
        gap.get("counted_under"),
    ]
