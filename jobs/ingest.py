"""Stage 1: store the claims and the enrollment as a delivery.

It takes the flags of `raf run`.
"""

from raf_spark.cli.running import run_stage_job
from raf_spark.pipeline.ingest import store_delivery
from raf_spark.pipeline.run import MedicareRun, gate_inputs


def ingest_job(run: MedicareRun) -> None:
    # Read, clean and write each file that the warehouse does not hold yet.
    store_delivery(run)

    # Gate
    gate_inputs(run)


if __name__ == "__main__":
    run_stage_job("ingest", ingest_job)
