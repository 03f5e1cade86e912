"""`raf reconcile`."""

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, texts
from raf_spark.cli.terminal import show, show_json, table, warn
from raf_spark.report.formats import dollars
from raf_spark.tables.summaries import ReconciliationSummary


def reconcile(given: Given) -> None:
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.pipeline.reconcile import reconcile as run_reconciliation

    settings = given.settings
    spark = start_warehouse(settings).spark
    summary = run_reconciliation(spark, progress=True, **settings.stated)
    if given.get(flags.JSON):
        show_json(summary)
    else:
        _show(summary)


def _show(summary: ReconciliationSummary) -> None:
    show("", f"{summary['tied']:,} of {summary['months']:,} member months tie out with run {summary['run_id']}.")
    if left_out := summary["not_compared"]:
        show(f"{left_out:,} more were not compared: they have no Part C, or these files do not cover them.")
    if causes := [(row["cause"], row["members"], row["months"], dollars(row["dollars"])) for row in summary["causes"]]:
        show("", table(causes, ("Cause", "Members", "Months", "Ours less CMS's")))
    if claims := [(row["reason"], row["cms_reason"], row["claims"]) for row in summary["claims"]]:
        show("", table(claims, ("Our filter", "The MAO-004", "Claims")))
    show("", f"Stored {', '.join(summary['tables'])}; see `raf export` and `raf report`.")
    warn(summary["warnings"])
    if months := sum(row["unpriced"] for row in summary["causes"]):
        warn([f"{months:,} months lack dollars, for want of a score or a rate. An MMR or `raf forecast` gives rates."])


COMMAND = Command(
    name="reconcile",
    summary="set a run beside CMS's files, and explain each difference",
    example="raf reconcile --warehouse ./warehouse --mmr mmr/ --mao004 mao004/",
    work=reconcile,
    required=(flags.WAREHOUSE,),
    optional=(
        flags.cms_files("mmr", "MMR"),
        flags.cms_files("mor", "MOR"),
        flags.cms_files("mao004", "MAO-004"),
        texts("mor_layout", "F", "the layout of MOR record types that we lack; may be repeated"),
        flags.MBI_CROSSWALK,
        flags.JSON,
        *flags.WHICH_RUN,
        *flags.ENGINE_FLAGS,
    ),
)
