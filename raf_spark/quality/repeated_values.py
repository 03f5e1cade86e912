"""Find a date or an id that is on a large share of an input's rows, as a placeholder or a wrong column would be.

Values are counted in buckets by their hash, so no member's value is stored or reaches the driver. The fullest bucket
holds the commonest value, and about 1 in BUCKETS of the others.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.runtime.sums import Groups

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


def commonest(shares: Mapping[str, Mapping[str, float]], suffix: str) -> Sequence[tuple[float, str]]:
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
