"""Map ACA diagnoses and drugs to HCCs and drug classes, and score each enrollment span."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.aca.spans import PERSON
from raf_spark.models.hhs.model import HCC_PREFIX, NO_COST_SHARING, RXC_PREFIX, HhsModel
from raf_spark.models.model import Enrollee
from raf_spark.runtime.expressions import age_on, field_of
from raf_spark.runtime.frames import lookup
from raf_spark.scoring.classify import apply_hierarchies
from raf_spark.scoring.raw import SEGMENT_SCHEMA, FactorTable, age_band
from raf_spark.scoring.what_if import tagged, untagged
from raf_spark.tables.table import SCORE

# From codes to HCCs, drug classes and cost factors: enrollment, edits and hierarchies.

RULE = (
    "struct<category: string, mce_from: int, mce_below: int, from_age: int, below_age: int, only_sex: string, "
    "first_month: int, last_month: int>"
)


def with_issuers(codes: DataFrame, spans: DataFrame) -> DataFrame:
    """Return each code once for each issuer in whose span its claim starts, with the member's age and sex."""
    covering = spans.where(F.col("issuer_id").isNotNull() & (F.col("days_enrolled") > 0)).select(
        F.col("member_id").alias("covered_id"),
        *("issuer_id", "counts_from", "last_day", "model", "birth_date", "age_last", "sex"),
    )
    is_covered = (F.col("member_id") == F.col("covered_id")) & F.col("start_date").between(
        F.col("counts_from"), F.col("last_day")
    )
    unscored = F.when(F.col("issuer_id").isNull(), "not_enrolled").when(F.col("model").isNull(), "member_not_scored")
    return codes.join(covering.hint("shuffle_hash"), is_covered, "left").withColumn(
        "reason", F.coalesce("reason", unscored)
    )


def with_categories(codes: DataFrame, hhs: HhsModel, mce_edits: bool) -> DataFrame:
    """Map codes to categories, using the member's age and sex. A code that passes no edit gets a `reason`."""
    rules = lookup(codes, _rules(hhs), f"system string, code string, rules array<{RULE}>")
    # A mother's claim can precede the birth.
    age_at_service = F.greatest(age_on(F.col("birth_date"), F.col("service_date")), F.lit(0))
    codes = codes.join(rules, ["system", "code"], "inner").withColumns(
        {"age_at_service": age_at_service, "month": F.month("service_date")}
    )

    def is_current(rule: Column) -> Column:
        return F.col("month").between(rule["first_month"], rule["last_month"])

    def passes(rule: Column) -> Column:
        passes_mce = (F.col("age_at_service") >= rule["mce_from"]) & (F.col("age_at_service") < rule["mce_below"])
        is_of_age = (F.col("age_last") >= rule["from_age"]) & (F.col("age_last") < rule["below_age"])
        is_of_sex = F.coalesce(rule["only_sex"], F.col("sex")) == F.col("sex")
        return is_current(rule) & (passes_mce | F.lit(not mce_edits)) & is_of_age & is_of_sex

    codes = codes.withColumn(
        "passed", F.when(F.col("reason").isNull(), field_of(F.filter("rules", passes), "category"))
    )
    fails = F.size("passed") == 0
    refusal = F.when(F.exists("rules", is_current), "edit").otherwise("invalid_on_date")
    return codes.withColumns(
        {
            "categories": F.when(~fails, F.array_distinct("passed")),
            "reason": F.coalesce("reason", F.when(fails, refusal)),
        }
    )


def _rules(hhs: HhsModel) -> list[tuple[object, ...]]:
    return [
        (
            system,
            code,
            [
                (
                    one.hcc,
                    one.mce_ages.start,
                    one.mce_ages.stop,
                    one.ages.start,
                    one.ages.stop,
                    one.sex,
                    one.months[0],
                    one.months[-1],
                )
                for one in mappings
            ],
        )
        for (system, code), mappings in hhs.codes.items()
    ]


def member_categories(codes: DataFrame, hhs: HhsModel) -> DataFrame:
    """Return one row per member, issuer and category. `paid` is false if a hierarchy drops it."""
    found = codes.where(F.col("reason").isNull()).select(*PERSON, "model", F.explode("categories").alias("hcc"))
    people = as_people(found).drop("issuer_id").repartition("member_id").distinct()
    ranked = untagged(apply_hierarchies(people, list(hhs.by_age.values())))
    return ranked.withColumnsRenamed({"tag": "issuer_id", "hcc": "category"})


def as_people(rows: DataFrame) -> DataFrame:
    """Give each member and issuer one `member_id`, since the scoring functions key on it and each issuer is scored
    apart.
    """
    return tagged(rows, F.coalesce("issuer_id", F.lit("")))


# Score each span by its own metal level and cost-sharing variant.

STATUS = ["model", "band", "sex", "enrollment_duration", "metal"]
STATUS_SCHEMA = "model string, band int, sex string, enrollment_duration int, metal string"


def with_cost_sharing(spans: DataFrame, hhs: HhsModel) -> DataFrame:
    """Add `csr_indicator`. A variant that CMS does not list for the metal and state earns nothing: `is_unlisted`."""
    rows = [(row.variant, row.metal, row.state, row.indicator) for row in hhs.cost_sharing]
    listed = lookup(spans, rows, "variant string, its_metal string, its_state string, indicator int")
    state = F.substring("base_plan_id", 6, 2)
    fits = (
        (F.col("csr_variant") == F.col("variant"))
        & (F.coalesce("its_metal", "metal") == F.col("metal"))
        & (F.coalesce("its_state", state) == state)
    )
    is_known = F.col("base_plan_id").isNotNull() & F.col("metal").isNotNull()
    return spans.join(listed, fits, "left").select(
        *spans.columns,
        F.when(is_known, F.coalesce("indicator", F.lit(NO_COST_SHARING))).alias("csr_indicator"),
        (is_known & F.col("csr_variant").isNotNull() & F.col("indicator").isNull()).alias("is_unlisted"),
    )


def score_spans(spans: DataFrame, categories: DataFrame, hhs: HhsModel) -> DataFrame:
    """Add the `hccs`, `rxcs`, `factors` and both scores. A span without a `model` or a `metal` has nulls."""
    banded = spans.withColumn("band", age_band(F.col("age_last"), list(hhs.by_age.values())))
    factors = FactorTable()
    status_rows = []
    for status in banded.select(STATUS).distinct().dropna().collect():
        group, age, sex, months, metal = status
        model = hhs.by_age[group]
        status_rows.append((*status, *factors.row(model, model.segments[metal], Enrollee(age, sex, months))))
    rows = banded.join(lookup(spans, status_rows, f"{STATUS_SCHEMA}, {SEGMENT_SCHEMA}"), STATUS, "left")
    paid = as_people(categories).withColumnRenamed("category", "hcc")
    scores = untagged(factors.add_raw_scores(as_people(rows), paid))

    csr_factors = lookup(spans, hhs.csr_factors.items(), "csr_indicator int, csr_factor decimal(4,3)")
    score = F.col("raw_score")
    names = F.when(score.isNotNull(), F.col("hccs"))
    return scores.join(csr_factors, "csr_indicator", "left").withColumns(
        {
            "hccs": F.filter(names, lambda name: name.startswith(HCC_PREFIX)),
            "rxcs": F.filter(names, lambda name: name.startswith(RXC_PREFIX)),
            "score": score,
            "csr_adjusted_score": F.round(score * F.col("csr_factor"), 3).cast(SCORE),
        }
    )
