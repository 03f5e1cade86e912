"""Read CMS's Monthly Membership Report (MMR) as payments, net member months and enrollment."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.readers.columns import InputKind
from raf_spark.readers.files.fixed_width import FIX, cut, read_records, record_length, shipped_layout
from raf_spark.readers.files.input_file import InputFile, name_of, paths_of
from raf_spark.readers.files.lines import refuse_first_problem
from raf_spark.readers.source import PROBLEM, Fields, Source, add_problem, shaped
from raf_spark.runtime.expressions import map_values, max_of, null_as_false, null_string, rounded_quotient, struct_of
from raf_spark.runtime.frames import Materialize, recompute
from raf_spark.settings import Settings
from raf_spark.tables.inputs import ORIGIN, UNKNOWN_SEGMENT

# The MMR's records: each a payment, or an adjustment of earlier months.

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
    "monthly_rate_d",
    "part_d_risk_adjustment_factor_type",
    "frailty_indicator",
    "part_c_frailty_factor",
    "new_beneficiary_medicaid_status",
    "medicaid_add_on_indicator",
    "esrd_msp_flag",
    "msp_reduction_factor",
)
MAX_MONTHS = 240


def read_mmr(spark: SparkSession, files: Sequence[InputFile], materialize: Materialize = recompute) -> DataFrame:
    """Return one row per record, without names."""
    record = shipped_layout("mmr")["detail"]
    rows = cut(read_records(spark, files, [record_length(record)]), record, FIELDS, through="monthly_rate_d")
    rows = rows.withColumnRenamed("beneficiary_id", "member_id").withColumns(
        {
            f"{end}_month": F.trunc(F.coalesce(f"period_{end}_date", "payment_month"), "month")
            for end in ("start", "end")
        }
    )
    is_blank = F.col("member_id").isNull() | F.col("payment_month").isNull()
    is_misdated = ~F.months_between("end_month", "start_month").between(0, MAX_MONTHS)
    checked = add_problem(rows, is_blank, f"beneficiary_id or payment_month is blank: {FIX}")
    checked = add_problem(checked, is_misdated, f"the period ends before it starts, or decades after: {FIX}")
    checked = materialize(checked, "mmr")
    refuse_first_problem(checked)
    return checked


# Net the MMR's payments and adjustments into one row per member month.

# Adjustment reasons that, with a negative amount, take a month away: deaths, disenrollments and corrected dates.
ENDINGS = ("01", "03", "04", "05", "12", "22", "45", "65", "66")
NO_ADJUSTMENT = "00"
HOSPICE_CHANGE = "07"
# Adjustment reasons that settle a change of score: at midyear, at the final run, or for an overpayment.
PART_C_SETTLEMENTS = ("25", "26", "60")
PART_D_SETTLEMENTS = ("37", "41", "61")
MONEY = "decimal(11,2)"
SCORE = "decimal(9,3)"
# A payment for several months is spread over them to this many decimals, before the sums are rounded to cents.
QUOTIENT_PLACES = 10


def net_months(records: DataFrame) -> DataFrame:
    """Net the records by member month.

    Amounts are summed, and the latest record gives the score and status. A `withdrawn` month was reversed.
    `part_c_lump_sum` and `part_d_lump_sum` are settlements that were paid without the new score being stated.
    """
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
        F.max(_unless_zero(F.abs("monthly_rate_d"))).cast("decimal(11,4)").alias("part_d_rate"),
        _lump_sum("total_ma_payment", F.col("score"), PART_C_SETTLEMENTS).alias("part_c_lump_sum"),
        _lump_sum("total_part_d_payment", part_d_score, PART_D_SETTLEMENTS).alias("part_d_lump_sum"),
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
        "part_d_rate",
        "part_c_lump_sum",
        "part_d_lump_sum",
        _is_withdrawn().alias("withdrawn"),
        *(f"last.{name}" for name in ORIGIN),
    )


def _turn() -> Column:
    """Order a file's records, so that a month that is reversed and paid again ends up as paid."""
    return F.struct("payment_month", "run_date", "is_adjustment", F.col("amount") >= 0, "source_position")


def _latest(value: Column, is_preferred: Column) -> Column:
    """Aggregate to the value of the latest preferred record or, if none is preferred, of the latest record."""
    return max_of(struct_of(is_preferred=is_preferred, turn=_turn(), value=value))["value"]


