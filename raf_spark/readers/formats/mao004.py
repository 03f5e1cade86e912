"""The MAO-004 report as claims, each with CMS's own verdict."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.readers.columns import InputKind
from raf_spark.readers.files.fixed_width import CURE, read_records, typed
from raf_spark.readers.files.input_file import InputFile, name_of, paths_of
from raf_spark.readers.files.layouts import Record, record_length, shipped_layout
from raf_spark.readers.formats.envelopes import EITHER_COUNT, envelope_problems, foreign_records, refuse_faults
from raf_spark.readers.source import Fields, Source, shaped
from raf_spark.runtime.expressions import field_of, holds, struct_of, translated
from raf_spark.settings import Settings
from raf_spark.tables.codes import INSTITUTIONAL, ORIGINAL, PROFESSIONAL, REPLACEMENT, VOID

HEADER = "0"
DETAIL = "1"
TRAILER = "9"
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
    """Records are split at their asterisks, since widths may differ between CMS's phases of the report."""
    layout = shipped_layout("mao004")
    detail = layout[DETAIL]
    places = _places(layout[DETAIL])
    records = read_records(spark, files, [record_length(detail)]).withColumn("parts", F.split("line", "[*]"))
    records = records.withColumn("record_type", _part(0))
    record_type = F.col("record_type")
    first = places["diagnosis_code_1"]
    count = sum(name.startswith("diagnosis_code") for name in places)
    cells = {detail[name]: _part(places[name]) for name in FIELDS}
    details = typed(records.where(record_type == DETAIL), cells, _misfit(first + 2 * count))
    declared = _part(_places(layout[TRAILER])["record_count"])
    refuse_faults(
        [
            details,
            foreign_records(records, record_type.isin(HEADER, DETAIL, TRAILER) & (_part(1) == "MAO-004"), "MAO-004"),
            envelope_problems(records, HEADER, TRAILER, record_type == DETAIL, declared, EITHER_COUNT),
        ]
    )
    pairs = F.transform(
        F.sequence(F.lit(first), F.lit(first + 2 * count - 1), F.lit(2)),
        lambda place: struct_of(code=_part(place), flag=_part(place + 1)),
    )
    rows = _claims(details.withColumn("listed", F.filter(pairs, lambda pair: pair["code"] != "")))
    return [Source(rows, paths_of(files), READ, "mao004", (f"{name_of(files)}: MAO-004",))]


def _places(record: Record) -> dict[str, int]:
    return {name: n for n, name in enumerate(name for name, field in record.items() if field.type != "delimiter")}


def _part(place: int | Column) -> Column:
    return F.trim(F.get("parts", place))


def _misfit(needed: int) -> Column:
    beyond = F.trim(F.concat_ws("", F.slice("parts", needed + 1, 999)))
    return F.when(F.size("parts") < needed, f"the record is short of its {needed} fields: {CURE}").when(
        beyond != "", f"the record has more than its {needed} fields, so its layout is one that we do not know"
    )


def _deletes() -> Column:
    """Switches 4 to 9 have meant add and delete, and also linked and unlinked. The diagnoses' flags settle it."""
    switch = F.col("encounter_type_switch")
    flags = field_of("listed", "flag")
    adds_nothing = F.col("linked_icn").isNotNull() & F.forall(flags, lambda flag: flag != "A")
    only_deletes = (F.size(flags) > 0) & F.forall(flags, lambda flag: flag == "D")
    return holds((switch.isin("7", "8", "9") & adds_nothing) | (switch.isin("4", "6") & only_deletes))


def _claims(details: DataFrame) -> DataFrame:
    switch = F.col("encounter_type_switch")
    deletes = F.col("deletes")
    encounters = details.where(switch.isin("1", "3")).select(
        "beneficiary_id", F.col("encounter_icn").alias("linked_icn"), F.lit(True).alias("cites_encounter")
    )
    rows = details.join(encounters.distinct(), ["beneficiary_id", "linked_icn"], "left").withColumn(
        "deletes", _deletes()
    )
    frequency = F.coalesce(translated(switch, FREQUENCIES), F.lit("unknown"))
    # A delete's replacement seems to cite the earlier delete. One that cites the encounter must not replace that.
    frequency = F.when(deletes & F.col("cites_encounter") & (frequency == REPLACEMENT), ORIGINAL).otherwise(frequency)
    standing = F.filter(
        "listed", lambda pair: (deletes | (pair["flag"] != "D")) & ~F.col("icd_version").eqNullSafe("9")
    )
    refusal = F.coalesce(translated(F.col("allowed_reason"), REASONS), F.lit("cms_refused"))
    return shaped(
        rows,
        claim_id="encounter_icn",
        member_id="beneficiary_id",
        claim_type=F.coalesce(translated(F.col("service_type"), CLAIM_TYPES), F.lit("other")),
        claim_start_date="from_date",
        claim_end_date="through_date",
        submitted_date="submission_date",
        diagnosis_codes=field_of(standing, "code"),
        claim_frequency_code=frequency,
        original_claim_id="linked_icn",
        chart_review=F.when(deletes, "delete").when(switch >= "4", "add"),
        cms_verdict=F.when(F.col("allowed_flag") == "A", "counts").otherwise(refusal),
    )
