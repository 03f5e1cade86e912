"""All that is known of each HCC that a member has shown, this year or before."""

from collections.abc import Iterator

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.models.variants import OnePart, PartC
from raf_spark.runtime.expressions import field_of, holds, list_over, set_of, struct_of
from raf_spark.runtime.frames import lookup, union, with_absent
from raf_spark.scoring.classify import map_codes, people_by_model

# Such records claim no diagnosis for this period.
NO_EVIDENCE = ("outside_period", "void", "delete_review")
# A diagnosis's `state` is one of these, or the reason why it did not count.
COUNTED = "counted"
EARLIER = "earlier"
# Not a claim's at all: a rule suggests it.
SUSPECTED = "suspected"
CLAIM_FACTS = (
    "member_id",
    "diagnosis_code",
    "claim_id",
    "claim_end_date",
    "claim_type",
    "chart_review",
    "rendering_npi",
)
HIERARCHY = (
    "model string, hcc string, label string, superiors array<string>, inferiors array<string>, "
    "requires array<string>, is_chronic boolean"
)


def hcc_history(diagnoses: DataFrame, earlier: list[DataFrame], periods: DataFrame, year: OnePart) -> DataFrame:
    """One row per member, model and HCC: its claims, and its place in the hierarchy.

    A row of `diagnoses` can name a `rule`: one that suggests it, with SUSPECTED as its reason, or one that doubts it.
    """
    this_year = diagnoses.where(~holds(F.col("reason").isin(*NO_EVIDENCE)))
    years = [
        this_year.withColumn("state", F.coalesce("reason", F.lit(COUNTED))),
        *(_expected_again(rows, year).withColumn("state", F.lit(EARLIER)) for rows in earlier),
    ]
    codes = union(with_absent(rows, {"rule": "string"}).select(*CLAIM_FACTS, "state", "rule") for rows in years)
    mapped = map_codes(codes, people_by_model(periods, year), year.models, year.settings.mce_edits)
    return _with_hierarchy(_claims_by_hcc(mapped), year)


def with_findings(diagnoses: DataFrame, suspects: DataFrame, absent_drugs: DataFrame) -> DataFrame:
    """What the rules found, as `hcc_history` takes it."""
    named = ["member_id", "diagnosis_code", "rule"]
    doubted = diagnoses.join(absent_drugs.select(named), named[:2], "left")
    return union([doubted, suspects.select(*named, F.lit(SUSPECTED).alias("reason"))], padded=True)


def _expected_again(earlier: DataFrame, year: OnePart) -> DataFrame:
    """No list of chronic RxHCCs is known, so Part D goes by the codes that give a chronic HCC in Part C."""
    if year.part == "C":
        return earlier
    models = PartC(**year.settings.stated).models
    chronic = {
        (code,)
        for model in models
        for code, mappings in model.mappings.items()
        if any((model.name, mapping.hcc) in year.reference.chronic for mapping in mappings)
    }
    return earlier.join(lookup(earlier, sorted(chronic), "diagnosis_code string"), "diagnosis_code", "left_semi")


def _claims_by_hcc(mapped: DataFrame) -> DataFrame:
    is_counted = F.col("state") == COUNTED
    is_earlier = F.col("state") == EARLIER
    is_suspected = F.col("state") == SUSPECTED
    is_refused = ~is_counted & ~is_earlier & ~is_suspected
    # An 837's account number can be that of several visits.
    visit = F.struct("claim_id", "claim_end_date")
    return mapped.groupBy("member_id", "model", "hcc").agg(
        set_of(F.when(is_counted, F.col("claim_id"))).alias("claims"),
        F.size(set_of(F.when(is_counted, visit))).alias("visits"),
        F.min(F.when(is_counted, F.col("claim_end_date"))).alias("first_date"),
        F.min(F.when(is_counted, F.col("chart_review").eqNullSafe("add"))).alias("only_reviews"),
        set_of(F.when(is_refused, F.struct("claim_id", "state"))).alias("refusals"),
        set_of(F.when(is_earlier, F.struct("claim_end_date", "rendering_npi", "claim_id"))).alias("earlier"),
        set_of(F.when(is_suspected, F.col("rule"))).alias("suspicions"),
        set_of(F.when(is_counted, F.col("rule"))).alias("doubts"),
        F.min(F.when(is_counted, F.col("rule").isNotNull())).alias("is_all_doubted"),
    )


def _with_hierarchy(hccs: DataFrame, year: OnePart) -> DataFrame:
    """Set each HCC beside the member's others: those that count now, and those of earlier years."""
    member = Window.partitionBy("member_id")
    is_counted = F.col("first_date").isNotNull()
    was_seen = F.size("earlier") > 0
    rows = hccs.select(
        "*",
        list_over(F.when(is_counted, F.struct("model", "hcc", "first_date")), member).alias("all_counted"),
        list_over(F.when(was_seen, F.struct("model", "hcc")), member).alias("all_earlier"),
    )
    rows = rows.join(lookup(hccs, _hierarchy(year), HIERARCHY), ["model", "hcc"], "inner")
    rows = rows.withColumns({"now": _in_same_model("all_counted"), "past": _in_same_model("all_earlier")})

    closers = F.filter(
        "now", lambda other: (other["hcc"] == F.col("hcc")) | F.array_contains("superiors", other["hcc"])
    )
    categories = F.transform("all_counted", lambda other: struct_of(model=other["model"], hcc=other["hcc"]))
    return rows.select(
        *hccs.columns,
        "label",
        categories.alias("counted_categories"),
        _survives(field_of("now", "hcc")).alias("would_pay"),
        (F.col("is_chronic") & was_seen & _survives(field_of("past", "hcc"))).alias("is_expected"),
        F.arrays_overlap("inferiors", field_of("now", "hcc")).alias("has_milder"),
        F.array_min(field_of(closers, "first_date")).alias("closed_on"),
    )


def _hierarchy(year: OnePart) -> Iterator[tuple[object, ...]]:
    for model in year.models:
        for name, hcc in model.hccs.items():
            is_chronic = year.part == "D" or (model.name, name) in year.reference.chronic
            yield model.name, name, hcc.label, model.superiors[name], hcc.supersedes, hcc.requires, is_chronic


def _in_same_model(categories: str) -> Column:
    return F.filter(categories, lambda other: other["model"] == F.col("model"))


def _survives(others: Column) -> Column:
    """Whether the HCC would be paid beside these."""
    has_required = F.col("requires").isNull() | F.arrays_overlap("requires", others)
    return ~F.arrays_overlap("superiors", others) & has_required
