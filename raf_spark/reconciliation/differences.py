"""Score the members who differ again, one change at a time, to see which change gives CMS's score."""

from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.membership.periods import member_periods
from raf_spark.models.payment_year import PaymentYear
from raf_spark.readers.enrollment import canonical_enrollment
from raf_spark.readers.formats.mmr.spans import spans
from raf_spark.readers.source import Fields, Source
from raf_spark.reconciliation import hccs, months
from raf_spark.reconciliation.cms_files import CmsFiles
from raf_spark.reconciliation.months import DIFFERS, MONTH
from raf_spark.runtime.frames import Keep, union
from raf_spark.scoring.cases import score_hccs, tagged, untagged
from raf_spark.scoring.classify import classify
from raf_spark.scoring.payment import spread_over_months


@dataclass(frozen=True)
class Ours:
    """A run's results. `earlier` has the scores of the year's earlier runs, and `pairs` our verdicts beside CMS's."""

    scores: DataFrame
    periods: DataFrame
    diagnoses: DataFrame
    member_hccs: DataFrame
    earlier: dict[str, DataFrame]
    pairs: DataFrame | None


def compare_months(ours: Ours, cms: CmsFiles, year: PaymentYear, keep: Keep) -> tuple[DataFrame, DataFrame]:
    """All the months compared, and those that differ with their causes."""
    payment_year = year.settings.year
    own = spread_over_months(ours.scores.where("plan_type != 'PDP'"), payment_year)
    both = None if cms.months is None else keep(months.beside_mmr(own, cms), "both")
    suspects = None if both is None else keep(both.where(DIFFERS).select("member_id").distinct(), "suspects")

    def few(rows: DataFrame) -> DataFrame:
        return rows if suspects is None else rows.join(suspects, "member_id", "left_semi")

    periods, diagnoses, member_hccs = map(few, (ours.periods, ours.diagnoses, ours.member_hccs))
    likely = hccs.likely_diagnoses(diagnoses, cms.diagnoses, is_guess=both is not None)
    derived = keep(classify(likely, periods, year), "derived")
    theirs = hccs.cms_hccs(derived, cms.mor)
    cases = {"hcc_score": (theirs, periods)}
    if cms.months is not None:
        source = Source(spans(few(cms.months)), (), Fields(), "mmr")
        enrollment = keep(canonical_enrollment(source, year.settings), "enrollment")
        cases["status_score"] = (member_hccs.select(theirs.columns), member_periods(enrollment, year))
    tagged_hccs, tagged_periods = (
        keep(union(tagged(frames[side], F.lit(name)) for name, frames in cases.items()), "cases") for side in (0, 1)
    )
    rescored = spread_over_months(untagged(score_hccs(tagged_hccs, tagged_periods, year)), payment_year)
    tried = (
        F.max(F.when(F.col("tag") == name, F.col("risk_score"))).alias(name) for name in ("hcc_score", "status_score")
    )
    scores = keep(rescored.groupBy(MONTH).agg(*tried), "rescored")
    if both is None:
        both = keep(months.beside_hccs(own, scores.selectExpr(*MONTH, "hcc_score as risk_score"), cms), "both")
    causes = hccs.hcc_causes(member_hccs, theirs, derived, hccs.claim_marks(diagnoses, ours.pairs, periods, year), year)
    differing = both.where(DIFFERS).join(scores, MONTH, "left").join(causes, "member_id", "left")
    differing = differing.withColumn("earlier_run", F.lit(None).cast("string"))
    for name, rows in ours.earlier.items():
        then = spread_over_months(few(rows), payment_year).selectExpr(*MONTH, "risk_score as earlier_score")
        named = F.when(F.col("earlier_score") == F.col("cms_risk_score"), name).otherwise(F.col("earlier_run"))
        differing = differing.join(then, MONTH, "left").withColumn("earlier_run", named).drop("earlier_score")
    return both, months.with_causes(differing, has_hccs=cms.mor is not None or cms.diagnoses is not None)
