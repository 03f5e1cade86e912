"""Compute the report's figures, with small cells suppressed. Only totals reach the driver."""

from collections.abc import Mapping

from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F
from typing_extensions import TypedDict

from raf_spark import tables
from raf_spark.delivery.read import StoredRun
from raf_spark.models.hhs.model import AGE_GROUPS, DAYS_A_MONTH, DIAGNOSIS, METALS
from raf_spark.models.reference import Reference
from raf_spark.report.small_cells import SmallCells
from raf_spark.runtime.expressions import map_values
from raf_spark.runtime.frames import collect_as
from raf_spark.runtime.parallel import run_concurrently
from raf_spark.tables.counts import Counts, counted_drugs, mean_aca_score, mean_part_c, mean_part_d
from raf_spark.tables.inputs import ACA_EXPLANATIONS, EXPLANATIONS
from raf_spark.tables.summaries import ForecastSummary

# The plan's commonest HCCs beside the nation's, as a check on under- and over-coding.

MODEL = "cms-hcc-v28"
MAX_PREVALENCE_HCCS = 20
# New enrollees' scores use no diagnoses, and most have few claims or none.
NEW_ENROLLEES = ("E", "SE")


class Prevalence(TypedDict):
    """An HCC's prevalence in the plan and the nation. `share` is None where the cell is too small to show."""

    hcc: str
    label: str
    members: int
    share: float | None
    national: float


def prevalence(run: StoredRun, cells: SmallCells) -> list[Prevalence]:
    """Return the prevalence of the nation's most common HCCs, or nothing if V28 scores too few members."""
    steps = run.result(tables.MEMBER_SCORES).where((F.col("model") == MODEL) & ~F.col("raft_code").isin(*NEW_ENROLLEES))
    members = steps.select("member_id").distinct()
    paid = run.result(tables.MEMBER_HCCS).where((F.col("model") == MODEL) & F.col("paid"))
    everyone = members.count()
    if not everyone or cells.is_small(everyone):
        return []
    by_hcc = paid.join(members, "member_id", "left_semi").groupBy("hcc").count()
    counts = {row["hcc"]: row["count"] for row in by_hcc.collect()}

    reference = Reference()
    labels = reference.model(*reference.choose(MODEL, run.record.payment_year)).hccs
    national = {hcc: share for (model, hcc), share in reference.prevalence.items() if model == MODEL}
    rows = []
    for hcc in sorted(national, key=lambda name: -national[name])[:MAX_PREVALENCE_HCCS]:
        count = counts.get(hcc, 0)
        share = cells.share(count, everyone)
        rows.append(Prevalence(hcc=hcc, label=labels[hcc].label, members=count, share=share, national=national[hcc]))
    return rows


BAND_WIDTH = 0.25
LAST_BAND = 16
MAX_HCCS = 10
SEGMENTS = {
    "C": "Community",
    "CN": "Community, non-dual",
    "CP": "Community, partial dual",
    "CF": "Community, full dual",
    "I": "Institutional",
    "E": "New enrollee",
    "SE": "New enrollee, C-SNP",
}
PART_D_ONLY = "Part D only"
MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


class Band(TypedDict):
    start: float
    is_last: bool
    members: int


class SegmentMean(TypedDict):
    """A group's mean score, which is None for the months that have only a Part D score."""

    name: str
    members: int
    mean: float | None


class HccCount(TypedDict):
    model: str
    hcc: str
    label: str
    found: int
    paid: int


class HccPoints(TypedDict):
    """An HCC's contribution to the mean score, in `points`."""

    model: str
    hcc: str
    label: str
    members: int
    points: float


class Loss(TypedDict):
    why: str
    size: int


class FunnelStep(TypedDict):
    """One step of the funnel from claims to scores.

    Of the `total` that `start` describes, `kept` are those that `end` describes.
    """

    start: str
    end: str
    total: int
    kept: int
    losses: list[Loss]


class Figures(TypedDict):
    bands: list[Band]
    segments: list[SegmentMean]
    funnel: list[FunnelStep]
    hccs: list[HccPoints]
    prevalence: list[Prevalence]
    means: dict[str, float | None]


