"""Measure joiners, leavers and deaths in the enrollment history, and roll membership forward."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from statistics import fmean, median
from typing import NamedTuple

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.errors import InputError
from raf_spark.forecasting.amounts import (
    Cell,
    Month,
    PlanKey,
    first_day,
    is_january,
    last_day,
    month_of,
    months_of,
    plan_of,
)
from raf_spark.forecasting.budget import Budget
from raf_spark.membership.periods import has_undated_esrd
from raf_spark.membership.spans import dual_status, with_own_months, without
from raf_spark.pricing.terms import plan_key
from raf_spark.runtime.expressions import null_as_false
from raf_spark.runtime.frames import Materialize, add_missing_columns, union

# What the monthly counts of joiners, leavers and deaths say of a file: how far it reaches, both ways.

MAX_MONTHS = 36
# With fewer comings and goings in a usual month, a quiet one says nothing of where the file ends.
MIN_EVENTS = 5
# A month with less than this share of the usual is taken to be outside what the file records.
MIN_EVENT_SHARE = 0.3


class Movement(NamedTuple):
    """One month's changes in membership.

    Of a month's `members`, `joiners` are in their first month, and `leavers` and `deaths` in their last.
    """

    members: int = 0
    joiners: int = 0
    leavers: int = 0
    deaths: int = 0

    @property
    def exits(self) -> int:
        return self.leavers + self.deaths

    @property
    def is_start_of_file(self) -> bool:
        return self.joiners > self.members / 2

    @property
    def is_end_of_file(self) -> bool:
        return self.leavers > self.members / 2


MonthlyMovements = dict[Month, dict[Cell, Movement]]


def total_movements(flows: MonthlyMovements, month: Month) -> Movement:
    return Movement(*map(sum, zip(*flows.get(month, {}).values(), strict=True)))


def known_through(flows: MonthlyMovements, claims_month: Month | None) -> Month:
    """Return the last month that the enrollment covers.

    After it there are only open spans and a few scheduled dates.
    """
    totals = {month: total_movements(flows, month) for month in range(min(flows), max(flows) + 1)}
    events = {month: flow.joiners + flow.exits for month, flow in totals.items()}
    for month in sorted(events, reverse=True):
        usual = median(events.get(earlier, 0) for earlier in range(month - 6, month))
        # Two months in a row, since a file can end every span on 31 December, or renew each on 1 January.
        if usual >= MIN_EVENTS and min(events[month], events[month - 1]) >= MIN_EVENT_SHARE * usual:
            return month

    dated = [month for month, flow in totals.items() if flow.joiners or flow.deaths]
    last_with_members = max(month for month, flow in totals.items() if flow.members)
    return min(max(*dated, claims_month or min(flows)), last_with_members)


def start_of_file(flows: MonthlyMovements, through: Month) -> Month:
    """Return the last month in which most members were new."""
    starts = [month for month in flows if month <= through and total_movements(flows, month).is_start_of_file]
    return max(starts, default=through)


def observed_months(flows: MonthlyMovements, through: Month) -> range:
    """Return the months for which the file shows both joiners and leavers.

    An extract of those enrolled since some day has their start dates from long before it, but no one who had left.
    """
    first = max(start_of_file(flows, through), through - MAX_MONTHS)
    before = {month + 1: total_movements(flows, month) for month in range(first, through)}
    exit_rates = {month: flow.exits / flow.members for month, flow in before.items() if flow.members}
    recent = [rate for month, rate in exit_rates.items() if month > through - 6 and not is_january(month)]
    least = MIN_EVENT_SHARE * sum(recent) / len(recent) if recent else 0
    for month, rate in exit_rates.items():
        if rate > least and exit_rates.get(month + 1, rate) >= least:
            return range(month, through + 1)
    return range(0)


def scheduled_changes(flows: MonthlyMovements, through: Month, last: Month) -> MonthlyMovements:
    """Return the movements that are already scheduled from month `through`, until the month in which most spans end."""
    ahead = {}
    for month in range(through, last + 1):
        if total_movements(flows, month).is_end_of_file:
            ahead[month] = {cell: flow._replace(leavers=0) for cell, flow in flows[month].items()}
            break
        ahead[month] = flows.get(month, {})
    return ahead


# Who was enrolled in each month of several years, and so who joined, left and died.
#
# A span's months are the bits of one number, the earliest lowest. With `member` as all of a member's months:
#
#     member          0 1 1 1 0 0 1 1
#     first months    0 1 0 0 0 0 1 0     in `member`, but not in it shifted on by a month
#     last months     0 0 0 1 0 0 0 1
#
# So a new span in the next month, or a move to another of the user's plans, is neither joining nor leaving.

YEARS_BEFORE = 4
# Those years, the payment year, and a month more, so that an open span is not seen to end.
WIDTH = 12 * YEARS_BEFORE + 13
ALL_MONTHS = 2**WIDTH - 1
DATED_EVENTS = ("death_date", "dialysis_start_date", "transplant_date")


def with_earlier_years(enrollment: DataFrame, earlier: Sequence[tuple[int, DataFrame]]) -> DataFrame:
    """Add the spans of earlier payment years' runs, latest first, for the time before each member's later spans."""
    for year, spans in earlier:
        later = enrollment.groupBy("member_id").agg(F.min("enrollment_start_date").alias("later_start"))
        end = F.least("enrollment_end_date", F.lit(date(year, 12, 31)), F.date_sub("later_start", 1))
        clipped = spans.join(later, "member_id", "left").withColumn("enrollment_end_date", end).drop("later_start")
        enrollment = union([enrollment, clipped.where("enrollment_start_date <= enrollment_end_date")], padded=True)
    return enrollment


def as_known(enrollment: DataFrame, month: Month) -> DataFrame:
    """Return the enrollment as of a month: later joiners are absent, and the members then enrolled have no end date."""
    today = F.lit(last_day(month))
    end = F.col("enrollment_end_date")
    known = {name: F.when(F.col(name) <= today, F.col(name)) for name in DATED_EVENTS}
    known["enrollment_end_date"] = F.when(end < F.lit(first_day(month)), end)
    return enrollment.where(F.col("enrollment_start_date") <= today).withColumns(known)


class EnrollmentHistory:
    def __init__(self, enrollment: DataFrame, payment_year: int, materialize: Materialize) -> None:
        self._first = months_of(payment_year - YEARS_BEFORE)[0]
        self._spans = materialize(self._with_months(enrollment), "roster")

    def flows(self) -> MonthlyMovements:
        alike = self._spans.groupBy(*(name for name in self._spans.columns if name != "member_id")).count()
        bit = F.col("bit")
        months = alike.withColumn("bit", F.explode(F.sequence(F.lit(0), F.lit(WIDTH - 2))))
        months = months.where(F.getbit("members", bit) == 1)
        sums = (F.sum(F.getbit(name, bit) * F.col("count")).alias(name) for name in Movement._fields)
        flows: MonthlyMovements = defaultdict(dict)
        for row in months.groupBy("bit", "contract", "plan", _segment(bit)).agg(*sums).collect():
            cell = Cell(plan_of(row), row["segment"])
            flows[self._first + row["bit"]][cell] = Movement(*(row[name] for name in Movement._fields))
        return dict(flows)

    def active_members(self, month: Month) -> DataFrame:
        """Return the `member_id` and `segment` of those who were enrolled in the month and survived it."""
        bit = F.lit(min(max(month - self._first, 0), WIDTH - 1))
        is_standing = F.getbit(without(F.col("members"), F.col("deaths")), bit) == 1
        return self._spans.where(is_standing).select("member_id", _segment(bit))

    def death_months(self, month: Month) -> DataFrame:
        """Return `active_members`, with the month that each `died_in` while enrolled."""
        deaths = self._spans.where(F.col("deaths") != 0)
        # The one bit's place is the number of bits below it.
        died_in = self._first + F.bit_count(F.col("deaths") - 1)
        return self.active_members(month).join(
            deaths.select("member_id", died_in.alias("died_in")), "member_id", "left"
        )

    def _with_months(self, enrollment: DataFrame) -> DataFrame:
        """Add to each span the months in which it counts towards each field of `Movement`."""
        touched = without(self._from("enrollment_start_date"), self._from("enrollment_end_date", 1))
        spans = with_own_months(add_missing_columns(enrollment, tables.ENROLLMENT.optional_types), touched)
        member = Window.partitionBy("member_id")
        all_spans = member.orderBy("rank").rowsBetween(Window.unboundedPreceding, Window.unboundedFollowing)
        spans = spans.withColumn("death_date", F.first("death_date", ignorenulls=True).over(all_spans))
        spans = spans.withColumn("members", without(F.col("own_months"), self._from("death_date", 1)))
        spans = spans.withColumn("member", F.bit_or("members").over(member))

        last_months = without(F.col("members"), F.shiftright("member", 1))
        status = (
            F.when(F.col("long_term_institutional_flag"), "institutional")
            .when(F.coalesce("cms_status.dual", dual_status()) != "none", "dual")
            .otherwise("non-dual")
        )
        return spans.where(F.col("members") != 0).select(
            "member_id",
            *plan_key(),
            status.alias("status"),
            self._dialysis_months().alias("dialysis"),
            "members",
            without(F.col("members"), F.shiftleft("member", 1)).alias("joiners"),
            without(last_months, self._from("death_date")).alias("leavers"),
            last_months.bitwiseAND(self._from("death_date")).alias("deaths"),
        )

    def _dialysis_months(self) -> Column:
        is_undated = has_undated_esrd() | null_as_false(F.col("cms_status.esrd_stage") == "dialysis")
        has_failed = F.col("dialysis_start_date") > F.col("transplant_date")
        with_graft = F.when(has_failed, _no_months()).otherwise(self._from("transplant_date"))
        return F.when(is_undated, ALL_MONTHS).otherwise(without(self._from("dialysis_start_date"), with_graft))

    def _from(self, name: str, months_later: int = 0) -> Column:
        """Return the set of months from that of a date onwards, which is empty if the date is null."""
        bit = F.year(name) * 12 + F.month(name) - 1 - self._first + months_later
        skipped = F.least(F.greatest(F.coalesce(bit, F.lit(WIDTH)), F.lit(0)), F.lit(WIDTH))
        return F.call_function("shiftleft", F.lit(ALL_MONTHS), skipped).bitwiseAND(ALL_MONTHS)


def _no_months() -> Column:
    return F.lit(0).cast("long")


def _segment(bit: Column) -> Column:
    return F.when(F.getbit("dialysis", bit) == 1, "dialysis").otherwise(F.col("status")).alias("segment")


# The rates at which members die, leave and join, from the plan's own history.
#
# Each calendar month has a rate for the whole book, so that January's open enrollment is measured separately. Each plan
# and segment then has a weight: 2 where twice as many went as that rate would give.

EVENTS = ("deaths", "leavers", "joiners")
MIN_MONTHS = 3
# Each year counts this much of the one after it.
DECAY = 0.5
# A cell's weight is drawn towards 1, as if it had had so many more events at the book's rate.
CREDIBILITY = 5
MAX_WEIGHT = 10


@dataclass(frozen=True)
class TurnoverRate:
    """The rate of one kind of event, as a share of the previous month's members. With no history it is 0.

    `events` is how many it rests on, and `yearly` has the sum of the rates in each whole year, the latest first.
    """

    by_calendar_month: Mapping[int, float] = field(default_factory=dict)
    weights: Mapping[tuple[Cell, bool], float] = field(default_factory=dict)
    events: int = 0
    yearly: tuple[float, ...] = ()

    def in_month(self, month: Month) -> float:
        return self.by_calendar_month.get(month % 12, 0)

    def share_out(self, events: float, members: Mapping[Cell, float], month: Month) -> dict[Cell, float]:
        weighted = {cell: count * self.weights.get((cell, is_january(month)), 1) for cell, count in members.items()}
        whole = sum(weighted.values())
        return {cell: events * part / whole if whole else 0 for cell, part in weighted.items()}

    def scaled(self, factor: float) -> "TurnoverRate":
        return replace(self, by_calendar_month={month: rate * factor for month, rate in self.by_calendar_month.items()})


TurnoverRates = Mapping[str, TurnoverRate]
"""One for each of EVENTS."""


def estimate_turnover(flows: MonthlyMovements, months: range) -> TurnoverRates:
    if len(months) < MIN_MONTHS:
        return dict.fromkeys(EVENTS, TurnoverRate())
    return {event: _rate(flows, months, event) for event in EVENTS}


def events_before(flows: MonthlyMovements, month: Month, event: str) -> dict[Cell, int]:
    """Count the members who make a month differ from the one before: its joiners, or that month's leavers or deaths."""
    cells = flows.get(month if event == "joiners" else month - 1, {})
    return {cell: getattr(flow, event) for cell, flow in cells.items()}


