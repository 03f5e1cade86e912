"""Stage 3: map the accepted diagnoses to HCCs.

It takes the flags of `raf run`.
"""

from raf_spark import tables
from raf_spark.cli.running import run_stage_job
from raf_spark.pipeline.run import MedicareRun, write_hccs
from raf_spark.scoring.classify import classify


def classify_job(run: MedicareRun) -> None:
    # Read
    diagnoses = run.results.read(tables.DIAGNOSES)
    periods = run.staging.read("periods")

    # Transform
    hccs = classify(diagnoses, periods, run.year)

    # Write. The next stage's gate checks the HCCs along with the scores.
    write_hccs(run, hccs, diagnoses, periods)


if __name__ == "__main__":
    run_stage_job("classify", classify_job)
