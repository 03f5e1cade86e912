"""The input tables as they are stored, and the codes that their columns hold."""

from raf_spark.tables.table import MEMBER_ID, RATE, Column, Table

# The codes that stored claims and enrollment hold. Readers write them, and the rules depend on them.

# claim_type
PROFESSIONAL = "professional"
INSTITUTIONAL = "institutional"

# claim_frequency_code
ORIGINAL = "1"
REPLACEMENT = "7"
VOID = "8"

# claim_record_type
REVERSAL = "reversal"
ADJUSTMENT = "adjustment"

# The order of versions gives `claim_version` 16 bits.
MAX_CLAIM_VERSION = 2**16 - 1

# medicare_status_code
ESRD_STATUSES = ("11", "21", "31")
STATUSES_WITHOUT_ESRD = ("10", "20")

# How `cms_status.problem` begins, for an MMR month whose segment we do not know.
UNKNOWN_SEGMENT = "MMR factor type"

# An ACA span's market.
MARKETS = ("individual", "small_group")
# The other risk pools.
CATASTROPHIC = "catastrophic"
MERGED = "merged"

# The `reason` of an ACA span in which that column is null. Without either of the first two, it has no score.
UNREADABLE = {
    "base_plan_id": "plan_id is not a HIOS id: write it as 12345OH0010001, with any variant's two digits after it",
    "metal": "metal is blank or not understood: use P, G, S, B or C",
    "market": "market is blank or not understood: use individual or small_group",
    "rating_area": "rating_area is blank: fill it in",
    "premium": "premium is not an amount of 0 or more: write it as 412.50",
}

# A row's `warning` that a gate judges, so that a run does not print it as well.
NEGATIVE_AMOUNT = "paid_amount is negative, yet the row is not marked as a reversal: see claim_record_type"

# The separator between a span's attributes: the ASCII unit separator.
ATTRIBUTE_SEPARATOR = "\x1f"

# The separator between a row's warnings.
WARNING_SEPARATOR = "; "

# A diagnosis's `reason`, in words.
# What RAPS makes of a diagnosis on a claim that has no eligible procedure.
RAPS_ACCEPTS = "accepted"
RAPS_UNDECIDED = "undecided"

EXPLANATIONS = {
    "outside_period": "the claim ends outside the run's period",
    "after_deadline": "submitted after the run's deadline",
    "void": "the record is a void",
    "voided": "the claim was voided",
    "replaced": "the claim was replaced",
    "superseded": "a later version of the claim stands",
    "not_final": "Medicare has not marked the claim as final",
    "delete_review": "the record is a chart review that deletes",
    "unlinked_review": "the chart review cites no claim",
    "claim_type": "the claim is neither professional nor institutional",
    "bill_type": "the bill type is not accepted",
    "procedure": "no line has an eligible procedure code",
    "audio_only": "the visit was audio only",
    "provider_type": "the provider's specialty is not accepted",
    "cms_refused": "CMS refused the record",
    "deleted": "deleted by a chart review",
}

# The reasons which say that a later record took the diagnosis back.
REMOVED_REASONS = ("voided", "replaced", "superseded", "deleted")

# Those of an ACA code, where they differ.
ACA_EXPLANATIONS = EXPLANATIONS | {
    "denied": "the plan denied the claim",
    "outside_period": "the claim ends outside the benefit year",
    "after_deadline": "paid after 30 April of the next year",
    "unlinked_review": "the chart review cites no claim that counts",
    "procedure": "no line has an eligible service code",
    "not_enrolled": "the claim starts outside the member's spans with any issuer of the year",
    "member_not_scored": "the member has no birth date or sex",
    "invalid_on_date": "the code was not valid on that date",
    "edit": "fails an age or sex edit",
}


# The inputs, as they are stored once they have been read and cleaned.

IDENTIFIERS = "array<struct<system: string, value: string>>"
CMS_STATUS = (
    "struct<esrd_stage: string, new_enrollee: boolean, dual: string, medicaid: boolean, withdrawn: boolean, "
    "reported: date, problem: string>"
)
FHIR_STATUSES = "array<struct<name: string, value: string, first: int, last: int>>"

