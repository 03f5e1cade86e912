"""Count a delivery's claims once, when it is stored. Each run's first gate adds up these counts."""

from collections import Counter
from collections.abc import Mapping, Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.lines import with_and_without_procedure
from raf_spark.models.model import ICD9_PREFIX
from raf_spark.readers.canonical import valid_rows
from raf_spark.readers.columns import InputKind
from raf_spark.readers.completeness import row_tests
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import null_string, without_nulls
from raf_spark.runtime.frames import Groups, add_missing_columns, union
from raf_spark.tables.inputs import PROFESSIONAL

# Find a date or an id that is on a large share of an input's rows, as a placeholder or a wrong column would be.
#
# Values are counted in buckets by their hash, so no member's value is stored or reaches the driver. The fullest bucket
# holds the commonest value, and about 1 in BUCKETS of the others.

BUCKETS = 256
# With fewer rows, one value can well be on a large share.
MIN_ROWS = 1_000
CHECKED_COLUMNS = {
    "claims": ("member_id", "claim_id", "claim_end_date"),
    "enrollment": (
        "member_id",
        "birth_date",
        "death_date",
        "part_b_start_date",
        "dialysis_start_date",
        "transplant_date",
    ),
}
# In place of a bucket, this counts every row once.
ALL_ROWS = -1


def with_buckets(rows: DataFrame, input_name: str) -> DataFrame:
    """Give each row a `bucket` for each checked column that it has a value in, and one more that is ALL_ROWS."""
    names = CHECKED_COLUMNS[input_name]
    buckets = (_bucket(name, index) for index, name in enumerate(names) if name in rows.columns)
    exploded = rows.withColumn("bucket", F.explode(F.array(F.lit(ALL_ROWS), *buckets)))
    return exploded.where(F.col("bucket").isNotNull())


def largest_shares(groups: Groups, input_name: str) -> dict[str, float]:
    """Return the share of rows that each column's commonest value is on. `groups` has the `rows` of each `bucket`."""
    counts = Counter({int(group["bucket"]): group["rows"] for group in groups})
    if (total := counts.pop(ALL_ROWS, 0)) < MIN_ROWS:
        return {}
    names = CHECKED_COLUMNS[input_name]
    # From the emptiest up, so that each column keeps its fullest bucket.
    return {names[bucket // BUCKETS]: round(rows / total, 4) for bucket, rows in reversed(counts.most_common())}


def most_common(shares: Mapping[str, Mapping[str, float]], suffix: str) -> Sequence[tuple[float, str]]:
    """Return each share of a column whose name has the suffix, with where it is, the largest first."""
    found = (
        (share, f"{name} in the {input_name}")
        for input_name, by_name in shares.items()
        for name, share in by_name.items()
        if name.endswith(suffix)
    )
    return sorted(found, reverse=True)


def _bucket(name: str, index: int) -> Column:
    bucket = F.pmod(F.xxhash64(name), F.lit(BUCKETS)).cast("int") + index * BUCKETS
    return F.when(F.col(name).isNotNull(), bucket)


# Count a delivery's claims once, as it is stored. Each run's first gate then adds up these few rows.
#
# They hold nothing that depends on a year or a setting. Every collection period is made of whole months.

LINES = "lines"
DIAGNOSES = "diagnoses"
PROCEDURES = "procedures"
VALUES = "values"
ENDS_BEFORE_START = "ends_before_start"
ICD10_SHAPE = r"[A-Z](\d[A-Z\d]|[A-Z]\d)[A-Z\d]{0,4}"
# ICD-9's E and V codes have ICD-10's shape. So has an ICD-10 code with a wrong date, which a gate looks for.
WELL_FORMED = rf"^({ICD9_PREFIX})?{ICD10_SHAPE}$|^{ICD9_PREFIX}\d{{3,5}}$"
PROCEDURE_LENGTH = 5


def to_claim_counts(records: DataFrame, kind: InputKind) -> DataFrame:
    """Aggregate claim records into rows of `claim_counts`."""
    records = add_missing_columns(records, {"warning": "string"})
    tests = row_tests(kind) | {ENDS_BEFORE_START: F.col("claim_end_date") < F.col("claim_start_date")}
    items = union([_lines(records, tests), _diagnoses(records), _procedures(records), _values(records)])
    keys = [name for name in items.columns if name != "lines"]
    counts = items.groupBy(keys).agg(F.sum("lines").alias("lines"))

    # A malformed code may be any text, even a member's name, so it is not stored.
    code = F.col("code")
    is_kept = F.when(F.col("counted") == DIAGNOSES, regex.matches("code", WELL_FORMED))
    is_kept = is_kept.otherwise(F.length(code) <= PROCEDURE_LENGTH)
    traits = (F.when(F.col("trait_bits").bitwiseAND(1 << bit) != 0, name) for bit, name in enumerate(tests))
    named = {"code": F.when(is_kept, code), "traits": without_nulls(F.array(*traits))}
    return counts.withColumns(named).drop("trait_bits")


def _lines(records: DataFrame, tests: Mapping[str, Column]) -> DataFrame:
    # As the bits of one number, which is far quicker to group on than a list.
    trait_bits = sum((F.when(test, 1 << bit).otherwise(0) for bit, test in enumerate(tests.values())), F.lit(0))
    has_letter = regex.matches("provider_specialty_code", "[A-Z]")
    specialty = F.when((F.col("claim_type") == PROFESSIONAL) & has_letter, F.col("provider_specialty_code"))
    lines = with_and_without_procedure(records)
    return _items(lines, LINES, specialty, F.col("lines"), F.col("warning"), trait_bits)


def _diagnoses(records: DataFrame) -> DataFrame:
    codes = valid_rows(records).withColumn("code", F.explode("diagnosis_codes"))
    return _items(codes, DIAGNOSES, F.col("code"), F.col("lines"), null_string(), F.lit(0))


def _procedures(records: DataFrame) -> DataFrame:
    codes = valid_rows(records).withColumn("code", F.explode("procedures"))
    return _items(codes, PROCEDURES, F.col("code"), F.lit(1), null_string(), F.lit(0))


def _values(records: DataFrame) -> DataFrame:
    """Count records by the buckets of their ids and dates, whatever their month."""
    buckets = with_buckets(valid_rows(records), "claims").withColumn("claim_end_date", F.lit(None).cast("date"))
    return _items(buckets, VALUES, F.col("bucket").cast("string"), F.lit(1), null_string(), F.lit(0))


def _items(rows: DataFrame, counted: str, code: Column, lines: Column, warning: Column, traits: Column) -> DataFrame:
    return rows.select(
        "delivery_id",
        "source_file",
        F.trunc("claim_end_date", "month").alias("service_month"),
        F.lit(counted).alias("counted"),
        code.alias("code"),
        "rejected_reason",
        warning.alias("warning"),
        traits.cast("int").alias("trait_bits"),
        lines.cast("long").alias("lines"),
    )
