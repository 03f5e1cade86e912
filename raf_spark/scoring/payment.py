"""Payment scores: each period's segment, normalization, coding adjustment, blend and frailty."""

from dataclasses import fields
from itertools import product
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.membership.periods import COVERAGE
from raf_spark.models.payment_year import PaymentYear, Portion
from raf_spark.models.profile import AGED, OLD_AGE
from raf_spark.models.status import DUAL_STATUSES, ESRD_STAGES, PLAN_TYPES, Status
from raf_spark.runtime.frames import lookup, with_absent
from raf_spark.scoring.raw import RATE, SCORE, TERMS, Terms, age_band, divide

TYPES: dict[Any, str] = {int: "int", str: "string", bool: "boolean"}
STATUS = [field.name for field in fields(Status)]
STATUS_SCHEMA = ", ".join(f"{field.name} {TYPES[field.type]}" for field in fields(Status))
STANDINGS: dict[str, tuple[Any, ...]] = {
    **{"plan_type": PLAN_TYPES, "esrd_stage": ESRD_STAGES, "dual": DUAL_STATUSES},
    **dict.fromkeys(("institutional", "low_income", "new_enrollee"), (False, True)),
}
RATES = ("normalization_factor", "coding_adjustment", "blend_weight")
PORTION_SCHEMA = (
    f"part string, raft_code string, model string, reason string, {', '.join(f'{n} {RATE}' for n in RATES)}"
)


def score_members(member_hccs: DataFrame, periods: DataFrame, year: PaymentYear) -> DataFrame:
    """One row per member, period and model, with every factor and every step from raw score to `portion`.

    The distinct statuses are collected; their number is bounded, whatever the number of members.
    """
    scorable = periods.where(F.col("reason").isNull()).withColumn("age", age_band(F.col("age"), year.models))
    statuses = [Status(*row) for row in scorable.select(STATUS).distinct().collect()]
    terms = Terms()
    plan = [
        (*vars(status).values(), *_plan(portion, status, terms))
        for status in statuses
        for portion in year.portions(status)
    ]
    rows = scorable.select("member_id", "months", *STATUS).join(
        lookup(periods, plan, f"{STATUS_SCHEMA}, {PORTION_SCHEMA}, {TERMS}"), STATUS, "inner"
    )
    weighted = F.col("adjusted_score") * F.col("blend_weight")
    return (
        terms.add_raw_scores(rows.drop(*STATUS), member_hccs)
        .withColumn("normalized_score", divide(F.col("raw_score"), F.col("normalization_factor")))
        .withColumn(
            "adjusted_score", F.round(F.col("normalized_score") * (1 - F.col("coding_adjustment")), 3).cast(SCORE)
        )
        .select(
            *(
                "member_id",
                "months",
                "part",
                "raft_code",
                "model",
                "segment",
                "hccs",
                "factors",
                "divisor",
                "raw_score",
            ),
            *("normalization_factor", "normalized_score", "coding_adjustment", "adjusted_score", "blend_weight"),
            (F.round(weighted, 3) if year.settings.round_blend_portions else weighted)
            .cast("decimal(9,6)")
            .alias("portion"),
            "reason",
        )
    )


def member_months(member_scores: DataFrame, periods: DataFrame, year: PaymentYear) -> DataFrame:
    """One row per member month, with its RAFT codes and scores. A null score has a reason."""
    return spread_over_months(period_scores(member_scores, periods, year), year.settings.year)


def period_scores(member_scores: DataFrame, periods: DataFrame, year: PaymentYear) -> DataFrame:
    """Add up each period's portions. A part that has a reason has no score, even if some portion is known."""
    first_month = F.get("months", 0).alias("first_month")
    # Sums of whole numbers keep Spark on its fastest aggregation.
    millionths = (F.col("portion") * 10**6).cast("long")
    sums = member_scores.groupBy("member_id", first_month).agg(
        *(F.sum(F.when(F.col("part") == part, millionths)).alias(part) for part in "CD")
    )
    # A caller may have stored periods before there was this column.
    periods = with_absent(periods, {"msp_factor": RATE})
    enrolled = periods.where(F.size("months") > 0).select("*", first_month)
    rows = enrolled.join(sums.hint("shuffle_hash"), ["member_id", "first_month"], "left").join(
        _codes(periods, year), list(STANDINGS), "left"
    )
    is_scorable = F.col("reason").isNull()

    def total(part: str, extra: Column) -> Column:
        exact = F.col(part).cast("decimal(12,0)") * F.expr("0.000001BD") + extra
        return F.when(F.col(f"{part}_reason").isNull(), F.round(exact, 3).cast(SCORE))

    return rows.select(
        *("member_id", "months"),
        F.when(is_scorable, F.col("C_code")).alias("raft_code"),
        total("C", F.coalesce("frailty_score", F.expr("0BD"))).alias("risk_score"),
        F.when(is_scorable, F.col("D_code")).alias("part_d_raft_code"),
        total("D", F.expr("0BD")).alias("part_d_risk_score"),
        F.when(F.col("C_code").isNotNull(), F.coalesce("reason", "C_reason")).alias("reason"),
        F.coalesce("reason", "D_reason").alias("part_d_reason"),
        *COVERAGE,
    )


def spread_over_months(scores: DataFrame, payment_year: int) -> DataFrame:
    rest = [name for name in scores.columns if name not in ("member_id", "months")]
    firsts = F.array(*(F.lit(f"{payment_year}-{month:02}-01").cast("date") for month in range(1, 13)))
    months = scores.withColumn("month", F.explode("months"))
    return months.select("member_id", firsts[F.col("month") - 1].alias("payment_month"), *rest)


def _plan(portion: Portion, status: Status, terms: Terms) -> tuple[Any, ...]:
    factor, model, segment = portion.factor, portion.model, portion.segment
    rates = (factor.normalization, factor.coding_adjustment, factor.weight) if factor else (None,) * 3
    known = terms.of(model, segment, status.profile) if model and segment else (None,) * 5
    return (portion.part, portion.raft_code, factor.model if factor else None, portion.reason, *rates, *known)


def _codes(periods: DataFrame, year: PaymentYear) -> DataFrame:
    """Each part's RAFT code, and what is unknown about it. Neither depends on age, sex or OREC."""
    rows = []
    for values in product(*STANDINGS.values()):
        standing: dict[str, Any] = dict(zip(STANDINGS, values, strict=True))
        status = Status(age=AGED, sex="F", orec=OLD_AGE, medicaid=False, **standing)
        portions = year.portions(status)
        reasons = ("; ".join(p.reason for p in portions if p.part == part and p.reason) or None for part in "CD")
        rows.append((*values, status.raft_code, status.part_d_raft_code, *reasons))
    keys = ", ".join(f"{name} {TYPES[type(values[0])]}" for name, values in STANDINGS.items())
    return lookup(periods, rows, f"{keys}, C_code string, D_code string, C_reason string, D_reason string")
