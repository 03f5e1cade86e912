"""Value the rows of a sweep so that they add up to their joint value, and pick the fewest claims that secure it.

A member's rows are taken one after another, and each gets what it adds to those before it:

    CMS holds   diabetes                                 0.561
    claim A     + heart failure, and their interaction   1.033    A gets 0.472
    claim B     + heart failure                          1.033    B is an alternate to A, and gets 0

Each `tier` of rows starts from the tiers before it. A delete gets the opposite of what its diagnosis adds to the
diagnoses that stay, and is no part of any later tier.
"""

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.models.payment_year import PaymentYear
from raf_spark.pricing.monthly_rates import MONTH, RateSources, monthly_rates, sum_if_all_known, with_payments
from raf_spark.runtime.expressions import min_of, null_as_false, packed, set_of
from raf_spark.runtime.frames import Materialize, lookup, union
from raf_spark.scoring.payment import spread_over_months
from raf_spark.scoring.what_if import hccs_of, score_hccs, tagged, untagged
from raf_spark.settlement.position import CATEGORY, Position

DELETE_TIER = 0
TIER = ["member_id", "tier"]
TIER_CATEGORY = [*TIER, "model", "hcc"]
ROW = ["member_id", "row_id"]
DOLLARS = {"part_c_dollars": "dollars", "part_d_dollars": "part_d_dollars"}
IS_PART_D = "model like 'rxhcc%'"


def value_rows(rows: DataFrame, position: Position, sources: RateSources) -> DataFrame:
    """Add the columns of `sweep` that describe a diagnosis's HCCs, role and dollars.

    The rows have `member_id`, `tier`, `claim_id`, `diagnosis_code`, `chart_review` and a unique `row_id`.
    """
    materialize = position.materialize
    year = position.run.year
    members = materialize(rows.select("member_id").distinct(), "members")
    codes = rows.select(*ROW, "tier", "claim_id", "diagnosis_code", "chart_review")
    offered = materialize(position.categories(codes, members), "offered")
    kept = position.kept_categories(members)
    inferiors = _inferiors(offered, year)

    base = materialize(_base_by_tier(kept, offered), "base")
    covered = union([base, _outranked(base, inferiors), _outranked(offered.select(TIER_CATEGORY), inferiors)])
    needed = materialize(offered.join(covered, TIER_CATEGORY, "left_anti"), "needed")
    owners = materialize(_owners(needed), "owners")
    steps = materialize(_steps(owners), "steps")
    values = _step_values(_case_categories(base, offered, owners, steps), steps, position, sources)

    held = union([kept, _outranked(kept, inferiors)]).distinct()
    described = _describe(offered, held, owners, year)
    valued = rows.join(described, ROW, "left").join(values, ROW, "left")
    return _with_roles(valued, position.run.periods, members, materialize)


def _inferiors(like: DataFrame, year: PaymentYear) -> DataFrame:
    """Return each `hcc` with each `inferior` that it makes needless. One that counts only beside it is left out."""
    pairs = [
        (model.name, superior, name)
        for model in year.models
        for name, superiors in model.superiors.items()
        for superior in superiors
        if model.hccs[superior].requires is None
    ]
    return lookup(like, pairs, "model string, hcc string, inferior string")


def _outranked(categories: DataFrame, inferiors: DataFrame) -> DataFrame:
    rows = inferiors.join(categories, ["model", "hcc"], "inner")
    return rows.withColumn("hcc", F.col("inferior")).select(categories.columns)


def _base_by_tier(kept: DataFrame, offered: DataFrame) -> DataFrame:
    """Return the categories that each of a member's tiers starts from."""
    tiers = offered.select(TIER).distinct()
    earlier = offered.where(F.col("tier") != DELETE_TIER).select(*CATEGORY, F.col("tier").alias("earlier_tier"))
    of_earlier = tiers.join(earlier, "member_id", "inner").where("earlier_tier < tier")
    return union(rows.select(TIER_CATEGORY) for rows in (tiers.join(kept, "member_id", "inner"), of_earlier)).distinct()