def _rate(flows: MonthlyMovements, months: range, event: str) -> TurnoverRate:
    counts = {month: sum(events_before(flows, month, event).values()) for month in months}
    monthly = {month: count / max(total_movements(flows, month - 1).members, 1) for month, count in counts.items()}
    recency = {month: DECAY ** ((months[-1] - month) // 12) for month in months}

    def mean(chosen: list[Month]) -> float:
        return sum(monthly[month] * recency[month] for month in chosen) / sum(recency[month] for month in chosen)

    ordinary = [month for month in months if not is_january(month)]
    by_calendar_month = {
        calendar_month: mean([month for month in months if month % 12 == calendar_month] or ordinary)
        for calendar_month in range(12)
    }
    year_ends = range(months[-1], months[0] + 10, -12)
    yearly = tuple(12 * fmean(monthly[month] for month in range(end - 11, end + 1)) for end in year_ends)
    return TurnoverRate(by_calendar_month, _weights(flows, event, monthly, recency), sum(counts.values()), yearly)


def _weights(
    flows: MonthlyMovements, event: str, monthly: Mapping[Month, float], recency: Mapping[Month, float]
) -> dict[tuple[Cell, bool], float]:
    """Weight the events by cell. A plan's first month is left out, since it had no members to measure against."""
    actual: dict[tuple[Cell, bool], float] = defaultdict(lambda: CREDIBILITY)
    expected: dict[tuple[Cell, bool], float] = defaultdict(lambda: CREDIBILITY)
    for month, rate in monthly.items():
        events = events_before(flows, month, event)
        for cell, flow in flows.get(month - 1, {}).items():
            actual[cell, is_january(month)] += recency[month] * events.get(cell, 0)
            expected[cell, is_january(month)] += recency[month] * rate * flow.members
    return {key: min(actual[key] / expected[key], MAX_WEIGHT) for key in expected}


# Carry today's members forward, a month at a time.
#
#     month     died   left   joined   stayers   joiners
#     today                              1,000
#     January      4     50      100       946       100
#     February     4      5       10       938       109
#
# Joiners die and leave like the others, and are counted net of that.

NEW_PLANS_SEGMENT = "non-dual"


@dataclass(frozen=True)
class Headcount:
    """One month's projected members. Each of today's members is among the `stayers`, the `deaths` or the `leavers`."""

    stayers: float = 0
    deaths: float = 0
    leavers: float = 0
    joiners: float = 0

    @property
    def members(self) -> float:
        return self.stayers + self.joiners


Headcounts = dict[Cell, Headcount]


def roll_forward(
    today: Mapping[Cell, float], months: range, rates: TurnoverRates, set_ahead: MonthlyMovements, budget: Budget
) -> Iterator[tuple[Month, Headcounts]]:
    """Roll membership forward a month at a time. No estimate is lower than the changes that are already scheduled."""
    counts = {cell: Headcount(stayers=members) for cell, members in today.items()}
    for month in months:
        members = {cell: count.members for cell, count in counts.items()}
        events = {}
        for event, rate in rates.items():
            # Today's members have outlived today's month, whose deaths are known.
            is_past = event == "deaths" and month == months[0]
            stated = {} if is_past else events_before(set_ahead, month, event)
            estimate = 0 if is_past else rate.in_month(month) * sum(members.values())
            unstated = rate.share_out(max(estimate - sum(stated.values()), 0), members, month)
            cells = {*members, *(cell for cell, count in stated.items() if count)}
            events[event] = {cell: stated.get(cell, 0) + unstated.get(cell, 0) for cell in cells}

        counts = {
            cell: _after(counts.get(cell, Headcount()), **{event: events[event].get(cell, 0) for event in events})
            for cell in sorted(events["joiners"])
        }
        for (plan, budget_month), budgeted in budget.items():
            if budget_month == month:
                counts |= _to_budget(counts, plan, budgeted)
        yield month, counts


def _after(count: Headcount, deaths: float, leavers: float, joiners: float) -> Headcount:
    dying = min(deaths / count.members, 1) if count.members else 0
    leaving = min(leavers / count.members, 1 - dying) if count.members else 0
    staying = 1 - dying - leaving
    return Headcount(
        stayers=count.stayers * staying,
        deaths=count.deaths + count.stayers * dying,
        leavers=count.leavers + count.stayers * leaving,
        joiners=count.joiners * staying + joiners,
    )


def _to_budget(counts: Headcounts, plan: PlanKey, budgeted: float) -> Headcounts:
    """Adjust membership to the budget by adding joiners or, if there are too many members, by adding leavers."""
    cells = {cell: count for cell, count in counts.items() if cell.plan == plan}
    stayers = sum(count.stayers for count in cells.values())
    members = sum(count.members for count in cells.values())
    if not members:
        cell = Cell(plan, NEW_PLANS_SEGMENT)
        return {cell: replace(cells.get(cell, Headcount()), joiners=budgeted)}
    staying = min(budgeted / stayers, 1) if stayers else 0
    joiners = max(budgeted - stayers, 0)
    return {
        cell: replace(
            count,
            stayers=count.stayers * staying,
            leavers=count.leavers + count.stayers * (1 - staying),
            joiners=joiners * count.members / members,
        )
        for cell, count in cells.items()
    }


# What is known of membership on the day: how far the enrollment reaches, and the rates in its history.


@dataclass(frozen=True)
class Membership:
    """What is known of membership on the day of the forecast.

    `through` is the last month that is known, and `observed` has those that the `rates` come from.
    """

    roster: EnrollmentHistory
    flows: MonthlyMovements
    through: Month
    observed: range
    rates: TurnoverRates
    set_ahead: MonthlyMovements

    @classmethod
    def of(
        cls,
        roster: EnrollmentHistory,
        payment_year: int,
        claims_through: date | None,
        stated: date | None,
        ends_are_real: bool,
    ) -> "Membership":
        """Measure membership from the enrollment. With a `stated` day, the enrollment's later months are ignored."""
        flows = roster.flows()
        if not flows:
            raise InputError(
                f"Nobody is enrolled in {payment_year} or the years before it, so nothing can be forecast."
            )
        december = months_of(payment_year)[-1]
        if stated:
            through = min(month_of(stated), december)
            if not total_movements(flows, through).members:
                raise InputError(f"Nobody is enrolled in the month of --enrollment-through {stated}. Give another day.")
        else:
            through = known_through(flows, month_of(claims_through) if claims_through else None)
        observed = observed_months(flows, through)
        ahead = scheduled_changes(flows, through, december) if ends_are_real and not stated else {}
        return cls(roster, flows, through, observed, estimate_turnover(flows, observed), ahead)

    @property
    def has_history(self) -> bool:
        return len(self.observed) >= MIN_MONTHS

    def years_ago(self, years: int) -> Month:
        """Return the same month of an earlier year or, if the file begins later, its first."""
        return max(self.through - 12 * years, start_of_file(self.flows, self.through))

    def active_count(self, month: Month) -> int:
        flow = total_movements(self.flows, month)
        return flow.members - flow.deaths
