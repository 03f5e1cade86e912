"""`raf raps`."""

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, choice, day, marker, text
from raf_spark.cli.terminal import show, show_json, table, warn
from raf_spark.runtime.progress import Progress
from raf_spark.runtime.wording import so_many

# Each has the name of a keyword of `write_raps`.
OPTIONS = (
    marker("production", "mark the file PROD; it is TEST otherwise"),
    marker("resend_all", "send again even the clusters that were refused for what a person must correct"),
    text("file_id", "ID", "up to ten letters and digits (default: from the date and time)"),
    day("transaction_date", "the file's date (default: today)"),
)
UNTRIED = "CMS has accepted no file that raf-spark wrote. Send it a test file before you rely on one."


def raps(given: Given) -> None:
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.pipeline.raps import write_raps

    spark = start_warehouse(given.settings).spark
    with Progress().step("raps", "Working out what to send"):
        summary = write_raps(spark, given[flags.OUTPUT], **given.stated(OPTIONS), **given.settings.stated)
    if given.get(flags.JSON):
        show_json(summary)
        return
    clusters = [
        ("New", summary["new"]),
        ("Sent again", summary["resent"]),
        ("Deletes", summary["deletes"]),
        ("Held by CMS, and not sent", summary["already_held"]),
        ("For a person to look at", summary["to_correct"]),
    ]
    show("", table(clusters, ("Clusters", "")), "")
    if summary["output"]:
        size = f"{so_many(summary['records'], 'record')} for {so_many(summary['members'], 'member')}"
        show(f"Wrote {summary['output']}: the {summary['indicator']} file {summary['file_id']}, with {size}.", UNTRIED)
    else:
        show("There is nothing to send, and no submission was written.")
    if summary["corrections"]:
        show(f"Wrote {summary['corrections']}, which says what to look at.")
    warn(summary["warnings"])


COMMAND = Command(
    name="raps",
    summary="write the RAPS submission of a PACE organization",
    example="raf raps --payment-year 2026 --warehouse ./w --submitter-id SH0001 --raps raps/ --output raps/may.txt",
    work=raps,
    required=(
        flags.WAREHOUSE,
        text("submitter_id", "S", "the six characters that CMS knows the sender by"),
        flags.OUTPUT,
    ),
    optional=(
        flags.cms_files("raps", "RAPS return files, and your earlier submissions"),
        choice("risk_assessment_code", ("A", "B", "C"), "to put on every cluster; see CMS's guide", str.upper),
        *OPTIONS,
        flags.MBI_CROSSWALK,
        flags.JSON,
        *flags.WHICH_RUN,
        *flags.ENGINE_FLAGS,
    ),
)
