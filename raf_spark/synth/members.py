"""The synthetic population's people: their age and health, and when they join, leave and die."""

from datetime import date

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.runtime.expressions import except_items, field_of
from raf_spark.runtime.frames import sql_list
from raf_spark.synth.conditions import DIALYSIS, MILDER, conditions
from raf_spark.synth.draws import Draws
from raf_spark.synth.turnover import DEATHS_A_MONTH, Turnover

MONTHS_TO_65 = 65 * 12
NEW_TO_MEDICARE = 0.35
FOUNDERS_MEAN_MONTHS = 40
DIALYSIS_A_YEAR = 0.002
DIALYSIS_BURDEN = 2.6


def synthetic_people(ids: DataFrame, year: int, turnover: Turnover, draws: Draws) -> DataFrame:
    """`entered` is when a person comes into view: on joining, or for a founder in the first month."""
    january = F.lit(date(year, 1, 1))
    entry = _how_many_below(turnover.joined_by(), draws.uniform("joins"))
    people = ids.withColumns({"member_id": F.format_string("%09d", F.col("id") + 1), "entry": entry})
    people = people.withColumn("entered", F.add_months(january, turnover.first + F.col("entry")))
    people = _with_health(_with_ages(people, draws), year, turnover, draws)

    hazard = turnover.leaving_hazard()
    leaves_at = F.get(F.array(*map(F.lit, hazard)), F.col("entry")) - F.log(draws.uniform("leaves"))
    people = people.withColumn("leaves_at", leaves_at)
    absent_from = F.add_months(january, turnover.first + _how_many_below(hazard, F.col("leaves_at")))
    months_to_live = -F.log(draws.uniform("dies")) / (DEATHS_A_MONTH * F.col("frailty"))
    died = F.date_add("entered", (F.least(months_to_live, F.lit(1200)) * 30.4).cast("int"))
    people = people.withColumns({"left": F.date_sub(absent_from, 1), "died": died})

    tenure = F.when(F.col("entry") == 0, F.floor(-FOUNDERS_MEAN_MONTHS * F.log(draws.uniform("tenure")))).otherwise(0)
    dies_enrolled = F.col("died") <= F.col("left")
    return people.withColumns(
        {
            "joined": F.greatest("part_b", F.add_months("entered", -tenure.cast("int"))),
            "died": F.when(dies_enrolled, F.col("died")),
            "left": F.when(~dies_enrolled & (F.col("left") < F.lit(date(year, 12, 31))), F.col("left")),
        }
    )


def with_conditions(people: DataFrame, draws: Draws) -> DataFrame:
    listed = ", ".join(
        f"named_struct('code', {sql_list([code])}, 'family', '{family}', 'low', {low}d, 'high', {high}d)"
        for code, family, low, high in conditions()
    )

    def has(condition: Column) -> Column:
        return (draws.uniform(condition["family"]) / F.col("burden")).between(condition["low"], condition["high"])

    # The cast lets items be null, without which Sail cannot chain two lambdas.
    possible = F.expr(f"array({listed})").cast("array<struct<code: string, family: string, low: double, high: double>>")
    people = people.withColumn("conditions", field_of(F.filter(possible, has), "code"))
    extra = [
        F.when(F.array_contains("conditions", code) & draws.chance(f"milder {code}", 0.12), milder)
        for code, milder in MILDER.items()
    ]
    extra.append(F.when(F.col("dialysis").isNotNull(), DIALYSIS))
    no_code = F.array(F.lit(None).cast("string"))
    return people.withColumn("conditions", except_items(F.concat("conditions", F.array(*extra)), no_code))


def _with_ages(people: DataFrame, draws: Draws) -> DataFrame:
    """`age` is that on entering."""
    turns_65 = (F.col("entry") > 0) & draws.chance("new to Medicare", NEW_TO_MEDICARE)
    aged = 65 + F.floor(35 * (1 - F.pow(draws.uniform("age"), 1 / 2.4)))
    disabled = 64 - F.floor(38 * F.pow(draws.uniform("age"), 2))
    age = F.when(turns_65, 65).when(draws.chance("disabled", 0.13), disabled).otherwise(aged)
    people = people.withColumns({"turns_65": turns_65, "age": age.cast("int")})

    birthday = F.when(F.col("turns_65"), draws.below("birthday", 28)).otherwise(-draws.below("birthday", 365))
    people = people.withColumns(
        {
            "birth_date": F.date_add(F.add_months("entered", -12 * F.col("age")), birthday),
            "is_disabled": (F.col("age") < 65) | (~F.col("turns_65") & draws.chance("once disabled", 0.09)),
        }
    )
    by_disability = F.add_months("entered", -2 - draws.below("entitled", 160))
    by_age = F.add_months(F.trunc("birth_date", "month"), MONTHS_TO_65)
    return people.withColumn("part_b", F.when(F.col("is_disabled"), by_disability).otherwise(by_age))


def _with_health(people: DataFrame, year: int, turnover: Turnover, draws: Draws) -> DataFrame:
    """`burden` makes conditions likelier, and `frailty` death. Both average about 1."""
    first_year = year + turnover.first // 12 - 3
    years = year - first_year + 1

    def sometime(name: str, chance_a_year: float) -> Column:
        day = F.date_add(F.lit(date(first_year, 1, 1)), draws.below(f"{name} day", 365 * years))
        return F.when(draws.chance(name, chance_a_year * years), day)

    people = people.withColumns(
        {"dialysis": sometime("dialysis", DIALYSIS_A_YEAR), "transplant": sometime("transplant", 0.0007)}
    )
    years_over_65 = F.greatest(F.col("age") - 65, F.lit(0))
    burden = 0.25 - 0.55 * F.log(draws.uniform("burden")) + F.when(F.col("age") < 65, 0.2).otherwise(years_over_65 / 50)
    people = people.withColumn("burden", burden + F.when(F.col("dialysis").isNotNull(), DIALYSIS_BURDEN).otherwise(0))
    return people.withColumn("frailty", 0.45 * F.pow("burden", 1.5) * F.exp(years_over_65 / 18))


def _how_many_below(thresholds: list[float], value: Column) -> Column:
    return F.size(F.filter(F.array(*map(F.lit, thresholds)), lambda threshold: threshold < value))
