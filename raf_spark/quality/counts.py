"""What a run counts at each stage. Only totals reach the driver."""

from collections import Counter
from datetime import date
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.lines import has_unlisted_specialty
from raf_spark.encounters.verdicts import Verdict
from raf_spark.membership.members import UNMATCHED
from raf_spark.membership.periods import ASSUMPTIONS
from raf_spark.models.codes import newer_than
from raf_spark.models.payment_year import PaymentYear
from raf_spark.readers.canonical import readable

Counts = dict[str, Any]
WELL_FORMED = r"^[A-Z](\d[A-Z\d]|[A-Z]\d)[A-Z\d]{0,4}$"


def count_claims(claims: DataFrame, delivery_id: str, year: PaymentYear) -> Counts:
    end, run = F.col("claim_end_date"), year.run
    is_odd = (end < F.col("claim_start_date")) | (end > F.lit(date(year.settings.year + 5, 12, 31)))
    is_new_specialty = has_unlisted_specialty(year) & F.col("provider_specialty_code").rlike("[A-Z]")
    tests = {
        "in_period": end.between(run.first_day, run.last_day),
        "odd_dates": is_odd,
        "new_specialty": is_new_specialty,
    }
    return _count_rows(claims, delivery_id, F.year(end), tests)


def count_enrollment(enrollment: DataFrame, delivery_id: str) -> Counts:
    return _count_rows(enrollment, delivery_id, F.year("enrollment_end_date"), {})


def count_codes(claims: DataFrame, year: PaymentYear) -> Counts:
    """The diagnoses on the lines of the run's period."""
    lines = readable(claims).where(F.col("claim_end_date").between(year.run.first_day, year.run.last_day))
    codes = lines.select(F.explode("diagnosis_codes").alias("code")).groupBy("code").count()
    # Malformed codes are pooled, so that what is collected is no longer than a code list.
    rows = codes.groupBy(F.when(F.col("code").rlike(WELL_FORMED), F.col("code"))).agg(F.sum("count")).collect()
    kinds: dict[str | None, str] = {None: "malformed", **dict.fromkeys(year.reference.code_list.billable, "unmapped")}
    kinds |= {code: "newer" for model in year.models for code in newer_than(model, year.reference.new_codes)}
    kinds |= {code: "mapped" for model in year.models for code in model.mappings}
    kinds |= dict.fromkeys(year.successor_codes, "successor")
    totals: Counter[str] = Counter()
    for code, count in rows:
        totals[kinds.get(code, "unknown")] += count
    return dict(totals)


def count_verdicts(lines: DataFrame, diagnoses: DataFrame) -> Counts:
    by_line = {Verdict(verdict).name.lower(): n for verdict, n in lines.groupBy("verdict").count().collect()}
    by_diagnosis = {reason or "counts": n for reason, n in diagnoses.groupBy("reason").count().collect()}
    return {"lines": by_line, "diagnoses": by_diagnosis}


def count_members(members: DataFrame) -> Counts:
    sums = {"members": F.lit(1), "months": F.col("months"), "on_claims": F.col("claim_lines") > 0}
    sums |= {"without_months": (F.col("months") == 0) & F.col("reason").isNotNull()}
    sums |= {name: F.col(name) for name in ASSUMPTIONS}
    rows = members.groupBy("reason").agg(*(F.sum(v.cast("long")).alias(name) for name, v in sums.items())).collect()
    reasons = {row["reason"]: row["members"] for row in rows if row["reason"]}
    totals = {name: sum(row[name] for row in rows) for name in sums}
    return totals | {"reasons": reasons, "zeros_differ": _zeros_differ(members) if UNMATCHED in reasons else 0}


def count_scores(period_scores: DataFrame) -> Counts:
    months, part_c, part_d = F.size("months"), F.col("risk_score"), F.col("part_d_risk_score")
    groups = period_scores.groupBy("raft_code", "reason", "part_d_reason", part_c.isNull(), part_d.isNull())
    rows = groups.agg(F.sum(months), F.sum(months * part_c), F.sum(months * part_d)).collect()
    totals: Counter[str] = Counter()
    segments: dict[str, Counter[str]] = {}
    reasons: Counter[str] = Counter()
    for raft_code, reason, part_d_reason, no_c, no_d, count, sum_c, sum_d in rows:
        totals["months"] += count
        totals["unexplained"] += count * bool((no_c and raft_code and not reason) or (no_d and not part_d_reason))
        reasons.update(dict.fromkeys({reason, part_d_reason} - {None}, count))
        if not no_c:
            totals.update(part_c_months=count, part_c_thousandths=int(sum_c * 1000))
            segments.setdefault(raft_code, Counter()).update(months=count, thousandths=int(sum_c * 1000))
        if not no_d:
            totals.update(part_d_months=count, part_d_thousandths=int(sum_d * 1000))
    is_scored = part_c.isNotNull() | part_d.isNotNull()
    is_explained = F.col("reason").isNotNull() | F.col("part_d_reason").isNotNull()
    by_member = period_scores.groupBy("member_id").agg(
        F.max(is_scored).alias("scored"), F.max(is_explained).alias("explained")
    )
    scored, explained = by_member.agg(
        F.count_if("scored"), F.count_if(~F.col("scored") & F.col("explained"))
    ).collect()[0]
    return {
        **totals,
        "members_scored": scored,
        "members_explained": explained,
        "reasons": dict(reasons),
        "segments": {code: dict(sums) for code, sums in segments.items()},
    }


def _count_rows(rows: DataFrame, delivery_id: str, year: Column, tests: dict[str, Column]) -> Counts:
    """`read` and `rejected` cover every delivery that the run sees; `new_read` and `new_rejected` its own."""
    reason = F.col("rejected_reason")
    keys = [
        (F.col("delivery_id") == delivery_id).alias("is_new"),
        F.when(reason.isNotNull(), F.col("source_file")).alias("file"),
        reason,
        year.alias("year"),
    ]
    groups = (
        rows.groupBy(keys)
        .agg(F.count("*").alias("rows"), *(F.count_if(t).alias(name) for name, t in tests.items()))
        .collect()
    )
    totals: Counter[str] = Counter(dict.fromkeys(("read", "rejected", "new_read", "new_rejected", *tests), 0))
    rejections: Counter[tuple[str, str]] = Counter()
    years: Counter[str] = Counter()
    for group in groups:
        count, is_rejected = group["rows"], group["rejected_reason"] is not None
        totals.update(read=count, rejected=count * is_rejected)
        totals.update(new_read=count * group["is_new"], new_rejected=count * (group["is_new"] and is_rejected))
        if not is_rejected:
            totals.update({name: group[name] for name in tests})
            years[str(group["year"] or "open")] += count
        elif group["is_new"]:
            rejections[group["file"], group["rejected_reason"]] += count
    listed = [{"file": file, "reason": why, "rows": count} for (file, why), count in rejections.most_common()]
    return {**totals, "years": dict(years), "rejections": listed}


def _zeros_differ(members: DataFrame) -> int:
    """Unmatched members who would match a member without claims if leading zeros were ignored."""
    bare = F.regexp_replace("member_id", r"^0+|\.0+$", "").alias("bare")
    is_unmatched = F.col("reason").eqNullSafe(UNMATCHED)
    lonely = members.where(is_unmatched | (F.col("claim_lines") == 0)).groupBy(bare)
    return lonely.agg((F.max(is_unmatched) & ~F.min(is_unmatched)).alias("both")).where("both").count()
