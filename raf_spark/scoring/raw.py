"""Raw scores. What depends on status is looked up once per status on the driver; what depends on HCCs is done here.

A model's disease variables go by their position in `Model.disease_variables`, and are summed as whole thousandths.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.models.conditions import parse_range
from raf_spark.models.model import Model, Segment
from raf_spark.models.profile import HasTraits
from raf_spark.runtime.expressions import field_of, rounded_quotient, set_of
from raf_spark.runtime.frames import lookup
from raf_spark.tables.results import FACTORS
from raf_spark.tables.table import RATE, SCORE

RULE = "struct<position: int, groups: array<array<int>>, absent: array<int>, least: int, most: int>"
SEGMENT_SCHEMA = f"segment string, fixed {FACTORS}, fixed_sum int, weights_id int, divisor {RATE}"


class SegmentFactors(NamedTuple):
    """One segment's factors for one kind of person, as a row of SEGMENT_SCHEMA.

    `fixed` are those that need no diagnosis. `weights_id` names the list of those that do.
    """

    segment: str
    fixed: list[tuple[str, Decimal]]
    fixed_sum: int
    weights_id: int
    divisor: Decimal


class FactorTable:
    """Works out each segment's factors for each kind of person, and then adds them up for each member."""

    def __init__(self) -> None:
        self._weights: dict[tuple[Model, tuple[Decimal | None, ...]], int] = {}
        self._rows: dict[tuple[Segment, HasTraits], SegmentFactors] = {}

    def row(self, model: Model, segment: Segment, profile: HasTraits) -> SegmentFactors:
        if (segment, profile) not in self._rows:
            factors = model.open_factors(segment, profile)
            weights = tuple(factors.pop(name, None) for name in model.disease_variables)
            self._rows[segment, profile] = SegmentFactors(
                segment=segment.name,
                fixed=list(factors.items()),
                fixed_sum=int(sum(factors.values()) * 1000),
                weights_id=self._weights.setdefault((model, weights), len(self._weights)),
                divisor=segment.divisor,
            )
        return self._rows[segment, profile]

    def add_raw_scores(self, rows: DataFrame, member_hccs: DataFrame) -> DataFrame:
        """To rows with `member_id`, `model` and SEGMENT_SCHEMA, add `hccs`, `factors` and `raw_score`."""
        models = list(dict.fromkeys(model for model, _ in self._weights))
        rows = rows.join(_disease_variables(member_hccs, models).hint("shuffle_hash"), ["member_id", "model"], "left")
        columns = rows.columns
        weights_schema = f"weights_id int, terms {FACTORS}, weights array<int>, without_hccs array<int>"
        rows = rows.join(lookup(rows, self._weight_rows(), weights_schema), "weights_id", "left")

        no_positions = F.array().cast("array<int>")
        positions = F.coalesce("positions", no_positions)
        variables = F.coalesce("variables", "without_hccs")
        terms = F.col("terms")
        weights = F.col("weights")
        disease_terms = F.transform(variables, lambda position: F.get(terms, position))
        disease_factors = F.filter(disease_terms, lambda term: term["factor"].isNotNull())
        # One projection, because each copies the tables that came with the join.
        summed = rows.select(
            *columns,
            F.transform(positions, lambda position: F.get(terms, position)["variable"]).alias("hccs"),
            F.concat("fixed", disease_factors).alias("factors"),
            F.aggregate(variables, F.col("fixed_sum"), lambda total, position: total + F.get(weights, position)).alias(
                "total"
            ),
        )
        return summed.withColumn("raw_score", divide(_points(F.col("total")), F.col("divisor")))

    def _weight_rows(self) -> Iterator[tuple[object, ...]]:
        for (model, weights), weights_id in self._weights.items():
            terms = list(zip(model.disease_variables, weights, strict=True))
            thousandths = [int((weight or 0) * 1000) for weight in weights]
            conditions = (model.variables[name] for name in model.disease_variables)
            without_hccs = [position for position, when in enumerate(conditions) if when.is_met_by((), 0)]
            yield weights_id, terms, thousandths, without_hccs


def divide(score: Column, divisor: Column) -> Column:
    return F.when(divisor == 1, score).otherwise(rounded_quotient(score, divisor, 3).cast(SCORE))


def age_band(age: Column, models: Sequence[Model]) -> Column:
    """The lowest age that all the models treat as they do this one. It keeps the number of statuses small."""
    conditions = (condition for model in models for condition in model.variables.values())
    ranges = [ages for condition in conditions for trait, ages in condition.traits if trait.endswith("age")]
    no_end = parse_range("").stop
    cuts = {0, 64, 65} | {ages.start for ages in ranges} | {ages.stop for ages in ranges if ages.stop < no_end}
    return F.greatest(*(F.when(age >= cut, cut) for cut in sorted(cuts)))


def _points(thousandths: Column) -> Column:
    return (thousandths.cast("decimal(9,0)") * F.expr("0.001BD")).cast(SCORE)


def _disease_variables(member_hccs: DataFrame, models: Sequence[Model]) -> DataFrame:
    """For each member and model: the `positions` of the HCCs, and `variables`, with interactions and counts."""
    places = [
        (model.name, name, position, model.counts_as.get(name, name))
        for model in models
        for position, name in enumerate(model.hccs)
    ]
    places_schema = "model string, hcc string, position int, counts_as string"
    paid = member_hccs.where("paid").join(lookup(member_hccs, places, places_schema), ["model", "hcc"], "inner")
    lists = paid.groupBy("member_id", "model").agg(
        F.sort_array(F.collect_list("position")).alias("positions"),
        F.size(set_of("counts_as")).alias("count"),
    )
    schema = f"model string, rules array<{RULE}>, counts array<array<int>>"
    lists = lists.join(lookup(lists, map(_rules, models), schema), "model", "inner")
    positions = F.col("positions")
    count = F.col("count")

    def is_met(rule: Column) -> Column:
        in_groups = F.forall(rule["groups"], lambda group: F.arrays_overlap(group, positions))
        return in_groups & ~F.arrays_overlap(rule["absent"], positions) & count.between(rule["least"], rule["most"])

    variables = F.concat(positions, field_of(F.filter("rules", is_met), "position"), F.get("counts", count))
    return lists.select("member_id", "model", "positions", variables.alias("variables"))


def _rules(model: Model) -> tuple[object, ...]:
    """The variables that test HCCs, each as a RULE; and for each number of HCCs, those that test only that."""
    position = {name: number for number, name in enumerate(model.disease_variables)}
    rules = []
    counts: list[list[int]] = [[] for _ in range(len(model.hccs) + 1)]
    for name in model.disease_variables[len(model.hccs) :]:
        when = model.variables[name]
        allowed = when.count or parse_range("")
        if when.groups or when.absent:
            groups = [[position[hcc] for hcc in group] for group in when.groups]
            rules.append((position[name], groups, [position[hcc] for hcc in when.absent], allowed[0], allowed[-1]))
        else:
            for variables in counts[allowed.start : allowed.stop]:
                variables.append(position[name])
    return model.name, rules, counts
