"""The tables of ACA plans. They share no row with Medicare's."""

from dataclasses import replace

from raf_spark.tables.inputs import CLAIMS, DELIVERY_ID, ENROLLMENT, ORIGIN, ORIGIN_COLUMNS, REJECTED_REASON
from raf_spark.tables.results import FACTORS, LABEL, REJECTED_ROWS
from raf_spark.tables.table import ACA_RUN_COLUMNS, BY_BENEFIT_YEAR, MEMBER_ID, SCORE, Column, Table

PREMIUM = "decimal(12,4)"
TERM = "decimal(15,6)"
DOLLARS = "decimal(17,2)"

ISSUER_ID = Column("issuer_id", "string", "The first five digits of the plan's id")
AGE_MODEL = Column("model", "string", "adult, child or infant")
RATING_AREA = Column("rating_area", "string", "The rating area; a number has no leading zeros")
METAL = Column("metal", "string", "P, G, S, B or C")
STATE = Column("state", "string", "The state in the plan's id")
STORED_WITH = (*ENROLLMENT.pick("warning"), *ORIGIN_COLUMNS, REJECTED_REASON, DELIVERY_ID)

ACA_CLAIMS = replace(CLAIMS, name="aca_claims")

ACA_ENROLLMENT = Table(
    name="aca_enrollment",
    input="enrollment",
    row="one span of one delivery. What could not be read of its plan is null",
    key=ENROLLMENT.key,
    partitions=("delivery_id",),
    columns=(
        *ENROLLMENT.pick("member_id", "birth_date", "sex", "enrollment_start_date", "enrollment_end_date"),
        Column("plan_id", "string", "The HIOS plan id, as it was given"),
        Column("base_plan_id", "string", "The first 14 characters of the HIOS id"),
        Column("csr_variant", "string", "The id's last two characters, if it has 16: the CSR variant"),
        METAL,
        Column("market", "string", "individual or small_group"),
        RATING_AREA,
        Column("subscriber_id", "string", "Who holds the policy"),
        Column("is_dependent", "boolean", "The member has a subscriber, who is someone else"),
        Column("premium", PREMIUM, "The member's own monthly premium; 0 if it is blank"),
        *ENROLLMENT.pick("set_aside_reason"),
        *STORED_WITH,
    ),
)

ACA_PHARMACY = Table(
    name="aca_pharmacy",
    input="pharmacy",
    row="one fill of one delivery",
    key=("member_id", "claim_id", "ndc_code", "delivery_id", *ORIGIN),
    partitions=("delivery_id",),
    columns=(
        *CLAIMS.pick("member_id", "claim_id"),
        Column("dispensing_date", "date", "The day of the fill"),
        Column("ndc_code", "string", "The NDC, as 11 digits"),
        Column("paid_date", "date", "When the fill was paid"),
        Column("original_claim_id", "string", "The fill that this row reverses or adjusts", optional=True),
        *CLAIMS.pick("claim_record_type", "denied_flag"),
        *STORED_WITH,
    ),
)

ACA_SCORES = Table(
    name="aca_scores",
    row="one member's span, if it has a day in the benefit year",
    key=("member_id", "plan_id", "enrollment_start_date", "enrollment_end_date", "rating_area"),
    partitions=BY_BENEFIT_YEAR,
    columns=(
        *ACA_ENROLLMENT.pick("member_id", "plan_id"),
        Column("enrollment_start_date", "date", "The span's first day in the year"),
        AGE_MODEL,
        Column("hccs", "array<string>", "The HCCs, after hierarchies and before groups"),
        Column("rxcs", "array<string>", "An adult's drug classes, after their hierarchy"),
        Column("score", SCORE, "The sum of the factors"),
        Column("csr_adjusted_score", SCORE, "The score, times the cost-sharing factor"),
        Column("reason", "string", "Why the span has no score, or has one but no part in the transfers"),
        Column("enrollment_end_date", "date", "The span's last day in the year"),
        Column("factors", FACTORS, "Each variable that applies, and its factor"),
        Column("csr_indicator", "int", "CMS's number for the variant and metal"),
        Column("csr_factor", "decimal(4,3)", "That indicator's factor"),
        Column("age_last", "int", "The age on the last day with the issuer"),
        Column("enrollment_duration", "int", "1 to 12, from all the days with the issuer"),
        ISSUER_ID,
        *ACA_ENROLLMENT.pick("base_plan_id", "metal", "market", "rating_area", "premium"),
        *ACA_ENROLLMENT.pick("birth_date", "sex", "subscriber_id", "is_dependent"),
        *ACA_RUN_COLUMNS,
    ),
)