def _part_c() -> Column:
    factor = F.col("msp_reduction_factor")
    # The values of the flag for ESRD are not known, so all but the usual ways to say no are taken as yes.
    is_msp = F.col(STATUS["msp"]) | null_as_false(~F.col("esrd_msp_flag").isin("N", "0")) | null_as_false(factor != 0)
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
    """Return the last monthly rate stated, or else the one that a payment implies."""
    stated = _sum_of("monthly_rate_a", "monthly_rate_b")
    paid = _sum_of("risk_adjusted_amount_a", "risk_adjusted_amount_b")
    implied = rounded_quotient(paid, (F.col("span") * F.col("score")).cast("decimal(12,4)"), QUOTIENT_PLACES)
    return F.coalesce(
        _latest(F.when(stated != 0, F.abs(stated)), null_as_false(stated != 0)),
        F.max(F.when(~F.col("is_adjustment"), _unless_zero(implied))),
    ).cast("decimal(11,4)")


def _lump_sum(amount: str, score: Column, reasons: Sequence[str]) -> Column:
    settled = F.sum(F.when(F.col("adjustment_reason_code").isin(*reasons), _per_month(amount)))
    is_restated = F.bool_or(F.col("is_adjustment") & score.isNotNull())
    return F.coalesce(F.when(~is_restated, settled), F.lit(0)).cast(MONEY)


def _is_withdrawn() -> Column:
    reason = F.col("last.reason")
    is_unpaid = (F.abs("net") < 0.05) & ~F.col("last.hospice") & ~reason.eqNullSafe(HOSPICE_CHANGE)
    return (F.col("last.amount") < 0) & (null_as_false(reason.isin(*ENDINGS)) | is_unpaid)


def _sum_of(first: str, second: str) -> Column:
    return F.coalesce(first, F.lit(0)) + F.coalesce(second, F.lit(0))


def _unless_zero(number: Column) -> Column:
    return F.when(number != 0, number)


# The MMR as enrollment: a span for each month, in the segment that CMS paid.

# The lists date from 2020 and are not whole; docs/reference/cms-reports.md has their sources.
PACE_CODES = {
    "PA": "D",
    "PB": "ED",
    "PC": "C1",
    "PD": "I1",
    "PE": "E1",
    "PF": "C2",
    "PG": "I2",
    "PH": "E2",
    "PI": "CF",
    "PJ": "CP",
    "PK": "CN",
    "PL": "G1",
    "PM": "G2",
}
PACE_PART_D_CODES = {
    "P1": "D6",
    "P2": "D4",
    "P3": "D8",
    "P4": "D9",
    "P5": "D7",
    "P6": "D5",
    "P7": "D1",
    "P8": "D2",
    "P9": "D3",
}
DEFAULT_CODES = {"1": "E", "2": "ED", "3": "G1", "4": "G2", "5": "E1", "6": "E2", "7": "SE"}
STAGES = {
    **dict.fromkeys(("C", "CN", "CP", "CF", "I", "E", "SE"), "none"),
    "D": "dialysis",
    "ED": "dialysis",
    "G1": "transplant-1",
    "G2": "transplant-2",
    **{f"{setting}{n}": stage for setting in "CIE" for n, stage in ((1, "graft-4-9"), (2, "graft-10"))},
}
DUALS = {"CN": "none", "CP": "partial", "CF": "full"}
FACTOR_TYPE = "risk_adjustment_factor_type"
PART_D_FACTOR_TYPE = "part_d_risk_adjustment_factor_type"
READ = Fields(
    {
        "dual_status_code": (FACTOR_TYPE, "medicaid_dual_status_code"),
        "original_reason_entitlement_code": ("orec",),
        "medicare_status_code": (FACTOR_TYPE,),
        "part_b_start_date": (FACTOR_TYPE,),
        "long_term_institutional_flag": (FACTOR_TYPE, "lti_flag"),
        "low_income_subsidy_flag": (PART_D_FACTOR_TYPE,),
    }
)


