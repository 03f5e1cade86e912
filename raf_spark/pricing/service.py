"""Read the rates of a payment year's last forecast from the warehouse."""

from typing import cast

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.pricing.monthly_rates import forecast_rates
from raf_spark.tables.summaries import ForecastSummary
from raf_spark.warehouse.store import Warehouse
from raf_spark.warehouse.summaries import year_summaries


def last_forecast_rates(warehouse: Warehouse, payment_year: int) -> DataFrame | None:
    """Return the rates of the year's last forecast, even if its run has been replaced. A new run changes no rate."""
    summaries = year_summaries(warehouse, payment_year, "forecast")
    stored = warehouse.count_rows(tables.MEMBER_REVENUE, "run_id") if summaries else {}
    for summary in reversed(summaries):
        if summary["run_id"] in stored:
            revenue = warehouse.read(tables.MEMBER_REVENUE).where(F.col("run_id") == summary["run_id"])
            return forecast_rates(revenue, cast(ForecastSummary, summary))
    return None
