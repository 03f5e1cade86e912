"""One payment year's claims and enrollment, ready to be rescored as of any date."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple, Protocol

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.encounters.diagnoses import filter_lines
from raf_spark.forecasting.amounts import Month, first_day, month_of
from raf_spark.forecasting.membership import as_known, with_earlier_years
from raf_spark.membership.periods import member_periods
from raf_spark.models.payment_year import EarlierYear, ModelRun, PaymentYear, collection_period
from raf_spark.readers.canonical import valid_rows
from raf_spark.runtime.expressions import is_sampled_member
from raf_spark.runtime.frames import Materialize, lookup, union
from raf_spark.scoring.what_if import score_diagnoses, tagged, untagged
from raf_spark.settings import Options, Settings
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.table import Table

MAX_YEARS = 3
# A year with a month this much thinner than its mean was not delivered whole.
MIN_MONTH_SHARE = 0.3


class ScoredRun(Protocol):
    """What a forecast needs from a published run, wherever its rows are stored."""

    @property
    def record(self) -> RunRecord: ...

    def claims(self) -> DataFrame: ...

    def enrollment(self) -> DataFrame: ...

    def scores(self) -> DataFrame: ...

    def delivery_ids(self, table: Table) -> set[str]: ...

    def result(self, table: Table) -> DataFrame: ...


class SnapshotCase(NamedTuple):
    """The claims received by a day, for the members as they were known in a month or else as they finally were."""

    day: date
    month: Month | None = None

    @property
    def tag(self) -> str:
        return f"{self.day} {self.month}"


@dataclass
class ClaimsYear:
    """One payment year's claims.

    `run` holds them, and `current` gives the models, since every year is scored under the current year's.

    `all_enrollment` reaches as far back as the warehouse does.
    """

    run: ScoredRun
    payment_year: int
    current: PaymentYear
    sample_members: int
    materialize: Materialize
    all_enrollment: DataFrame
    # Years that come from one run share its samples.
    _samples: dict[tuple[str, str], DataFrame] = field(default_factory=dict)

    def rules(self, model_run: str) -> PaymentYear:
        """Return this year's dates and filter rules, combined with the current year's models."""
        as_run = self.run.record.settings | {"payment_year": self.payment_year, "model_run": model_run}
        models = self.current.settings.model_dump(include={"reference", "factors", "successor_codes"})
        kind = PaymentYear if self.payment_year == self.current.settings.year else EarlierYear
        options: Options = as_run | models | {"model_year": self.current.model_year, "carry_forward": False}
        rules = kind(**options)
        rules.run = ModelRun.of(Settings.of(**as_run), rules.reference)
        return rules

    @property
    def sample_share(self) -> float:
        return min(1.0, self.sample_members / self.run.record.counts["members"]["members"])

    def sampled(self, rows: DataFrame) -> DataFrame:
        return rows.where(is_sampled_member(self.sample_share))

    def claims(self) -> DataFrame:
        return valid_rows(self.run.claims())

    def enrollment(self) -> DataFrame:
        return valid_rows(self.run.enrollment())

    @property
    def sample_claims(self) -> DataFrame:
        return self._sample("claims", self.claims)

    @property
    def sample_enrollment(self) -> DataFrame:
        return self._sample("enrollment", lambda: self.all_enrollment)

    def _sample(self, name: str, rows: Callable[[], DataFrame]) -> DataFrame:
        key = (self.run.record.run_id, name)
        if key not in self._samples:
            self._samples[key] = self.materialize(self.sampled(rows()), name)
        return self._samples[key]

    @property
    def is_whole(self) -> bool:
        """Whether every month of the collection year has its claims."""
        return not self.uncovered_months("final")

    def uncovered_months(self, model_run: str) -> list[date]:
        """Return the months of a model run's period for which the claims were not delivered."""
        first_month = month_of(collection_period(Settings.of(payment_year=self.payment_year, model_run=model_run))[0])
        lines = {month: self._lines_by_month.get(month, 0) for month in range(first_month, first_month + 12)}
        fewest = MIN_MONTH_SHARE * sum(lines.values()) / 12
        return [first_day(month) for month, count in lines.items() if not count or count < fewest]

    @cached_property
    def _lines_by_month(self) -> dict[Month, int]:
        counts = self.sample_claims.groupBy(F.trunc("claim_end_date", "month")).count().collect()
        return {month_of(day): count for day, count in counts}

    @cached_property
    def final_diagnoses(self) -> DataFrame:
        """All members' diagnoses, each with the `reason` why the year's final run would exclude it."""
        record = self.run.record
        if (record.payment_year, record.model_run) == (self.payment_year, "final"):
            return self.run.result(tables.DIAGNOSES)
        rules = self.rules("final")
        diagnoses = filter_lines(self.claims(), self._final_periods, rules, self.materialize)
        return self.materialize(diagnoses, "diagnoses")

    def final_scores(self) -> DataFrame:
        """Score this year's member months as a final run would, from the claims that its run holds."""
        return score_diagnoses(self.final_diagnoses, self._final_periods, self.rules("final"), self.materialize)

    @cached_property
    def _final_periods(self) -> DataFrame:
        return self.final_periods_of(self.enrollment())

    def final_periods_of(self, enrollment: DataFrame) -> DataFrame:
        rules = self.rules("final")
        if self.payment_year == self.current.settings.year:
            # The run's own settings keep the members that it carried forward.
            rules.settings = self.current.settings
        return self.materialize(member_periods(enrollment, rules), "periods")

    def scores_in(self, cases: Collection[SnapshotCase], model_run: str) -> DataFrame:
        """Score the sample in each case. Each row's `tag` names its case."""
        rules = self.rules(model_run)
        tag = F.col("tag")

        def listed(chosen: Collection[SnapshotCase]) -> DataFrame:
            return lookup(self.sample_claims, sorted((case.tag, case.day) for case in chosen), "tag string, day date")

        def periods_in(month: Month | None) -> DataFrame:
            enrollment = self.sample_enrollment if month is None else as_known(self.sample_enrollment, month)
            periods = member_periods(enrollment, rules).where(F.size("months") > 0)
            return listed([case for case in cases if case.month == month]).crossJoin(periods)

        periods = union(periods_in(month) for month in {case.month for case in cases})
        periods = self.materialize(tagged(periods, tag).drop("tag", "day"), "periods")
        in_period = F.col("claim_end_date").between(rules.run.first_day, rules.run.last_day)
        claims = self.sample_claims.where(in_period | F.col("original_claim_id").isNotNull())
        claims = tagged(listed(cases).crossJoin(claims).where(known_on() <= F.col("day")), tag)
        diagnoses = filter_lines(claims, periods, rules, self.materialize)
        return untagged(self.materialize(score_diagnoses(diagnoses, periods, rules, self.materialize), "scores"))


