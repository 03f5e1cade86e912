"""Store CMS's reports, compute the sweep or the accrual for a final run, and publish it with that run."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import cast

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from typing_extensions import Unpack

from raf_spark import tables
from raf_spark.delivery.cms_reports import CmsReports, store_reports, stored_reports
from raf_spark.delivery.read import StoredRun
from raf_spark.errors import InputError
from raf_spark.keywords import AccrualKeywords, SweepKeywords
from raf_spark.membership.periods import member_periods
from raf_spark.models.payment_year import PartC, PaymentYear
from raf_spark.pricing.monthly_rates import RateSources, mmr_rates
from raf_spark.pricing.service import last_forecast_rates
from raf_spark.reconciliation.cms_files import link_cms_files
from raf_spark.runtime.failures import redact_errors
from raf_spark.runtime.formatting import pluralize
from raf_spark.runtime.frames import small_frame
from raf_spark.runtime.progress import Progress
from raf_spark.runtime.sheets import workbook_path
from raf_spark.settings import Settings
from raf_spark.settlement.accrual import AccrualRow, accrual_rows, by_month, roll_forward, total_of
from raf_spark.settlement.assumptions import choose_terms, describe_months
from raf_spark.settlement.coverage import describe_files, last_report_day
from raf_spark.settlement.exposure import priced_months, sum_months
from raf_spark.settlement.position import FinalRun, Position, is_past_deadline
from raf_spark.settlement.sweep import (
    SweepDates,
    action_totals,
    build_sweep,
    ranked_tables,
    sum_of_known,
)
from raf_spark.settlement.workbooks import write_accrual, write_sweep
from raf_spark.tables.reports import CMS_REPORT_TABLES
from raf_spark.tables.settlement import ACCRUAL_LINES, LISTED_ACTIONS, AccrualSummary, ActionTotal, SweepSummary
from raf_spark.tables.summaries import ForecastSummary
from raf_spark.warehouse.analyses import publish_analysis
from raf_spark.warehouse.opening import open_warehouse
from raf_spark.warehouse.runs import latest_run, published_runs
from raf_spark.warehouse.staging import scratch
from raf_spark.warehouse.summaries import read_summaries, year_summaries


def sweep(
    spark: SparkSession,
    /,
    *,
    output: str | Path | None = None,
    progress: bool = False,
    **options: Unpack[SweepKeywords],
) -> SweepSummary:
    """List the diagnoses that CMS must still be sent, or told to delete, for a year's published final run.

    CMS's files are stored as deliveries, so each need be given only once. The list is stored with the run, for
    `read_table` and `write_report`.

    Args:
        spark: The session to use.
        output: Also write the list to this Excel workbook.
        progress: Show each step on standard error.
        **options: `warehouse` is required, and so is `mao004` unless the year's are stored.

    Returns:
        What `raf sweep --json` prints.

    Raises:
        InputError: The warehouse has no such run or no MAO-004, or a report cannot be read.

    Example:
        >>> summary = raf_spark.sweep(spark, warehouse="./warehouse", mao004="plan/cms/mao004", as_of="2026-12-01")
        >>> [total["action"] for total in summary["actions"]][:3]
        ['delete', 'submit', 'correct']
    """
    settings = Settings.for_task("sweep", options)
    workbook = workbook_path(output) if output else None
    steps = Progress(shown=progress)
    with redact_errors(settings.verbose), _open_year(spark, settings, "mao004", steps) as opened:
        position = opened.position
        payment_year = opened.run.record.payment_year
        dates = SweepDates(settings.as_of or date.today(), position.run.year.run.deadline, opened.is_closed)
        sources = RateSources(opened.mmr, last_forecast_rates(opened.run.warehouse, payment_year))
        with steps.step("value", "Valuing each diagnosis"):
            rows, warnings = build_sweep(position, opened.reports.files_of("mao004"), sources, dates)
            lists = {table: position.materialize(each, table.name) for table, each in ranked_tables(rows).items()}
            actions, contracts = action_totals(rows)

        listed = [total for total in actions if total["action"] in LISTED_ACTIONS]
        summary = SweepSummary(
            run_id=opened.run.record.run_id,
            tables=[table.name for table in lists],
            warnings=[*position.cms.warnings, *warnings, *_sweep_warnings(dates, actions)],
            as_of=dates.today.isoformat(),
            deadline=dates.deadline.isoformat() if dates.deadline else None,
            days_to_deadline=dates.days_left,
            dollars=sum_of_known([total["dollars"] for total in listed]),
            part_d_dollars=sum_of_known([total["part_d_dollars"] for total in listed]),
            actions=actions,
            contracts=contracts,
            outside_hccs=position.count_outside(),
            files=describe_files(opened.reports.files),
        )
        with steps.step("save", "Publishing"):
            publish_analysis(opened.run.warehouse, opened.run.record, "sweep", lists, summary)
            if workbook:
                write_sweep(workbook, summary, payment_year, lists)
    return summary


def accrual(
    spark: SparkSession,
    /,
    *,
    output: str | Path | None = None,
    progress: bool = False,
    **options: Unpack[AccrualKeywords],
) -> AccrualSummary:
    """Compute what CMS still owes for the months on its MMRs, in steps from what it has paid.

    CMS's files are stored as deliveries, so each need be given only once. Every accrual is kept, and the next one
    rolls it forward.

    Args:
        spark: The session to use.
        output: Also write the accrual to this Excel workbook.
        progress: Show each step on standard error.
        **options: `warehouse` is required, and so is `mmr` unless the year's are stored.

    Returns:
        What `raf accrual --json` prints.

    Raises:
        InputError: The warehouse has no such run or no MMR, or a report cannot be read.

    Example:
        >>> part_c = raf_spark.accrual(spark, warehouse="./warehouse", mmr="plan/cms/mmr")["part_c"]
        >>> part_c["accrual"] == round(part_c["expected"] - part_c["paid"], 2)
        True
    """
    settings = Settings.for_task("accrual", options)
    workbook = workbook_path(output) if output else None
    steps = Progress(shown=progress)
    with redact_errors(settings.verbose), _open_year(spark, settings, "mmr", steps) as opened:
        with steps.step("value", "Pricing each month"):
            summary, rows = _accrual(opened, settings)
        with steps.step("save", "Publishing"):
            frames = {tables.ACCRUAL_MONTHS: _accrual_months(spark, rows)}
            publish_analysis(opened.run.warehouse, opened.run.record, "accrual", frames, summary)
    if workbook:
        write_accrual(workbook, summary, opened.run.record.payment_year)
    return summary


@dataclass(frozen=True)
class OpenedYear:
    """A final run beside CMS's stored reports. `mmr` has the net months with their rates, if there is an MMR."""

    run: StoredRun
    reports: CmsReports
    position: Position
    mmr: DataFrame | None
    is_closed: bool


