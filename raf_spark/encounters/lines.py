"""Apply the rules that need only one claim line, and group lines into claim records."""

from collections.abc import Iterable, Set
from functools import reduce
from operator import or_

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.encounters.verdicts import Verdict, verdict_named
from raf_spark.encounters.versions import version_number
from raf_spark.models.payment_year import PaymentYear
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import null_as_false, null_string, unpushed
from raf_spark.runtime.frames import add_missing_columns, lookup, sql_list
from raf_spark.tables.inputs import INSTITUTIONAL, LEDGER_COLUMNS, PROFESSIONAL, RAPS_ACCEPTS, RAPS_UNDECIDED, VOID

# What a claim line says for itself: period, setting, procedure and provider type.

AUDIO_ONLY_MODIFIERS = ("93", "FQ")


def apply_line_rules(claims: DataFrame, year: PaymentYear) -> DataFrame:
    """Add `line_verdict`, which leaves out the deadline and other records, `is_late`, `raps_status` and versions."""
    run = year.run
    eligible = [(code, service_year, True) for service_year, codes in run.procedures.items() for code in sorted(codes)]
    lines = claims.where(F.col("rejected_reason").isNull()).withColumn("list_year", F.year("claim_end_date"))
    lines = lines.join(
        lookup(claims, eligible, "hcpcs_code string, list_year int, is_eligible boolean"),
        ["hcpcs_code", "list_year"],
        "left",
    )
    line_verdict = _line_verdict(year, F.col("is_eligible").isNotNull(), is_audio_only())
    lines = with_versions(lines).withColumns({"line_verdict": line_verdict, "is_late": _is_late(year)})
    return lines.withColumn("raps_status", _raps_status(year, is_audio_only()))


def apply_line_rules_to_records(records: DataFrame, procedures: Set[str], year: PaymentYear) -> DataFrame:
    """Do as `apply_line_rules` does, for valid claim records that have been through `with_versions`.

    The `line_verdict` is that of the record's best line.
    Also add `eligible_lines`, which counts the lines with an eligible procedure, and the others' `ineligible_verdict`.
    """
    records = records.withColumn("eligible_lines", _count_eligible(procedures, year))
    records = records.withColumns(
        {
            "line_verdict": _line_verdict(year, F.col("eligible_lines") > 0, F.col("is_audio_only")),
            "ineligible_verdict": _line_verdict(year, F.lit(False), F.col("is_audio_only")),
            "is_late": _is_late(year),
        }
    )
    return records.withColumn("raps_status", _raps_status(year, F.col("is_audio_only")))


def _raps_status(year: PaymentYear, is_by_audio: Column) -> Column:
    """Return what RAPS, which has no procedure list, makes of a line that is excluded for want of a procedure."""
    is_own_visit = (F.col("line_verdict") == Verdict.PROCEDURE.column) & ~null_as_false(
        is_by_audio | F.col("fee_for_service_flag")
    )
    has_accepted_specialty = (F.col("claim_type") == PROFESSIONAL) & ~has_unlisted_specialty(year)
    status = F.when(has_accepted_specialty, RAPS_ACCEPTS).when(
        ~null_as_false(_is_excluded_provider(year)), RAPS_UNDECIDED
    )
    return F.when(is_own_visit, status)


def _is_excluded_provider(year: PaymentYear) -> Column:
    """Test whether a line's specialty is excluded.

    Today, an unlisted code with a letter is newer than the list, and is accepted.
    """
    is_numeric = regex.matches("provider_specialty_code", r"^\d+$")
    return has_unlisted_specialty(year) & (is_numeric | F.lit(not year.run.has_encounter_filter))


def _count_eligible(used: Set[str], year: PaymentYear) -> Column:
    """Count a record's procedures that are on its service year's list, without the shuffle that a join would need.

    A whole list is slow to plan, so only those of its codes that are `used` are named.
    """
    count = F.lit(0)
    for service_year, listed in year.run.procedures.items():
        if eligible := sorted(listed.intersection(used)):
            among = F.expr(f"size(filter(procedures, code -> code in ({sql_list(eligible)})))")
            count = F.when(F.year("claim_end_date") == service_year, among).otherwise(count)
    return unpushed(count)


