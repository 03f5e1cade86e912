"""Store a delivery of claims and enrollment, and pass it through the first gate."""

from collections.abc import Mapping, Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.errors import InputError
from raf_spark.pipeline.context import Run
from raf_spark.pipeline.rereading import already_loaded, find_rereads, reading_of, rereading_warnings
from raf_spark.quality.counts import claim_counts, count_codes, row_counts, tally_claims, tally_enrollment
from raf_spark.quality.measures import ingest_measures, ingest_remarks
from raf_spark.readers.canonical import (
    canonical,
    read_crosswalk,
    readable,
    refuse_misread,
    used_spans,
    with_headers_filled,
)
from raf_spark.readers.columns import CLAIMS, ENROLLMENT, InputKind
from raf_spark.readers.findings import Findings, names_of
from raf_spark.readers.formats.fhir.spans import spans
from raf_spark.readers.inputs import Opened, open_input
from raf_spark.readers.linking import find_links
from raf_spark.readers.source import Fields, Source
from raf_spark.readers.tally import Tally, row_warnings
from raf_spark.runtime.frames import union
from raf_spark.runtime.parallel import both, together
from raf_spark.settings import Settings
from raf_spark.tables.counts import Finding
from raf_spark.tables.run_record import Deliveries, Delivery, stamp_of
from raf_spark.tables.table import Table
from raf_spark.warehouse import deliveries


def ingest(run: Run) -> None:
    record = run.record
    earlier = _earlier_deliveries(run) if run.settings.append else {}
    inputs = _open(run, earlier)
    crosswalk = read_crosswalk(run.spark, run.settings)
    everything = [*inputs.values(), crosswalk]
    run.warn(*(warning for opened in inputs.values() for warning in opened.warnings))

    is_linked = any(opened.needs_linking for opened in everything) or any(old["linked"] for old in earlier.values())
    delivery = _describe(inputs, run.settings, is_appended=bool(earlier), is_linked=is_linked)
    record.deliveries = dict(earlier)
    if is_linked or any(opened.sources for opened in inputs.values()):
        record.deliveries[record.run_id] = delivery

    run.warehouse.create()
    together(
        lambda: _store_claims(run, inputs[CLAIMS].sources),
        lambda: _store_spans(run, inputs[ENROLLMENT].sources),
    )
    for kind, opened in inputs.items():
        delivery["rereads"] += find_rereads(run.warehouse, earlier, record.run_id, kind, opened.files)
    run.warn(*rereading_warnings(record.deliveries, delivery["rereads"]))

    if "fhir" in deliveries.formats(record.deliveries, ENROLLMENT.name):
        _store_fhir_spans(run)
    if aliases := [pairs for opened in everything for pairs in opened.aliases]:
        _store(run, tables.ALIASES, union(aliases).where("alias != successor").distinct())
    if is_linked:
        _link(run)
    with run.checking():
        _check(run)


def _describe(
    inputs: Mapping[InputKind, Opened], settings: Settings, *, is_appended: bool, is_linked: bool
) -> Delivery:
    return Delivery(
        appended=is_appended,
        linked=is_linked,
        files={kind.name: opened.files for kind, opened in inputs.items()},
        read_as=[note for opened in inputs.values() for source in opened.sources for note in source.notes],
        reading={kind.name: reading_of(kind, settings) for kind in inputs},
        formats={kind.name: sorted(opened.formats) for kind, opened in inputs.items()},
        names={kind.name: list(map(names_of, opened.sources)) for kind, opened in inputs.items()},
        rereads=[],
    )


def _open(run: Run, earlier: Deliveries) -> dict[InputKind, Opened]:
    settings = run.settings
    locations = {CLAIMS: settings.claims, ENROLLMENT: settings.enrollment}
    if not earlier and (missing := [kind.name for kind, places in locations.items() if not places]):
        reason = " The warehouse holds nothing yet to append to." if settings.append else ""
        raise InputError(f"Give --{' and --'.join(missing)}.{reason}")
    inputs = {
        kind: open_input(run.spark, places, kind, settings, already_loaded(earlier, kind, settings))
        for kind, places in locations.items()
    }
    if not earlier and (empty := [kind for kind, opened in inputs.items() if not opened.sources]):
        raise empty[0].refusal(", ".join(locations[empty[0]]), "only changes of MBI")
    return inputs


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
    rows = spans(run.stored.delivered(tables.FHIR_RESOURCES))
    _store(run, tables.ENROLLMENT, canonical([Source(rows, (), Fields(), "fhir")], ENROLLMENT, run.settings))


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
    delivery_id = run.record.run_id

    def tally_inputs() -> tuple[Tally, Tally]:
        return both(
            lambda: tally_claims(claims, delivery_id, run.year), lambda: tally_enrollment(enrollment, delivery_id)
        )

    run.counts["codes"], tallies = both(lambda: count_codes(claims, run.year), tally_inputs)
    claim_tally, span_tally = tallies
    claim_facts = _review(run, CLAIMS.name, claim_tally)
    span_facts = _review(run, ENROLLMENT.name, span_tally)
    run.counts["facts"] = span_facts + claim_facts
    run.counts["claims"] = claim_counts(claim_tally)
    run.counts["enrollment"] = row_counts(ENROLLMENT.name, span_tally)
    frames = {"claims": readable(claims), "enrollment": used_spans(enrollment)}
    run.gate("ingest", ingest_measures, frames, ingest_remarks(run.counts))


def _review(run: Run, input_name: str, counted: Tally) -> list[Finding]:
    """Refuse a misread file, warn of what was not understood, and return the facts that were found."""
    for file, reason in counted.new_rejections:
        refuse_misread(file, reason, run.settings)
    findings = Findings(input_name, counted.by_file, deliveries.standing_names(run.record.deliveries, input_name))
    run.warn(*row_warnings(counted), *findings.warnings())
    return findings.facts()


def _earlier_deliveries(run: Run) -> Deliveries:
    """Those of the run being replaced, else of the year's or the warehouse's last run; and all appended since."""
    same_year = [other for other in run.published if other.payment_year == run.record.payment_year]
    if not (base := run.last or next(reversed(same_year or run.published), None)):
        return {}
    first = min(map(stamp_of, base.deliveries))
    appended = {
        delivery_id: delivery
        for other in run.published
        for delivery_id, delivery in other.deliveries.items()
        if delivery["appended"] and stamp_of(delivery_id) > first
    }
    return base.deliveries | appended