ORIGIN_COLUMNS = (
    Column("source_file", "string", "The file or table that the row came from"),
    Column("source_block", "bigint", "The engine's split of that file"),
    Column("source_position", "bigint", "The row's position within that split"),
)
ORIGIN = tuple(column.name for column in ORIGIN_COLUMNS)
DELIVERY_ID = Column("delivery_id", "string", "The id of the run that stored the row")
REJECTED_REASON = Column("rejected_reason", "string", "Why the row could not be read, or null")
WARNING_COLUMN = Column("warning", "string", "What was odd in a row that was kept", optional=True)


def _for_rules(name: str, kind: str, meaning: str) -> Column:
    return Column(name, kind, meaning, optional=True, internal=True)


SOURCE_FORMAT = _for_rules("source_format", "string", "The format that the row was read as")
# What a format tells the rules that link its claims. Only its own rows have these.
LINK_FACTS = (
    _for_rules("claim_variant", "string", "What tells apart the records that share a claim id"),
    _for_rules("billing_provider", "string", "From an 837 or CCLF"),
    _for_rules("paid_amount", "decimal(17,2)", "From CCLF, to pair a cancellation with its claim"),
    _for_rules("resource_status", "string", "A FHIR claim's status"),
    _for_rules("claim_system", "string", "Which of Medicare's systems a FHIR claim came from"),
    _for_rules("updated_at", "timestamp", "A FHIR claim's `meta.lastUpdated`"),
    _for_rules("identifiers", IDENTIFIERS, "A FHIR claim's identifiers"),
    _for_rules("cites", IDENTIFIERS, "The claims that a FHIR claim adjusts"),
)
# What a warehouse's extract may say of a claim. Only the rows of files that have these columns have them.
LEDGER_COLUMNS = (
    Column("claim_version", "int", "The plan's own number for this version of the claim", optional=True),
    Column("claim_record_type", "string", "original, reversal or adjustment", optional=True),
    Column("paid_date", "date", "When the row was paid, if it has a `claim_record_type`", optional=True),
    Column("denied_flag", "boolean", "The plan denied the line. Only ACA scores use this", optional=True),
)
# What only one of CMS's formats tells of a span.
SPAN_FACTS = (
    Column("msp_factor", RATE, "The share that an MMR leaves where Medicare pays second", optional=True),
    _for_rules("entitlement", "string", "The parts of Medicare that a RIF month had: A, B, AB or none"),
    _for_rules("file_stamp", "string", "When a CCLF8 file was made, as yymmddhhmmss"),
)

CLAIMS = Table(
    name="claims",
    input="claims",
    row="one claim line of one delivery",
    key=("member_id", "claim_id", "claim_line_number", "delivery_id", *ORIGIN),
    partitions=("delivery_id", "service_year"),
    columns=(
        MEMBER_ID,
        Column("claim_id", "string", "The claim"),
        Column("claim_line_number", "int", "The line"),
        Column("claim_type", "string", "professional, institutional, raps or other"),
        Column("claim_start_date", "date", "The first day of service"),
        Column("claim_end_date", "date", "The last day of service"),
        Column("bill_type_code", "string", "Without a leading zero"),
        Column("hcpcs_code", "string", "The line's CPT or HCPCS code"),
        Column("hcpcs_modifiers", "string", "Its modifiers, with spaces between them"),
        Column("place_of_service_code", "string", "Two digits"),
        Column("provider_specialty_code", "string", "As given, or from the taxonomy"),
        Column("rendering_npi", "string", "Who gave the service"),
        Column("diagnosis_codes", "array<string>", "In upper case, without dots. An ICD-9 code has `ICD9:` before it."),
        Column("claim_frequency_code", "string", "1 original, 7 replacement, 8 void"),
        Column("original_claim_id", "string", "The claim that this one cites"),
        Column("chart_review", "string", "add, delete or null"),
        Column("submitted_date", "date", "When the claim went to CMS"),
        Column("fee_for_service_flag", "boolean", "Original Medicare paid the claim"),
        Column("claim_family", "string", "What a CCLF cancellation shares with its claim"),
        Column("cms_verdict", "string", "What a MAO-004 or RAPS return says of the record"),
        *LEDGER_COLUMNS,
        *LINK_FACTS,
        SOURCE_FORMAT,
        WARNING_COLUMN,
        *ORIGIN_COLUMNS,
        REJECTED_REASON,
        DELIVERY_ID,
        Column("service_year", "int", "The year of `claim_end_date`"),
    ),
)

