"""List a warehouse's deliveries, and take one back."""

from pathlib import Path

from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.runtime.failures import explained
from raf_spark.warehouse.ledger import WITHDRAWN, record_events
from raf_spark.warehouse.listing import DeliverySummary, list_deliveries
from raf_spark.warehouse.opening import open_warehouse


def deliveries(spark: SparkSession, warehouse: str | Path) -> list[DeliverySummary]:
    """Those that are stored or were withdrawn, oldest first."""
    with explained(verbose=False):
        return list_deliveries(open_warehouse(spark, str(warehouse)))


def withdraw(spark: SparkSession, warehouse: str | Path, delivery_id: str) -> DeliverySummary:
    """Keep a delivery out of every later run. What is published stays as it is until then."""
    store = open_warehouse(spark, str(warehouse))
    with explained(verbose=False), store.locks.at_work():
        known = {summary["delivery_id"]: summary for summary in list_deliveries(store)}
        if delivery_id not in known:
            raise InputError(f"{store.location} has no such delivery. `raf deliveries` lists their ids.")
        if not known[delivery_id]["withdrawn"]:
            record_events(store, [(delivery_id, WITHDRAWN, None)])
        return {**known[delivery_id], "withdrawn": True}
