"""What a change of model does to a population."""

from decimal import Decimal

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.audit.comparison import CodeChange, Comparison, SegmentChange, VariableChange
from raf_spark.encounters.diagnoses import line_diagnoses, line_verdicts
from raf_spark.errors import InputError
from raf_spark.membership.periods import member_periods
from raf_spark.models.payment_year import SingleModel, round3
from raf_spark.runtime.frames import Materialize, union
from raf_spark.scoring.classify import classify
from raf_spark.scoring.payment import score_members

OTHER_FACTORS = "(age, sex and status)"


def compare_models(
    claims: DataFrame, enrollment: DataFrame, before: SingleModel, after: SingleModel, materialize: Materialize
) -> Comparison:
    periods = materialize(member_periods(enrollment, before), "periods")
    lines = line_verdicts(claims, periods, before, materialize)
    counted = union(line_diagnoses(lines, year) for year in (before, after)).where(F.col("reason").isNull())
    diagnoses = materialize(
        counted.groupBy("member_id", "diagnosis_code", "claim_type", "reason").agg(
            F.min("claim_end_date").alias("claim_end_date")
        ),
        "diagnoses",
    )
    sides = [
        score_members(classify(diagnoses, periods, year), periods, year).select(
            "member_id", "months", F.struct("segment", "factors", "divisor", "raw_score", "adjusted_score").alias(name)
        )
        for name, year in (("old", before), ("new", after))
    ]
    both = materialize(
        sides[0].join(sides[1], ["member_id", "months"], "inner").withColumn("weight", F.size("months")), "both"
    )
    if not (segments := _segments(both)):
        raise InputError(f"No member month is scored by both {before.model.name} and {after.model.name}.")
    scored = diagnoses.join(both, "member_id", "left_semi")
    return Comparison(segments, _variables(both, segments[-1].months, before, after), _codes(scored, before, after))


def _segments(both: DataFrame) -> list[SegmentChange]:
    scores = [F.col(f"{side}.{name}") for name in ("raw_score", "adjusted_score") for side in ("old", "new")]
    sums = (F.when(F.count(score) == F.count("*"), F.sum(score * F.col("weight"))) for score in scores)
    rows = both.withColumn("segment", F.col("new.segment")).rollup("segment").agg(F.sum("weight"), *sums).collect()
    changes = []
    for name, months, raw_before, raw_after, *paid in rows:
        before, after = (None if total is None else round3(total / months) for total in paid)
        changes.append(
            SegmentChange(name, months, round3(raw_before / months), round3(raw_after / months), before, after)
        )
    return sorted(changes, key=lambda row: (row.segment is None, -row.months, row.segment))


def _variables(both: DataFrame, months: int, before: SingleModel, after: SingleModel) -> list[VariableChange]:
    shares: dict[tuple[str, str], list[Decimal]] = {}
    for place, (side, year) in enumerate((("old", before), ("new", after))):
        factors = both.select("weight", F.col(f"{side}.divisor"), F.inline(f"{side}.factors"))
        for name, total in (
            factors.groupBy("variable").agg(F.sum(F.col("factor") * F.col("weight") / F.col("divisor"))).collect()
        ):
            group = name if name in year.model.disease_variables else OTHER_FACTORS
            label = year.model.hccs[name].label if name in year.model.hccs else ""
            shares.setdefault((group, label), [Decimal(0), Decimal(0)])[place] += total / months
    rows = [VariableChange(*key, round(old, 4), round(new, 4)) for key, (old, new) in shares.items()]
    return sorted(rows, key=lambda row: (-abs(row.after - row.before), row.variable))


def _codes(diagnoses: DataFrame, before: SingleModel, after: SingleModel) -> list[CodeChange]:
    rows = []
    for code, members in diagnoses.groupBy("diagnosis_code").agg(F.count_distinct("member_id")).collect():
        old, new = (
            " ".join(dict.fromkeys(m.hcc for m in year.model.mappings.get(code, ()))) for year in (before, after)
        )
        if bool(old) != bool(new):
            rows.append(CodeChange(code, old, new, members))
    return sorted(rows, key=lambda row: (-row.members, row.code))
