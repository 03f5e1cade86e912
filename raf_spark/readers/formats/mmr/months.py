"""Net the MMR's payments and adjustments into one row per member month."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.readers.formats.mmr.records import STATUS
from raf_spark.runtime.expressions import holds, max_of, rounded_quotient, struct_of
from raf_spark.tables.inputs import ORIGIN

# Adjustment reasons that, with a negative amount, take a month away: deaths, disenrollments and corrected dates.
ENDINGS = ("01", "03", "04", "05", "12", "22", "45", "65", "66")
NO_ADJUSTMENT = "00"
HOSPICE_CHANGE = "07"
MONEY = "decimal(11,2)"
SCORE = "decimal(9,3)"
# A payment for several months is spread over them to this many decimals, before the sums are rounded to cents.
QUOTIENT_PLACES = 10


def net_months(records: DataFrame) -> DataFrame:
    """Amounts are summed, and the latest word gives the score and status. A `withdrawn` month was taken back."""
    rows = records.withColumns(
        {
            "span": F.months_between("end_month", "start_month").cast("int") + 1,
            "amount": _sum_of("total_ma_payment", "total_part_d_payment"),
            "score": F.coalesce(_unless_zero(F.col("risk_factor_a")), _unless_zero(F.col("risk_factor_b"))),
            "is_adjustment": F.coalesce("adjustment_reason_code", F.lit(NO_ADJUSTMENT)) != NO_ADJUSTMENT,
        }
    ).withColumn("month", F.explode(F.sequence("start_month", "end_month", F.expr("interval 1 month"))))
    part_d_score = _unless_zero(F.col("risk_factor_d"))
    part_d = F.struct(
        part_d_score.cast(SCORE).alias("part_d_risk_score"),
        F.col("part_d_risk_adjustment_factor_type").alias("part_d_factor_type"),
    )
    last = F.struct("amount", F.col("adjustment_reason_code").alias("reason"), "hospice", *ORIGIN)
    months = rows.groupBy("member_id", "month").agg(
        # A Part D adjustment may leave Part C's fields blank, and the other way round.
        _latest(_part_c(), F.col("score").isNotNull()).alias("c"),
        _latest(part_d, part_d_score.isNotNull()).alias("d"),
        _latest(last, F.lit(True)).alias("last"),
        F.max("payment_month").alias("reported"),
        F.sum(_per_month("total_ma_payment")).cast(MONEY).alias("part_c_payment"),
        F.sum(_per_month("total_part_d_payment")).cast(MONEY).alias("part_d_payment"),
        F.sum(_per_month("amount")).alias("net"),
        _part_c_rate().alias("part_c_rate"),
    )
    return months.select(
        "member_id",
        F.col("month").alias("payment_month"),
        "reported",
        "c.*",
        "d.*",
        "part_c_payment",
        "part_d_payment",
        "part_c_rate",
        _is_withdrawn().alias("withdrawn"),
        *(f"last.{name}" for name in ORIGIN),
    )


def _turn() -> Column:
    """Within one file, a month that is reversed and paid again stands as paid."""
    return F.struct("payment_month", "run_date", "is_adjustment", F.col("amount") >= 0, "source_position")


def _latest(value: Column, is_preferred: Column) -> Column:
    """Aggregate to the value of the latest preferred record, or if none is preferred, of the latest record."""
    return max_of(struct_of(is_preferred=is_preferred, turn=_turn(), value=value))["value"]


def _part_c() -> Column:
    factor = F.col("msp_reduction_factor")
    # The values of the flag for ESRD are not known, so all but the usual ways to say no are taken as yes.
    is_msp = F.col(STATUS["msp"]) | holds(~F.col("esrd_msp_flag").isin("N", "0")) | holds(factor != 0)
    status = {name: F.col(field) for name, field in STATUS.items()} | {
        "msp": is_msp,
        "risk_score": F.col("score").cast(SCORE),
        "frailty_score": F.when(F.col("frailty_indicator"), F.col("part_c_frailty_factor").cast("decimal(4,3)")),
        "medicaid": F.col("new_beneficiary_medicaid_status") | F.col("medicaid_add_on_indicator"),
        "msp_factor": F.when((factor > 0) & (factor <= 1), factor.cast("decimal(7,6)")),
    }
    return F.struct(*(value.alias(name) for name, value in status.items()))


def _per_month(amount: str) -> Column:
    return rounded_quotient(F.col(amount), F.col("span"), QUOTIENT_PLACES)


def _part_c_rate() -> Column:
    """The last monthly rate stated, or else the one that a payment implies."""
    stated = _sum_of("monthly_rate_a", "monthly_rate_b")
    paid = _sum_of("risk_adjusted_amount_a", "risk_adjusted_amount_b")
    implied = rounded_quotient(paid, (F.col("span") * F.col("score")).cast("decimal(12,4)"), QUOTIENT_PLACES)
    return F.coalesce(
        _latest(F.when(stated != 0, F.abs(stated)), holds(stated != 0)),
        F.max(F.when(~F.col("is_adjustment"), _unless_zero(implied))),
    ).cast("decimal(11,4)")


def _is_withdrawn() -> Column:
    reason = F.col("last.reason")
    is_unpaid = (F.abs("net") < 0.05) & ~F.col("last.hospice") & ~reason.eqNullSafe(HOSPICE_CHANGE)
    return (F.col("last.amount") < 0) & (holds(reason.isin(*ENDINGS)) | is_unpaid)


def _sum_of(first: str, second: str) -> Column:
    return F.coalesce(first, F.lit(0)) + F.coalesce(second, F.lit(0))


def _unless_zero(number: Column) -> Column:
    return F.when(number != 0, number)