def figures(run: StoredRun, cells: SmallCells) -> Figures:
    counts = run.record.counts
    scored = run.scores().where("risk_score is not null or part_d_risk_score is not null")
    member_hccs = run.result(tables.MEMBER_HCCS).where("model not like 'rxhcc%'")
    steps = run.result(tables.MEMBER_SCORES).where("part = 'C' and portion is not null")
    (bands, segments), (hcc_counts, points, national) = run_concurrently(
        lambda: (_bands(scored.where("risk_score is not null")), _segments(scored)),
        lambda: (_hcc_counts(member_hccs), _points(steps), prevalence(run, cells)),
    )
    return Figures(
        bands=bands,
        segments=segments,
        funnel=_funnel(counts, hcc_counts),
        hccs=_top_hccs(points, hcc_counts, counts["scores"].get("part_c_months", 0), cells),
        prevalence=national,
        means={"part_c": mean_part_c(counts), "part_d": mean_part_d(counts)},
    )


def _mean_score() -> Column:
    months = F.size("months")
    return (F.sum(F.col("risk_score") * months) / F.sum(months)).alias("mean")


def _bands(scored: DataFrame) -> list[Band]:
    band = F.least(F.floor(F.col("mean") / BAND_WIDTH), F.lit(LAST_BAND))
    rows = scored.groupBy("member_id").agg(_mean_score()).groupBy(band.alias("band")).count().collect()
    members = {row["band"]: row["count"] for row in rows}
    return [
        Band(start=number * BAND_WIDTH, is_last=number == LAST_BAND, members=members.get(number, 0))
        for number in range(LAST_BAND + 1)
    ]


def _segments(scored: DataFrame) -> list[SegmentMean]:
    segment = F.coalesce(map_values(F.col("raft_code"), SEGMENTS), F.lit("ESRD"))
    name = F.when(F.col("risk_score").isNull(), PART_D_ONLY).otherwise(segment)
    totals = scored.groupBy(name.alias("name")).agg(F.count_distinct("member_id").alias("members"), _mean_score())
    return collect_as(totals.orderBy(F.desc("members"), "name"), SegmentMean)


def _hcc_counts(member_hccs: DataFrame) -> list[HccCount]:
    by_hcc = member_hccs.groupBy("model", "hcc", "label")
    return collect_as(by_hcc.agg(F.count("*").alias("found"), F.count_if("paid").alias("paid")), HccCount)


def _points(steps: DataFrame) -> list[Row]:
    """Return each HCC's number of members, and its contribution to the sum of all months' payment scores."""
    weight = "size(months) * double(blend_weight) * (1 - coding_adjustment) / normalization_factor / divisor as weight"
    factors = steps.selectExpr("member_id", "model", weight, "inline(factors)").where("variable like 'HCC%'")
    points = F.sum(F.col("factor") * F.col("weight"))
    return factors.groupBy("model", "variable").agg(F.count_distinct("member_id"), points).collect()


def _top_hccs(points: list[Row], hcc_counts: list[HccCount], months: int, cells: SmallCells) -> list[HccPoints]:
    labels = {(row["model"], row["hcc"]): row["label"] for row in hcc_counts}
    hccs = [
        HccPoints(model=model, hcc=hcc, label=labels[model, hcc], members=members, points=total / months)
        for model, hcc, members, total in points
        if (model, hcc) in labels and not cells.is_small(members)
    ]
    return sorted(hccs, key=lambda hcc: -hcc["points"])[:MAX_HCCS]


def _funnel(counts: Counts, hcc_counts: list[HccCount]) -> list[FunnelStep]:
    lines = counts["verdicts"]["lines"] | {"the row could not be read": counts["claims"]["rejected"]}
    paid = sum(row["paid"] for row in hcc_counts)
    superseded = sum(row["found"] for row in hcc_counts) - paid
    return [
        funnel_step("claim lines read", "pass the filter", lines),
        funnel_step("diagnoses map to an HCC", "count", counts["verdicts"]["diagnoses"]),
        funnel_step("Part C HCCs found", "are paid", {"counts": paid, "a more severe HCC supersedes it": superseded}),
    ]


