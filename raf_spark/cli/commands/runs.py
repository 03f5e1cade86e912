"""Commands that start and review runs: `raf run`, `raf runs` and `raf gates`."""

import webbrowser
from dataclasses import asdict
from datetime import datetime
from pathlib import Path

from raf_spark.cli import flags
from raf_spark.cli.command import Command, ParsedArgs, for_setting, marker, text
from raf_spark.cli.terminal import show, show_json, table
from raf_spark.models.payment_year import PaymentYear
from raf_spark.quality.suites import copy_suites
from raf_spark.runtime.formatting import score
from raf_spark.tables.counts import mean_aca_score, mean_part_c
from raf_spark.tables.run_record import GateResult, RunRecord


def run(given: ParsedArgs) -> None:
    from raf_spark.cli.running import run_and_show
    from raf_spark.cli.views.runs import show_run
    from raf_spark.pipeline.run import run as run_pipeline

    run_and_show(given, lambda settings: PaymentYear(**dict(settings)), run_pipeline, show_run)


RUN_COMMAND = Command(
    name="run",
    summary="score a payment year, and publish it",
    example="raf run --payment-year 2026 --enrollment members.csv --claims claims/ --warehouse ./warehouse",
    work=run,
    required=(flags.PAYMENT_YEAR, flags.WAREHOUSE),
    optional=(
        flags.ENROLLMENT,
        flags.CLAIMS,
        flags.CLAIM_LINES,
        flags.CLAIM_DIAGNOSES,
        flags.MEMBER_STATUS,
        for_setting("attribute", "NAME"),
        flags.MODEL_RUN,
        flags.CLAIMS_FORMAT,
        for_setting("enrollment_format"),
        flags.DATE_ORDER,
        flags.MBI_CROSSWALK,
        flags.KEEP_OTHER_PAYERS,
        flags.MODEL_YEAR,
        flags.CARRY_FORWARD,
        flags.RAPS_VISITS,
        for_setting("part_a_full_risk"),
        for_setting("provider_type_rule"),
        for_setting("audio_only_rule"),
        flags.MCE_EDITS,
        flags.REFERENCE,
        flags.SUCCESSOR_CODES,
        flags.COUNTY_CODES,
        flags.APPEND,
        flags.ENROLLMENT_MODE,
        flags.ALLOW_SHRINK,
        flags.EXPECTATIONS,
        flags.STAGE,
        flags.JSON,
        *flags.ENGINE_FLAGS,
    ),
)


RUNS_HEADER = ("#", "Run", "Status", "Recorded (UTC)", "Claim lines", "Members", "Mean score")


def runs(given: ParsedArgs) -> None:
    from raf_spark.cli.reading import read
    from raf_spark.warehouse.runs import RunSelector, numbered_runs

    settings = given.settings
    chosen = read(settings, lambda warehouse: numbered_runs(warehouse, RunSelector.by(settings)))
    if given.get(flags.JSON):
        show_json([asdict(run) for run in chosen.values()])
    else:
        show(table([_run_row(number, run) for number, run in chosen.items()], RUNS_HEADER, indent=0))


def _run_row(number: int, run: RunRecord) -> tuple[object, ...]:
    recorded = f"{datetime.fromisoformat(run.recorded_at):%Y-%m-%d %H:%M}"
    lines = run.counts["claims"]["read"]
    scores = run.counts.get("scores") or run.counts.get("aca_scores")
    mean = mean_aca_score(run.counts) if run.is_aca else mean_part_c(run.counts)
    return number, run.run_id, run.status, recorded, lines, scores["members_scored"] if scores else None, score(mean)


RUNS_COMMAND = Command(
    name="runs",
    summary="list past runs",
    example="raf runs --warehouse ./warehouse",
    work=runs,
    required=(flags.WAREHOUSE,),
    optional=(flags.JSON, *flags.WHICH_RUN_OF_EITHER_LINE, *flags.ENGINE_FLAGS),
)


DOCS = text("docs", "DIR", "build Great Expectations' Data Docs there")
OPEN = marker("open", "open the Data Docs in a browser")
COPY_TO = text("copy_to", "DIR", "copy the default suites there, for editing")


def gates(given: ParsedArgs) -> None:
    if folder := given.get(COPY_TO):
        copy_suites(Path(folder))
        show(f"The suites are in {Path(folder)}. Edit them, and give `raf run` --expectations {Path(folder)}.")
    else:
        _show_gate_results(given)


def _show_gate_results(given: ParsedArgs) -> None:
    from raf_spark.cli.reading import read
    from raf_spark.warehouse.runs import RunSelector, numbered_runs

    settings = given.settings
    chosen = read(settings, lambda warehouse: numbered_runs(warehouse, RunSelector.by(settings)))
    runs = list(chosen.values())
    last = runs[-1]
    show(f"Run {last.run_id}: {last.status}", table(map(_gate_row, last.gates)))
    if given.get(DOCS) or given.get(OPEN):
        from raf_spark.quality.gates import build_data_docs

        page = build_data_docs(runs, Path(given.get(DOCS) or "data-docs")).as_uri()
        show(f"Data Docs: {page}")
        if given.get(OPEN):
            webbrowser.open(page)


def _gate_row(result: GateResult) -> tuple[str, ...]:
    outcome = "ok" if result["passed"] else result["level"].upper()
    return result["gate"], outcome, result["finding"], result["description"]


GATES_COMMAND = Command(
    name="gates",
    summary="show the last run's gate results, or their Data Docs",
    example="raf gates --warehouse ./warehouse --docs site --open",
    work=gates,
    optional=(flags.WAREHOUSE, DOCS, OPEN, COPY_TO, *flags.WHICH_RUN_OF_EITHER_LINE, *flags.ENGINE_FLAGS),
)
