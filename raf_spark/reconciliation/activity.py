"""What became of the RAPS clusters that were sent, and of the encounters."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.models.payment_year import PaymentYear
from raf_spark.readers.formats.mao002 import WHOLE_RECORD
from raf_spark.readers.formats.raps import DUPLICATE, NEW_ID
from raf_spark.reconciliation.health import in_period
from raf_spark.reconciliation.health_report import Acceptance, Activity, ActivityTables, EncounterError
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import holds, no_text
from raf_spark.runtime.records import collect_as


def activity_tables(clusters: DataFrame, year: PaymentYear) -> ActivityTables:
    """A cluster whose return file is not there looks accepted."""
    is_refused = holds(F.exists("errors", lambda error: ~error.isin(NEW_ID, DUPLICATE)))
    is_added = ~is_refused & F.col("is_new")
    is_duplicate = holds(F.array_contains("errors", DUPLICATE))
    tests = {
        "sent": F.lit(True),
        "accepted": ~is_refused,
        "refused": is_refused,
        "stored": is_added & ~is_duplicate,
        "duplicates": is_added & is_duplicate,
        "deleted": ~is_refused & ~F.col("is_new"),
    }

    def table(sent_in: Column) -> list[Activity]:
        keys = (sent_in.alias("sent_in"), "provider_type", _month("through_date").alias("service_month"))
        rows = (
            in_period(clusters, year)
            .groupBy(*keys)
            .agg(*(F.count_if(test).alias(name) for name, test in tests.items()))
        )
        return collect_as(rows.orderBy("sent_in", "provider_type", "service_month"), Activity)

    return ActivityTables(monthly=table(_month("submitted_date")), cumulative=table(no_text()))


def _month(day: str) -> Column:
    return F.date_format(day, "yyyy-MM")


def acceptance(details: DataFrame) -> tuple[Acceptance, list[str]]:
    """An encounter is accepted if line 000 is, and at least one other. One that was sent again counts each time."""
    is_accepted = F.col("status") == "accepted"
    is_whole = F.col("line") == WHOLE_RECORD
    encounter = ["report", "stated_encounters", "encounter"]
    # A line has a record for each of its errors.
    lines = details.groupBy(*encounter, "line").agg(F.min(is_accepted).alias("is_accepted"))
    encounters = lines.groupBy(encounter).agg(
        F.count_if(~is_whole).alias("lines"),
        F.count_if(~is_whole & F.col("is_accepted")).alias("accepted_lines"),
        F.max(is_whole & F.col("is_accepted")).alias("is_whole_accepted"),
    )
    reports = (
        encounters.groupBy(encounter[:2])
        .agg(
            F.count("*").alias("encounters"),
            F.count_if(F.col("is_whole_accepted") & (F.col("accepted_lines") > 0)).alias("accepted"),
            *(F.sum(name).alias(name) for name in ("lines", "accepted_lines")),
        )
        .collect()
    )
    sent, accepted, line_count, accepted_lines = (
        sum(report[name] for report in reports) for name in ("encounters", "accepted", "lines", "accepted_lines")
    )
    found = Acceptance(
        encounters=sent,
        accepted_encounters=accepted,
        encounter_rate=accepted / sent if sent else None,
        lines=line_count,
        accepted_lines=accepted_lines,
        line_rate=accepted_lines / line_count if line_count else None,
        errors=_errors(details),
    )
    miscounted = sum(report["stated_encounters"] != report["encounters"] for report in reports)
    warning = f"In {miscounted:,} MAO-002 reports, the trailer's count of encounters is not the number that we found."
    return found, [warning] if miscounted else []


def _errors(details: DataFrame) -> list[EncounterError]:
    """The commonest first. Anything that is not shaped like a code is pooled, as it may be a member's."""
    is_code = regex.matches("error_code", r"^[A-Z]?\d{1,6}$")
    errors = details.where(F.col("error_code").isNotNull()).groupBy(
        F.when(is_code, F.col("error_code")).otherwise("other").alias("code")
    )
    totals = errors.agg(
        F.min(F.when(is_code, F.col("description"))).alias("description"),
        F.count_distinct("report", "encounter").alias("encounters"),
        F.count_if(F.col("status") == "rejected").alias("rejected_lines"),
        F.count_if(F.col("status") == "accepted").alias("notices"),
    )
    return collect_as(totals.orderBy(F.desc("encounters"), "code"), EncounterError)
