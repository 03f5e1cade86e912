"""Inspect whatever a location holds: a run's inputs, or a rate book."""

from contextlib import suppress

from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.pricing.rate_books import inspect_rates
from raf_spark.readers.inspection import inspect
from raf_spark.readers.inspection_report import Inspection
from raf_spark.settings import Settings


def inspect_location(spark: SparkSession, location: str, kind: str | None, settings: Settings) -> list[Inspection]:
    if kind == "rates":
        return inspect_rates(spark, location, settings)
    try:
        return inspect(spark, location, kind, settings)
    except InputError:
        # If it is no rate book either, the first refusal is the more telling.
        with suppress(InputError):
            if kind is None:
                return inspect_rates(spark, location, settings)
        raise
