"""Stage 4: compute each member's risk scores.

It takes the flags of `raf run`.
"""

from raf_spark import tables
from raf_spark.cli.running import run_stage_job
from raf_spark.pipeline.run import MedicareRun, gate_scores
from raf_spark.scoring.payment import period_scores, score_members


def score_job(run: MedicareRun) -> None:
    # Read
    hccs = run.results.read(tables.MEMBER_HCCS)
    periods = run.staging.read("periods")

    # Transform and write: each model's scores, and then their blend.
    scores = run.results.write(tables.MEMBER_SCORES, score_members(hccs, periods, run.year))
    totals = run.results.write(tables.SCORE_HISTORY, period_scores(scores, periods, run.year))

    # Gate
    gate_scores(run, hccs, scores, totals)


if __name__ == "__main__":
    run_stage_job("score", score_job)
