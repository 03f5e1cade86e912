"""Each member's HCC history, and which of last year's chronic HCCs have been recaptured."""

from collections.abc import Iterator, Sequence

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.models.model import Model, newest_first
from raf_spark.models.payment_year import OnePart, PartC
from raf_spark.runtime.expressions import (
    field_of,
    greatest_item,
    list_over,
    null_as_false,
    packed,
    set_of,
    struct_of,
    unpushed,
)
from raf_spark.runtime.frames import add_missing_columns, collect_as, lookup, union
from raf_spark.scoring.classify import map_codes, people_by_model
from raf_spark.tables.summaries import RecaptureRate

# All that is known of each HCC that a member has shown, this year or before.

# A diagnosis's `state` is one of these, or the reason why it did not count.
COUNTED = "counted"
EARLIER = "earlier"
# Not a claim's at all: a rule suggests it.
SUSPECTED = "suspected"
# A chart review found that the chart does not support it.
DELETED = "deleted"
# Its record was cancelled or corrected. The record that corrects it may have the diagnosis too.
CANCELLED = ("void", "voided", "replaced", "superseded", "not_final")
LATE = "after_deadline"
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
    "model string, hcc string, rank int, label string, superiors array<string>, "
    "unconditional_superiors array<string>, inferiors array<string>, requires array<string>, is_chronic boolean"
)


def hcc_history(diagnoses: DataFrame, earlier: list[DataFrame], periods: DataFrame, year: OnePart) -> DataFrame:
    """Return one row per member, model and HCC, with its claims and its place in the hierarchy.

    A row of `diagnoses` can name a `rule`: one that suggests it, with SUSPECTED as its reason, or one that doubts it.
    """
    this_year = diagnoses.withColumn("state", unpushed(_state(year))).where(F.col("state") != "outside_period")
    years = [this_year, *(_expected_again(rows, year).withColumn("state", F.lit(EARLIER)) for rows in earlier)]
    codes = union(add_missing_columns(rows, {"rule": "string"}).select(*CLAIM_FACTS, "state", "rule") for rows in years)
    # This year's diagnoses hold no retired code: the filter keeps only those that the year's tables map.
    mapped = map_codes(codes, people_by_model(periods, year), _with_retired_codes(year), year.settings.mce_edits)
    return _with_hierarchy(_claims_by_hcc(mapped), year)


def with_final_view(run_diagnoses: DataFrame, final_diagnoses: DataFrame) -> DataFrame:
    """Return what counts in an initial or midyear run, and every other diagnosis as the final run will see it.

    Such a run does not see later records, so its own reasons miss a later void, and a later visit.
    """
    columns = [*CLAIM_FACTS, "reason"]
    uncounted = final_diagnoses.withColumn("reason", F.coalesce("reason", F.lit(LATE)))
    return union([run_diagnoses.where(F.col("reason").isNull()).select(columns), uncounted.select(columns)])


def with_findings(diagnoses: DataFrame, suspects: Sequence[DataFrame], doubts: DataFrame) -> DataFrame:
    """Add what the rules suspect, and what they doubt, to the diagnoses, in the form that `hcc_history` takes."""
    named = ["member_id", "diagnosis_code", "rule"]
    doubted = diagnoses.join(doubts.select(named), named[:2], "left")
    return union([doubted, *(rows.select(*named, F.lit(SUSPECTED).alias("reason")) for rows in suspects)], padded=True)


def _state(year: OnePart) -> Column:
    # A delete says that the chart lacks the diagnosis even if it came late, or is dated after the period.
    is_delete = (F.col("chart_review") == "delete") & (F.col("claim_end_date") >= F.lit(year.run.first_day))
    is_cancelled = null_as_false(F.col("reason").isin(*CANCELLED))
    return F.when(is_delete & ~is_cancelled, DELETED).otherwise(F.coalesce("reason", F.lit(COUNTED)))


def _with_retired_codes(year: OnePart) -> list[Model]:
    return [year.reference.with_retired_codes(model) for model in year.models]


