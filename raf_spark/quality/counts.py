"""What a run counts at each stage. Only totals reach the driver."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.lines import has_unlisted_specialty
from raf_spark.encounters.verdicts import Verdict
from raf_spark.membership.members import UNMATCHED
from raf_spark.models.codes import newer_than
from raf_spark.models.model import Model
from raf_spark.models.payment_year import PaymentYear
from raf_spark.models.reference import Reference
from raf_spark.quality.files import oddest_file
from raf_spark.readers.canonical import readable
from raf_spark.readers.columns import CLAIMS, InputKind
from raf_spark.readers.tally import Tally, by_file_and_reason, tally
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import holds
from raf_spark.runtime.records import as_record
from raf_spark.tables.codes import REPLACEMENT, VOID
from raf_spark.tables.counts import (
    ASSUMPTIONS,
    ClaimCounts,
    DeliveryCounts,
    MemberCounts,
    RowCounts,
    ScoreCounts,
    VerdictCounts,
)

ENDS = {"claims": "claim_end_date", "enrollment": "enrollment_end_date", "pharmacy": "dispensing_date"}
MAX_WARNED_FILES = 50
WELL_FORMED = r"^[A-Z](\d[A-Z\d]|[A-Z]\d)[A-Z\d]{0,4}$"


@dataclass(frozen=True)
class Scope:
    """What a run's claims are counted against: its year and period, its models' codes, and a test of specialties."""

    year: int
    first_day: date
    last_day: date
    code_kinds: Mapping[str, str]
    is_new_specialty: Column

    @classmethod
    def of(cls, year: PaymentYear) -> "Scope":
        kinds = code_kinds(year.models, year.reference) | dict.fromkeys(year.successor_codes, "successor")
        is_new_specialty = has_unlisted_specialty(year) & regex.matches("provider_specialty_code", "[A-Z]")
        return cls(year.settings.year, year.run.first_day, year.run.last_day, kinds, is_new_specialty)

    @property
    def is_in_period(self) -> Column:
        return F.col("claim_end_date").between(self.first_day, self.last_day)


def code_kinds(models: Sequence[Model], reference: Reference) -> dict[str, str]:
    kinds = dict.fromkeys(reference.code_list.billable, "unmapped")
    kinds |= {code: "newer" for model in models for code in newer_than(model, reference.new_codes)}
    return kinds | {code: "mapped" for model in models for code in model.mappings}


def tally_input(rows: DataFrame, kind: InputKind, is_new: Column, scope: Scope) -> Tally:
    end = F.col("claim_end_date")
    claim_tests = {
        "in_period": scope.is_in_period,
        "odd_dates": (end < F.col("claim_start_date")) | (end > F.lit(date(scope.year + 5, 12, 31))),
        "new_specialty": scope.is_new_specialty,
    }
    return tally(rows, kind, F.year(ENDS[kind.name]), claim_tests if kind == CLAIMS else {}, is_new)


def row_counts(kind: InputKind, counted: Tally) -> RowCounts:
    return RowCounts(
        read=counted.totals["read"],
        rejected=counted.totals["rejected"],
        new_read=counted.new["read"],
        new_rejected=counted.new["rejected"],
        set_aside=counted.set_aside.total(),
        years=dict(counted.years),
        rejections=by_file_and_reason(counted.new_rejections),
        warnings=by_file_and_reason(_with_small_files_pooled(counted.warnings)),
        oddest_file=oddest_file(kind.title, counted.by_file),
    )


def _with_small_files_pooled(warnings: Counter[tuple[str, str]]) -> Counter[tuple[str, str]]:
    """Name the files with the most warnings, and pool the rest, or each run's record would grow with every delivery."""
    pooled: Counter[tuple[str, str]] = Counter()
    for number, ((file, reason), rows) in enumerate(warnings.most_common()):
        pooled[file if number < MAX_WARNED_FILES else "other files", reason] += rows
    return pooled


def claim_counts(kind: InputKind, counted: Tally) -> ClaimCounts:
    totals = counted.totals
    return {
        **row_counts(kind, counted),
        "in_period": totals["in_period"],
        "odd_dates": totals["odd_dates"],
        "new_specialty": totals["new_specialty"],
    }


def delivery_counts(counted: Tally, codes: dict[str, int]) -> DeliveryCounts:
    new = counted.new
    return DeliveryCounts(
        lines=new["read"] - new["rejected"],
        odd_dates=new["odd_dates"],
        need_diagnosis=new["diagnoses_rows"],
        lack_diagnosis=new["diagnoses_rows"] - new["diagnoses_found"],
        codes=codes,
    )


def count_codes(records: DataFrame, is_new: Column, scope: Scope) -> tuple[dict[str, int], dict[str, int]]:
    """Count, from claim records, the diagnoses on the lines of the run's period, and those on the new lines."""
    lines = readable(records).withColumns({"in_period": scope.is_in_period, "is_new": is_new})
    lines = lines.where("in_period or is_new")
    codes = (
        lines.withColumn("code", F.explode("diagnosis_codes"))
        .groupBy("in_period", "is_new", "code")
        .agg(F.sum("lines").alias("count"))
    )
    # Malformed codes are pooled, so that what is collected is no longer than a code list.
    code = F.when(regex.matches("code", WELL_FORMED), F.col("code"))
    rows = codes.groupBy("in_period", "is_new", code).agg(F.sum("count")).collect()
    totals: Counter[str] = Counter()
    new: Counter[str] = Counter()
    for in_period, is_given, name, count in rows:
        found = {scope.code_kinds.get(name, "unknown") if name else "malformed": count}
        totals.update(found if in_period else {})
        new.update(found if is_given else {})
    return dict(totals), dict(new)


