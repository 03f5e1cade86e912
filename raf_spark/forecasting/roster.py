"""Who was enrolled in each month of several years, and so who joined, left and died.

A span's months are the bits of one number, the earliest lowest. With `member` as all of a member's months:

    member          0 1 1 1 0 0 1 1
    first months    0 1 0 0 0 0 1 0     in `member`, but not in it shifted on by a month
    last months     0 0 0 1 0 0 0 1

So a new span in the next month, or a move to another of the user's plans, is neither joining nor leaving.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.forecasting.amounts import Cell
from raf_spark.forecasting.flows import Flow, Flows
from raf_spark.forecasting.months import Month, first_day, last_day, months_of
from raf_spark.forecasting.sums import plan_of
from raf_spark.membership.esrd import has_undated_esrd
from raf_spark.membership.months import without
from raf_spark.membership.spans import dual_status, with_own_months
from raf_spark.pricing.terms import plan_key
from raf_spark.runtime.expressions import holds
from raf_spark.runtime.frames import Materialize, union, with_absent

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
    """As it stood in that month: later joiners are absent, and those then enrolled have no end."""
    today = F.lit(last_day(month))
    end = F.col("enrollment_end_date")
    known = {name: F.when(F.col(name) <= today, F.col(name)) for name in DATED_EVENTS}
    known["enrollment_end_date"] = F.when(end < F.lit(first_day(month)), end)
    return enrollment.where(F.col("enrollment_start_date") <= today).withColumns(known)


class Roster:
    def __init__(self, enrollment: DataFrame, payment_year: int, materialize: Materialize) -> None:
        self._first = months_of(payment_year - YEARS_BEFORE)[0]
        self._spans = materialize(self._with_months(enrollment), "roster")

    def flows(self) -> Flows:
        alike = self._spans.groupBy(*(name for name in self._spans.columns if name != "member_id")).count()
        bit = F.col("bit")
        months = alike.withColumn("bit", F.explode(F.sequence(F.lit(0), F.lit(WIDTH - 2))))
        months = months.where(F.getbit("members", bit) == 1)
        sums = (F.sum(F.getbit(name, bit) * F.col("count")).alias(name) for name in Flow._fields)
        flows: Flows = defaultdict(dict)
        for row in months.groupBy("bit", "contract", "plan", _segment(bit)).agg(*sums).collect():
            cell = Cell(plan_of(row), row["segment"])
            flows[self._first + row["bit"]][cell] = Flow(*(row[name] for name in Flow._fields))
        return dict(flows)

    def standing(self, month: Month) -> DataFrame:
        """The `member_id` and `segment` of those who were enrolled in the month, and outlived it."""
        bit = F.lit(min(max(month - self._first, 0), WIDTH - 1))
        is_standing = F.getbit(without(F.col("members"), F.col("deaths")), bit) == 1
        return self._spans.where(is_standing).select("member_id", _segment(bit))

    def fates_after(self, month: Month) -> DataFrame:
        """As `standing`, with the month that each `died_in` while enrolled."""
        deaths = self._spans.where(F.col("deaths") != 0)
        # The one bit's place is the number of bits below it.
        died_in = self._first + F.bit_count(F.col("deaths") - 1)
        return self.standing(month).join(deaths.select("member_id", died_in.alias("died_in")), "member_id", "left")

    def _with_months(self, enrollment: DataFrame) -> DataFrame:
        """For each span, the months of each of Flow's counts."""
        touched = without(self._from("enrollment_start_date"), self._from("enrollment_end_date", 1))
        spans = with_own_months(with_absent(enrollment, tables.ENROLLMENT.optional_types), touched)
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
        is_undated = has_undated_esrd() | holds(F.col("cms_status.esrd_stage") == "dialysis")
        has_failed = F.col("dialysis_start_date") > F.col("transplant_date")
        with_graft = F.when(has_failed, _no_months()).otherwise(self._from("transplant_date"))
        return F.when(is_undated, ALL_MONTHS).otherwise(without(self._from("dialysis_start_date"), with_graft))

    def _from(self, name: str, months_later: int = 0) -> Column:
        """The month of that date, and those after it. None if the date is null."""
        bit = F.year(name) * 12 + F.month(name) - 1 - self._first + months_later
        skipped = F.least(F.greatest(F.coalesce(bit, F.lit(WIDTH)), F.lit(0)), F.lit(WIDTH))
        return F.call_function("shiftleft", F.lit(ALL_MONTHS), skipped).bitwiseAND(ALL_MONTHS)


def _no_months() -> Column:
    return F.lit(0).cast("long")


def _segment(bit: Column) -> Column:
    return F.when(F.getbit("dialysis", bit) == 1, "dialysis").otherwise(F.col("status")).alias("segment")
