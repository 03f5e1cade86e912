"""Write a published run to files: the HTML report with its charts, and exports of tables."""

import re
from itertools import pairwise
from math import ceil, floor, log10
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from pyspark.sql import SparkSession
from typing_extensions import Unpack

from raf_spark import tables
from raf_spark.delivery.read import StoredRun, read_table
from raf_spark.errors import InputError
from raf_spark.gaps.work_list import work_list_path, write_work_list
from raf_spark.keywords import ReportKeywords
from raf_spark.report.figures import aca_figures, figures, month_figures
from raf_spark.report.small_cells import SmallCells
from raf_spark.runtime import formatting
from raf_spark.runtime.failures import redact_errors
from raf_spark.runtime.locations import local_path
from raf_spark.runtime.temporary import atomic_write
from raf_spark.settings import Settings
from raf_spark.tables.inputs import REMOVED_REASONS
from raf_spark.tables.settlement import ACCRUAL_LINES, ACTION_NAMES, accrual_lines
from raf_spark.tables.summaries import GROUP_NAMES, STEP_NAMES, BridgeStep
from raf_spark.warehouse.export import write_file
from raf_spark.warehouse.opening import open_warehouse
from raf_spark.warehouse.runs import RunSelector, latest_of_each_line, runs_of_either_line
from raf_spark.warehouse.summaries import export_warnings, read_summaries

# The arithmetic of the report's charts, which are drawn in CSS.

MAX_TICKS = 5
ROUND_STEPS = (1, 2, 2.5, 5, 10)


class BridgeBar(NamedTuple):
    """One bar of a bridge chart. `left` and `width` are shares of the axis. `kind` is total, up or down."""

    label: str
    revenue: float
    kind: str
    left: float
    width: float


class BridgeChart(NamedTuple):
    ticks: list[float]
    bars: list[BridgeBar]


def ticks(high: float, low: float = 0) -> list[float]:
    """Return a few round values, from at most `low` to at least `high`."""
    rough = max(high - low, MAX_TICKS) / MAX_TICKS
    power = 10 ** floor(log10(rough))
    step = next(size * power for size in ROUND_STEPS if size * power >= rough and (size * power) % 1 == 0)
    first = floor(low / step)
    return [step * number for number in range(first, max(ceil(high / step), first + 1) + 1)]


def bridge_chart(steps: list[BridgeStep]) -> BridgeChart:
    """Lay out a bridge's bars. The axis starts below the lowest point, not at 0, so that small steps are visible."""
    levels = [steps[0]["revenue"]]
    for step in steps[1:-1]:
        levels.append(levels[-1] + step["revenue"])
    room = (max(levels) - min(levels)) / 4 or max(levels) / 4
    axis = ticks(max(levels), max(min(levels) - room, 0))
    spans = [(axis[0], levels[0]), *pairwise(levels), (axis[0], levels[-1])]

    length = axis[-1] - axis[0]
    bars = []
    for index, (step, (start, end)) in enumerate(zip(steps, spans, strict=True)):
        kind = "total" if index in (0, len(steps) - 1) else "up" if end >= start else "down"
        left = (min(start, end) - axis[0]) / length
        bars.append(BridgeBar(STEP_NAMES[step["step"]], step["revenue"], kind, left, abs(end - start) / length))
    return BridgeChart(axis, bars)


# Read a published run, fill in the report's template, and write the file.

MAX_WORD_LENGTH = 16


class ContentsLine:
    """The headings of one line of business, gathered as its sections are rendered."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self.entries: list[tuple[str, str]] = []

    def heading(self, title: str, short: str | None = None) -> Markup:
        """Return a section's heading. The contents line calls it by its `short` name."""
        anchor = f"{self.prefix}-{len(self.entries) + 1}"
        self.entries.append((anchor, short or title))
        return Markup('<h2 id="{}">{}</h2>').format(anchor, title)


def wrappable(text: str) -> Markup:
    """Let a user's long name wrap after its punctuation. Only a piece longer than any word may break elsewhere."""
    pieces = []
    for piece in re.split(r"(?<=[_./ ])", text):
        template = '<span class="unbroken">{}</span>' if len(piece) > MAX_WORD_LENGTH else "{}"
        pieces.append(Markup(template).format(piece))
        if piece.endswith(("_", ".", "/")):
            pieces.append(Markup("<wbr>"))
    return Markup().join(pieces)


