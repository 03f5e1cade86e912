"""Payment scores: each period's segment, normalization, coding adjustment, blend and frailty."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from itertools import product

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.models.model import AGED, OLD_AGE
from raf_spark.models.payment_year import PaymentYear, Portion
from raf_spark.models.status import DUAL_STATUSES, ESRD_STAGES, PLAN_TYPES, Status
from raf_spark.runtime.frames import Sums, add_missing_columns, lookup
from raf_spark.scoring.raw import SEGMENT_SCHEMA, FactorTable, SegmentFactors, age_band, divide
from raf_spark.tables.results import ATTRIBUTE_VALUES, COVERAGE
from raf_spark.tables.table import RATE, SCORE

STATUS = [field.name for field in fields(Status)]
STATUS_SCHEMA = (
    "age int, sex string, orec int, dual string, medicaid boolean, institutional boolean, low_income boolean, "
    "new_enrollee boolean, esrd_stage string, plan_type string"
)
PORTION_SCHEMA = (
    "part string, raft_code string, model string, reason string, "
    f"normalization_factor {RATE}, coding_adjustment {RATE}, blend_weight {RATE}"
)
# What a RAFT code depends on.
RAFT_FACTS = ["plan_type", "esrd_stage", "dual", "institutional", "low_income", "new_enrollee"]
RAFT_SCHEMA = (
    "plan_type string, esrd_stage string, dual string, institutional boolean, low_income boolean, "
    "new_enrollee boolean, C_code string, D_code string, C_reason string, D_reason string"
)


def score_members(member_hccs: DataFrame, periods: DataFrame, year: PaymentYear) -> DataFrame:
    """Score each member's periods under each model that pays them.

    The unique statuses are collected to the driver. Their number does not grow with the number of members.

    Args:
        member_hccs: The result of `classify`.
        periods: The result of `member_periods`.
        year: The payment year and its settings.

    Returns:
        A row per member, period and model, with every factor and every step from the raw score to `portion`.

    Example:
        >>> scores = raf_spark.score_members(hccs, periods, year)
    """
    statuses = [Status(*row) for row in _scorable(periods, year).select(STATUS).distinct().collect()]
    return score_with_statuses(member_hccs, periods, year, statuses)


def status_request(periods: DataFrame, year: PaymentYear) -> Sums:
    """Return a request whose groups are the distinct statuses, for a caller who has another query to add it to."""
    return Sums(_scorable(periods, year), {name: F.col(name) for name in STATUS}, {})


def _scorable(periods: DataFrame, year: PaymentYear) -> DataFrame:
    return periods.where(F.col("reason").isNull()).withColumn("age", age_band(F.col("age"), year.models))


def score_with_statuses(
    member_hccs: DataFrame, periods: DataFrame, year: PaymentYear, statuses: Sequence[Status]
) -> DataFrame:
    """Do as `score_members` does, given the periods' distinct statuses."""
    scorable = _scorable(periods, year)
    factors = FactorTable()
    portion_rows = [_portion_row(status, portion, factors) for status in statuses for portion in year.portions(status)]
    portions = lookup(periods, portion_rows, f"{STATUS_SCHEMA}, {PORTION_SCHEMA}, {SEGMENT_SCHEMA}")
    rows = scorable.select("member_id", "months", *STATUS).join(portions, STATUS, "inner").drop(*STATUS)

    normalized = divide(F.col("raw_score"), F.col("normalization_factor"))
    adjusted = F.round(F.col("normalized_score") * (1 - F.col("coding_adjustment")), 3)
    weighted = F.col("adjusted_score") * F.col("blend_weight")
    if year.settings.round_blend_portions:
        weighted = F.round(weighted, 3)
    return (
        factors.add_raw_scores(rows, member_hccs)
        .withColumn("normalized_score", normalized)
        .withColumn("adjusted_score", adjusted.cast(SCORE))
        .withColumn("portion", weighted.cast("decimal(9,6)"))
        .select(tables.MEMBER_SCORES.own_names)
    )


def member_months(member_scores: DataFrame, periods: DataFrame, year: PaymentYear) -> DataFrame:
    """Blend the models' scores, and give each member month its payment scores.

    Args:
        member_scores: The result of `score_members`.
        periods: The result of `member_periods`.
        year: The payment year and its settings.

    Returns:
        A row per member month, with its RAFT codes and scores. A null score has a reason.

    Example:
        >>> "risk_score" in raf_spark.member_months(scores, periods, year).columns
        True
    """
    months = spread_over_months(period_scores(member_scores, periods, year), year.settings.year)
    return with_attribute_columns(months, year.settings.attribute)


