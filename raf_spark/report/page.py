"""Fill in the report's template, and write the file."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.forecasting.labels import GROUP_NAMES
from raf_spark.pipeline.published import StoredRun
from raf_spark.report import charts, formats, small_cells
from raf_spark.report.figures import figures
from raf_spark.runtime.failures import explained
from raf_spark.runtime.locations import local_path
from raf_spark.settings import Settings
from raf_spark.warehouse.summaries import read_summaries


def write_report(spark: SparkSession, output: str | Path, /, **options: Any) -> Path:
    """Do what `raf report` does, and return the file's path.

    `options` are those of docs/reference/settings.md.
    """
    settings = Settings.of(**options)
    path = report_path(output)
    with explained(settings.verbose):
        run = StoredRun.furthest(spark, settings)
        pages = Environment(
            loader=PackageLoader("raf_spark.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
        )
        pages.filters |= formats.FILTERS | {"count": small_cells.count, "masked": small_cells.masked}
        pages.globals |= {"ticks": charts.ticks, "bridge_chart": charts.bridge_chart, "group_names": GROUP_NAMES}
        summaries = read_summaries(run.warehouse, run.record)
        template = pages.get_template("report.html")
        page = template.render(figures(run), run=run.record, summaries=summaries, fewest=small_cells.FEWEST)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(page, encoding="utf-8")
    return path


def report_path(output: str | Path) -> Path:
    path = local_path(str(output))
    if path is None or path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--output {output} must be a file on this machine that ends in .html.")
    return path
