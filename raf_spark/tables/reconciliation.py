"""What `raf reconcile` stores beside a run."""

from raf_spark.tables.inputs import CLAIMS, ENROLLMENT
from raf_spark.tables.results import MEMBER_MONTHS, MEMBER_SCORES, MODEL, PAYMENT_MONTH
from raf_spark.tables.table import BY_YEAR_AND_RUN, MEMBER_ID, MONEY, RATE, RUN_COLUMNS, SCORE, Column, Table

SCORE_DIFFERENCES = Table(
    name="score_differences",
    row="one member month in which our Part C score is not CMS's",
    key=("member_id", "payment_month"),
    partitions=BY_YEAR_AND_RUN,
    columns=(
        MEMBER_ID,
        PAYMENT_MONTH,
        Column("risk_score", SCORE, "Our score"),
        Column("cms_risk_score", SCORE, "CMS's score"),
        Column("cause", "string", "What accounts for the difference"),
        Column("dollars", MONEY, "Our payment, less CMS's"),
        Column("raft_code", "string", "Our factor type"),
        Column("cms_raft_code", "string", "CMS's factor type"),
        Column("detail", "string", "More about the cause, such as which HCCs differ"),
        *RUN_COLUMNS,
    ),
)

CLAIM_DIFFERENCES = Table(
    name="claim_differences",
    row="one claim on which our filter and the MAO-004 disagree",
    key=("member_id", "claim_end_date", "claim_id", "icn"),
    partitions=BY_YEAR_AND_RUN,
    columns=(
        MEMBER_ID,
        Column("claim_id", "string", "Our claim, if we have it"),
        Column("icn", "string", "CMS's number for it, if CMS has it"),
        *CLAIMS.pick("claim_end_date"),
        Column("reason", "string", "Our verdict, or not_in_our_claims"),
        Column("cms_reason", "string", "CMS's verdict, or not_submitted"),
        Column("diagnosis_codes", "array<string>", "The codes that only one side counts"),
        *RUN_COLUMNS,
    ),
)

CMS_MONTHS = Table(
    name="cms_months",
    row="one member month on the MMRs, with its payments netted",
    key=("member_id", "payment_month"),
    partitions=BY_YEAR_AND_RUN,
    columns=(
        MEMBER_ID,
        PAYMENT_MONTH,
        Column("reported", "date", "The month of the last MMR that speaks of it"),
        *ENROLLMENT.pick("contract_id", "plan_id", "county_code", "birth_date"),
        Column("sex", "string", "As the MMR gives it"),
        Column("orec", "string", "As the MMR gives it"),
        *ENROLLMENT.pick("dual_status_code"),
        Column("hospice", "boolean", "The MMR's hospice flag"),
        Column("esrd", "boolean", "The MMR's ESRD flag"),
        Column("msp", "boolean", "Medicare pays second"),
        Column("lti", "boolean", "The MMR's long-term institutional flag"),
        Column("factor_type", "string", "The Part C factor type, as the MMR spells it"),
        Column("default_code", "string", "The MMR's code for a default score"),
        *MEMBER_MONTHS.pick("risk_score"),
        Column("frailty_score", "decimal(4,3)", "The frailty that the score includes"),
        Column("medicaid", "boolean", "Either of the MMR's Medicaid flags is set"),
        Column("msp_factor", RATE, "The MMR's reduction factor", optional=True),
        *MEMBER_MONTHS.pick("part_d_risk_score"),
        Column("part_d_factor_type", "string", "The Part D factor type, as the MMR spells it"),
        Column("part_c_payment", MONEY, "What CMS paid for Part C, after adjustments"),
        Column("part_d_payment", MONEY, "What CMS paid for Part D, after adjustments"),
        Column("part_c_rate", "decimal(11,4)", "The dollars in one point of Part C score"),
        Column("withdrawn", "boolean", "CMS took the month back"),
        *MEMBER_MONTHS.pick("raft_code", "part_d_raft_code", "plan_type"),
        *RUN_COLUMNS,
    ),
)

MOR_HCCS = Table(
    name="mor_hccs",
    row="one member's latest MOR record of one type",
    key=("member_id", "record_type"),
    partitions=BY_YEAR_AND_RUN,
    columns=(
        MEMBER_ID,
        Column("record_type", "string", "The MOR's letter or digit"),
        MODEL,
        Column("hccs", "array<string>", "The categories that CMS lists"),
        Column("payment_month", "date", "The month of the MOR"),
        *RUN_COLUMNS,
    ),
)

MOR_SCORES = Table(
    name="mor_scores",
    row="as `member_scores`, but scored from the MOR's HCCs",
    key=("member_id", "months", "model"),
    partitions=BY_YEAR_AND_RUN,
    columns=(MEMBER_ID, MODEL, *(column for column in MEMBER_SCORES.columns if column not in (MEMBER_ID, MODEL))),
)
