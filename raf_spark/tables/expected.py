"""The parts of a forecast's summary that tell of the whole year as it will finally be paid. Dates are ISO text."""

from typing_extensions import TypedDict


class ExpectedDollars(TypedDict):
    """`earned` is what the months so far will finally pay, and `accrual` is that less what is `paid` for them now."""

    revenue: float
    low: float | None
    high: float | None
    earned: float
    paid: float
    accrual: float | None


class ExpectedTotal(ExpectedDollars):
    """`part_d` is None where no month has a Part D payment."""

    member_months: float
    part_c: ExpectedDollars
    part_d: ExpectedDollars | None


class ExpectedMonth(ExpectedTotal):
    """`is_known` tells a month whose members are known from one whose members are estimated."""

    month: str
    is_known: bool


class ExpectedPlan(ExpectedTotal):
    contract_id: str | None
    plan_id: str | None


class BridgeStep(TypedDict):
    """A bridge's first step is where it starts, and its last is the sum of all before it."""

    step: str
    member_months: float
    revenue: float
    part_c: float
    part_d: float | None


class Assumption(TypedDict):
    """`unit` is share, ratio or None. An assumption that is only words has no `value`."""

    name: str
    value: float | None
    unit: str | None
    basis: str


class Expected(ExpectedTotal):
    """`paid_by` is the model run that the accrual is against.

    `no_accrual`, `no_range` and `no_year_bridge` each say why there is none, and are None if there is one.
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
    assumptions: list[Assumption]


class TriangleRow(TypedDict):
    payment_year: int
    mean_scores: list[float]


class DevelopmentTriangle(TypedDict):
    """A link ratio leads from its age to the next, and a completion factor from its age to the last."""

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
