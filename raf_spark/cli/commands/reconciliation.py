"""Commands that tie out to CMS: `raf reconcile`, `raf health` and `raf score`."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from raf_spark.cli import flags
from raf_spark.cli.command import Command, ParsedArgs, for_setting, text
from raf_spark.cli.terminal import show, show_json, table, warn
from raf_spark.models.hhs.model import DIAGNOSIS, is_hhs
from raf_spark.models.hhs.reference import hhs_reference
from raf_spark.models.payment_year import PaymentYear
from raf_spark.models.reference import Reference
from raf_spark.runtime.formatting import dollars, percent, pluralize
from raf_spark.runtime.progress import Progress
from raf_spark.tables.inputs import REMOVED_REASONS
from raf_spark.tables.summaries import (
    MAX_DUPLICATES,
    MAX_LAG,
    QUARTER_SHARE,
    Acceptance,
    Activity,
    Health,
    ReconciliationSummary,
)

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from raf_spark.reconciliation.cms_program import Scored


def reconcile(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.reconciliation.service import reconcile as run_reconciliation

    settings = given.settings
    spark = start_warehouse(settings).spark
    summary = run_reconciliation(spark, progress=True, **settings.stated)
    if given.get(flags.JSON):
        show_json(summary)
    else:
        _show_reconciliation(summary)


def _show_reconciliation(summary: ReconciliationSummary) -> None:
    show("", f"{summary['tied']:,} of {summary['months']:,} member months tie out with run {summary['run_id']}.")
    lacking = sum(row["claims"] for row in summary["claims"] if row["reason"] == "counts")
    undeleted = sum(row["claims"] for row in summary["claims"] if row["reason"] in REMOVED_REASONS)
    if lacking or undeleted:
        show(
            f"CMS lacks or disallowed {pluralize(lacking, 'claim')}, and still counts {undeleted:,} that we took back. "
            "`raf sweep` values them."
        )
    if left_out := summary["not_compared"]:
        show(f"{left_out:,} more were not compared: they have no Part C, or these files do not cover them.")
    if causes := [(row["cause"], row["members"], row["months"], dollars(row["dollars"])) for row in summary["causes"]]:
        show("", table(causes, ("Cause", "Members", "Months", "Ours less CMS's")))
    if claims := [(row["reason"], row["cms_reason"], row["claims"]) for row in summary["claims"]]:
        show("", table(claims, ("Our filter", "The MAO-004", "Claims")))
    show("", f"Stored {', '.join(summary['tables'])}; see `raf export` and `raf report`.")
    warn(summary["warnings"])
    if months := sum(row["unpriced"] for row in summary["causes"]):
        warn([f"{months:,} months lack a score or a rate, and so dollars. An MMR or `raf forecast` gives rates."])


RECONCILE_COMMAND = Command(
    name="reconcile",
    summary="compare a run with CMS's reports, and explain each difference",
    example="raf reconcile --warehouse ./warehouse --mmr mmr/ --mao004 mao004/",
    work=reconcile,
    required=(flags.WAREHOUSE,),
    optional=(
        for_setting("mmr", "P"),
        for_setting("mor", "P"),
        for_setting("mao004", "P"),
        for_setting("mor_layout", "F"),
        flags.MBI_CROSSWALK,
        flags.JSON,
        *flags.WHICH_RUN,
        *flags.ENGINE_FLAGS,
    ),
)


MAX_ERRORS = 10


def health(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_engine, start_warehouse
    from raf_spark.reconciliation.service import check_health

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
        _show_health(clusters)
    if mao002:
        _show_acceptance(mao002)


def _show_health(result: Health) -> None:
    side = "under" if result["duplicate_share"] < MAX_DUPLICATES else "AT OR OVER"
    duplicates = f"{percent(result['duplicate_share'])}, {side} CMS's line of {MAX_DUPLICATES:.0%}"
    totals = [
        ("Diagnosis clusters", result["clusters"], ""),
        ("Duplicates", result["duplicates"], duplicates),
        (f"Sent after {MAX_LAG} days", result["late"], f"{percent(result['late_share'])} of those dated"),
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
    header = ("Provider type", "Service", "Sent", "Accepted", "Rejected", "Stored", "Duplicates", "Deleted")
    show("", title, table([*lines, ("Total", "", *map(sum, zip(*counts, strict=True)))], header))


def _show_acceptance(found: Acceptance) -> None:
    rates = [
        ("Encounters", found["encounters"], found["accepted_encounters"], percent(found["encounter_rate"])),
        ("Lines", found["lines"], found["accepted_lines"], percent(found["line_rate"])),
    ]
    show("", table(rates, ("MAO-002", "Sent", "Accepted", "Rate")))
    errors = [
        (row["code"], row["encounters"], row["rejected_lines"], row["notices"], row["description"])
        for row in found["errors"][:MAX_ERRORS]
    ]
    if errors:
        show("", table(errors, ("Most common errors", "Encounters", "Rejections", "Notices", "Description")))


HEALTH_COMMAND = Command(
    name="health",
    summary="show duplicates, lags and errors in what is sent to CMS",
    example="raf health --payment-year 2026 --raps raps/",
    work=health,
    optional=(
        for_setting("raps", "P"),
        for_setting("mao002", "P"),
        flags.CLAIMS,
        flags.WAREHOUSE,
        flags.JSON,
        *flags.WHICH_RUN,
        *flags.ENGINE_FLAGS,
    ),
)


BENEFICIARIES = text("beneficiaries", "P", "ID, DOB, SEX, and the columns that CMS's program takes for the model")
DIAGNOSES = text("diagnoses", "P", "ID and ICD10; for HHS-HCC, DIAGNOSIS_SERVICE_DATE too")
DRUGS = (text("ndc", "P", "for HHS-HCC: ID and NDC"), text("hcpcs", "P", "for HHS-HCC: ID and HCPCS"))


def score(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_engine
    from raf_spark.warehouse.arrow.export import check_output
    from raf_spark.warehouse.export import write_file

    settings = given.settings
    output = given[flags.OUTPUT]
    work = _under_hhs_hcc(given) if is_hhs(given[flags.MODEL]) else _under_medicare(given)
    check_output(output)
    spark = start_engine(settings, *map(given.get, (BENEFICIARIES, DIAGNOSES, *DRUGS)), output=output)
    with Progress().step("score", f"Scoring under {given[flags.MODEL]} for {settings.year}"):
        scored = work(spark)
        write_file(scored.scores, output)
    warn(scored.warnings)
    show(f"Wrote {output}.")


def _under_medicare(given: ParsedArgs) -> Callable[["SparkSession"], "Scored"]:
    from raf_spark.reconciliation.cms_program import score_files

    settings = given.settings
    model = Reference(settings.reference).model(given[flags.MODEL], settings.year)
    given.refuse(DRUGS, "is only for HHS-HCC")
    return lambda spark: score_files(spark, given[BENEFICIARIES], given[DIAGNOSES], model, settings)


def _under_hhs_hcc(given: ParsedArgs) -> Callable[["SparkSession"], "Scored"]:
    from raf_spark.aca.cms_program import score_hhs_files

    settings = given.settings
    hhs = hhs_reference(settings.reference).model(given[flags.MODEL], settings.year)
    files = {DIAGNOSIS: given[DIAGNOSES]} | {flag.name: given[flag] for flag in DRUGS if given.get(flag)}
    return lambda spark: score_hhs_files(spark, given[BENEFICIARIES], files, hhs, settings)


SCORE_COMMAND = Command(
    name="score",
    summary="score input files in the format of CMS's model software",
    example="raf score --model cms-hcc-v28 --payment-year 2026 --beneficiaries b.csv --diagnoses d.csv --output s.csv",
    work=score,
    required=(flags.MODEL, flags.YEAR, BENEFICIARIES, DIAGNOSES, flags.OUTPUT),
    optional=(*DRUGS, flags.MCE_EDITS, flags.REFERENCE, *flags.ENGINE_FLAGS),
)
