"""Take the steps from what CMS has paid to what it will finally pay, and roll the accrual forward.

This is plain Python on the sums by contract and month, in exact decimals.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple, cast

from raf_spark.pricing.terms import cents
from raf_spark.settlement.exposure import PARTS, MonthSums
from raf_spark.tables.settlement import (
    ACCRUAL_LINES,
    AccrualAmounts,
    AccrualParts,
    AccrualSummary,
    MonthAccrual,
    RollForward,
)
from raf_spark.tables.summaries import ForecastSummary

ZERO = Decimal(0)
ONE = Decimal(1)


class LateClaims(NamedTuple):
    """The share by which late claims will raise each group's scores, and the multiples of that at the range's ends."""

    growth: Mapping[str, Decimal]
    low: Decimal = ONE
    high: Decimal = ONE

    @classmethod
    def of(cls, forecast: ForecastSummary) -> "LateClaims":
        growth = {name: Decimal(repr(factor)) - 1 for name, factor in (forecast["factors"] or {}).items()}
        projected, low, high = forecast["projected"], forecast["low"], forecast["high"]
        current = forecast["current"]["revenue"]
        if not (projected and low and high) or projected["revenue"] == current:
            return cls(growth)
        ends = (Decimal(repr((end["revenue"] - current) / (projected["revenue"] - current))) for end in (low, high))
        return cls(growth, *ends)


@dataclass(frozen=True)
class AccrualTerms:
    """The assumptions that turn sums into steps. `max_acceptance` is the acceptance rate at the range's high end."""

    acceptance_rate: Decimal
    max_acceptance: Decimal
    late_claims: LateClaims
    audit_reserve: Decimal
    audit_reserve_amount: Decimal
    sequestration: Decimal


class AccrualRow(NamedTuple):
    """A row of `accrual_months`. `amounts` has each of ACCRUAL_LINES."""

    sums: MonthSums
    amounts: Mapping[str, Decimal | None]


def accrual_rows(sums: Sequence[MonthSums], terms: AccrualTerms) -> list[AccrualRow]:
    return [row for part in PARTS for row in _rows_of_part([each for each in sums if each.part == part.name], terms)]


def _rows_of_part(sums: Sequence[MonthSums], terms: AccrualTerms) -> list[AccrualRow]:
    unpriced = sum(each.unpriced_months for each in sums)
    if unpriced and unpriced == sum(each.paying_months for each in sums):
        return [AccrualRow(each, dict.fromkeys(ACCRUAL_LINES) | {"paid": each.paid}) for each in sums]

    late = terms.late_claims
    lines = _steps(sums, terms, terms.acceptance_rate, ONE)
    lows = (_steps(sums, terms, ZERO, end)["accrual"] for end in (late.low, late.high))
    highs = (_steps(sums, terms, terms.max_acceptance, end)["accrual"] for end in (late.low, late.high))
    lines["low"] = min(lines["accrual"], *lows, key=sum)
    lines["high"] = max(lines["accrual"], *highs, key=sum)
    lines["sequestration"] = _rounded_together(-amount * terms.sequestration for amount in lines["accrual"])
    lines["net_accrual"] = _added(lines["accrual"], lines["sequestration"])
    return [AccrualRow(each, {name: lines[name][index] for name in ACCRUAL_LINES}) for index, each in enumerate(sums)]


