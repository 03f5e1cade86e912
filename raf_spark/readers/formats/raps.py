"""RAPS submission and return files, as diagnosis clusters."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.models.model import RAPS
from raf_spark.readers.columns import InputKind
from raf_spark.readers.files.fixed_width import cut, read_records, text_of
from raf_spark.readers.files.layouts import Layout, record_length, shipped_layout
from raf_spark.readers.files.lines import carried
from raf_spark.readers.files.listing import InputFile, name_of
from raf_spark.readers.formats.envelopes import envelope_problems, foreign_records, refuse_faults
from raf_spark.readers.source import ORIGIN, PROBLEM, Aliases, Source, shaped
from raf_spark.runtime.frames import sql_list
from raf_spark.settings import Settings

PROVIDER_TYPES = {"01": "inpatient principal", "02": "inpatient other", "10": "outpatient", "20": "physician"}
CLUSTER = ("provider_type", "from_date", "through_date", "delete_indicator", "diagnosis_code")
CLUSTERS = 10
# A changed id and a duplicate are notices, not refusals.
NEW_ID, DUPLICATE = "500", "502"
RECORD_ERRORS = ("sequence_error", "beneficiary_id_error", "birth_date_error")


def read_raps(
    spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings
) -> list[Source | Aliases]:
    """Each cluster is a claim of its own, named by its content, so that a delete is its void."""
    clusters = read_clusters(spark, files).withColumn(PROBLEM, F.lit(None).cast("string"))
    is_refused = f"size(array_except(errors, array('{NEW_ID}', '{DUPLICATE}'))) > 0"
    parts = f"provider_type, from_date, through_date, diagnosis_code, if({is_refused}, 'refused', null)"
    rows = shaped(
        clusters,
        claim_id=f"concat_ws('-', 'RAPS', {parts})",
        member_id="member_id",
        claim_type=f"'{RAPS}'",
        claim_start_date="from_date",
        claim_end_date="through_date",
        diagnosis_codes="diagnosis_code",
        submitted_date="submitted_date",
        claim_frequency_code=f"if(delete_indicator = 'D' and not {is_refused}, '8', '1')",
        cms_verdict=f"case when {is_refused} or delete_indicator not in ('', 'D') then 'cms_refused' "
        f"when provider_type in ({sql_list(PROVIDER_TYPES)}) then 'counts' else 'provider_type' end",
    )
    changes = clusters.selectExpr("member_id as alias", "corrected_id as successor")
    return [Source(rows, (f"{name_of(files)}: RAPS",), needs_linking=True), Aliases(changes)]


def read_clusters(spark: SparkSession, files: Sequence[InputFile]) -> DataFrame:
    """One row per cluster sent, with CMS's `errors` if its return file is there too."""
    layout = shipped_layout("raps")
    detail = layout["CCC"]
    records = read_records(spark, files, [record_length(detail)]).selectExpr("*", "left(line, 3) as record_type")
    _check(records, layout)

    def inherited(kind: str, *names: str) -> Column:
        return carried(F.col("record_type") == kind, F.concat(*(F.expr(text_of(layout[kind][n])) for n in names)))

    def cluster(n: int) -> str:
        errors = [*RECORD_ERRORS, f"cluster_error_a_{n}", f"cluster_error_b_{n}"]
        listed = f"array_remove(array({', '.join(f'trim({text_of(detail[name])})' for name in errors)}), '')"
        own = ", ".join(f"trim({text_of(detail[f'{name}_{n}'])}) as {name}" for name in CLUSTER)
        return f"struct({n} as slot, {own}, {listed} as errors)"

    slots = ", ".join(map(cluster, range(1, CLUSTERS + 1)))
    used = f"filter(array({slots}), c -> concat(c.provider_type, c.diagnosis_code) != '')"
    sent = records.withColumns(
        {
            "file": inherited("AAA", "submitter_id", "file_id"),
            "batch": inherited("BBB", "sequence_number", "contract_number"),
            "submitted_date": inherited("AAA", "transaction_date"),
        }
    ).where("record_type = 'CCC'")
    rows = sent.selectExpr(
        *("file", "batch", "submitted_date", f"struct({', '.join(ORIGIN)}) as origin", f"inline_outer({used})"),
        f"{text_of(detail['sequence_number'])} as number",
        f"trim({text_of(detail['beneficiary_id'])}) as member_id",
        f"trim({text_of(detail['corrected_beneficiary_id'])}) as corrected_id",
    )
    merged = rows.groupBy("file", "batch", "number", "slot", "member_id", *CLUSTER).agg(
        F.array_distinct(F.flatten(F.collect_list("errors"))).alias("errors"),
        *(F.min(name).alias(name) for name in ("submitted_date", "origin")),
        F.max("corrected_id").alias("corrected_id"),
    )
    return merged.select("member_id", *CLUSTER, "submitted_date", "errors", "corrected_id", "origin.*")


def _check(records: DataFrame, layout: Layout) -> None:
    def envelope(opens: str, closes: str, counted: str, *same: str) -> DataFrame:
        count = text_of(layout[closes][f"{counted.lower()}_record_count"])
        key = f"concat({', '.join(text_of(layout[opens][name]) for name in same)})"
        return envelope_problems(records, opens, closes, f"record_type = '{counted}'", count, key=key)

    def whole(kind: str, name: str) -> DataFrame:
        return cut(records.where(f"record_type = '{kind}'"), layout[kind], [name], through=name)

    refuse_faults(
        [
            *(whole("AAA", "transaction_date"), whole("CCC", "diagnosis_code_1")),
            foreign_records(records, f"record_type in ({sql_list(layout)})", "RAPS"),
            envelope("AAA", "ZZZ", "BBB", "submitter_id", "file_id"),
            envelope("BBB", "YYY", "CCC", "sequence_number", "contract_number"),
        ]
    )