# What a claim record does not keep of each line.
OF_ONE_LINE = ("claim_line_number", "hcpcs_code", "hcpcs_modifiers", "place_of_service_code", "source_position")

CLAIM_RECORDS = Table(
    name="claim_records",
    input="claims",
    row="the lines of `claims` or `aca_claims` that agree in all these columns. Runs read these, and not the lines",
    key=("member_id", "claim_id", "delivery_id", "source_file", "source_block", "first_position"),
    partitions=CLAIMS.partitions,
    columns=(
        *(column for column in CLAIMS.columns if column.name not in OF_ONE_LINE),
        Column("is_audio_only", "boolean", "The lines have a modifier for audio-only telehealth"),
        Column("procedures", "array<string>", "The CPT or HCPCS code of each line that has one"),
        Column("lines", "bigint", "How many lines"),
        Column("first_position", "bigint", "Their least `source_position`"),
        Column("last_position", "bigint", "Their greatest"),
    ),
)

CLAIM_COUNTS = Table(
    name="claim_counts",
    input="claims",
    row="a count of one file's claim lines, or of the codes on them. The first gate of every run adds these up",
    key=("delivery_id", "source_file", "service_month", "counted", "code"),
    partitions=("delivery_id",),
    columns=(
        *CLAIMS.pick("source_file"),
        Column("service_month", "date", "The first day of the month of `claim_end_date`"),
        Column("counted", "string", "lines, diagnoses, procedures, or values: the hashes of ids and dates"),
        Column("code", "string", "The diagnosis or procedure, if well formed. For lines, a specialty with a letter"),
        REJECTED_REASON,
        WARNING_COLUMN,
        Column("traits", "array<string>", "What is true of the lines, such as that they have a bill type"),
        Column("lines", "bigint", "How many lines"),
        DELIVERY_ID,
    ),
)

ENROLLMENT = Table(
    name="enrollment",
    input="enrollment",
    row="one span of one delivery",
    key=("member_id", "enrollment_start_date", "delivery_id", *ORIGIN),
    partitions=("delivery_id",),
    columns=(
        MEMBER_ID,
        Column("birth_date", "date", "Null if it could not be read"),
        Column("sex", "string", "F, M or null"),
        Column("enrollment_start_date", "date", "The span's first day"),
        Column("enrollment_end_date", "date", "Its last day, or null if it is open"),
        Column("death_date", "date", "No month after this one is scored"),
        Column("part_a_start_date", "date", "When Part A began"),
        Column("part_b_start_date", "date", "When Part B began"),
        Column("dialysis_start_date", "date", "When dialysis began"),
        Column("transplant_date", "date", "The day of a kidney transplant"),
        Column("orec", "int", "The original reason for entitlement"),
        Column("medicare_status_code", "string", "CMS's two digits"),
        Column("dual_status_code", "string", "CMS's two digits"),
        Column("enrollment_status", "string", "New, Continuing or null"),
        Column("long_term_institutional_flag", "boolean", "The member lives in an institution"),
        Column("hospice_flag", "boolean", "The member is in hospice"),
        Column("msp_flag", "boolean", "Medicare pays second"),
        Column("plan_switcher_flag", "boolean", "The member came from an MA plan of another parent organization"),
        Column("low_income_subsidy_flag", "boolean", "The member has Part D's subsidy; null if not stated"),
        Column("plan_type", "string", "MA, C-SNP, PACE or PDP"),
        Column("frailty_score", "decimal(4,3)", "What is added to the Part C score"),
        Column("contract_id", "string", "Such as H0001"),
        Column("plan_id", "string", "Such as 001"),
        Column("county_code", "string", "Five characters, SSA or FIPS"),
        Column("mbi", "string", "The Medicare Beneficiary Identifier"),
        Column("cms_status", CMS_STATUS, "What an MMR says of the month, in place of what dates would imply"),
        *SPAN_FACTS,
        Column("medicaid_flag", "boolean", "From `medicaid_indicator`", optional=True),
        Column("esrd_flag", "boolean", "From `esrd_status`", optional=True),
        _for_rules("attributes", "string", "Each attribute that was kept, as `name=value`"),
        _for_rules("states_dual", "boolean", "The row states dual status, as yes or no"),
        _for_rules("states_institutional", "boolean", "The row states institutional status, as yes or no"),
        _for_rules("span_start_date", "date", "For a piece that `member_status` cut out: its whole span's first day"),
        _for_rules("span_end_date", "date", "That span's last day"),
        _for_rules("stated_in", "string", "For FHIR, whose spans each run derives again: the member's latest delivery"),
        _for_rules("set_aside_reason", "string", "Why a valid span gives no months"),
        SOURCE_FORMAT,
        WARNING_COLUMN,
        *ORIGIN_COLUMNS,
        REJECTED_REASON,
        DELIVERY_ID,
    ),
)

