"""Rescore the members who differ, one change at a time, to find which change gives CMS's score."""

from dataclasses import dataclass
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.membership.periods import member_periods
from raf_spark.models.payment_year import PaymentYear
from raf_spark.readers.enrollment import canonical_enrollment
from raf_spark.readers.formats.mmr import spans
from raf_spark.readers.source import Fields, Source
from raf_spark.reconciliation import hccs, months
from raf_spark.reconciliation.cms_files import CmsFiles
from raf_spark.reconciliation.months import DIFFERS, MONTH
from raf_spark.runtime.expressions import null_string
from raf_spark.runtime.frames import Materialize, union
from raf_spark.scoring.classify import classify
from raf_spark.scoring.payment import spread_over_months
from raf_spark.scoring.what_if import score_hccs, tagged, untagged


@dataclass(frozen=True)
class OurResults:
    """A run's results. `earlier` has the scores of the year's earlier runs, and `pairs` our verdicts beside CMS's."""

    scores: DataFrame
    periods: DataFrame
    diagnoses: DataFrame
    member_hccs: DataFrame
    earlier: dict[str, DataFrame]
    pairs: DataFrame | None


class RescoreCase(NamedTuple):
    """One way to score the members again."""

    hccs: DataFrame
    periods: DataFrame


def compare_months(
    ours: OurResults, cms: CmsFiles, year: PaymentYear, materialize: Materialize
) -> tuple[DataFrame, DataFrame]:
    """Return all the months compared, and those that differ with their causes."""
    our_months = spread_over_months(ours.scores.where("plan_type != 'PDP'"), year.settings.year)
    compared = None
    differing_members = None
    if cms.months is not None:
        compared = materialize(months.join_mmr(our_months, cms), "compared")
        differing_members = materialize(compared.where(DIFFERS).select("member_id").distinct(), "differing_members")

    def narrowed(rows: DataFrame) -> DataFrame:
        """Keep the members who need rescoring. With an MMR, those are only the members who differ."""
        return rows if differing_members is None else rows.join(differing_members, "member_id", "left_semi")

    periods = narrowed(ours.periods)
    diagnoses = narrowed(ours.diagnoses)
    our_hccs = narrowed(ours.member_hccs)
    cms_diagnoses = hccs.likely_diagnoses(diagnoses, cms.diagnoses, is_guess=compared is not None)
    derived_hccs = materialize(classify(cms_diagnoses, periods, year), "derived")
    cms_hccs = hccs.cms_hccs(derived_hccs, cms.mor)

    cases = {"hcc_score": RescoreCase(cms_hccs, periods)}
    if cms.months is not None:
        cms_periods = _mmr_periods(narrowed(cms.months), year, materialize)
        cases["status_score"] = RescoreCase(our_hccs.select(cms_hccs.columns), cms_periods)
    scores = _score_cases(cases, year, materialize)
    if compared is None:
        cms_scores = scores.select(*MONTH, F.col("hcc_score").alias("risk_score"))
        compared = materialize(months.join_hccs(our_months, cms_scores, cms), "compared")

    marks = hccs.claim_marks(diagnoses, ours.pairs, periods, year)
    causes = hccs.hcc_causes(our_hccs, cms_hccs, derived_hccs, marks, year)
    differing = compared.where(DIFFERS).join(scores, MONTH, "left").join(causes, "member_id", "left")
    differing = _with_earlier_run(differing, {name: narrowed(rows) for name, rows in ours.earlier.items()}, year)
    return compared, months.with_causes(differing, has_hccs=cms.mor is not None or cms.diagnoses is not None)


def _mmr_periods(mmr_months: DataFrame, year: PaymentYear, materialize: Materialize) -> DataFrame:
    source = Source(spans(mmr_months), (), Fields(), "mmr")
    return member_periods(materialize(canonical_enrollment(source, year.settings), "enrollment"), year)


def _score_cases(cases: dict[str, RescoreCase], year: PaymentYear, materialize: Materialize) -> DataFrame:
    """Add two scores to each month: `hcc_score` has CMS's HCCs and our status, and `status_score` the reverse."""
    case_hccs = union(tagged(case.hccs, F.lit(name)) for name, case in cases.items())
    case_periods = union(tagged(case.periods, F.lit(name)) for name, case in cases.items())
    scores = score_hccs(materialize(case_hccs, "case_hccs"), materialize(case_periods, "case_periods"), year)
    by_month = spread_over_months(untagged(scores), year.settings.year).groupBy(MONTH)

    def score_of(case: str) -> Column:
        return F.max(F.when(F.col("tag") == case, F.col("risk_score"))).alias(case)

    return materialize(by_month.agg(score_of("hcc_score"), score_of("status_score")), "rescored")


def _with_earlier_run(differing: DataFrame, earlier: dict[str, DataFrame], year: PaymentYear) -> DataFrame:
    """Add `earlier_run`, which names the last of our earlier runs that has CMS's score."""
    differing = differing.withColumn("earlier_run", null_string())
    for name, scores in earlier.items():
        by_month = spread_over_months(scores, year.settings.year).select(
            *MONTH, F.col("risk_score").alias("earlier_score")
        )
        earlier_run = F.when(F.col("earlier_score") == F.col("cms_risk_score"), name).otherwise(F.col("earlier_run"))
        differing = differing.join(by_month, MONTH, "left").withColumn("earlier_run", earlier_run).drop("earlier_score")
    return differing
