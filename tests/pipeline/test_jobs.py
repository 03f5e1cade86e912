"""How many Spark jobs a run takes. On a small plan, their number decides its time."""

import pytest

import raf_spark
from raf_spark.runtime.embedded import engine_restored
from raf_spark.runtime.engines import EMBEDDED
from raf_spark.synth.population import Population, write_population
from tests.engines import session_of

MAX_JOBS = 60


@pytest.mark.spark_only
def test_a_run_of_a_clean_parquet_plan_has_at_most_60_jobs(spark, users_settings, tmp_path):
    """The final run of 2027, with a deadline, applies every rule: to late records, and to unlinked chart reviews."""
    with engine_restored():
        write_population(session_of(EMBEDDED), str(tmp_path), Population(300, 2027))
    inputs = {name: tmp_path / name for name in ("claims", "enrollment")}
    deadlines = [{"payment_year": 2027, "model_run": "final", "date": "2026-12-31"}]

    # This counts every job, also those of shuffles, broadcasts and other threads.
    scheduler = spark.sparkContext._jsc.sc().dagScheduler()
    before = scheduler.numTotalJobs()
    run = raf_spark.run(spark, payment_year=2027, warehouse=tmp_path / "w", deadlines=deadlines, **inputs)
    assert 0 < scheduler.numTotalJobs() - before <= MAX_JOBS
    assert {"counts", "replaced", "voided", "after_deadline"} <= set(run.counts["verdicts"]["lines"])
