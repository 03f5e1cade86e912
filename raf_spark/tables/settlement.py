"""What `raf sweep` and `raf accrual` store with a run, return, and print with `--json`. Dates are ISO text."""

from dataclasses import replace

from typing_extensions import TypedDict

from raf_spark.tables.analyses import TOTAL
from raf_spark.tables.inputs import CLAIMS, ENROLLMENT
from raf_spark.tables.results import DIAGNOSES, LABEL, PAYMENT_MONTH
from raf_spark.tables.summaries import Assumption, Summary
from raf_spark.tables.table import BY_YEAR_AND_RUN, MEMBER_ID, RUN_COLUMNS, Column, Table

DELETE = "delete"
SUBMIT = "submit"
CORRECT = "correct"
WAIT = "wait"
TOO_LATE = "too_late"
LINK = "link"
NO_ENCOUNTER = "no_encounter"
LISTED_ACTIONS = (DELETE, SUBMIT, CORRECT)
ACTION_NAMES = {
    DELETE: "To delete",
    SUBMIT: "To submit",
    CORRECT: "To correct",
    WAIT: "Not yet on a MAO-004",
    TOO_LATE: "Missed the deadline",
    LINK: "Unlinked reviews to link",
    NO_ENCOUNTER: "Unlinked reviews with no encounter",
}

SWEEP = Table(
    name="sweep",
    row="one diagnosis on one claim that CMS must still be sent, or told to delete",
    key=("rank",),
    partitions=BY_YEAR_AND_RUN,
    columns=(
        Column("rank", "int", "Deletes come first, and then the largest dollars"),
        MEMBER_ID,
        *ENROLLMENT.pick("mbi", "contract_id"),
        Column("action", "string", "delete, submit or correct"),
        Column("role", "string", "required for a delete. Otherwise primary, alternate or no_change"),
        *CLAIMS.pick("claim_id"),
        Column("icn", "string", "CMS's number for the claim, if CMS has it"),
        *CLAIMS.pick("claim_start_date", "claim_end_date", "submitted_date", "chart_review", "rendering_npi"),
        *DIAGNOSES.pick("diagnosis_code"),
        Column("hcc", "string", "The code's Part C category, or null if it has none for this member"),
        LABEL,
        Column("categories", "array<string>", "The code's categories in every model that scores the member"),
        Column("cms_has_hcc", "boolean", "CMS has `hcc`, or a more severe one, from a record that stays"),
        Column("reason", "string", "Why the row is listed, with CMS's reason if it gave one"),
        Column("dollars", "decimal(13,2)", "The change in the year's Part C payment, on one row for each HCC"),
        Column("part_d_dollars", "decimal(13,2)", "The same for Part D's direct subsidy"),
        Column("alternate_to", "string", "For an alternate, the claim that is listed as primary"),
        Column("deadline", "date", "The final run's deadline"),
        Column("days_to_deadline", "int", "Counted from `--as-of`, or else from the day of the sweep"),
        *RUN_COLUMNS,
    ),
)


def _like_sweep(name: str, row: str, actions: str, *more: Column) -> Table:
    columns = (replace(column, meaning=actions) if column.name == "action" else column for column in SWEEP.columns)
    return replace(SWEEP, name=name, row=row, columns=(*columns, *more))


SWEEP_NOT_LISTED = _like_sweep(
    "sweep_not_listed",
    "one diagnosis that CMS lacks, but that is too recent to call lost or too late to send",
    "wait or too_late",
)
UNLINKED_REVIEWS = _like_sweep(
    "unlinked_reviews",
    "one diagnosis that is excluded only because its chart review cites no encounter",
    "link or no_encounter",
    Column("encounter_id", "string", "The claim that the review could cite, if the medical record is of that visit"),
    Column("encounter_date", "date", "That claim's end date"),
)

# In the order in which they are taken.
ACCRUAL_STEPS = {
    "paid": "Paid on the MMRs",
    "accepted_unpaid": "Accepted, not yet paid",
    "deletes_outstanding": "Deletes still to send",
    "not_yet_accepted": "Not yet accepted",
    "late_claims": "Late claims",
    "audit_reserve": "Audit reserve",
}
ACCRUAL_LINES = ACCRUAL_STEPS | {
    "expected": "Expected final payment",
    "accrual": "Accrual",
    "sequestration": "Sequestration",
    "net_accrual": "Accrual after sequestration",
    "low": "Accrual, low",
    "high": "Accrual, high",
}

