"""What the rules can go by: fills, lab results and diagnoses, each under the lists that have its code.

A result is known to lie from `least` to `most`. So >60 is above 60, and is in no band that ends there.
"""

from collections.abc import Iterable
from dataclasses import astuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.diagnoses import line_verdicts
from raf_spark.encounters.verdicts import Verdict
from raf_spark.gaps.rules import LOINC, NOT_IN_UNITS, Rules
from raf_spark.models.hhs.model import DIAGNOSIS, HCPCS, NDC
from raf_spark.models.payment_year import PaymentYear
from raf_spark.readers.canonical import readable
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import holds, translated, unless_empty
from raf_spark.runtime.frames import Materialize, lookup

EVIDENCE = "member_id string, list string, day date, claim_id string, least double, most double, shown string"
UNIT = "list string, unit_key string, times double, plus double, lowest double, highest double"
ANNOTATION = r"\{[^}]*\}"
# Far finer than any result is stated.
HAIR = 1e-7
NO_NUMBER = "result is not a number, or a comparison such as >60"
OTHER_UNIT = "the unit is not one that units.csv lists for the test"
IMPLAUSIBLE = "result is outside what units.csv allows for the test: check its unit"


def listed(
    rows: DataFrame, code: str, system: str, names: Iterable[str], rules: Rules, how: str = "inner"
) -> DataFrame:
    """Each row, once for each of those lists that has its code."""
    codes = [
        (its_code, name, rules.titles.get(name, name))
        for name in sorted(set(names))
        for its_system, its_code in sorted(rules.lists[name])
        if its_system == system
    ]
    return rows.join(lookup(rows, codes, f"{code} string, list string, title string"), code, how)


def fill_evidence(fills: DataFrame, rules: Rules) -> DataFrame:
    names = [*(rule.evidence for rule in rules.suspects), *(name for one in rules.usual_drugs for name in one.drugs)]
    found = listed(readable(fills), "ndc_code", NDC, names, rules)
    return _as_evidence(found, "dispensing_date", F.concat_ws(" ", "title", F.lit("NDC"), "ndc_code"))


def given_drugs(claims: DataFrame, rules: Rules) -> DataFrame:
    """Those on medical claims show a treatment. They raise no suspect, as a hospital gives insulin to many."""
    names = [name for one in rules.usual_drugs for name in one.drugs]
    return _as_evidence(listed(readable(claims), "hcpcs_code", HCPCS, names, rules), "claim_end_date", F.col("title"))


def _unit_key(rules: Rules) -> Column:
    """Return a result's unit as `units.csv` would have it. An annotation, as in %{HemoglobinA1C}, changes no unit."""
    stated = F.col("unit")
    if rules.usual_units:
        stated = F.coalesce(unless_empty(stated), translated(F.col("code"), rules.usual_units), stated)
    unit = F.translate(F.lower(stated), "\u00b2", "2")
    whole = regex.replace(unit, NOT_IN_UNITS, "")
    bare = regex.replace(regex.replace(unit, ANNOTATION, ""), NOT_IN_UNITS, "")
    # Braces can also hold part of the unit, as in kg/{m2}, or all of it.
    is_listed = whole.isin([listed_unit.key for listed_unit in rules.units])
    return F.when(is_listed | (bare == ""), whole).otherwise(bare)


def with_lab_values(labs: DataFrame, rules: Rules) -> DataFrame:
    """Every result. One that a rule could use has its `list`, and a value in its unit or a `rejected_reason`."""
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
    least = F.when(comparison.startswith("<"), float("-inf")).when(comparison == ">", value + HAIR).otherwise(value)
    most = F.when(comparison.startswith(">"), float("inf")).when(comparison == "<", value - HAIR).otherwise(value)
    # Through text, since Sail would round the binary value, and so 0.285 down.
    rounded = F.expr("try_cast(cast(converted as string) as decimal(30,2))")
    number = regex.replace(rounded.cast("string"), r"\.00$|(\.\d)0$", "$1")
    shown = F.concat("title", F.lit(" "), comparison, number)
    return _as_evidence(readable(results).where(F.col("list").isNotNull()), "day", shown, least, most)


def diagnosis_evidence(
    claims: DataFrame, others: DataFrame, periods: DataFrame, rules: Rules, year: PaymentYear, materialize: Materialize
) -> DataFrame:
    """The listed codes on claims that count, whether or not they map to an HCC.

    Only the claims of members whom a rule could be about are judged again. `others` is the rest of the evidence.
    """
    names = {name for rule in rules.suspects for name in (rule.evidence, rule.also_needs) if name}
    codes = readable(claims).select("member_id", F.explode("diagnosis_codes").alias("code"))
    members = listed(codes, "code", DIAGNOSIS, (rule.evidence for rule in rules.suspects), rules).select("member_id")
    needing = others.where(F.col("list").isin([rule.evidence for rule in rules.suspects if rule.also_needs]))
    members = materialize(members.union(needing.select("member_id")).distinct(), "members")
    if members.isEmpty():
        return others.limit(0)
    theirs = materialize(claims.join(members, "member_id", "left_semi"), "claims")
    lines = line_verdicts(theirs, periods, year, materialize).where(F.col("verdict") == Verdict.COUNTS.column)
    counted = lines.withColumn("code", F.explode("diagnosis_codes"))
    is_late = ~F.array_contains("on_time_codes", F.col("code"))
    counted = counted.where(~holds(F.array_contains("deleted_codes", F.col("code")) | is_late))
    return _as_evidence(listed(counted, "code", DIAGNOSIS, names, rules), "claim_end_date", F.col("code"))


def _as_evidence(
    rows: DataFrame, day: str, shown: Column, least: Column | None = None, most: Column | None = None
) -> DataFrame:
    ends = (F.lit(None) if end is None else end for end in (least, most))
    named = (end.cast("double").alias(name) for name, end in zip(("least", "most"), ends, strict=True))
    return rows.select("member_id", "list", F.col(day).alias("day"), "claim_id", *named, shown.alias("shown"))