@contextmanager
def _open_year(spark: SparkSession, settings: Settings, required: str, steps: Progress) -> Iterator[OpenedYear]:
    warehouse = open_warehouse(spark, settings.location)
    run = StoredRun(warehouse, latest_run(published_runs(warehouse, settings.payment_year, "final")))
    year = PaymentYear(**run.record.settings)
    with scratch(warehouse, run.record.run_id) as materialize:
        with steps.step("read", "Reading CMS's files"):
            part_c = PartC(**run.record.settings)
            store_reports(warehouse, part_c, settings, materialize)
            reports = stored_reports(warehouse, CMS_REPORT_TABLES, part_c, settings, materialize)
            _require(required, reports.rows, run.record.payment_year)
            enrollment = run.enrollment()
            periods = materialize(member_periods(enrollment, year), "periods")
            cms = link_cms_files(reports, run, periods, settings, materialize)
        with steps.step("compare", "Comparing them with the run"):
            results = (run.result(tables.DIAGNOSES), run.result(tables.MEMBER_HCCS), run.scores())
            position = Position.of(FinalRun(year, run.claims(), enrollment, periods, *results), cms, materialize)
        mmr = None if cms.months is None else mmr_rates(cms.months, settings)
        last_report = last_report_day(reports.files_of("mao004"))
        yield OpenedYear(run, reports, position, mmr, is_past_deadline(year.run.deadline, settings.as_of, last_report))


