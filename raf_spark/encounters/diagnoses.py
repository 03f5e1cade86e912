"""Give each diagnosis that maps to an HCC its verdict."""

from collections.abc import Set

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.lines import apply_line_rules, apply_line_rules_to_records, split_lines, with_versions
from raf_spark.encounters.records import FINDINGS, apply_claim_rules, resolve_related, separate_related
from raf_spark.encounters.verdicts import Verdict, reason_of
from raf_spark.encounters.versions import RECORD
from raf_spark.models.model import RAPS
from raf_spark.models.payment_year import PaymentYear
from raf_spark.runtime.expressions import null_as_false, null_string
from raf_spark.runtime.frames import Materialize, add_missing_columns, lookup, recompute, union
from raf_spark.tables.inputs import RAPS_ACCEPTS
from raf_spark.tables.results import EVIDENCE

KEY = ("member_id", "claim_id", "diagnosis_code", *EVIDENCE)
# What the rules and the counts need of a claim record, once its own lines are judged.
VERDICT_COLUMNS = [
    *RECORD,
    *EVIDENCE,
    *("claim_id", "cited_key", "claim_frequency_code", "cms_verdict", "diagnosis_codes", "delivery_id"),
    *("is_late", "line_verdict", "ineligible_verdict", "eligible_lines", "lines", "raps_status"),
]


def filter_diagnoses(claims: DataFrame, periods: DataFrame, year: PaymentYear) -> DataFrame:
    """Decide which diagnoses CMS's rules accept.

    Args:
        claims: The result of `read_claims`.
        periods: The result of `member_periods`.
        year: The payment year and its settings.

    Returns:
        A row per claim and diagnosis that maps to an HCC, with a `reason` if it is excluded.

    Example:
        >>> diagnoses = raf_spark.filter_diagnoses(claims, periods, year)
    """
    return filter_lines(claims, periods, year, recompute)


def filter_lines(claims: DataFrame, periods: DataFrame, year: PaymentYear, materialize: Materialize) -> DataFrame:
    """Do as `filter_diagnoses` does, storing the steps that are used twice."""
    diagnoses = claim_diagnoses(line_verdicts(claims, periods, year, materialize), year)
    return _with_raps_visits(diagnoses, periods, year)


def line_verdicts(claims: DataFrame, periods: DataFrame, year: PaymentYear, materialize: Materialize) -> DataFrame:
    lines = apply_line_rules(claims, year)
    records = apply_claim_rules(lines, periods, year, materialize)
    return lines.join(records, RECORD, "left").withColumn("verdict", _verdict("line_verdict"))


def filter_claim_records(
    records: DataFrame,
    procedures: Set[str],
    periods: DataFrame,
    year: PaymentYear,
    materialize: Materialize,
    slices: int = 1,
) -> tuple[DataFrame, DataFrame]:
    """Return what `filter_diagnoses` would for the records' lines, and each record's `lines` by their `verdict`.

    `procedures` are those on the records of the period. Only the records that bear on one another are shuffled.
    They are resolved in that many `slices` of the members, one after another, which bounds the memory that it takes.
    """
    valid = with_versions(records.where(F.col("rejected_reason").isNull()))
    alone, related = separate_related(valid, year, materialize)
    judged = [
        add_missing_columns(apply_line_rules_to_records(alone, procedures, year).select(VERDICT_COLUMNS), FINDINGS)
    ]
    if related is not None:
        related = apply_line_rules_to_records(related, procedures, year).select(VERDICT_COLUMNS)
        judged.append(_resolve(related, periods, year, materialize, slices))
    alone, *resolved = (each.withColumn("verdict", _verdict("line_verdict")) for each in judged)

    # One frame for both, so that it is broadcast once.
    mapped = _mapped_codes(records, year)
    of_alone = _with_codes(alone, mapped, year).select(*KEY, "reason", "raps_status")
    of_related = (_best_by_claim(_with_codes(each, mapped, year)) for each in resolved)
    diagnoses = _with_raps_visits(union([of_alone, *of_related]), periods, year)
    lines = split_lines(
        union(each.select(*VERDICT_COLUMNS, "record_verdict", "link_doubt") for each in (alone, *resolved)),
        F.col("eligible_lines"),
        "verdict",
        _verdict("line_verdict"),
        _verdict("ineligible_verdict"),
    )
    return diagnoses, lines