def with_versions(lines: DataFrame) -> DataFrame:
    """Add `version`, and `claim_key` and `cited_key`, which are the ids unless linking gave others."""
    delivery = F.col("delivery") if "delivery" in lines.columns else F.lit(0)
    optional = dict.fromkeys(("claim_key", "cited_key", "linked_verdict"), "string")
    optional |= {column.name: column.type for column in LEDGER_COLUMNS}
    return add_missing_columns(lines, optional).withColumns(
        {
            "version": version_number(delivery),
            "claim_key": F.coalesce("claim_key", "claim_id"),
            "cited_key": F.coalesce("cited_key", "original_claim_id"),
        }
    )


def has_unlisted_specialty(year: PaymentYear) -> Column:
    is_listed = F.col("provider_specialty_code").isin(year.reference.specialties)
    for code, first_day in year.reference.specialty_starts.items():
        if first_day > year.run.first_day:
            is_listed &= (F.col("provider_specialty_code") != code) | (F.col("claim_end_date") >= F.lit(first_day))
    return (F.col("claim_type") == PROFESSIONAL) & ~is_listed


def is_in_period(year: PaymentYear) -> Column:
    return F.col("claim_end_date").between(year.run.first_day, year.run.last_day)


def _is_late(year: PaymentYear) -> Column:
    return F.coalesce(F.col("submitted_date") > F.lit(year.run.deadline).cast("date"), F.lit(False))


def _cms_verdict(year: PaymentYear) -> Column:
    """Return CMS's own verdict, from a MAO-004 or RAPS file.

    If we too find a record late, our rule for late records decides.
    """
    named = verdict_named("cms_verdict")
    return F.when((named == Verdict.AFTER_DEADLINE.column) & _is_late(year), Verdict.COUNTS.column).otherwise(named)


def facility_type_in(bill_types: Iterable[str]) -> Column:
    """Test whether a bill type's first two characters are listed. A blank or overlong bill type never is."""
    is_well_formed = F.length("bill_type_code") <= 3
    facility_type = F.when(is_well_formed, F.substring("bill_type_code", 1, 2)).otherwise("")
    return facility_type.isin([bill_type[:2] for bill_type in bill_types])


def is_audio_only() -> Column:
    modifiers = F.col("hcpcs_modifiers")
    return reduce(or_, map(modifiers.contains, AUDIO_ONLY_MODIFIERS))


def _line_verdict(year: PaymentYear, is_eligible: Column, is_by_audio: Column) -> Column:
    settings = year.settings
    has_filter = year.run.has_encounter_filter
    is_institutional = F.col("claim_type") == INSTITUTIONAL
    own_verdict = (
        F.when(~is_in_period(year), Verdict.OUTSIDE_PERIOD.column)
        .when(F.col("claim_frequency_code") == VOID, Verdict.VOID.column)
        .when(F.col("chart_review") == "delete", Verdict.DELETE_REVIEW.column)
        .when(F.col("cms_verdict").isNotNull(), _cms_verdict(year))
        .when(~F.col("claim_type").isin(PROFESSIONAL, INSTITUTIONAL), Verdict.CLAIM_TYPE.column)
        .when(is_institutional & facility_type_in(settings.inpatient_bill_types), Verdict.COUNTS.column)
        .when(is_institutional & ~facility_type_in(settings.outpatient_bill_types), Verdict.BILL_TYPE.column)
        .when(F.lit(has_filter) & ~is_eligible, Verdict.PROCEDURE.column)
        .when(F.lit(has_filter and settings.audio_only_rule) & is_by_audio, Verdict.AUDIO_ONLY.column)
        .when(F.lit(settings.provider_type_rule) & _is_excluded_provider(year), Verdict.PROVIDER_TYPE.column)
        .otherwise(Verdict.COUNTS.column)
    )
    return F.least(own_verdict, verdict_named("linked_verdict"))


