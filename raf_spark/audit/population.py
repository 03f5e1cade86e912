"""The members on whom two models are compared: those of some files, or of a published run."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pyspark.sql import DataFrame, SparkSession

from raf_spark.models.model_run import ModelRun
from raf_spark.models.payment_year import SingleModel
from raf_spark.models.reference import Reference
from raf_spark.pipeline.published import StoredRun
from raf_spark.readers.canonical import check_rejections, read_linked
from raf_spark.runtime.frames import Materialize, recompute
from raf_spark.settings import Options, Settings
from raf_spark.warehouse.opening import open_warehouse
from raf_spark.warehouse.runs import published_runs
from raf_spark.warehouse.staging import scratch


@dataclass(frozen=True)
class ComparedPopulation:
    claims: DataFrame
    enrollment: DataFrame
    options: Options
    materialize: Materialize
    warnings: list[str]

    def under(self, model: str) -> SingleModel:
        """MODEL or MODEL:YEAR."""
        wanted_year = self.options["model_year"] or self.options["payment_year"]
        name, model_year = Reference(self.options["reference"]).choose(model, wanted_year)
        year = SingleModel(name, **self.options | {"model_year": model_year})
        # Both sides must see the same diagnoses, so the procedure list stays that of the run.
        year.run = ModelRun.of(Settings.of(**self.options), year.reference)
        return year


@contextmanager
def open_population(spark: SparkSession, settings: Settings) -> Iterator[ComparedPopulation]:
    if settings.claims and settings.enrollment:
        claims, enrollment = read_linked(spark, settings.claims, settings.enrollment, settings)
        warnings = check_rejections(claims, "The claims", settings)
        warnings += check_rejections(enrollment, "The enrollment", settings)
        yield ComparedPopulation(claims, enrollment, dict(settings), recompute, warnings)
        return

    warehouse = open_warehouse(spark, settings.location)
    run = StoredRun(warehouse, published_runs(warehouse, settings.payment_year, settings.chosen_run)[-1])
    changes = settings.model_dump(include={"reference", "factors", "carry_forward"}, exclude_unset=True)
    with scratch(warehouse, run.record.run_id) as materialize:
        yield ComparedPopulation(run.claims(), run.enrollment(), run.record.settings | changes, materialize, [])
