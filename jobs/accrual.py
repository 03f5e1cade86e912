"""Compute what CMS still owes for the year, and roll the last accrual forward.

It takes the settings of `raf accrual`, and prints the summary as JSON.
"""

from pyspark.sql import SparkSession

import raf_spark
from raf_spark.cli.running import run_job
from raf_spark.settings import Settings
from raf_spark.tables.settlement import AccrualSummary


def accrual_job(spark: SparkSession, settings: Settings) -> AccrualSummary:
    # This stores CMS's new reports, prices the MMRs' months, and publishes the table accrual_months.
    return raf_spark.accrual(spark, progress=True, **settings.stated)


if __name__ == "__main__":
    run_job("accrual", accrual_job)
