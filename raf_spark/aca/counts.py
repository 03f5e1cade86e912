"""What an ACA run counts at each stage, and the figures that its gates look at. Only totals reach the driver."""

from collections import Counter, defaultdict

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.membership.members import UNMATCHED
from raf_spark.models.hhs.model import DIAGNOSIS
from raf_spark.quality.counts import count_zeros_differ
from raf_spark.quality.measures import Measures, ingest_measures, own_share, share, usable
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
    """The spans and days in the year, and warnings."""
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
    """Also how many members are on the new claims, and how many of those are unmatched."""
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


def aca_ingest_measures(counts: Counts, last: Counts | None) -> Measures:
    fills = counts.get("pharmacy")
    earlier = usable(last["pharmacy"]) if last and "pharmacy" in last else 0
    return {
        **ingest_measures(counts, last),
        "pharmacy_rejected_share": share(fills["new_rejected"], fills["new_read"]) if fills else None,
        "fills_vs_last_run": share(usable(fills) if fills else 0, earlier),
    }


def aca_filter_measures(counts: Counts, last: Counts | None) -> Measures:
    members = counts["aca_members"]
    diagnoses = counts["aca_codes"].get(DIAGNOSIS, {})
    in_year = sum(diagnoses.values()) - diagnoses.get("outside_period", 0)
    new = counts.get("delivery")
    return {
        "unmatched_members_share": share(members["unmatched_on_claims"], members["on_claims"]),
        "unmatched_pharmacy_members_share": share(members["unmatched_on_fills"], members["on_fills"]),
        "members_matching_without_zeros": members["zeros_differ"],
        "counted_diagnoses_share": share(_counted(counts), in_year),
        "not_enrolled_diagnoses_share": own_share(diagnoses.get("not_enrolled", 0), in_year),
        "superseded_diagnoses_share": share(diagnoses.get("superseded", 0), in_year),
        "counted_diagnoses_vs_last_run": share(_counted(counts), _counted(last)) if last else None,
        "member_months_vs_last_run": share(members["days"], last["aca_members"]["days"]) if last else None,
        "delivery_unmatched_members_share": own_share(new["unmatched_members"], new["members"]) if new else None,
    }


def aca_publish_measures(counts: Counts, last: Counts | None) -> Measures:
    scores = counts["aca_scores"]
    return {
        "spans_unaccounted_for": counts["aca_members"]["spans"] - scores["spans"],
        "spans_without_score_or_reason": scores["unexplained"],
        "spans_with_reason_share": own_share(sum(scores["reasons"].values()), scores["spans"]),
        "mean_score": mean_aca_score(counts),
    }


def aca_publish_remarks(counts: Counts) -> dict[str, str]:
    reasons = counts["aca_scores"]["reasons"]
    return {"spans_with_reason_share": f"most often, {max(reasons, key=reasons.__getitem__)}"} if reasons else {}


def _counted(counts: Counts) -> int:
    return counts["aca_codes"].get(DIAGNOSIS, {}).get("counts", 0)
