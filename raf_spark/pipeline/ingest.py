"""Store a delivery of claims and enrollment, and pass it through the first gate."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.pipeline.context import Run
from raf_spark.pipeline.rereading import already_loaded, find_rereads, reading_of, rereading_warnings
from raf_spark.quality.counts import count_codes, row_counts, tally_claims, tally_enrollment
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
from raf_spark.readers.findings import Findings, Names, names_of
from raf_spark.readers.formats.fhir.spans import spans
from raf_spark.readers.inputs import Opened, open_input
from raf_spark.readers.linking import find_links
from raf_spark.readers.source import Fields, Source
from raf_spark.readers.tally import Tally, row_warnings
from raf_spark.runtime.frames import union
from raf_spark.runtime.parallel import together
from raf_spark.warehouse import deliveries
from raf_spark.warehouse.published import delivered
from raf_spark.warehouse.runs import stamp_of
from raf_spark.warehouse.tables import ALIASES, FHIR_RESOURCES, INPUTS, LINKS


def ingest(run: Run) -> None:
    settings, record = run.settings, run.record
    held = _deliveries_held(run) if settings.append else {}
    opened, crosswalk = _open(run, held), read_crosswalk(run.spark, settings)
    everything = [*opened.values(), crosswalk]
    run.warn(*(warning for found in opened.values() for warning in found.warnings))
    is_linked = any(found.needs_linking for found in everything) or any(d["linked"] for d in held.values())
    own = {
        "appended": bool(held),
        "linked": is_linked,
        "files": {kind.name: found.files for kind, found in opened.items()},
        "read_as": [note for found in opened.values() for source in found.sources for note in source.notes],
        "reading": {kind.name: reading_of(kind, settings) for kind in opened},
        "formats": {kind.name: sorted(found.formats) for kind, found in opened.items()},
        "names": {kind.name: list(map(names_of, found.sources)) for kind, found in opened.items()},
    }
    is_new = is_linked or any(found.sources for found in opened.values())
    record.deliveries = held | ({record.run_id: own} if is_new else {})

    run.warehouse.create()
    together(
        partial(_store_claims, run, opened[CLAIMS].sources), partial(_store_spans, run, opened[ENROLLMENT].sources)
    )
    rereads = [
        reread
        for kind, found in opened.items()
        for reread in find_rereads(run.warehouse, held, record.run_id, kind, found.files)
    ]
    own["rereads"] = rereads
    run.warn(*rereading_warnings(record.deliveries, rereads))
    if "fhir" in deliveries.formats(record.deliveries, ENROLLMENT.name):
        _store_fhir_spans(run)
    if aliases := [pairs for found in everything for pairs in found.aliases]:
        _store(run, ALIASES, union(aliases).where("alias != successor").distinct())
    if is_linked:
        _link(run)
    with run.checking():
        _check(run)


def _open(run: Run, held: Mapping[str, Any]) -> dict[InputKind, Opened]:
    settings = run.settings
    locations = {CLAIMS: settings.claims, ENROLLMENT: settings.enrollment}
    if not held and (missing := [kind.name for kind, places in locations.items() if not places]):
        reason = " The warehouse holds nothing yet to append to." if settings.append else ""
        raise InputError(f"Give --{' and --'.join(missing)}.{reason}")
    opened = {
        kind: open_input(run.spark, places, kind, settings, already_loaded(held, kind, settings))
        for kind, places in locations.items()
    }
    if not held and (empty := [kind for kind, found in opened.items() if not found.sources]):
        raise empty[0].refusal(", ".join(locations[empty[0]]), "only changes of MBI")
    return opened


def _store_claims(run: Run, sources: Sequence[Source]) -> None:
    if not sources:
        return
    _store(run, CLAIMS.name, canonical(sources, CLAIMS, run.settings))
    # Asked of the stored lines, which are far quicker to read than text.
    own = f"delivery_id = '{run.record.run_id}'"
    stored = run.warehouse.read(CLAIMS.name).where(own)
    if (filled := with_headers_filled(stored, sources, run.settings, run.staging.keep)) is not None:
        _store(run, CLAIMS.name, filled, replaceWhere=own)


def _store_spans(run: Run, sources: Sequence[Source]) -> None:
    if plain := [source for source in sources if source.resources is None]:
        _store(run, ENROLLMENT.name, canonical(plain, ENROLLMENT, run.settings))
    if resources := [source.resources for source in sources if source.resources is not None]:
        _store(run, FHIR_RESOURCES, union(resources))


def _store_fhir_spans(run: Run) -> None:
    """Made afresh from every delivery's resources, since a later export changes a Coverage and leaves out the rest."""
    rows = spans(delivered(run.warehouse, run.record, FHIR_RESOURCES))
    _store(run, ENROLLMENT.name, canonical([Source(rows, (), Fields(), "fhir")], ENROLLMENT, run.settings))


def _store(run: Run, table: str, rows: DataFrame, **options: str) -> None:
    partitions = {"delivery_id": F.lit(run.record.run_id)}
    if table == CLAIMS.name:
        partitions["service_year"] = F.when(F.col("rejected_reason").isNull(), F.year("claim_end_date"))
    run.warehouse.write(table, rows.withColumns(partitions), run.record.run_id, list(partitions), **options)


def _link(run: Run) -> None:
    """Worked out afresh over every delivery, since a new MBI or a cancellation can reach any of them."""
    claims, enrollment = (delivered(run.warehouse, run.record, table) for table in INPUTS)
    aliases = delivered(run.warehouse, run.record, ALIASES) if run.warehouse.exists(ALIASES) else None
    formats = deliveries.formats(run.record.deliveries, CLAIMS.name)
    _store(run, LINKS, find_links(claims, enrollment, aliases, formats, run.staging.keep))


def _check(run: Run) -> None:
    claims, enrollment, counts = run.input("claims"), run.input("enrollment"), run.counts
    counts["codes"], *tallies = together(
        lambda: count_codes(claims, run.year),
        lambda: tally_claims(claims, run.record.run_id, run.year),
        lambda: tally_enrollment(enrollment, run.record.run_id),
    )
    counts["facts"] = []
    for name, counted in zip(INPUTS, tallies, strict=True):
        assert isinstance(counted, Tally)
        for file, reason in counted.new_rejections:
            refuse_misread(file, reason, run.settings)
        findings = Findings(name, counted.by_file, _standing_names(run.record.deliveries, name))
        counts[name] = row_counts(name, counted)
        counts["facts"] = findings.facts() + counts["facts"]
        run.warn(*row_warnings(counted), *findings.warnings())
    tables = {"claims": readable(claims), "enrollment": used_spans(enrollment)}
    run.gate("ingest", ingest_measures, tables, ingest_remarks(counts))


def _standing_names(held: Mapping[str, Any], input_name: str) -> list[Names]:
    """Without those of files that have been read again."""
    standing = {(file.delivery_id, file.path) for file in deliveries.standing_files(held, input_name)}
    return [
        names
        for delivery_id in deliveries.in_order(held)
        for names in held[delivery_id].get("names", {}).get(input_name, ())
        if any((delivery_id, path) in standing for path in names["files"])
    ]


def _deliveries_held(run: Run) -> dict[str, Any]:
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
