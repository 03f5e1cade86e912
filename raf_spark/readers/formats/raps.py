"""RAPS submission and return files, as diagnosis clusters."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.models.model import RAPS
from raf_spark.readers.columns import InputKind
from raf_spark.readers.files.fixed_width import (
    Layout,
    Record,
    cut,
    read_records,
    record_length,
    shipped_layout,
    text_of,
)
from raf_spark.readers.files.input_file import InputFile, name_of, paths_of
from raf_spark.readers.files.lines import carried
from raf_spark.readers.formats.envelopes import envelope_problems, foreign_records, refuse_faults
from raf_spark.readers.source import PROBLEM, Aliases, Fields, Source, shaped
from raf_spark.runtime.expressions import min_of, null_string
from raf_spark.settings import Settings
from raf_spark.tables.inputs import ORIGIN, ORIGINAL, VOID

PROVIDER_TYPES = {"01": "inpatient principal", "02": "inpatient other", "10": "outpatient", "20": "physician"}
CLUSTER = ("provider_type", "from_date", "through_date", "delete_indicator", "diagnosis_code")
CLUSTERS = 10
# A cluster's position in what was sent. `file` is the submitter's id, and then the file's.
PLACE = ("file", "batch", "number", "slot")
# A changed id and a duplicate are notices, not refusals.
NEW_ID = "500"
DUPLICATE = "502"
RECORD_ERRORS = ("sequence_error", "beneficiary_id_error", "birth_date_error")
CLUSTER_ERRORS = ("cluster_error_a", "cluster_error_b", "risk_assessment_error")
READ = Fields({"diagnosis_codes": ("diagnosis_code_1 to 10",)})


def read_raps(
    spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings
) -> list[Source | Aliases]:
    """Read each RAPS cluster as a claim whose id is its content, so that a delete voids it."""
    clusters = read_clusters(spark, files).withColumn(PROBLEM, null_string())
    delete = F.col("delete_indicator")
    is_refused = F.exists("errors", lambda error: ~error.isin(NEW_ID, DUPLICATE))
    content = ("provider_type", "from_date", "through_date", "diagnosis_code")
    verdict = (
        F.when(is_refused | ~delete.isin("", "D"), "cms_refused")
        .when(F.col("provider_type").isin(*PROVIDER_TYPES), "counts")
        .otherwise("provider_type")
    )
    rows = shaped(
        clusters,
        claim_id=F.concat_ws("-", F.lit("RAPS"), *content, F.when(is_refused, "refused")),
        member_id="member_id",
        claim_type=F.lit(RAPS),
        claim_start_date="from_date",
        claim_end_date="through_date",
        diagnosis_codes="diagnosis_code",
        diagnosis_code_type="code_type",
        submitted_date="submitted_date",
        claim_frequency_code=F.when((delete == "D") & ~is_refused, VOID).otherwise(ORIGINAL),
        cms_verdict=verdict,
    )
    changes = clusters.select(F.col("member_id").alias("alias"), F.col("corrected_id").alias("successor"))
    return [Source(rows, paths_of(files), READ, "raps", (f"{name_of(files)}: RAPS",)), Aliases(changes)]


def read_clusters(spark: SparkSession, files: Sequence[InputFile]) -> DataFrame:
    """Return one row per cluster sent, with CMS's `errors` if its return file is there too."""
    layout = shipped_layout("raps")
    detail = layout["CCC"]
    records = read_records(spark, files, [record_length(detail)]).withColumn("record_type", F.substring("line", 1, 3))
    _check(records, layout)

    def inherited(kind: str, *names: str) -> Column:
        return carried(F.col("record_type") == kind, F.concat(*(text_of(layout[kind][name]) for name in names)))

    sent = records.withColumns(
        {
            "file": inherited("AAA", "submitter_id", "file_id"),
            "batch": inherited("BBB", "sequence_number", "contract_number"),
            "submitted_date": inherited("AAA", "transaction_date"),
            "indicator": inherited("AAA", "prod_test_indicator"),
            "code_type": inherited("AAA", "diagnosis_type"),
        }
    ).where(F.col("record_type") == "CCC")
    slots = F.array(*(_cluster(detail, slot) for slot in range(1, CLUSTERS + 1)))
    used = F.filter(slots, lambda cluster: F.concat(cluster["provider_type"], cluster["diagnosis_code"]) != "")
    rows = sent.select(
        "file",
        "batch",
        "submitted_date",
        "indicator",
        "code_type",
        F.trim(text_of(detail["birth_date"])).alias("birth_date"),
        F.struct(*ORIGIN).alias("origin"),
        F.inline_outer(used),
        text_of(detail["sequence_number"]).alias("number"),
        F.trim(text_of(detail["beneficiary_id"])).alias("member_id"),
        F.trim(text_of(detail["corrected_beneficiary_id"])).alias("corrected_id"),
    )
    merged = rows.groupBy(*PLACE, "indicator", "member_id", *CLUSTER).agg(
        F.array_distinct(F.flatten(F.collect_list("errors"))).alias("errors"),
        F.min("submitted_date").alias("submitted_date"),
        min_of("origin").alias("origin"),
        *(F.max(name).alias(name) for name in ("corrected_id", "birth_date", "code_type")),
    )
    return merged.select("*", "origin.*").drop("origin")


def _cluster(detail: Record, slot: int) -> Column:
    error_fields = (*RECORD_ERRORS, *(f"{name}_{slot}" for name in CLUSTER_ERRORS))
    errors = F.array_remove(F.array(*(F.trim(text_of(detail[name])) for name in error_fields)), "")
    texts = (F.trim(text_of(detail[f"{name}_{slot}"])).alias(name) for name in CLUSTER)
    return F.struct(F.lit(slot).alias("slot"), *texts, errors.alias("errors"))


def _check(records: DataFrame, layout: Layout) -> None:
    record_type = F.col("record_type")

    def envelope(opens: str, closes: str, counted: str, *same: str) -> DataFrame:
        count = text_of(layout[closes][f"{counted.lower()}_record_count"])
        key = F.concat(*(text_of(layout[opens][name]) for name in same))
        return envelope_problems(records, opens, closes, record_type == counted, count, key=key)

    def whole(kind: str, name: str) -> DataFrame:
        return cut(records.where(record_type == kind), layout[kind], [name], through=name)

    refuse_faults(
        [
            whole("AAA", "transaction_date"),
            whole("CCC", "diagnosis_code_1"),
            foreign_records(records, record_type.isin(*layout), "RAPS"),
            envelope("AAA", "ZZZ", "BBB", "submitter_id", "file_id"),
            envelope("BBB", "YYY", "CCC", "sequence_number", "contract_number"),
        ]
    )
