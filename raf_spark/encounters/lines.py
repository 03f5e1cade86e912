"""What a claim line says for itself: period, setting, procedure and provider type."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.verdicts import Verdict, verdict_named
from raf_spark.models.payment_year import PaymentYear
from raf_spark.readers.claims import INSTITUTIONAL, PROFESSIONAL, REPLACEMENT, VOID
from raf_spark.runtime.frames import lookup, with_absent

AUDIO_ONLY_MODIFIERS = ("93", "FQ")


def judge_lines(claims: DataFrame, year: PaymentYear) -> DataFrame:
    """Add `own_verdict`, which leaves out the deadline and other records, `is_late` and `version`.

    `claim_key` and `cited_key` name the claim and the one that it cites. They are the ids, unless linking gave others.
    """
    run = year.run
    eligible = [(code, service_year, True) for service_year, codes in run.procedures.items() for code in sorted(codes)]
    lines = claims.where(F.col("rejected_reason").isNull()).withColumn("list_year", F.year("claim_end_date"))
    lines = lines.join(
        lookup(claims, eligible, "hcpcs_code string, list_year int, is_eligible boolean"),
        ["hcpcs_code", "list_year"],
        "left",
    )
    delivery = F.col("delivery") if "delivery" in claims.columns else F.lit(0)
    return with_absent(lines, dict.fromkeys(("claim_key", "cited_key", "linked_verdict"), "string")).withColumns(
        {
            "own_verdict": F.least(_own_verdict(year), verdict_named("linked_verdict")),
            "is_late": _is_late(year),
            "version": _version(delivery),
            "claim_key": F.coalesce("claim_key", "claim_id"),
            "cited_key": F.coalesce("cited_key", "original_claim_id"),
        }
    )


def has_unlisted_specialty(year: PaymentYear) -> Column:
    is_listed = F.col("provider_specialty_code").isin(year.reference.specialties)
    return (F.col("claim_type") == PROFESSIONAL) & ~is_listed


def _version(delivery: Column) -> Column:
    """A number that orders a claim's versions: by date, blank first; then voids last; then by delivery."""
    day = F.coalesce(F.datediff("submitted_date", F.lit("1000-01-01").cast("date")), F.lit(0)).cast("long")
    frequency = F.col("claim_frequency_code")
    is_void, is_replacement = (frequency.eqNullSafe(code).cast("int") for code in (VOID, REPLACEMENT))
    return (((day * 2 + is_void) * 2 + is_replacement) * 2**20) + delivery


def _is_late(year: PaymentYear) -> Column:
    return F.coalesce(F.col("submitted_date") > F.lit(year.run.deadline).cast("date"), F.lit(False))


def _cms_verdict(year: PaymentYear) -> Column:
    """A MAO-004's or RAPS file's own word. Where we too find a record late, our rule for late records decides."""
    named = verdict_named("cms_verdict")
    return F.when((named == Verdict.AFTER_DEADLINE.column) & _is_late(year), Verdict.COUNTS.column).otherwise(named)


def _own_verdict(year: PaymentYear) -> Column:
    settings, run = year.settings, year.run
    is_institutional = F.col("claim_type") == INSTITUTIONAL
    facility = F.when(F.length("bill_type_code") <= 3, F.substring("bill_type_code", 1, 2)).otherwise("")
    inpatient, outpatient = (
        [code[:2] for code in codes] for codes in (settings.inpatient_bill_types, settings.outpatient_bill_types)
    )
    is_audio_only = F.col("hcpcs_modifiers").contains(AUDIO_ONLY_MODIFIERS[0]) | F.col("hcpcs_modifiers").contains(
        AUDIO_ONLY_MODIFIERS[1]
    )
    # An unlisted code with a letter is newer than the list, and passes.
    is_refused_provider = has_unlisted_specialty(year) & F.col("provider_specialty_code").rlike(r"^\d+$")
    return (
        F.when(~F.col("claim_end_date").between(run.first_day, run.last_day), Verdict.OUTSIDE_PERIOD.column)
        .when(F.col("claim_frequency_code") == VOID, Verdict.VOID.column)
        .when(F.col("chart_review") == "delete", Verdict.DELETE_REVIEW.column)
        .when(F.col("cms_verdict").isNotNull(), _cms_verdict(year))
        .when(~F.col("claim_type").isin(PROFESSIONAL, INSTITUTIONAL), Verdict.CLAIM_TYPE.column)
        .when(is_institutional & facility.isin(inpatient), Verdict.COUNTS.column)
        .when(is_institutional & ~facility.isin(outpatient), Verdict.BILL_TYPE.column)
        .when(F.col("is_eligible").isNull(), Verdict.PROCEDURE.column)
        .when(F.lit(settings.audio_only_rule) & is_audio_only, Verdict.AUDIO_ONLY.column)
        .when(F.lit(settings.provider_type_rule) & is_refused_provider, Verdict.PROVIDER_TYPE.column)
        .otherwise(Verdict.COUNTS.column)
    )
