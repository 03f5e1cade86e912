"""What forecasts and reconciliations store about a published run: tables, and a summary that is written last."""

import json
from collections.abc import Mapping
from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.errors import InputError
from raf_spark.runtime.frames import small_frame
from raf_spark.runtime.parallel import together
from raf_spark.runtime.records import as_record
from raf_spark.tables.expected import PastForecast
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.summaries import Summary
from raf_spark.tables.table import Table
from raf_spark.warehouse.results import replace_partition
from raf_spark.warehouse.runs import read_runs, timestamp
from raf_spark.warehouse.store import Warehouse

# Where a forecast's summary has each figure of `forecasts`.
HEADLINES = {
    "data_through": "data_through",
    "enrollment_through": "expected.enrollment_through",
    "as_scored": "current.revenue",
    "member_months": "expected.member_months",
    "expected": "expected.revenue",
    "low": "expected.low",
    "high": "expected.high",
}


def save_summary(warehouse: Warehouse, run: RunRecord, command: str, summary: Summary) -> None:
    row = (run.run_id, command, timestamp(), json.dumps(summary))
    warehouse.write(tables.SUMMARIES, small_frame(warehouse.spark, [row], tables.SUMMARIES.schema), run.run_id)


def read_summaries(warehouse: Warehouse, run: RunRecord) -> dict[str, Summary]:
    """Each command's last word on this run."""
    if not warehouse.exists(tables.SUMMARIES):
        return {}
    rows = warehouse.read(tables.SUMMARIES).where(F.col("run_id") == run.run_id).collect()
    rows.sort(key=lambda row: row["recorded_at"])
    return {row["command"]: json.loads(row["summary"]) for row in rows}


def read_forecasts(warehouse: Warehouse) -> list[PastForecast]:
    """Every forecast, oldest first, even of runs that have since been replaced."""
    if not warehouse.exists(tables.SUMMARIES):
        return []
    runs = {run.run_id: run for run in read_runs(warehouse)}
    summaries = warehouse.read(tables.SUMMARIES).where(F.col("command") == "forecast")
    headlines = (F.get_json_object("summary", f"$.{path}").alias(name) for name, path in HEADLINES.items())
    rows = summaries.select("run_id", "recorded_at", *headlines).orderBy("recorded_at").collect()
    forecasts = []
    for row in rows:
        run = runs[row["run_id"]]
        about_run = {"payment_year": run.payment_year, "model_run": run.model_run}
        forecasts.append(as_record(row.asDict() | about_run, PastForecast))
    return forecasts


def read_analysis(warehouse: Warehouse, runs: list[RunRecord], table: Table) -> DataFrame:
    """The rows of those runs that have them. What was worked out for a run since replaced is never given."""
    analysed = [run for run in runs if _has_table(warehouse, run, table)]
    if not analysed:
        raise InputError(
            f"{warehouse.location} has no {table.name} for its current results. docs/reference/tables.md names the "
            "command that writes it; use that again after each `raf run`."
        )
    predicates = (f"({run.predicate} and run_id = '{run.run_id}')" for run in analysed)
    return warehouse.read(table).where(" or ".join(predicates))


def _has_table(warehouse: Warehouse, run: RunRecord, table: Table) -> bool:
    return any(table.name in summary["tables"] for summary in read_summaries(warehouse, run).values())


def save_tables(warehouse: Warehouse, run: RunRecord, frames: Mapping[Table, DataFrame]) -> None:
    together(*(partial(replace_partition, warehouse, run, table, rows) for table, rows in frames.items()))
