"""Generate pharmacy claims, lab results and attribution for a synthetic plan, with known suspects in them.

Other members get only evidence that is normal, that just misses a rule, or that a claim sure to count explains. So in
the final run, the planted suspects are all that there are.
"""

from datetime import date
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.models.hhs.model import NDC
from raf_spark.models.hhs.reference import hhs_reference
from raf_spark.runtime import regex
from raf_spark.runtime.frames import lookup, union
from raf_spark.synth.draws import SeededRandom

EGFR = ("98979-8", "mL/min/1.73m2")
HBA1C = ("4548-4", "%")
IN_MMOL = ("4548-4", "mmol/mol")
BMI = ("39156-5", "kg/m2")
PHQ_9 = ("44261-6", "{score}")
DAYS_APART = 91
PLANTED_SHARE = 0.2
MEMBERS_A_PANEL = 400


class Sign(NamedTuple):
    """Evidence for a suspect: a drug class, or a test with its unit and one or two results.

    `unless` has code prefixes.
    """

    source: str | tuple[str, str]
    results: tuple[str, ...] = ()
    unless: tuple[str, ...] = ()


DIABETES = ("E1",)
KIDNEYS = ("N18",)
# By rule, with how many times as common each is as the rarest.
PLANTS = {
    "insulin": (Sign("RXC_06", unless=DIABETES), 6),
    "diabetes_drug": (Sign("RXC_07", unless=DIABETES), 6),
    "hba1c": (Sign(IN_MMOL, ("48",), DIABETES), 6),
    "egfr_stage_5": (Sign(EGFR, ("14", "<10"), KIDNEYS), 1),
    "egfr_stage_4": (Sign(EGFR, ("29.5", "24"), KIDNEYS), 2),
    "egfr_stage_3b": (Sign(EGFR, ("38", "28"), KIDNEYS), 5),
    "egfr_stage_3a": (Sign(EGFR, ("52", "59"), KIDNEYS), 6),
    "phosphate_binder": (Sign("RXC_04", unless=KIDNEYS), 1),
    "hiv_drug": (Sign("RXC_01", unless=("B20",)), 1),
    "hepatitis_c_drug": (Sign("RXC_02", unless=("B18", "K7")), 1),
    "antiarrhythmic": (Sign("RXC_03", unless=("I47", "I48")), 5),
    "bowel_disease_drug": (Sign("RXC_05", unless=("K5",)), 1),
    "multiple_sclerosis_drug": (Sign("RXC_08", unless=("G35",)), 1),
    "cystic_fibrosis_drug": (Sign("RXC_10", unless=("E84",)), 1),
    "bmi_40": (Sign(BMI, ("41.2",), ("E66",)), 5),
    "phq_9": (Sign(PHQ_9, ("17", "9"), ("F2", "F3", "F6")), 5),
}
HARMLESS = {
    "normal kidneys": Sign(EGFR, (">60", "84")),
    "recovered kidneys": Sign(EGFR, ("41", ">60")),
    "one low result": Sign(EGFR, ("35",)),
    "prediabetes": Sign(HBA1C, ("6.4",)),
    "obesity": Sign(BMI, ("39.9",)),
    "mild depression": Sign(PHQ_9, ("14",)),
}
# By the code that explains it.
EXPLAINED = {"E1122": Sign("RXC_06"), "E1165": Sign(HBA1C, ("8.1",)), "B20": Sign("RXC_01"), "I4891": Sign("RXC_03")}


def side_inputs(
    enrollment: DataFrame, claims: DataFrame, year: int, last_day: date, draws: SeededRandom
) -> dict[str, DataFrame]:
    """Generate each input by name, and `planted_suspects` with each member and rule.

    Nothing is dated after `last_day`.
    """
    draws = SeededRandom(draws.seed, ("member_id",))
    members = enrollment.select("member_id").distinct()
    planted = _planted(enrollment, claims, year, draws)
    harmless = members.join(planted, "member_id", "left_anti").withColumn("sign", draws.one_of("sign", list(HARMLESS)))
    signs = union([planted, harmless, _explained(claims, year, draws)])
    latest = min(last_day, date(year - 1, 12, 31))
    day = F.date_sub(F.lit(latest), F.col("steps_back") * DAYS_APART + draws.below("day", 20))
    pieces = signs.join(_pieces(signs), "sign", "inner").withColumn("day", day)
    everyday = members.select("member_id", F.lit("99999000101").alias("code"), F.lit(latest).alias("day"))
    fills = union([pieces.where(F.col("result").isNull()).select(everyday.columns), everyday])
    piece_id = F.concat_ws("-", "member_id", "code", F.date_format("day", "MMdd"))
    return {
        "pharmacy": fills.select(
            F.concat(F.lit("R"), piece_id).alias("claim_id"),
            "member_id",
            F.col("day").alias("dispensing_date"),
            F.col("code").alias("ndc_code"),
        ),
        "labs": pieces.where(F.col("result").isNotNull()).select(
            F.concat(F.lit("L"), piece_id).alias("lab_result_id"),
            F.col("member_id").alias("person_id"),
            F.col("code").alias("normalized_component_code"),
            "result",
            F.col("unit").alias("source_units"),
            F.col("day").alias("collection_datetime"),
        ),
        "attribution": _attribution(members, latest, draws),
        "planted_suspects": planted.withColumnRenamed("sign", "rule"),
    }


