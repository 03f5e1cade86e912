"""The MMR as enrollment: a span for each month, in the segment that CMS paid."""

from collections.abc import Mapping, Sequence

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.readers.columns import InputKind
from raf_spark.readers.enrollment import UNKNOWN_SEGMENT
from raf_spark.readers.files.listing import InputFile, name_of
from raf_spark.readers.formats.mmr.months import net_months, read_mmr
from raf_spark.readers.source import PROBLEM, Source, shaped
from raf_spark.runtime.frames import sql_list
from raf_spark.settings import Settings

# The lists date from 2020 and are not whole; docs/reconciliation.md has their sources.
PACE_CODES = {
    **{"PA": "D", "PB": "ED", "PC": "C1", "PD": "I1", "PE": "E1", "PF": "C2", "PG": "I2", "PH": "E2"},
    **{"PI": "CF", "PJ": "CP", "PK": "CN", "PL": "G1", "PM": "G2"},
}
PACE_PART_D_CODES = {
    **{"P1": "D6", "P2": "D4", "P3": "D8", "P4": "D9", "P5": "D7"},
    **{"P6": "D5", "P7": "D1", "P8": "D2", "P9": "D3"},
}
DEFAULT_CODES = {"1": "E", "2": "ED", "3": "G1", "4": "G2", "5": "E1", "6": "E2", "7": "SE"}
STAGES = {
    **dict.fromkeys(("C", "CN", "CP", "CF", "I", "E", "SE"), "none"),
    **{"D": "dialysis", "ED": "dialysis", "G1": "transplant-1", "G2": "transplant-2"},
    **{f"{setting}{n}": stage for setting in "CIE" for n, stage in ((1, "graft-4-9"), (2, "graft-10"))},
}
DUALS = {"CN": "none", "CP": "partial", "CF": "full"}


def read_mmr_spans(
    spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings
) -> list[Source]:
    records = read_mmr(spark, files)
    part_d = [row[0] for row in records.select("part_d_risk_adjustment_factor_type").distinct().collect()]
    unknown = sorted(set(part_d) - {None, *PACE_PART_D_CODES, *PACE_PART_D_CODES.values()})
    warning = f"The MMR's Part D factor type {', '.join(unknown)} is not known. Part C's status stands in for it."
    notes = (f"{name_of(files)}: MMR, netted into member months",)
    return [Source(spans(with_segments(net_months(records))), notes, False, (warning,) if unknown else (), True)]


def with_segments(months: DataFrame) -> DataFrame:
    """Add `raft_code` and `part_d_raft_code` as we spell them, and `plan_type`."""
    own = f"coalesce({_mapped('factor_type', PACE_CODES)}, factor_type, {_mapped('default_code', DEFAULT_CODES)})"
    is_pace = f"factor_type in ({sql_list(PACE_CODES)}) or part_d_factor_type in ({sql_list(PACE_PART_D_CODES)})"
    has_no_part_c = "coalesce(factor_type, default_code, string(risk_score), string(nullif(part_c_payment, 0))) is null"
    return months.selectExpr(
        "*",
        f"{own} as raft_code",
        f"coalesce({_mapped('part_d_factor_type', PACE_PART_D_CODES)}, part_d_factor_type) as part_d_raft_code",
        f"case when {is_pace} then 'PACE' when {own} = 'SE' then 'C-SNP' "
        f"when {has_no_part_c} and not hospice "
        "and part_d_factor_type is not null then 'PDP' else 'MA' end as plan_type",
    )


def spans(months: DataFrame) -> DataFrame:
    def part_d(*numbers: int) -> str:
        return f"part_d_raft_code in ({sql_list(f'D{n}' for n in numbers)})"

    is_drug_only, stage = "plan_type = 'PDP'", _mapped("raft_code", STAGES)
    problem = (
        f"if(if({is_drug_only}, {part_d(*range(1, 10))}, {stage} is not null), null, concat('{UNKNOWN_SEGMENT} ', "
        f"coalesce(if({is_drug_only}, part_d_factor_type, factor_type), concat('default ', default_code), '(blank)'), "
        "' is not known, so neither is the segment'))"
    )
    status = {
        "esrd_stage": f"if({is_drug_only}, if(esrd or {part_d(5, 7, 9)}, 'dialysis', 'none'), {stage})",
        # A transplant month's code does not tell, but Part D's does.
        "new_enrollee": f"coalesce(if({is_drug_only} or raft_code like 'G_', {part_d(*range(4, 10))}, "
        "raft_code like 'E%' or raft_code = 'SE'), false)",
        "dual": _mapped("raft_code", DUALS),
        **{"medicaid": "medicaid", "withdrawn": "withdrawn", "reported": "reported", "problem": problem},
    }
    return shaped(
        months.withColumn(PROBLEM, F.lit(None).cast("string")),
        **{name: name for name in ("member_id", "birth_date", "contract_id", "plan_id", "county_code", "plan_type")},
        **{name: name for name in ("dual_status_code", "frailty_score")},
        mbi="member_id",
        gender="sex",
        enrollment_start_date="payment_month",
        enrollment_end_date="last_day(payment_month)",
        original_reason_entitlement_code="if(orec in ('0', '1', '2', '3'), orec, null)",
        long_term_institutional_flag="case when raft_code like 'I%' then true when raft_code like 'C%' then false "
        f"else lti or {part_d(3, 8, 9)} end",
        low_income_subsidy_flag=f"case when {part_d(2, 6, 7)} then true when {part_d(1, 4, 5)} then false end",
        hospice_flag="hospice",
        msp_flag="msp",
        cms_status=f"struct({', '.join(f'{sql} as {name}' for name, sql in status.items())})",
    )


def _mapped(name: str, meanings: Mapping[str, str]) -> str:
    return f"case {name} {' '.join(f'when {code!r} then {meaning!r}' for code, meaning in meanings.items())} end"