def _owners(needed: DataFrame) -> DataFrame:
    """Give each needed category to one row, from as few claims as a greedy choice finds.

    A claim that is some category's only source comes first, then one with more categories, then an encounter.
    """
    by_claim = needed.groupBy(*TIER_CATEGORY, "claim_id").agg(
        min_of(packed(["diagnosis_code", "row_id"]))["row_id"].alias("row_id"),
        F.bool_or(F.col("chart_review").isNotNull()).alias("is_review"),
    )
    sources = by_claim.groupBy(TIER_CATEGORY).agg(F.count("*").alias("sources"))
    by_claim = by_claim.join(sources, TIER_CATEGORY, "inner")
    claims = by_claim.groupBy(*TIER, "claim_id").agg(
        (F.min("sources") > 1).alias("is_replaceable"),
        (-F.count_if(~F.expr(IS_PART_D))).alias("minus_hccs"),
        (-F.count("*")).alias("minus_categories"),
    )
    order = ["is_replaceable", "minus_hccs", "minus_categories", "is_review", "claim_id", "row_id"]
    ranked = by_claim.join(claims, [*TIER, "claim_id"], "inner")
    return ranked.groupBy(TIER_CATEGORY).agg(min_of(packed(order)).alias("best")).select(*TIER_CATEGORY, "best.*")


def _steps(owners: DataFrame) -> DataFrame:
    """Number the rows that own a category, in the order in which they are valued."""
    order = [name for name in owners.columns if name not in TIER_CATEGORY]
    rows = owners.select(*TIER, *order).distinct()
    tier = Window.partitionBy(TIER)
    numbers = {"step": F.row_number().over(tier.orderBy(*order)), "last_step": F.count("*").over(tier).cast("int")}
    return rows.withColumns(numbers).select(*TIER, "row_id", "step", "last_step")


def _case_categories(base: DataFrame, offered: DataFrame, owners: DataFrame, steps: DataFrame) -> DataFrame:
    """Return the categories that a member has after each step, and at step 0. The last step has all that is offered."""
    tiers = steps.select(*TIER, "last_step").distinct()
    of_base = base.join(tiers, TIER, "inner").withColumn("step", F.lit(0))
    of_owners = owners.join(steps, [*TIER, "row_id"], "inner")
    of_others = offered.join(tiers, TIER, "inner").withColumn("step", F.col("last_step"))
    entering = union(rows.select(*TIER_CATEGORY, "step", "last_step") for rows in (of_base, of_owners, of_others))
    cases = entering.withColumn("step", F.explode(F.sequence("step", "last_step")))
    return cases.select(*TIER_CATEGORY, "step").distinct()


def _step_values(categories: DataFrame, steps: DataFrame, position: Position, sources: RateSources) -> DataFrame:
    """Score and price each case, and return what each row's step adds to the one before it."""
    run = position.run
    materialize = position.materialize
    payment_year = run.year.settings.year
    tag = F.concat_ws(" ", F.col("tier").cast("string"), F.col("step").cast("string"))
    first_cases = steps.where("step = 1").withColumn("step", F.lit(0))
    cases = union([steps, first_cases]).select("member_id", tag.alias("tag"))
    periods = materialize(tagged(run.periods.join(cases, "member_id", "inner"), F.col("tag")).drop("tag"), "cases")
    hccs = materialize(hccs_of(tagged(categories, tag), run.year), "case_hccs")
    scores = spread_over_months(untagged(score_hccs(hccs, periods, run.year)), payment_year)

    months = spread_over_months(run.scores.join(steps, "member_id", "left_semi"), payment_year)
    rates = materialize(monthly_rates(months, sources), "rates")
    priced = with_payments(scores.join(rates, MONTH, "inner"))
    totals = priced.groupBy("member_id", "tag").agg(*(sum_if_all_known(name).alias(name) for name in DOLLARS))
    totals = materialize(totals, "case_totals")

    before = totals.select("member_id", "tag", *(F.col(name).alias(f"{name}_before") for name in DOLLARS))
    rows = steps.withColumn("tag", tag).join(totals, ["member_id", "tag"], "left")
    rows = rows.withColumn("step", F.col("step") - 1).withColumn("tag", tag).join(before, ["member_id", "tag"], "left")
    sign = F.when(F.col("tier") == DELETE_TIER, -1).otherwise(1)
    changes = ((sign * (F.col(name) - F.col(f"{name}_before"))).alias(column) for name, column in DOLLARS.items())
    return rows.select(*ROW, F.lit(True).alias("is_valued"), *changes)


