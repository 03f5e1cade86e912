"""List a warehouse's deliveries, take one back, and check that all its rows are there."""

from pathlib import Path

from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.runtime.failures import explained
from raf_spark.warehouse.ledger import WITHDRAWN, record_events
from raf_spark.warehouse.listing import DeliverySummary, list_deliveries
from raf_spark.warehouse.opening import open_warehouse
from raf_spark.warehouse.verify import Verification, verify_warehouse


def deliveries(spark: SparkSession, warehouse: str | Path) -> list[DeliverySummary]:
    """Those that are stored or were withdrawn, oldest first."""
    with explained(verbose=False):
        return list_deliveries(open_warehouse(spark, str(warehouse)))


def withdraw(spark: SparkSession, warehouse: str | Path, delivery_id: str) -> DeliverySummary:
    """Keep a delivery out of every later run. What is published stays as it is until then."""
    store = open_warehouse(spark, str(warehouse))
    with explained(verbose=False), store.locks.at_work(), store.locks.publishing():
        known = {summary["delivery_id"]: summary for summary in list_deliveries(store)}
        if delivery_id not in known:
            raise InputError(f"{store.location} has no such delivery. `raf deliveries` lists their ids.")
        if not known[delivery_id]["withdrawn"]:
            record_events(store, [(delivery_id, WITHDRAWN, None)])
        return {**known[delivery_id], "withdrawn": True}


def verify(spark: SparkSession, warehouse: str | Path) -> Verification:
    """Check that a warehouse holds the rows that its own record says it does. Nothing is changed.

    Args:
        spark: The session to use.
        warehouse: A folder, an object-store URI or ``catalog.schema``.

    Returns:
        The runs that were checked, and each problem with its fix. The warehouse is whole if there are no problems.

    Raises:
        InputError: The warehouse holds no runs.

    Example:
        >>> raf_spark.verify(spark, "./warehouse")["problems"]
        []
    """
    with explained(verbose=False):
        return verify_warehouse(open_warehouse(spark, str(warehouse)))
