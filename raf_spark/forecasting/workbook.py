"""Write a forecast's summary as an Excel workbook for finance."""

from pathlib import Path

from raf_spark.runtime.sheets import (
    COUNT,
    DAY,
    DOLLARS,
    MONTH,
    RATIO,
    SHARE,
    TEXT,
    Book,
    Formatted,
    Sheet,
    Value,
    as_day,
    save_workbook,
)
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.summaries import (
    GROUP_NAMES,
    STEP_NAMES,
    BridgeStep,
    ExpectedDollars,
    ExpectedTotal,
    ForecastSummary,
)

DOLLAR_COLUMNS = [(name, DOLLARS) for name in ("Expected", "Low", "High", "Earned so far", "Paid so far", "Accrual")]
TOTAL_COLUMNS = [
    ("Member months", COUNT),
    *DOLLAR_COLUMNS,
    *((name, DOLLARS) for name in ("Part C", "Part C accrual", "Part D", "Part D accrual")),
]


def write_workbook(path: Path, summary: ForecastSummary, run: RunRecord) -> None:
    book = Book()
    _summary(Sheet(book, "Summary"), summary, run)
    _months(Sheet(book, "Months"), summary)
    _plans(Sheet(book, "Plans"), summary)
    _bridges(Sheet(book, "Bridges"), summary)
    _triangles(Sheet(book, "Triangle"), summary)
    _assumptions(Sheet(book, "Assumptions"), summary)
    save_workbook(book, path)


def _summary(sheet: Sheet, summary: ForecastSummary, run: RunRecord) -> None:
    expected = summary["expected"]
    sheet.title(f"Payment year {run.payment_year}, as it will finally be paid")
    parts = {"Part C": expected["part_c"], "Part D": expected["part_d"], "Total": expected}
    rows = [[name, *_dollars(part)] for name, part in parts.items() if part]
    sheet.table([("Dollars", TEXT), *DOLLAR_COLUMNS], rows, has_total=True)
    sheet.note(f"Paid so far is at the scores of the {expected['paid_by']} run.")
    for name, reason in (("accrual", expected["no_accrual"]), ("range", expected["no_range"])):
        if reason:
            sheet.note(f"There is no {name}. {reason}")

    sheet.title("What it rests on")
    facts: list[list[Value]] = [
        ["Expected member months", expected["member_months"]],
        ["Revenue as scored today", Formatted(summary["current"]["revenue"], DOLLARS)],
        ["Claims through", Formatted(as_day(summary["data_through"]), DAY)],
        ["Members known through", Formatted(as_day(expected["enrollment_through"]), DAY)],
        ["Model run", run.model_run],
    ]
    sheet.table([("Fact", TEXT), ("Value", COUNT)], facts)
    sheet.note(f"Made by raf-spark from run {run.run_id}.")
    if summary["warnings"] or summary["unpriced"]:
        sheet.note("There are warnings: see Assumptions.")

    if summary["earlier_forecasts"]:
        sheet.title("How the forecast has moved")
        moves: list[list[Value]] = [
            [
                Formatted(as_day(past["recorded_at"]), DAY),
                as_day(past["data_through"]),
                past["member_months"],
                past["expected"],
                past["low"],
                past["high"],
            ]
            for past in summary["earlier_forecasts"]
        ]
        moves.append(["This one", as_day(summary["data_through"]), expected["member_months"], *_dollars(expected)[:3]])
        columns = [("Made on", TEXT), ("Claims through", DAY), ("Member months", COUNT), *DOLLAR_COLUMNS[:3]]
        sheet.table(columns, moves, has_total=True)


def _months(sheet: Sheet, summary: ForecastSummary) -> None:
    expected = summary["expected"]
    rows: list[list[Value]] = [
        [as_day(month["month"]), "known" if month["is_known"] else "estimated", *_total(month)]
        for month in expected["months"]
    ]
    rows.append(["Total", None, *_total(expected)])
    sheet.table([("Month", MONTH), ("Members are", TEXT), *TOTAL_COLUMNS], rows, has_total=True)


