"""Write the sweep's workbook for submitters, and the accrual's for finance and its auditors."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from pathlib import Path

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.runtime.formatting import words
from raf_spark.runtime.sheets import (
    COUNT,
    DAY,
    DOLLARS,
    MAX_ROWS,
    MONTH,
    SHARE,
    TEXT,
    Book,
    Listed,
    Plain,
    Sheet,
    Value,
    add_list,
    as_day,
    save_workbook,
)
from raf_spark.settlement.sweep import ACTIONS_BY_TABLE
from raf_spark.tables.reports import REPORT_NAMES
from raf_spark.tables.settlement import (
    ACCRUAL_LINES,
    ACTION_NAMES,
    CORRECT,
    DELETE,
    LINK,
    LISTED_ACTIONS,
    NO_ENCOUNTER,
    SUBMIT,
    TOO_LATE,
    WAIT,
    AccrualParts,
    AccrualSummary,
    ActionTotal,
    FileCoverage,
    SweepSummary,
    accrual_lines,
)
from raf_spark.tables.table import Table

SHEETS = {
    "Delete": (DELETE,),
    "Submit": (SUBMIT,),
    "Correct": (CORRECT,),
    "Not yet reported": (WAIT,),
    "Too late": (TOO_LATE,),
    "Unlinked reviews": (LINK, NO_ENCOUNTER),
}
LIST_COLUMNS = {
    "rank": Listed("Rank", COUNT, 8),
    "member_id": Listed("Member", TEXT, 14),
    "mbi": Listed("MBI", TEXT, 14),
    "contract_id": Listed("Contract", TEXT, 11),
    "claim_id": Listed("Claim", TEXT, 20),
    "icn": Listed("ICN", TEXT, 20),
    "claim_start_date": Listed("From", DAY, 12),
    "claim_end_date": Listed("Through", DAY, 12),
    "rendering_npi": Listed("Provider", TEXT, 13),
    "diagnosis_code": Listed("Code", TEXT, 10),
    "hcc": Listed("HCC", TEXT, 10),
    "dollars": Listed("Part C dollars", DOLLARS, 16),
    "part_d_dollars": Listed("Part D dollars", DOLLARS, 16),
    "role": Listed("Role", TEXT, 11),
    "alternate_to": Listed("Alternate to", TEXT, 20),
    "cms_has_hcc": Listed("CMS has the HCC elsewhere", TEXT, 28),
    "days_to_deadline": Listed("Days to deadline", COUNT, 18),
    "reason": Listed("Reason", TEXT, 85),
    "label": Listed("HCC's name", TEXT, 50),
    "submitted_date": Listed("Submitted", DAY, 13),
    "chart_review": Listed("Chart review", TEXT, 14),
}
ENCOUNTER_COLUMNS = {
    "encounter_id": Listed("Encounter to cite", TEXT, 20),
    "encounter_date": Listed("Encounter's date", DAY, 18),
}
TOTAL_COLUMNS = [
    *((name, COUNT) for name in ("Diagnoses", "Claims", "Claims that matter", "Members")),
    *((name, DOLLARS) for name in ("Part C", "Part D")),
    ("Not priced", COUNT),
]
ROLE_NOTES = (
    "Send every delete, whatever its dollars and even after the deadline.",
    "Primary rows are the fewest claims that secure each HCC. Use an alternate if CMS rejects its primary.",
    "A member's rows are valued one after another, so they add up to their joint value, before sequestration.",
    "Send only what the medical record supports.",
)


def write_sweep(path: Path, summary: SweepSummary, payment_year: int, lists: Mapping[Table, DataFrame]) -> None:
    book = Book()
    sheet = Sheet(book, "Summary")
    _sweep_summary(sheet, summary, payment_year)
    counts = {total["action"]: total["diagnoses"] for total in summary["actions"]}
    for name, actions in SHEETS.items():
        if not any(action in counts for action in actions):
            continue
        rows = next(lists[table] for table, its_actions in ACTIONS_BY_TABLE.items() if actions[0] in its_actions)
        columns = LIST_COLUMNS | ENCOUNTER_COLUMNS if LINK in actions else LIST_COLUMNS
        chosen = rows.where(F.col("action").isin(*actions)).select(*columns).orderBy("rank")
        if sum(counts.get(action, 0) for action in actions) >= MAX_ROWS:
            chosen = chosen.limit(MAX_ROWS - 1)
            sheet.note(f"The sheet {name} has only the first rows that fit. `raf export` writes them all.")
        add_list(book, name, list(columns.values()), _cells(chosen))
    _files(Sheet(book, "Files"), summary["files"])
    save_workbook(book, path)


def _cells(rows: DataFrame) -> Iterator[list[Plain]]:
    def cell(name: str, value: Plain | Decimal) -> Plain:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if name == "role":
            return words(str(value))
        return float(value) if isinstance(value, Decimal) else value

    names = rows.columns
    return ([cell(name, value) for name, value in zip(names, row, strict=True)] for row in rows.toLocalIterator())


def _sweep_summary(sheet: Sheet, summary: SweepSummary, payment_year: int) -> None:
    def figures(total: ActionTotal) -> list[Value]:
        counts = (total["diagnoses"], total["claims"], total["primary_claims"], total["members"])
        return [ACTION_NAMES[total["action"]], *counts, total["dollars"], total["part_d_dollars"], total["unpriced"]]

    sheet.title(f"What must still reach CMS for payment year {payment_year}")
    listed = [total for total in summary["actions"] if total["action"] in LISTED_ACTIONS]
    diagnoses = sum(total["diagnoses"] for total in listed)
    unpriced = sum(total["unpriced"] for total in listed)
    total_row: list[Value] = [
        "Total",
        diagnoses,
        None,
        None,
        None,
        summary["dollars"],
        summary["part_d_dollars"],
        unpriced,
    ]
    sheet.table([("Action", TEXT), *TOTAL_COLUMNS], [*map(figures, listed), total_row], has_total=True)
    if summary["deadline"]:
        sheet.note(f"The deadline is {summary['deadline']}. Days are counted from {summary['as_of']}.")
    for note in ROLE_NOTES:
        sheet.note(note)

    if others := [total for total in summary["actions"] if total not in listed]:
        sheet.title("Not in that total")
        sheet.table([("Diagnoses that are", TEXT), *TOTAL_COLUMNS], map(figures, others))
    if summary["contracts"]:
        sheet.title("By contract")
        rows = ([row["contract_id"], *figures(row)] for row in summary["contracts"])
        sheet.table([("Contract", TEXT), ("Action", TEXT), *TOTAL_COLUMNS], rows)
    _closing_notes(sheet, summary["warnings"], summary["run_id"])


def _closing_notes(sheet: Sheet, warnings: Sequence[str], run_id: str) -> None:
    sheet.title("Notes")
    for warning in warnings:
        sheet.note(warning)
    sheet.note(f"Made by raf-spark from run {run_id}.")


def _files(sheet: Sheet, files: Sequence[FileCoverage]) -> None:
    sheet.title("What each of CMS's files covers")
    dates = ("Report date", "First service or month", "Last service or month", "Submitted from", "Submitted through")
    columns = [
        ("Report", TEXT),
        ("File", TEXT),
        ("Contracts", TEXT),
        ("Records", COUNT),
        *((name, DAY) for name in dates),
    ]
    rows: list[list[Value]] = [
        [
            *(REPORT_NAMES[file["report"]], file["path"], " ".join(file["contracts"]), file["records"]),
            *map(as_day, (file["report_date"], file["first_day"], file["last_day"])),
            *map(as_day, (file["submitted_from"], file["submitted_through"])),
            file["delivery_id"],
        ]
        for file in files
    ]
    sheet.table([*columns, ("Delivery", TEXT)], rows)


STEP_MEANINGS = {
    "paid": "The MMRs' payments for months of the year, net of adjustments",
    "accepted_unpaid": "What the diagnoses that CMS holds would pay for those months, less what was paid",
    "deletes_outstanding": "The effect of the voids, replacements and deletes that CMS has not got",
    "not_yet_accepted": "The effect of the diagnoses that CMS lacks, times the acceptance rate",
    "late_claims": "The forecast's completion, for claims that the plan has not yet received",
    "audit_reserve": "A share of the sum of the lines above",
    "expected": "The sum of the lines above",
    "accrual": "The expected final payment, less what was paid",
    "sequestration": "What CMS will withhold of the accrual",
    "net_accrual": "The accrual, less sequestration",
    "low": "Before sequestration. See Assumptions.",
    "high": "Before sequestration. See Assumptions.",
}
LINE_COLUMNS = [("Part", TEXT), ("Member months", COUNT), *((name, DOLLARS) for name in ACCRUAL_LINES.values())]


def write_accrual(path: Path, summary: AccrualSummary, payment_year: int) -> None:
    book = Book()
    sheet = Sheet(book, "Summary")
    sheet.title(f"The accrual for payment year {payment_year}, with CMS's files through {summary['files_through']}")
    rows = ([ACCRUAL_LINES[name], *amounts, STEP_MEANINGS[name]] for name, *amounts in accrual_lines(summary))
    sheet.table([("Line", TEXT), *((name, DOLLARS) for name in ("Part C", "Part D", "Total")), ("Is", TEXT)], rows)
    _closing_notes(sheet, [*summary["kept_from_outside"], *summary["warnings"]], summary["run_id"])

    _roll_forward(Sheet(book, "Roll-forward"), summary)
    contracts = [(row["contract_id"], row) for row in summary["contracts"]]
    _by_part(Sheet(book, "Contracts"), ("Contract", TEXT), contracts, summary)
    _by_part(
        Sheet(book, "Months"), ("Month", MONTH), [(as_day(row["month"]), row) for row in summary["months"]], summary
    )
    assumptions = ([item["name"], item["value"], item["basis"]] for item in summary["assumptions"])
    Sheet(book, "Assumptions").table([("Assumption", TEXT), ("Value", SHARE), ("Basis", TEXT)], assumptions)
    _files(Sheet(book, "Files"), summary["files"])
    save_workbook(book, path)


def _by_part(
    sheet: Sheet, key: tuple[str, str], rows: Sequence[tuple[Plain, AccrualParts]], total: AccrualParts
) -> None:
    for index, part in enumerate("CD", 1):
        sheet.title(f"Part {part}")
        lines: list[list[Value]] = [
            [name, part, parts["member_months"], *(line[index] for line in accrual_lines(parts))]
            for name, parts in (*rows, ("Total", total))
        ]
        sheet.table([key, *LINE_COLUMNS], lines, has_total=True)


def _roll_forward(sheet: Sheet, summary: AccrualSummary) -> None:
    names = ("Opening balance", "New months", "Change in estimate", "Cash received", "Closing balance")
    for part in "CD":
        sheet.title(f"Part {part}")
        rows: list[list[Value]] = [
            [
                as_day(row["files_through"]),
                *(row["opening_balance"], row["new_months"], row["change_in_estimate"]),
                *(row["cash_received"], row["closing_balance"]),
            ]
            for row in summary["roll_forward"]
            if row["part"] == part
        ]
        sheet.table([("Files through", DAY), *((name, DOLLARS) for name in names)], rows)
    sheet.title("How to read it")
    sheet.note(
        "Closing balance = opening balance + new months + change in estimate - cash received, before sequestration."
    )
    sheet.note("New months is the expected final payment of the months that the last accrual did not have.")
    sheet.note("Cash received is all that the MMRs have paid for the year since then, adjustments included.")
