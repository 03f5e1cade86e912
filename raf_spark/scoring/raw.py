"""Raw scores. What depends on status is looked up once per status on the driver; what depends on HCCs is done here.

A model's disease variables go by their position in `Model.disease_variables`, and are summed as whole thousandths.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.models.model import UNBOUNDED, HasTraits, Model, Segment
from raf_spark.runtime.expressions import field_of, rounded_quotient, set_of, struct_of, without_nulls
from raf_spark.runtime.frames import lookup, sql_list
from raf_spark.scoring.classify import Masks
from raf_spark.tables.results import FACTORS
from raf_spark.tables.table import RATE, SCORE

VARIABLES = "array<struct<position: int, variable: string>>"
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
    """Computes each segment's factors for each kind of person, and then adds them up for each member."""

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
        """Add `hccs`, `factors` and `raw_score` to rows that have `member_id`, `model` and SEGMENT_SCHEMA."""
        models = list(dict.fromkeys(model for model, _ in self._weights))
        masks = Masks(models)
        paid = _paid_hccs(member_hccs, models, masks).hint("shuffle_hash")
        columns = rows.columns
        rows = rows.join(paid, ["member_id", "model"], "left").fillna(0, ["hcc_count", *masks.names("paid")])
        rows = lookup(rows, self._weight_rows(), "weights_id int, weights array<int>").join(rows, "weights_id", "right")

        def with_weight(variable: Column) -> Column:
            return struct_of(variable=variable["variable"], weight=F.get("weights", variable["position"]))

        hccs = F.coalesce(F.col("paid_hccs").cast(VARIABLES), F.array().cast(VARIABLES))
        variables = F.concat(hccs, _derived_variables(models, masks))
        terms = F.filter(F.transform(variables, with_weight), lambda term: term["weight"].isNotNull())
        # One projection, because each copies the weights that came with the join.
        weighted = rows.select(*columns, field_of(hccs, "variable").alias("hccs"), terms.alias("terms"))

        def as_factor(term: Column) -> Column:
            return struct_of(variable=term["variable"], factor=_points(term["weight"]))

        total = F.aggregate("terms", F.col("fixed_sum"), lambda so_far, term: so_far + term["weight"])
        factors = F.concat(F.col("fixed").cast(FACTORS), F.transform("terms", as_factor).cast(FACTORS))
        summed = weighted.select(*columns, "hccs", factors.alias("factors"), total.alias("total"))
        return summed.withColumn("raw_score", divide(_points(F.col("total")), F.col("divisor")))

    def _weight_rows(self) -> Iterator[tuple[int, list[int | None]]]:
        for (_, weights), weights_id in self._weights.items():
            yield weights_id, [None if weight is None else int(weight * 1000) for weight in weights]


def divide(score: Column, divisor: Column) -> Column:
    return F.when(divisor == 1, score).otherwise(rounded_quotient(score, divisor, 3).cast(SCORE))


def age_band(age: Column, models: Sequence[Model]) -> Column:
    """Return the lowest age that all the models treat as they do this one. It keeps the number of statuses small."""
    conditions = (condition for model in models for condition in model.variables.values())
    ranges = [ages for condition in conditions for trait, ages in condition.traits if trait.endswith("age")]
    runs = (run for ages in ranges for run in ([ages] if isinstance(ages, range) else [(age,) for age in ages]))
    cuts = {0, 64, 65} | {end for run in runs for end in (run[0], run[-1] + 1) if end <= UNBOUNDED}
    return F.greatest(*(F.when(age >= cut, cut) for cut in sorted(cuts)))


def _points(thousandths: Column) -> Column:
    return (thousandths.cast("decimal(9,0)") * F.expr("0.001BD")).cast(SCORE)


def _paid_hccs(member_hccs: DataFrame, models: Sequence[Model], masks: Masks) -> DataFrame:
    """Return each member's and model's paid HCCs: as the VARIABLES `paid_hccs`, as the mask `paid`, and counted."""
    positions = [
        (model.name, name, position, model.counts_as.get(name, name), *masks.words(model, [name]))
        for model in models
        for position, name in enumerate(model.hccs)
    ]
    schema = f"model string, hcc string, position int, counts_as string, {masks.schema('paid')}"
    paid = member_hccs.where("paid").join(lookup(member_hccs, positions, schema), ["model", "hcc"], "inner")
    return paid.groupBy("member_id", "model").agg(
        F.sort_array(F.collect_list(F.struct("position", F.col("hcc").alias("variable")))).alias("paid_hccs"),
        F.size(set_of("counts_as")).alias("hcc_count"),
        *(F.bit_or(name).alias(name) for name in masks.names("paid")),
    )


def _derived_variables(models: Sequence[Model], masks: Masks) -> Column:
    """Return, as VARIABLES, the interactions that the mask `paid` meets, and then the counts that `hcc_count` does."""
    derived = F.array().cast(VARIABLES)
    for model in models:
        positions = list(enumerate(model.disease_variables))[len(model.hccs) :]
        positions.sort(key=lambda each: not (model.variables[each[1]].groups or model.variables[each[1]].absent))
        items = [
            f"case when {_is_met_sql(model, name, masks)} "
            f"then named_struct('position', {position}, 'variable', {sql_list([name])}) end"
            for position, name in positions
        ]
        if items:
            met = without_nulls(F.expr(f"array({', '.join(items)})")).cast(VARIABLES)
            derived = F.when(F.col("model") == model.name, met).otherwise(derived)
    return derived


def _is_met_sql(model: Model, variable: str, masks: Masks) -> str:
    when = model.variables[variable]
    tests = [masks.has_any_sql("paid", model, group) for group in when.groups]
    if when.absent:
        tests.append(f"not {masks.has_any_sql('paid', model, when.absent)}")
    if when.count:
        tests.append(f"hcc_count between {when.count[0]} and {when.count[-1]}")
    return " and ".join(tests) or "true"
