"""Count what deliveries have stored, file by file, for their descriptions."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.runtime.frames import with_absent
from raf_spark.tables.lines import Line
from raf_spark.warehouse.integrity import delivered_tables
from raf_spark.warehouse.store import Warehouse

StoredRows = dict[str, dict[str, int]]
"""Numbers of rows by table, and then by `source_file`."""


def count_stored_rows(warehouse: Warehouse, line: Line, delivery_ids: Sequence[str]) -> dict[str, StoredRows]:
    """Count each delivery's rows, without the spans that its run made of FHIR."""
    stored: dict[str, StoredRows] = {delivery_id: {} for delivery_id in delivery_ids}
    claims = line.table_of("claims")
    for table in filter(warehouse.exists, delivered_tables(line)):
        if table == claims:
            continue
        rows = warehouse.read(table)
        if table == tables.ENROLLMENT:
            rows = with_absent(rows, {"source_format": "string"}).where(~F.col("source_format").eqNullSafe("fhir"))
        counts = {table.name: F.count("*")}
        if table == tables.CLAIM_RECORDS:
            # Every read compares this with the table of lines, and so checks the records too.
            counts[claims.name] = F.sum("lines")
        for row in _count_by_file(rows, delivery_ids, counts):
            for name in counts:
                stored[row["delivery_id"]].setdefault(name, {})[row["source_file"]] = row[name]
    return stored


def count_fhir_spans(warehouse: Warehouse, run_ids: Sequence[str]) -> dict[str, dict[str, int]]:
    """Count the spans that each run made of FHIR resources, by the resources' file."""
    counts: dict[str, dict[str, int]] = defaultdict(dict)
    if warehouse.exists(tables.FHIR_RESOURCES):
        spans = with_absent(warehouse.read(tables.ENROLLMENT), {"source_format": "string"})
        for row in _count_by_file(spans.where(F.col("source_format") == "fhir"), run_ids, {"spans": F.count("*")}):
            counts[row["delivery_id"]][row["source_file"]] = row["spans"]
    return counts


def _count_by_file(rows: DataFrame, delivery_ids: Sequence[str], counts: Mapping[str, Column]) -> list[Row]:
    rows = with_absent(rows.where(F.col("delivery_id").isin(list(delivery_ids))), {"source_file": "string"})
    files = rows.groupBy("delivery_id", F.coalesce("source_file", F.lit("")).alias("source_file"))
    return sorted(files.agg(*(count.alias(name) for name, count in counts.items())).collect())
