"""Submission health: duplicates, the spread over the year, lags and errors."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.lines import facility_type_in, judge_lines
from raf_spark.encounters.verdicts import reason_of
from raf_spark.errors import InputError
from raf_spark.models.payment_year import PaymentYear
from raf_spark.readers.formats.raps import DUPLICATE, PROVIDER_TYPES
from raf_spark.reconciliation.health_report import LONGEST_LAG, ErrorCount, Health
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import without_nulls
from raf_spark.tables.codes import EXPLANATIONS, REPLACEMENT, VOID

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
    """Each diagnosis of each claim that the plan sends. Its error is our filter's reason for refusing the claim."""
    inpatient = facility_type_in(year.settings.inpatient_bill_types)
    provider_type = F.when(inpatient, "inpatient").when(F.col("claim_type") == "institutional", "outpatient")
    corrects = F.col("claim_frequency_code").isin(REPLACEMENT, VOID) | (F.col("chart_review") == "delete")
    lines = judge_lines(claims.where("not fee_for_service_flag"), year).select(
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
    """Those that end in the run's period, and those whose date cannot be read."""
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
            F.count_if(lag > LONGEST_LAG).alias("late"),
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
