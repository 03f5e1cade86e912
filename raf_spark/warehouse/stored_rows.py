"""Count what deliveries have stored, file by file, for their descriptions."""

from collections import defaultdict
from collections.abc import Sequence

from pyspark.sql import DataFrame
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
    for table in filter(warehouse.exists, delivered_tables(line)):
        rows = warehouse.read(table)
        if table == tables.ENROLLMENT:
            rows = with_absent(rows, {"source_format": "string"}).where(~F.col("source_format").eqNullSafe("fhir"))
        for delivery_id, by_file in _count_by_file(rows, delivery_ids).items():
            stored[delivery_id][table.name] = by_file
    return stored


def count_fhir_spans(warehouse: Warehouse, run_ids: Sequence[str]) -> dict[str, dict[str, int]]:
    """Count the spans that each run made of FHIR resources, by the resources' file."""
    if not warehouse.exists(tables.FHIR_RESOURCES):
        return defaultdict(dict)
    spans = with_absent(warehouse.read(tables.ENROLLMENT), {"source_format": "string"})
    return _count_by_file(spans.where(F.col("source_format") == "fhir"), run_ids)


def _count_by_file(rows: DataFrame, delivery_ids: Sequence[str]) -> dict[str, dict[str, int]]:
    rows = with_absent(rows.where(F.col("delivery_id").isin(list(delivery_ids))), {"source_file": "string"})
    counts: dict[str, dict[str, int]] = defaultdict(dict)
    groups = rows.groupBy("delivery_id", F.coalesce("source_file", F.lit(""))).count().collect()
    for delivery_id, source_file, count in sorted(groups):
        counts[delivery_id][source_file] = count
    return counts
