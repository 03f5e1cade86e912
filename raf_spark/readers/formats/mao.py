"""Read CMS's reports on encounter data: the MAO-004 and the MAO-002."""

from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.readers.columns import InputKind
from raf_spark.readers.files.fixed_width import (
    FIX,
    Record,
    compact_date,
    read_records,
    record_length,
    shipped_layout,
    typed,
)
from raf_spark.readers.files.input_file import InputFile, name_of, paths_of
from raf_spark.readers.files.lines import carried, read_lines
from raf_spark.readers.formats.envelopes import EITHER_COUNT, envelope_problems, foreign_records, refuse_faults
from raf_spark.readers.source import PROBLEM, Fields, Source, shaped
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import field_of, map_values, null_as_false, null_if_empty, struct_of
from raf_spark.runtime.frames import Materialize, recompute, union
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
    """Read MAO-004 files as claims."""
    source = mao004_source(mao004_records(spark, files, recompute), files)
    return [replace(source, rows=with_deletes_of_encounters(source.rows))]


def mao004_records(spark: SparkSession, files: Sequence[InputFile], materialize: Materialize) -> DataFrame:
    """Return every record, typed and checked. Only a header has a `report_date`, and only a detail has FIELDS.

    Records are split at their asterisks, since widths may differ between the report's phases.
    """
    layout = shipped_layout("mao004")
    detail = layout[MAO004_DETAIL]
    indices = _indices(detail)
    header = _indices(layout[MAO004_HEADER])
    first = indices["diagnosis_code_1"]
    count = sum(name.startswith("diagnosis_code") for name in indices)
    record_type = F.col("record_type")
    is_detail = record_type == MAO004_DETAIL

    records = read_records(spark, files, [record_length(detail)])
    # The diagnoses stay in one part at first. Most of their fields are blank, and splitting those is slow.
    records = records.withColumn("parts", F.split("line", "[*]", first + 1))
    filled = F.expr(f"trim(trailing ' *' from get(parts, {first}))")
    records = records.withColumns({"record_type": _part(0), "diagnosis_parts": F.split(filled, "[*]")})
    records = records.withColumns(
        {
            "is_known": record_type.isin(MAO004_HEADER, MAO004_DETAIL, MAO004_TRAILER) & (_part(1) == "MAO-004"),
            "contract_id": null_if_empty(_part(header["contract_number"])),
            "report_date": F.when(record_type == MAO004_HEADER, compact_date(_part(header["report_date"]))),
            "declared": F.when(record_type == MAO004_TRAILER, _part(_indices(layout[MAO004_TRAILER])["record_count"])),
            "listed": F.when(is_detail, _listed_diagnoses()),
        }
    )
    cells = {detail[name]: F.when(is_detail, _part(indices[name])) for name in FIELDS}
    records = typed(records, cells, F.when(is_detail, _misfit(first, 2 * count)))
    records = materialize(records.drop("parts", "diagnosis_parts"), "mao004_records")
    refuse_faults(
        [
            records.where(is_detail),
            foreign_records(records, F.col("is_known"), "MAO-004"),
            envelope_problems(records, MAO004_HEADER, MAO004_TRAILER, is_detail, F.col("declared"), EITHER_COUNT),
        ]
    )
    return records


def mao004_source(records: DataFrame, files: Sequence[InputFile]) -> Source:
    """Shape the detail records as claims. They need `with_deletes_of_encounters`, once all files are together."""
    rows = _claims(records.where(F.col("record_type") == MAO004_DETAIL))
    return Source(rows, paths_of(files), READ, "mao004", (f"{name_of(files)}: MAO-004",))


def with_deletes_of_encounters(claims: DataFrame) -> DataFrame:
    """Make an original of each replacing delete that cites an encounter, which it must not replace.

    A delete's replacement otherwise seems to cite the earlier delete.
    """
    frequency = F.col("claim_frequency_code")
    is_replacing_delete = null_as_false((F.col("chart_review") == "delete") & (frequency == REPLACEMENT))
    encounters = claims.where(F.col("chart_review").isNull() & frequency.isin(ORIGINAL, REPLACEMENT)).select(
        "member_id", F.col("claim_id").alias("original_claim_id")
    )
    deletes = claims.where(is_replacing_delete)
    cited = encounters.join(deletes, ["member_id", "original_claim_id"], "left_semi").distinct()
    deletes = deletes.join(cited.withColumn("is_cited", F.lit(True)), ["member_id", "original_claim_id"], "left")
    deletes = deletes.withColumn("claim_frequency_code", F.when(F.col("is_cited"), ORIGINAL).otherwise(frequency))
    return union([claims.where(~is_replacing_delete), deletes.select(claims.columns)])


def _listed_diagnoses() -> Column:
    def part(index: Column) -> Column:
        return F.coalesce(F.trim(F.get("diagnosis_parts", index)), F.lit(""))

    starts = F.sequence(F.lit(0), F.greatest(F.size("diagnosis_parts") - 1, F.lit(0)), F.lit(2))
    pairs = F.transform(starts, lambda index: struct_of(code=part(index), flag=part(index + 1)))
    return F.filter(pairs, lambda pair: pair["code"] != "")


def _indices(record: Record) -> dict[str, int]:
    return {name: n for n, name in enumerate(name for name, field in record.items() if field.type != "delimiter")}


def _part(place: int) -> Column:
    return F.trim(F.get("parts", place))


def _misfit(leading_fields: int, diagnosis_fields: int) -> Column:
    needed = leading_fields + diagnosis_fields
    fields = F.length("line") - F.length(F.replace(F.col("line"), F.lit("*"))) + 1
    return F.when(fields < needed, f"the record is short of its {needed} fields: {FIX}").when(
        F.size("diagnosis_parts") > diagnosis_fields,
        f"the record has more than its {needed} fields, so its layout is one that we do not know",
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
    rows = details.withColumn("deletes", _deletes())
    frequency = F.coalesce(map_values(switch, FREQUENCIES), F.lit("unknown"))
    current = F.filter("listed", lambda pair: deletes | (pair["flag"] != "D"))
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
        diagnosis_code_type="icd_version",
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
        "source_file",
        _field(CLAIM_ID).alias("claim_id"),
        _field(ICN).alias("icn"),
        F.concat_ws("*", _field(CLAIM_ID), _field(ICN)).alias("encounter"),
        *("line", "status", "error_code", "description"),
    )
    return details.join(trailers, "report", "left")


def mao002_encounters(details: DataFrame) -> DataFrame:
    """Return one row per report and encounter. An encounter `is_accepted` if line 000 and one other line are."""
    is_rejected = F.col("status") == "rejected"
    is_whole = F.col("line") == WHOLE_RECORD
    encounter = ["report", "stated_encounters", "source_file", "claim_id", "icn"]
    error = F.when(is_rejected, null_if_empty(F.concat_ws(" ", "error_code", "description")))
    # A line has a record for each of its errors.
    lines = details.groupBy(*encounter, "line").agg(
        (~F.bool_or(is_rejected)).alias("is_accepted"), F.collect_list(error).alias("errors")
    )
    accepted_lines = F.count_if(~is_whole & F.col("is_accepted"))
    return lines.groupBy(encounter).agg(
        F.count_if(~is_whole).alias("lines"),
        accepted_lines.alias("accepted_lines"),
        (F.bool_or(is_whole & F.col("is_accepted")) & (accepted_lines > 0)).alias("is_accepted"),
        F.sort_array(F.array_distinct(F.flatten(F.collect_list("errors")))).alias("errors"),
    )


def _field(place: int | Column) -> Column:
    return null_if_empty(F.trim(F.get("fields", place)))
