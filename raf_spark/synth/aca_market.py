"""Generate a synthetic ACA market: three issuers in the state ZZ. Its shares and premiums are not any real market's."""

from datetime import date
from typing import NamedTuple

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.models.hhs.model import METALS, NDC
from raf_spark.models.hhs.reference import hhs_reference
from raf_spark.runtime.expressions import age_on, except_items, map_values
from raf_spark.synth.claims import synthetic_claims
from raf_spark.synth.draws import SeededRandom
from raf_spark.synth.population import MEMBERS_PER_FILE, refuse_others_folders, write_inputs

MAX_FAMILY_SIZE = 6
FAMILY_SIZES: dict[str | None, int] = {"1": 25, "2": 35, "3": 16, "4": 14, "5": 6, "6": 4}
ISSUERS: dict[str | None, int] = {"90001": 45, "90002": 35, "90003": 20}
# How ill each issuer's members are, and how much richer metals draw the ill.
ISSUER_BURDEN = {"90001": "1.0", "90002": "0.8", "90003": "1.35"}
METAL_BURDEN = {"P": "1.8", "G": "1.35", "S": "1.1", "B": "0.65", "C": "0.4"}
METAL_SHARES: dict[str | None, int] = {"P": 3, "G": 14, "S": 52, "B": 31}
METAL_PREMIUMS = {"P": "560", "G": "470", "S": "420", "B": "330", "C": "230"}
SILVER_VARIANTS: dict[str | None, int] = {"01": 35, "04": 12, "05": 20, "06": 33}
MAX_FILLS = 6


class Illness(NamedTuple):
    """A condition in the synthetic market.

    The `share` of members of those ages who have it, at mean health. Most of them fill a drug of the class `rxc`.
    """

    code: str
    share: float
    ages: tuple[int, int] = (21, 120)
    rxc: str | None = None
    sex: str | None = None


ILLNESSES = (
    Illness("E119", 0.05, rxc="RXC_07"),
    Illness("E1165", 0.025, rxc="RXC_06"),
    Illness("E109", 0.004, (5, 120), "RXC_06"),
    Illness("J45909", 0.05, (2, 120)),
    Illness("J449", 0.012, (40, 120)),
    Illness("F332", 0.016, (12, 120)),
    Illness("F319", 0.008),
    Illness("F840", 0.012, (2, 20)),
    Illness("F1120", 0.005),
    Illness("G40909", 0.008, (2, 120)),
    Illness("G35", 0.002, rxc="RXC_08"),
    Illness("M069", 0.008, rxc="RXC_09"),
    Illness("K5090", 0.004, (12, 120), "RXC_05"),
    Illness("B20", 0.004, rxc="RXC_01"),
    Illness("B182", 0.001, rxc="RXC_02"),
    Illness("I509", 0.008, (40, 120)),
    Illness("I4891", 0.01, (40, 120), "RXC_03"),
    Illness("N186", 0.0008, rxc="RXC_04"),
    Illness("C50919", 0.012, (35, 120), sex="female"),
    Illness("C7951", 0.002, (35, 120)),
    Illness("A419", 0.004, (0, 120)),
    Illness("O80", 0.06, (21, 42), sex="female"),
    Illness("Z3800", 0.9, (0, 0)),
    Illness("P0734", 0.04, (0, 0)),
    # These map to no HCC.
    Illness("I10", 0.22),
    Illness("E785", 0.2),
    Illness("F419", 0.15, (12, 120)),
    Illness("K219", 0.08),
    Illness("E039", 0.06),
    Illness("J309", 0.1, (2, 120)),
)


