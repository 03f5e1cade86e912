"""The MMR's records: each a payment, or an adjustment of earlier months."""

from collections.abc import Sequence

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.readers.files.fixed_width import CURE, cut, read_records
from raf_spark.readers.files.input_file import InputFile
from raf_spark.readers.files.layouts import record_length, shipped_layout
from raf_spark.readers.files.lines import refuse_first_problem
from raf_spark.readers.source import add_problem

# Our name for each field that describes the member in that month.
STATUS = {
    "contract_id": "contract_number",
    "plan_id": "plan_benefit_package_id",
    "county_code": "state_county_code",
    "birth_date": "birth_date",
    "sex": "sex",
    "orec": "orec",
    "dual_status_code": "medicaid_dual_status_code",
    "hospice": "hospice",
    "esrd": "esrd",
    "msp": "aged_disabled_msp",
    "lti": "lti_flag",
    "factor_type": "risk_adjustment_factor_type",
    "default_code": "default_risk_factor_code",
}
BY_PART = ("risk_adjusted_amount", "monthly_rate", "risk_factor")
FIELDS = (
    *STATUS.values(),
    *(f"{name}_{part}" for name in BY_PART for part in "ab"),
    "beneficiary_id",
    "run_date",
    "payment_month",
    "period_start_date",
    "period_end_date",
    "adjustment_reason_code",
    "total_ma_payment",
    "total_part_d_payment",
    "risk_factor_d",
    "part_d_risk_adjustment_factor_type",
    "frailty_indicator",
    "part_c_frailty_factor",
    "new_beneficiary_medicaid_status",
    "medicaid_add_on_indicator",
    "esrd_msp_flag",
    "msp_reduction_factor",
)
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
    is_blank = F.col("member_id").isNull() | F.col("payment_month").isNull()
    is_misdated = ~F.months_between("end_month", "start_month").between(0, LONGEST_MONTHS)
    checked = add_problem(rows, is_blank, f"beneficiary_id or payment_month is blank: {CURE}")
    refuse_first_problem(
        add_problem(checked, is_misdated, f"the period ends before it starts, or decades after: {CURE}")
    )
    return rows