def _steps(
    sums: Sequence[MonthSums], terms: AccrualTerms, acceptance_rate: Decimal, late_multiple: Decimal
) -> dict[str, list[Decimal]]:
    """Return each step, with an amount for each of the sums."""
    growth = terms.late_claims.growth
    late = (sum((dollars * growth.get(name, ZERO) for name, dollars in each.developing.items()), ZERO) for each in sums)
    steps = {
        "paid": [each.paid for each in sums],
        "accepted_unpaid": [each.accepted_unpaid for each in sums],
        "deletes_outstanding": [each.deletes for each in sums],
        "not_yet_accepted": _rounded_together(each.additions * acceptance_rate for each in sums),
        "late_claims": _rounded_together(amount * late_multiple for amount in late),
    }
    so_far = _added(*steps.values())
    reserved_share = terms.audit_reserve
    if sum(so_far) and sums[0].part == "C":
        reserved_share += terms.audit_reserve_amount / sum(so_far)
    steps["audit_reserve"] = _rounded_together(-amount * reserved_share for amount in so_far)
    expected = _added(*steps.values())
    return steps | {"expected": expected, "accrual": _added(expected, [-paid for paid in steps["paid"]])}


def _added(*columns: Sequence[Decimal]) -> list[Decimal]:
    return [sum(amounts, ZERO) for amounts in zip(*columns, strict=True)]


def _rounded_together(amounts: Iterable[Decimal]) -> list[Decimal]:
    """Round amounts to cents so that they add up to their rounded total. Each carries its remainder to the next."""
    rounded = []
    exact_so_far = ZERO
    for amount in amounts:
        rounded.append(cents(exact_so_far + amount) - cents(exact_so_far))
        exact_so_far += amount
    return rounded


def total_of(rows: Sequence[AccrualRow]) -> AccrualParts:
    def amounts(part: str) -> AccrualAmounts:
        totals = {}
        for name in ACCRUAL_LINES:
            values = [row.amounts[name] for row in rows if row.sums.part == part]
            # Adding 0 turns a negative zero into a plain one.
            totals[name] = None if None in values else float(sum(filter(None, values), ZERO)) + 0
        return cast(AccrualAmounts, totals)

    months = sum(row.sums.member_months for row in rows if row.sums.part == "C")
    return AccrualParts(member_months=months, part_c=amounts("C"), part_d=amounts("D"))


def by_month(rows: Sequence[AccrualRow]) -> list[MonthAccrual]:
    return [
        {"month": month.isoformat(), **total_of([row for row in rows if row.sums.month == month])}
        for month in sorted({row.sums.month for row in rows})
    ]


def roll_forward(
    months: list[MonthAccrual], files_through: str, earlier: Sequence[AccrualSummary]
) -> list[RollForward]:
    """Return the year's periods so far, and this one.

    This period opens with the last accrual whose files ended earlier. So computing a period again replaces it.
    """
    previous = next((each for each in reversed(earlier) if each["files_through"] < files_through), None)
    periods = list(previous["roll_forward"]) if previous else []
    for part in PARTS:
        now = _expected_and_paid(months, part.prefix)
        before = _expected_and_paid(previous["months"], part.prefix) if previous else {}
        if not now:
            continue
        opening = sum((expected - paid for expected, paid in before.values()), ZERO)
        new_months = sum((expected for month, (expected, _) in now.items() if month not in before), ZERO)
        expected_before, paid_before = (sum((pair[side] for pair in before.values()), ZERO) for side in (0, 1))
        expected_now, paid_now = (sum((pair[side] for pair in now.values()), ZERO) for side in (0, 1))
        periods.append(
            RollForward(
                files_through=files_through,
                part=part.name,
                opening_balance=float(opening),
                new_months=float(new_months),
                change_in_estimate=float(expected_now - new_months - expected_before),
                cash_received=float(paid_now - paid_before),
                closing_balance=float(expected_now - paid_now),
            )
        )
    return periods


def _expected_and_paid(months: list[MonthAccrual], part: str) -> dict[str, tuple[Decimal, Decimal]]:
    """Return one part's amounts by month, or nothing if the part has no figure."""
    amounts = {month["month"]: month["part_c"] if part == "part_c" else month["part_d"] for month in months}
    return {
        month: (cents(Decimal(repr(each["expected"]))), cents(Decimal(repr(each["paid"]))))
        for month, each in amounts.items()
        if each["expected"] is not None
    }
