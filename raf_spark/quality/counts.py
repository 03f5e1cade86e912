"""What a run counts at each stage. Only totals reach the driver."""

from collections import Counter
from datetime import date
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.lines import has_unlisted_specialty
from raf_spark.encounters.verdicts import Verdict
from raf_spark.membership.members import UNMATCHED
from raf_spark.membership.periods import ASSUMPTIONS
from raf_spark.models.codes import newer_than
from raf_spark.models.payment_year import PaymentYear
from raf_spark.quality.files import oddest_file
from raf_spark.readers.canonical import readable
from raf_spark.readers.claims import REPLACEMENT, VOID
from raf_spark.readers.columns import CLAIMS, ENROLLMENT
from raf_spark.readers.tally import Tally, listed, tally
from raf_spark.runtime.expressions import holds

Counts = dict[str, Any]
CLAIM_TESTS = ("in_period", "odd_dates", "new_specialty")
WELL_FORMED = r"^[A-Z](\d[A-Z\d]|[A-Z]\d)[A-Z\d]{0,4}$"


def tally_claims(claims: DataFrame, delivery_id: str, year: PaymentYear) -> Tally:
    end, run = F.col("claim_end_date"), year.run
    is_odd = (end < F.col("claim_start_date")) | (end > F.lit(date(year.settings.year + 5, 12, 31)))
    is_new_specialty = has_unlisted_specialty(year) & F.col("provider_specialty_code").rlike("[A-Z]")
    tests = {
        "in_period": end.between(run.first_day, run.last_day),
        "odd_dates": is_odd,
        "new_specialty": is_new_specialty,
    }
    return tally(claims, CLAIMS, F.year(end), tests, F.col("delivery_id") == delivery_id)


def tally_enrollment(enrollment: DataFrame, delivery_id: str) -> Tally:
    return tally(enrollment, ENROLLMENT, F.year("enrollment_end_date"), {}, F.col("delivery_id") == delivery_id)


def row_counts(input_name: str, counted: Tally) -> Counts:
    """`read` and `rejected` cover every delivery that the run sees; `new_read` and `new_rejected` its own."""
    totals, own = counted.totals, CLAIM_TESTS if input_name == CLAIMS.name else ()
    return {
        **{name: totals[name] for name in ("read", "rejected", *own)},
        **{f"new_{name}": counted.new[name] for name in ("read", "rejected")},
        "set_aside": counted.set_aside.total(),
        "years": dict(counted.years),
        "rejections": listed(counted.new_rejections),
        "warnings": listed(counted.warnings),
        "oddest_file": oddest_file(input_name, counted.by_file),
    }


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
    is_original = ~holds(F.col("claim_frequency_code").isin(REPLACEMENT, VOID))
    groups = lines.groupBy("verdict").agg(F.count("*"), F.count_if(is_original)).collect()
    by_line = {Verdict(verdict).name.lower(): count for verdict, count, _ in groups}
    originals = {Verdict(verdict).name.lower(): count for verdict, _, count in groups}
    by_diagnosis = {reason or "counts": n for reason, n in diagnoses.groupBy("reason").count().collect()}
    return {"lines": by_line, "original_lines": originals, "diagnoses": by_diagnosis}


def count_statuses(periods: DataFrame) -> Counts:
    months = F.size("months")
    tests = {"dual_months": F.col("dual") != "none", "new_enrollee_months": F.col("new_enrollee")}
    totals = periods.agg(*(F.sum(F.when(test, months)).alias(name) for name, test in tests.items())).collect()[0]
    return {name: totals[name] or 0 for name in tests}


def count_members(members: DataFrame) -> Counts:
    sums = {"members": F.lit(1), "months": F.col("months"), "on_claims": F.col("claim_lines") > 0}
    sums |= {"without_months": (F.col("months") == 0) & F.col("reason").isNotNull()}
    sums |= {"with_months": F.col("months") > 0}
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


def _zeros_differ(members: DataFrame) -> int:
    """Unmatched members who would match a member without claims if leading zeros were ignored."""
    bare = F.regexp_replace("member_id", r"^0+|\.0+$", "").alias("bare")
    is_unmatched = F.col("reason").eqNullSafe(UNMATCHED)
    lonely = members.where(is_unmatched | (F.col("claim_lines") == 0)).groupBy(bare)
    return lonely.agg((F.max(is_unmatched) & ~F.min(is_unmatched)).alias("both")).where("both").count()
