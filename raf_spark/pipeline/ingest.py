"""Store a delivery, and count its contents for the first gate."""

from collections.abc import Sequence
from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.delivery.reingest import find_rereads, rereading_warnings
from raf_spark.encounters.lines import to_claim_records
from raf_spark.encounters.versions import unmatched_reversal_warnings
from raf_spark.pipeline.context import RunContext
from raf_spark.pipeline.intake import receive
from raf_spark.quality.claim_counts import to_claim_counts
from raf_spark.quality.input_counts import claim_counts, delivery_counts, enrollment_counts, row_counts
from raf_spark.readers.canonical import (
    canonical,
    find_partial_headers,
    refuse_misread,
    used_spans,
    valid_rows,
    with_headers_filled,
)
from raf_spark.readers.claim_headers import filled_claims, split_partial_headers
from raf_spark.readers.columns import CLAIMS, ENROLLMENT, InputKind
from raf_spark.readers.completeness import Findings, InputProfile, row_warnings
from raf_spark.readers.formats.fhir.members import find_merges, spans
from raf_spark.readers.inputs import OpenedInput, check_unchanged
from raf_spark.readers.linking import find_links
from raf_spark.readers.source import TABLE, Fields, Source
from raf_spark.runtime.frames import union
from raf_spark.runtime.parallel import run_all
from raf_spark.tables.counts import Finding
from raf_spark.tables.inputs import NEGATIVE_AMOUNT
from raf_spark.tables.table import Table
from raf_spark.warehouse import deliveries
from raf_spark.warehouse.effective_rows import count_fhir_spans, count_stored_rows
from raf_spark.warehouse.runs import flatten, save_descriptions
from raf_spark.warehouse.store import Partition

# Store a delivery's claims: their lines, their claim records and their counts.


def store_claims(run: RunContext, sources: Sequence[Source], source_bytes: int) -> None:
    kind = run.kinds["claims"]
    _write_claims(run, canonical(sources, kind, run.settings), source_bytes)
    uneven = find_partial_headers(_own_rows(run, tables.CLAIM_RECORDS), sources, run.staging.materialize)
    if uneven is not None:
        _repair(run, sources, uneven, source_bytes)
    counts = to_claim_counts(_own_rows(run, tables.CLAIM_RECORDS), kind)
    run.warehouse.write(tables.CLAIM_COUNTS, counts, run.record.run_id)


def _write_claims(run: RunContext, lines: DataFrame, source_bytes: int, replacing: Partition | None = None) -> None:
    run_id = run.record.run_id
    table = run.line.table_of("claims")
    run.warehouse.write(table, _with_partition(run, lines), run_id, replacing, source_bytes)
    # The lines are read as stored, which is far quicker than cleaning them again.
    run.warehouse.write_derived(tables.CLAIM_RECORDS, to_claim_records, table, [run_id], run_id, replacing)


def _repair(run: RunContext, sources: Sequence[Source], uneven: DataFrame, source_bytes: int) -> None:
    """Clean and group the `uneven` claims again, with their blanks filled in. The other rows are copied as stored."""
    run_id = run.record.run_id
    delivery = {"delivery_id": run_id}
    filled = [filled_claims(source, uneven) for source in sources if source.format == TABLE]
    repaired = _with_partition(run, canonical(filled, run.kinds["claims"], run.settings))
    repaired = run.staging.materialize(repaired, "repaired_claims")

    other_records, uneven_records = split_partial_headers(_own_rows(run, tables.CLAIM_RECORDS), uneven)
    if repaired.count() != uneven_records.agg(F.sum("lines")).collect()[0][0]:
        # A rejected line can have lost its claim id, and would then be stored twice.
        _write_claims(run, with_headers_filled(sources, uneven, run.settings), source_bytes, delivery)
        return
    table = run.line.table_of("claims")
    other_lines, _ = split_partial_headers(_own_rows(run, table), uneven)
    run.warehouse.write(table, union([other_lines, repaired], padded=True), run_id, delivery, source_bytes)
    records = union([other_records, to_claim_records(repaired)], padded=True)
    run.warehouse.write(tables.CLAIM_RECORDS, records, run_id, delivery)


def _with_partition(run: RunContext, lines: DataFrame) -> DataFrame:
    service_year = F.when(F.col("rejected_reason").isNull(), F.year("claim_end_date"))
    return lines.withColumns({"delivery_id": F.lit(run.record.run_id), "service_year": service_year})


def _own_rows(run: RunContext, table: Table) -> DataFrame:
    return run.warehouse.read(table).where(F.col("delivery_id") == run.record.run_id)


def store_delivery(run: RunContext) -> None:
    record = run.record
    received = receive(run)
    new = received.new
    record.deliveries = received.deliveries

    run.begin()
    run_all(*(partial(_store_input, run, table, new[table.input]) for table in run.line.inputs))
    aliases = [pairs.withColumn("input", F.lit(name)) for name, opened in new.items() for pairs in opened.aliases]
    if aliases:
        _store(run, tables.ALIASES, union(aliases).where("alias != successor").distinct())
    deletions = [rows.withColumn("input", F.lit(name)) for name, opened in new.items() for rows in opened.deletions]
    if deletions:
        _store(run, tables.FHIR_DELETIONS, union(deletions))
    for name, listing in received.listings.items():
        check_unchanged(run.spark, listing, new[name].files, run.settings)

    if own := record.deliveries.get(record.run_id):
        own["stored_rows"] = count_stored_rows(run.warehouse, run.line, [record.run_id])[record.run_id]
        for table in run.line.inputs:
            if table.input in own["uses"] and own["uses"][table.input]["mode"] == "add":
                own["rereads"] += find_rereads(received.earlier, own, table)
    run.warn(*rereading_warnings(record.deliveries, own["rereads"] if own else ()))

    has_fhir = "fhir" in deliveries.formats(record.deliveries, ENROLLMENT.name)
    has_fhir = has_fhir and run.warehouse.exists(tables.FHIR_RESOURCES)
    inputs = flatten(record, _store_fhir_spans(run) if has_fhir else {})
    run.warehouse.append(tables.RUN_INPUTS, inputs, record.run_id)
    record.stored_rows[tables.RUN_INPUTS.name] = len(inputs)
    if deliveries.is_linked(record.deliveries):
        _link(run)


