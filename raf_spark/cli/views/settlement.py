"""Print a sweep and an accrual."""

from raf_spark.cli.terminal import show, table
from raf_spark.cli.views.forecast import show_section
from raf_spark.runtime.formatting import exact_dollars, percent, pluralize
from raf_spark.tables.settlement import (
    ACCRUAL_LINES,
    ACTION_NAMES,
    LISTED_ACTIONS,
    AccrualSummary,
    ActionTotal,
    FileCoverage,
    SweepSummary,
    accrual_lines,
)

MAX_FILES = 12


def show_sweep(summary: SweepSummary) -> None:
    def figures(total: ActionTotal) -> tuple[object, ...]:
        counts = (total["diagnoses"], total["claims"], total["primary_claims"])
        return ACTION_NAMES[total["action"]], *counts, *map(exact_dollars, (total["dollars"], total["part_d_dollars"]))

    header = ("", "Diagnoses", "Claims", "That matter", "Part C", "Part D")
    listed = [total for total in summary["actions"] if total["action"] in LISTED_ACTIONS]
    dollars = map(exact_dollars, (summary["dollars"], summary["part_d_dollars"]))
    total_row = ("Total", sum(total["diagnoses"] for total in listed), "", "", *dollars)
    days = summary["days_to_deadline"]
    countdown = f", with {pluralize(days, 'day')} to the deadline of {summary['deadline']}" if days and days > 0 else ""
    show_section(f"What must still reach CMS{countdown}", header, [*map(figures, listed), total_row])
    show_section("Not in that total", header, [figures(total) for total in summary["actions"] if total not in listed])
    if hccs := summary["outside_hccs"]["hccs"]:
        show(f"  The MOR has {pluralize(hccs, 'HCC')} that no record of the plan's gives. They are kept.")


def show_coverage(files: list[FileCoverage]) -> None:
    reports = [file for file in files if file["report"] == "mao004"]
    rows = [
        (
            file["path"].rpartition("/")[2],
            " ".join(file["contracts"]),
            file["records"],
            file["submitted_from"],
            file["submitted_through"],
        )
        for file in reports[-MAX_FILES:]
    ]
    title = "What the MAO-004s cover" + (
        f": the last {MAX_FILES} of {len(reports)}" if len(reports) > MAX_FILES else ""
    )
    show_section(title, ("File", "Contracts", "Records", "Submitted from", "Through"), rows)


def show_accrual(summary: AccrualSummary) -> None:
    rows = [(ACCRUAL_LINES[name], *map(exact_dollars, amounts)) for name, *amounts in accrual_lines(summary)]
    months = pluralize(summary["member_months"], "member month")
    show("", f"The accrual for the {months} on the MMRs", table(rows, ("", "Part C", "Part D", "Total")))
    rate = next(item for item in summary["assumptions"] if item["name"] == "Acceptance rate")
    show(f"  Acceptance rate: {percent(rate['value'])}. {rate['basis'].removesuffix('.')}.")


def show_accrual_details(summary: AccrualSummary) -> None:
    contracts = [
        (
            row["contract_id"],
            row["member_months"],
            *map(exact_dollars, (row["part_c"]["accrual"], row["part_d"]["accrual"])),
        )
        for row in summary["contracts"]
    ]
    show_section("The accrual by contract", ("Contract", "Months", "Part C", "Part D"), contracts)
    periods = [
        (
            row["part"],
            *map(exact_dollars, (row["opening_balance"], row["new_months"], row["change_in_estimate"])),
            *map(exact_dollars, (row["cash_received"], row["closing_balance"])),
        )
        for row in summary["roll_forward"]
        if row["files_through"] == summary["files_through"]
    ]
    header = ("Part", "Opening", "New months", "Change in estimate", "Cash received", "Closing")
    show_section(f"Rolled forward to {summary['files_through']}", header, periods)
    if summary["kept_from_outside"]:
        show("", *summary["kept_from_outside"])
