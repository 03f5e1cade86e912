"""The stored summaries of analyses, and the log tables that are derived from summaries and runs."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

from pydantic import TypeAdapter

from raf_spark import tables
from raf_spark.errors import InputError
from raf_spark.tables.run_record import RunHeader, RunRecord
from raf_spark.tables.summaries import PastForecast, Summary
from raf_spark.tables.table import Table, Values, in_cents
from raf_spark.warehouse.access import Readable, Transaction, Writable, timestamp
from raf_spark.warehouse.runs import (
    RunSelector,
    all_runs,
    exported_runs,
    load_runs,
    most_advanced,
    read_headers,
    runs_with,
)

# What each forecast, reconciliation and set of transfers printed. It is written last, and so publishes them.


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
    """Return each command's latest summary for this run."""
    return {row["command"]: json.loads(row["summary"]) for row in _oldest_first(warehouse, run_id=run.run_id)}


def read_forecasts(warehouse: Readable) -> list[PastForecast]:
    """Return every forecast, oldest first, even of runs that have since been replaced."""
    if not (rows := _oldest_first(warehouse, command="forecast")):
        return []
    runs = {run.run_id: run for run in read_headers(warehouse)}
    return TypeAdapter(list[PastForecast]).validate_python([_headlines(row, runs[row["run_id"]]) for row in rows])


def year_summaries(warehouse: Readable, payment_year: int, command: str) -> list[Summary]:
    """Return every summary of one command for a payment year, oldest first, even of runs that have been replaced."""
    rows = _oldest_first(warehouse, command=command)
    return [json.loads(row["summary"]) for row in rows if row["run_id"].startswith(f"{payment_year}_")]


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
        latest = {run.run_id for run in most_advanced([run for run, _ in analysed])}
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


# The tables that are not stored, but read out of `runs` and `summaries`.


def derived_rows(warehouse: Readable, table: Table) -> list[list[object]] | None:
    """Return the rows of a derived log, or None for a log that is stored as a table."""
    runs = all_runs(warehouse)
    rows: list[Mapping[str, object]]
    if table == tables.RUNS:
        rows = [*exported_runs(warehouse)]
    elif table == tables.GATE_RESULTS:
        rows = [{**vars(run), **result} for run in load_runs(warehouse, runs) for result in run.gates]
    elif table == tables.FORECASTS:
        rows = [{name: in_cents(value) for name, value in past.items()} for past in read_forecasts(warehouse)]
    elif not warehouse.exists(table):
        raise InputError(f"{warehouse.location} has no {table.name}: no run has failed a gate.")
    else:
        return None
    return [[row[name] for name in table.names] for row in rows]


def export_warnings(warehouse: Readable, table: Table, asked: RunSelector) -> list[str]:
    """Say which model runs an export holds, if the warehouse has several for one year."""

    if table.input or table in (*tables.LOGS, tables.CURRENT_MEMBER_MONTHS) or asked.model_run:
        return []
    published = runs_with(warehouse, table, asked)
    exported = [run for run, _ in analyses_with(warehouse, published, table)] if table in tables.ANALYSES else published
    names = ", ".join(f"{run.payment_year} {run.model_run}" for run in exported)
    if len({run.payment_year for run in exported}) < len(exported):
        return [f"The file has several model runs of one year ({names}). Do not add them up: --model-run chooses one."]
    if table in tables.GAP_LISTS and len(exported) < len(published):
        return [f"The file has {names} alone. --model-run chooses another run that has a forecast."]
    return []
