"""The MMR as enrollment: a span for each month, in the segment that CMS paid."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.readers.columns import InputKind
from raf_spark.readers.files.input_file import InputFile, name_of, paths_of
from raf_spark.readers.formats.mmr.months import net_months
from raf_spark.readers.formats.mmr.records import read_mmr
from raf_spark.readers.source import PROBLEM, Fields, Source, shaped
from raf_spark.runtime.expressions import holds, no_text, translated
from raf_spark.settings import Settings
from raf_spark.tables.codes import UNKNOWN_SEGMENT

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
    raft_code = F.coalesce(translated(part_c, PACE_CODES), part_c, translated(default, DEFAULT_CODES))
    has_part_c = (
        part_c.isNotNull() | default.isNotNull() | F.col("risk_score").isNotNull() | holds(F.col("part_c_payment") != 0)
    )
    plan_type = (
        F.when(part_c.isin(*PACE_CODES) | part_d.isin(*PACE_PART_D_CODES), "PACE")
        .when(raft_code == "SE", "C-SNP")
        .when(~has_part_c & ~F.col("hospice") & part_d.isNotNull(), "PDP")
        .otherwise("MA")
    )
    part_d_raft_code = F.coalesce(translated(part_d, PACE_PART_D_CODES), part_d)
    return months.withColumns({"raft_code": raft_code, "part_d_raft_code": part_d_raft_code, "plan_type": plan_type})


def spans(months: DataFrame) -> DataFrame:
    raft_code = F.col("raft_code")
    is_institutional = (
        F.when(raft_code.startswith("I"), True)
        .when(raft_code.startswith("C"), False)
        .otherwise(F.col("lti") | _part_d_is(3, 8, 9))
    )
    return shaped(
        months.withColumn(PROBLEM, no_text()),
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
    stage = translated(raft_code, STAGES)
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
        holds(is_new).alias("new_enrollee"),
        translated(raft_code, DUALS).alias("dual"),
        "medicaid",
        "withdrawn",
        "reported",
        F.when(~holds(is_known), unknown).alias("problem"),
    )
