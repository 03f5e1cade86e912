"""Set a final run beside what CMS holds. The sweep and the accrual both start from this."""

from dataclasses import dataclass
from datetime import date

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.models.payment_year import PaymentYear, collection_period
from raf_spark.reconciliation.cms_files import CmsFiles
from raf_spark.reconciliation.pairing import (
    COUNTS,
    IS_ELSEWHERE,
    MEMBER_CODE,
    is_delete_outstanding,
    is_diagnosis,
    pair_diagnoses,
)
from raf_spark.runtime.frames import Materialize, lookup, small_frame, union
from raf_spark.scoring.classify import map_codes, people_by_model
from raf_spark.tables.inputs import REMOVED_REASONS
from raf_spark.tables.settlement import OutsideHccs

CATEGORY = ["member_id", "model", "hcc"]
CODE = [*MEMBER_CODE, "claim_type"]
NO_PAIRS = (
    "member_id string, diagnosis_code string, claim_id string, submitted_date date, chart_review string, "
    "rendering_npi string, icn string, claim_end_date date, reason string, cms_reason string"
)


@dataclass(frozen=True)
class FinalRun:
    """A published final run's rules, inputs and results."""

    year: PaymentYear
    claims: DataFrame
    enrollment: DataFrame
    periods: DataFrame
    diagnoses: DataFrame
    member_hccs: DataFrame
    scores: DataFrame


@dataclass(frozen=True)
class Position:
    """Where the two sides differ.

    `pairs` are the diagnoses that only one side accepts. `outside` are the HCCs on the MOR that none of the plan's
    records gives. Without a MAO-004, CMS is taken to hold our diagnoses.
    """

    run: FinalRun
    cms: CmsFiles
    pairs: DataFrame
    outside: DataFrame
    materialize: Materialize

    @classmethod
    def of(cls, run: FinalRun, cms: CmsFiles, materialize: Materialize) -> "Position":
        spark = run.periods.sparkSession
        pairs = small_frame(spark, [], NO_PAIRS)
        if cms.diagnoses is not None:
            pairs = pair_diagnoses(run.diagnoses, cms.diagnoses, run.claims, cms.icns, materialize)
        outside = small_frame(spark, [], "member_id string, model string, hcc string")
        if cms.mor is not None:
            outside = materialize(_outside_hccs(run, cms, pairs, materialize), "outside_hccs")
        return cls(run, cms, pairs, outside, materialize)

    @property
    def deletes(self) -> DataFrame:
        return self.pairs.where(is_delete_outstanding())

    @property
    def additions(self) -> DataFrame:
        """The diagnoses that we accept and CMS does not hold."""
        return self.pairs.where(F.col("reason") == COUNTS)

    def categories(self, codes: DataFrame, members: DataFrame) -> DataFrame:
        """Map the rows of some members' codes to their `model` and `hcc`, before any hierarchy."""
        return categories_of(codes, self.run, members)

    def kept_categories(self, members: DataFrame) -> DataFrame:
        """Return the categories that CMS will have for some members once our deletes reach it, before any hierarchy."""
        held = _of(held_codes(self.run.diagnoses, self.cms), members)
        # CMS's model run drops an unlinked review that we exclude, even though its MAO-004 allows it.
        is_going = is_delete_outstanding() | (F.col("reason") == "unlinked_review")
        going = self.pairs.where(is_going).select(*MEMBER_CODE, F.col("icn").alias("claim_id"))
        kept = held.join(going, [*MEMBER_CODE, "claim_id"], "left_anti").select(CODE)
        outside = with_companions(_of(self.outside, members), self.run.year)
        categories = union([self.categories(kept, members).select(CATEGORY), outside])
        return self.materialize(categories.distinct(), "kept_categories")

    def former_codes(self) -> DataFrame:
        return _former_codes(self.run, self.cms)

    def count_outside(self) -> OutsideHccs:
        hccs, members = self.outside.agg(F.count("*"), F.count_distinct("member_id")).collect()[0]
        return OutsideHccs(hccs=hccs, members=members)


