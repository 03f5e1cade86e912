"""Commands for PACE organizations: `raf raps` and `raf frailty`."""

from raf_spark.cli import flags
from raf_spark.cli.command import Command, ParsedArgs, day, for_setting, marker, text
from raf_spark.cli.terminal import show, show_json, table, warn
from raf_spark.runtime.formatting import pluralize
from raf_spark.runtime.progress import Progress

# Each has the name of a keyword of `write_raps`.
OPTIONS = (
    marker("production", "mark the file PROD; it is TEST otherwise"),
    marker("resend_all", "also resend clusters that CMS rejected for errors that need a manual fix"),
    text("file_id", "ID", "up to ten letters and digits (default: from the date and time)"),
    day("transaction_date", "the file's date (default: today)"),
)
UNTESTED_WARNING = "CMS has accepted no file that raf-spark wrote. Send it a test file before you rely on one."


def raps(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.pace.service import write_raps

    spark = start_warehouse(given.settings).spark
    with Progress().step("raps", "Choosing the clusters to send"):
        summary = write_raps(spark, given[flags.OUTPUT], **given.stated(OPTIONS), **given.settings.stated)
    if given.get(flags.JSON):
        show_json(summary)
        return
    clusters = [
        ("New", summary["new"]),
        ("Sent again", summary["resent"]),
        ("Deletes", summary["deletes"]),
        ("Held by CMS, and not sent", summary["already_held"]),
        ("Need manual review", summary["to_correct"]),
    ]
    show("", table(clusters, ("Clusters", "")), "")
    if summary["output"]:
        size = f"{pluralize(summary['records'], 'record')} for {pluralize(summary['members'], 'member')}"
        show(
            f"Wrote {summary['output']}: the {summary['indicator']} file {summary['file_id']}, with {size}.",
            UNTESTED_WARNING,
        )
    else:
        show("There is nothing to send, and no submission was written.")
    if summary["corrections"]:
        show(f"Wrote {summary['corrections']}, which lists the clusters to review.")
    warn(summary["warnings"])


RAPS_COMMAND = Command(
    name="raps",
    summary="write the RAPS submission of a PACE organization",
    example="raf raps --payment-year 2026 --warehouse ./w --submitter-id SH0001 --raps raps/ --output raps/may.txt",
    work=raps,
    required=(
        flags.WAREHOUSE,
        for_setting("submitter_id", "S"),
        flags.OUTPUT,
    ),
    optional=(
        for_setting("raps", "P"),
        for_setting("risk_assessment_code"),
        *OPTIONS,
        flags.MBI_CROSSWALK,
        flags.JSON,
        *flags.WHICH_RUN,
        *flags.ENGINE_FLAGS,
    ),
)


HEADER = ("Contract", "Plan", "Type", "Respondents", "Frailty score")


def frailty(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_engine
    from raf_spark.pace.frailty import frailty as score_plans

    plans = score_plans(start_engine(given.settings), **given.settings.stated)
    if given.get(flags.JSON):
        show_json(plans)
    else:
        rows = [
            (plan["contract_id"], plan["plan_id"], plan["plan_type"], plan["respondents"], plan["frailty_score"])
            for plan in plans
        ]
        show(table(rows, HEADER, indent=0))
    if left_out := sum(plan["left_out"] for plan in plans):
        warn([f"Left out for a blank answer or Medicaid status: {pluralize(left_out, 'respondent')}."])


FRAILTY_COMMAND = Command(
    name="frailty",
    summary="turn survey answers into each plan's frailty score",
    example="raf frailty --payment-year 2026 --survey answers.csv --factors factors.csv",
    work=frailty,
    required=(flags.PAYMENT_YEAR, for_setting("survey", "F")),
    optional=(
        for_setting("frailty_factors", "F", alias="--factors"),
        flags.JSON,
        *flags.ENGINE_FLAGS,
    ),
)