# A claim record is the lines of one claim version that agree in all but their procedure.
#
#     claim  line  end date  codes      procedure              claim  end date  codes      procedures   lines
#     A      1     1 May     E119 I509  99213        gives     A      1 May     E119 I509  99213 36415  2
#     A      2     1 May     E119 I509  36415
#
# Records are made once, as a delivery is stored, and hold nothing that depends on a year or a setting. So every later
# run reads them, and not the lines. Most claims have one.


def to_claim_records(lines: DataFrame) -> DataFrame:
    """Group stored claim lines into rows of `claim_records`. A rejected row keeps a record of its own."""
    is_rejected = F.col("rejected_reason").isNotNull()
    present = set(lines.columns) - {"diagnosis_codes"}
    shared = [name for name in tables.CLAIM_RECORDS.names if name in present]
    # Shuffled first, the lines are sorted once. Otherwise Spark sorts them before the shuffle and again after it.
    by_claim = lines.repartition("member_id", "claim_id")
    records = by_claim.groupBy(
        *shared,
        # Both engines group on text faster than on an array. No code holds a comma.
        F.array_join("diagnosis_codes", ",").alias("joined_codes"),
        null_as_false(is_audio_only()).alias("is_audio_only"),
        F.when(is_rejected, F.col("source_position")).alias("rejected_position"),
    ).agg(
        F.collect_list("hcpcs_code").alias("procedures"),
        F.count("*").alias("lines"),
        F.min("source_position").alias("first_position"),
        F.max("source_position").alias("last_position"),
    )
    no_items = F.array().cast("array<string>")
    codes = F.array_distinct(F.split("joined_codes", ",")).cast("array<string>")
    return records.withColumns(
        {
            "diagnosis_codes": F.when(F.col("joined_codes") == "", no_items).otherwise(codes),
            "procedures": F.coalesce(F.col("procedures").cast("array<string>"), no_items),
        }
    ).drop("joined_codes", "rejected_position")


def by_procedure(records: DataFrame) -> DataFrame:
    """Give each record a row for each `hcpcs_code` that its lines have, and one with a null if a line has none."""
    blank = F.array_repeat(null_string(), (F.col("lines") > F.size("procedures")).cast("int"))
    codes = F.concat(F.array_distinct("procedures").cast("array<string>"), blank.cast("array<string>"))
    return records.withColumn("hcpcs_code", F.explode(codes)).drop("procedures", "lines")


def with_and_without_procedure(records: DataFrame) -> DataFrame:
    """Split each record into its `lines` that have an `hcpcs_code`, shown by the first, and those that have none."""
    return split_lines(records, F.size("procedures"), "hcpcs_code", F.get("procedures", 0), null_string())


def split_lines(records: DataFrame, count: Column, name: str, value: Column, others: Column) -> DataFrame:
    """Split each record in two: `count` of its `lines` get `value` in the column `name`, and the rest get `others`."""
    is_first = F.col("is_first")
    halves = records.withColumn("is_first", F.explode(F.array(F.lit(True), F.lit(False))))
    halves = halves.withColumns(
        {
            name: F.when(is_first, value).otherwise(others),
            "lines": F.when(is_first, count.cast("long")).otherwise(F.col("lines") - count),
        }
    )
    return halves.where(F.col("lines") > 0).drop("is_first")


def rejected_lines(records: DataFrame) -> DataFrame:
    """Return a row for each rejected line, with its `source_position`."""
    positions = F.array_repeat("first_position", F.col("lines").cast("int"))
    return records.where(F.col("rejected_reason").isNotNull()).withColumn("source_position", F.explode(positions))


def first_and_last_lines(records: DataFrame) -> DataFrame:
    """Return the `source_position` of each record's first and last line, which is enough to number a file's rows."""
    return records.withColumn("source_position", F.explode(F.array("first_position", "last_position")))