def _require(report: str, stored: Collection[str], payment_year: int) -> None:
    if report not in stored:
        raise InputError(f"Give --{report}: the warehouse stores no such report for payment year {payment_year}.")


def _sweep_warnings(dates: SweepDates, actions: Sequence[ActionTotal]) -> list[str]:
    warnings = []
    if dates.deadline is None:
        warnings.append("The final deadline is not known. Give it to `raf run` in the `deadlines` setting.")
    elif dates.is_closed:
        warnings.append(f"The deadline of {dates.deadline} has passed, so only deletes are listed.")
    elif dates.today > dates.deadline:
        warnings.append(
            f"The deadline of {dates.deadline} has passed, so what you submit or correct now earns nothing. Those rows "
            "are listed only because no MAO-004 is later than that day. Give --as-of to leave them out."
        )
    if unpriced := sum(total["unpriced"] for total in actions):
        warnings.append(
            f"Totals leave out {pluralize(unpriced, 'row')} with no Part C dollars, for want of a score or a rate. An "
            "MMR or `raf forecast` gives rates."
        )
    return warnings


def _accrual(opened: OpenedYear, settings: Settings) -> tuple[AccrualSummary, list[AccrualRow]]:
    run = opened.run
    position = opened.position
    assert opened.mmr is not None
    forecast = cast(ForecastSummary | None, read_summaries(run.warehouse, run.record).get("forecast"))
    chosen = choose_terms(position, forecast, opened.is_closed, settings)
    sums = sum_months(priced_months(position, opened.mmr))
    rows = accrual_rows(sums, chosen.terms)
    outside = position.count_outside()
    kept, warnings = describe_months(sums, outside)

    paid_for = opened.mmr.where(~F.col("withdrawn")).select("contract_id", "member_id").distinct()
    paid_for = position.materialize(paid_for, "paid_members")
    members = {row["contract_id"]: row["count"] for row in paid_for.groupBy("contract_id").count().collect()}
    contract_ids = dict.fromkeys(row.sums.contract_id for row in rows)
    months = by_month(rows)
    files_through = str(last_report_day([*opened.reports.files_of("mmr"), *opened.reports.files_of("mao004")]))
    earlier = cast(list[AccrualSummary], year_summaries(run.warehouse, run.record.payment_year, "accrual"))
    summary: AccrualSummary = {
        **total_of(rows),
        "run_id": run.record.run_id,
        "tables": [tables.ACCRUAL_MONTHS.name],
        "warnings": [*position.cms.warnings, *chosen.warnings, *warnings],
        "members": paid_for.select("member_id").distinct().count(),
        "files_through": files_through,
        "acceptance_rate": chosen.acceptance_rate,
        "contracts": [
            {
                "contract_id": contract_id,
                "members": members.get(contract_id, 0),
                **total_of([row for row in rows if row.sums.contract_id == contract_id]),
            }
            for contract_id in contract_ids
        ],
        "months": months,
        "roll_forward": roll_forward(months, files_through, earlier),
        "outside_hccs": outside,
        "kept_from_outside": kept,
        "assumptions": chosen.assumptions,
        "files": describe_files(opened.reports.files),
    }
    return summary, rows


def _accrual_months(spark: SparkSession, rows: Sequence[AccrualRow]) -> DataFrame:
    values = [
        (
            *(sums.part, sums.contract_id, sums.month, sums.member_months, sums.unpriced_months),
            *(amounts[name] for name in ACCRUAL_LINES),
        )
        for sums, amounts in rows
    ]
    return small_frame(spark, values, tables.ACCRUAL_MONTHS.own_schema)