def _resolve(
    related: DataFrame, periods: DataFrame, year: PaymentYear, materialize: Materialize, slices: int
) -> DataFrame:
    if slices == 1:
        return materialize(resolve_related(related, periods, year), "related_records")
    # Stored first, so that each slice does not pick the records out again.
    related = materialize(related, "unresolved_records")
    member_slice = F.pmod(F.xxhash64("member_id"), F.lit(slices))
    resolved = []
    for index in range(slices):
        records = related.where(member_slice == index)
        resolved.append(materialize(resolve_related(records, periods, year), f"related_records_{index}"))
    return union(resolved)


def _verdict(own_verdict: str) -> Column:
    """Return a line's verdict: its `record_verdict` if it has one, which few do, and otherwise its own."""
    by_itself = F.least(own_verdict, F.when(F.col("is_late"), Verdict.AFTER_DEADLINE.column))
    return F.coalesce("record_verdict", by_itself)


def line_diagnoses(lines: DataFrame, year: PaymentYear) -> DataFrame:
    """Return a row per line and mapped code, without a shuffle. A code counts if it does on any line of its claim."""
    return _with_codes(lines, _mapped_codes(lines, year), year)


def claim_diagnoses(lines: DataFrame, year: PaymentYear) -> DataFrame:
    return _best_by_claim(line_diagnoses(lines, year))


def _mapped_codes(like: DataFrame, year: PaymentYear) -> DataFrame:
    # A successor is kept even where it earns nothing, so that the run can say what hangs on it.
    mapped = sorted({*year.successor_codes, *(code for model in year.models for code in model.mappings)})
    return lookup(like, ((year.era.code_prefix + code,) for code in mapped), "diagnosis_code string")


def _with_codes(lines: DataFrame, mapped: DataFrame, year: PaymentYear) -> DataFrame:
    codes = lines.withColumn("diagnosis_code", F.explode("diagnosis_codes")).join(mapped, "diagnosis_code", "left_semi")
    code = F.col("diagnosis_code")
    verdict = (
        F.when(F.col("verdict") != Verdict.COUNTS.column, F.col("verdict"))
        .when(F.array_contains("deleted_codes", code), Verdict.DELETED.column)
        .when(~F.array_contains("on_time_codes", code), Verdict.AFTER_DEADLINE.column)
        .otherwise(Verdict.COUNTS.column)
    )
    is_removed = null_as_false(F.array_contains("deleted_codes", code) | ~F.array_contains("on_time_codes", code))
    raps_status = F.when(_is_excluded_by_setting() & ~is_removed, F.col("raps_status"))
    codes = codes.withColumns({"verdict": verdict, "raps_status": raps_status})
    if prefix := year.era.code_prefix:
        codes = codes.withColumn("diagnosis_code", F.replace(code, F.lit(prefix)))
    return codes.withColumn("reason", reason_of(F.col("verdict")))


def _best_by_claim(diagnoses: DataFrame) -> DataFrame:
    # RAPS_ACCEPTS sorts first.
    best = diagnoses.groupBy(*KEY, "version").agg(
        F.max("verdict").alias("verdict"), F.min("raps_status").alias("raps_status")
    )
    raps_status = F.when(_is_excluded_by_setting(), F.col("raps_status"))
    return best.select(*KEY, reason_of(F.col("verdict")).alias("reason"), raps_status.alias("raps_status"))


def _is_excluded_by_setting() -> Column:
    return F.col("verdict").between(Verdict.PROCEDURE.column, Verdict.PROVIDER_TYPE.column)


def _with_raps_visits(diagnoses: DataFrame, periods: DataFrame, year: PaymentYear) -> DataFrame:
    """Add a RAPS cluster for each PACE member's diagnosis that only RAPS accepts, if `raps_visits` is set."""
    if not year.settings.raps_visits:
        return diagnoses
    in_pace = periods.where(F.col("plan_type") == "PACE").select("member_id")
    visits = diagnoses.where(F.col("raps_status") == RAPS_ACCEPTS).join(in_pace, "member_id", "left_semi")
    clusters = visits.withColumns({"claim_type": F.lit(RAPS), "reason": null_string(), "raps_status": null_string()})
    return union([diagnoses, clusters])
