"""Commands about revenue: `raf forecast` and `raf report`."""

from pathlib import Path

from raf_spark.cli import flags
from raf_spark.cli.command import Command, ParsedArgs, for_setting, text
from raf_spark.cli.terminal import show, show_json, warn
from raf_spark.cli.views.forecast import show_expected, show_gaps, show_outlook, show_section
from raf_spark.runtime.formatting import dollars, percent, score
from raf_spark.runtime.progress import Progress
from raf_spark.tables.summaries import Amounts, BacktestCut, ForecastSummary, ScenarioResult, Settlement, UnpricedMonths

MAX_REASONS = 12
WORKBOOK = text("output", "F.xlsx", "also write the forecast as an Excel workbook")


def workbook_output(given: ParsedArgs) -> Path | None:
    """Return the workbook to write, if any. A settings file's `output` may be meant for another command."""
    from raf_spark.runtime.sheets import workbook_path

    output = given.get(WORKBOOK)
    is_ours = output and (WORKBOOK.name in given.on_command_line or output.lower().endswith(".xlsx"))
    return workbook_path(output) if output and is_ours else None


def forecast(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.forecasting.service import forecast as run_forecast

    workbook = workbook_output(given)
    spark = start_warehouse(given.settings).spark
    summary = run_forecast(spark, output=workbook, progress=True, **given.settings.stated)
    if given.get(flags.JSON):
        show_json(summary)
        return
    show_outlook(summary)
    show_expected(summary)
    _show_plans(summary)
    _show_settlements(summary["settlements"])
    _show_scenarios(summary["scenarios"], summary["is_sampled"])
    _show_backtest(summary["backtest"])
    show_gaps(summary)
    if not summary["settlements"]:
        show("", "To see the settlements, publish the initial run too: raf run --model-run initial ...")
    show("", f"Stored {', '.join(summary['tables'])}; see `raf export` and `raf report`.")
    if workbook:
        show(f"Wrote {given[WORKBOOK]}.")
    warn(summary["warnings"])
    _warn_of_unpriced(summary["unpriced"])


def _show_plans(summary: ForecastSummary) -> None:
    def to_the_cent(amounts: Amounts) -> list[str | None]:
        shown = (amounts["benchmark_payment"], amounts["part_c_payment"], amounts["part_d_payment"])
        return [None if amount is None else f"{amount:,.2f}" for amount in shown]

    plans = summary["plans"]
    rows = [(plan["contract_id"], plan["plan_id"], plan["months"], *to_the_cent(plan)) for plan in plans]
    rows.append(("Total", "", sum(plan["months"] for plan in plans), *to_the_cent(summary["totals"])))
    show_section("As scored, by plan", ("Contract", "Plan", "Months", "Benchmark", "Part C", "Part D"), rows)


def _show_settlements(runs: list[Settlement]) -> None:
    rows = [
        (run["model_run"], run["basis"], *map(dollars, (run["revenue"], run["settlement"], run["against_initial"])))
        for run in runs
    ]
    show_section("Settlements", ("Run", "", "Revenue", "Settlement", "Against initial"), rows)


def _show_scenarios(scenarios: list[ScenarioResult], is_sampled: bool) -> None:
    rows = [
        (row["name"], score(row["mean_score"]), dollars(row["revenue"]), dollars(row["change"])) for row in scenarios
    ]
    title = "Scenarios, estimated on a sample" if is_sampled else "Scenarios"
    show_section(title, ("Scenario", "Mean score", "Revenue", "Change"), rows)


def _show_backtest(cuts: list[BacktestCut]) -> None:
    rows = [(cut["month"], percent(cut["error"]), percent(cut["naive_error"]), cut["in_range"]) for cut in cuts]
    header = ("Cut after month", "Forecast", "Doing nothing", "In range")
    show_section("Backtest: the error in the expected revenue", header, rows)


def _warn_of_unpriced(reasons: list[UnpricedMonths]) -> None:
    warn(f"{row['months']:,} months have no Part {row['part']} payment: {row['why']}." for row in reasons[:MAX_REASONS])
    if (more := len(reasons) - MAX_REASONS) > 0:
        warn([f"There are {more:,} more such reasons. `raf export member_revenue` has them all."])


FORECAST_COMMAND = Command(
    name="forecast",
    summary="price a published run, forecast the whole year, and value its gaps",
    example="raf forecast --warehouse ./warehouse --rates CountyRate2026.csv --plans plans.csv --output forecast.xlsx",
    work=forecast,
    required=(for_setting("rates", "F"), flags.WAREHOUSE),
    optional=(
        for_setting("plans", "F"),
        flags.COUNTY_CODES,
        for_setting("scenarios", "F"),
        for_setting("data_through"),
        for_setting("enrollment_through"),
        for_setting("membership_budget", "F"),
        for_setting("accrue_against"),
        WORKBOOK,
        for_setting("backtest"),
        for_setting("gaps"),
        flags.CHRONIC_HCCS,
        flags.PHARMACY,
        for_setting("labs", "P"),
        for_setting("suspect_rules", "DIR"),
        for_setting("attribution", "P"),
        flags.JSON,
        *flags.WHICH_RUN,
        *flags.ENGINE_FLAGS,
    ),
)


def report(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.report.service import report_path, write_report

    # A wrong name is refused before the wait for Spark.
    path = report_path(given[flags.OUTPUT])
    spark = start_warehouse(given.settings).spark
    with Progress().step("report", "Writing the report"):
        write_report(spark, path, **given.settings.stated)
    show(f"Wrote {path}.")


REPORT_COMMAND = Command(
    name="report",
    summary="write an HTML report of scores and revenue",
    example="raf report --warehouse ./warehouse --output report.html",
    work=report,
    required=(flags.WAREHOUSE, flags.OUTPUT),
    optional=(*flags.WHICH_RUN_OF_EITHER_LINE, for_setting("internal"), *flags.ENGINE_FLAGS),
)