def funnel_step(
    start: str, end: str, by_verdict: Mapping[str, int], explanations: Mapping[str, str] = EXPLANATIONS
) -> FunnelStep:
    losses = [
        Loss(why=explanations.get(why, why), size=size) for why, size in by_verdict.items() if size and why != "counts"
    ]
    losses.sort(key=lambda loss: -loss["size"])
    return FunnelStep(
        start=start, end=end, total=sum(by_verdict.values()), kept=by_verdict.get("counts", 0), losses=losses
    )


class MonthFigures(TypedDict):
    """One month's revenue: as `scored` today, and the best `estimate` with its range.

    `members` is the smallest number of people behind any of its figures.
    """

    name: str
    members: float
    is_known: bool
    scored: float | None
    estimate: float | None
    low: float | None
    high: float | None


def month_figures(forecast: ForecastSummary) -> list[MonthFigures]:
    scored = {month["month"]: month for month in forecast["months"]}
    # A forecast that an earlier release stored has no expected year.
    if not forecast.get("expected"):
        return [
            MonthFigures(
                name=_month_name(day),
                members=month["members"],
                is_known=True,
                scored=month["current"],
                estimate=month["projected"] or month["current"],
                low=month["low"],
                high=month["high"],
            )
            for day, month in scored.items()
        ]
    months = []
    for expected in forecast["expected"]["months"]:
        today = scored.get(expected["month"])
        sizes = [size for size in (expected["member_months"], today["members"] if today else 0) if size]
        months.append(
            MonthFigures(
                name=_month_name(expected["month"]),
                members=min(sizes, default=0),
                is_known=expected["is_known"],
                scored=today["current"] if today else None,
                estimate=expected["revenue"],
                low=expected["low"],
                high=expected["high"],
            )
        )
    return months


def _month_name(day: str) -> str:
    return MONTH_NAMES[int(day[5:7]) - 1]


class CategoryCount(TypedDict):
    category: str
    label: str
    members: int


class AcaFigures(TypedDict):
    """The report's figures for an ACA run.

    `with_hcc` is a share of the members, or None where the cell is too small to show.
    """

    months: int
    mean: float | None
    with_hcc: float | None
    metals: list[SegmentMean]
    models: list[SegmentMean]
    categories: list[CategoryCount]
    funnel: list[FunnelStep]


def aca_figures(run: StoredRun, cells: SmallCells) -> AcaFigures:
    counts = run.record.counts
    members = counts["aca_scores"]["members_scored"]
    scored = run.result(tables.ACA_SCORES).where("score is not null")
    with_hcc = scored.where(F.size("hccs") > 0).select("member_id").distinct().count()
    by_category = run.result(tables.ACA_HCCS).where("paid").groupBy("category", "label")
    commonest = by_category.agg(F.count_distinct("member_id").alias("members")).where(F.col("members") >= cells.fewest)
    return AcaFigures(
        months=round(sum(sums["days"] for sums in counts["aca_scores"]["models"].values()) / DAYS_A_MONTH),
        mean=mean_aca_score(counts),
        with_hcc=cells.share(with_hcc, members),
        metals=_means(scored, map_values(F.col("metal"), METALS), list(METALS.values())),
        models=_means(scored, F.col("model"), list(AGE_GROUPS)),
        categories=collect_as(commonest.orderBy(F.desc("members"), "category").limit(MAX_HCCS), CategoryCount),
        funnel=[
            funnel_step("diagnoses map to an HCC", "count", counts["aca_codes"].get(DIAGNOSIS, {}), ACA_EXPLANATIONS),
            funnel_step("drugs map to a class", "count", counted_drugs(counts), ACA_EXPLANATIONS),
        ],
    )


def _means(scored: DataFrame, name: Column, order: list[str]) -> list[SegmentMean]:
    days = F.datediff("enrollment_end_date", "enrollment_start_date") + 1
    mean = F.sum(F.col("csr_adjusted_score") * days) / F.sum(days)
    totals = scored.groupBy(name.alias("name")).agg(F.count_distinct("member_id").alias("members"), mean.alias("mean"))
    return sorted(collect_as(totals, SegmentMean), key=lambda group: order.index(group["name"]))
