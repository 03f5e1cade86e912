"""Count what deliveries have stored, file by file, for their descriptions."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.runtime.frames import with_absent
from raf_spark.runtime.sums import Sums, collect_sums
from raf_spark.tables.lines import Line
from raf_spark.tables.table import Table
from raf_spark.warehouse.integrity import delivered_tables
from raf_spark.warehouse.store import Warehouse

StoredRows = dict[str, dict[str, int]]
"""Numbers of rows by table, and then by `source_file`."""


def count_stored_rows(warehouse: Warehouse, line: Line, delivery_ids: Sequence[str]) -> dict[str, StoredRows]:
    """Count each delivery's rows, without the spans that its run made of FHIR."""
    stored: dict[str, StoredRows] = {delivery_id: {} for delivery_id in delivery_ids}
    claims = line.table_of("claims")
    counted = [table for table in delivered_tables(line) if table != claims and warehouse.exists(table)]
    requests = [_by_file(_own_rows(warehouse, table), delivery_ids, _terms(table, claims)) for table in counted]
    for request, groups in zip(requests, collect_sums(*requests), strict=True):
        for group in groups:
            for name in request.terms:
                stored[group["delivery_id"]].setdefault(name, {})[group["source_file"]] = group[name]
    return stored


def count_fhir_spans(warehouse: Warehouse, run_ids: Sequence[str]) -> dict[str, dict[str, int]]:
    """Count the spans that each run made of FHIR resources, by the resources' file."""
    counts: dict[str, dict[str, int]] = defaultdict(dict)
    if warehouse.exists(tables.FHIR_RESOURCES):
        spans = with_absent(warehouse.read(tables.ENROLLMENT), {"source_format": "string"})
        (groups,) = collect_sums(_by_file(spans.where(F.col("source_format") == "fhir"), run_ids, {"spans": F.lit(1)}))
        for group in groups:
            counts[group["delivery_id"]][group["source_file"]] = group["spans"]
    return counts


def _own_rows(warehouse: Warehouse, table: Table) -> DataFrame:
    rows = warehouse.read(table)
    if table != tables.ENROLLMENT:
        return rows
    return with_absent(rows, {"source_format": "string"}).where(~F.col("source_format").eqNullSafe("fhir"))


def _terms(table: Table, claims: Table) -> dict[str, Column]:
    """Lines are counted from their records. Every read compares that with the table of lines, and checks both."""
    lines = {claims.name: F.col("lines")} if table == tables.CLAIM_RECORDS else {}
    return {table.name: F.lit(1), **lines}


def _by_file(rows: DataFrame, delivery_ids: Sequence[str], terms: Mapping[str, Column]) -> Sums:
    rows = with_absent(rows.where(F.col("delivery_id").isin(list(delivery_ids))), {"source_file": "string"})
    return Sums(rows, {"delivery_id": F.col("delivery_id"), "source_file": F.coalesce("source_file", F.lit(""))}, terms)
