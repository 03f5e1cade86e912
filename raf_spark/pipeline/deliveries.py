"""List a warehouse's deliveries, and take one back."""

from pathlib import Path

from pyspark.sql import SparkSession
from typing_extensions import TypedDict

from raf_spark.errors import InputError
from raf_spark.runtime.failures import explained
from raf_spark.settings import EnrollmentMode
from raf_spark.tables.run_record import INPUT_NAMES, stamp_of
from raf_spark.warehouse.ledger import WITHDRAWN, Ledger, record_events
from raf_spark.warehouse.parts import parts_of
from raf_spark.warehouse.runs import start_of
from raf_spark.warehouse.store import Warehouse


class DeliverySummary(TypedDict):
    """`runs` were published with it, and `current_runs` are those of them that nothing has replaced."""

    delivery_id: str
    loaded_at: str
    files: list[str]
    rows: int
    claim_lines: int
    spans: int
    enrollment_mode: EnrollmentMode | None
    withdrawn: bool
    runs: list[str]
    current_runs: list[str]


def deliveries(spark: SparkSession, warehouse: str | Path) -> list[DeliverySummary]:
    """Those that are stored or were withdrawn, oldest first."""
    with explained(verbose=False):
        return _summaries(Ledger.read_existing(Warehouse(spark, str(warehouse))))


def withdraw(spark: SparkSession, warehouse: str | Path, delivery_id: str) -> DeliverySummary:
    """Keep a delivery out of every later run. What is published stays as it is until then."""
    store = Warehouse(spark, str(warehouse))
    with explained(verbose=False), store.locks.at_work():
        known = {summary["delivery_id"]: summary for summary in _summaries(Ledger.read_existing(store))}
        if delivery_id not in known:
            raise InputError(f"{store.location} has no such delivery. `raf deliveries` lists their ids.")
        if not known[delivery_id]["withdrawn"]:
            record_events(store, [(delivery_id, WITHDRAWN, None)])
        return {**known[delivery_id], "withdrawn": True}


def _summaries(ledger: Ledger) -> list[DeliverySummary]:
    listed = {delivery_id for delivery_id, _ in ledger.stored} | ledger.withdrawn
    return [_summary(ledger, delivery_id) for delivery_id in sorted(listed, key=stamp_of)]


def _summary(ledger: Ledger, delivery_id: str) -> DeliverySummary:
    delivery = ledger.described[delivery_id]
    runs = [run for run in ledger.published if delivery_id in run.deliveries]
    # In format 1, what a run counted as new was its own delivery.
    counts = runs[0].counts
    rows = delivery.get(
        "rows", {"claims": counts["claims"]["new_read"], "enrollment": counts["enrollment"]["new_read"]}
    )
    modes = [part.mode for part in parts_of({delivery_id: delivery}, "enrollment")]
    return DeliverySummary(
        delivery_id=delivery_id,
        loaded_at=start_of(delivery_id).isoformat(timespec="seconds"),
        files=[path for name in INPUT_NAMES for path in delivery["files"].get(name, ())],
        rows=sum(rows.values()),
        claim_lines=rows["claims"],
        spans=rows["enrollment"],
        enrollment_mode=modes[0] if modes else None,
        withdrawn=delivery_id in ledger.withdrawn,
        runs=[run.run_id for run in runs],
        current_runs=[run.run_id for run in runs if run is ledger.current_run(run.prefix)],
    )
