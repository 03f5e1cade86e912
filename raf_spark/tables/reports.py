"""The tables that store CMS's reports and attribution, so that each file need be given only once."""

from dataclasses import dataclass, field
from datetime import date

from raf_spark.tables.analyses import MOR_HCCS
from raf_spark.tables.inputs import CLAIMS, ORIGIN_COLUMNS
from raf_spark.tables.table import MEMBER_ID, Column, Table

DELIVERY_ID = Column("delivery_id", "string", "The delivery that stored the row, as `raf deliveries` lists it")
BENEFICIARY = Column("member_id", "string", "The MBI, as the report gives it")
BY_DELIVERY = ("delivery_id",)
IN_FILE_ORDER = ("delivery_id", "source_file", "source_position")

REPORT_FILES = Table(
    name="report_files",
    row="one stored file of CMS's reports or of attribution. A delivery exists once its files are listed here",
    key=("delivery_id", "path"),
    columns=(
        DELIVERY_ID,
        Column("report", "string", "mmr, mor, mao004, mao002 or attribution"),
        Column("path", "string", "The file, as it was given"),
        Column("source_file", "string", "The file as its report's table names it, or null if it has no rows there"),
        Column(
            "fingerprint", "string", "A hash of its content. For a MOR or attribution, how it was read is hashed too"
        ),
        Column("row_count", "bigint", "How many rows it stored"),
        Column("contracts", "array<string>", "The contracts that an MMR or a MAO-004 names"),
        Column("report_date", "date", "A MAO-004's own date, or the last month that an MMR or a MOR pays"),
        Column("first_day", "date", "The first date of service on a MAO-004, or the first month of another report"),
        Column("last_day", "date", "The last such date"),
        Column("first_submitted", "date", "The first day on which a MAO-004's records were submitted"),
        Column("last_submitted", "date", "The last such day"),
        Column("warnings", "array<string>", "What was odd in the delivery. Its first file has them"),
    ),
)

# The MMR's fields keep their names in reference/layouts/mmr.csv.
MMR_FIELDS_BY_TYPE = {
    "string": (
        *("contract_number", "plan_benefit_package_id", "state_county_code", "sex", "orec"),
        *("medicaid_dual_status_code", "risk_adjustment_factor_type", "default_risk_factor_code"),
        *("part_d_risk_adjustment_factor_type", "adjustment_reason_code", "esrd_msp_flag"),
    ),
    "date": ("birth_date", "run_date", "payment_month"),
    "boolean": (
        *("hospice", "esrd", "aged_disabled_msp", "lti_flag", "frailty_indicator"),
        *("new_beneficiary_medicaid_status", "medicaid_add_on_indicator"),
    ),
    "decimal(14,4)": (
        *("risk_factor_a", "risk_factor_b", "risk_factor_d", "monthly_rate_a", "monthly_rate_b", "monthly_rate_d"),
        *("risk_adjusted_amount_a", "risk_adjusted_amount_b", "total_ma_payment", "total_part_d_payment"),
        *("part_c_frailty_factor", "msp_reduction_factor"),
    ),
}

MMR_RECORDS = Table(
    name="mmr_records",
    row="one payment or adjustment on an MMR",
    key=IN_FILE_ORDER,
    partitions=BY_DELIVERY,
    columns=(
        BENEFICIARY,
        Column("start_month", "date", "The first month that the record pays or adjusts"),
        Column("end_month", "date", "The last such month"),
        *(Column(name, kind, "As the MMR gives it") for kind, names in MMR_FIELDS_BY_TYPE.items() for name in names),
        *ORIGIN_COLUMNS,
        DELIVERY_ID,
    ),
)

MOR_RECORDS = Table(
    name="mor_records",
    row="one record on a MOR, of the payment year for which the file was given",
    key=("delivery_id", "member_id", "record_type"),
    partitions=BY_DELIVERY,
    columns=(
        BENEFICIARY,
        *MOR_HCCS.pick("record_type", "model", "hccs", "payment_month"),
        Column("run_date", "string", "As the MOR's header gives it"),
        *CLAIMS.pick("source_file"),
        DELIVERY_ID,
    ),
)

MAO004_RECORDS = Table(
    name="mao004_records",
    row="one encounter or chart review record on a MAO-004",
    key=IN_FILE_ORDER,
    partitions=BY_DELIVERY,
    columns=(
        BENEFICIARY,
        Column("claim_id", "string", "CMS's number for the record: its ICN"),
        *CLAIMS.pick("claim_type", "claim_start_date", "claim_end_date", "diagnosis_codes", "claim_frequency_code"),
        *CLAIMS.pick("original_claim_id", "chart_review", "submitted_date", "cms_verdict", "rejected_reason"),
        *ORIGIN_COLUMNS,
        DELIVERY_ID,
    ),
)

MAO002_RECORDS = Table(
    name="mao002_records",
    row="one encounter on one MAO-002",
    key=("delivery_id", "source_file", "claim_id", "icn"),
    partitions=BY_DELIVERY,
    columns=(
        Column("claim_id", "string", "The plan's own id for the claim"),
        Column("icn", "string", "CMS's number for it"),
        Column("is_accepted", "boolean", "CMS accepted the record, and at least one of its lines"),
        Column("errors", "array<string>", "The code and description of each rejection"),
        *CLAIMS.pick("source_file"),
        DELIVERY_ID,
    ),
)

ATTRIBUTION_RECORDS = Table(
    name="attribution_records",
    row="one valid row of an attribution file",
    key=("delivery_id", "member_id", "month"),
    partitions=BY_DELIVERY,
    columns=(
        MEMBER_ID,
        Column("month", "date", "The first day of the month from which it applies, or null if the row has none"),
        Column("provider", "string", "Your own attribution, or else the payer's"),
        Column("practice", "string", "That provider's practice"),
        *CLAIMS.pick("source_file"),
        DELIVERY_ID,
    ),
)
# An attribution row with no month applies from this one.
UNDATED = date(1900, 1, 1)

# By the name of the report's setting.
CMS_REPORT_TABLES = {"mmr": MMR_RECORDS, "mor": MOR_RECORDS, "mao004": MAO004_RECORDS, "mao002": MAO002_RECORDS}
REPORT_TABLES = CMS_REPORT_TABLES | {"attribution": ATTRIBUTION_RECORDS}
REPORT_NAMES = {"mmr": "MMR", "mor": "MOR", "mao004": "MAO-004", "mao002": "MAO-002", "attribution": "attribution"}


@dataclass(frozen=True)
class ReportFile:
    """A row of `report_files`."""

    delivery_id: str
    report: str
    path: str
    source_file: str | None
    fingerprint: str
    row_count: int
    contracts: list[str] = field(default_factory=list)
    report_date: date | None = None
    first_day: date | None = None
    last_day: date | None = None
    first_submitted: date | None = None
    last_submitted: date | None = None
    warnings: list[str] = field(default_factory=list)
