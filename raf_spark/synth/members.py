"""Generate synthetic members and their enrollment."""

import random
from dataclasses import dataclass
from datetime import date
from itertools import accumulate
from math import log

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.runtime.expressions import except_items, field_of
from raf_spark.runtime.frames import sql_list
from raf_spark.synth.claims import DIALYSIS, MILDER, conditions
from raf_spark.synth.draws import SeededRandom
from raf_spark.synth.prices import COUNTIES

# When the synthetic population's members join and leave. Months are counted from January of the payment year.
#
# The rates are synthetic, chosen to look like a plan's; they are not statistics.

DEATHS_A_MONTH = 0.0032
LEAVERS_A_MONTH = 0.004
LEAVERS_IN_JANUARY = 0.05
JOINERS_IN_JANUARY = 0.5
# No two open enrollments are alike.
JANUARY_SWING = 0.06


@dataclass(frozen=True)
class Turnover:
    """The plan's joiners and leavers from month `first` to December of the payment year.

    Members in month `first` are the founders.
    """

    first: int
    growth: float
    seed: int

    @property
    def months(self) -> range:
        return range(self.first + 1, 12)

    def joined_by(self) -> list[float]:
        """Return the cumulative share of all people who have joined, for the founders and then for each month."""
        kept = (1 - DEATHS_A_MONTH) ** 12 * (1 - LEAVERS_A_MONTH) ** 11 * (1 - self._leaving(0))
        yearly = log((1 + self.growth) / kept)
        swings = random.Random(self.seed)
        members = 1.0
        joiners = [members]
        for month in self.months:
            members *= (1 - DEATHS_A_MONTH) * (1 - self._leaving(month))
            share = (1 - JOINERS_IN_JANUARY) / 11
            if month % 12 == 0:
                share = JOINERS_IN_JANUARY * (1 + swings.uniform(-JANUARY_SWING, JANUARY_SWING))
            joiners.append(members * yearly * share)
            members += joiners[-1]
        return [total / sum(joiners) for total in accumulate(joiners)]

    def leaving_hazard(self) -> list[float]:
        """Return the cumulative hazard of leaving, for month `first` and each month after it."""
        return list(accumulate((-log(1 - self._leaving(month)) for month in self.months), initial=0.0))

    def _leaving(self, month: int) -> float:
        """Return the share of members who leave before this month. A shrinking plan loses most in open enrollment."""
        return LEAVERS_IN_JANUARY + max(-self.growth, 0) if month % 12 == 0 else LEAVERS_A_MONTH


# The synthetic population's people: their age and health, and when they join, leave and die.

MONTHS_TO_65 = 65 * 12
NEW_TO_MEDICARE = 0.35
FOUNDERS_MEAN_MONTHS = 40
DIALYSIS_A_YEAR = 0.002
DIALYSIS_BURDEN = 2.6


def synthetic_people(ids: DataFrame, year: int, turnover: Turnover, draws: SeededRandom) -> DataFrame:
    """Generate people. `entered` is the month in which a person joins, or the first month for a founder."""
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


def with_conditions(people: DataFrame, draws: SeededRandom) -> DataFrame:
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


def _with_ages(people: DataFrame, draws: SeededRandom) -> DataFrame:
    """Add each person's birth date and their `age` on entering."""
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


def _with_health(people: DataFrame, year: int, turnover: Turnover, draws: SeededRandom) -> DataFrame:
    """Add `burden`, which makes conditions likelier, and `frailty`, which makes death likelier.

    Both average about 1.
    """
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


# The synthetic population's enrollment file.

MEAN_MONTHS_TO_MEDICAID = 1000


def synthetic_enrollment(people: DataFrame, last_day: date, draws: SeededRandom) -> DataFrame:
    """Generate the enrollment as of `last_day`. A few members become dual while enrolled, and have two spans."""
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
        draws.weighted("market", {"East": 5, "North": 3, "South": 2}).alias("market"),
    )
