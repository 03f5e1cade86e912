"""Read and count the stored rows of a run's deliveries."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.runtime.frames import Sums, add_missing_columns, collect_sums, sql_list
from raf_spark.tables.lines_of_business import LineOfBusiness
from raf_spark.tables.run_record import INPUT_NAMES, Deliveries, RunRecord
from raf_spark.tables.table import Table
from raf_spark.warehouse.deliveries import RowSelection, select_rows
from raf_spark.warehouse.integrity import delivered_tables
from raf_spark.warehouse.store import Warehouse

# Reading the rows that a run uses.


def effective_rows(rows: DataFrame, run: RunRecord, table: Table) -> DataFrame:
    """Return the rows of an input that a run uses, with `delivery` numbering the deliveries in order."""
    chosen = select_rows(run.deliveries, table.input)
    if table == tables.ENROLLMENT and "source_format" in rows.columns:
        rows = _with_own_fhir_spans(rows, run, _is_selected(chosen))
    else:
        rows = rows.where(_is_selected(chosen))
    rows = rows.withColumn("delivery", _delivery_number(chosen))
    return without_restated(rows, run.deliveries) if table.input == "enrollment" else rows


def effective_rows_by_input(rows: DataFrame, deliveries: Deliveries) -> DataFrame:
    """Return a run's rows of a table that any input can add to, and whose column `input` says which did."""
    rows = add_missing_columns(rows, {"input": "string"})
    is_standing = F.col("input").isNull() & F.col("delivery_id").isin(list(deliveries))
    for name in INPUT_NAMES:
        is_standing |= (F.col("input") == name) & F.col("delivery_id").isin(list(select_rows(deliveries, name).numbers))
    return rows.where(is_standing)


def without_restated(spans: DataFrame, deliveries: Deliveries) -> DataFrame:
    """Drop the rows of each member that came before the last `members` delivery to name that member."""
    if not (restating := select_rows(deliveries, "enrollment").restating):
        return spans
    restates = F.col("delivery").isin(restating) & F.col("member_id").isNotNull()
    since = F.max(F.when(restates, F.col("delivery"))).over(Window.partitionBy("member_id"))
    return spans.withColumn("since", since).where("since is null or delivery >= since").drop("since")


def _with_own_fhir_spans(rows: DataFrame, run: RunRecord, is_standing: Column) -> DataFrame:
    """Use the run's own FHIR spans. Each run derives them again, and stores them under its own id."""
    is_fhir = F.col("source_format").eqNullSafe("fhir")
    rows = rows.where((~is_fhir & is_standing) | (is_fhir & (F.col("delivery_id") == run.run_id)))
    if "stated_in" not in rows.columns:
        return rows
    return rows.withColumn("delivery_id", F.coalesce("stated_in", "delivery_id"))


def _is_selected(chosen: RowSelection) -> Column:
    is_standing = F.col("delivery_id").isin(list(chosen.numbers))
    for delivery_id, source_files in chosen.replaced.items():
        is_standing &= ~_is_from(delivery_id, source_files)
    return is_standing


def _delivery_number(chosen: RowSelection) -> Column:
    if len(set(chosen.numbers.values())) < 2:
        return F.lit(1)
    cases = " ".join(f"when {sql_list([delivery_id])} then {place}" for delivery_id, place in chosen.numbers.items())
    number = F.expr(f"case delivery_id {cases} else 0 end")
    for (delivery_id, place), source_files in chosen.moved.items():
        number = F.when(_is_from(delivery_id, source_files), place).otherwise(number)
    return number


def _is_from(delivery_id: str, source_files: list[str]) -> Column:
    return (F.col("delivery_id") == delivery_id) & F.col("source_file").isin(source_files)


# Count what deliveries have stored, file by file, for their descriptions.

StoredRows = dict[str, dict[str, int]]
"""Numbers of rows by table, and then by `source_file`."""


def count_stored_rows(warehouse: Warehouse, line: LineOfBusiness, delivery_ids: Sequence[str]) -> dict[str, StoredRows]:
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
        spans = add_missing_columns(warehouse.read(tables.ENROLLMENT), {"source_format": "string"})
        (groups,) = collect_sums(_by_file(spans.where(F.col("source_format") == "fhir"), run_ids, {"spans": F.lit(1)}))
        for group in groups:
            counts[group["delivery_id"]][group["source_file"]] = group["spans"]
    return counts


def _own_rows(warehouse: Warehouse, table: Table) -> DataFrame:
    rows = warehouse.read(table)
    if table != tables.ENROLLMENT:
        return rows
    return add_missing_columns(rows, {"source_format": "string"}).where(~F.col("source_format").eqNullSafe("fhir"))


def _terms(table: Table, claims: Table) -> dict[str, Column]:
    """Return what to count.

    Lines are counted from their records, and every read compares that with the table of lines.
    """
    lines = {claims.name: F.col("lines")} if table == tables.CLAIM_RECORDS else {}
    return {table.name: F.lit(1), **lines}


def _by_file(rows: DataFrame, delivery_ids: Sequence[str], terms: Mapping[str, Column]) -> Sums:
    rows = add_missing_columns(rows.where(F.col("delivery_id").isin(list(delivery_ids))), {"source_file": "string"})
    return Sums(rows, {"delivery_id": F.col("delivery_id"), "source_file": F.coalesce("source_file", F.lit(""))}, terms)
