"""`raf runs`."""

from dataclasses import asdict
from datetime import datetime

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given
from raf_spark.cli.terminal import show, show_json, table
from raf_spark.report.formats import score
from raf_spark.tables.counts import mean_aca_score, mean_part_c
from raf_spark.tables.run_record import RunRecord

HEADER = ("#", "Run", "Status", "Recorded (UTC)", "Claim lines", "Members", "Mean score")


def runs(given: Given) -> None:
    from raf_spark.cli.reading import read
    from raf_spark.warehouse.runs import Asked, numbered_runs

    settings = given.settings
    chosen = read(settings, lambda warehouse: numbered_runs(warehouse, Asked.by(settings)))
    if given.get(flags.JSON):
        show_json([asdict(run) for run in chosen.values()])
    else:
        show(table([_row(number, run) for number, run in chosen.items()], HEADER, indent=0))


def _row(number: int, run: RunRecord) -> tuple[object, ...]:
    recorded = f"{datetime.fromisoformat(run.recorded_at):%Y-%m-%d %H:%M}"
    lines = run.counts["claims"]["read"]
    scores = run.counts.get("scores") or run.counts.get("aca_scores")
    mean = mean_aca_score(run.counts) if run.is_aca else mean_part_c(run.counts)
    return number, run.run_id, run.status, recorded, lines, scores["members_scored"] if scores else None, score(mean)


COMMAND = Command(
    name="runs",
    summary="list past runs",
    example="raf runs --warehouse ./warehouse",
    work=runs,
    required=(flags.WAREHOUSE,),
    optional=(flags.JSON, *flags.WHICH_RUN_OF_EITHER_LINE, *flags.ENGINE_FLAGS),
)
