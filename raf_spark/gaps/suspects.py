"""Find suspected conditions by applying the rules to fills, lab results and diagnoses."""

from collections.abc import Iterable
from dataclasses import astuple
from datetime import date

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.encounters.diagnoses import line_verdicts
from raf_spark.encounters.verdicts import Verdict
from raf_spark.gaps.rules import LOINC, NOT_IN_UNITS, STRENGTHS, Rules
from raf_spark.models.hhs.model import DIAGNOSIS, HCPCS, NDC
from raf_spark.models.payment_year import PaymentYear
from raf_spark.readers.canonical import valid_rows
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import map_values, null_as_false, null_if_empty, set_of
from raf_spark.runtime.frames import Materialize, lookup

# The evidence that the rules can use: fills, lab results and diagnoses, each under the lists that have its code.
#
# A result is known to lie from `least` to `most`. So >60 is above 60, and is in no band that ends there.

EVIDENCE = "member_id string, list string, day date, claim_id string, least double, most double, shown string"
UNIT = "list string, unit_key string, times double, plus double, lowest double, highest double"
ANNOTATION = r"\{[^}]*\}"
# Far finer than any result is stated.
TOLERANCE = 1e-7
NO_NUMBER = "result is not a number, or a comparison such as >60"
OTHER_UNIT = "the unit is not one that units.csv lists for the test"
IMPLAUSIBLE = "result is outside what units.csv allows for the test: check its unit"


def listed(
    rows: DataFrame, code: str, system: str, names: Iterable[str], rules: Rules, how: str = "inner"
) -> DataFrame:
    """Return each row once for each list that has its code."""
    codes = [
        (its_code, name, rules.titles.get(name, name))
        for name in sorted(set(names))
        for its_system, its_code in sorted(rules.lists[name])
        if its_system == system
    ]
    return rows.join(lookup(rows, codes, f"{code} string, list string, title string"), code, how)


def fill_evidence(fills: DataFrame, rules: Rules) -> DataFrame:
    names = [*(rule.evidence for rule in rules.suspects), *(name for one in rules.usual_drugs for name in one.drugs)]
    found = listed(valid_rows(fills), "ndc_code", NDC, names, rules)
    return _as_evidence(found, "dispensing_date", F.concat_ws(" ", "title", F.lit("NDC"), "ndc_code"))


def administered_drugs(claims: DataFrame, rules: Rules) -> DataFrame:
    """Return the drugs on medical claims.

    They show treatment but raise no suspect, as a hospital gives insulin to many patients.
    """
    names = [name for one in rules.usual_drugs for name in one.drugs]
    return _as_evidence(listed(valid_rows(claims), "hcpcs_code", HCPCS, names, rules), "claim_end_date", F.col("title"))


def _unit_key(rules: Rules) -> Column:
    """Return a result's unit as `units.csv` would have it. An annotation, as in %{HemoglobinA1C}, changes no unit."""
    stated = F.col("unit")
    if rules.usual_units:
        stated = F.coalesce(null_if_empty(stated), map_values(F.col("code"), rules.usual_units), stated)
    unit = F.translate(F.lower(stated), "\u00b2", "2")
    whole = regex.replace(unit, NOT_IN_UNITS, "")
    bare = regex.replace(regex.replace(unit, ANNOTATION, ""), NOT_IN_UNITS, "")
    # Braces can also hold part of the unit, as in kg/{m2}, or all of it.
    is_listed = whole.isin([listed_unit.key for listed_unit in rules.units])
    return F.when(is_listed | (bare == ""), whole).otherwise(bare)


def with_lab_values(labs: DataFrame, rules: Rules) -> DataFrame:
    """Return every lab result.

    One that a rule could use has its `list`, and either a converted value or a `rejected_reason`.
    """
    results = listed(labs, "code", LOINC, (rule.evidence for rule in rules.suspects), rules, "left")
    units = lookup(labs, map(astuple, rules.units), UNIT)
    results = results.withColumn("unit_key", _unit_key(rules)).join(units, ["list", "unit_key"], "left")
    converted = F.round(F.col("value") * F.col("times") + F.col("plus"), 6)
    problem = (
        F.when(F.col("value").isNull(), NO_NUMBER)
        .when(F.col("times").isNull(), OTHER_UNIT)
        .when(~converted.between(F.col("lowest"), F.col("highest")), IMPLAUSIBLE)
    )
    # A row that was split wrongly has no member and no code, and may have been a test that matters.
    matters = F.col("list").isNotNull() | F.col("member_id").isNull()
    reason = F.when(matters, F.coalesce("rejected_reason", problem))
    return results.withColumns({"converted": converted, "rejected_reason": reason})


