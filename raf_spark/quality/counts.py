"""Count a Medicare run's results for the later gates. Only totals reach the driver."""

from collections import Counter, defaultdict
from datetime import date

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.encounters.verdicts import Verdict
from raf_spark.encounters.versions import has_claim_version
from raf_spark.membership.members import UNMATCHED
from raf_spark.membership.spans import carried_month
from raf_spark.models.payment_year import PaymentYear
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import null_as_false
from raf_spark.runtime.frames import Groups, Sums, add_missing_columns, as_record, collect_sums, total_of, union
from raf_spark.tables.counts import ASSUMPTIONS, DeliveryCounts, MemberCounts, ScoreCounts, VerdictCounts
from raf_spark.tables.inputs import REPLACEMENT, VOID

# Check each member's months and claims against the dates of their spans.
#
# The months are checked with none of the bit arithmetic that assigns them. A fault there, in our code or in an engine,
# would otherwise drop members and still meet every other gate.

CHECKS = ("month_mismatches", "claims_before_birth", "claims_after_death", "claims_after_enrollment")
# Rented equipment and monthly fees are billed to the end of a period.
GRACE_DAYS = 60


def check_members(members: DataFrame, enrollment: DataFrame, line_counts: DataFrame, year: PaymentYear) -> DataFrame:
    """Return a row for each member, with whether each of the CHECKS finds a fault.

    `line_counts` has a `first_service` and a `last_service`, in any number of rows for a member.
    """
    spans = add_missing_columns(enrollment.where(F.col("rejected_reason").isNull()), tables.ENROLLMENT.optional_types)
    new_year = F.lit(date(year.settings.year, 1, 1))
    is_withdrawn = null_as_false(F.col("cms_status.withdrawn"))
    is_used = F.col("set_aside_reason").isNull() & ~is_withdrawn
    first_day_in_year = F.greatest("enrollment_start_date", new_year)
    touches_year = _touches_year(year.settings.year, carried_month(spans, year))
    facts = spans.select(
        "member_id",
        F.when(is_used & touches_year, first_day_in_year).alias("first_day"),
        F.when(is_used, F.coalesce("enrollment_end_date", F.lit(date.max))).alias("last_day"),
        "birth_date",
        "death_date",
        is_withdrawn.alias("is_withdrawn"),
    )
    services = line_counts.select("member_id", "first_service", "last_service")
    by_member = union([facts, members.select("member_id", "months"), services], padded=True).groupBy("member_id")
    compared = by_member.agg(
        *(F.min(name).alias(name) for name in ("first_day", "birth_date", "first_service")),
        *(F.max(name).alias(name) for name in ("months", "last_day", "last_service")),
        F.min("death_date").alias("earliest_death"),
        F.max("death_date").alias("latest_death"),
        F.bool_or("is_withdrawn").alias("has_withdrawal"),
    )
    faults = (
        _months_contradict_spans(),
        F.col("first_service") < F.col("birth_date"),
        F.datediff("last_service", "latest_death") > GRACE_DAYS,
        F.datediff("last_service", "last_day") > GRACE_DAYS,
    )
    return compared.select(
        "member_id", *(null_as_false(fault).alias(name) for name, fault in zip(CHECKS, faults, strict=True))
    )


def _months_contradict_spans() -> Column:
    """Return whether a member has a month but should have none, or has none but should have one.

    A member should have one if a span touches the year, and they had not died before its first month in that year.
    Either outcome is accepted where the member's death dates disagree about that, or an MMR took months back.
    """

    def is_enrolled_alive(death: str) -> Column:
        return F.col("first_day").isNotNull() & ~null_as_false(F.last_day(death) < F.col("first_day"))

    has_months = null_as_false(F.col("months") > 0)
    must_have_months = null_as_false(is_enrolled_alive("earliest_death") & ~F.col("has_withdrawal"))
    may_have_months = is_enrolled_alive("latest_death")
    return (must_have_months & ~has_months) | (has_months & ~may_have_months)


