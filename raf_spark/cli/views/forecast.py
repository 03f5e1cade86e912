"""Print a forecast's headline, expected revenue and gaps."""

from collections.abc import Sequence

from raf_spark.cli.terminal import show, table
from raf_spark.runtime.formatting import dollars, percent, score, words
from raf_spark.tables.summaries import STEP_NAMES, BridgeStep, ExpectedTotal, ForecastSummary, GapTotal

MAX_FORECASTS = 5


def show_section(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    if rows:
        show("", title, table(rows, header))


def show_outlook(summary: ForecastSummary) -> None:
    totals = {
        "As scored": summary["current"],
        "Projected final": summary["projected"],
        "  low": summary["low"],
        "  high": summary["high"],
    }
    rows = [(label, score(total["mean_score"]), dollars(total["revenue"])) for label, total in totals.items() if total]
    basis = "county rate x score" if summary["basis"] == "benchmark" else "Parts C and D, after sequestration"
    show("", f"Revenue ({basis}), with claims through {summary['data_through'] or 'no date'}")
    show(table(rows, ("", "Mean score", "Revenue")), f"  {summary['method']}")

    expected = summary["expected"]
    _show_bridge("The whole year, as it will finally be paid", expected["bridge"])
    if expected["low"] is not None:
        show(f"  The range is {dollars(expected['low'])} to {dollars(expected['high'])}.")
    else:
        show(f"  There is no range. {expected['no_range']}")
    show(f"  {expected['method']}")


def show_expected(summary: ForecastSummary) -> None:
    def figures(total: ExpectedTotal) -> list[object]:
        amounts = (total["revenue"], total["low"], total["high"], total["accrual"])
        return [round(total["member_months"]), *map(dollars, amounts)]

    expected = summary["expected"]
    header = ("Expected", "Low", "High", "Accrual")
    months = [
        (month["month"][:7], "known" if month["is_known"] else "estimated", *figures(month))
        for month in expected["months"]
    ]
    show_section("By month", ("Month", "", "Members", *header), [*months, ("Total", "", *figures(expected))])
    if expected["no_accrual"]:
        show(f"  There is no accrual. {expected['no_accrual']}")
    elif not expected["earned"]:
        show("  No month's members are known yet, so nothing has accrued.")
    else:
        show(f"  The accrual is the known months' expected revenue, minus what the {expected['paid_by']} run pays.")
    plans = [(plan["contract_id"], plan["plan_id"], *figures(plan)) for plan in expected["plans"]]
    show_section("By plan", ("Contract", "Plan", "Months", *header), plans)

    _show_bridge("From last year's revenue", expected["year_bridge"])
    if expected["no_year_bridge"]:
        show("", f"There is no bridge from last year. {expected['no_year_bridge']}")
    risks = [
        (
            STEP_NAMES[risk["rule"]],
            risk["contract_id"],
            dollars(risk["revenue"]),
            "already left out" if risk["is_applied"] else "still counted",
            dollars(risk["from_last_year"], signed=True),
        )
        for risk in expected["revenue_at_risk"] or []
    ]
    title = "Revenue at risk, estimated on a sample" if summary["is_sampled"] else "Revenue at risk"
    show_section(title, ("Rule", "Contract", "At risk", "In the forecast", "Step from last year"), risks)
    earlier = [
        (past["recorded_at"][:10], past["model_run"], past["data_through"], dollars(past["expected"]))
        for past in summary["earlier_forecasts"][-MAX_FORECASTS:]
    ]
    show_section("Earlier forecasts", ("Made on", "Run", "Claims through", "Expected"), earlier)


def _show_bridge(title: str, steps: list[BridgeStep]) -> None:
    has_part_d = any(step["part_d"] for step in steps)
    rows = []
    for index, step in enumerate(steps):
        amounts = [step["part_c"], step["part_d"], step["revenue"]] if has_part_d else [step["revenue"]]
        is_change = 0 < index < len(steps) - 1
        shown = (dollars(amount, signed=is_change) for amount in amounts)
        rows.append((STEP_NAMES[step["step"]], round(step["member_months"]), *shown))
    show_section(title, ("", "Member months", *(("Part C", "Part D") if has_part_d else ()), "Revenue"), rows)


MAX_PRACTICES = 10


def show_gaps(summary: ForecastSummary) -> None:
    _show_totals("Gaps, each valued alone", "HCCs", summary.get("gaps", []))
    _show_totals("Part D gaps", "RxHCCs", summary.get("part_d_gaps", []))
    show_practices(summary)


def show_suspects(summary: ForecastSummary) -> None:
    suspects = [gap for gap in summary.get("gaps", []) if gap["kind"] == "suspect"]
    rows = [(words(gap["reason"]), gap["gaps"], dollars(gap["dollars"])) for gap in suspects]
    show_section("Suspects in Part C", ("Rule", "HCCs", "Value"), rows)


def show_practices(summary: ForecastSummary) -> None:
    named = [practice for practice in summary.get("practices", []) if practice["practice"]]
    unattributed = [practice for practice in summary.get("practices", []) if not practice["practice"]]
    rows = [
        (
            practice["practice"] or "(none)",
            practice["members"],
            score(practice["mean_score"]),
            percent(practice["recapture_rate"]),
            practice["open_gaps"],
            dollars(practice["open_dollars"]),
        )
        for practice in named[:MAX_PRACTICES] + unattributed
    ]
    header = ("Practice", "Members", "Mean score", "Recaptured", "Open gaps", "Value")
    show_section("Practices with the largest open gaps", header, rows)


def _show_totals(title: str, counted: str, gaps: list[GapTotal]) -> None:
    rows = [
        (words(gap["kind"]), words(gap["reason"]), gap["gaps"], dollars(gap["dollars"]), gap["deadline"])
        for gap in gaps
    ]
    show_section(title, ("Kind", "Reason", counted, "Value", "Deadline"), rows)