def write_report(spark: SparkSession, output: str | Path, /, **options: Unpack[ReportKeywords]) -> Path:
    """Write one HTML page about a published run. It holds only aggregates, with small cells suppressed.

    Args:
        spark: The session to use.
        output: A local file whose name ends in `.html`.
        **options: `warehouse` is required. `internal=True` shows the small cells, and marks the page.

    Returns:
        The file's path.

    Raises:
        InputError: The warehouse has no such run, or `output` is not a local HTML file.

    Example:
        >>> raf_spark.write_report(spark, "report.html", warehouse="./warehouse").name
        'report.html'
    """
    settings = Settings.for_task("report", options)
    path = report_path(output)
    with redact_errors(settings.verbose):
        warehouse = open_warehouse(spark, settings.location)
        records = latest_of_each_line(runs_of_either_line(warehouse, RunSelector.by(settings)))
        cells = SmallCells(fewest=0) if settings.internal else SmallCells()
        pages = _templates(cells)
        bodies = [_body(pages, StoredRun(warehouse, record), cells) for record in records]
        title = " and ".join(f"{run.title} run" for run in records)
        page = pages.get_template("report.html").render(title=title, bodies=bodies)
        with atomic_write(path) as draft:
            draft.write_text(page, encoding="utf-8")
    return path


def _templates(cells: SmallCells) -> Environment:
    pages = Environment(
        loader=PackageLoader("raf_spark.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    pages.filters |= formatting.FILTERS
    pages.filters |= {"count": cells.count, "masked": cells.masked, "totals": cells.totals, "wrappable": wrappable}
    pages.tests |= {"small": cells.is_small}
    pages.globals |= {"ticks": ticks, "bridge_chart": bridge_chart, "month_figures": month_figures}
    pages.globals |= {
        "fewest": cells.fewest,
        "accrual_lines": accrual_lines,
        "group_names": GROUP_NAMES,
        "step_names": STEP_NAMES,
        "action_names": ACTION_NAMES,
        "accrual_names": ACCRUAL_LINES,
        "removed_reasons": REMOVED_REASONS,
    }
    return pages


def _body(pages: Environment, run: StoredRun, cells: SmallCells) -> Markup:
    """Render one line of business's part of the page. Its own template has already escaped it."""
    line, shown = ("aca", aca_figures(run, cells)) if run.record.is_aca else ("medicare", figures(run, cells))
    summaries = read_summaries(run.warehouse, run.record)
    template = pages.get_template(f"{line}.html")
    return Markup(template.render(shown, run=run.record, summaries=summaries, contents=ContentsLine(line)))


def report_path(output: str | Path) -> Path:
    path = local_path(str(output))
    if path is None or path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--output {output} must be a file on this machine that ends in .html.")
    return path


def export(
    spark: SparkSession,
    warehouse: str | Path,
    table: str,
    output: str | Path,
    payment_year: int | None = None,
    model_run: str | None = None,
    benefit_year: int | None = None,
) -> list[str]:
    """Write a table to a file, sorted by its key.

    Args:
        spark: The session to use.
        warehouse: A folder, an object-store URI or `catalog.schema`.
        table: Any table that `read_table` can read.
        output: A `.csv` file or a `.parquet` folder. For `gaps` and `part_d_gaps`, `.xlsx` writes a work list.
        payment_year: Only this payment year.
        model_run: Only this model run: `initial`, `midyear` or `final`.
        benefit_year: Only this ACA benefit year.

    Returns:
        Warnings, such as that the file holds several model runs of one year.

    Raises:
        InputError: There is no such table or run, or `output` cannot be written.

    Example:
        >>> raf_spark.export(spark, "./warehouse", "member_months", "scores.csv", model_run="final")
        []
    """
    asked = RunSelector(payment_year, model_run, benefit_year)
    with redact_errors(verbose=False):
        rows = read_table(spark, str(warehouse), table, *asked)
        declared = tables.EXPORTS[table]
        if work_list := work_list_path(declared, str(output)):
            write_work_list((row.asDict() for row in rows.toLocalIterator()), work_list)
        else:
            write_file(rows.orderBy(*declared.order), str(output))
        return export_warnings(open_warehouse(spark, str(warehouse)), declared, asked)
