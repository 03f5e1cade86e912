"""The tables that `raf run` publishes."""

from raf_spark.tables.inputs import CLAIMS, ENROLLMENT
from raf_spark.tables.table import BY_YEAR_AND_RUN, MEMBER_ID, RATE, RUN_COLUMNS, SCORE, Column, Table

FACTORS = "array<struct<variable: string, factor: decimal(6,3)>>"

PAYMENT_MONTH = Column("payment_month", "date", "The month's first day")
MONTHS = Column("months", "array<int>", "The months that have this status, 1 to 12")
MODEL = Column("model", "string", "Such as cms-hcc-v28")
HCC = Column("hcc", "string", "The category, such as HCC37")
LABEL = Column("label", "string", "Its name in words")
SCORE_COLUMNS = (
    Column("raft_code", "string", "The Part C factor type; null in a drug plan"),
    Column("risk_score", SCORE, "The Part C payment score"),
    Column("part_d_raft_code", "string", "The Part D factor type"),
    Column("part_d_risk_score", SCORE, "The Part D payment score"),
)
SCORES = tuple(column.name for column in SCORE_COLUMNS)
# What a month takes from its span, and pricing needs.
COVERAGE = (
    "plan_type",
    "contract_id",
    "plan_id",
    "county_code",
    "hospice_flag",
    "msp_flag",
    "frailty_score",
    "msp_factor",
)
MONTH_COLUMNS = (
    *SCORE_COLUMNS,
    Column("reason", "string", "Why there is no Part C score"),
    Column("part_d_reason", "string", "Why there is no Part D score"),
    *ENROLLMENT.pick(*COVERAGE),
)
ATTRIBUTE_VALUES = Column(
    "attribute_values", "array<string>", "The value of each attribute in the run's settings, in order", optional=True
)
# What a diagnosis takes from its claim, and an auditor asks for.
EVIDENCE = ("claim_end_date", "submitted_date", "claim_type", "chart_review", "rendering_npi", "fee_for_service_flag")

MEMBER_MONTHS = Table(
    name="member_months",
    row="one member in one month. Each attribute that a run keeps is a further column of text",
    key=("member_id", "payment_month"),
    partitions=BY_YEAR_AND_RUN,
    columns=(MEMBER_ID, PAYMENT_MONTH, *MONTH_COLUMNS, *RUN_COLUMNS),
)

MEMBER_SCORES = Table(
    name="member_scores",
    row="one model's score for one member, over the months that have one status",
    key=("member_id", "months", "part", "model"),
    partitions=BY_YEAR_AND_RUN,
    columns=(
        MEMBER_ID,
        MONTHS,
        Column("part", "string", "C or D"),
        Column("raft_code", "string", "That part's factor type"),
        MODEL,
        Column("segment", "string", "Which of the model's scores applies, such as COMMUNITY_NA"),
        Column("hccs", "array<string>", "The paid categories"),
        Column("factors", FACTORS, "Each variable that applies, and its factor"),
        Column("divisor", RATE, "What the sum of the factors is divided by; 1 in most segments"),
        Column("raw_score", SCORE, "The sum of the factors, divided by the divisor"),
        Column("normalization_factor", RATE, "CMS's factor for the model and year"),
        Column("normalized_score", SCORE, "The raw score, divided by that factor"),
        Column("coding_adjustment", RATE, "CMS's coding intensity adjustment, such as 0.059"),
        Column("adjusted_score", SCORE, "The normalized score, reduced by that share"),
        Column("blend_weight", RATE, "The model's share of the payment score"),
        Column("portion", "decimal(9,6)", "The adjusted score, times that weight"),
        Column("reason", "string", "What is unknown, where a step is null"),
        *RUN_COLUMNS,
    ),
)

MEMBER_HCCS = Table(
    name="member_hccs",
    row="one member's category in one model",
    key=("member_id", "model", "hcc"),
    partitions=BY_YEAR_AND_RUN,
    columns=(
        MEMBER_ID,
        MODEL,
        HCC,
        LABEL,
        Column("paid", "boolean", "It survives the hierarchies"),
        Column("superseded_by", "array<string>", "The more severe categories that remove it"),
        Column("diagnosis_codes", "array<string>", "The counted codes that give it"),
        Column("first_date", "date", "The end date of the earliest claim behind it"),
        Column("provisional", "boolean", "It rests only on codes newer than CMS's tables", optional=True),
        *RUN_COLUMNS,
    ),
)

DIAGNOSES = Table(
    name="diagnoses",
    row="one code on one claim, if the code maps to an HCC",
    key=("member_id", "claim_id", "diagnosis_code", "claim_end_date", "reason"),
    partitions=BY_YEAR_AND_RUN,
    columns=(
        *CLAIMS.pick("member_id", "claim_id"),
        Column("diagnosis_code", "string", "In upper case, without its dot"),
        *CLAIMS.pick(*EVIDENCE),
        Column("reason", "string", "Why it is excluded, or null if it is accepted"),
        *RUN_COLUMNS,
        Column("raps_status", "string", "With no eligible procedure: accepted by RAPS, or undecided", optional=True),
    ),
)

HCC_CLAIMS = Table(
    name="hcc_claims",
    row="one counted diagnosis behind one category. It is joined on demand, and not stored",
    key=("member_id", "model", "hcc", "claim_id", "diagnosis_code", "claim_end_date"),
    columns=(
        *DIAGNOSES.pick("member_id", "diagnosis_code"),
        *MEMBER_HCCS.pick("model", "hcc", "paid", "superseded_by"),
        *DIAGNOSES.pick("claim_id", *EVIDENCE),
        *RUN_COLUMNS,
        *MEMBER_HCCS.pick("provisional"),
    ),
)

MEMBERS = Table(
    name="members",
    row="one member of either input, scored or not",
    key=("member_id",),
    partitions=BY_YEAR_AND_RUN,
    columns=(
        MEMBER_ID,
        Column("age", "int", "On 1 February of the payment year"),
        *ENROLLMENT.pick("sex"),
        Column("months", "int", "How many months of the year the member has"),
        Column("claim_lines", "bigint", "How many claim lines were read"),
        Column("rejected_spans", "bigint", "How many enrollment rows were rejected"),
        Column("assumed_orec", "boolean", "OREC came from Medicare status or age"),
        Column("assumed_part_b_start", "boolean", "Part B's start came from enrollment status or age"),
        Column("assumed_dialysis", "boolean", "Dialysis came from a status, and not from a date"),
        Column("assumed_low_income", "boolean", "The low-income subsidy came from dual status"),
        Column("assumed_non_dual", "boolean", "The member has Medicaid, but no dual code", optional=True),
        Column("reason", "string", "Why there is no score"),
        *RUN_COLUMNS,
    ),
)

REJECTED_ROWS = Table(
    name="rejected_rows",
    row="one input row that could not be read. Its raw text is never stored",
    key=("input", "source_file", "row_number"),
    partitions=BY_YEAR_AND_RUN,
    columns=(
        Column("input", "string", "claims, enrollment or pharmacy"),
        *CLAIMS.pick("source_file"),
        Column("row_number", "bigint", "The row's number in that file"),
        *CLAIMS.pick("member_id", "claim_id"),
        Column("reason", "string", "What is wrong, and how to fix it"),
        *RUN_COLUMNS,
    ),
)
