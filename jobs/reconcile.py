"""Tie the published run out to CMS's MMR, MOR and MAO-004.

It takes the settings of `raf reconcile`, and prints the summary as JSON.
"""

from pyspark.sql import SparkSession

import raf_spark
from raf_spark.cli.running import run_job
from raf_spark.settings import Settings
from raf_spark.tables.summaries import ReconciliationSummary


def reconcile_job(spark: SparkSession, settings: Settings) -> ReconciliationSummary:
    # This reads the run and CMS's reports, and publishes the differences between them.
    return raf_spark.reconcile(spark, progress=True, **settings.stated)


if __name__ == "__main__":
    run_job("reconcile", reconcile_job)
