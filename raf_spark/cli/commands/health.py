"""`raf health`."""

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given
from raf_spark.cli.terminal import show, show_json, table, warn
from raf_spark.models.payment_year import PaymentYear
from raf_spark.reconciliation.health_report import LONGEST_LAG, MOST_DUPLICATES, QUARTER_SHARE, Health
from raf_spark.report.formats import percent
from raf_spark.runtime.progress import Progress


def health(given: Given) -> None:
    from raf_spark.cli.startup import are_small, start_spark
    from raf_spark.pipeline.health import check_health

    settings = given.settings
    files = settings.raps or settings.claims
    if files:
        # Faults in the settings show before the wait for Spark.
        PaymentYear(**dict(settings))
    spark = start_spark(settings, small=are_small(files or [settings.location]))
    with Progress().step("health", "Counting"):
        result, warnings = check_health(spark, settings)
    warn(warnings)
    if given.get(flags.JSON):
        show_json(result)
    else:
        _show(result)


def _show(result: Health) -> None:
    side = "under" if result["duplicate_share"] < MOST_DUPLICATES else "AT OR OVER"
    duplicates = f"{percent(result['duplicate_share'])}, {side} CMS's line of {MOST_DUPLICATES:.0%}"
    totals = [
        ("Diagnosis clusters", result["clusters"], ""),
        ("Duplicates", result["duplicates"], duplicates),
        (f"Sent after {LONGEST_LAG} days", result["late"], f"{percent(result['late_share'])} of those dated"),
    ]
    show("", table(totals))

    shares = [(provider_type, *map(percent, quarters)) for provider_type, quarters in result["quarters"].items()]
    show("", f"Each quarter's share of the year's services, against {QUARTER_SHARE:.0%}")
    show(table(shares, ("Provider type", "Q1", "Q2", "Q3", "Q4")))
    if errors := [(row["code"], row["clusters"], row["meaning"] or "(not on our list)") for row in result["errors"]]:
        show("", table(errors, ("Error", "Clusters", "Meaning")))


COMMAND = Command(
    name="health",
    summary="show duplicates, lags and errors in what is sent to CMS",
    example="raf health --payment-year 2026 --raps raps/",
    work=health,
    optional=(
        flags.cms_files("raps", "RAPS files"),
        flags.CLAIMS,
        flags.WAREHOUSE,
        flags.JSON,
        *flags.WHICH_RUN,
        *flags.SPARK,
    ),
)