def _plans(sheet: Sheet, summary: ForecastSummary) -> None:
    expected = summary["expected"]
    rows: list[list[Value]] = [[plan["contract_id"], plan["plan_id"], *_total(plan)] for plan in expected["plans"]]
    rows.append(["Total", None, *_total(expected)])
    sheet.table([("Contract", TEXT), ("Plan", TEXT), *TOTAL_COLUMNS], rows, has_total=True)


def _bridges(sheet: Sheet, summary: ForecastSummary) -> None:
    def show(steps: list[BridgeStep]) -> None:
        columns = [
            ("Step", TEXT),
            ("Member months", COUNT),
            *((name, DOLLARS) for name in ("Revenue", "Part C", "Part D")),
        ]
        rows: list[list[Value]] = [
            [STEP_NAMES[step["step"]], step["member_months"], step["revenue"], step["part_c"], step["part_d"]]
            for step in steps
        ]
        sheet.table(columns, rows, has_total=True)

    expected = summary["expected"]
    sheet.title("From today's figure")
    show(expected["bridge"])
    sheet.title("From last year's revenue")
    if expected["no_year_bridge"]:
        sheet.note(expected["no_year_bridge"])
    else:
        show(expected["year_bridge"])
    if risks := expected["revenue_at_risk"]:
        sheet.title("Revenue at risk, by contract")
        amounts = ("At risk", "Part C", "Part D", "Step from last year")
        by_contract: list[list[Value]] = [
            [
                *(STEP_NAMES[risk["rule"]], risk["contract_id"]),
                *(risk["revenue"], risk["part_c"], risk["part_d"], risk["from_last_year"]),
                "already left out" if risk["is_applied"] else "still counted",
            ]
            for risk in risks
        ]
        columns = [
            ("Rule", TEXT),
            ("Contract", TEXT),
            *((name, DOLLARS) for name in amounts),
            ("In the forecast", TEXT),
        ]
        sheet.table(columns, by_contract)


def _triangles(sheet: Sheet, summary: ForecastSummary) -> None:
    for triangle in summary["triangles"]:
        sheet.title(f"{GROUP_NAMES[triangle['group']]}: the mean score, by months since collection began")
        rows: list[list[Value]] = [
            [Formatted(row["payment_year"], "0"), *row["mean_scores"]] for row in triangle["rows"]
        ]
        rows.append(["Link ratio to the next", *triangle["link_ratios"]])
        rows.append(["Completion factor", *triangle["completion_factors"]])
        sheet.table([("Payment year", TEXT), *((age, RATIO) for age in triangle["ages"])], rows, has_total=True)
    sheet.note(summary["method"])


def _assumptions(sheet: Sheet, summary: ForecastSummary) -> None:
    rows: list[list[Value]] = [
        [item["name"], Formatted(item["value"], SHARE if item["unit"] == "share" else RATIO), item["basis"]]
        for item in summary["expected"]["assumptions"]
    ]
    rows += [["Warning", None, warning] for warning in summary["warnings"]]
    rows += [
        [f"Months with no Part {row['part']} payment", Formatted(row["months"], COUNT), row["why"]]
        for row in summary["unpriced"]
    ]
    sheet.table([("Assumption", TEXT), ("Value", RATIO), ("Basis", TEXT)], rows)


def _dollars(part: ExpectedDollars) -> list[Value]:
    return [part["revenue"], part["low"], part["high"], part["earned"], part["paid"], part["accrual"]]


def _total(total: ExpectedTotal) -> list[Value]:
    part_c, part_d = total["part_c"], total["part_d"]
    by_part = [part_c["revenue"], part_c["accrual"], *([part_d["revenue"], part_d["accrual"]] if part_d else [])]
    return [total["member_months"], *_dollars(total), *by_part]
