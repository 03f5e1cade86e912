"""The synthetic population's enrollment file."""

from datetime import date

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.synth.draws import Draws
from raf_spark.synth.prices import COUNTIES

MEAN_MONTHS_TO_MEDICAID = 1000


def synthetic_enrollment(people: DataFrame, last_day: date, draws: Draws) -> DataFrame:
    """As it stood on `last_day`. A few members become dual while enrolled, and have two spans."""
    today = F.lit(last_day)
    is_dual = draws.chance("dual", F.when(F.col("age") < 65, 0.45).otherwise(0.19))
    months_to_medicaid = 1 + F.floor(-MEAN_MONTHS_TO_MEDICAID * F.log(draws.uniform("change")))
    change = F.add_months("entered", months_to_medicaid.cast("int"))
    people = people.where(F.col("joined") <= today).withColumns(
        {"is_dual": is_dual, "change": F.when(~is_dual & (change <= F.least("left", "died", today)), change)}
    )
    people = people.withColumn("span", F.explode(F.sequence(F.col("change").isNull().cast("int"), F.lit(1))))

    def known(name: str) -> Column:
        return F.when(F.col(name) <= today, F.col(name))

    is_earlier = F.col("span") == 0
    is_dual_now = F.col("is_dual") | (F.col("change").isNotNull() & ~is_earlier)
    dual_code = draws.weighted("dual code", {"02": 5, "04": 1, "08": 1, "01": 2, "03": 1})
    is_institutional = draws.chance("institution", F.when(F.col("is_dual"), 0.07).otherwise(0.005))
    plan_type = draws.weighted("plan type", {"MA": 93, "C-SNP": 4, "PDP": 2, "PACE": 1})
    contract = (
        F.when(plan_type == "PDP", "S0001")
        .when(plan_type == "PACE", "H0003")
        .otherwise(draws.one_of("contract", ("H0001", "H0002")))
    )
    return people.select(
        "member_id",
        "birth_date",
        F.when(draws.chance("sex", 0.56), "female").otherwise("male").alias("gender"),
        F.when(is_earlier, F.col("joined")).otherwise(F.coalesce("change", "joined")).alias("enrollment_start_date"),
        F.when(is_earlier, F.date_sub("change", 1)).otherwise(known("left")).alias("enrollment_end_date"),
        known("died").alias("death_date"),
        F.col("is_disabled").cast("int").cast("string").alias("original_reason_entitlement_code"),
        F.when(is_dual_now, dual_code).otherwise("00").alias("dual_status_code"),
        F.col("part_b").alias("part_b_start_date"),
        is_institutional.cast("int").alias("long_term_institutional_flag"),
        draws.chance("hospice", 0.006).cast("int").alias("hospice_flag"),
        (is_dual_now | draws.chance("subsidy", 0.08)).cast("int").alias("low_income_subsidy_flag"),
        known("dialysis").alias("dialysis_start_date"),
        known("transplant").alias("transplant_date"),
        plan_type.alias("plan_type"),
        contract.alias("contract_id"),
        F.when(plan_type == "C-SNP", "003").otherwise(draws.one_of("plan", ("001", "002"))).alias("plan_id"),
        F.format_string("99%02d0", draws.below("county", COUNTIES)).alias("county_code"),
        F.concat(F.lit("9Z"), "member_id").alias("mbi"),
    )
