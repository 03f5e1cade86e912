"""Find the encounter that each unlinked chart review could cite."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.diagnoses import claim_diagnoses, line_verdicts
from raf_spark.encounters.verdicts import Verdict
from raf_spark.models.model import RAPS
from raf_spark.runtime.expressions import min_of, packed
from raf_spark.runtime.frames import Materialize
from raf_spark.settlement.position import FinalRun
from raf_spark.tables.settlement import LINK, NO_ENCOUNTER

# CMS's own study looked this far for a review's encounter, by one secondary source.
MAX_DAYS_APART = 3
REVIEW = ["member_id", "claim_id", "claim_end_date"]
PROPOSED = "The review cites no encounter. Link it to this one only if the medical record is of that visit."
NOT_FOUND = f"The review cites no encounter, and we have none of that provider within {MAX_DAYS_APART} days."
NO_PROVIDER = "The review cites no encounter, and names no provider by which to find one."


def unlinked_reviews(run: FinalRun, materialize: Materialize) -> DataFrame:
    """Return the diagnoses that would count if their review were linked, each with its `action` and `reason`."""
    excluded = run.diagnoses.where("reason = 'unlinked_review' and not fee_for_service_flag").select(*REVIEW)
    excluded = materialize(excluded.distinct(), "unlinked")
    claims = materialize(run.claims.join(excluded, "member_id", "left_semi"), "claims_of_unlinked")
    # The rule on links hides any other reason to exclude a review, so the filter runs again without it.
    year = run.year.with_rules(unlinked_review_rule=False)
    lines = materialize(line_verdicts(claims, run.periods, year, materialize), "lines_of_unlinked")
    diagnoses = claim_diagnoses(lines, year).where("reason is null").join(excluded, REVIEW, "left_semi")

    rows = diagnoses.join(_nearest_encounters(lines, excluded), REVIEW, "left")
    has_encounter = F.col("encounter_id").isNotNull()
    reason = F.when(has_encounter, PROPOSED).when(F.col("has_provider"), NOT_FOUND).otherwise(NO_PROVIDER)
    return rows.select(
        *REVIEW,
        *("diagnosis_code", "submitted_date", "chart_review", "rendering_npi", "encounter_id", "encounter_date"),
        F.when(has_encounter, LINK).otherwise(NO_ENCOUNTER).alias("action"),
        reason.alias("reason"),
    ).distinct()


def _nearest_encounters(lines: DataFrame, excluded: DataFrame) -> DataFrame:
    """Match each review to the member's nearest current encounter with the same provider.

    The billing provider decides where both have one, and otherwise the rendering provider.
    """
    billing = F.col("billing_provider") if "billing_provider" in lines.columns else F.lit(None).cast("string")
    lines = lines.withColumns({"billing": billing, "first_day": F.coalesce("claim_start_date", "claim_end_date")})
    reviews = lines.join(excluded, REVIEW, "left_semi").select(*REVIEW, "first_day", "billing", "rendering_npi")
    # The verdicts before this one are those of a record that is out of the period, late, voided or replaced.
    is_current = F.col("verdict") >= Verdict.DENIED.column
    is_sent = F.col("chart_review").isNull() & ~F.col("fee_for_service_flag") & (F.col("claim_type") != RAPS)
    encounters = lines.where(is_current & is_sent).select(
        "member_id",
        F.col("claim_id").alias("encounter_id"),
        F.col("first_day").alias("encounter_start"),
        F.col("claim_end_date").alias("encounter_date"),
        F.col("billing").alias("encounter_billing"),
        F.col("rendering_npi").alias("encounter_npi"),
    )
    pairs = reviews.distinct().join(encounters.distinct(), "member_id", "left")
    days_apart = F.greatest(
        F.abs(F.datediff("encounter_start", "first_day")), F.abs(F.datediff("encounter_date", "claim_end_date"))
    )
    is_same_provider = F.coalesce(
        F.col("billing") == F.col("encounter_billing"), F.col("rendering_npi") == F.col("encounter_npi")
    )
    is_match = is_same_provider & (F.col("days_apart") <= MAX_DAYS_APART)
    nearest = (
        pairs.withColumn("days_apart", days_apart)
        .groupBy(REVIEW)
        .agg(
            min_of(F.when(is_match, packed(["days_apart", "encounter_id", "encounter_date"]))).alias("nearest"),
            F.bool_or(F.coalesce("billing", "rendering_npi").isNotNull()).alias("has_provider"),
        )
    )
    return nearest.select(*REVIEW, "has_provider", "nearest.encounter_id", "nearest.encounter_date")
