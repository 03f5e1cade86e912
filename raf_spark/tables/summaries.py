"""What `raf forecast`, `raf reconcile` and `raf aca transfers` return, print with `--json` and store in `summaries`.

Dates are ISO text. Each row of totals says how many members it stands for, so that the report can hide small ones.
"""

from typing_extensions import TypedDict

from raf_spark.tables.expected import DevelopmentTriangle, Expected, PastForecast


class Summary(TypedDict):
    """`tables` names those that were stored with it."""

    run_id: str
    tables: list[str]
    warnings: list[str]


class Amounts(TypedDict):
    """Each is None where no month has it."""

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
    """`basis` is `payments`, or `benchmark` where there is no plans file."""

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
    """`basis` is `published` or `projected`. `settlement` is the change from the run before."""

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
    """The errors are shares of the final revenue. `naive_error` is that of doing nothing."""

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
    """All are left out with `--no-gaps`. Part D's need its model, and `practices` an attribution file."""

    gaps: list[GapTotal]
    part_d_gaps: list[GapTotal]
    recapture: list[RecaptureRate]
    practices: list[PracticeTotal]


class ForecastSummary(Summary, Payments, Outlook, GapFindings):
    is_sampled: bool
    earlier_forecasts: list[PastForecast]


class CauseTotal(TypedDict):
    """`unpriced` counts the months that have no dollars."""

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
    """Of the `months` compared, `tied` have CMS's score."""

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
    """`paid_out` is the sum of the segments that receive, and `balance` that of them all."""

    pool_premium: float | None
    paid_out: float | None
    balance: float | None


class IssuerTotal(PoolSums):
    issuer_id: str
    transfer: float | None


class TransferSummary(Summary):
    """`basis` is `whole_market`, or `stated_averages` where there is a market file."""

    benefit_year: int
    basis: str
    pools: list[PoolTotal]
    issuers: list[IssuerTotal]