def _touches_year(payment_year: int, carried: date | None) -> Column:
    touches = _overlaps(F.lit(date(payment_year, 1, 1)), F.lit(date(payment_year, 12, 31)))
    return touches | _overlaps(F.lit(carried), F.last_day(F.lit(carried))) if carried else touches


def _overlaps(first_day: Column, last_day: Column) -> Column:
    has_ended = null_as_false(F.col("enrollment_end_date") < first_day)
    return (F.col("enrollment_start_date") <= last_day) & ~has_ended


def count_lines(lines: DataFrame, is_new: Column) -> DataFrame:
    """Count each member's `lines` by every attribute that the gate needs, so that the claims are read only once."""
    # A numbered version is meant to be superseded, so it says nothing of ids that different claims share.
    is_original = ~null_as_false(F.col("claim_frequency_code").isin(REPLACEMENT, VOID)) & ~has_claim_version(
        F.col("version")
    )
    kinds = lines.groupBy(
        "member_id", "verdict", "link_doubt", is_original.alias("is_original"), is_new.alias("is_new")
    )
    return kinds.agg(
        F.sum("lines").alias("lines"),
        F.min("claim_end_date").alias("first_service"),
        F.max("claim_end_date").alias("last_service"),
    )


def count_delivery(line_counts: DataFrame, members: DataFrame, counts: DeliveryCounts) -> None:
    """Add what became of the lines that a run appends, and of their members."""
    appended = line_counts.where("is_new")
    theirs = members.join(appended, "member_id", "left_semi")
    by_verdict, totals = collect_sums(
        _line_sums(appended),
        Sums(theirs, {}, {"members": F.lit(1), "unmatched": F.col("reason") == UNMATCHED}),
    )
    counts["verdicts"] = _by_verdict(by_verdict, "lines")
    counts["members"] = total_of(totals, "members")
    counts["unmatched_members"] = total_of(totals, "unmatched")


def count_filtered(
    line_counts: DataFrame,
    diagnoses: DataFrame,
    members: DataFrame,
    periods: DataFrame,
    checked_members: DataFrame,
    extra: Sums,
) -> tuple[VerdictCounts, MemberCounts, Groups]:
    """Count the filter's results, and answer one `extra` request in the same query.

    `checked_members` is what `check_members` returns.
    """
    months = F.size("months")
    status_terms = {
        "dual_months": F.when(F.col("dual") != "none", months),
        "pace_months": F.when(F.col("plan_type") == "PACE", months),
        "new_enrollee_months": F.when(F.col("new_enrollee"), months),
    }
    is_doubted = F.col("link_doubt").isNotNull() & (F.col("verdict") == Verdict.COUNTS.column)
    by_reason = {"reason": F.col("reason")}
    line_groups, doubts, diagnosis_groups, member_groups, period_totals, fault_totals, extra_groups = collect_sums(
        _line_sums(line_counts),
        Sums(line_counts.where(is_doubted), {"doubt": F.col("link_doubt")}, {"lines": F.col("lines")}),
        Sums(diagnoses, by_reason, {"diagnoses": F.lit(1)}),
        Sums(members, by_reason, _member_terms()),
        Sums(periods, {}, status_terms),
        Sums(checked_members, {}, {name: F.col(name) for name in CHECKS}),
        extra,
    )
    verdicts = VerdictCounts(
        lines=_by_verdict(line_groups, "lines"),
        original_lines=_by_verdict(line_groups, "original_lines"),
        diagnoses={group["reason"] or "counts": group["diagnoses"] for group in diagnosis_groups},
        doubted_links={group["doubt"]: group["lines"] for group in doubts},
    )
    reasons = {group["reason"]: group["members"] for group in member_groups if group["reason"]}
    member_counts = {
        **{name: total_of(member_groups, name) for name in _member_terms()},
        **{name: total_of(period_totals, name) for name in status_terms},
        "reasons": reasons,
        "zeros_differ": count_zeros_differ(members) if UNMATCHED in reasons else 0,
        **{name: total_of(fault_totals, name) for name in CHECKS},
    }
    return verdicts, as_record(member_counts, MemberCounts), extra_groups


