"""HCCs that a member may be owed, and those that an audit may take away. Part C models only."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.models.variants import PartC
from raf_spark.revenue.prices import price
from raf_spark.revenue.terms import Terms
from raf_spark.runtime.frames import Keep, lookup, union
from raf_spark.scoring.cases import hccs_of, score_hccs, tagged, untagged
from raf_spark.scoring.classify import map_codes, people_by_model

# Such records claim no diagnosis for this period.
NO_EVIDENCE = ("outside_period", "void", "delete_review")
RECAPTURE, NOT_COUNTED, EXPOSURE = "recapture", "not_counted", "audit_exposure"


def standings(diagnoses: DataFrame, earlier: list[DataFrame], periods: DataFrame, year: PartC) -> DataFrame:
    """One row per member, model and HCC seen this year or before: its claims, and its place in the hierarchy."""
    own = diagnoses.where(~F.coalesce(F.col("reason").isin(*NO_EVIDENCE), F.lit(False)))
    parts = [own.withColumn("state", F.coalesce("reason", F.lit("counted")))]
    parts += [rows.withColumn("state", F.lit("earlier")) for rows in earlier]
    names = ("member_id", "diagnosis_code", "claim_id", "claim_end_date", "claim_type", "chart_review", "rendering_npi")
    codes = union(rows.select(*names, "state") for rows in parts)
    mapped = map_codes(codes, people_by_model(periods, year), year.models, year.settings.mce_edits)
    refused = "state not in ('counted', 'earlier')"
    facts = {
        "claims": "collect_set(if(state = 'counted', claim_id, null))",
        # An 837's account number can be that of several visits.
        "visits": "size(collect_set(if(state = 'counted', struct(claim_id, claim_end_date), null)))",
        "first_date": "min(if(state = 'counted', claim_end_date, null))",
        "only_reviews": "min(if(state = 'counted', chart_review <=> 'add', null))",
        "refusals": f"collect_set(if({refused}, struct(claim_id, state), null))",
        "earlier": "collect_set(if(state = 'earlier', struct(claim_end_date, rendering_npi, claim_id), null))",
    }
    by_hcc = mapped.groupBy("member_id", "model", "hcc").agg(*(F.expr(f"{sql} as {n}") for n, sql in facts.items()))
    rules = [
        (
            m.name,
            name,
            hcc.label,
            m.superiors[name],
            hcc.supersedes,
            hcc.requires,
            (m.name, name) in year.reference.chronic,
        )
        for m in year.models
        for name, hcc in m.hccs.items()
    ]
    member = "over (partition by member_id)"
    lists = ", ".join(f"{name} array<string>" for name in ("superiors", "inferiors", "requires"))
    rows = by_hcc.selectExpr(
        "*",
        f"collect_list(if(first_date is null, null, struct(model, hcc, first_date))) {member} as held",
        f"collect_list(if(size(earlier) > 0, struct(model, hcc), null)) {member} as had",
    ).join(
        lookup(by_hcc, rules, f"model string, hcc string, label string, {lists}, is_chronic boolean"), ["model", "hcc"]
    )
    rows = rows.selectExpr(
        "*", "filter(held, h -> h.model = model) as now", "filter(had, h -> h.model = model).hcc as past"
    )
    stands = "not arrays_overlap(superiors, {0}) and (requires is null or arrays_overlap(requires, {0}))"
    return rows.selectExpr(
        *by_hcc.columns,
        "label",
        "transform(held, h -> struct(h.model, h.hcc)) as held",
        f"{stands.format('now.hcc')} as would_pay",
        f"is_chronic and size(earlier) > 0 and {stands.format('past')} as is_expected",
        "arrays_overlap(inferiors, now.hcc) as has_milder",
        "array_min(filter(now, h -> h.hcc = hcc or array_contains(superiors, h.hcc)).first_date) as closed_on",
    )


def recapture(standings: DataFrame) -> DataFrame:
    """One row per chronic HCC of an earlier year, with the provider who last reported it."""
    return standings.where("is_expected").selectExpr(
        *("member_id", "model", "hcc", "label"),
        "case when first_date is not null then 'recaptured' when closed_on is not null then 'more_severe' "
        "when has_milder then 'milder' else 'open' end as status",
        "closed_on",
        "array_max(earlier).claim_end_date as last_seen",
        "array_max(earlier).rendering_npi as rendering_npi",
    )


def recapture_rates(expected: DataFrame) -> DataFrame:
    """By HCC, by provider, and by month: the share closed by that month's end."""
    keys = "array(struct('hcc' as dimension, concat(model, ' ', hcc) as value), "
    keys += "struct('provider' as dimension, rendering_npi as value), "
    keys += "struct('month' as dimension, date_format(closed_on, 'yyyy-MM') as value))"
    counts = (
        expected.selectExpr("closed_on", f"inline({keys})")
        .groupBy("dimension", "value")
        .agg(F.count("*").alias("seen"), F.count("closed_on").alias("closed"))
    )
    months = "over (partition by dimension order by value rows between unbounded preceding and {})"
    rows = counts.selectExpr(
        *("dimension", "value"),
        f"if(dimension = 'month', sum(seen) {months.format('unbounded following')}, seen) as expected",
        f"if(dimension = 'month', sum(closed) {months.format('current row')}, closed) as recaptured",
    )
    rated = rows.selectExpr("*", "cast(recaptured / expected as decimal(5,4)) as rate")
    return rated.where("dimension != 'month' or value is not null")


