"""A payment year's claims and enrollment, to be scored again: this one's, or an earlier one's in the warehouse."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.diagnoses import claim_diagnoses, line_verdicts
from raf_spark.membership.periods import member_periods
from raf_spark.models.model_run import ModelRun
from raf_spark.models.payment_year import PaymentYear
from raf_spark.readers.canonical import readable
from raf_spark.runtime.frames import Keep, lookup
from raf_spark.scoring.cases import score_diagnoses, tagged, untagged
from raf_spark.settings import Settings
from raf_spark.warehouse.published import inputs, results
from raf_spark.warehouse.runs import RunRecord, current_runs, read_runs
from raf_spark.warehouse.store import Warehouse

MOST_YEARS = 3
HASHES = 10**6
# A year with a month this much thinner than its mean was not delivered whole.
THINNEST_MONTH = 0.3


@dataclass
class Year:
    """`run` holds the inputs, and `current` gives the models: every year is scored under today's."""

    warehouse: Warehouse
    run: RunRecord
    payment_year: int
    current: PaymentYear
    sample_members: int
    keep: Keep

    def rules(self, model_run: str) -> PaymentYear:
        own = self.run.settings | {"payment_year": self.payment_year, "model_run": model_run}
        models = self.current.settings.model_dump(include={"reference", "factors", "successor_codes"})
        rules = PaymentYear(**own | models | {"model_year": self.current.model_year})
        rules.run = ModelRun.of(Settings.of(**own), rules.reference)
        return rules

    @property
    def share(self) -> float:
        """How many of the members are in the sample."""
        return float(min(1, self.sample_members / self.run.counts["members"]["members"]))

    def sampled(self, rows: DataFrame) -> DataFrame:
        return rows.where(F.pmod(F.xxhash64("member_id"), F.lit(HASHES)) < self.share * HASHES)

    def input(self, table: str) -> DataFrame:
        return readable(inputs(self.warehouse, self.run, table))

    @cached_property
    def sample(self) -> tuple[DataFrame, DataFrame]:
        """The sampled members' claims and enrollment."""
        claims, enrollment = (self.keep(self.sampled(self.input(table)), table) for table in ("claims", "enrollment"))
        return claims, enrollment

    @cached_property
    def is_whole(self) -> bool:
        """Whether every month of the collection year has its claims."""
        own = self.sample[0].where(F.year("claim_end_date") == self.payment_year - 1)
        counts = [count for _, count in own.groupBy(F.month("claim_end_date")).count().collect()]
        return len(counts) == 12 and min(counts) >= THINNEST_MONTH * sum(counts) / 12

    def counted_diagnoses(self) -> DataFrame:
        """Every member's."""
        if self.run.payment_year == self.payment_year:
            return results(self.warehouse, self.run, "diagnoses").where("reason is null")
        rules = self.rules("final")
        lines = line_verdicts(self.input("claims"), member_periods(self.input("enrollment"), rules), rules, self.keep)
        return claim_diagnoses(lines, rules).where("reason is null")

    def scores_on(self, days: set[date], model_run: str) -> DataFrame:
        """The sample's scores from what was known on each day, which is their `tag`."""
        rules, (claims, enrollment) = self.rules(model_run), self.sample
        cuts, day = lookup(claims, ((day,) for day in sorted(days)), "day date"), F.col("day")
        periods = self.keep(tagged(member_periods(enrollment, rules).crossJoin(cuts), day), "periods")
        known = tagged(claims.crossJoin(cuts).where(known_on() <= day), day)
        diagnoses = claim_diagnoses(line_verdicts(known, periods, rules, self.keep), rules)
        return untagged(self.keep(score_diagnoses(diagnoses, periods, rules, self.keep), "scores"))


def known_on() -> Column:
    """The day from which a claim could be counted."""
    return F.greatest("submitted_date", "claim_end_date")


def earlier_years(this: Year) -> list[Year]:
    """The latest first. Each comes from its own published run or, failing that, from older claims in this one."""
    runs, found = current_runs(read_runs(this.warehouse)), []
    for year in range(this.payment_year - 1, this.payment_year - 1 - MOST_YEARS, -1):
        own = [
            run for name in ("final", "midyear") for run in runs if (run.payment_year, run.model_run) == (year, name)
        ]
        if own or str(year - 1) in this.run.counts["claims"]["years"]:
            run = own[0] if own else this.run
            found.append(Year(this.warehouse, run, year, this.current, this.sample_members, this.keep))
    return found
