"""Screen for acute diagnoses that audits often fail: on one physician claim, and confirmed by no facility's."""

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.lines import facility_type_in, is_in_period
from raf_spark.gaps.rules import INPATIENT, AcuteScreen
from raf_spark.gaps.suspects import FINDING
from raf_spark.models.payment_year import PaymentYear
from raf_spark.runtime.expressions import set_of
from raf_spark.runtime.frames import Materialize, lookup
from raf_spark.tables.inputs import INSTITUTIONAL, PROFESSIONAL

SCREEN = "diagnosis_code string, rule string, confirmed_by string, within_days int, strength string"
# A facility's claim confirms a diagnosis if it counts, or is excluded only for one of these.
HARMLESS_REASONS = ("outside_period", "after_deadline", "procedure")
CLAIM = ["member_id", "claim_id", "claim_end_date"]


def screen_diagnoses(
    diagnoses: DataFrame, claims: DataFrame, screens: Sequence[AcuteScreen], year: PaymentYear, materialize: Materialize
) -> DataFrame | None:
    """Return the accepted diagnoses that a screen flags, in the form of `find_absent_drugs`, or None if none can be."""
    mapped = sorted({code for model in year.models for code in model.mappings})
    codes = [
        (code, screen.name, screen.confirmed_by, screen.within_days, screen.strength)
        for screen in screens
        for code in mapped
        if code.startswith(screen.diagnoses)
    ]
    screened = lookup(diagnoses, codes, SCREEN).join(diagnoses, "diagnosis_code", "inner")
    by_physicians = screened.where(F.col("reason").isNull() & (F.col("claim_type") == PROFESSIONAL))
    by_rule = by_physicians.groupBy(*FINDING, "confirmed_by", "within_days", "strength").agg(
        F.size(set_of(F.struct("claim_id", "claim_end_date"))).alias("visits"),
        F.max("claim_end_date").alias("day"),
        set_of("diagnosis_code").alias("codes"),
    )
    cases = materialize(by_rule.where("visits = 1"), "screened")
    if cases.isEmpty():
        return None

    confirmed = cases.join(_facility_claims(screened, claims, cases, year), FINDING, "inner")
    days_apart = F.greatest(F.datediff("first_day", "day"), F.datediff("day", "claim_end_date"))
    is_in_time = F.when(F.col("within_days").isNull(), is_in_period(year)).otherwise(days_apart <= F.col("within_days"))
    is_right_setting = F.col("is_inpatient") | (F.col("is_outpatient") & (F.col("confirmed_by") != INPATIENT))
    confirmed = confirmed.where(is_in_time & is_right_setting).select(FINDING)

    window = F.when(F.col("within_days").isNull(), "that year").otherwise(
        F.format_string("within %d days", "within_days")
    )
    day = F.col("day").cast("string")
    evidence = F.format_string("one physician claim on %s, and no %s claim %s", day, "confirmed_by", window)
    return cases.join(confirmed, FINDING, "left_anti").select(
        *FINDING,
        F.explode("codes").alias("diagnosis_code"),
        "strength",
        F.array().cast("array<string>").alias("evidence_ids"),
        evidence.alias("evidence"),
    )


def _facility_claims(screened: DataFrame, claims: DataFrame, cases: DataFrame, year: PaymentYear) -> DataFrame:
    """Return the cases' institutional claims that have a screened diagnosis, with their setting and `first_day`."""
    is_current = F.col("reason").isNull() | F.col("reason").isin(*HARMLESS_REASONS)
    found = screened.where(is_current & (F.col("claim_type") == INSTITUTIONAL)).select("rule", *CLAIM)
    found = found.join(cases.select(FINDING), FINDING, "left_semi")
    lines = claims.where(F.col("claim_type") == INSTITUTIONAL).select(*CLAIM, "claim_start_date", "bill_type_code")
    return found.join(lines, CLAIM, "inner").select(
        *FINDING,
        "claim_end_date",
        F.coalesce("claim_start_date", "claim_end_date").alias("first_day"),
        facility_type_in(year.settings.inpatient_bill_types).alias("is_inpatient"),
        facility_type_in(year.settings.outpatient_bill_types).alias("is_outpatient"),
    )
