"""Store a delivery's claims: their lines, their claim records and their counts."""

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.encounters.claim_records import to_claim_records
from raf_spark.pipeline.context import Run
from raf_spark.quality.claim_counts import to_claim_counts
from raf_spark.readers.canonical import canonical, find_uneven, with_headers_filled
from raf_spark.readers.claim_headers import filled_claims, split_uneven
from raf_spark.readers.source import TABLE, Source
from raf_spark.runtime.frames import union
from raf_spark.tables.table import Table
from raf_spark.warehouse.store import Partition


def store_claims(run: Run, sources: Sequence[Source], source_bytes: int) -> None:
    kind = run.kinds["claims"]
    _write_claims(run, canonical(sources, kind, run.settings), source_bytes)
    uneven = find_uneven(_own_rows(run, tables.CLAIM_RECORDS), sources, run.staging.materialize)
    if uneven is not None:
        _repair(run, sources, uneven, source_bytes)
    counts = to_claim_counts(_own_rows(run, tables.CLAIM_RECORDS), kind)
    run.warehouse.write(tables.CLAIM_COUNTS, counts, run.record.run_id)


def _write_claims(run: Run, lines: DataFrame, source_bytes: int, replacing: Partition | None = None) -> None:
    run_id = run.record.run_id
    table = run.line.table_of("claims")
    run.warehouse.write(table, _with_partition(run, lines), run_id, replacing, source_bytes)
    # The lines are read as stored, which is far quicker than cleaning them again.
    run.warehouse.write_derived(tables.CLAIM_RECORDS, to_claim_records, table, [run_id], run_id, replacing)


def _repair(run: Run, sources: Sequence[Source], uneven: DataFrame, source_bytes: int) -> None:
    """Clean and group the `uneven` claims again, with their blanks filled in. The other rows are copied as stored."""
    run_id = run.record.run_id
    delivery = {"delivery_id": run_id}
    filled = [filled_claims(source, uneven) for source in sources if source.format == TABLE]
    repaired = _with_partition(run, canonical(filled, run.kinds["claims"], run.settings))
    repaired = run.staging.materialize(repaired, "repaired_claims")

    other_records, uneven_records = split_uneven(_own_rows(run, tables.CLAIM_RECORDS), uneven)
    if repaired.count() != uneven_records.agg(F.sum("lines")).collect()[0][0]:
        # A rejected line can have lost its claim id, and would then be stored twice.
        _write_claims(run, with_headers_filled(sources, uneven, run.settings), source_bytes, delivery)
        return
    table = run.line.table_of("claims")
    other_lines, _ = split_uneven(_own_rows(run, table), uneven)
    run.warehouse.write(table, union([other_lines, repaired], padded=True), run_id, delivery, source_bytes)
    records = union([other_records, to_claim_records(repaired)], padded=True)
    run.warehouse.write(tables.CLAIM_RECORDS, records, run_id, delivery)


def _with_partition(run: Run, lines: DataFrame) -> DataFrame:
    service_year = F.when(F.col("rejected_reason").isNull(), F.year("claim_end_date"))
    return lines.withColumns({"delivery_id": F.lit(run.record.run_id), "service_year": service_year})


def _own_rows(run: Run, table: Table) -> DataFrame:
    return run.warehouse.read(table).where(F.col("delivery_id") == run.record.run_id)
