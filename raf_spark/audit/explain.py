"""One member's audit trail, through Spark."""

from pyspark.sql import SparkSession

from raf_spark.audit.aca_trail import AcaTrail
from raf_spark.audit.tracer import Tracer
from raf_spark.audit.trail import Trail
from raf_spark.pipeline.published import StoredRun
from raf_spark.warehouse.opening import open_warehouse
from raf_spark.warehouse.runs import Asked, runs_of_either_line


def explain(
    spark: SparkSession,
    warehouse: str,
    member_id: str,
    payment_year: int | None = None,
    model_run: str | None = None,
    benefit_year: int | None = None,
) -> Trail | AcaTrail:
    """The member in the last published run, or in that of the year and model run given.

    An ACA member's trail has other keys, of which `benefit_year` is one.
    """
    store = open_warehouse(spark, str(warehouse))
    records = runs_of_either_line(store, Asked(payment_year, model_run, benefit_year))
    return Tracer().trace([StoredRun(store, record) for record in records], member_id)
