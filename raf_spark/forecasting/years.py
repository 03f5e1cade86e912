"""A payment year's claims and enrollment, to be scored again: this one's, or an earlier one's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Protocol

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.encounters.diagnoses import claim_diagnoses, line_verdicts
from raf_spark.membership.periods import member_periods
from raf_spark.models.model_run import ModelRun
from raf_spark.models.payment_year import PaymentYear
from raf_spark.readers.canonical import readable
from raf_spark.runtime.frames import Materialize, lookup
from raf_spark.scoring.cases import score_diagnoses, tagged, untagged
from raf_spark.settings import Settings
from raf_spark.tables.run_record import RunRecord
from raf_spark.tables.table import Table

MOST_YEARS = 3
HASHES = 10**6
# A year with a month this much thinner than its mean was not delivered whole.
THINNEST_MONTH = 0.3


class ScoredRun(Protocol):
    """What a forecast needs of a published run. Where its rows are kept is the caller's business."""

    @property
    def record(self) -> RunRecord: ...

    def claims(self) -> DataFrame: ...

    def enrollment(self) -> DataFrame: ...

    def scores(self) -> DataFrame: ...

    def result(self, table: Table) -> DataFrame: ...


@dataclass
class ClaimsYear:
    """`run` holds the inputs, and `current` gives the models: every year is scored under today's."""

    run: ScoredRun
    payment_year: int
    current: PaymentYear
    sample_members: int
    materialize: Materialize

    def rules(self, model_run: str) -> PaymentYear:
        """This year's dates and filter, with today's models."""
        as_run = self.run.record.settings | {"payment_year": self.payment_year, "model_run": model_run}
        models = self.current.settings.model_dump(include={"reference", "factors", "successor_codes"})
        rules = PaymentYear(**as_run | models | {"model_year": self.current.model_year})
        rules.run = ModelRun.of(Settings.of(**as_run), rules.reference)
        return rules

    @property
    def sample_share(self) -> float:
        return min(1.0, self.sample_members / self.run.record.counts["members"]["members"])

    def sampled(self, rows: DataFrame) -> DataFrame:
        return rows.where(F.pmod(F.xxhash64("member_id"), F.lit(HASHES)) < self.sample_share * HASHES)

    def claims(self) -> DataFrame:
        return readable(self.run.claims())

    def enrollment(self) -> DataFrame:
        return readable(self.run.enrollment())

    @cached_property
    def sample_claims(self) -> DataFrame:
        return self.materialize(self.sampled(self.claims()), "claims")

    @cached_property
    def sample_enrollment(self) -> DataFrame:
        return self.materialize(self.sampled(self.enrollment()), "enrollment")

    @cached_property
    def is_whole(self) -> bool:
        """Whether every month of the collection year has its claims."""
        claims = self.sample_claims.where(F.year("claim_end_date") == self.payment_year - 1)
        counts = [count for _, count in claims.groupBy(F.month("claim_end_date")).count().collect()]
        return len(counts) == 12 and min(counts) >= THINNEST_MONTH * sum(counts) / 12

    def counted_diagnoses(self) -> DataFrame:
        """Every member's."""
        if self.run.record.payment_year == self.payment_year:
            return self.run.result(tables.DIAGNOSES).where("reason is null")
        rules = self.rules("final")
        lines = line_verdicts(self.claims(), member_periods(self.enrollment(), rules), rules, self.materialize)
        return claim_diagnoses(lines, rules).where("reason is null")

    def scores_on(self, days: set[date], model_run: str) -> DataFrame:
        """The sample's scores from what was known on each day, which is their `tag`."""
        rules = self.rules(model_run)
        day = F.col("day")
        cuts = lookup(self.sample_claims, ((cut,) for cut in sorted(days)), "day date")
        periods = member_periods(self.sample_enrollment, rules).crossJoin(cuts)
        periods = self.materialize(tagged(periods, day), "periods")
        claims = tagged(self.sample_claims.crossJoin(cuts).where(known_on() <= day), day)
        diagnoses = claim_diagnoses(line_verdicts(claims, periods, rules, self.materialize), rules)
        return untagged(self.materialize(score_diagnoses(diagnoses, periods, rules, self.materialize), "scores"))


def known_on() -> Column:
    """The day from which a claim could be counted."""
    return F.greatest("submitted_date", "claim_end_date")


def earlier_years(this: ClaimsYear, published: Sequence[ScoredRun]) -> list[ClaimsYear]:
    """The latest first. Each comes from its own published run or, failing that, from older claims in this one."""
    runs = {(run.record.payment_year, run.record.model_run): run for run in published}
    service_years = this.run.record.counts["claims"]["years"]
    years = []
    for years_ago in range(1, MOST_YEARS + 1):
        year = this.payment_year - years_ago
        its_run = runs.get((year, "final")) or runs.get((year, "midyear"))
        if its_run or str(year - 1) in service_years:
            years.append(replace(this, run=its_run or this.run, payment_year=year))
    return years