def _store_input(run: RunContext, table: Table, opened: OpenedInput) -> None:
    if resources := [source.resources for source in opened.sources if source.resources is not None]:
        _store(run, tables.FHIR_RESOURCES, union(resources))
    if not (plain := [source for source in opened.sources if source.resources is None]):
        return
    if table.input == CLAIMS.name:
        store_claims(run, plain, opened.size)
    else:
        _store(run, table, canonical(plain, run.kinds[table.input], run.settings))


def _store_fhir_spans(run: RunContext) -> dict[str, int]:
    """Make spans of every delivery's resources, and count them by file. A later export can change any Coverage."""
    resources = run.stored.delivered(tables.FHIR_RESOURCES)
    its_spans = spans(resources, run.stored.fhir_deletions(), find_merges(resources))
    rows = canonical([Source(its_spans, (), Fields(), "fhir")], ENROLLMENT, run.settings)
    patients = resources.groupBy(F.col("member_id").alias("patient"))
    latest = patients.agg(F.max_by("delivery_id", "delivery").alias("stated_in"))
    _store(run, tables.ENROLLMENT, rows.join(latest, F.col("member_id").eqNullSafe(F.col("patient")), "left"))
    _record_own_rows(run, tables.ENROLLMENT)
    return count_fhir_spans(run.warehouse, [run.record.run_id])[run.record.run_id]


def _record_own_rows(run: RunContext, table: Table) -> None:
    run.record.stored_rows[table.name] = run.warehouse.count_rows(table, "delivery_id").get(run.record.run_id, 0)


def _store(run: RunContext, table: Table, rows: DataFrame) -> None:
    run.warehouse.write(table, rows.withColumn("delivery_id", F.lit(run.record.run_id)), run.record.run_id)


def _link(run: RunContext) -> None:
    """Link members and claims across all deliveries, since a new MBI or a cancellation can affect any of them."""
    claims = run.stored.claim_records(linked=False)
    enrollment = run.stored.delivered(run.line.table_of("enrollment"))
    formats = deliveries.formats(run.record.deliveries, CLAIMS.name)
    deletions = run.stored.fhir_deletions()
    links = find_links(claims, enrollment, run.stored.aliases(), deletions, formats, run.staging.materialize)
    _store(run, tables.LINKS, links)
    _record_own_rows(run, tables.LINKS)


def count_inputs(run: RunContext) -> None:
    kinds = run.kinds
    tallies = run.input_totals.tallies
    facts = {name: _review(run, kinds[name], counted) for name, counted in tallies.items()}

    run.warn(*unmatched_reversal_warnings(run.claim_records))
    run.counts["codes"] = run.input_totals.codes
    run.counts["facts"] = [*facts["enrollment"], *facts["claims"], *facts.get("pharmacy", ())]
    run.counts["claims"] = claim_counts(kinds["claims"], tallies["claims"], run.input_totals.icd10_codes)
    run.counts["commonest"] = run.input_totals.commonest
    run.counts["enrollment"] = enrollment_counts(kinds["enrollment"], tallies["enrollment"])
    if "pharmacy" in tallies:
        run.counts["pharmacy"] = row_counts(kinds["pharmacy"], tallies["pharmacy"])
    if run.appends("claims"):
        run.counts["delivery"] = delivery_counts(tallies["claims"], run.input_totals.new_codes)
    if own := run.record.deliveries.get(run.record.run_id):
        save_descriptions(run.warehouse, {run.record.run_id: own}, run.record.run_id)


def input_frames(run: RunContext) -> dict[str, DataFrame]:
    """Return the tables of the first gate: each input's valid rows, and those of them that this run was given."""
    frames = {name: used_spans(rows) if name == "enrollment" else valid_rows(rows) for name, rows in run.inputs.items()}
    return frames | {f"delivery_{name}": rows.where(run.is_new(name)) for name, rows in frames.items()}


def warn_of_newer_codes(run: RunContext, remark: str = "") -> None:
    if newer := run.counts["codes"].get("newer"):
        run.warn(
            f"{newer:,} diagnoses have codes that are newer than CMS's tables{remark}. They earn "
            "nothing until `raf reference import` brings tables that map them."
        )


def _review(run: RunContext, kind: InputKind, counted: InputProfile) -> list[Finding]:
    """Refuse a misread file, warn of what was not understood, and return the facts that were found."""
    for file, reason in counted.new_rejections:
        refuse_misread(file, reason, run.settings)
    if own := run.record.deliveries.get(run.record.run_id):
        own["rows"][kind.name] = counted.by_delivery[run.record.run_id]
    names = deliveries.effective_names(run.record.deliveries, kind.name)
    findings = Findings(kind.title, counted.by_file, names, run.settings.ignore_columns)
    run.warn(*row_warnings(counted, skipped=[NEGATIVE_AMOUNT]), *findings.warnings())
    return [fact for fact in findings.facts() if fact["fact"] != "procedure" or run.scope.tests_procedures]
