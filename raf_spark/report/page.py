"""Fill in the report's template, and write the file."""

from itertools import groupby
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.forecasting.labels import GROUP_NAMES
from raf_spark.pipeline.published import StoredRun
from raf_spark.report import charts, formats, small_cells
from raf_spark.report.aca import aca_figures
from raf_spark.report.figures import figures
from raf_spark.runtime.drafts import atomic_write
from raf_spark.runtime.failures import explained
from raf_spark.runtime.locations import local_path
from raf_spark.settings import Settings
from raf_spark.warehouse.opening import open_warehouse
from raf_spark.warehouse.runs import Asked, furthest, runs_of_either_line
from raf_spark.warehouse.summaries import read_summaries


def write_report(spark: SparkSession, output: str | Path, /, **options: Any) -> Path:
    """Do what `raf report` does, and return the file's path.

    `options` are those of docs/reference/settings.md.
    """
    settings = Settings.of(**options)
    path = report_path(output)
    with explained(settings.verbose):
        warehouse = open_warehouse(spark, settings.location)
        asked = runs_of_either_line(warehouse, Asked.by(settings))
        records = [furthest(list(runs)) for _, runs in groupby(asked, key=lambda run: run.is_aca)]
        pages = _templates()
        bodies = [_body(pages, StoredRun(warehouse, record)) for record in records]
        title = " and ".join(f"{run.payment_year} {'ACA' if run.is_aca else run.model_run} run" for run in records)
        page = pages.get_template("report.html").render(title=title, bodies=bodies)
        with atomic_write(path) as draft:
            draft.write_text(page, encoding="utf-8")
    return path


def _templates() -> Environment:
    pages = Environment(
        loader=PackageLoader("raf_spark.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    pages.filters |= formats.FILTERS | {"count": small_cells.count, "masked": small_cells.masked}
    pages.globals |= {"ticks": charts.ticks, "bridge_chart": charts.bridge_chart, "group_names": GROUP_NAMES}
    return pages


def _body(pages: Environment, run: StoredRun) -> Markup:
    """One line of business's part of the page. Its own template has escaped it."""
    name, shown = ("aca.html", aca_figures(run)) if run.record.is_aca else ("medicare.html", figures(run))
    summaries = read_summaries(run.warehouse, run.record)
    return Markup(
        pages.get_template(name).render(shown, run=run.record, summaries=summaries, fewest=small_cells.FEWEST)
    )


def report_path(output: str | Path) -> Path:
    path = local_path(str(output))
    if path is None or path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--output {output} must be a file on this machine that ends in .html.")
    return path
