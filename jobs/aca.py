"""Score an ACA benefit year, and compute its transfers.

It takes the settings of `raf aca run`, and those of `raf aca transfers` in --config. It prints the transfers as JSON.
"""

from pyspark.sql import SparkSession

import raf_spark
from raf_spark.cli.running import run_job
from raf_spark.settings import Settings
from raf_spark.tables.summaries import TransferSummary


def aca_job(spark: SparkSession, settings: Settings) -> TransferSummary:
    # The five stages, with their gates. This publishes aca_scores.
    raf_spark.run_aca(spark, progress=True, **settings.stated)

    # This reads those scores, and publishes aca_transfers.
    return raf_spark.aca_transfers(spark, progress=True, **settings.stated)


if __name__ == "__main__":
    run_job("aca run", aca_job)
