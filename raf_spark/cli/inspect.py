"""`raf inspect`."""

import textwrap
from argparse import Namespace
from contextlib import suppress
from dataclasses import asdict

from pyspark.sql import SparkSession

from raf_spark.cli.facts import fact_lines
from raf_spark.cli.spark import are_small, start
from raf_spark.cli.text import show, show_json, table, warn
from raf_spark.errors import InputError
from raf_spark.models.reference import Reference
from raf_spark.readers import inspection
from raf_spark.revenue.rates import inspect_rates
from raf_spark.runtime.progress import Progress
from raf_spark.settings import Settings

MOST_YEARS = 6


def inspect(options: Namespace, settings: Settings) -> None:
    # The year only settles the century of two-digit years.
    year = settings.payment_year or max(year for _, year in Reference().index)
    chosen = dict.fromkeys(("claims_format", "enrollment_format"), options.format) if options.format else {}
    settings = settings.model_copy(update={"payment_year": year, **chosen})
    spark = start(settings, small=are_small([options.file]))
    with Progress().step("inspect", "Reading"):
        found = _inspections(spark, options.file, options.kind, settings)
    if options.json:
        show_json(list(map(asdict, found)))
        return
    for result in found:
        _show(result)


def _inspections(
    spark: SparkSession, location: str, kind: str | None, settings: Settings
) -> list[inspection.Inspection]:
    if kind == "rates":
        return inspect_rates(spark, location, settings)
    try:
        return inspection.inspect(spark, location, kind, settings)
    except InputError:
        with suppress(InputError):
            if kind is None:
                return inspect_rates(spark, location, settings)
        raise


def _show(result: inspection.Inspection) -> None:
    notes = (
        textwrap.wrap(n, 118, initial_indent="  ", subsequent_indent="    ") for n in dict.fromkeys(result.read_as)
    )
    years = [f"{year}: {count:,}" for year, count in result.years.items()]
    source = f", from {result.records:,} records" if result.records != result.rows else ""
    facts = {
        "Rows": f"{result.rows:,}{source}: {result.rows - result.rejected:,} read, {result.rejected:,} rejected",
        "Set aside": result.set_aside and f"{result.set_aside:,} of those read give no month",
        "Members": result.members and f"{result.members:,}",
        "Ending in" if result.kind == "claims" else "Starting in": ", ".join(
            (["..."] if len(years) > MOST_YEARS else []) + years[-MOST_YEARS:]
        ),
        "Blank": ", ".join(f"{name} {count:,}" for name, count in result.blank.items()),
    }
    show("", f"As {result.kind}", *(line for lines in notes for line in lines), "")
    show(*table((name, text) for name, text in facts.items() if text))
    for entry in result.rejections:
        show(f"  Rejected {entry['rows']:,} rows of {entry['file']}, from row {entry['first_row']}: {entry['reason']}.")
    if result.facts:
        show("", *fact_lines(result.facts))
    warn(result.warnings)