def count_lines(lines: DataFrame, is_new: Column) -> DataFrame:
    """Each member's number of `lines`, by all that is counted of them, so that the claims are read once for it."""
    is_original = ~holds(F.col("claim_frequency_code").isin(REPLACEMENT, VOID))
    kinds = lines.groupBy("member_id", "verdict", is_original.alias("is_original"), is_new.alias("is_new"))
    return kinds.agg(F.sum("lines").alias("lines"))


def count_delivery(line_counts: DataFrame, members: DataFrame, counts: DeliveryCounts) -> None:
    """Add what became of the lines that a run appends, and of their members."""
    appended = line_counts.where("is_new")
    by_verdict = appended.groupBy("verdict").agg(F.sum("lines")).collect()
    counts["verdicts"] = {Verdict(verdict).name.lower(): count for verdict, count in by_verdict}
    theirs = members.join(appended, "member_id", "left_semi")
    totals = theirs.agg(F.count("*"), F.count_if(F.col("reason") == UNMATCHED)).collect()[0]
    counts["members"], counts["unmatched_members"] = totals


def count_verdicts(line_counts: DataFrame, diagnoses: DataFrame) -> VerdictCounts:
    originals_only = F.when(F.col("is_original"), F.col("lines")).otherwise(0)
    counts = VerdictCounts(lines={}, original_lines={}, diagnoses={})
    for verdict, every, originals in (
        line_counts.groupBy("verdict").agg(F.sum("lines"), F.sum(originals_only)).collect()
    ):
        name = Verdict(verdict).name.lower()
        counts["lines"][name] = every
        counts["original_lines"][name] = originals
    for reason, count in diagnoses.groupBy("reason").count().collect():
        counts["diagnoses"][reason or "counts"] = count
    return counts


def count_members(members: DataFrame, periods: DataFrame) -> MemberCounts:
    months = F.col("months")
    terms = {
        "members": F.lit(1),
        "months": months,
        "on_claims": F.col("claim_lines") > 0,
        "without_months": (months == 0) & F.col("reason").isNotNull(),
        "with_months": months > 0,
    }
    terms.update((name, F.col(name)) for name in ASSUMPTIONS)
    sums = [F.sum(term.cast("long")).alias(name) for name, term in terms.items()]
    by_reason = members.groupBy("reason").agg(*sums).collect()
    totals = {name: sum(row[name] for row in by_reason) for name in terms}
    reasons = {row["reason"]: row["members"] for row in by_reason if row["reason"]}
    zeros_differ = count_zeros_differ(members) if UNMATCHED in reasons else 0
    counts = {**totals, **_months_by_status(periods), "reasons": reasons, "zeros_differ": zeros_differ}
    return as_record(counts, MemberCounts)


def count_scores(period_scores: DataFrame) -> ScoreCounts:
    months = F.size("months")
    part_c = F.col("risk_score")
    part_d = F.col("part_d_risk_score")
    groups = period_scores.groupBy("raft_code", "reason", "part_d_reason", part_c.isNull(), part_d.isNull())
    rows = groups.agg(F.sum(months), F.sum(months * part_c), F.sum(months * part_d)).collect()

    totals: Counter[str] = Counter(months=0, unexplained=0)
    segments: dict[str, Counter[str]] = defaultdict(Counter)
    reasons: Counter[str] = Counter()
    for raft_code, reason, part_d_reason, lacks_part_c, lacks_part_d, count, part_c_sum, part_d_sum in rows:
        totals["months"] += count
        if (lacks_part_c and raft_code and not reason) or (lacks_part_d and not part_d_reason):
            totals["unexplained"] += count
        for text in dict.fromkeys(filter(None, (reason, part_d_reason))):
            reasons[text] += count
        if not lacks_part_c:
            totals.update(part_c_months=count, part_c_thousandths=int(part_c_sum * 1000))
            segments[raft_code].update(months=count, thousandths=int(part_c_sum * 1000))
        if not lacks_part_d:
            totals.update(part_d_months=count, part_d_thousandths=int(part_d_sum * 1000))
    counts = {**totals, **_members_by_outcome(period_scores), "reasons": reasons, "segments": segments}
    return as_record(counts, ScoreCounts)


def _months_by_status(periods: DataFrame) -> dict[str, int]:
    months = F.size("months")
    dual, new_enrollee = periods.agg(
        F.sum(F.when(F.col("dual") != "none", months)),
        F.sum(F.when(F.col("new_enrollee"), months)),
    ).collect()[0]
    return {"dual_months": dual or 0, "new_enrollee_months": new_enrollee or 0}


def _members_by_outcome(period_scores: DataFrame) -> dict[str, int]:
    is_scored = F.col("risk_score").isNotNull() | F.col("part_d_risk_score").isNotNull()
    has_reason = F.col("reason").isNotNull() | F.col("part_d_reason").isNotNull()
    members = period_scores.groupBy("member_id").agg(
        F.max(is_scored).alias("is_scored"),
        F.max(has_reason).alias("has_reason"),
    )
    scored, explained = members.agg(
        F.count_if("is_scored"),
        F.count_if(~F.col("is_scored") & F.col("has_reason")),
    ).collect()[0]
    return {"members_scored": scored, "members_explained": explained}


def count_zeros_differ(members: DataFrame) -> int:
    """Unmatched members who would match a member without claims if leading zeros were ignored."""
    without_zeros = regex.replace("member_id", r"^0+|\.0+$", "")
    is_unmatched = F.col("reason").eqNullSafe(UNMATCHED)
    in_one_input = members.where(is_unmatched | (F.col("claim_lines") == 0))
    is_in_both = F.max(is_unmatched) & ~F.min(is_unmatched)
    return in_one_input.groupBy(without_zeros).agg(is_in_both.alias("is_in_both")).where("is_in_both").count()