def lab_evidence(results: DataFrame) -> DataFrame:
    comparison = F.col("comparison")
    value = F.col("converted")
    least = (
        F.when(comparison.startswith("<"), float("-inf")).when(comparison == ">", value + TOLERANCE).otherwise(value)
    )
    most = F.when(comparison.startswith(">"), float("inf")).when(comparison == "<", value - TOLERANCE).otherwise(value)
    # Through text, since Sail would round the binary value, and so 0.285 down.
    rounded = F.expr("try_cast(cast(converted as string) as decimal(30,2))")
    number = regex.replace(rounded.cast("string"), r"\.00$|(\.\d)0$", "$1")
    shown = F.concat("title", F.lit(" "), comparison, number)
    return _as_evidence(valid_rows(results).where(F.col("list").isNotNull()), "day", shown, least, most)


def diagnosis_evidence(
    claims: DataFrame, others: DataFrame, periods: DataFrame, rules: Rules, year: PaymentYear, materialize: Materialize
) -> DataFrame:
    """Return the listed codes on accepted claims, whether or not they map to an HCC.

    Only the claims of members whom a rule could be about are judged again. `others` is the rest of the evidence.
    """
    names = {name for rule in rules.suspects for name in (rule.evidence, rule.also_needs) if name}
    codes = valid_rows(claims).select("member_id", F.explode("diagnosis_codes").alias("code"))
    members = listed(codes, "code", DIAGNOSIS, (rule.evidence for rule in rules.suspects), rules).select("member_id")
    needing = others.where(F.col("list").isin([rule.evidence for rule in rules.suspects if rule.also_needs]))
    members = materialize(members.union(needing.select("member_id")).distinct(), "members")
    if members.isEmpty():
        return others.limit(0)
    theirs = materialize(claims.join(members, "member_id", "left_semi"), "claims")
    lines = line_verdicts(theirs, periods, year, materialize).where(F.col("verdict") == Verdict.COUNTS.column)
    counted = lines.withColumn("code", F.explode("diagnosis_codes"))
    is_late = ~F.array_contains("on_time_codes", F.col("code"))
    counted = counted.where(~null_as_false(F.array_contains("deleted_codes", F.col("code")) | is_late))
    return _as_evidence(listed(counted, "code", DIAGNOSIS, names, rules), "claim_end_date", F.col("code"))


def _as_evidence(
    rows: DataFrame, day: str, shown: Column, least: Column | None = None, most: Column | None = None
) -> DataFrame:
    ends = (F.lit(None) if end is None else end for end in (least, most))
    named = (end.cast("double").alias(name) for name, end in zip(("least", "most"), ends, strict=True))
    return rows.select("member_id", "list", F.col(day).alias("day"), "claim_id", *named, shown.alias("shown"))


# Apply the rules to the evidence. Each gives a finding: a member, a rule, and what it found.

FINDING = ["member_id", "rule"]
RULE = (
    "rule string, suggests string, list string, at_least double, below double, over_days int, last_results int, "
    "fewest_days int, look_back_months int, also_needs string, strength string"
)
MAX_SHOWN = 4


def find_suspects(evidence: DataFrame, rules: Rules, last_day: date) -> DataFrame:
    """Apply the suspect rules. Each finding has the `diagnosis_code` that it suggests."""
    stated = lookup(evidence, (vars(rule).values() for rule in rules.suspects), RULE)
    pieces = _with_rule_results(evidence.join(stated, "list", "inner").where(_is_recent("day", last_day)))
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


def _with_rule_results(pieces: DataFrame) -> DataFrame:
    """Return the lab results that a rule is decided on.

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
    return ~null_as_false(least < at_least) & ~null_as_false(most >= below)


def _is_recent(day: str, last_day: date) -> Column:
    """Test whether evidence is recent enough. Evidence from after the collection period cannot be coded in it."""
    first_day = F.add_months(F.date_add(F.lit(last_day), 1), -F.col("look_back_months"))
    return F.col(day).between(first_day, F.lit(last_day))


def _latest_first(most: int = MAX_SHOWN) -> Column:
    texts = set_of(F.concat_ws(" ", F.col("day").cast("string"), "shown"))
    return F.array_join(F.slice(F.sort_array(texts, asc=False), 1, most), "; ")


def find_absent_drugs(
    diagnoses: DataFrame, fills: DataFrame, evidence: DataFrame, rules: Rules, last_day: date
) -> DataFrame:
    """Find accepted diagnoses whose usual drug is absent, among members who have other fills."""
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
    other_fills = untreated.join(valid_rows(fills), "member_id", "inner").where(_is_recent("dispensing_date", last_day))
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
