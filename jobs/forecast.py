"""Price the published run, forecast the year and value its gaps.

It takes the settings of `raf forecast`, and prints the summary as JSON.
"""

from pyspark.sql import SparkSession

import raf_spark
from raf_spark.cli.running import run_job
from raf_spark.settings import Settings
from raf_spark.tables.summaries import ForecastSummary


def forecast_job(spark: SparkSession, settings: Settings) -> ForecastSummary:
    # This reads the run and the rate book, and publishes member_revenue, expected_revenue and gaps.
    return raf_spark.forecast(spark, progress=True, **settings.stated)


if __name__ == "__main__":
    run_job("forecast", forecast_job)
