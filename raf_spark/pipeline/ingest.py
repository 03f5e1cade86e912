"""Store a delivery of claims and enrollment, and pass it through the first gate."""

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.membership.endings import ending_warnings
from raf_spark.pipeline.context import Run
from raf_spark.pipeline.receiving import receive
from raf_spark.pipeline.rereading import find_rereads, rereading_warnings
from raf_spark.quality.counts import (
    claim_counts,
    count_codes,
    delivery_counts,
    row_counts,
    tally_claims,
    tally_enrollment,
)
from raf_spark.quality.measures import ingest_measures, ingest_remarks
from raf_spark.readers.canonical import (
    canonical,
    readable,
    refuse_misread,
    used_spans,
    with_headers_filled,
)
from raf_spark.readers.columns import CLAIMS, ENROLLMENT
from raf_spark.readers.findings import Findings
from raf_spark.readers.formats.fhir.spans import spans
from raf_spark.readers.linking import find_links
from raf_spark.readers.source import Fields, Source
from raf_spark.readers.tally import Tally, row_warnings
from raf_spark.runtime.frames import union
from raf_spark.runtime.parallel import both, together
from raf_spark.tables.counts import Finding
from raf_spark.tables.table import Table
from raf_spark.warehouse import deliveries


def ingest(run: Run) -> None:
    record = run.record
    received = receive(run)
    new = received.new
    record.deliveries = received.deliveries

    run.begin()
    together(
        lambda: _store_claims(run, new["claims"].sources),
        lambda: _store_spans(run, new["enrollment"].sources),
    )
    if own := record.deliveries.get(record.run_id):
        for table in tables.INPUTS:
            if table.name in own["uses"] and own["uses"][table.name]["mode"] == "add":
                files = new[table.name].files
                own["rereads"] += find_rereads(run.warehouse, received.earlier, record.run_id, table, files)
    run.warn(*rereading_warnings(record.deliveries, own["rereads"] if own else ()))

    if "fhir" in deliveries.formats(record.deliveries, ENROLLMENT.name):
        _store_fhir_spans(run)
    aliases = [pairs.withColumn("input", F.lit(name)) for name, opened in new.items() for pairs in opened.aliases]
    if aliases:
        _store(run, tables.ALIASES, union(aliases).where("alias != successor").distinct())
    if deliveries.is_linked(record.deliveries):
        _link(run)
    with run.checking():
        _check(run)


def _store_claims(run: Run, sources: Sequence[Source]) -> None:
    if not sources:
        return
    _store(run, tables.CLAIMS, canonical(sources, CLAIMS, run.settings))
    # Asked of the stored lines, which are far quicker to read than text.
    this_delivery = f"delivery_id = '{run.record.run_id}'"
    stored = run.warehouse.read(tables.CLAIMS).where(this_delivery)
    if (filled := with_headers_filled(stored, sources, run.settings, run.staging.materialize)) is not None:
        _store(run, tables.CLAIMS, filled, replace_where=this_delivery)


def _store_spans(run: Run, sources: Sequence[Source]) -> None:
    if plain := [source for source in sources if source.resources is None]:
        _store(run, tables.ENROLLMENT, canonical(plain, ENROLLMENT, run.settings))
    if resources := [source.resources for source in sources if source.resources is not None]:
        _store(run, tables.FHIR_RESOURCES, union(resources))


def _store_fhir_spans(run: Run) -> None:
    """Made afresh from every delivery's resources, since a later export changes a Coverage and leaves out the rest."""
    resources = run.stored.delivered(tables.FHIR_RESOURCES)
    rows = canonical([Source(spans(resources), (), Fields(), "fhir")], ENROLLMENT, run.settings)
    patients = resources.groupBy(F.col("member_id").alias("patient"))
    latest = patients.agg(F.max_by("delivery_id", "delivery").alias("stated_in"))
    _store(run, tables.ENROLLMENT, rows.join(latest, F.col("member_id").eqNullSafe(F.col("patient")), "left"))


def _store(run: Run, table: Table, rows: DataFrame, replace_where: str | None = None) -> None:
    partitions = {"delivery_id": F.lit(run.record.run_id)}
    if table == tables.CLAIMS:
        partitions["service_year"] = F.when(F.col("rejected_reason").isNull(), F.year("claim_end_date"))
    run.warehouse.write(table, rows.withColumns(partitions), run.record.run_id, replace_where)


def _link(run: Run) -> None:
    """Worked out afresh over every delivery, since a new MBI or a cancellation can reach any of them."""
    claims = run.stored.delivered(tables.CLAIMS)
    enrollment = run.stored.delivered(tables.ENROLLMENT)
    formats = deliveries.formats(run.record.deliveries, CLAIMS.name)
    _store(run, tables.LINKS, find_links(claims, enrollment, run.stored.aliases(), formats, run.staging.materialize))


def _check(run: Run) -> None:
    claims = run.claims
    enrollment = run.enrollment
    is_new_line = run.is_new(CLAIMS.name)
    is_new_span = run.is_new(ENROLLMENT.name)

    def tally_inputs() -> tuple[Tally, Tally]:
        return both(
            lambda: tally_claims(claims, is_new_line, run.year), lambda: tally_enrollment(enrollment, is_new_span)
        )

    codes, tallies = both(lambda: count_codes(claims, is_new_line, run.year), tally_inputs)
    run.counts["codes"], new_codes = codes
    claim_tally, span_tally = tallies
    claim_facts = _review(run, CLAIMS.name, claim_tally)
    span_facts = _review(run, ENROLLMENT.name, span_tally)
    run.counts["facts"] = span_facts + claim_facts
    run.counts["claims"] = claim_counts(claim_tally)
    run.counts["enrollment"] = row_counts(ENROLLMENT.name, span_tally)
    if run.appends(CLAIMS.name):
        run.counts["delivery"] = delivery_counts(claim_tally, new_codes)
    if run.appends(ENROLLMENT.name) and run.settings.enrollment_mode == "add":
        run.warn(*ending_warnings(enrollment, is_new_span))

    lines = readable(claims)
    used = used_spans(enrollment)
    frames = {
        "claims": lines,
        "enrollment": used,
        "delivery_claims": lines.where(is_new_line),
        "delivery_enrollment": used.where(is_new_span),
    }
    run.gate("ingest", ingest_measures, frames, ingest_remarks(run.counts))


def _review(run: Run, input_name: str, counted: Tally) -> list[Finding]:
    """Refuse a misread file, warn of what was not understood, and return the facts that were found."""
    for file, reason in counted.new_rejections:
        refuse_misread(file, reason, run.settings)
    if own := run.record.deliveries.get(run.record.run_id):
        own["rows"][input_name] = counted.by_delivery[run.record.run_id]
    findings = Findings(input_name, counted.by_file, deliveries.standing_names(run.record.deliveries, input_name))
    run.warn(*row_warnings(counted), *findings.warnings())
    return findings.facts()