def _line_sums(line_counts: DataFrame) -> Sums:
    lines = F.col("lines")
    terms = {"lines": lines, "original_lines": F.when(F.col("is_original"), lines)}
    return Sums(line_counts, {"verdict": F.col("verdict")}, terms)


def _by_verdict(groups: Groups, term: str) -> dict[str, int]:
    return {Verdict(group["verdict"]).name.lower(): group[term] for group in groups}


def _member_terms() -> dict[str, Column]:
    months = F.col("months")
    return {
        "members": F.lit(1),
        "months": months,
        "on_claims": F.col("claim_lines") > 0,
        "without_months": (months == 0) & F.col("reason").isNotNull(),
        "with_months": months > 0,
        **{name: F.col(name) for name in ASSUMPTIONS},
    }


def count_scores(period_scores: DataFrame) -> ScoreCounts:
    groups, outcomes = collect_sums(_score_sums(period_scores), _outcome_sums(period_scores))
    totals: Counter[str] = Counter(months=0, unexplained=0)
    segments: dict[str, Counter[str]] = defaultdict(Counter)
    reasons: Counter[str] = Counter()
    for group in groups:
        months = group["months"]
        totals["months"] += months
        is_part_c_explained = group["has_part_c"] or group["reason"] or not group["raft_code"]
        is_part_d_explained = group["has_part_d"] or group["part_d_reason"]
        if not (is_part_c_explained and is_part_d_explained):
            totals["unexplained"] += months
        for text in dict.fromkeys(filter(None, (group["reason"], group["part_d_reason"]))):
            reasons[text] += months
        if group["has_part_c"]:
            totals.update(part_c_months=months, part_c_thousandths=group["part_c_thousandths"])
            segments[group["raft_code"]].update(months=months, thousandths=group["part_c_thousandths"])
        if group["has_part_d"]:
            totals.update(part_d_months=months, part_d_thousandths=group["part_d_thousandths"])
    members = {name: total_of(outcomes, name) for name in ("members_scored", "members_explained")}
    return as_record({**totals, **members, "reasons": reasons, "segments": segments}, ScoreCounts)


def _score_sums(period_scores: DataFrame) -> Sums:
    months = F.size("months")
    part_c = F.col("risk_score")
    part_d = F.col("part_d_risk_score")
    keys = {name: F.col(name) for name in ("raft_code", "reason", "part_d_reason")}
    keys |= {"has_part_c": part_c.isNotNull(), "has_part_d": part_d.isNotNull()}
    terms = {
        "months": months,
        "part_c_thousandths": months * (part_c * 1000).cast("long"),
        "part_d_thousandths": months * (part_d * 1000).cast("long"),
    }
    return Sums(period_scores, keys, terms)


def _outcome_sums(period_scores: DataFrame) -> Sums:
    is_scored = F.col("risk_score").isNotNull() | F.col("part_d_risk_score").isNotNull()
    has_reason = F.col("reason").isNotNull() | F.col("part_d_reason").isNotNull()
    members = period_scores.groupBy("member_id").agg(
        F.bool_or(is_scored).alias("is_scored"),
        F.bool_or(has_reason).alias("has_reason"),
    )
    terms = {"members_scored": F.col("is_scored"), "members_explained": ~F.col("is_scored") & F.col("has_reason")}
    return Sums(members, {}, terms)


def count_zeros_differ(members: DataFrame) -> int:
    """Count the unmatched members who would match a member without claims if leading zeros were ignored."""
    without_zeros = regex.replace("member_id", r"^0+|\.0+$", "")
    is_unmatched = F.col("reason").eqNullSafe(UNMATCHED)
    in_one_input = members.where(is_unmatched | (F.col("claim_lines") == 0))
    is_in_both = F.max(is_unmatched) & ~F.min(is_unmatched)
    return in_one_input.groupBy(without_zeros).agg(is_in_both.alias("is_in_both")).where("is_in_both").count()