def known_on() -> Column:
    """Return the day from which a claim could be counted."""
    return F.greatest("submitted_date", "claim_end_date")


def claims_years(
    run: ScoredRun, published: Sequence[ScoredRun], settings: Settings, materialize: Materialize
) -> tuple[ClaimsYear, list[ClaimsYear]]:
    """Return the run's year of claims, and the earlier years from latest to earliest.

    Each of those comes from its own published run or, failing that, from older claims in this one.
    """
    record = run.record
    runs = {(other.record.payment_year, other.record.model_run): other for other in published}
    years = range(record.payment_year - 1, record.payment_year - 1 - MAX_YEARS, -1)
    own_runs = {year: found for year in years if (found := runs.get((year, "final")) or runs.get((year, "midyear")))}

    known = run.delivery_ids(tables.ENROLLMENT)
    other_files = [
        (year, valid_rows(other.enrollment()))
        for year, other in own_runs.items()
        if other.delivery_ids(tables.ENROLLMENT) - known
    ]
    enrollment = with_earlier_years(valid_rows(run.enrollment()), other_files)
    current = PaymentYear(**record.settings)
    this = ClaimsYear(run, record.payment_year, current, settings.sample_members, materialize, enrollment)
    history = [
        replace(this, run=own_runs.get(year, run), payment_year=year)
        for year in years
        if year in own_runs or str(year - 1) in record.counts["claims"]["years"]
    ]
    return this, history
