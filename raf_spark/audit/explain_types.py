"""The types that `raf_spark.explain` returns and `raf explain --json` prints. Most keys are a table's columns."""

from datetime import date

from typing_extensions import NotRequired, TypedDict

from raf_spark.models.calculator import Figure


class Diagnosis(TypedDict):
    """A row of `diagnoses`."""

    claim_id: str
    diagnosis_code: str
    claim_end_date: date
    submitted_date: date | None
    claim_type: str
    chart_review: str | None
    rendering_npi: str | None
    fee_for_service_flag: bool
    reason: str | None


class TrailHcc(TypedDict):
    """A row of `member_hccs`, with its `claims`, and why it was `dropped` if it is not paid."""

    model: str
    hcc: str
    label: str
    paid: bool
    superseded_by: list[str] | None
    diagnosis_codes: list[str]
    first_date: date
    provisional: bool
    claims: list[Diagnosis]
    dropped: str | None


class AppliedFactor(TypedDict):
    variable: str
    factor: Figure


class Arithmetic(TypedDict):
    """The steps from the sum of the factors to a model's portion."""

    divisor: Figure | None
    raw_score: Figure | None
    normalization_factor: Figure | None
    normalized_score: Figure | None
    coding_adjustment: Figure | None
    adjusted_score: Figure | None
    blend_weight: Figure | None
    portion: Figure | None
    reason: str | None


class TrailScore(Arithmetic):
    """A row of `member_scores`."""

    months: list[int]
    part: str
    raft_code: str
    model: str | None
    segment: str | None
    hccs: list[str] | None
    factors: list[AppliedFactor] | None


class TrailMonth(TypedDict):
    """A row of `member_months`."""

    payment_month: date
    raft_code: str | None
    risk_score: Figure | None
    part_d_raft_code: str | None
    part_d_risk_score: Figure | None
    reason: str | None
    part_d_reason: str | None
    plan_type: str
    contract_id: str | None
    plan_id: str | None
    county_code: str | None
    hospice_flag: bool
    msp_flag: bool
    frailty_score: Figure | None
    msp_factor: NotRequired[Figure | None]


class NotCounted(TypedDict):
    """A code on a claim that earns nothing. `reason` is a code of ours, and `explanation` is in words."""

    claim_end_date: date
    claim_id: str
    diagnosis_code: str
    reason: str
    explanation: str


class Trail(TypedDict):
    """A Medicare member's audit trail. `reason` says why the member has no score."""

    member_id: str
    payment_year: int
    model_run: str
    run_id: str
    age: int | None
    sex: str | None
    reason: str | None
    assumptions: list[str]
    hccs: list[TrailHcc]
    scores: list[TrailScore]
    months: list[TrailMonth]
    not_counted: list[NotCounted]
