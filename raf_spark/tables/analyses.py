"""The tables that `raf forecast` and `raf reconcile` store with a run."""

from dataclasses import replace

from raf_spark.tables.inputs import CLAIMS, ENROLLMENT
from raf_spark.tables.results import (
    HCC,
    LABEL,
    MEMBER_MONTHS,
    MEMBER_SCORES,
    MODEL,
    PAYMENT_MONTH,
    REJECTED_ROWS,
    SCORE_COLUMNS,
)
from raf_spark.tables.table import BY_YEAR_AND_RUN, MEMBER_ID, MONEY, RATE, RUN_COLUMNS, SCORE, Column, Table

# What `raf forecast` stores beside a run.

TOTAL = "decimal(21,2)"
# A `kind` and an `action` of gaps. A row with either is nothing that can still be gained.
AUDIT_EXPOSURE = "audit_exposure"
TOO_LATE_TO_ACT = "Nothing. Its claim came too late for this run."
PLACE = ("contract_id", "plan_id", "county_code")
PAYMENT_COLUMNS = (
    Column("benchmark_payment", MONEY, "The county rate, times the score"),
    Column("risk_payment", MONEY, "The bid for that county, times the score"),
    Column("rebate", MONEY, "The plan's rebate, less its Part B premium reduction"),
    Column("basic_premium", MONEY, "What the member pays where the bid is over the benchmark"),
    Column("part_c_sequestration", MONEY, "What is withheld from Part C"),
    Column("part_c_payment", MONEY, "What CMS pays for Part C"),
    Column("part_d_sequestration", MONEY, "What is withheld from Part D"),
    Column("part_d_payment", MONEY, "What CMS pays as Part D's direct subsidy, with any premium stabilization"),
)
PAYMENTS = tuple(column.name for column in PAYMENT_COLUMNS)

MEMBER_REVENUE = Table(
    name="member_revenue",
    row="one member in one month",
    key=("member_id", "payment_month"),
    partitions=BY_YEAR_AND_RUN,
    columns=(
        MEMBER_ID,
        PAYMENT_MONTH,
        *ENROLLMENT.pick(*PLACE),
        *SCORE_COLUMNS,
        Column("county_rate", MONEY, "The rate book's amount for the county, the plan's stars and the status"),
        *PAYMENT_COLUMNS,
        Column("part_c_rate", "decimal(11,4)", "The dollars in one point of Part C score"),
        Column("reason", "string", "Why Part C has no price"),
        Column("part_d_reason", "string", "Why Part D has no price"),
        *RUN_COLUMNS,
        Column("revenue", MONEY, "Parts C and D together or, with no plans file, the benchmark payment", optional=True),
    ),
)

REVENUE_TOTALS = Table(
    name="revenue_totals",
    row="one plan in one county and month, with the sum of each amount",
    key=(*PLACE, "payment_month"),
    partitions=BY_YEAR_AND_RUN,
    columns=(
        *ENROLLMENT.pick(*PLACE),
        PAYMENT_MONTH,
        Column("members", "bigint", "How many members"),
        Column("unpriced", "bigint", "How many of them have no Part C price"),
        *(replace(column, type=TOTAL) for column in PAYMENT_COLUMNS),
        *RUN_COLUMNS,
    ),
)

EXPECTED_REVENUE = Table(
    name="expected_revenue",
    row="one plan in one month, as it is expected to be paid in the end",
    key=("contract_id", "plan_id", "payment_month"),
    partitions=BY_YEAR_AND_RUN,
    columns=(
        *ENROLLMENT.pick("contract_id", "plan_id"),
        PAYMENT_MONTH,
        Column("members", "decimal(13,2)", "How many members, known or estimated"),
        Column("revenue", TOTAL, "The expected revenue"),
        Column("low", TOTAL, "The low end of its range. The ends of several rows do not add up to their total's"),
        Column("high", TOTAL, "The high end of its range"),
        Column("part_c_revenue", TOTAL, "Part C's share of the revenue"),
        Column("part_d_revenue", TOTAL, "Part D's share"),
        Column("earned", TOTAL, "The revenue, if the month's members are known; else 0"),
        Column("paid", TOTAL, "What CMS pays for such a month at today's scores"),
        Column("accrual", TOTAL, "Earned revenue minus paid revenue; null if the forecast says that it is unknown"),
        *RUN_COLUMNS,
    ),
)

PROVIDER = Column("provider", "string", "To whom the member was last attributed")
PRACTICE = Column("practice", "string", "That provider's practice")

