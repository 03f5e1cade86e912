"""Apply the rules to the evidence. Each gives a finding: a member, a rule, and what it found."""

from datetime import date

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.gaps.rules import STRENGTHS, Rules
from raf_spark.readers.canonical import readable
from raf_spark.runtime.expressions import holds, set_of
from raf_spark.runtime.frames import lookup

FINDING = ["member_id", "rule"]
RULE = (
    "rule string, suggests string, list string, at_least double, below double, over_days int, last_results int, "
    "fewest_days int, look_back_months int, also_needs string, strength string"
)
MOST_SHOWN = 4


def find_suspects(evidence: DataFrame, rules: Rules, last_day: date) -> DataFrame:
    """Each finding has the `diagnosis_code` that it suggests."""
    stated = lookup(evidence, (vars(rule).values() for rule in rules.suspects), RULE)
    pieces = _judged(evidence.join(stated, "list", "inner").where(_is_recent("day", last_day)))
    findings = pieces.groupBy(*FINDING, "suggests", "strength", "also_needs").agg(
        (_is_in_range(F.max("least"), F.max("most"), F.max("at_least"), F.max("below"))).alias("is_in_range"),
        (F.size(set_of("day")) >= F.max("fewest_days")).alias("has_enough"),
        F.sort_array(set_of("claim_id")).alias("evidence_ids"),
        _latest_first().alias("evidence"),
    )
    needed = evidence.where(F.col("list").isin([rule.also_needs for rule in rules.suspects if rule.also_needs]))
    others = needed.groupBy("member_id", F.col("list").alias("also_needs")).agg(_latest_first(1).alias("also"))
    findings = findings.where("is_in_range and has_enough").join(others, ["member_id", "also_needs"], "left")
    return findings.where(F.col("also_needs").isNull() | F.col("also").isNotNull()).select(
        *FINDING,
        F.col("suggests").alias("diagnosis_code"),
        "strength",
        "evidence_ids",
        F.concat_ws("; ", "evidence", "also").alias("evidence"),
    )


def _judged(pieces: DataFrame) -> DataFrame:
    """Those that the rule goes by.

    For `highest over 90 days`, they are the results from the latest back to the last that is 90 days or more older.
    """
    finding = Window.partitionBy(FINDING)
    day = F.col("day")
    pieces = pieces.withColumns(
        {"place": F.dense_rank().over(finding.orderBy(day.desc())), "latest": F.max(day).over(finding)}
    )
    is_old_enough = F.datediff("latest", day) >= F.col("over_days")
    pieces = pieces.withColumn("since", F.max(F.when(is_old_enough, day)).over(finding))
    return pieces.where(
        F.when(F.col("over_days").isNotNull(), day >= F.col("since"))
        .when(F.col("last_results").isNotNull(), F.col("place") <= F.col("last_results"))
        .otherwise(_is_in_range(F.col("least"), F.col("most"), F.col("at_least"), F.col("below")))
    )


def _is_in_range(least: Column, most: Column, at_least: Column, below: Column) -> Column:
    return ~holds(least < at_least) & ~holds(most >= below)


def _is_recent(day: str, last_day: date) -> Column:
    """What came after the collection period cannot be coded in it."""
    first_day = F.add_months(F.date_add(F.lit(last_day), 1), -F.col("look_back_months"))
    return F.col(day).between(first_day, F.lit(last_day))


def _latest_first(most: int = MOST_SHOWN) -> Column:
    texts = set_of(F.concat_ws(" ", F.col("day").cast("string"), "shown"))
    return F.array_join(F.slice(F.sort_array(texts, asc=False), 1, most), "; ")


def find_absent_drugs(
    diagnoses: DataFrame, fills: DataFrame, evidence: DataFrame, rules: Rules, last_day: date
) -> DataFrame:
    """A finding for each counted `diagnosis_code` whose usual drug the member lacks, though there are other fills."""
    rows = [
        (one.name, start, one.look_back_months, one.strength, list(one.drugs), _titles(one.drugs, rules))
        for one in rules.usual_drugs
        for start in one.diagnoses
    ]
    schema = "rule string, start string, look_back_months int, strength string, drugs array<string>, titles string"
    counted = diagnoses.where(F.col("reason").isNull()).select("member_id", "diagnosis_code")
    cases = counted.join(lookup(fills, rows, schema), F.col("diagnosis_code").startswith(F.col("start")), "inner")
    cases = cases.drop("start").distinct()

    drugs = evidence.select(F.col("member_id").alias("taker"), "list", "day")
    is_treated = (F.col("member_id") == F.col("taker")) & F.array_contains("drugs", F.col("list"))
    untreated = cases.join(drugs, is_treated & _is_recent("day", last_day), "left_anti")
    other_fills = untreated.join(readable(fills), "member_id", "inner").where(_is_recent("dispensing_date", last_day))
    text = F.format_string("no %s in %d months; other fills: %d", "titles", "look_back_months", F.count("*"))
    return (
        other_fills.groupBy(*FINDING, "diagnosis_code", "strength", "look_back_months", "titles")
        .agg(text.alias("evidence"))
        .select(
            *FINDING, "diagnosis_code", "strength", F.array().cast("array<string>").alias("evidence_ids"), "evidence"
        )
    )


def _titles(names: tuple[str, ...], rules: Rules) -> str:
    return " or ".join(rules.titles.get(name, name) for name in names)


def with_evidence(gaps: DataFrame, findings: DataFrame) -> DataFrame:
    """Give the gaps that rules found their `strength` and `evidence`. A suspect's `claim_ids` are its evidence's."""
    key = ["member_id", "kind", "model", "hcc"]
    by_rule = gaps.select(*key, F.explode(F.split("reason", " ")).alias("rule"))
    strengths = F.array(*map(F.lit, STRENGTHS))
    rank = F.call_function("array_position", strengths, F.col("strength"))
    found = by_rule.join(findings, FINDING, "inner").groupBy(key)
    described = found.agg(
        F.max_by("strength", rank).alias("strength"),
        F.array_join(F.sort_array(set_of("evidence"), asc=False), "; ").alias("evidence"),
        F.sort_array(F.array_distinct(F.flatten(F.collect_list("evidence_ids")))).alias("evidence_ids"),
    )
    claim_ids = F.when(F.size("evidence_ids") > 0, F.col("evidence_ids")).otherwise(F.col("claim_ids"))
    return gaps.join(described, key, "left").withColumn("claim_ids", claim_ids).drop("evidence_ids")
