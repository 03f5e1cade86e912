"""The summaries that the forecast, the reconciliation, the health check and the ACA transfers return and print."""

from typing_extensions import NotRequired, TypedDict

# The parts of a forecast's summary that tell of the whole year as it will finally be paid. Dates are ISO text.


class ExpectedDollars(TypedDict):
    """Expected revenue and its accrual.

    `earned` is expected revenue for the months to date, and `accrual` is that minus what is `paid` for them.
    """

    revenue: float
    low: float | None
    high: float | None
    earned: float
    paid: float
    accrual: float | None


class ExpectedTotal(ExpectedDollars):
    """The whole year's expected revenue. `part_d` is None where no month has a Part D payment."""

    member_months: float
    part_c: ExpectedDollars
    part_d: ExpectedDollars | None


class ExpectedMonth(ExpectedTotal):
    """One month's expected revenue. `is_known` is true if its members are known, and false if they are estimated."""

    month: str
    is_known: bool


class ExpectedPlan(ExpectedTotal):
    contract_id: str | None
    plan_id: str | None


class BridgeStep(TypedDict):
    """One step of a bridge. The first step is the starting amount, and the last is the sum of all before it."""

    step: str
    member_months: float
    revenue: float
    part_c: float
    part_d: float | None


class PolicyRisk(TypedDict):
    """The revenue that one rule takes from one contract, or would take if it were applied.

    `rule` is unlinked_reviews or audio_only. If it `is_applied`, the expected revenue already leaves this out.
    `from_last_year` is the contract's share of the rule's step in the bridge, or None if there is no last year.
    """

    rule: str
    contract_id: str | None
    is_applied: bool
    member_months: float
    revenue: float
    part_c: float
    part_d: float
    from_last_year: float | None


class Assumption(TypedDict):
    """One assumption of a forecast. `unit` is share, ratio or None. An assumption that is only words has no `value`."""

    name: str
    value: float | None
    unit: str | None
    basis: str


class Expected(ExpectedTotal):
    """The year as it is expected to be finally paid. `paid_by` is the model run that the accrual is against.

    `no_accrual`, `no_range` and `no_year_bridge` each say why there is none, and are None if there is one.
    `revenue_at_risk` is None with `--no-gaps`, unless the bridge from last year needs it.
    """

    enrollment_through: str
    paid_by: str
    no_accrual: str | None
    no_range: str | None
    method: str
    months: list[ExpectedMonth]
    plans: list[ExpectedPlan]
    bridge: list[BridgeStep]
    year_bridge: list[BridgeStep]
    no_year_bridge: str | None
    revenue_at_risk: list[PolicyRisk] | None
    assumptions: list[Assumption]


class TriangleRow(TypedDict):
    payment_year: int
    mean_scores: list[float]


class DevelopmentTriangle(TypedDict):
    """A development triangle of mean scores.

    A link ratio leads from its age to the next, and a completion factor from its age to the last.
    """

    group: str
    ages: list[str]
    rows: list[TriangleRow]
    link_ratios: list[float | None]
    completion_factors: list[float]


class PastForecast(TypedDict):
    """A row of `forecasts`."""

    run_id: str
    payment_year: int
    model_run: str
    recorded_at: str
    data_through: str | None
    enrollment_through: str | None
    as_scored: float
    member_months: float | None
    expected: float | None
    low: float | None
    high: float | None


# What `raf forecast`, `raf reconcile` and `raf aca transfers` return, print with `--json` and store in `summaries`.
#
# Dates are ISO text. Each row of totals says how many members it covers, so that the report can hide small ones.


class Summary(TypedDict):
    """What every analysis's summary has. `tables` names those that were stored with it."""

    run_id: str
    tables: list[str]
    warnings: list[str]


class Amounts(TypedDict):
    """Payment amounts. Each is None if no month has it."""

    benchmark_payment: float | None
    risk_payment: float | None
    rebate: float | None
    basic_premium: float | None
    part_c_sequestration: float | None
    part_c_payment: float | None
    part_d_sequestration: float | None
    part_d_payment: float | None


class PlanRevenue(Amounts):
    contract_id: str | None
    plan_id: str | None
    members: int
    months: int
    revenue: float | None


class PlanTerms(TypedDict):
    """A row of the plans file, with what follows from its bid filled in."""

    contract_id: str
    plan_id: str
    star_rating: str | None
    bid: float | None
    benchmark: float | None
    rebate: float | None
    basic_premium: float | None
    part_b_premium_reduction: float | None
    part_d_bid: float | None
    premium_stabilization_subsidy: float | None


class UnpricedMonths(TypedDict):
    part: str
    why: str
    months: int


class Payments(TypedDict):
    """A run's payments. `basis` is `payments`, or `benchmark` where there is no plans file."""

    basis: str
    totals: Amounts
    plans: list[PlanRevenue]
    terms: list[PlanTerms]
    unpriced: list[UnpricedMonths]


class YearTotal(TypedDict):
    mean_score: float | None
    revenue: float


class MonthRevenue(TypedDict):
    month: str
    members: int
    current: float
    projected: float | None
    low: float | None
    high: float | None


class Settlement(TypedDict):
    """One model run's revenue and settlement.

    `basis` is `published` or `projected`. `settlement` is the change from the run before.
    """

    model_run: str
    basis: str
    revenue: float
    settlement: float | None
    against_initial: float


class ScenarioResult(TypedDict):
    name: str
    mean_score: float | None
    revenue: float | None
    change: float | None


class BacktestCut(TypedDict):
    """The backtest's result at one cut-off.

    Errors are shares of the final revenue. `naive_error` is that of making no forecast.
    """

    month: int
    error: float
    naive_error: float
    in_range: bool


