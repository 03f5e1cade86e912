"""`raf health`."""

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given
from raf_spark.cli.terminal import show, show_json, table, warn
from raf_spark.models.payment_year import PaymentYear
from raf_spark.reconciliation.health_report import (
    LONGEST_LAG,
    MOST_DUPLICATES,
    QUARTER_SHARE,
    Acceptance,
    Activity,
    Health,
)
from raf_spark.report.formats import percent
from raf_spark.runtime.progress import Progress

MOST_ERRORS = 10


def health(given: Given) -> None:
    from raf_spark.cli.startup import start_engine, start_warehouse
    from raf_spark.pipeline.health import check_health

    settings = given.settings
    files = settings.raps or settings.claims
    if files:
        # Faults in the settings show before the wait for the engine.
        PaymentYear(**dict(settings))
    spark = start_engine(settings) if files or settings.mao002 else start_warehouse(settings).spark
    with Progress().step("health", "Counting"):
        report = check_health(spark, settings)
    warn(report["warnings"])
    clusters = report["clusters"]
    mao002 = report["mao002"]
    if given.get(flags.JSON):
        show_json({**(clusters or {}), **({"mao002": mao002} if mao002 else {})})
        return
    if clusters:
        _show(clusters)
    if mao002:
        _show_acceptance(mao002)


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
    if activity := result.get("activity"):
        latest = max(row["sent_in"] or "" for row in activity["monthly"])
        _show_activity(f"Sent in {latest}", [row for row in activity["monthly"] if row["sent_in"] == latest])
        _show_activity("Sent in all months; --json has each", activity["cumulative"])


def _show_activity(title: str, rows: list[Activity]) -> None:
    counts = [
        (row["sent"], row["accepted"], row["refused"], row["stored"], row["duplicates"], row["deleted"]) for row in rows
    ]
    lines = [(row["provider_type"], row["service_month"], *its) for row, its in zip(rows, counts, strict=True)]
    header = ("Provider type", "Service", "Sent", "Accepted", "Refused", "Stored", "Duplicates", "Deleted")
    show("", title, table([*lines, ("Total", "", *map(sum, zip(*counts, strict=True)))], header))


def _show_acceptance(found: Acceptance) -> None:
    rates = [
        ("Encounters", found["encounters"], found["accepted_encounters"], percent(found["encounter_rate"])),
        ("Lines", found["lines"], found["accepted_lines"], percent(found["line_rate"])),
    ]
    show("", table(rates, ("MAO-002", "Sent", "Accepted", "Rate")))
    errors = [
        (row["code"], row["encounters"], row["rejected_lines"], row["notices"], row["description"])
        for row in found["errors"][:MOST_ERRORS]
    ]
    if errors:
        show("", table(errors, ("Commonest errors", "Encounters", "Rejections", "Notices", "Description")))


COMMAND = Command(
    name="health",
    summary="show duplicates, lags and errors in what is sent to CMS",
    example="raf health --payment-year 2026 --raps raps/",
    work=health,
    optional=(
        flags.cms_files("raps", "RAPS files"),
        flags.cms_files("mao002", "MAO-002 files"),
        flags.CLAIMS,
        flags.WAREHOUSE,
        flags.JSON,
        *flags.WHICH_RUN,
        *flags.ENGINE_FLAGS,
    ),
)
