"""Introduce known discrepancies between a synthetic plan and CMS: exactly one cause for each chosen member."""

from dataclasses import dataclass, replace
from datetime import date

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.models.payment_year import PaymentYear
from raf_spark.runtime.expressions import null_as_false
from raf_spark.runtime.frames import Materialize, union
from raf_spark.synth.claims import SPECIALTIES
from raf_spark.synth.draws import SeededRandom
from raf_spark.tables.inputs import REPLACEMENT, VOID

# Each of these causes is introduced by one extra claim, whose code has an HCC of its own in every model.
MARKED = (
    *("earlier_run", "hcc_only_ours", "hcc_only_cms", "claim_not_submitted", "claim_refused", "stricter_rule"),
    "delete_outstanding",
)
CAUSES = (*MARKED, "not_enrolled_here", "not_enrolled_at_cms", "segment", "age_or_status", "rounding", "unexplained")
MARKER = "B20"
INELIGIBLE_PROCEDURE = "36415"
UNSENT_PERCENT = 2
UNSENT_CORRECTIONS_PERCENT = 10
DISALLOWED_PERCENT = 1
UNPAID_PERCENT = 5


@dataclass(frozen=True)
class PlanAndCmsData:
    """The plan's inputs; CMS's enrollment, with each member's `cause`; and the claims that CMS got and pays on."""

    enrollment: DataFrame
    claims: DataFrame
    cms_enrollment: DataFrame
    sent_claims: DataFrame
    paid_claims: DataFrame

    @classmethod
    def agreeing(cls, enrollment: DataFrame, claims: DataFrame) -> "PlanAndCmsData":
        return cls(enrollment, claims, enrollment.withColumn("cause", F.lit("")), claims, claims)


def introduce_backlog(enrollment: DataFrame, claims: DataFrame, seed: int) -> PlanAndCmsData:
    """Hold some claims and corrections back from CMS, have it disallow others, and leave a few accepted but unpaid."""
    draw = F.pmod(F.xxhash64(F.lit(seed), "member_id", "claim_id"), F.lit(100))
    is_correction = null_as_false(
        F.col("claim_frequency_code").isin(REPLACEMENT, VOID) | (F.col("chart_review") == "delete")
    )
    is_unsent = draw < F.when(is_correction, UNSENT_CORRECTIONS_PERCENT).otherwise(UNSENT_PERCENT)
    procedure = F.when(draw >= 100 - DISALLOWED_PERCENT, INELIGIBLE_PROCEDURE).otherwise(F.col("hcpcs_code"))
    sent = claims.where(~is_unsent).withColumn("hcpcs_code", procedure)
    paid = sent.where(is_correction | (draw >= UNSENT_PERCENT + UNPAID_PERCENT))
    return replace(PlanAndCmsData.agreeing(enrollment, claims), sent_claims=sent, paid_claims=paid)


def introduce_discrepancies(
    enrollment: DataFrame, claims: DataFrame, payment_year: int, draws: SeededRandom, materialize: Materialize
) -> PlanAndCmsData:
    causes = materialize(_choose(enrollment, claims, payment_year, draws), "causes")
    spans = enrollment.join(causes, "member_id", "left").fillna("", ["cause"])
    cause = F.col("cause")
    initial = PaymentYear(payment_year=payment_year, model_run="initial").run
    ended = F.col("claim_end_date")
    is_marker = F.col("claim_id").startswith("P")
    # Left alone, the two stricter rules would make differences of their own.
    is_disputed = F.col("provider_specialty_code").isin(*SPECIALTIES.values()) | (F.col("hcpcs_modifier_1") == "93")
    lines = claims.withColumn("hcpcs_code", F.when(is_disputed, INELIGIBLE_PROCEDURE).otherwise(F.col("hcpcs_code")))
    lines = lines.join(causes, "member_id", "left").fillna("", ["cause"])
    lines = lines.where((cause != "earlier_run") | (F.year(ended) == payment_year - 1))
    lines = materialize(union([lines, _markers(causes, payment_year)], padded=True), "lines")

    def without(*names: str) -> DataFrame:
        return lines.where(~(is_marker & cause.isin(*names)))

    def unless(name: str, column: str, value: Column) -> Column:
        return F.when(cause == name, value).otherwise(F.col(column))

    is_unseen = (ended > F.lit(initial.last_day)) | (F.col("submitted_date") > F.lit(initial.deadline or date.max))
    refused = F.when(is_marker & (cause == "claim_refused"), INELIGIBLE_PROCEDURE).otherwise(F.col("hcpcs_code"))
    changes = {
        "long_term_institutional_flag": unless("segment", "long_term_institutional_flag", F.lit(1)),
        "birth_date": unless("age_or_status", "birth_date", F.add_months("birth_date", -60)),
    }
    unsent_voids = lines.where(is_marker & (cause == "delete_outstanding")).withColumns(
        {
            "claim_id": F.concat(F.lit("V"), "member_id"),
            "original_claim_id": F.col("claim_id"),
            "claim_frequency_code": F.lit(VOID),
        }
    )
    own_claims = union([without("hcc_only_cms").where(cause != "not_enrolled_here"), unsent_voids])
    return PlanAndCmsData(
        spans.where(cause != "not_enrolled_here").select(enrollment.columns),
        own_claims.select(claims.columns),
        spans.withColumns(changes),
        without("hcc_only_cms", "claim_not_submitted").withColumn("hcpcs_code", refused),
        without("hcc_only_ours", "claim_not_submitted", "claim_refused").where((cause != "earlier_run") | ~is_unseen),
    )


def _choose(enrollment: DataFrame, claims: DataFrame, year: int, draws: SeededRandom) -> DataFrame:
    """Choose half of the eligible members: those whose score each cause is sure to move, and in one direction only."""
    is_plain = F.expr(
        "plan_type = 'MA' and coalesce(dialysis_start_date, transplant_date) is null and dual_status_code = '00' "
        f"and long_term_institutional_flag + hospice_flag = 0 and year(part_b_start_date) < {year - 2} "
        f"and year(birth_date) between {year - 85} and {year - 69}"
    )
    plain = enrollment.groupBy("member_id").agg(F.min(is_plain).alias("is_plain")).where("is_plain")
    codes = F.array(*(name for name in claims.columns if name.startswith("diagnosis_code")))
    unmarked = plain.join(claims.where(F.array_contains(codes, MARKER)), "member_id", "left_anti")
    cause = SeededRandom(draws.seed, ("member_id",)).one_of("cause", [*CAUSES, *[None] * len(CAUSES)])
    return unmarked.select("member_id", cause.alias("cause")).where("cause is not null")


def _markers(causes: DataFrame, year: int) -> DataFrame:
    day = F.make_date(F.lit(year - 1), F.when(F.col("cause") == "earlier_run", 10).otherwise(3), F.lit(15))
    return causes.where(F.col("cause").isin(*MARKED)).withColumns(
        {
            "claim_id": F.concat(F.lit("P"), "member_id"),
            "claim_type": F.lit("professional"),
            "claim_start_date": day,
            "claim_end_date": day,
            "submitted_date": F.date_add(day, 20),
            "claim_line_number": F.lit(1),
            "hcpcs_code": F.lit("99213"),
            "diagnosis_code_1": F.lit(MARKER),
            "provider_specialty_code": F.when(F.col("cause") == "stricter_rule", "30").otherwise("11"),
        }
    )
