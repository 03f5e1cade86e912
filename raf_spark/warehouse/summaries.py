"""What each forecast, reconciliation and set of transfers printed. It is written last, and so publishes them."""

import json
from dataclasses import dataclass

from pydantic import TypeAdapter

from raf_spark import tables
from raf_spark.errors import InputError
from raf_spark.tables.expected import PastForecast
from raf_spark.tables.run_record import RunHeader, RunRecord
from raf_spark.tables.summaries import Summary
from raf_spark.tables.table import Table, Values
from raf_spark.warehouse.access import Readable, Transaction, Writable
from raf_spark.warehouse.clock import timestamp
from raf_spark.warehouse.runs import furthest, read_headers


@dataclass(frozen=True)
class Analysis:
    """Where one analysis has its tables. In formats 1 and 2 it has no id, no counts, and no copy of its own."""

    command: str
    analysis_id: str | None
    tables: list[str]
    stored_rows: dict[str, int]


def save_summary(
    warehouse: Writable, run: RunHeader, analysis: Analysis, summary: Summary, transaction: Transaction | None
) -> bool:
    """Add an analysis's row. Return False if the transaction was skipped."""
    counts = json.dumps(analysis.stored_rows)
    row = (run.run_id, analysis.command, timestamp(), json.dumps(summary), analysis.analysis_id, counts)
    return warehouse.append(tables.SUMMARIES, [row], analysis.analysis_id or run.run_id, transaction)


def read_analyses(warehouse: Readable, run: RunHeader) -> list[Analysis]:
    """Return the latest analysis of the run by each command."""
    latest = {row["command"]: row for row in _oldest_first(warehouse, run_id=run.run_id)}
    return [
        Analysis(
            command,
            row.get("analysis_id"),
            json.loads(row["summary"])["tables"],
            json.loads(row.get("stored_rows") or "{}"),
        )
        for command, row in latest.items()
    ]


def analysis_ids(warehouse: Readable, run: RunHeader, command: str) -> list[str]:
    """Return the ids of one command's analyses of the run, oldest first."""
    rows = _oldest_first(warehouse, run_id=run.run_id, command=command)
    return [row["analysis_id"] for row in rows if row.get("analysis_id")]


def read_summaries(warehouse: Readable, run: RunRecord) -> dict[str, Summary]:
    """Each command's last word on this run."""
    return {row["command"]: json.loads(row["summary"]) for row in _oldest_first(warehouse, run_id=run.run_id)}


def read_forecasts(warehouse: Readable) -> list[PastForecast]:
    """Every forecast, oldest first, even of runs that have since been replaced."""
    if not (rows := _oldest_first(warehouse, command="forecast")):
        return []
    runs = {run.run_id: run for run in read_headers(warehouse)}
    return TypeAdapter(list[PastForecast]).validate_python([_headlines(row, runs[row["run_id"]]) for row in rows])


def analyses_with(warehouse: Readable, runs: list[RunRecord], table: Table) -> list[tuple[RunRecord, Analysis]]:
    """Return the runs whose latest analyses have the table, each with that analysis.

    A list of gaps comes from each year's most advanced run alone.
    """
    analysed = [(run, each) for run in runs for each in read_analyses(warehouse, run) if table.name in each.tables]
    if not analysed:
        raise InputError(
            f"{warehouse.location} has no {table.name} for its current results. docs/reference/tables.md names the "
            "command that writes it; use that again after each run."
            + (" This one needs `raf forecast --attribution`." if table == tables.PROVIDER_SCORES else "")
        )
    if table in tables.GAP_LISTS:
        years = {run.payment_year for run, _ in analysed}
        latest = {furthest([run for run, _ in analysed if run.payment_year == year]).run_id for year in years}
        return [(run, each) for run, each in analysed if run.run_id in latest]
    return analysed


def _oldest_first(warehouse: Readable, **equal_to: str) -> list[Values]:
    among = {name: [value] for name, value in equal_to.items()}
    return sorted(warehouse.collect(tables.SUMMARIES, (), **among), key=lambda row: row["recorded_at"])


def _headlines(row: Values, run: RunHeader) -> Values:
    summary = json.loads(row["summary"])
    # The first release's forecasts have none.
    expected = summary.get("expected", {})
    return {
        "run_id": run.run_id,
        "payment_year": run.payment_year,
        "model_run": run.model_run,
        "recorded_at": row["recorded_at"],
        "data_through": summary["data_through"],
        "enrollment_through": expected.get("enrollment_through"),
        "as_scored": summary["current"]["revenue"],
        "member_months": expected.get("member_months"),
        "expected": expected.get("revenue"),
        "low": expected.get("low"),
        "high": expected.get("high"),
    }