ACCRUAL_MONTHS = Table(
    name="accrual_months",
    row="one part of one contract's accrual, for one month on the MMRs",
    key=("part", "contract_id", "payment_month"),
    partitions=BY_YEAR_AND_RUN,
    columns=(
        Column("part", "string", "C or D"),
        *ENROLLMENT.pick("contract_id"),
        PAYMENT_MONTH,
        Column("member_months", "bigint", "How many members CMS pays for"),
        Column("unpriced_months", "bigint", "How many of them lack a score or a rate, and so stay at what was paid"),
        *(Column(name, TOTAL, meaning) for name, meaning in ACCRUAL_LINES.items()),
        *RUN_COLUMNS,
    ),
)


class FileCoverage(TypedDict):
    """What one of CMS's files covers. `submitted_through` is the last day of submissions that a MAO-004 speaks for."""

    report: str
    path: str
    delivery_id: str
    records: int
    contracts: list[str]
    report_date: str | None
    first_day: str | None
    last_day: str | None
    submitted_from: str | None
    submitted_through: str | None


class ActionTotal(TypedDict):
    """The diagnoses that have one action. Dollars are None if none has a price, and leave out the `unpriced` ones."""

    action: str
    diagnoses: int
    claims: int
    primary_claims: int
    members: int
    dollars: float | None
    part_d_dollars: float | None
    unpriced: int


class ContractAction(ActionTotal):
    contract_id: str | None


class OutsideHccs(TypedDict):
    """The Part C HCCs that CMS has from outside the plan's records, and that are kept on both sides."""

    hccs: int
    members: int


class SweepSummary(Summary):
    """What `raf sweep` returns. `dollars` and `part_d_dollars` are the joint value of every row of `sweep`."""

    as_of: str
    deadline: str | None
    days_to_deadline: int | None
    dollars: float | None
    part_d_dollars: float | None
    actions: list[ActionTotal]
    contracts: list[ContractAction]
    outside_hccs: OutsideHccs
    files: list[FileCoverage]


class AccrualAmounts(TypedDict):
    """One part's steps. All but `paid` are None if none of its months could be priced.

    `low` and `high` are the range of `accrual`. Only `net_accrual` is after sequestration.
    """

    paid: float
    accepted_unpaid: float | None
    deletes_outstanding: float | None
    not_yet_accepted: float | None
    late_claims: float | None
    audit_reserve: float | None
    expected: float | None
    accrual: float | None
    sequestration: float | None
    net_accrual: float | None
    low: float | None
    high: float | None


class AccrualParts(TypedDict):
    member_months: int
    part_c: AccrualAmounts
    part_d: AccrualAmounts


class ContractAccrual(AccrualParts):
    contract_id: str | None
    members: int


class MonthAccrual(AccrualParts):
    month: str


class RollForward(TypedDict):
    """One part's accrual from one period to the next: opening + new_months + change_in_estimate - cash_received."""

    files_through: str
    part: str
    opening_balance: float
    new_months: float
    change_in_estimate: float
    cash_received: float
    closing_balance: float


class AccrualSummary(Summary, AccrualParts):
    """What `raf accrual` returns.

    `roll_forward` has every period so far, and ends with this one. `kept_from_outside` says in words what CMS pays for
    diagnoses that the plan's records cannot show.
    """

    members: int
    files_through: str
    acceptance_rate: float | None
    contracts: list[ContractAccrual]
    months: list[MonthAccrual]
    roll_forward: list[RollForward]
    outside_hccs: OutsideHccs
    kept_from_outside: list[str]
    assumptions: list[Assumption]
    files: list[FileCoverage]


def accrual_lines(parts: AccrualParts) -> list[tuple[str, float | None, float | None, float | None]]:
    """Return each line's name, with Part C, Part D and their total, which is None unless both are known."""
    part_c: dict[str, float | None] = dict(parts["part_c"])  # type: ignore[arg-type]
    part_d: dict[str, float | None] = dict(parts["part_d"])  # type: ignore[arg-type]
    return [(name, part_c[name], part_d[name], _total(part_c[name], part_d[name])) for name in ACCRUAL_LINES]


def _total(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else round(first + second, 2)
