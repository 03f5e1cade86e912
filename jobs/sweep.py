"""List the diagnoses that CMS must still be sent, or told to delete.

It takes the settings of `raf sweep`, and prints the summary as JSON.
"""

from pyspark.sql import SparkSession

import raf_spark
from raf_spark.cli.running import run_job
from raf_spark.settings import Settings
from raf_spark.tables.settlement import SweepSummary


def sweep_job(spark: SparkSession, settings: Settings) -> SweepSummary:
    # This stores CMS's new reports, sets the final run beside them, and publishes the table sweep.
    return raf_spark.sweep(spark, progress=True, **settings.stated)


if __name__ == "__main__":
    run_job("sweep", sweep_job)
