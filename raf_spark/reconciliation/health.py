"""Measure submission health: duplicates, spread over the year, lags and CMS's rejections."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.lines import apply_line_rules, facility_type_in
from raf_spark.encounters.verdicts import reason_of
from raf_spark.errors import InputError
from raf_spark.models.payment_year import PaymentYear
from raf_spark.readers.formats.mao import mao002_encounters
from raf_spark.readers.formats.raps import DUPLICATE, NEW_ID, PROVIDER_TYPES
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import null_as_false, null_string, without_nulls
from raf_spark.runtime.frames import collect_as
from raf_spark.tables.inputs import EXPLANATIONS, REPLACEMENT, VOID
from raf_spark.tables.summaries import (
    MAX_LAG,
    Acceptance,
    Activity,
    ActivityTables,
    EncounterError,
    ErrorCount,
    Health,
)

CLUSTER = ["member_id", "provider_type", "from_date", "through_date", "diagnosis_code"]


def raps_clusters(clusters: DataFrame) -> DataFrame:
    def day(name: str) -> str:
        return f"try_cast(regexp_replace({name}, {regex.sql('^(....)(..)(..)$')}, '$1-$2-$3') as date) as {name}"

    names = " ".join(f"when '{code}' then '{name}'" for code, name in PROVIDER_TYPES.items())
    return clusters.selectExpr(
        "member_id",
        "diagnosis_code",
        *map(day, ("from_date", "through_date", "submitted_date")),
        f"case provider_type {names} else 'other' end as provider_type",
        f"transform(errors, code -> if(code rlike {regex.sql('^[0-9]{3}$')}, code, 'other')) as errors",
        "delete_indicator != 'D' as is_new",
    )


def claim_clusters(claims: DataFrame, year: PaymentYear) -> DataFrame:
    """Return a cluster for each diagnosis of each claim that the plan sends.

    Its error is our reason for excluding the claim.
    """
    inpatient = facility_type_in(year.settings.inpatient_bill_types)
    provider_type = F.when(inpatient, "inpatient").when(F.col("claim_type") == "institutional", "outpatient")
    corrects = F.col("claim_frequency_code").isin(REPLACEMENT, VOID) | (F.col("chart_review") == "delete")
    lines = apply_line_rules(claims.where("not fee_for_service_flag"), year).select(
        "member_id",
        "claim_id",
        "submitted_date",
        "line_verdict",
        F.explode("diagnosis_codes").alias("diagnosis_code"),
        F.coalesce(provider_type, "claim_type").alias("provider_type"),
        F.coalesce("claim_start_date", "claim_end_date").alias("from_date"),
        F.col("claim_end_date").alias("through_date"),
        (~corrects.eqNullSafe(True)).alias("is_new"),
    )
    reason = F.when(F.col("is_new"), reason_of(F.max("line_verdict")))
    return lines.groupBy(*CLUSTER, "claim_id", "submitted_date", "is_new").agg(
        without_nulls(F.array(reason)).alias("errors")
    )


def in_period(clusters: DataFrame, year: PaymentYear) -> DataFrame:
    """Keep the clusters that end in the run's period, and those whose date is invalid."""
    ends = F.col("through_date")
    return clusters.where(ends.between(year.run.first_day, year.run.last_day) | ends.isNull())


def submission_health(clusters: DataFrame, year: PaymentYear) -> Health:
    ends = F.col("through_date")
    of_year = in_period(clusters, year)
    lag = F.datediff("submitted_date", "through_date")
    groups = (
        of_year.where("is_new")
        .groupBy(CLUSTER)
        .agg(
            F.count("*").alias("clusters"),
            F.greatest(F.count("*") - 1, F.count_if(F.array_contains("errors", DUPLICATE))).alias("duplicates"),
            F.count(lag).alias("dated"),
            F.count_if(lag > MAX_LAG).alias("late"),
        )
    )
    names = ("clusters", "duplicates", "dated", "late")
    cells = (
        groups.groupBy("provider_type", F.quarter(ends).alias("quarter"))
        .agg(*(F.sum(name).alias(name) for name in names))
        .collect()
    )
    if not cells:
        raise InputError(f"No diagnosis has a date of service for payment year {year.settings.year}. Check the year.")
    totals = {name: sum(cell[name] for cell in cells) for name in names}
    by_type: dict[str, list[int]] = {}
    for cell in (cell for cell in cells if cell["quarter"]):
        by_type.setdefault(cell["provider_type"], [0] * 4)[cell["quarter"] - 1] = cell["clusters"]
    meanings = EXPLANATIONS | year.reference.raps_errors
    errors = of_year.select(F.explode("errors").alias("code")).groupBy("code").count().orderBy(F.desc("count"), "code")
    return Health(
        clusters=totals["clusters"],
        duplicates=totals["duplicates"],
        dated=totals["dated"],
        late=totals["late"],
        duplicate_share=totals["duplicates"] / totals["clusters"],
        late_share=totals["late"] / totals["dated"] if totals["dated"] else None,
        quarters={kind: [count / sum(counts) for count in counts] for kind, counts in sorted(by_type.items())},
        errors=[ErrorCount(code=code, clusters=count, meaning=meanings.get(code)) for code, count in errors.collect()],
    )


# What became of the RAPS clusters that were sent, and of the encounters.


def activity_tables(clusters: DataFrame, year: PaymentYear) -> ActivityTables:
    """Count the clusters by month and provider type. A cluster whose return file is missing appears accepted."""
    is_refused = null_as_false(F.exists("errors", lambda error: ~error.isin(NEW_ID, DUPLICATE)))
    is_added = ~is_refused & F.col("is_new")
    is_duplicate = null_as_false(F.array_contains("errors", DUPLICATE))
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

    return ActivityTables(monthly=table(_month("submitted_date")), cumulative=table(null_string()))


def _month(day: str) -> Column:
    return F.date_format(day, "yyyy-MM")


def acceptance(details: DataFrame) -> tuple[Acceptance, list[str]]:
    """Count accepted encounters and lines.

    A resent encounter counts each time.
    """
    reports = (
        mao002_encounters(details)
        .groupBy("report", "stated_encounters")
        .agg(
            F.count("*").alias("encounters"),
            F.count_if("is_accepted").alias("accepted"),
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
    """List the errors, most common first.

    Values that are not shaped like a code are pooled, as they may be member data.
    """
    is_code = regex.matches("error_code", r"^[A-Z]?\d{1,6}$")
    errors = details.where(F.col("error_code").isNotNull()).groupBy(
        F.when(is_code, F.col("error_code")).otherwise("other").alias("code")
    )
    totals = errors.agg(
        F.min(F.when(is_code, F.col("description"))).alias("description"),
        F.count_distinct(F.xxhash64("report", "encounter")).alias("encounters"),
        F.count_if(F.col("status") == "rejected").alias("rejected_lines"),
        F.count_if(F.col("status") == "accepted").alias("notices"),
    )
    return collect_as(totals.orderBy(F.desc("encounters"), "code"), EncounterError)