class Outlook(TypedDict):
    """The year as scored now, as `projected` for the same months with its range, and as `expected` in the end."""

    current: YearTotal
    projected: YearTotal | None
    low: YearTotal | None
    high: YearTotal | None
    data_through: str | None
    method: str
    factors: dict[str, float] | None
    months: list[MonthRevenue]
    settlements: list[Settlement]
    scenarios: list[ScenarioResult]
    backtest: list[BacktestCut]
    expected: Expected
    triangles: list[DevelopmentTriangle]
    warnings: list[str]


class GapTotal(TypedDict):
    kind: str
    reason: str
    gaps: int
    members: int
    dollars: float | None
    deadline: str | None


class RecaptureRate(TypedDict):
    dimension: str
    value: str
    expected: int
    recaptured: int
    rate: float | None


class PracticeTotal(TypedDict):
    practice: str | None
    members: int
    mean_score: float | None
    expected: int
    recaptured: int
    recapture_rate: float | None
    members_with_gaps: int
    open_gaps: int
    open_dollars: float | None
    suspects: int


class GapFindings(TypedDict, total=False):
    """A forecast's gaps, which `--no-gaps` leaves out.

    Part D's need its model, and `practices` needs an attribution file.
    """

    gaps: list[GapTotal]
    part_d_gaps: list[GapTotal]
    recapture: list[RecaptureRate]
    practices: list[PracticeTotal]


class ForecastSummary(Summary, Payments, Outlook, GapFindings):
    is_sampled: bool
    earlier_forecasts: list[PastForecast]


class CauseTotal(TypedDict):
    """The differences that have one cause. `unpriced` counts the months that have no dollars."""

    cause: str
    months: int
    members: int
    dollars: float | None
    unpriced: int


class ClaimDisagreement(TypedDict):
    reason: str
    cms_reason: str
    claims: int


class TieOut(TypedDict):
    """The totals of a reconciliation. Of the `months` compared, `tied` have CMS's score."""

    months: int
    tied: int
    not_compared: int
    causes: list[CauseTotal]
    claims: list[ClaimDisagreement]


class ReconciliationSummary(Summary, TieOut):
    files: list[str]


class PoolSums(TypedDict):
    state: str
    risk_pool: str
    members: int
    billable_months: float
    plrs: float | None
    arf: float | None


class PoolTotal(PoolSums):
    """One risk pool's transfers. `paid_out` is the sum of the segments that receive, and `balance` that of them all."""

    pool_premium: float | None
    paid_out: float | None
    balance: float | None


class IssuerTotal(PoolSums):
    issuer_id: str
    transfer: float | None


class TransferSummary(Summary):
    """What `raf aca transfers` returns.

    `basis` is `whole_market`, or `stated_averages` where there is a market file.
    """

    benefit_year: int
    basis: str
    pools: list[PoolTotal]
    issuers: list[IssuerTotal]


# What the terminal, the report and the workbook call a forecast's steps and groups.

STEP_NAMES = {
    "as_scored": "As scored today",
    "late_claims": "Late claims",
    "later_months": "Months that the enrollment lacks",
    "deaths": "Deaths",
    "leavers": "Leavers",
    "status_changes": "Status changes",
    "joiners": "Joiners",
    "settlements": "Settlements of later runs",
    "last_year": "Last year",
    "members": "Members",
    "mix": "Mix of plans and segments",
    "coding": "Coding",
    "model_and_normalization": "Model and normalization",
    "rates": "Rates and bids",
    "unlinked_reviews": "Unlinked chart reviews",
    "audio_only": "Audio-only visits",
    "part_d_priced_in_one_year": "Part D, priced in one year only",
    "expected": "Expected",
}
GROUP_NAMES = {"community": "Part C", "dialysis": "Dialysis", "part_d": "Part D"}


# The result of `raf health`, and CMS's benchmarks for it.

MAX_DUPLICATES = 0.05
QUARTER_SHARE = 0.25
MAX_LAG = 90


class ErrorCount(TypedDict):
    code: str
    clusters: int
    meaning: str | None


class Activity(TypedDict):
    """Clusters of one provider type and month of service. `sent_in` is a month, or None for all of them.

    Each one `sent` is `accepted` or `refused`. An accepted one is `stored`, a duplicate, or a delete: `deleted`.
    """

    sent_in: str | None
    provider_type: str
    service_month: str | None
    sent: int
    accepted: int
    refused: int
    stored: int
    duplicates: int
    deleted: int


class ActivityTables(TypedDict):
    monthly: list[Activity]
    cumulative: list[Activity]


class EncounterError(TypedDict):
    """One error code of the MAO-002 reports. On an accepted line, an error is only a notice."""

    code: str
    description: str | None
    encounters: int
    rejected_lines: int
    notices: int


class Acceptance(TypedDict):
    """The acceptance rates in MAO-002 files. `lines` leaves out line 000, which represents the whole record."""

    encounters: int
    accepted_encounters: int
    encounter_rate: float | None
    lines: int
    accepted_lines: int
    line_rate: float | None
    errors: list[EncounterError]


class Health(TypedDict):
    """The health of the clusters that were sent.

    Of the `dated` clusters, `late` were sent after MAX_LAG days. `quarters` goes by provider type.
    """

    clusters: int
    duplicates: int
    dated: int
    late: int
    duplicate_share: float
    late_share: float | None
    quarters: dict[str, list[float]]
    errors: list[ErrorCount]
    activity: NotRequired[ActivityTables]


class HealthReport(TypedDict):
    """What `raf health` found. `clusters` is None where only MAO-002 files were given."""

    clusters: Health | None
    mao002: Acceptance | None
    warnings: list[str]