ACA_HCCS = Table(
    name="aca_hccs",
    row="one member's HCC, drug class or cost factor with one issuer",
    key=("member_id", "issuer_id", "category"),
    partitions=BY_BENEFIT_YEAR,
    columns=(
        MEMBER_ID,
        ISSUER_ID,
        AGE_MODEL,
        Column("category", "string", "Such as HHS_HCC020, RXC_06 or ACF_PrEP"),
        LABEL,
        Column("paid", "boolean", "It survives the hierarchies"),
        Column("superseded_by", "array<string>", "The categories that remove it"),
        *ACA_RUN_COLUMNS,
    ),
)

ACA_CODES = Table(
    name="aca_codes",
    row="one diagnosis or drug on one claim, if it maps to a category; once for each issuer that it falls to",
    key=("member_id", "claim_id", "system", "code", "service_date", "paid_date", "issuer_id", "reason"),
    partitions=BY_BENEFIT_YEAR,
    columns=(
        MEMBER_ID,
        ISSUER_ID,
        *CLAIMS.pick("claim_id"),
        Column("system", "string", "diagnosis, ndc or hcpcs"),
        Column("code", "string", "In upper case, without dots or dashes"),
        Column("service_date", "date", "The claim's end date, or the day of the fill"),
        Column("paid_date", "date", "When the claim was paid"),
        Column("claim_type", "string", "professional, institutional, pharmacy or other"),
        *CLAIMS.pick("chart_review"),
        AGE_MODEL,
        Column("categories", "array<string>", "The categories that it maps to, if it is accepted"),
        Column("reason", "string", "Why it is excluded, or null if it is accepted"),
        *ACA_RUN_COLUMNS,
    ),
)

ACA_MEMBERS = Table(
    name="aca_members",
    row="one member of any input, scored or not",
    key=("member_id",),
    partitions=BY_BENEFIT_YEAR,
    columns=(
        MEMBER_ID,
        Column("spans", "bigint", "How many rows the member has in `aca_scores`"),
        Column("claim_lines", "bigint", "How many claim lines were read"),
        Column("fills", "bigint", "How many fills were read"),
        Column("rejected_spans", "bigint", "How many enrollment rows were rejected"),
        Column("reason", "string", "Why the member has no span in the year"),
        *ACA_RUN_COLUMNS,
    ),
)

ACA_REJECTED_ROWS = replace(
    REJECTED_ROWS,
    name="aca_rejected_rows",
    partitions=BY_BENEFIT_YEAR,
    columns=(*REJECTED_ROWS.pick(*REJECTED_ROWS.own_names), *ACA_RUN_COLUMNS),
)

ACA_TRANSFERS = Table(
    name="aca_transfers",
    row="one plan in one rating area. Its terms are shown to six places, and were not rounded in the formula",
    key=("state", "risk_pool", "plan_id", "rating_area"),
    partitions=BY_BENEFIT_YEAR,
    columns=(
        STATE,
        Column("risk_pool", "string", "individual, catastrophic, small_group or merged"),
        Column("plan_id", "string", "The first 14 characters of the HIOS id"),
        RATING_AREA,
        Column("billable_months", TERM, "The billable members' days, divided by 30"),
        Column(
            "plrs", TERM, "The plan liability risk score: all members' score months, divided by the billable months"
        ),
        Column("arf", TERM, "The allowable rating factor: the mean of the age curve"),
        Column("gcf", TERM, "The geographic cost factor"),
        Column("transfer", DOLLARS, "Dollars for the year; positive is received"),
        Column("av", TERM, "The metal's actuarial value"),
        Column("idf", TERM, "The metal's induced demand factor"),
        Column("risk_ratio", TERM, "PLRS x IDF x GCF, divided by the pool's mean of that product"),
        Column("rating_ratio", TERM, "AV x ARF x IDF x GCF, divided by the pool's mean of that product"),
        Column("pool_premium", TERM, "The pool's premium for a billable month, less the administrative share"),
        Column("monthly_transfer", TERM, "The difference of the two ratios, times that premium"),
        Column("average_premium", TERM, "The segment's own premium PMPM"),
        Column("member_months", TERM, "All members' days, divided by 30"),
        Column("members", "bigint", "How many members it had"),
        ISSUER_ID,
        METAL,
        Column("reason", "string", "Why there is no transfer"),
        *ACA_RUN_COLUMNS,
    ),
)
