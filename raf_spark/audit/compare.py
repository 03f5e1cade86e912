"""Compare a population's scores under two models."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.diagnoses import line_diagnoses, line_verdicts
from raf_spark.errors import InputError
from raf_spark.membership.periods import member_periods
from raf_spark.models.model import Model
from raf_spark.models.payment_year import SingleModel, round3
from raf_spark.runtime.frames import Materialize, union
from raf_spark.scoring.classify import classify
from raf_spark.scoring.payment import score_members

# What `raf compare` finds.


@dataclass(frozen=True)
class SegmentChange:
    """Mean scores of a segment, or of all if it is None. A payment score is None if a factor is unknown."""

    segment: str | None
    months: int
    raw_before: Decimal
    raw_after: Decimal
    payment_before: Decimal | None
    payment_after: Decimal | None


@dataclass(frozen=True)
class VariableChange:
    """A variable's part in the mean raw score. An HCC number that two models use differently has a row for each."""

    variable: str
    label: str
    before: Decimal
    after: Decimal


@dataclass(frozen=True)
class CodeChange:
    """A code in use that only one of the models maps."""

    code: str
    hccs_before: str
    hccs_after: str
    members: int


@dataclass(frozen=True)
class Comparison:
    """The comparison of two models, over the member months that both score."""

    segments: list[SegmentChange]
    variables: list[VariableChange]
    codes: list[CodeChange]


# What a change of model does to a population.

OTHER_FACTORS = "(age, sex and status)"


def compare_models(
    claims: DataFrame, enrollment: DataFrame, before: SingleModel, after: SingleModel, materialize: Materialize
) -> Comparison:
    periods = materialize(member_periods(enrollment, before), "periods")
    lines = line_verdicts(claims, periods, before, materialize)
    counted = union(line_diagnoses(lines, year) for year in (before, after)).where(F.col("reason").isNull())
    by_code = counted.groupBy("member_id", "diagnosis_code", "claim_type", "reason")
    diagnoses = materialize(by_code.agg(F.min("claim_end_date").alias("claim_end_date")), "diagnoses")

    def scored_under(year: SingleModel, side: str) -> DataFrame:
        scores = score_members(classify(diagnoses, periods, year), periods, year)
        steps = F.struct("segment", "factors", "divisor", "raw_score", "adjusted_score")
        return scores.select("member_id", "months", steps.alias(side))

    pairs = scored_under(before, "old").join(scored_under(after, "new"), ["member_id", "months"], "inner")
    pairs = materialize(pairs.withColumn("weight", F.size("months")), "pairs")
    segments = _segments(pairs)
    if not segments:
        raise InputError(f"No member month is scored by both {before.model.name} and {after.model.name}.")
    all_months = segments[-1].months
    return Comparison(
        segments=segments,
        variables=_variables(pairs, all_months, before.model, after.model),
        codes=_codes(diagnoses.join(pairs, "member_id", "left_semi"), before.model, after.model),
    )


def _segments(pairs: DataFrame) -> list[SegmentChange]:
    scores = [F.col(f"{side}.{name}") for name in ("raw_score", "adjusted_score") for side in ("old", "new")]
    sums = (F.when(F.count(score) == F.count("*"), F.sum(score * F.col("weight"))) for score in scores)
    rows = pairs.withColumn("segment", F.col("new.segment")).rollup("segment").agg(F.sum("weight"), *sums).collect()
    changes = []
    for name, months, raw_before, raw_after, *paid in rows:
        before, after = (None if total is None else round3(total / months) for total in paid)
        changes.append(
            SegmentChange(name, months, round3(raw_before / months), round3(raw_after / months), before, after)
        )
    return sorted(changes, key=lambda row: (row.segment is None, -row.months, row.segment))


def _variables(pairs: DataFrame, months: int, before: Model, after: Model) -> list[VariableChange]:
    old = _points_by_variable(pairs, "old", before, months)
    new = _points_by_variable(pairs, "new", after, months)
    changes = [
        VariableChange(variable, label, round(old[variable, label], 4), round(new[variable, label], 4))
        for variable, label in old | new
    ]
    return sorted(changes, key=lambda change: (-abs(change.after - change.before), change.variable))


def _points_by_variable(pairs: DataFrame, side: str, model: Model, months: int) -> dict[tuple[str, str], Decimal]:
    """Return what each variable, keyed with its label, adds to the mean raw score. An absent variable adds 0."""
    factors = pairs.select("weight", F.col(f"{side}.divisor"), F.inline(f"{side}.factors"))
    totals = factors.groupBy("variable").agg(F.sum(F.col("factor") * F.col("weight") / F.col("divisor")))
    points: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for name, total in totals.collect():
        variable = name if name in model.disease_variables else OTHER_FACTORS
        label = model.hccs[name].label if name in model.hccs else ""
        points[variable, label] += total / months
    return points


def _codes(diagnoses: DataFrame, before: Model, after: Model) -> list[CodeChange]:
    changes = []
    for code, members in diagnoses.groupBy("diagnosis_code").agg(F.count_distinct("member_id")).collect():
        old = _hccs_of(code, before)
        new = _hccs_of(code, after)
        if bool(old) != bool(new):
            changes.append(CodeChange(code, old, new, members))
    return sorted(changes, key=lambda change: (-change.members, change.code))


def _hccs_of(code: str, model: Model) -> str:
    return " ".join(dict.fromkeys(mapping.hcc for mapping in model.mappings.get(code, ())))
