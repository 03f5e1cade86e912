"""Stage 5: make the run's results visible in the warehouse's tables.

It takes the flags of `raf run`.
"""

from raf_spark import tables
from raf_spark.cli.running import run_stage_job
from raf_spark.pipeline.run import MedicareRun, publish_results
from raf_spark.scoring.payment import spread_over_months


def publish_job(run: MedicareRun) -> None:
    # Read
    totals = run.results.read(tables.SCORE_HISTORY)

    # Transform
    months = spread_over_months(totals, run.record.payment_year)

    # Write every result table, and last the run's row in `runs`.
    publish_results(run, months)


if __name__ == "__main__":
    run_stage_job("publish", publish_job)