def find_gaps(standings: DataFrame) -> DataFrame:
    """One row per gap, with `categories`: those that the member would have, were it closed or lost."""
    is_missing = "first_date is null and would_pay"
    kinds = {
        RECAPTURE: ("is_expected and closed_on is null", "if(has_milder, 'milder', 'open')", "earlier.claim_id"),
        NOT_COUNTED: (
            f"{is_missing} and size(refusals) > 0",
            "array_join(sort_array(array_distinct(refusals.state)), ' ')",
            "refusals.claim_id",
        ),
        EXPOSURE: (
            "first_date is not null and would_pay and (visits = 1 or only_reviews)",
            "if(only_reviews, 'chart_reviews_only', 'single_claim')",
            "claims",
        ),
    }
    options = ", ".join(
        f"if({test}, struct('{kind}' as kind, {reason} as reason, "
        f"sort_array(array_distinct({claims})) as claim_ids), null)"
        for kind, (test, reason, claims) in kinds.items()
    )
    own = "struct(model, hcc)"
    return standings.selectExpr(
        *("member_id", "model", "hcc", "label"),
        f"inline(array_compact(array({options})))",
        f"if(first_date is null, array_append(held, {own}), array_remove(held, {own})) as categories",
    )


def value_gaps(
    gaps: DataFrame, scores: DataFrame, periods: DataFrame, year: PartC, terms: Terms, keep: Keep
) -> DataFrame:
    """Score the member again for each gap. `dollars` is the year's change in Part C revenue, if all is priced."""
    tag = F.concat_ws(" ", "kind", "model", "hcc")
    cases = gaps.select("member_id", tag.alias("tag"), "categories")
    own_periods = keep(tagged(periods.join(cases.drop("categories"), "member_id", "inner"), F.col("tag")), "cases")
    categories = tagged(cases, F.col("tag")).selectExpr("member_id", "inline(categories)")
    after = price(untagged(score_hccs(hccs_of(categories, year), own_periods, year)), terms)
    before = price(scores, terms).selectExpr("member_id", "months", "risk_score as old_score", "part_c_revenue as old")
    both = after.where("plan_type != 'PDP'").join(before, ["member_id", "months"], "inner")
    values = both.groupBy("member_id", "tag").agg(
        F.expr(
            "cast(sum((risk_score - old_score) * size(months)) / sum(if(risk_score is null, null, size(months))) "
            "as decimal(9,3)) as score_change"
        ),
        F.expr(
            "cast(if(count(part_c_revenue - old) = count(*), sum((part_c_revenue - old) * size(months)), null) "
            "as decimal(13,2)) as dollars"
        ),
    )
    return gaps.drop("categories").withColumn("tag", tag).join(values, ["member_id", "tag"], "left").drop("tag")
