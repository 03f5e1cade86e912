"""Count each stage of an ACA run, and compute its gates' measures. Only totals reach the driver."""

from collections import Counter, defaultdict

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.membership.members import UNMATCHED
from raf_spark.models.hhs.model import DIAGNOSIS
from raf_spark.quality.counts import count_zeros_differ
from raf_spark.quality.measures import (
    DELIVERY_UNMATCHED_SHARE,
    INGEST_MEASURES,
    of_run,
    own_share,
    share,
    usable,
    versus_last_run,
)
from raf_spark.tables.counts import AcaMemberCounts, AcaModelCounts, AcaScoreCounts, Counts, mean_aca_score

# What is odd in a span that is scored all the same.
ANOMALIES = {
    "is_repeat": "spans repeat another, and count once.",
    "is_overlap": (
        "spans overlap another with the same issuer. Their days count once in scores, and twice in transfers. If they "
        "were meant to correct a stored span, give the file again with --enrollment-mode members or full."
    ),
    "is_unlisted": "spans have a variant that CMS lists for no such metal and state, and no cost-sharing factor.",
    "has_conflict": "spans have another birth date or sex than the member's latest, which is used.",
}


def count_spans(spans: DataFrame) -> tuple[int, int, list[str]]:
    """Count the spans and the enrolled days in the year, and return any warnings with them."""
    in_year = F.col("in_year")
    is_overlap = F.col("issuer_id").isNotNull() & (F.col("counts_from") > F.col("first_day"))
    tests = {"is_overlap": is_overlap, "is_unlisted": F.col("is_unlisted"), "has_conflict": F.col("has_conflict")}
    totals = spans.agg(
        F.count_if(in_year).alias("spans"),
        F.sum(F.when(in_year, F.datediff("last_day", "first_day") + 1)).alias("days"),
        F.count_if("is_repeat").alias("is_repeat"),
        *(F.count_if(in_year & test).alias(name) for name, test in tests.items()),
    ).collect()[0]
    warnings = [f"{totals[name]:,} {text}" for name, text in ANOMALIES.items() if totals[name]]
    return totals["spans"], totals["days"] or 0, warnings


def count_members(members: DataFrame, spans: int, days: int) -> tuple[AcaMemberCounts, tuple[int, int]]:
    """Count the members, and also those on the new claims and how many of those are unmatched."""
    on_inputs = (F.count_if(F.col(name) > 0).alias(name) for name in ("claim_lines", "fills", "new_lines"))
    everyone: Counter[str] = Counter()
    unmatched: Counter[str] = Counter()
    reasons = {}
    for row in members.groupBy("reason").agg(F.count("*").alias("members"), *on_inputs).collect():
        sums = row.asDict()
        reason = sums.pop("reason")
        everyone.update(sums)
        unmatched.update(sums if reason == UNMATCHED else {})
        if reason:
            reasons[reason] = sums["members"]
    counts = AcaMemberCounts(
        members=everyone["members"],
        on_claims=everyone["claim_lines"],
        unmatched_on_claims=unmatched["claim_lines"],
        on_fills=everyone["fills"],
        unmatched_on_fills=unmatched["fills"],
        zeros_differ=count_zeros_differ(members) if unmatched else 0,
        reasons=reasons,
        spans=spans,
        days=days,
    )
    return counts, (everyone["new_lines"], unmatched["new_lines"])


def count_verdicts(codes: DataFrame) -> dict[str, dict[str, int]]:
    counts: dict[str, dict[str, int]] = defaultdict(dict)
    for system, reason, count in codes.groupBy("system", "reason").count().collect():
        counts[system][reason or "counts"] = count
    return dict(counts)


def count_scores(scores: DataFrame) -> AcaScoreCounts:
    days = F.datediff("enrollment_end_date", "enrollment_start_date") + 1
    score = F.col("csr_adjusted_score")
    groups = scores.groupBy("model", "reason", score.isNull()).agg(F.count("*"), F.sum(days), F.sum(days * score))
    members = scores.where(score.isNotNull()).select("member_id").distinct().count()
    counts = AcaScoreCounts(spans=0, members_scored=members, unexplained=0, reasons={}, models={})
    for model, reason, lacks_score, spans, its_days, points in groups.collect():
        counts["spans"] += spans
        if reason:
            counts["reasons"][reason] = counts["reasons"].get(reason, 0) + spans
        elif lacks_score:
            counts["unexplained"] += spans
        if not lacks_score:
            sums = counts["models"].setdefault(model, AcaModelCounts(days=0, thousandths=0))
            sums["days"] += its_days
            sums["thousandths"] += int(points * 1000)
    return counts