def _expected_again(earlier: DataFrame, year: OnePart) -> DataFrame:
    """Return the HCCs that are expected to recur.

    No list of chronic RxHCCs is known, so Part D uses the codes of Part C's chronic HCCs.
    """
    if year.part == "C":
        return earlier
    chronic = {
        (code,)
        for model in _with_retired_codes(PartC(**year.settings.stated))
        for code, mappings in model.mappings.items()
        if any((model.name, mapping.hcc) in year.chronic for mapping in mappings)
    }
    return earlier.join(lookup(earlier, sorted(chronic), "diagnosis_code string"), "diagnosis_code", "left_semi")


def _claims_by_hcc(mapped: DataFrame) -> DataFrame:
    state = F.col("state")
    is_counted = state == COUNTED
    is_earlier = state == EARLIER
    is_suspected = state == SUSPECTED
    # A delete that was itself cancelled says nothing of the diagnosis.
    is_cancelled = state.isin(*CANCELLED) & ~F.col("chart_review").eqNullSafe("delete")
    is_excluded = ~state.isin(COUNTED, EARLIER, SUSPECTED, DELETED, *CANCELLED)
    is_withdrawn = F.bool_or(state == DELETED) | (F.bool_or(is_cancelled) & ~F.bool_or(is_excluded))
    codes = F.when(F.bool_or(is_counted), set_of(F.when(is_counted, F.col("diagnosis_code"))))
    # An 837's account number can be that of several visits.
    visit = F.struct("claim_id", "claim_end_date")
    return mapped.groupBy("member_id", "model", "hcc").agg(
        set_of(F.when(is_counted, F.col("claim_id"))).alias("claims"),
        codes.otherwise(set_of("diagnosis_code")).alias("codes"),
        F.size(set_of(F.when(is_counted, visit))).alias("visits"),
        F.min(F.when(is_counted, F.col("claim_end_date"))).alias("first_date"),
        F.min(F.when(is_counted, F.col("chart_review").eqNullSafe("add"))).alias("only_reviews"),
        set_of(F.when(is_excluded, F.struct("claim_id", "state"))).alias("exclusions"),
        set_of(F.when(is_earlier, F.struct("claim_end_date", "rendering_npi", "claim_id"))).alias("earlier"),
        set_of(F.when(is_suspected, F.col("rule"))).alias("suspicions"),
        set_of(F.when(is_counted, F.col("rule"))).alias("doubts"),
        F.min(F.when(is_counted, F.col("rule").isNotNull())).alias("is_all_doubted"),
        (~F.bool_or(is_counted) & is_withdrawn).alias("is_withdrawn"),
        (~F.bool_or(is_counted) & F.bool_or(state == LATE)).alias("is_late"),
    )


def _with_hierarchy(hccs: DataFrame, year: OnePart) -> DataFrame:
    """Compare each HCC with the member's others: those that count now, and those of earlier years."""
    member = Window.partitionBy("member_id")
    is_counted = F.col("first_date").isNotNull()
    was_seen = F.size("earlier") > 0
    rows = hccs.join(lookup(hccs, _hierarchy(year), HIERARCHY), ["model", "hcc"], "inner")
    rows = rows.select(
        "*",
        list_over(F.when(is_counted, packed(["model", "hcc"])), member).alias("all_counted"),
        list_over(F.when(was_seen, packed(["model", "hcc", "is_chronic"])), member).alias("all_earlier"),
    )
    now = field_of(_in_same_model("all_counted"), "hcc")
    # A category that the model discards, for want of another, supersedes nothing.
    kept = F.when(is_counted & _has_required(now), packed(["model", "hcc", "first_date"]))
    rows = rows.withColumn("kept", kept).withColumn("all_kept", list_over("kept", member))
    rows = rows.withColumns({"superseding": _in_same_model("all_kept"), "past": _in_same_model("all_earlier")})

    superseding = F.filter("superseding", lambda other: F.array_contains("superiors", other["hcc"]))
    closed_on = F.least("first_date", F.array_min(field_of(superseding, "first_date")))
    past_chronic = field_of(F.filter("past", lambda other: other["is_chronic"]), "hcc")
    is_hidden = F.arrays_overlap("unconditional_superiors", past_chronic)
    is_expected = null_as_false(F.col("is_chronic")) & was_seen & ~is_hidden & _has_required(field_of("past", "hcc"))
    categories = F.transform("all_counted", lambda other: struct_of(model=other["model"], hcc=other["hcc"]))
    return rows.select(
        *hccs.columns,
        "rank",
        "label",
        "unconditional_superiors",
        categories.alias("counted_categories"),
        ((F.size(superseding) == 0) & _has_required(now)).alias("would_pay"),
        is_expected.alias("is_expected"),
        (F.col("is_chronic").isNull() & was_seen).alias("is_unchecked"),
        F.arrays_overlap("inferiors", now).alias("has_milder"),
        closed_on.alias("closed_on"),
    )