GAPS = Table(
    name="gaps",
    row="one HCC that a member may be owed, or may lose in an audit",
    key=("member_id", "kind", "model", "hcc"),
    partitions=BY_YEAR_AND_RUN,
    columns=(
        MEMBER_ID,
        MODEL,
        HCC,
        LABEL,
        Column("kind", "string", "recapture, not_counted, suspect or audit_exposure"),
        Column("reason", "string", "What makes it a gap; for a suspect, its rules"),
        Column("claim_ids", "array<string>", "The claims, fills or lab results behind it"),
        Column("score_change", SCORE, "The change in the mean Part C score, were it closed or lost"),
        Column("dollars", "decimal(13,2)", "The change in the year's Part C revenue, on one row for each condition"),
        Column("deadline", "date", "When a correction must reach CMS"),
        *RUN_COLUMNS,
        Column("strength", "string", "strong, moderate or weak: that of its strongest rule", optional=True),
        Column("evidence", "string", "What its rules found, the latest first", optional=True),
        replace(PRACTICE, optional=True),
        replace(PROVIDER, optional=True),
        Column("action", "string", "What can be done about it", optional=True),
        Column("counted_under", "string", "The member's gap that has this one's value, if another does", optional=True),
    ),
)

IN_PART_D = {
    "model": "The Part D model",
    "hcc": "The category, such as RXHCC31",
    "score_change": "The change in the mean Part D score, were it closed or lost",
    "dollars": "The change in the year's Part D direct subsidy",
}
PART_D_GAPS = replace(
    GAPS,
    name="part_d_gaps",
    row="one RxHCC that a member may be owed, or may lose in an audit",
    columns=tuple(replace(column, meaning=IN_PART_D.get(column.name, column.meaning)) for column in GAPS.columns),
)

RECAPTURE = Table(
    name="recapture",
    row="one chronic HCC that a member had in an earlier year",
    key=("member_id", "model", "hcc"),
    partitions=BY_YEAR_AND_RUN,
    columns=(
        MEMBER_ID,
        MODEL,
        HCC,
        LABEL,
        Column("status", "string", "recaptured, more_severe, withdrawn, milder or open"),
        Column("closed_on", "date", "When it, or a more severe one, was first seen this year"),
        Column("last_seen", "date", "When it was last seen in an earlier year"),
        Column("rendering_npi", "string", "Who reported it then"),
        *RUN_COLUMNS,
    ),
)

RECAPTURE_RATES = Table(
    name="recapture_rates",
    row="the share recaptured of one HCC, for one provider, or by the end of one month",
    key=("dimension", "value"),
    partitions=BY_YEAR_AND_RUN,
    columns=(
        Column("dimension", "string", "hcc, provider or month"),
        Column("value", "string", "Which HCC, provider or month"),
        Column("expected", "bigint", "How many chronic HCCs were expected again"),
        Column("recaptured", "bigint", "How many of them were seen"),
        Column("rate", "decimal(5,4)", "The recaptured count, divided by the expected count"),
        *RUN_COLUMNS,
    ),
)

PROVIDER_SCORES = Table(
    name="provider_scores",
    row="one practice, or one provider in it. Members with no attribution have null for both",
    key=("level", "practice", "provider"),
    partitions=BY_YEAR_AND_RUN,
    columns=(
        Column("level", "string", "practice or provider"),
        PRACTICE,
        PROVIDER,
        Column("members", "bigint", "How many members have a month in the payment year"),
        Column("member_months", "bigint", "Their months"),
        Column("mean_score", SCORE, "The mean Part C score of those months"),
        Column("mean_part_d_score", SCORE, "The same for Part D"),
        *RECAPTURE_RATES.pick("expected", "recaptured"),
        Column("recapture_rate", "decimal(5,4)", "The recaptured count, divided by the expected count"),
        Column("members_with_gaps", "bigint", "How many members have an open Part C gap"),
        Column("open_gaps", "bigint", "Conditions that may be owed in Part C. One that has several gaps counts once"),
        Column("open_dollars", TOTAL, "The sum of those that have a value"),
        Column("suspects", "bigint", "How many of them are suspects"),
        Column("part_d_open_gaps", "bigint", "The same for RxHCCs"),
        Column("part_d_open_dollars", TOTAL, "Their sum"),
        Column("exposed_hccs", "bigint", "Part C HCCs that are exposed to an audit"),
        Column("exposed_dollars", TOTAL, "Their sum, which is negative"),
        *RUN_COLUMNS,
    ),
)

SET_ASIDE_ROWS = replace(
    REJECTED_ROWS,
    name="set_aside_rows",
    row="one fill, lab result or attribution row that the forecast could not use",
    columns=(
        Column("input", "string", "pharmacy, labs or attribution"),
        *REJECTED_ROWS.pick(*REJECTED_ROWS.names[1:]),
    ),
)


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
        Column("reported", "date", "The month of the last MMR that includes it"),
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
