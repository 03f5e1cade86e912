"""`raf gates`."""

import webbrowser
from pathlib import Path

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, marker, text
from raf_spark.cli.terminal import show, table
from raf_spark.quality.suites import copy_suites
from raf_spark.tables.run_record import GateResult

DOCS = text("docs", "DIR", "build Great Expectations' Data Docs there")
OPEN = marker("open", "open the Data Docs in a browser")
COPY_TO = text("copy_to", "DIR", "copy the default suites there, for editing")


def gates(given: Given) -> None:
    if folder := given.get(COPY_TO):
        copy_suites(Path(folder))
        show(f"The suites are in {Path(folder)}. Edit them, and give `raf run` --expectations {Path(folder)}.")
    else:
        _show_results(given)


def _show_results(given: Given) -> None:
    from raf_spark.cli.reading import read
    from raf_spark.warehouse.runs import Asked, numbered_runs

    settings = given.settings
    chosen = read(settings, lambda warehouse: numbered_runs(warehouse, Asked.by(settings)))
    runs = list(chosen.values())
    last = runs[-1]
    show(f"Run {last.run_id}: {last.status}", table(map(_row, last.gates)))
    if given.get(DOCS) or given.get(OPEN):
        from raf_spark.quality.data_docs import build_data_docs

        page = build_data_docs(runs, Path(given.get(DOCS) or "data-docs")).as_uri()
        show(f"Data Docs: {page}")
        if given.get(OPEN):
            webbrowser.open(page)


def _row(result: GateResult) -> tuple[str, ...]:
    outcome = "ok" if result["passed"] else result["level"].upper()
    return result["gate"], outcome, result["finding"], result["description"]


COMMAND = Command(
    name="gates",
    summary="show the last run's gate results, or their Data Docs",
    example="raf gates --warehouse ./warehouse --docs site --open",
    work=gates,
    optional=(flags.WAREHOUSE, DOCS, OPEN, COPY_TO, *flags.WHICH_RUN_OF_EITHER_LINE, *flags.ENGINE_FLAGS),
)
