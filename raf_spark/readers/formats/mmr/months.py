"""The Monthly Membership Report: payments and adjustments, netted into one row per member month."""

from collections.abc import Sequence

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.readers.files.fixed_width import CURE, cut, read_records
from raf_spark.readers.files.layouts import record_length, shipped_layout
from raf_spark.readers.files.lines import refuse_first_problem
from raf_spark.readers.files.listing import InputFile
from raf_spark.readers.source import ORIGIN, PROBLEM
from raf_spark.runtime.frames import sql_list

# Our name for each field that describes the member in that month.
STATUS = {
    **{"contract_id": "contract_number", "plan_id": "plan_benefit_package_id", "county_code": "state_county_code"},
    **{"birth_date": "birth_date", "sex": "sex", "orec": "orec", "dual_status_code": "medicaid_dual_status_code"},
    **{"hospice": "hospice", "esrd": "esrd", "msp": "aged_disabled_msp", "lti": "lti_flag"},
    **{"factor_type": "risk_adjustment_factor_type", "default_code": "default_risk_factor_code"},
}
SUMS = ("risk_adjusted_amount", "monthly_rate", "risk_factor")
FIELDS = (
    *STATUS.values(),
    *(f"{name}_{part}" for name in SUMS for part in "ab"),
    *("beneficiary_id", "run_date", "payment_month", "period_start_date", "period_end_date", "adjustment_reason_code"),
    *("total_ma_payment", "total_part_d_payment", "risk_factor_d", "part_d_risk_adjustment_factor_type"),
    *("frailty_indicator", "part_c_frailty_factor", "new_beneficiary_medicaid_status", "medicaid_add_on_indicator"),
)
# Adjustment reasons that, with a negative amount, take a month away: deaths, disenrollments and corrected dates.
ENDINGS = ("01", "03", "04", "05", "12", "22", "45", "65", "66")
HOSPICE_CHANGE = "07"
LONGEST_MONTHS = 240


def read_mmr(spark: SparkSession, files: Sequence[InputFile]) -> DataFrame:
    """One row per record, without names."""
    record = shipped_layout("mmr")["detail"]
    rows = cut(read_records(spark, files, [record_length(record)]), record, FIELDS, through="monthly_rate_d")
    rows = rows.withColumnRenamed("beneficiary_id", "member_id").withColumns(
        {
            f"{end}_month": F.trunc(F.coalesce(f"period_{end}_date", "payment_month"), "month")
            for end in ("start", "end")
        }
    )
    fault = F.expr(
        "case when member_id is null or payment_month is null then 'beneficiary_id or payment_month is blank' "
        f"when months_between(end_month, start_month) not between 0 and {LONGEST_MONTHS} "
        "then 'the period ends before it starts, or decades after' end"
    )
    refuse_first_problem(rows.withColumn(PROBLEM, F.coalesce(PROBLEM, F.concat(fault, F.lit(f": {CURE}")))))
    return rows


def net_months(records: DataFrame) -> DataFrame:
    """Amounts are summed, and the latest word gives the score and status. A `withdrawn` month was taken back."""
    rows = records.selectExpr(
        "*",
        "explode(sequence(start_month, end_month, interval 1 month)) as month",
        "int(months_between(end_month, start_month)) + 1 as span",
        "coalesce(total_ma_payment, 0) + coalesce(total_part_d_payment, 0) as amount",
        "coalesce(nullif(risk_factor_a, 0), nullif(risk_factor_b, 0)) as score",
    )
    # Within one file, a month that is reversed and paid again stands as paid.
    turn = (
        "struct(payment_month, run_date, coalesce(adjustment_reason_code, '00') != '00', amount >= 0, source_position)"
    )
    rate = "coalesce(monthly_rate_a, 0) + coalesce(monthly_rate_b, 0)"
    paid = "(coalesce(risk_adjusted_amount_a, 0) + coalesce(risk_adjusted_amount_b, 0)) / span / score"
    part_c = {
        **STATUS,
        "risk_score": "cast(score as decimal(9,3))",
        "frailty_score": "if(frailty_indicator, cast(part_c_frailty_factor as decimal(4,3)), null)",
        "medicaid": "new_beneficiary_medicaid_status or medicaid_add_on_indicator",
    }
    described = f"struct({', '.join(f'{sql} as {name}' for name, sql in part_c.items())})"
    facts = {
        # A Part D adjustment may leave Part C's fields blank, and the other way round.
        "c": f"max_by({described}, struct(score is not null, {turn}))",
        "d": "max_by(struct(cast(nullif(risk_factor_d, 0) as decimal(9,3)) as part_d_risk_score, "
        f"part_d_risk_adjustment_factor_type as part_d_factor_type), struct(coalesce(risk_factor_d, 0) != 0, {turn}))",
        "last": f"max_by(struct(amount, adjustment_reason_code as reason, hospice, {', '.join(ORIGIN)}), {turn})",
        "reported": "max(payment_month)",
        "part_c_payment": "cast(sum(total_ma_payment / span) as decimal(11,2))",
        "part_d_payment": "cast(sum(total_part_d_payment / span) as decimal(11,2))",
        "net": "sum(amount / span)",
        "part_c_rate": f"cast(coalesce(max_by(abs({rate}), if({rate} != 0, {turn}, null)), "
        f"max(if(coalesce(adjustment_reason_code, '00') = '00', nullif({paid}, 0), null))) as decimal(11,4))",
    }
    months = rows.groupBy("member_id", "month").agg(*(F.expr(f"{sql} as {name}") for name, sql in facts.items()))
    is_unpaid = f"abs(net) < 0.05 and not last.hospice and not last.reason <=> '{HOSPICE_CHANGE}'"
    return months.selectExpr(
        *("member_id", "month as payment_month", "reported", "c.*", "d.*"),
        *("part_c_payment", "part_d_payment", "part_c_rate"),
        f"last.amount < 0 and (coalesce(last.reason in ({sql_list(ENDINGS)}), false) or ({is_unpaid})) as withdrawn",
        *(f"last.{name}" for name in ORIGIN),
    )