def read_mmr_spans(
    spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings
) -> list[Source]:
    records = read_mmr(spark, files)
    part_d = [row[0] for row in records.select(PART_D_FACTOR_TYPE).distinct().collect()]
    unknown = sorted(set(part_d) - {None, *PACE_PART_D_CODES, *PACE_PART_D_CODES.values()})
    warning = f"The MMR's Part D factor type {', '.join(unknown)} is not known. Part C's status stands in for it."
    notes = (f"{name_of(files)}: MMR, netted into member months",)
    rows = spans(with_segments(net_months(records)))
    return [Source(rows, paths_of(files), READ, "mmr", notes, (warning,) if unknown else ())]


def with_segments(months: DataFrame) -> DataFrame:
    """Add `raft_code` and `part_d_raft_code` as we spell them, and `plan_type`."""
    part_c = F.col("factor_type")
    part_d = F.col("part_d_factor_type")
    default = F.col("default_code")
    raft_code = F.coalesce(map_values(part_c, PACE_CODES), part_c, map_values(default, DEFAULT_CODES))
    has_part_c = (
        part_c.isNotNull()
        | default.isNotNull()
        | F.col("risk_score").isNotNull()
        | null_as_false(F.col("part_c_payment") != 0)
    )
    plan_type = (
        F.when(part_c.isin(*PACE_CODES) | part_d.isin(*PACE_PART_D_CODES), "PACE")
        .when(raft_code == "SE", "C-SNP")
        .when(~has_part_c & ~F.col("hospice") & part_d.isNotNull(), "PDP")
        .otherwise("MA")
    )
    part_d_raft_code = F.coalesce(map_values(part_d, PACE_PART_D_CODES), part_d)
    return months.withColumns({"raft_code": raft_code, "part_d_raft_code": part_d_raft_code, "plan_type": plan_type})


def spans(months: DataFrame) -> DataFrame:
    raft_code = F.col("raft_code")
    is_institutional = (
        F.when(raft_code.startswith("I"), True)
        .when(raft_code.startswith("C"), False)
        .otherwise(F.col("lti") | _part_d_is(3, 8, 9))
    )
    return shaped(
        months.withColumn(PROBLEM, null_string()),
        **{name: name for name in ("member_id", "birth_date", "contract_id", "plan_id", "county_code", "plan_type")},
        **{name: name for name in ("dual_status_code", "frailty_score", "msp_factor")},
        mbi="member_id",
        gender="sex",
        enrollment_start_date="payment_month",
        enrollment_end_date=F.last_day("payment_month"),
        original_reason_entitlement_code=F.when(F.col("orec").isin("0", "1", "2", "3"), F.col("orec")),
        long_term_institutional_flag=is_institutional,
        low_income_subsidy_flag=F.when(_part_d_is(2, 6, 7), True).when(_part_d_is(1, 4, 5), False),
        hospice_flag="hospice",
        msp_flag="msp",
        cms_status=_cms_status(),
    )


def _part_d_is(*numbers: int) -> Column:
    return F.col("part_d_raft_code").isin(*(f"D{number}" for number in numbers))


def _cms_status() -> Column:
    raft_code = F.col("raft_code")
    is_drug_only = F.col("plan_type") == "PDP"
    stage = map_values(raft_code, STAGES)
    drug_stage = F.when(F.col("esrd") | _part_d_is(5, 7, 9), "dialysis").otherwise("none")
    # A transplant month's code does not tell who is new, but Part D's does.
    is_new = F.when(is_drug_only | raft_code.like("G_"), _part_d_is(*range(4, 10))).otherwise(
        raft_code.startswith("E") | (raft_code == "SE")
    )
    is_known = F.when(is_drug_only, _part_d_is(*range(1, 10))).otherwise(stage.isNotNull())
    stated = F.coalesce(
        F.when(is_drug_only, F.col("part_d_factor_type")).otherwise(F.col("factor_type")),
        F.concat(F.lit("default "), "default_code"),
        F.lit("(blank)"),
    )
    unknown = F.format_string(f"{UNKNOWN_SEGMENT} %s is not known, so neither is the segment", stated)
    return F.struct(
        F.when(is_drug_only, drug_stage).otherwise(stage).alias("esrd_stage"),
        null_as_false(is_new).alias("new_enrollee"),
        map_values(raft_code, DUALS).alias("dual"),
        "medicaid",
        "withdrawn",
        "reported",
        F.when(~null_as_false(is_known), unknown).alias("problem"),
    )
