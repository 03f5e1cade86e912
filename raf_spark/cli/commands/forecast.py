"""`raf forecast`."""

from collections.abc import Sequence

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, day, switch, text, texts
from raf_spark.cli.terminal import show, show_json, table, warn
from raf_spark.cli.views.outlook import show_outlook
from raf_spark.report.formats import dollars, percent, score, words
from raf_spark.tables.summaries import (
    Amounts,
    BacktestCut,
    ForecastSummary,
    GapTotal,
    ScenarioResult,
    Settlement,
    UnpricedMonths,
)

MOST_REASONS = 12


def forecast(given: Given) -> None:
    from raf_spark.cli.startup import open_warehouse
    from raf_spark.pipeline.forecast import forecast as run_forecast

    summary = run_forecast(open_warehouse(given.settings).spark, progress=True, **given.settings.stated)
    if given.get(flags.JSON):
        show_json(summary)
        return
    show_outlook(summary)
    _show_plans(summary)
    _show_settlements(summary["settlements"])
    _show_scenarios(summary["scenarios"], summary["is_sampled"])
    _show_backtest(summary["backtest"])
    _show_gaps(summary.get("gaps", []))
    if not summary["settlements"]:
        show("", "To see the settlements, publish the initial run too: raf run --model-run initial ...")
    show("", f"Stored {', '.join(summary['tables'])}; see `raf export` and `raf report`.")
    warn(summary["warnings"])
    _warn_of_unpriced(summary["unpriced"])


def _show_section(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    if rows:
        show("", title, table(rows, header))


def _show_plans(summary: ForecastSummary) -> None:
    def to_the_cent(amounts: Amounts) -> list[str | None]:
        shown = (amounts["benchmark_payment"], amounts["part_c_payment"], amounts["part_d_payment"])
        return [None if amount is None else f"{amount:,.2f}" for amount in shown]

    plans = summary["plans"]
    rows = [(plan["contract_id"], plan["plan_id"], plan["months"], *to_the_cent(plan)) for plan in plans]
    rows.append(("Total", "", sum(plan["months"] for plan in plans), *to_the_cent(summary["totals"])))
    _show_section("As scored, by plan", ("Contract", "Plan", "Months", "Benchmark", "Part C", "Part D"), rows)


def _show_settlements(runs: list[Settlement]) -> None:
    rows = [
        (run["model_run"], run["basis"], *map(dollars, (run["revenue"], run["settlement"], run["against_initial"])))
        for run in runs
    ]
    _show_section("Settlements", ("Run", "", "Revenue", "Settlement", "Against initial"), rows)


def _show_scenarios(scenarios: list[ScenarioResult], is_sampled: bool) -> None:
    rows = [
        (row["name"], score(row["mean_score"]), dollars(row["revenue"]), dollars(row["change"])) for row in scenarios
    ]
    title = "Scenarios, estimated on a sample" if is_sampled else "Scenarios"
    _show_section(title, ("Scenario", "Mean score", "Revenue", "Change"), rows)


def _show_backtest(cuts: list[BacktestCut]) -> None:
    rows = [(cut["month"], percent(cut["error"]), percent(cut["naive_error"]), cut["in_range"]) for cut in cuts]
    header = ("Cut after month", "Forecast", "Doing nothing", "In range")
    _show_section("Backtest: the error in total revenue", header, rows)


def _show_gaps(gaps: list[GapTotal]) -> None:
    rows = [
        (words(gap["kind"]), words(gap["reason"]), gap["gaps"], dollars(gap["dollars"]), gap["deadline"])
        for gap in gaps
    ]
    _show_section("Gaps, each valued alone", ("Kind", "Reason", "HCCs", "Value", "Deadline"), rows)


def _warn_of_unpriced(reasons: list[UnpricedMonths]) -> None:
    warn(
        f"{row['months']:,} months have no Part {row['part']} payment: {row['why']}." for row in reasons[:MOST_REASONS]
    )
    if (more := len(reasons) - MOST_REASONS) > 0:
        warn([f"There are {more:,} more such reasons. `raf export member_revenue` has them all."])


COMMAND = Command(
    name="forecast",
    summary="price a published run, project it, and value its gaps",
    example="raf forecast --warehouse ./warehouse --rates CountyRate2026.csv --plans plans.csv",
    work=forecast,
    required=(texts("rates", "F", "CMS's county rate book; repeat it for PACE's"), flags.WAREHOUSE),
    optional=(
        text("plans", "F", "star ratings and bids"),
        flags.COUNTY_CODES,
        text("scenarios", "F", "a YAML file of scenarios to set side by side"),
        day("data_through", "the day up to which claims are in (default: found from the claims)"),
        switch("backtest", "also cut this finished year at months 3, 6 and 9, and show the forecast's error"),
        switch("gaps", "find and value gaps (default: on)"),
        flags.JSON,
        *flags.WHICH_RUN,
        *flags.SPARK,
    ),
)