def period_scores(member_scores: DataFrame, periods: DataFrame, year: PaymentYear) -> DataFrame:
    """Add up each period's portions. A part that has a reason has no score, even if some portion is known."""
    first_month = F.get("months", 0).alias("first_month")
    # Sums of whole numbers keep Spark on its fastest aggregation.
    millionths = (F.col("portion") * 10**6).cast("long")
    sums = member_scores.groupBy("member_id", first_month).agg(
        *(F.sum(F.when(F.col("part") == part, millionths)).alias(part) for part in "CD")
    )
    # A caller may have stored periods before there was this column.
    periods = add_missing_columns(periods, {"msp_factor": RATE})
    enrolled = periods.where(F.size("months") > 0).select("*", first_month)
    rows = enrolled.join(sums.hint("shuffle_hash"), ["member_id", "first_month"], "left")
    rows = rows.join(lookup(periods, _raft_rows(year), RAFT_SCHEMA), RAFT_FACTS, "left")
    is_scorable = F.col("reason").isNull()

    def total(part: str, extra: Column) -> Column:
        exact = F.col(part).cast("decimal(12,0)") * F.expr("0.000001BD") + extra
        return F.when(F.col(f"{part}_reason").isNull(), F.round(exact, 3).cast(SCORE))

    return rows.select(
        "member_id",
        "months",
        F.when(is_scorable, F.col("C_code")).alias("raft_code"),
        total("C", F.coalesce("frailty_score", F.expr("0BD"))).alias("risk_score"),
        F.when(is_scorable, F.col("D_code")).alias("part_d_raft_code"),
        total("D", F.expr("0BD")).alias("part_d_risk_score"),
        F.when(F.col("C_code").isNotNull(), F.coalesce("reason", "C_reason")).alias("reason"),
        F.coalesce("reason", "D_reason").alias("part_d_reason"),
        *COVERAGE,
        *(name for name in periods.columns if name == ATTRIBUTE_VALUES.name),
    )


def attribute_columns(names: Sequence[str]) -> dict[str, Column]:
    """Return each of a run's attributes, from rows that have its `attribute_values`."""
    return {name: F.get(ATTRIBUTE_VALUES.name, index) for index, name in enumerate(names)}


def with_attribute_columns(rows: DataFrame, names: Sequence[str]) -> DataFrame:
    """Replace `attribute_values` with a column for each attribute."""
    kept = (name for name in rows.columns if name != ATTRIBUTE_VALUES.name)
    return rows.select(*kept, *(value.alias(name) for name, value in attribute_columns(names).items()))


def spread_over_months(scores: DataFrame, payment_year: int) -> DataFrame:
    rest = [name for name in scores.columns if name not in ("member_id", "months")]
    firsts = F.array(*(F.lit(f"{payment_year}-{month:02}-01").cast("date") for month in range(1, 13)))
    months = scores.withColumn("month", F.explode("months"))
    return months.select("member_id", F.get(firsts, F.col("month") - 1).alias("payment_month"), *rest)


def _portion_row(status: Status, portion: Portion, factors: FactorTable) -> tuple[object, ...]:
    """Return a row of STATUS_SCHEMA, PORTION_SCHEMA and SEGMENT_SCHEMA. What is unknown is null."""
    factor = portion.factor
    model = portion.model
    segment = portion.segment
    model_name = factor.model if factor else None
    rates = (factor.normalization, factor.coding_adjustment, factor.weight) if factor else (None, None, None)
    no_factors = (None,) * len(SegmentFactors._fields)
    segment_factors = factors.row(model, segment, status.profile) if model and segment else no_factors
    return (
        *vars(status).values(),
        portion.part,
        portion.raft_code,
        model_name,
        portion.reason,
        *rates,
        *segment_factors,
    )


def _raft_rows(year: PaymentYear) -> Iterator[tuple[object, ...]]:
    """Yield each part's RAFT code, and what is unknown about it. Neither depends on age, sex or OREC."""
    flag = (False, True)
    for facts in product(PLAN_TYPES, ESRD_STAGES, DUAL_STATUSES, flag, flag, flag):
        plan_type, esrd_stage, dual, institutional, low_income, new_enrollee = facts
        status = Status(AGED, "F", OLD_AGE, dual, False, institutional, low_income, new_enrollee, esrd_stage, plan_type)
        portions = year.portions(status)
        raft_codes = year.raft_code_of(status), status.part_d_raft_code
        yield (*facts, *raft_codes, _unknowns(portions, "C"), _unknowns(portions, "D"))


def _unknowns(portions: list[Portion], part: str) -> str | None:
    return "; ".join(portion.reason for portion in portions if portion.part == part and portion.reason) or None
