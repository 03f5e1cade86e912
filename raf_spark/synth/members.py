"""The synthetic population's members and enrollment."""

from datetime import date

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.synth.conditions import CHRONIC
from raf_spark.synth.draws import Draws
from raf_spark.synth.prices import COUNTIES


def synthetic_members(ids: DataFrame, draws: Draws) -> DataFrame:
    """`burden` averages 1, and makes both conditions and visits likelier."""
    aged = 65 + F.floor(35 * (1 - F.pow(draws.uniform("age"), 1 / 2.4)))
    age = F.when(draws.chance("disabled", 0.13), 64 - F.floor(38 * F.pow(draws.uniform("age"), 2))).otherwise(aged)
    people = ids.withColumns({"age": age.cast("int"), "member_id": F.format_string("%09d", F.col("id") + 1)})
    people = people.withColumn(
        "burden", -F.log(draws.uniform("burden")) * 0.85 + 0.33 + F.greatest(F.col("age") - 65, F.lit(8)) / 80
    )
    shares = F.array(
        *(F.struct(F.lit(code).alias("code"), F.lit(share).alias("share")) for code, share in CHRONIC.items())
    )
    has = F.filter(shares, lambda condition: draws.uniform(condition["code"]) < condition["share"] * F.col("burden"))
    return people.withColumn("conditions", has["code"])


def synthetic_enrollment(people: DataFrame, year: int, draws: Draws) -> DataFrame:
    """A few members become dual during the year, and have two spans."""
    age = F.col("age")
    january = F.lit(date(year, 1, 1))
    born = F.date_sub(F.make_date(year - age, F.lit(2), F.lit(1)), draws.below("birthday", 365))
    is_disabled = (age < 65) | draws.chance("once disabled", 0.09)
    entitled = F.when(is_disabled, F.add_months(january, -2 - draws.below("entitled", 160))).otherwise(
        F.add_months(F.trunc(born, "month"), 780)
    )
    people = people.withColumns(
        {
            "birth_date": born,
            "part_b": F.least(entitled, january),
            "is_dual": draws.chance("dual", F.when(age < 65, 0.45).otherwise(0.16)),
        }
    )
    change = F.when(
        F.col("is_dual") & draws.chance("changes", 0.12), F.add_months(january, 1 + draws.below("change", 11))
    )
    people = people.withColumn("change", change).withColumn(
        "span", F.explode(F.sequence(F.col("change").isNull().cast("int"), F.lit(1)))
    )
    is_earlier = F.col("span") == 0
    joined = F.greatest("part_b", F.add_months(january, -12 * draws.below("joined", 6)))
    left = F.when(
        draws.chance("leaves", 0.05) & F.col("change").isNull(),
        F.last_day(F.add_months(january, draws.below("left", 11))),
    )
    plan_type = draws.weighted("plan type", {"MA": 93, "C-SNP": 4, "PDP": 2, "PACE": 1})
    is_dual_now = F.col("is_dual") & ~is_earlier
    return people.select(
        "member_id",
        "birth_date",
        F.when(draws.chance("sex", 0.56), "female").otherwise("male").alias("gender"),
        F.when(is_earlier, joined).otherwise(F.coalesce("change", joined)).alias("enrollment_start_date"),
        F.when(is_earlier, F.date_sub("change", 1)).otherwise(left).alias("enrollment_end_date"),
        _sometimes(draws, "death", 0.03, year, 1).alias("death_date"),
        is_disabled.cast("int").cast("string").alias("original_reason_entitlement_code"),
        F.when(is_dual_now, draws.weighted("dual code", {"02": 5, "04": 1, "08": 1, "01": 2, "03": 1}))
        .otherwise("00")
        .alias("dual_status_code"),
        F.col("part_b").alias("part_b_start_date"),
        draws.chance("institution", F.when(F.col("is_dual"), 0.07).otherwise(0.005))
        .cast("int")
        .alias("long_term_institutional_flag"),
        draws.chance("hospice", 0.006).cast("int").alias("hospice_flag"),
        (is_dual_now | draws.chance("subsidy", 0.04)).cast("int").alias("low_income_subsidy_flag"),
        _sometimes(draws, "dialysis", 0.008, year - 3, 4).alias("dialysis_start_date"),
        _sometimes(draws, "transplant", 0.003, year - 2, 3).alias("transplant_date"),
        plan_type.alias("plan_type"),
        F.when(plan_type == "PDP", "S0001")
        .when(plan_type == "PACE", "H0003")
        .otherwise(draws.one_of("contract", ("H0001", "H0002")))
        .alias("contract_id"),
        F.when(plan_type == "C-SNP", "003").otherwise(draws.one_of("plan", ("001", "002"))).alias("plan_id"),
        F.format_string("99%02d0", draws.below("county", COUNTIES)).alias("county_code"),
        F.concat(F.lit("9Z"), "member_id").alias("mbi"),
    )


def _sometimes(draws: Draws, name: str, probability: float, first_year: int, years: int) -> Column:
    return F.when(
        draws.chance(name, probability),
        F.date_add(F.lit(date(first_year, 1, 1)), draws.below(f"{name} day", 365 * years)),
    )
