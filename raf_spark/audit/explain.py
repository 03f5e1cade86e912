"""One member's audit trail, through Spark."""

from pyspark.sql import SparkSession

from raf_spark.audit.tracing import rules_of, trace
from raf_spark.audit.trail import Trail
from raf_spark.pipeline.published import StoredRun
from raf_spark.warehouse.runs import published_runs
from raf_spark.warehouse.store import Warehouse


def explain(
    spark: SparkSession, warehouse: str, member_id: str, payment_year: int | None = None, model_run: str | None = None
) -> Trail:
    """The member in the last published run, or in that of the year and model run given."""
    store = Warehouse(spark, str(warehouse))
    record = published_runs(store, payment_year, model_run)[-1]
    return trace(StoredRun(store, record), member_id, rules_of(record))
