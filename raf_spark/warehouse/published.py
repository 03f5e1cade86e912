"""Read what runs have published."""

from typing import get_args

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.readers.canonical import readable, used_spans
from raf_spark.readers.linking import LINKED_CLAIMS, LINKED_SPANS, link_claims, link_spans
from raf_spark.runtime.frames import small_frame, union, with_absent
from raf_spark.scoring.classify import feeds_model
from raf_spark.settings import ModelRunName
from raf_spark.warehouse import deliveries
from raf_spark.warehouse.analyses import read_analysis
from raf_spark.warehouse.runs import RunRecord, current_runs, read_runs
from raf_spark.warehouse.store import Warehouse
from raf_spark.warehouse.tables import (
    ADDED_FLAGS,
    ALIASES,
    ANALYSES,
    FAILED_REJECTIONS,
    FHIR_RESOURCES,
    INPUTS,
    LINKS,
    RESULTS,
    SCORE_HISTORY,
    TABLES,
)

GATE_COLUMNS = {
    **dict.fromkeys(("gate", "table", "type", "column", "description", "level"), "string"),
    **{"passed": "boolean", "observed": "double", "finding": "string"},
}
# What the readers keep for their own rules is no part of an export.
ONLY_FOR_RULES = {*LINKED_CLAIMS, *LINKED_SPANS} - {"warning", "medicaid_flag", "esrd_flag", "msp_factor"}


def read_table(
    spark: SparkSession, warehouse: str, table: str, payment_year: int | None = None, model_run: str | None = None
) -> DataFrame:
    """A table as the last published runs left it, even if a later run was killed half way."""
    if table not in TABLES:
        raise InputError(f"There is no such table. Choose from {', '.join(TABLES)}.")
    store = Warehouse(spark, str(warehouse))
    if table in ("runs", "gate_results", FAILED_REJECTIONS):
        rows = _log(store, table, all_runs(store))
        for name, value in (("payment_year", payment_year), ("model_run", model_run)):
            rows = rows if value is None else rows.where(F.col(name) == value)
        return rows
    runs = published_runs(store, payment_year, model_run)
    if table in ANALYSES:
        return read_analysis(store, runs, table)
    if table in INPUTS:
        return _input_rows(store, runs, table)
    frames = (results(store, run, table) if table in RESULTS else hcc_claims(store, run) for run in runs)
    return union(frames, padded=True)


def all_runs(warehouse: Warehouse) -> list[RunRecord]:
    if not (runs := read_runs(warehouse)):
        raise InputError(f"{warehouse.location} holds no runs. Check --warehouse, or use `raf run` first.")
    return runs


def published_runs(warehouse: Warehouse, payment_year: int | None, model_run: str | None) -> list[RunRecord]:
    runs = all_runs(warehouse)
    if not (chosen := current_runs(runs, payment_year, model_run)):
        others = ", ".join(f"{run.payment_year} {run.model_run}" for run in current_runs(runs)) or "none"
        raise InputError(f"{warehouse.location} has no such published run. It has: {others}.")
    return chosen


def furthest_run(warehouse: Warehouse, payment_year: int | None, model_run: str | None) -> RunRecord:
    """Of the latest payment year, the final run if there is one, else the midyear or the initial."""
    order = get_args(ModelRunName)
    runs = published_runs(warehouse, payment_year, model_run)
    return max(runs, key=lambda run: (run.payment_year, order.index(run.model_run)))


def scores_by_period(warehouse: Warehouse, run: RunRecord) -> DataFrame:
    """What `member_months` holds, in a twelfth of the rows."""
    rows = warehouse.read(SCORE_HISTORY).where(F.col("run_id") == run.run_id)
    return rows.drop("payment_year", "model_run", "run_id")


def results(warehouse: Warehouse, run: RunRecord, table: str) -> DataFrame:
    # The recorded version would do, but for Delta's forgetting old versions while other years are written.
    overwrites = [v for v, run_id in warehouse.commits(table) if run_id.startswith(run.prefix) and run_id > run.run_id]
    rows = warehouse.read(table, min(overwrites) - 1 if overwrites else None).where(run.predicate)
    flags = ADDED_FLAGS.get(table, ())
    return with_absent(rows, dict.fromkeys(flags, "boolean")).fillna(False, list(flags)) if flags else rows


def delivered(warehouse: Warehouse, run: RunRecord, table: str) -> DataFrame:
    """The stored rows that stand for a run, with `delivery` numbering the deliveries in order."""
    held, rows = run.deliveries, warehouse.read(table)
    if table == ALIASES:
        return rows.where(F.col("delivery_id").isin(list(held)))
    input_name = "enrollment" if table == FHIR_RESOURCES else table
    if table == "enrollment" and "fhir" in deliveries.formats(held, table):
        # Each run makes FHIR's spans afresh.
        is_newest = F.col("delivery_id") == deliveries.in_order(held)[-1]
        rows = rows.where(is_newest | ~F.col("source_format").eqNullSafe("fhir"))
    return rows.where(deliveries.stands(held, input_name)).withColumn("delivery", deliveries.rank(held, input_name))


def inputs(warehouse: Warehouse, run: RunRecord, table: str) -> DataFrame:
    """The claims or enrollment that a run sees."""
    rows, newest = delivered(warehouse, run, table), deliveries.in_order(run.deliveries)[-1]
    if not run.deliveries[newest]["linked"]:
        return rows
    links = warehouse.read(LINKS).where(F.col("delivery_id") == newest)
    if table == "claims":
        return link_claims(rows, links)
    return link_spans(rows, links, deliveries.formats(run.deliveries, table))


def _input_rows(warehouse: Warehouse, runs: list[RunRecord], table: str) -> DataFrame:
    """Runs can share a delivery, whose rows must come once."""
    holders = {delivery: run.run_id for run in runs for delivery in run.deliveries}
    shares = ((run, [delivery for delivery, holder in holders.items() if holder == run.run_id]) for run in runs)
    frames = (inputs(warehouse, run, table).where(F.col("delivery_id").isin(own)) for run, own in shares if own)
    rows = union(frames, padded=True)
    usable = used_spans(rows) if table == "enrollment" else readable(rows)
    return usable.drop("delivery", *ONLY_FOR_RULES)


def hcc_claims(warehouse: Warehouse, run: RunRecord) -> DataFrame:
    """One row per member, model, HCC and diagnosis on a claim behind it."""
    hccs = results(warehouse, run, "member_hccs").select(
        *("member_id", "model", "hcc", "paid", "superseded_by", "provisional"),
        F.explode("diagnosis_codes").alias("diagnosis_code"),
    )
    counted = results(warehouse, run, "diagnoses").where(F.col("reason").isNull()).drop("reason")
    rows = hccs.join(counted, ["member_id", "diagnosis_code"], "inner").where(feeds_model())
    return rows.select(*(name for name in rows.columns if name != "provisional"), "provisional")


def _log(warehouse: Warehouse, table: str, runs: list[RunRecord]) -> DataFrame:
    if table != "gate_results":
        if not warehouse.exists(table):
            raise InputError(f"{warehouse.location} has no {table}: no run has failed a gate.")
        return warehouse.read(table)
    rows = [(r.run_id, r.payment_year, r.model_run, *map(result.get, GATE_COLUMNS)) for r in runs for result in r.gates]
    columns = ", ".join(f"`{name}` {kind}" for name, kind in GATE_COLUMNS.items())
    return small_frame(warehouse.spark, rows, f"run_id string, payment_year int, model_run string, {columns}")