def write_market(
    spark: SparkSession, output: str, members: int, year: int, seed: int = 0, file_format: str = "parquet"
) -> None:
    if members < 1:
        raise InputError("--members must be at least 1.")
    refuse_others_folders(output)
    draws = SeededRandom(seed)
    ids = spark.range(members, numPartitions=-(-members // MEMBERS_PER_FILE))
    people = _with_illnesses(_with_plans(_in_families(ids, year, draws), year, draws), year, draws)
    # Spark moves no filter past a generator. Else it would copy every draw into each, and run out of memory.
    people = people.select(F.inline(F.array(F.struct("*"))))
    patients = people.withColumns({"part_b": F.col("joined"), "died": F.lit(None).cast("date")})
    inputs = {
        "enrollment": _enrollment(people),
        "claims": synthetic_claims(patients, year + 1, 1, 0, draws),
        "pharmacy": _fills(people, year, draws),
    }
    write_inputs(output, inputs, file_format)


def _member_id(number: Column) -> Column:
    return F.format_string("A%08d", number + 1)


def _in_families(ids: DataFrame, year: int, draws: SeededRandom) -> DataFrame:
    """Group ids into families. Of each six ids, the first few are a subscriber, a spouse and children, oldest first."""
    place = F.col("id") % MAX_FAMILY_SIZE
    people = ids.withColumn("home", F.col("id") - place)
    family = SeededRandom(draws.seed, ("home",))
    is_in_family = place < family.weighted("size", FAMILY_SIZES).cast("int")
    people = people.withColumns(
        {
            "place": F.when(is_in_family, place).otherwise(0),
            "home": F.when(is_in_family, F.col("home")).otherwise(F.col("id")),
        }
    )
    adult_days = 21 * 366 + family.below("age", 41 * 365) + draws.below("older", 700)
    child_days = F.pmod(family.below("child", 20 * 365) - (F.col("place") - 2) * 800 + 330, F.lit(20 * 365)) - 330
    days_old = F.when(F.col("place") < 2, adult_days).otherwise(child_days)
    return people.withColumns(
        {
            "member_id": _member_id(F.col("id")),
            "birth_date": F.date_sub(F.lit(date(year, 1, 1)), days_old.cast("int")),
            "gender": draws.one_of("sex", ("female", "male")),
        }
    )


def _with_plans(people: DataFrame, year: int, draws: SeededRandom) -> DataFrame:
    family = SeededRandom(draws.seed, ("home",))
    january = F.lit(date(year, 1, 1))
    first_month = F.when(family.chance("joins late", 0.2), 1 + family.below("joins", 11)).otherwise(0)
    joined = F.greatest(F.add_months(january, first_month), "birth_date")
    people = people.withColumns({"joined": joined, "is_small_group": family.chance("small group", 0.25)})
    people = people.withColumn("age", age_on(F.col("birth_date"), F.col("joined")))
    # Alone in their six, so that no family shares the plan.
    is_single = F.col("id") % MAX_FAMILY_SIZE != F.col("place")
    is_catastrophic = is_single & (F.col("age") < 30) & ~F.col("is_small_group") & family.chance("catastrophic", 0.25)
    leaves = F.last_day(F.add_months("joined", family.below("stays", 11)))
    return people.withColumns(
        {
            "left": F.least(F.when(family.chance("leaves", 0.25), leaves), F.lit(date(year, 12, 31))),
            "issuer": family.weighted("issuer", ISSUERS),
            "metal": F.when(is_catastrophic, "C").otherwise(family.weighted("metal", METAL_SHARES)),
            "rating_area": 1 + family.below("area", 3),
            "variant": family.weighted("variant", SILVER_VARIANTS),
        }
    )


def _with_illnesses(people: DataFrame, year: int, draws: SeededRandom) -> DataFrame:
    own = (0.2 - 0.8 * F.log(draws.uniform("burden"))) * (0.55 + F.col("age") / 90)
    selection = map_values(F.col("issuer"), ISSUER_BURDEN).cast("double") * map_values(
        F.col("metal"), METAL_BURDEN
    ).cast("double")
    people = people.withColumns({"burden": own * selection, "is_newborn": F.year("birth_date") == year})

    def has(illness: Illness) -> Column:
        if illness.ages == (0, 0):
            return F.col("is_newborn") & draws.chance(illness.code, illness.share)
        fits = F.col("age").between(*illness.ages) & (F.col("gender") == (illness.sex or F.col("gender")))
        return fits & draws.chance(illness.code, illness.share * F.col("burden"))

    codes = F.array(*(F.when(has(illness), illness.code) for illness in ILLNESSES))
    return people.withColumn("conditions", except_items(codes, F.array(F.lit(None).cast("string"))))


def _enrollment(people: DataFrame) -> DataFrame:
    curve = hhs_reference(None).federal_age_curve
    age_factor = F.coalesce(*(F.when(F.col("age") >= age, float(curve[age])) for age in sorted(curve, reverse=True)))
    base = map_values(F.col("metal"), METAL_PREMIUMS).cast("double")
    premium = F.round(base * age_factor * (0.88 + 0.06 * F.col("rating_area")), 2).cast("decimal(9,2)")
    product = F.when(F.col("is_small_group"), "002").otherwise("001")
    plan = map_values(F.col("metal"), {metal: f"{number:04}" for number, metal in enumerate(METALS, 1)})
    variant = F.when((F.col("metal") == "S") & ~F.col("is_small_group"), F.col("variant")).otherwise("01")
    return people.select(
        "member_id",
        "birth_date",
        "gender",
        F.col("joined").alias("enrollment_start_date"),
        F.col("left").alias("enrollment_end_date"),
        F.concat("issuer", F.lit("ZZ"), product, plan, variant).alias("plan_id"),
        "metal",
        F.when(F.col("is_small_group"), "small_group").otherwise("individual").alias("market"),
        "rating_area",
        _member_id(F.col("home")).alias("subscriber_id"),
        # A fourth child is not billed.
        F.when(F.col("place") < MAX_FAMILY_SIZE - 1, premium).alias("premium"),
    )


def _fills(people: DataFrame, year: int, draws: SeededRandom) -> DataFrame:
    """Generate pharmacy fills. A drug that is in no class has a synthetic NDC."""
    reference = hhs_reference(None)
    hhs = reference.model_of(min((listed for _, listed in reference.index), key=lambda listed: abs(listed - year)))
    by_class = {hhs.codes[NDC, code][0].hcc: code for code in reversed(hhs.codes_of(NDC))}
    drugs = {
        illness.code: by_class[illness.rxc] if illness.rxc else f"99999{number:04}01"
        for number, illness in enumerate(ILLNESSES)
    }
    fills = people.withColumn("illness", F.explode("conditions"))
    course = draws.by("illness")
    fills = fills.where(course.chance("treated", F.when(F.col("illness") == "M069", 0.35).otherwise(0.7)))
    fills = fills.withColumn("number", F.explode(F.sequence(F.lit(1), 1 + course.below("fills", MAX_FILLS))))
    fill = course.by("number")
    day = F.date_add("joined", fill.below("day", F.datediff("left", "joined") + 1))
    return fills.select(
        F.concat(F.lit("R"), "member_id", F.lpad(fill.below("id", 10**6).cast("string"), 6, "0")).alias("claim_id"),
        "member_id",
        day.alias("dispensing_date"),
        map_values(F.col("illness"), drugs).alias("ndc_code"),
        F.date_add(day, fill.below("paid", 15)).alias("paid_date"),
    )