def _codes(claims: DataFrame) -> Column:
    return F.explode(F.array(*(name for name in claims.columns if name.startswith("diagnosis_code_")))).alias("code")


def _planted(enrollment: DataFrame, claims: DataFrame, year: int, draws: SeededRandom) -> DataFrame:
    """Plant suspects among the year's members whose model has all the HCCs, and who have no code of that kind."""
    is_member = ~F.coalesce(F.year(F.least("enrollment_end_date", "death_date")) < year, F.lit(False))
    has_kidneys = F.coalesce("dialysis_start_date", "transplant_date").isNull()
    members = enrollment.where(is_member & has_kidneys & (F.col("plan_type") == "MA")).select("member_id").distinct()
    rule = draws.weighted("rule", {name: weight for name, (_, weight) in PLANTS.items()})
    chosen = members.where(draws.chance("planted", PLANTED_SHARE)).withColumn("sign", rule)
    starts = [(name, start) for name, (sign, _) in PLANTS.items() for start in sign.unless]
    theirs = claims.join(chosen, "member_id", "inner").select("member_id", "sign", _codes(claims))
    coded = theirs.join(lookup(claims, starts, "sign string, start string"), "sign", "inner")
    return chosen.join(coded.where(F.col("code").startswith(F.col("start"))), "member_id", "left_anti")


def _explained(claims: DataFrame, year: int, draws: SeededRandom) -> DataFrame:
    """Generate the drugs that coded conditions imply.

    A fifth lack theirs, as audit exposure. No record cites a claim with an odd id.
    """
    is_sure = (
        regex.matches("claim_id", "[13579]$")
        & (F.col("claim_frequency_code") == "1")
        & F.col("chart_review").isNull()
        & (F.col("place_of_service_code") == "11")
        & F.col("hcpcs_code").isin("99213", "99214")
        & F.col("hcpcs_modifier_1").isNull()
        & (F.year("claim_end_date") == year - 1)
        & (F.year("submitted_date") <= year)
    )
    codes = claims.where(is_sure & draws.chance("treated", 0.8)).select("member_id", _codes(claims))
    return codes.where(F.col("code").isin(*EXPLAINED)).withColumnRenamed("code", "sign").distinct()


def _pieces(like: DataFrame) -> DataFrame:
    reference = hhs_reference(None)
    hhs = reference.model(*max(reference.index))
    ndcs = {hhs.codes[NDC, code][0].hcc: code for code in reversed(hhs.codes_of(NDC))}
    rows: list[tuple[object, ...]] = []
    for name, sign in ({name: sign for name, (sign, _) in PLANTS.items()} | HARMLESS | EXPLAINED).items():
        if isinstance(sign.source, str):
            rows += [(name, ndcs[sign.source], None, None, steps_back) for steps_back in (0, 1)]
        else:
            rows += [(name, *sign.source, result, back) for back, result in enumerate(reversed(sign.results))]
    return lookup(like, rows, "sign string, code string, unit string, result string, steps_back int")


def _attribution(members: DataFrame, month: date, draws: SeededRandom) -> DataFrame:
    """Attribute members to the doctors on their claims, with two doctors to a practice. A few members have none."""
    doctor = F.floor((F.col("member_id").cast("long") - 1) / MEMBERS_A_PANEL) * 4 + F.floor(
        4 * F.pow(draws.uniform("doctor"), 1.4)
    )
    return members.where(draws.chance("attributed", 0.96)).select(
        "member_id",
        F.lit(f"{month:%Y%m}").alias("year_month"),
        (9 * 10**9 + doctor).cast("string").alias("payer_attributed_provider"),
        F.format_string("Practice %d", F.floor(doctor / 2) + 1).alias("payer_attributed_provider_practice"),
    )