def _hierarchy(year: OnePart) -> Iterator[tuple[object, ...]]:
    """Yield the rows of HIERARCHY. `is_chronic` is None in a model that has no list of chronic HCCs."""
    listed = {name for name, _ in year.chronic}
    categories = [(model, hcc) for model in newest_first(year.models) for hcc in model.hccs.values()]
    for rank, (model, hcc) in enumerate(categories):
        is_listed = (model.name, hcc.name) in year.chronic if model.name in listed else None
        superiors = model.superiors[hcc.name], model.unconditional_superiors[hcc.name]
        is_chronic = year.part == "D" or is_listed
        yield model.name, hcc.name, rank, hcc.label, *superiors, hcc.supersedes, hcc.requires, is_chronic


def _in_same_model(categories: str) -> Column:
    return F.filter(categories, lambda other: other["model"] == F.col("model"))


def _has_required(others: Column) -> Column:
    """Return whether the HCC is one that needs no other, or has what it needs among these."""
    return F.col("requires").isNull() | F.arrays_overlap("requires", others)


def recapture(history: DataFrame) -> DataFrame:
    """Return one row per chronic HCC of an earlier year, with the provider who last reported it."""
    status = (
        F.when(F.col("first_date").isNotNull(), "recaptured")
        .when(F.col("closed_on").isNotNull(), "more_severe")
        .when(F.col("is_withdrawn"), "withdrawn")
        .when(F.col("has_milder"), "milder")
        .otherwise("open")
    )
    last_claim = greatest_item("earlier")
    return history.where("is_expected").select(
        "member_id",
        "model",
        "hcc",
        "label",
        status.alias("status"),
        "closed_on",
        last_claim["claim_end_date"].alias("last_seen"),
        last_claim["rendering_npi"].alias("rendering_npi"),
    )


def recapture_rates(expected: DataFrame) -> DataFrame:
    """Return the recapture rate by HCC, by provider, and as of each month's end."""
    dimensions = F.array(
        struct_of(dimension=F.lit("hcc"), value=F.concat("model", F.lit(" "), "hcc")),
        struct_of(dimension=F.lit("provider"), value=F.col("rendering_npi")),
        struct_of(dimension=F.lit("month"), value=F.date_format("closed_on", "yyyy-MM")),
    )
    groups = expected.select("closed_on", F.inline(dimensions)).groupBy("dimension", "value")
    counts = groups.agg(F.count("*").alias("seen"), F.count("closed_on").alias("closed"))

    is_month = F.col("dimension") == "month"
    in_order = Window.partitionBy("dimension").orderBy("value")
    whole_year = in_order.rowsBetween(Window.unboundedPreceding, Window.unboundedFollowing)
    year_so_far = in_order.rowsBetween(Window.unboundedPreceding, Window.currentRow)
    rows = counts.select(
        "dimension",
        "value",
        F.when(is_month, F.sum("seen").over(whole_year)).otherwise(F.col("seen")).alias("expected"),
        F.when(is_month, F.sum("closed").over(year_so_far)).otherwise(F.col("closed")).alias("recaptured"),
    )
    rate = (F.col("recaptured") / F.col("expected")).cast("decimal(5,4)")
    # What is still open has no month.
    return rows.withColumn("rate", rate).where(~is_month | F.col("value").isNotNull())


def recapture_by_month(rates: DataFrame) -> list[RecaptureRate]:
    return collect_as(rates.where(F.col("dimension") == "month").orderBy("value"), RecaptureRate)