def aca_publish_remarks(counts: Counts) -> dict[str, str]:
    reasons = counts["aca_scores"]["reasons"]
    return {"spans_with_reason_share": f"most often, {max(reasons, key=reasons.__getitem__)}"} if reasons else {}


def _counted(counts: Counts) -> int:
    return _with_verdict(counts, "counts")


def _in_year(counts: Counts) -> int:
    diagnoses = counts["aca_codes"].get(DIAGNOSIS, {})
    return sum(diagnoses.values()) - diagnoses.get("outside_period", 0)


def _with_verdict(counts: Counts, verdict: str) -> int:
    return counts["aca_codes"].get(DIAGNOSIS, {}).get(verdict, 0)


def _invalid_fills_share(counts: Counts) -> float | None:
    fills = counts.get("pharmacy")
    return share(fills["new_rejected"], fills["new_read"]) if fills else None


ACA_INGEST_MEASURES = (
    *INGEST_MEASURES,
    of_run(
        "pharmacy_rejected_share",
        "The share of fills that are invalid. With `--append`, it covers only the new fills.",
        _invalid_fills_share,
    ),
    versus_last_run(
        "fills_vs_last_run", "valid fills", lambda counts: usable(counts["pharmacy"]) if "pharmacy" in counts else 0
    ),
)
ACA_FILTER_MEASURES = (
    of_run(
        "unmatched_members_share",
        "The share of the members on claims who are absent from the enrollment",
        lambda counts: share(counts["aca_members"]["unmatched_on_claims"], counts["aca_members"]["on_claims"]),
    ),
    of_run(
        "unmatched_pharmacy_members_share",
        "The share of the members with fills who are absent from the enrollment",
        lambda counts: share(counts["aca_members"]["unmatched_on_fills"], counts["aca_members"]["on_fills"]),
    ),
    of_run(
        "members_matching_without_zeros",
        "The unmatched members who would match if leading zeros were ignored",
        lambda counts: counts["aca_members"]["zeros_differ"],
    ),
    of_run(
        "counted_diagnoses_share",
        "The share of the year's diagnoses that are accepted, among those that map to an HCC",
        lambda counts: share(_counted(counts), _in_year(counts)),
    ),
    of_run(
        "not_enrolled_diagnoses_share",
        "The share of those diagnoses that are dated outside the member's spans. The denominator is at least 20.",
        lambda counts: own_share(_with_verdict(counts, "not_enrolled"), _in_year(counts)),
    ),
    of_run(
        "superseded_diagnoses_share",
        "The share of those diagnoses that a later version superseded",
        lambda counts: share(_with_verdict(counts, "superseded"), _in_year(counts)),
    ),
    versus_last_run("counted_diagnoses_vs_last_run", "accepted diagnoses", _counted),
    versus_last_run("member_months_vs_last_run", "enrolled days", lambda counts: counts["aca_members"]["days"]),
    DELIVERY_UNMATCHED_SHARE,
)
ACA_PUBLISH_MEASURES = (
    of_run(
        "spans_unaccounted_for",
        "The spans that went missing after the filter",
        lambda counts: counts["aca_members"]["spans"] - counts["aca_scores"]["spans"],
    ),
    of_run(
        "spans_without_score_or_reason",
        "The spans that have neither a score nor a reason",
        lambda counts: counts["aca_scores"]["unexplained"],
    ),
    of_run(
        "spans_with_reason_share",
        "The share of spans that have no score or no part in the transfers. The denominator is at least 20.",
        lambda counts: own_share(sum(counts["aca_scores"]["reasons"].values()), counts["aca_scores"]["spans"]),
    ),
    of_run("mean_score", "The mean score after cost sharing, over all enrolled days", mean_aca_score),
)