def _describe(offered: DataFrame, held: DataFrame, owners: DataFrame, year: PaymentYear) -> DataFrame:
    """Return each row's `categories`, and the Part C `hcc` that best names it, with what is known of that HCC."""
    # The newest CMS-HCC model comes first, as its numbers are the ones that users know.
    models = sorted(year.models, key=lambda model: (model.name.startswith("cms-hcc"), model.name), reverse=True)
    labels = [
        (model.name, name, hcc.label, rank) for rank, model in enumerate(models) for name, hcc in model.hccs.items()
    ]
    known = lookup(offered, labels, "model string, hcc string, label string, model_rank int")
    owned = owners.select(*TIER_CATEGORY, F.col("row_id").alias("owner_id"), F.col("claim_id").alias("owner_claim"))
    rows = known.join(offered, ["model", "hcc"], "inner").join(owned, TIER_CATEGORY, "left")
    rows = rows.join(held.withColumn("is_held", F.lit(True)), CATEGORY, "left")
    rows = rows.withColumns(
        {
            "is_held": F.col("is_held").isNotNull(),
            "is_part_d": F.expr(IS_PART_D),
            "is_anothers": ~null_as_false(F.col("owner_id") == F.col("row_id")),
        }
    )
    best = min_of(packed(["is_part_d", "is_anothers", "is_held", "model_rank", "hcc", "label"]))
    by_row = rows.groupBy(ROW).agg(
        best.alias("best"),
        F.sort_array(set_of(F.concat_ws(" ", "model", "hcc"))).alias("categories"),
        F.bool_and("is_held").alias("is_all_held"),
        F.coalesce(F.min(F.when(~F.col("is_part_d"), F.col("owner_claim"))), F.min("owner_claim")).alias("owner_claim"),
    )
    names = {"hcc": "hcc", "label": "label", "is_held": "cms_has_hcc"}
    of_part_c = (F.when(~F.col("best.is_part_d"), F.col(f"best.{name}")).alias(alias) for name, alias in names.items())
    return by_row.select(*ROW, *of_part_c, "categories", "is_all_held", "owner_claim")


def _with_roles(rows: DataFrame, periods: DataFrame, members: DataFrame, materialize: Materialize) -> DataFrame:
    """Give each row its role. One that adds nothing gets 0 dollars, unless its member has months without a score."""
    unscored = periods.join(members, "member_id", "left_semi").where("size(months) > 0 and reason is not null")
    unscored = materialize(unscored.select("member_id", F.lit(True).alias("is_unscored")).distinct(), "unscored")
    rows = rows.join(unscored, "member_id", "left")
    is_valued = F.col("is_valued").isNotNull()
    role = (
        F.when(F.col("tier") == DELETE_TIER, "required")
        .when(is_valued | F.col("is_unscored"), "primary")
        .when(~F.col("is_all_held"), "alternate")
        .otherwise("no_change")
    )
    nothing = F.when(F.col("is_unscored").isNull(), F.lit(0))
    dollars = {
        name: F.when(is_valued, F.col(name)).otherwise(nothing).cast("decimal(13,2)") for name in DOLLARS.values()
    }
    rows = rows.withColumns({"role": role, **dollars})
    return rows.withColumn("alternate_to", F.when(F.col("role") == "alternate", F.col("owner_claim")))
