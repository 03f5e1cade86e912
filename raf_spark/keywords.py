"""The public functions' keywords, for editors. `make docs` writes this from settings.py."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, Protocol, TypedDict

from raf_spark.settings import CountyCodes, EngineName, EnrollmentMode, EnrollmentRows, TextFormat


class Frame(Protocol):
    """A Spark or pandas DataFrame."""

    @property
    def columns(self) -> Any: ...


Input = str | Path | Frame


class ReadingKeywords(TypedDict, total=False):
    payment_year: int | None
    columns: Mapping[Any, Any]
    values: Mapping[Any, Any]
    constants: Mapping[Any, Any]
    ignore_columns: Sequence[Any]
    enrollment_rows: EnrollmentRows | None
    date_epoch: str | Mapping[str, str] | None
    date_order: Literal["month-first", "day-first"] | None
    encoding: Literal["utf-8", "utf-16", "windows-1252"] | None
    multiline: bool | None
    claims_format: TextFormat | None
    enrollment_format: TextFormat | None
    mbi_crosswalk: Input | Sequence[Input]
    taxonomy_specialties: Mapping[Any, Any]
    x12_chart_review_marker: str | None
    keep_other_payers: bool
    scratch_folder: Input | None
    max_unzipped_size: int | str
    reference: Input | None
    verbose: bool


class AllKeywords(ReadingKeywords, total=False):
    model_run: str
    claims: Input | Sequence[Input]
    claim_lines: Input | Sequence[Input]
    claim_diagnoses: Input | Sequence[Input]
    enrollment: Input | Sequence[Input]
    member_status: Input | Sequence[Input]
    attribute: Sequence[Any]
    warehouse: Input | None
    model_year: int | None
    carry_forward: bool
    append: bool
    enrollment_mode: EnrollmentMode
    allow_shrink: bool
    provider_type_rule: bool
    audio_only_rule: bool
    raps_visits: bool
    inpatient_bill_types: Sequence[Any]
    outpatient_bill_types: Sequence[Any]
    deadlines: Sequence[Any]
    part_a_full_risk: bool
    mce_edits: bool
    successor_codes: bool
    round_blend_portions: bool
    factors: Sequence[Any]
    expectations: Input | None
    rates: Input | Sequence[Input]
    plans: Input | None
    county_codes: CountyCodes | None
    msp_factor: Decimal | float | str | None
    esrd_msp_factor: Decimal | float | str | None
    esrd_rebate: bool
    sequestration: Decimal | float | str
    part_d_national_average_bid: Decimal | float | str | None
    part_d_base_premium: Decimal | float | str | None
    data_through: date | str | None
    enrollment_through: date | str | None
    membership_budget: Input | None
    accrue_against: str | None
    least_swing: Decimal | float | str
    completion_factors: Mapping[Any, Any]
    sample_members: int
    backtest: bool
    scenarios: Input | None
    gaps: bool
    chronic_hccs: Input | None
    labs: Input | Sequence[Input]
    attribution: Input | Sequence[Input]
    suspect_rules: Input | None
    mmr: Input | Sequence[Input]
    mor: Input | Sequence[Input]
    mao004: Input | Sequence[Input]
    raps: Input | Sequence[Input]
    mao002: Input | Sequence[Input]
    mor_layout: Input | Sequence[Input]
    mor_models: Mapping[Any, Any]
    as_of: date | str | None
    acceptance_rate: Decimal | float | str | None
    audit_reserve: Decimal | float | str
    audit_reserve_amount: Decimal | float | str
    submitter_id: str | None
    risk_assessment_code: Literal["A", "B", "C"] | None
    survey: Input | None
    frailty_factors: Input | None
    benefit_year: int | None
    pharmacy: Input | Sequence[Input]
    aca_inpatient_bill_types: Sequence[Any]
    aca_outpatient_bill_types: Sequence[Any]
    market: Input | None
    merged_markets: Sequence[Any]
    age_curves: Input | None
    administrative_share: Decimal | float | str
    internal: bool
    engine: EngineName
    memory_limit: int | str | None
    master: str | None
    remote: str | None
    spark: Mapping[Any, Any]
    log_format: Literal["text", "json"]


class RunKeywords(ReadingKeywords, total=False):
    model_run: str
    claims: Input | Sequence[Input]
    claim_lines: Input | Sequence[Input]
    claim_diagnoses: Input | Sequence[Input]
    enrollment: Input | Sequence[Input]
    member_status: Input | Sequence[Input]
    attribute: Sequence[Any]
    warehouse: Input | None
    model_year: int | None
    carry_forward: bool
    append: bool
    enrollment_mode: EnrollmentMode
    allow_shrink: bool
    provider_type_rule: bool
    audio_only_rule: bool
    raps_visits: bool
    inpatient_bill_types: Sequence[Any]
    outpatient_bill_types: Sequence[Any]
    deadlines: Sequence[Any]
    part_a_full_risk: bool
    mce_edits: bool
    successor_codes: bool
    round_blend_portions: bool
    factors: Sequence[Any]
    expectations: Input | None
    county_codes: CountyCodes | None
    chronic_hccs: Input | None
    engine: EngineName


class RunAcaKeywords(ReadingKeywords, total=False):
    claims: Input | Sequence[Input]
    claim_lines: Input | Sequence[Input]
    claim_diagnoses: Input | Sequence[Input]
    enrollment: Input | Sequence[Input]
    warehouse: Input | None
    model_year: int | None
    append: bool
    enrollment_mode: EnrollmentMode
    allow_shrink: bool
    mce_edits: bool
    expectations: Input | None
    benefit_year: int | None
    pharmacy: Input | Sequence[Input]
    aca_inpatient_bill_types: Sequence[Any]
    aca_outpatient_bill_types: Sequence[Any]
    engine: EngineName


class SweepKeywords(ReadingKeywords, total=False):
    warehouse: Input | None
    msp_factor: Decimal | float | str | None
    esrd_msp_factor: Decimal | float | str | None
    mmr: Input | Sequence[Input]
    mor: Input | Sequence[Input]
    mao004: Input | Sequence[Input]
    mao002: Input | Sequence[Input]
    mor_layout: Input | Sequence[Input]
    mor_models: Mapping[Any, Any]
    as_of: date | str | None


class AccrualKeywords(ReadingKeywords, total=False):
    warehouse: Input | None
    msp_factor: Decimal | float | str | None
    esrd_msp_factor: Decimal | float | str | None
    sequestration: Decimal | float | str
    mmr: Input | Sequence[Input]
    mor: Input | Sequence[Input]
    mao004: Input | Sequence[Input]
    mao002: Input | Sequence[Input]
    mor_layout: Input | Sequence[Input]
    mor_models: Mapping[Any, Any]
    as_of: date | str | None
    acceptance_rate: Decimal | float | str | None
    audit_reserve: Decimal | float | str
    audit_reserve_amount: Decimal | float | str


class SummaryKeywords(ReadingKeywords, total=False):
    model_run: str
    warehouse: Input | None
    model_year: int | None
    attribution: Input | Sequence[Input]


class StatementsKeywords(ReadingKeywords, total=False):
    model_run: str
    warehouse: Input | None
    attribution: Input | Sequence[Input]


class ForecastKeywords(ReadingKeywords, total=False):
    model_run: str
    warehouse: Input | None
    rates: Input | Sequence[Input]
    plans: Input | None
    county_codes: CountyCodes | None
    msp_factor: Decimal | float | str | None
    esrd_msp_factor: Decimal | float | str | None
    esrd_rebate: bool
    sequestration: Decimal | float | str
    part_d_national_average_bid: Decimal | float | str | None
    part_d_base_premium: Decimal | float | str | None
    data_through: date | str | None
    enrollment_through: date | str | None
    membership_budget: Input | None
    accrue_against: str | None
    least_swing: Decimal | float | str
    completion_factors: Mapping[Any, Any]
    sample_members: int
    backtest: bool
    scenarios: Input | None
    gaps: bool
    chronic_hccs: Input | None
    labs: Input | Sequence[Input]
    attribution: Input | Sequence[Input]
    suspect_rules: Input | None
    pharmacy: Input | Sequence[Input]


class ReconcileKeywords(ReadingKeywords, total=False):
    model_run: str
    warehouse: Input | None
    mmr: Input | Sequence[Input]
    mor: Input | Sequence[Input]
    mao004: Input | Sequence[Input]
    mor_layout: Input | Sequence[Input]
    mor_models: Mapping[Any, Any]


class ReportKeywords(TypedDict, total=False):
    payment_year: int | None
    model_run: str
    warehouse: Input | None
    benefit_year: int | None
    internal: bool
    verbose: bool


class RapsKeywords(ReadingKeywords, total=False):
    model_run: str
    warehouse: Input | None
    raps: Input | Sequence[Input]
    submitter_id: str | None
    risk_assessment_code: Literal["A", "B", "C"] | None


class EvidenceKeywords(ReadingKeywords, total=False):
    model_run: str
    warehouse: Input | None
    mor: Input | Sequence[Input]
    mao004: Input | Sequence[Input]
    mor_layout: Input | Sequence[Input]
    mor_models: Mapping[Any, Any]


class RadvSampleKeywords(ReadingKeywords, total=False):
    model_run: str
    warehouse: Input | None
    msp_factor: Decimal | float | str | None
    esrd_msp_factor: Decimal | float | str | None
    mmr: Input | Sequence[Input]
    mor: Input | Sequence[Input]
    mao004: Input | Sequence[Input]
    mor_layout: Input | Sequence[Input]
    mor_models: Mapping[Any, Any]


class RadvEstimateKeywords(ReadingKeywords, total=False):
    warehouse: Input | None


class CompareKeywords(ReadingKeywords, total=False):
    model_run: str
    claims: Input | Sequence[Input]
    claim_lines: Input | Sequence[Input]
    claim_diagnoses: Input | Sequence[Input]
    enrollment: Input | Sequence[Input]
    member_status: Input | Sequence[Input]
    warehouse: Input | None
    model_year: int | None
    carry_forward: bool
    provider_type_rule: bool
    audio_only_rule: bool
    raps_visits: bool
    inpatient_bill_types: Sequence[Any]
    outpatient_bill_types: Sequence[Any]
    deadlines: Sequence[Any]
    part_a_full_risk: bool
    mce_edits: bool
    successor_codes: bool
    round_blend_portions: bool
    factors: Sequence[Any]


class AcaTransfersKeywords(ReadingKeywords, total=False):
    warehouse: Input | None
    benefit_year: int | None
    market: Input | None
    merged_markets: Sequence[Any]
    age_curves: Input | None
    administrative_share: Decimal | float | str


class FrailtyKeywords(ReadingKeywords, total=False):
    survey: Input | None
    frailty_factors: Input | None


class CalculateKeywords(TypedDict, total=False):
    payment_year: int | None
    model_year: int | None
    mce_edits: bool
    successor_codes: bool
    round_blend_portions: bool
    factors: Sequence[Any]
    reference: Input | None


class CalculateAcaKeywords(TypedDict, total=False):
    payment_year: int | None
    model_year: int | None
    mce_edits: bool
    reference: Input | None
    benefit_year: int | None
