"""List a warehouse's runs, gate results and deliveries, withdraw a delivery, and verify the stored rows."""

from pathlib import Path

from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.runtime.failures import redact_errors
from raf_spark.tables.run_record import GateResult, RunRecord
from raf_spark.warehouse.integrity import Verification, verify_warehouse
from raf_spark.warehouse.ledger import DeliverySummary, list_deliveries, record_events
from raf_spark.warehouse.opening import open_warehouse
from raf_spark.warehouse.reports import WITHDRAWN
from raf_spark.warehouse.runs import RunSelector, numbered_runs


def runs(
    spark: SparkSession,
    warehouse: str | Path,
    payment_year: int | None = None,
    model_run: str | None = None,
    benefit_year: int | None = None,
) -> list[RunRecord]:
    """List a warehouse's runs, whether they were published or failed.

    Args:
        spark: The session to use.
        warehouse: A folder, an object-store URI or `catalog.schema`.
        payment_year: Only this payment year.
        model_run: Only this model run: `initial`, `midyear` or `final`.
        benefit_year: Only this ACA benefit year.

    Returns:
        The record of each run, oldest first.

    Raises:
        InputError: The warehouse has no such run.

    Example:
        >>> [run.model_run for run in raf_spark.runs(spark, "./warehouse")]
        ['final', 'initial']
    """
    selector = RunSelector(payment_year, model_run, benefit_year)
    with redact_errors(verbose=False):
        return list(numbered_runs(open_warehouse(spark, str(warehouse)), selector).values())


def gates(
    spark: SparkSession,
    warehouse: str | Path,
    payment_year: int | None = None,
    model_run: str | None = None,
    benefit_year: int | None = None,
) -> list[GateResult]:
    """Return the results of the last run's quality gates.

    Args:
        spark: The session to use.
        warehouse: A folder, an object-store URI or `catalog.schema`.
        payment_year: Only this payment year.
        model_run: Only this model run: `initial`, `midyear` or `final`.
        benefit_year: Only this ACA benefit year.

    Returns:
        Each expectation that was checked, with its `gate`, `level`, `passed`, `finding` and `description`.

    Raises:
        InputError: The warehouse has no such run.

    Example:
        >>> results = raf_spark.gates(spark, "./warehouse")
        >>> [result["description"] for result in results if result["level"] == "fail" and not result["passed"]]
        []
    """
    return runs(spark, warehouse, payment_year, model_run, benefit_year)[-1].gates


def deliveries(spark: SparkSession, warehouse: str | Path) -> list[DeliverySummary]:
    """List the deliveries that a warehouse holds, including withdrawn ones.

    Args:
        spark: The session to use.
        warehouse: A folder, an object-store URI or `catalog.schema`.

    Returns:
        What `raf deliveries --json` prints, oldest first.

    Raises:
        InputError: The warehouse holds no runs.

    Example:
        >>> raf_spark.deliveries(spark, "./warehouse")[-1]["withdrawn"]
        False
    """
    with redact_errors(verbose=False):
        return list_deliveries(open_warehouse(spark, str(warehouse)))


def withdraw(spark: SparkSession, warehouse: str | Path, delivery_id: str) -> DeliverySummary:
    """Exclude a delivery from all later runs and analyses.

    Published results do not change until the next run.

    Args:
        spark: The session to use.
        warehouse: A folder, an object-store URI or `catalog.schema`.
        delivery_id: An id from `deliveries`.

    Returns:
        The delivery, as `deliveries` now lists it.

    Raises:
        InputError: No delivery has that id.

    Example:
        >>> last = raf_spark.deliveries(spark, "./warehouse")[-1]
        >>> raf_spark.withdraw(spark, "./warehouse", last["delivery_id"])["withdrawn"]
        True
    """
    store = open_warehouse(spark, str(warehouse))
    with redact_errors(verbose=False), store.locks.shared(), store.locks.publishing():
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
        warehouse: A folder, an object-store URI or `catalog.schema`.

    Returns:
        The runs that were checked, and each problem with its fix. The warehouse is whole if there are no problems.

    Raises:
        InputError: The warehouse holds no runs.

    Example:
        >>> raf_spark.verify(spark, "./warehouse")["problems"]
        []
    """
    with redact_errors(verbose=False):
        return verify_warehouse(open_warehouse(spark, str(warehouse)))
