"""Read CMS's reports on encounter data: the MAO-004 and the MAO-002."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.readers.columns import InputKind
from raf_spark.readers.files.fixed_width import FIX, Record, read_records, record_length, shipped_layout, typed
from raf_spark.readers.files.input_file import InputFile, name_of, paths_of
from raf_spark.readers.files.lines import carried, read_lines
from raf_spark.readers.formats.envelopes import EITHER_COUNT, envelope_problems, foreign_records, refuse_faults
from raf_spark.readers.source import PROBLEM, Fields, Source, shaped
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import field_of, map_values, null_as_false, null_if_empty, struct_of
from raf_spark.settings import Settings
from raf_spark.tables.inputs import INSTITUTIONAL, ORIGINAL, PROFESSIONAL, REPLACEMENT, VOID

# The MAO-004 report as claims, each with CMS's own verdict.

MAO004_HEADER = "0"
MAO004_DETAIL = "1"
MAO004_TRAILER = "9"
FIELDS = (
    "beneficiary_id",
    "encounter_icn",
    "encounter_type_switch",
    "linked_icn",
    "submission_date",
    "from_date",
    "through_date",
    "service_type",
    "allowed_flag",
    "allowed_reason",
    "icd_version",
)
REASONS = {"D": "after_deadline", "T": "bill_type", "H": "procedure", "N": "claim_type"}
CLAIM_TYPES = {"P": PROFESSIONAL, "I": INSTITUTIONAL, "O": INSTITUTIONAL}
# The switches are an encounter's, an adding chart review's and a deleting one's: each sent, voided and replaced.
FREQUENCIES = dict(zip("123456789", (ORIGINAL, VOID, REPLACEMENT) * 3, strict=True))
READ = Fields({"diagnosis_codes": ("diagnosis_code_1 to 38",)})


def read_mao004(spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings) -> list[Source]:
    """Read MAO-004 files as claims.

    Records are split at their asterisks, since widths may differ between the report's phases.
    """
    layout = shipped_layout("mao004")
    detail = layout[MAO004_DETAIL]
    indices = _indices(layout[MAO004_DETAIL])
    records = read_records(spark, files, [record_length(detail)]).withColumn("parts", F.split("line", "[*]"))
    records = records.withColumn("record_type", _part(0))
    record_type = F.col("record_type")
    first = indices["diagnosis_code_1"]
    count = sum(name.startswith("diagnosis_code") for name in indices)
    cells = {detail[name]: _part(indices[name]) for name in FIELDS}
    details = typed(records.where(record_type == MAO004_DETAIL), cells, _misfit(first + 2 * count))
    declared = _part(_indices(layout[MAO004_TRAILER])["record_count"])
    refuse_faults(
        [
            details,
            foreign_records(
                records,
                record_type.isin(MAO004_HEADER, MAO004_DETAIL, MAO004_TRAILER) & (_part(1) == "MAO-004"),
                "MAO-004",
            ),
            envelope_problems(
                records, MAO004_HEADER, MAO004_TRAILER, record_type == MAO004_DETAIL, declared, EITHER_COUNT
            ),
        ]
    )
    pairs = F.transform(
        F.sequence(F.lit(first), F.lit(first + 2 * count - 1), F.lit(2)),
        lambda place: struct_of(code=_part(place), flag=_part(place + 1)),
    )
    rows = _claims(details.withColumn("listed", F.filter(pairs, lambda pair: pair["code"] != "")))
    return [Source(rows, paths_of(files), READ, "mao004", (f"{name_of(files)}: MAO-004",))]


def _indices(record: Record) -> dict[str, int]:
    return {name: n for n, name in enumerate(name for name, field in record.items() if field.type != "delimiter")}


def _part(place: int | Column) -> Column:
    return F.trim(F.get("parts", place))


def _misfit(needed: int) -> Column:
    beyond = F.trim(F.concat_ws("", F.slice("parts", needed + 1, 999)))
    return F.when(F.size("parts") < needed, f"the record is short of its {needed} fields: {FIX}").when(
        beyond != "", f"the record has more than its {needed} fields, so its layout is one that we do not know"
    )


def _deletes() -> Column:
    """Test whether a record is a delete.

    Switches 4 to 9 have meant both add/delete and linked/unlinked, so its diagnoses' flags decide.
    """
    switch = F.col("encounter_type_switch")
    flags = field_of("listed", "flag")
    adds_nothing = F.col("linked_icn").isNotNull() & F.forall(flags, lambda flag: flag != "A")
    only_deletes = (F.size(flags) > 0) & F.forall(flags, lambda flag: flag == "D")
    return null_as_false((switch.isin("7", "8", "9") & adds_nothing) | (switch.isin("4", "6") & only_deletes))


def _claims(details: DataFrame) -> DataFrame:
    switch = F.col("encounter_type_switch")
    deletes = F.col("deletes")
    encounters = details.where(switch.isin("1", "3")).select(
        "beneficiary_id", F.col("encounter_icn").alias("linked_icn"), F.lit(True).alias("cites_encounter")
    )
    rows = details.join(encounters.distinct(), ["beneficiary_id", "linked_icn"], "left").withColumn(
        "deletes", _deletes()
    )
    frequency = F.coalesce(map_values(switch, FREQUENCIES), F.lit("unknown"))
    # A delete's replacement seems to cite the earlier delete. One that cites the encounter must not replace that.
    frequency = F.when(deletes & F.col("cites_encounter") & (frequency == REPLACEMENT), ORIGINAL).otherwise(frequency)
    current = F.filter("listed", lambda pair: (deletes | (pair["flag"] != "D")) & ~F.col("icd_version").eqNullSafe("9"))
    refusal = F.coalesce(map_values(F.col("allowed_reason"), REASONS), F.lit("cms_refused"))
    return shaped(
        rows,
        claim_id="encounter_icn",
        member_id="beneficiary_id",
        claim_type=F.coalesce(map_values(F.col("service_type"), CLAIM_TYPES), F.lit("other")),
        claim_start_date="from_date",
        claim_end_date="through_date",
        submitted_date="submission_date",
        diagnosis_codes=field_of(current, "code"),
        claim_frequency_code=frequency,
        original_claim_id="linked_icn",
        chart_review=F.when(deletes, "delete").when(switch >= "4", "add"),
        cms_verdict=F.when(F.col("allowed_flag") == "A", "counts").otherwise(refusal),
    )


# MAO-002 files: whether CMS accepted each line of each encounter. Only the order of their fields is known.

MAO002_HEADER, MAO002_DETAIL, MAO002_TRAILER = "0", "1", "9"
STATUSES = ("accepted", "rejected")
WHOLE_RECORD = 0
# Counted from 0. Newer files have two more fields, which one source puts before the line number.
CLAIM_ID, ICN, LINE_NUMBER = 3, 4, 5
NEWER_FIELDS = 2
ENCOUNTERS_SUBMITTED = 8
UNKNOWN_ORDER = "the line number and status are not where we know them to be: check that this is a whole MAO-002 record"


def read_mao002(spark: SparkSession, files: Sequence[InputFile]) -> DataFrame:
    """Return one row per detail record. `stated_encounters` is its report's own count, from the trailer."""
    records = read_lines(spark, files).withColumn("fields", F.split("value", r"\*"))
    records = records.withColumn("record_type", F.translate(_field(0), "\ufeff", ""))
    is_detail = F.col("record_type") == MAO002_DETAIL
    is_newer = ~null_as_false(F.lower(_field(LINE_NUMBER + 1)).isin(*STATUSES))
    line_at = F.when(is_newer, LINE_NUMBER + NEWER_FIELDS).otherwise(LINE_NUMBER)
    records = records.withColumns(
        {
            "report": F.struct("source_file", carried(F.col("record_type") == MAO002_HEADER, F.col("source_position"))),
            "line": F.when(regex.matches(_field(line_at), r"^\d{1,4}$"), _field(line_at).cast("int")),
            "status": F.lower(_field(line_at + 1)),
            "error_code": _field(line_at + 2),
            "description": _field(line_at + 3),
        }
    )
    is_understood = F.col("line").isNotNull() & null_as_false(F.col("status").isin(*STATUSES))
    refuse_faults(
        [
            foreign_records(
                records, F.col("record_type").isin(MAO002_HEADER, MAO002_DETAIL, MAO002_TRAILER), "MAO-002"
            ),
            records.where(is_detail & ~is_understood).withColumn(PROBLEM, F.lit(UNKNOWN_ORDER)),
            # No source says what the trailer's counts take in, so only its presence is required.
            envelope_problems(records, MAO002_HEADER, MAO002_TRAILER, is_detail, None),
        ]
    )
    stated = _field(ENCOUNTERS_SUBMITTED)
    trailers = records.where(F.col("record_type") == MAO002_TRAILER).select(
        "report", F.when(regex.matches(stated, r"^\d{1,18}$"), stated.cast("long")).alias("stated_encounters")
    )
    details = records.where(is_detail).select(
        "report",
        F.concat_ws("*", _field(CLAIM_ID), _field(ICN)).alias("encounter"),
        *("line", "status", "error_code", "description"),
    )
    return details.join(trailers, "report", "left")


def _field(place: int | Column) -> Column:
    return null_if_empty(F.trim(F.get("fields", place)))