ALIASES = Table(
    name="aliases",
    row="two ids of one person",
    key=("alias", "successor"),
    partitions=("delivery_id",),
    columns=(
        Column("alias", "string", "An earlier MBI, or another id"),
        Column("successor", "string", "The id that replaces it"),
        Column("input", "string", "claims, enrollment or mbi_crosswalk", optional=True),
        DELIVERY_ID,
    ),
)

LINKS = Table(
    name="links",
    row="a member's final id, or what other records make of one claim. Each run makes its own, under its id",
    key=("member_id", "claim_id"),
    partitions=("delivery_id",),
    columns=(
        MEMBER_ID,
        Column("claim_id", "string", "The claim, or null on a row that renames the member"),
        Column("claim_variant", "string", "Which record of that claim id", optional=True),
        Column("linked_id", "string", "The member's final id, or the claim that this one cites"),
        Column("claim_key", "string", "What the filter calls the claim, where its id is shared", optional=True),
        Column("cited_key", "string", "The same for the claim that it cites", optional=True),
        Column("linked_verdict", "string", "voided, replaced, superseded or not_final", optional=True),
        Column("linked_warning", "string", "What could not be settled", optional=True),
        DELIVERY_ID,
    ),
)

FHIR_RESOURCES = Table(
    name="fhir_resources",
    input="enrollment",
    row="one version of a FHIR Patient or Coverage, kept because a later export can change it",
    key=("member_id", "resource", "resource_id", "updated_at"),
    partitions=("delivery_id",),
    columns=(
        Column("resource", "string", "Patient or Coverage"),
        Column("resource_id", "string", "Its id"),
        Column("updated_at", "timestamp", "Its `meta.lastUpdated`"),
        MEMBER_ID,
        Column("birth_date", "string", "As the Patient gives it"),
        Column("gender", "string", "As the Patient gives it"),
        Column("death_date", "string", "From `deceasedDateTime`"),
        Column("death_flag", "string", "From `deceasedBoolean`"),
        Column("mbi", "string", "The current MBI"),
        Column("replaced_by", "string", "The Patient that this one was merged into", optional=True),
        Column("replaces", "array<string>", "The Patients that were merged into this one", optional=True),
        Column("coverage", "string", "Part A, Part B, Part C, Part D, plan, dual or ancillary"),
        Column("begins", "date", "The Coverage's first day"),
        Column("ends", "date", "Its last day"),
        Column("is_in_force", "boolean", "It is active, or was until it ended"),
        Column("statuses", FHIR_STATUSES, "Each fact that it states, from one month to another"),
        *ORIGIN_COLUMNS,
        Column("source_problem", "string", "Why it could not be read, or null"),
        DELIVERY_ID,
    ),
)

FHIR_DELETIONS = Table(
    name="fhir_deletions",
    row="one FHIR resource that its server reported as deleted",
    key=("resource", "resource_id", "deleted_at"),
    partitions=("delivery_id",),
    columns=(
        Column("resource", "string", "Patient, Coverage or ExplanationOfBenefit"),
        Column("resource_id", "string", "Its id"),
        Column("deleted_at", "timestamp", "The `meta.lastUpdated` of the Bundle that reported it"),
        Column("input", "string", "claims or enrollment"),
        DELIVERY_ID,
    ),
)
