"""The MAO-004 report as claims, each with CMS's own verdict."""

from collections.abc import Sequence

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.readers.columns import InputKind
from raf_spark.readers.files.fixed_width import CURE, read_records, typed
from raf_spark.readers.files.layouts import Record, record_length, shipped_layout
from raf_spark.readers.files.listing import InputFile, name_of
from raf_spark.readers.formats.envelopes import EITHER_COUNT, envelope_problems, foreign_records, refuse_faults
from raf_spark.readers.source import Source, shaped
from raf_spark.settings import Settings

FIELDS = (
    *("beneficiary_id", "encounter_icn", "encounter_type_switch", "linked_icn", "submission_date", "from_date"),
    *("through_date", "service_type", "allowed_flag", "allowed_reason", "icd_version"),
)
REASONS = {"D": "after_deadline", "T": "bill_type", "H": "procedure", "N": "claim_type"}


def read_mao004(spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings) -> list[Source]:
    """Records are split at their asterisks, since widths may differ between CMS's phases of the report."""
    layout = shipped_layout("mao004")
    detail, places = layout["1"], _places(layout["1"])
    records = read_records(spark, files, [record_length(detail)]).selectExpr("*", "split(line, '[*]') as parts")
    records = records.withColumn("record_type", F.trim(F.get("parts", 0)))
    first, count = places["diagnosis_code_1"], sum(name.startswith("diagnosis_code") for name in places)
    needed = first + 2 * count
    misfit = (
        f"when size(parts) < {needed} then 'the record is short of its {needed} fields: {CURE}' "
        f"when trim(concat_ws('', slice(parts, {needed + 1}, 999))) != '' "
        f"then 'the record has more than its {needed} fields, so its layout is one that we do not know'"
    )
    cells = {detail[name]: f"get(parts, {places[name]})" for name in FIELDS}
    details = typed(records.where("record_type = '1'"), cells, misfit)
    declared = f"get(parts, {_places(layout['9'])['record_count']})"
    refuse_faults(
        [
            details,
            foreign_records(records, "record_type in ('0', '1', '9') and trim(get(parts, 1)) = 'MAO-004'", "MAO-004"),
            envelope_problems(records, "0", "9", "record_type = '1'", declared, EITHER_COUNT),
        ]
    )
    pair = f"struct(trim(parts[{first} + 2 * n]) as code, trim(parts[{first} + 2 * n + 1]) as flag)"
    listed = F.expr(f"filter(transform(sequence(0, {count - 1}), n -> {pair}), d -> d.code != '')")
    rows = _claims(details.withColumn("listed", listed))
    return [Source(rows, (f"{name_of(files)}: MAO-004",), needs_linking=True)]


def _places(record: Record) -> dict[str, int]:
    return {name: n for n, name in enumerate(name for name, field in record.items() if field.type != "delimiter")}


def _claims(details: DataFrame) -> DataFrame:
    # Switches 4 to 9 have meant add and delete, and also linked and unlinked. The diagnoses' flags settle it.
    switch = "encounter_type_switch"
    deletes = (
        f"({switch} in ('7', '8', '9') and linked_icn is not null and not exists(listed, d -> d.flag = 'A')) "
        f"or ({switch} = '4' and size(listed) > 0 and forall(listed, d -> d.flag = 'D'))"
    )
    reasons = " ".join(f"when '{code}' then '{reason}'" for code, reason in REASONS.items())
    return shaped(
        details.withColumn("deletes", F.expr(deletes)),
        claim_id="encounter_icn",
        member_id="beneficiary_id",
        claim_type="case when service_type = 'P' then 'professional' when service_type in ('I', 'O') "
        "then 'institutional' else 'other' end",
        claim_start_date="from_date",
        claim_end_date="through_date",
        submitted_date="submission_date",
        diagnosis_codes="filter(listed, d -> (deletes or d.flag != 'D') and not icd_version <=> '9').code",
        claim_frequency_code=f"case when {switch} in ('1', '4', '7') then '1' "
        f"when {switch} in ('2', '5', '8') then '8' when {switch} in ('3', '6', '9') then '7' else 'unknown' end",
        original_claim_id="linked_icn",
        chart_review=f"case when deletes then 'delete' when {switch} >= '4' then 'add' end",
        cms_verdict=f"if(allowed_flag = 'A', 'counts', case allowed_reason {reasons} else 'cms_refused' end)",
    )
