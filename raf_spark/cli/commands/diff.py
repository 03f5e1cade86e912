"""`raf diff`."""

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, arguments
from raf_spark.cli.terminal import show, table
from raf_spark.cli.views.months import month_ranges
from raf_spark.report.formats import score
from raf_spark.runtime.progress import Progress
from raf_spark.tables.counts import mean_part_c

RUNS = arguments("runs", "RUN", "two ids or numbers from `raf runs` (default: a year's last two)")
MOST_MEMBERS = 10


def diff(given: Given) -> None:
    from raf_spark.audit.diff import changes_by_cause, choose_runs, largest_changes, score_changes
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.warehouse.export import write_file
    from raf_spark.warehouse.outputs import check_output
    from raf_spark.warehouse.runs import all_runs, load_runs

    output = given.get(flags.OUTPUT)
    if output:
        check_output(output)
    warehouse = start_warehouse(given.settings, output=output)
    chosen = choose_runs(all_runs(warehouse), given[RUNS], given.settings.payment_year)
    before, after = load_runs(warehouse, chosen)
    changes = score_changes(warehouse, before, after)
    with Progress().step("diff", "Comparing the runs"):
        causes = changes_by_cause(changes)
        largest = largest_changes(changes, MOST_MEMBERS)
        if output:
            write_file(changes.orderBy("member_id", "months"), output)

    means = [(run.run_id, score(mean_part_c(run.counts))) for run in (before, after)]
    show(table(means, ("Run", "Mean score")), "")
    if not causes:
        show("No score moved.")
        return
    moves = [
        (
            row["member_id"],
            month_ranges(row["months"]),
            row["risk_score_before"],
            row["risk_score_after"],
            row["cause"],
            _hcc_changes(row["hccs_gained"], row["hccs_lost"]),
        )
        for row in largest
    ]
    show(table(causes, ("Cause", "Members", "Months")), "")
    show("The largest moves in Part C", table(moves, ("Member", "Months", "Before", "After", "Cause", "HCCs")), "")
    show(f"Wrote {output}." if output else "--output FILE.csv lists every member.")


def _hcc_changes(gained: list[str] | None, lost: list[str] | None) -> str:
    return " ".join([f"+{hcc}" for hcc in gained or ()] + [f"-{hcc}" for hcc in lost or ()])


COMMAND = Command(
    name="diff",
    summary="say whose scores moved between two runs, and why",
    example="raf diff --warehouse ./warehouse --output moved.csv",
    work=diff,
    arguments=(RUNS,),
    required=(flags.WAREHOUSE,),
    optional=(flags.OUTPUT, flags.PAYMENT_YEAR, *flags.ENGINE_FLAGS),
)
