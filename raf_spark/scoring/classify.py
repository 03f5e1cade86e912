"""Crosswalk, age and sex edits, and hierarchies."""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from itertools import product
from operator import or_

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.models.model import RAPS, Model
from raf_spark.models.payment_year import PaymentYear
from raf_spark.models.profile import AGED, OLD_AGE
from raf_spark.models.status import ESRD_STAGES, PLAN_TYPES, Status
from raf_spark.runtime.expressions import except_items, field_of, set_of
from raf_spark.runtime.frames import lookup
from raf_spark.scoring.masks import Masks


def classify(diagnoses: DataFrame, periods: DataFrame, year: PaymentYear) -> DataFrame:
    """One row per member, model that scores the member, and category. `paid` is false if a hierarchy drops it."""
    # Every later step is within a member, so this is their only shuffle.
    counted = diagnoses.where(F.col("reason").isNull()).repartition("member_id").groupBy("member_id", "diagnosis_code")
    is_raps = F.col("claim_type") == RAPS if "claim_type" in diagnoses.columns else F.lit(False)
    codes = counted.agg(F.min("claim_end_date").alias("first_date"), F.bool_and(is_raps).alias("only_raps"))
    codes = codes.withColumn("claim_type", F.when(F.col("only_raps"), RAPS))
    categories = categorize(codes, people_by_model(periods, year), year.models, year.settings.mce_edits)
    return apply_hierarchies(categories, year.models).withColumn("provisional", _is_provisional(year.models))


def _is_provisional(models: Sequence[Model]) -> Column:
    """Whether every code behind the category is mapped only as the code that it replaces."""
    is_provisional = F.lit(False)
    for model in (model for model in models if model.predecessors):
        established = except_items("diagnosis_codes", F.array(*map(F.lit, model.predecessors)))
        is_provisional |= (F.col("model") == model.name) & (F.size(established) == 0)
    return is_provisional


def people_by_model(periods: DataFrame, year: PaymentYear) -> DataFrame:
    """One row per member and model that scores the member, with age and sex."""
    models_by_status = {
        (plan_type, stage, portion.model.name)
        for plan_type, stage in product(PLAN_TYPES, ESRD_STAGES)
        for portion in year.portions(Status(AGED, "F", OLD_AGE, "none", False, False, False, False, stage, plan_type))
        if portion.model
    }
    statuses_by_model: dict[str, list[str]] = defaultdict(list)
    for plan_type, stage, model in sorted(models_by_status):
        statuses_by_model[model].append(f"{plan_type} {stage}")
    status = F.concat_ws(" ", "plan_type", "esrd_stage")
    models = F.array(*(F.when(status.isin(statuses), model) for model, statuses in statuses_by_model.items()))
    scorable = periods.where(F.col("reason").isNull()).withColumn("model", F.explode(models.cast("array<string>")))
    people = scorable.where(F.col("model").isNotNull()).select("member_id", "model", "age", "sex")
    return people.repartition("member_id").distinct()


def categorize(codes: DataFrame, people: DataFrame, models: Sequence[Model], mce_edits: bool) -> DataFrame:
    return (
        map_codes(codes, people, models, mce_edits)
        .groupBy("member_id", "model", "hcc")
        .agg(
            F.sort_array(set_of("diagnosis_code")).alias("diagnosis_codes"),
            F.min("first_date").alias("first_date"),
        )
    )


def map_codes(codes: DataFrame, people: DataFrame, models: Sequence[Model], mce_edits: bool) -> DataFrame:
    """Each row of `codes`, once for each `model` and `hcc` that it gives. `people` has a row per member and model."""
    rows = [
        (model.name, code, mapping.hcc, ages.start, ages.stop, mapping.sex)
        for model in models
        for code, mappings in model.mappings.items()
        for mapping in mappings
        for ages in [mapping.valid_ages(mce_edits)]
    ]
    schema = "model string, diagnosis_code string, hcc string, from_age int, below_age int, only_sex string"
    by_model = people.hint("shuffle_hash").join(codes, "member_id", "inner")
    mapped = lookup(codes, rows, schema).join(by_model, ["model", "diagnosis_code"], "inner")
    is_of_age = (F.col("age") >= F.col("from_age")) & (F.col("age") < F.col("below_age"))
    if "claim_type" in codes.columns:
        mapped = mapped.where(feeds_model([model.name for model in models if model.takes_raps]))
    return mapped.where(is_of_age & (F.coalesce("only_sex", "sex") == F.col("sex")))


def feeds_model(raps_models: Sequence[str]) -> Column:
    """Whether a row's `claim_type` is one that its `model` takes."""
    return ~F.col("claim_type").eqNullSafe(RAPS) | (F.col("model").isin(*raps_models) if raps_models else False)


def apply_hierarchies(categories: DataFrame, models: Sequence[Model]) -> DataFrame:
    """Mark each member's categories that a more severe one supersedes, or that the model discards."""
    masks = Masks(models)
    rules = [
        (
            model.name,
            name,
            hcc.label,
            *masks.words(model, [name]),
            *masks.words(model, model.superiors[name]),
            [(superior, *masks.words(model, [superior])) for superior in model.superiors[name]],
        )
        for model in models
        for name, hcc in model.hccs.items()
    ]
    bit_fields = ", ".join(f"{name}: bigint" for name in masks.names("bit"))
    schema = (
        f"model string, hcc string, label string, {masks.schema('bit')}, {masks.schema('superior')}, "
        f"superiors array<struct<hcc: string, {bit_fields}>>"
    )
    member = Window.partitionBy("member_id", "model")
    present = {
        name: F.bit_or(bit).over(member) for name, bit in zip(masks.names("present"), masks.names("bit"), strict=True)
    }
    ranked = lookup(categories, rules, schema).join(categories, ["model", "hcc"], "inner").withColumns(present)
    ranked = ranked.withColumns(_without_discarded(masks, models))

    def is_kept(superior: Column) -> Column:
        pairs = zip(masks.names("bit"), masks.names("kept"), strict=True)
        return reduce(or_, (superior[bit].bitwiseAND(F.col(kept)) != 0 for bit, kept in pairs))

    is_superseded = masks.overlap("bit", "kept") & masks.overlap("superior", "kept")
    return ranked.select(
        "member_id",
        "model",
        "hcc",
        "label",
        (masks.overlap("bit", "kept") & ~is_superseded).alias("paid"),
        F.when(is_superseded, field_of(F.filter("superiors", is_kept), "hcc")).alias("superseded_by"),
        *(name for name in categories.columns if name not in ("member_id", "model", "hcc")),
    )


def _without_discarded(masks: Masks, models: Sequence[Model]) -> dict[str, Column]:
    """Return the mask `kept`: the mask `present`, less each HCC that counts only beside another which is not there."""
    kept = {name: F.col(present) for name, present in zip(masks.names("kept"), masks.names("present"), strict=True)}
    for model in models:
        for hcc in (hcc for hcc in model.hccs.values() if hcc.requires is not None):
            is_alone = (F.col("model") == model.name) & ~F.expr(masks.has_any_sql("present", model, hcc.requires or ()))
            for name, bit in zip(masks.names("kept"), masks.words(model, [hcc.name]), strict=True):
                if bit:
                    all_but_it = F.when(is_alone, F.lit(~bit).cast("long")).otherwise(F.lit(-1).cast("long"))
                    kept[name] = kept[name].bitwiseAND(all_but_it)
    return kept
