"""Map diagnoses to HCCs: the crosswalk, the age and sex edits, and the hierarchies."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import product
from operator import or_

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.models.model import AGED, OLD_AGE, RAPS, Model
from raf_spark.models.payment_year import PaymentYear
from raf_spark.models.status import ESRD_STAGES, PLAN_TYPES, Status
from raf_spark.runtime.expressions import except_items, field_of, set_of
from raf_spark.runtime.frames import lookup
from raf_spark.settings import Options
from raf_spark.tables.counts import Provisional, ProvisionalHcc

# A member's HCCs in one model, as the bits of a few integers. A hierarchy or an interaction is a test of bits.

# Without the sign bit.
BITS_PER_WORD = 63


class Masks:
    """The layout for some models. An HCC's bit is its position in its model, and a mask is a column for each word."""

    def __init__(self, models: Sequence[Model]) -> None:
        self._bits = {model: {name: bit for bit, name in enumerate(model.hccs)} for model in models}
        self.word_count = max((len(model.hccs) // BITS_PER_WORD + 1 for model in models), default=1)

    def words(self, model: Model, hccs: Iterable[str]) -> list[int]:
        """Return the mask of some of a model's HCCs."""
        words = [0] * self.word_count
        for name in hccs:
            word, bit = divmod(self._bits[model][name], BITS_PER_WORD)
            words[word] |= 1 << bit
        return words

    def names(self, mask: str) -> list[str]:
        """Return the names of a mask's columns."""
        return [f"{mask}_{word}" for word in range(self.word_count)]

    def schema(self, mask: str) -> str:
        return ", ".join(f"{name} bigint" for name in self.names(mask))

    def overlap(self, first: str, second: str) -> Column:
        """Return whether two masks have an HCC in common."""
        pairs = zip(self.names(first), self.names(second), strict=True)
        return reduce(or_, (F.col(one).bitwiseAND(F.col(other)) != 0 for one, other in pairs))

    def has_any_sql(self, mask: str, model: Model, hccs: Iterable[str]) -> str:
        """Return SQL for whether a mask has one of the HCCs. One parse is far quicker than a call for each term."""
        words = zip(self.names(mask), self.words(model, hccs), strict=True)
        tests = [f"({name} & {word}L) != 0" for name, word in words if word]
        return f"({' or '.join(tests) or 'false'})"


def classify(diagnoses: DataFrame, periods: DataFrame, year: PaymentYear) -> DataFrame:
    """Map accepted diagnoses to HCCs, and apply the age and sex edits and the hierarchies.

    Args:
        diagnoses: The result of `filter_diagnoses`.
        periods: The result of `member_periods`.
        year: The payment year and its settings.

    Returns:
        A row per member, model and HCC. `paid` is false if a hierarchy drops the HCC.

    Example:
        >>> hccs = raf_spark.classify(diagnoses, periods, year)
    """
    # Every later step is within a member, so this is their only shuffle.
    counted = diagnoses.where(F.col("reason").isNull()).repartition("member_id").groupBy("member_id", "diagnosis_code")
    is_raps = F.col("claim_type") == RAPS if "claim_type" in diagnoses.columns else F.lit(False)
    codes = counted.agg(F.min("claim_end_date").alias("first_date"), F.bool_and(is_raps).alias("only_raps"))
    codes = codes.withColumn("claim_type", F.when(F.col("only_raps"), RAPS))
    categories = categorize(codes, people_by_model(periods, year), year.models, year.settings.mce_edits)
    return apply_hierarchies(categories, year.models).withColumn("provisional", _is_provisional(year.models))


def _is_provisional(models: Sequence[Model]) -> Column:
    """Test whether every code behind a category is mapped only as the code that it replaces."""
    is_provisional = F.lit(False)
    for model in (model for model in models if model.predecessors):
        established = except_items("diagnosis_codes", F.array(*map(F.lit, model.predecessors)))
        is_provisional |= (F.col("model") == model.name) & (F.size(established) == 0)
    return is_provisional


def people_by_model(periods: DataFrame, year: PaymentYear) -> DataFrame:
    """Return one row per member and model that scores the member, with age and sex."""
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
    """Return each row of `codes`, once for each `model` and `hcc` that it gives.

    `people` has a row per member and model.
    """
    rows = [
        (model.name, code, mapping.hcc, ages.start, ages.stop, *(mapping.fits_sex(sex, mce_edits) for sex in "FM"))
        for model in models
        for code, mappings in model.mappings.items()
        for mapping in mappings
        for ages in [mapping.valid_ages(mce_edits)]
    ]
    edits = "from_age int, below_age int, fits_women boolean, fits_men boolean"
    schema = f"model string, diagnosis_code string, hcc string, {edits}"
    by_model = people.hint("shuffle_hash").join(codes, "member_id", "inner")
    mapped = lookup(codes, rows, schema).join(by_model, ["model", "diagnosis_code"], "inner")
    is_of_age = (F.col("age") >= F.col("from_age")) & (F.col("age") < F.col("below_age"))
    if "claim_type" in codes.columns:
        mapped = mapped.where(feeds_model([model.name for model in models if model.takes_raps]))
    fits_sex = ((F.col("sex") == "F") & F.col("fits_women")) | ((F.col("sex") == "M") & F.col("fits_men"))
    return mapped.where(is_of_age & fits_sex)


def feeds_model(raps_models: Sequence[str]) -> Column:
    """Test whether a row's `claim_type` is one that its `model` takes."""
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


# HCCs that hang on codes which are newer than CMS's tables.


def count_provisional(diagnoses: DataFrame, periods: DataFrame, year: PaymentYear) -> Provisional:
    """Count the HCCs that depend on codes newer than CMS's tables, whether or not the run scores them."""
    options: Options = dict(year.settings) | {"successor_codes": True}
    with_successors = PaymentYear(**options)
    affected = diagnoses.where(F.col("diagnosis_code").isin(*year.successor_codes)).select("member_id")
    hccs = classify(
        diagnoses.join(affected, "member_id", "left_semi"),
        periods.join(affected, "member_id", "left_semi"),
        with_successors,
    )
    at_stake = hccs.where(F.col("paid") & F.col("provisional"))
    rows = at_stake.rollup("model", "hcc").agg(F.count_distinct("member_id").alias("members")).collect()
    by_hcc = [ProvisionalHcc(model=model, hcc=hcc, members=members) for model, hcc, members in rows if hcc]
    everyone = sum(members for model, _, members in rows if model is None)
    return Provisional(members=everyone, hccs=sorted(by_hcc, key=lambda row: (row["model"], row["hcc"])))


def describe_provisional(provisional: Provisional, is_scored: bool) -> str:
    hccs = ", ".join(f"{row['model']} {row['hcc']} ({row['members']:,})" for row in provisional["hccs"])
    outcome = (
        "They are scored as the codes that they replace, and marked provisional."
        if is_scored
        else "As in CMS's program, they earn nothing. --successor-codes scores them as the codes that they replace."
    )
    return f"{provisional['members']:,} members have HCCs that hang on codes newer than CMS's tables: {hccs}. {outcome}"