def categories_of(codes: DataFrame, run: FinalRun, members: DataFrame) -> DataFrame:
    people = people_by_model(_of(run.periods, members), run.year)
    mapped = map_codes(codes, people, run.year.models, run.year.settings.mce_edits)
    return mapped.select(*codes.columns, "model", "hcc")


def is_past_deadline(deadline: date | None, as_of: date | None, last_report: date | None) -> bool:
    """Return whether additions can no longer earn anything.

    Without `as_of`, the last MAO-004 decides, so that old files give the same result later. One that is dated in the
    future is not believed.
    """
    day = as_of or (last_report and min(last_report, date.today()))
    return bool(deadline and day and day > deadline)


def _of(rows: DataFrame, members: DataFrame) -> DataFrame:
    return rows.join(members, "member_id", "left_semi")


def held_codes(diagnoses: DataFrame, cms: CmsFiles) -> DataFrame:
    """Return the diagnoses that CMS holds: the MAO-004's, and those of ours that reach it another way."""
    ours = diagnoses.where("reason is null").select(*CODE, "claim_id", "fee_for_service_flag")
    if cms.diagnoses is None:
        return ours
    elsewhere = ours.where(IS_ELSEWHERE).withColumn("claim_id", F.lit(None).cast("string"))
    return union([cms.diagnoses.where("reason is null").select(ours.columns), elsewhere])


def _former_codes(run: FinalRun, cms: CmsFiles) -> DataFrame:
    """Return the plan's diagnoses that CMS may be paying for today, but that its final run will not have.

    They were taken back, or only the initial run's period has them.
    """
    first_day, _ = collection_period(run.year.settings.model_copy(update={"model_run": "initial"}))
    in_initial_run = F.col("claim_end_date").between(first_day, run.year.run.first_day)
    is_former = F.col("reason").isin(*REMOVED_REASONS) | ((F.col("reason") == "outside_period") & in_initial_run)
    sides = [run.diagnoses, *([] if cms.diagnoses is None else [cms.diagnoses])]
    return union(rows.where(is_diagnosis() & is_former).select(CODE) for rows in sides)


def _outside_hccs(run: FinalRun, cms: CmsFiles, pairs: DataFrame, materialize: Materialize) -> DataFrame:
    assert cms.mor is not None
    on_mor = cms.mor.where("model is not null").selectExpr("member_id", "model", "explode(hccs) as hcc")
    # CMS holds each HCC of ours, unless the member has a diagnosis on which the sides disagree.
    surely_held = run.member_hccs.join(pairs, "member_id", "left_anti")
    doubtful = materialize(on_mor.join(surely_held, CATEGORY, "left_anti"), "doubtful_hccs")
    codes = union([held_codes(run.diagnoses, cms).select(CODE), _former_codes(run, cms)])
    explained = categories_of(_of(codes, doubtful), run, doubtful)
    # A MOR's HCC in a model that does not score the member moves none of our dollars.
    scored = people_by_model(_of(run.periods, doubtful), run.year)
    return doubtful.join(explained, CATEGORY, "left_anti").join(scored, CATEGORY[:2], "left_semi").select(CATEGORY)


def with_companions(hccs: DataFrame, year: PaymentYear) -> DataFrame:
    """Add a companion for an HCC that counts only beside one, as the MOR shows none that a hierarchy drops."""
    companions = [
        (model.name, name, min(dropped))
        for model in year.models
        for name, hcc in model.hccs.items()
        if (dropped := [other for other in hcc.requires or () if name in model.superiors[other]])
    ]
    known = lookup(hccs, companions, "model string, hcc string, companion string")
    added = known.join(hccs, ["model", "hcc"], "inner").select("member_id", "model", F.col("companion").alias("hcc"))
    return union([hccs.select(CATEGORY), added])
