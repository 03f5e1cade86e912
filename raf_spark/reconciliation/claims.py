"""Our verdict on each diagnosis, beside the MAO-004's."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.models.model import RAPS
from raf_spark.runtime.expressions import max_of, set_of
from raf_spark.runtime.frames import union

COUNTS = "counts"
NOT_SUBMITTED = "not_submitted"
NOT_OURS = "not_in_our_claims"
MEMBER_CODE = ["member_id", "diagnosis_code"]
MEMBER_CODE_DAY = [*MEMBER_CODE, "claim_end_date"]
# CMS has these from elsewhere, so no MAO-004 lists them.
IS_ELSEWHERE = f"(fee_for_service_flag or claim_type = '{RAPS}')"


def pair_diagnoses(ours: DataFrame, theirs: DataFrame) -> DataFrame:
    """One row per diagnosis of ours, with `icn` and `cms_reason`, and one for each of theirs that we lack.

    A claim id that is an ICN pairs by that. Otherwise the member, end date and code do.
    """
    ours = _verdicts(ours.where(f"not {IS_ELSEWHERE}"), "claim_id", "reason")
    theirs = _verdicts(theirs, "icn", "cms_reason")
    theirs_by_id = theirs.drop("claim_end_date").withColumn("claim_id", F.col("icn"))
    by_id = ours.join(theirs_by_id, [*MEMBER_CODE, "claim_id"], "inner")

    our_rest = _best_of_day(ours.join(by_id, [*MEMBER_CODE, "claim_id"], "left_anti"), "claim_id", "reason")
    their_rest = _best_of_day(theirs.join(by_id, [*MEMBER_CODE, "icn"], "left_anti"), "icn", "cms_reason")
    by_day = our_rest.join(their_rest, MEMBER_CODE_DAY, "full")
    return union([by_id, by_day]).fillna({"reason": NOT_OURS, "cms_reason": NOT_SUBMITTED})


def _best_of_day(verdicts: DataFrame, claim: str, reason: str) -> DataFrame:
    """A day's claims cannot be told apart, so each side's best verdict is the one to compare."""
    best = max_of(F.struct(F.col(reason) == COUNTS, claim, reason)).alias("best")
    return verdicts.groupBy(MEMBER_CODE_DAY).agg(best).select(*MEMBER_CODE_DAY, f"best.{claim}", f"best.{reason}")


def claim_differences(pairs: DataFrame) -> DataFrame:
    """The claims on which one side counts a diagnosis that the other does not."""
    differing = pairs.where((F.col("reason") == COUNTS) != (F.col("cms_reason") == COUNTS))
    return differing.groupBy("member_id", "claim_id", "icn", "claim_end_date", "reason", "cms_reason").agg(
        F.sort_array(set_of("diagnosis_code")).alias("diagnosis_codes")
    )


def _verdicts(diagnoses: DataFrame, name: str, reason: str) -> DataFrame:
    """One row per claim and code: it counts if any version of the claim does."""
    rows = diagnoses.where("not reason <=> 'outside_period'").withColumnRenamed("claim_id", name)
    last = max_of(F.struct(F.col("reason").isNull().alias("counts"), "submitted_date", "claim_end_date", "reason"))
    key = [*MEMBER_CODE, name]
    best = rows.groupBy(key).agg(last.alias("last"))
    return best.select(*key, "last.claim_end_date", F.coalesce("last.reason", F.lit(COUNTS)).alias(reason))
