"""Stage 2: decide which diagnoses CMS accepts, and in which months each member is enrolled.

It takes the flags of `raf run`.
"""

from raf_spark.cli.running import run_stage_job
from raf_spark.membership.periods import member_periods
from raf_spark.pipeline.run import MedicareRun, filter_claims, gate_filtered, write_filtered


def filter_job(run: MedicareRun) -> None:
    # Read
    enrollment = run.enrollment
    claim_records = run.claim_records

    # Transform
    periods = run.staging.materialize(member_periods(enrollment, run.year), "periods")
    diagnoses, lines = filter_claims(run, claim_records, periods)

    # Write. Only this run can see these rows until it is published.
    written = write_filtered(run, diagnoses, lines, periods)

    # Gate
    gate_filtered(run, written, periods)


if __name__ == "__main__":
    run_stage_job("filter", filter_job)
