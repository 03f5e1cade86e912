"""Detect resubmitted files that must be read again, because the rules or settings have changed."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from raf_spark import tables
from raf_spark.readers.inputs import DETAILS
from raf_spark.readers.source import file_of
from raf_spark.runtime.formatting import truncate_list
from raf_spark.settings import Settings
from raf_spark.tables.run_record import CROSSWALK_INPUT, TABLE_FINGERPRINT, Deliveries, Delivery, Reread
from raf_spark.tables.table import Table
from raf_spark.warehouse.deliveries import StoredFile, effective_files, first_delivery

# Raise this whenever a reader would make something else of a file that it has read before.
RULES_VERSION = 3
SHARED_SETTINGS = {"columns", "values", "constants", "date_epoch", "date_order", "encoding", "multiline"}
SETTINGS_BY_INPUT: dict[str, set[str]] = {
    "claims": {"claims_format", "taxonomy_specialties", "x12_chart_review_marker"},
    "enrollment": {"enrollment_format", "enrollment_rows", "keep_other_payers", "attribute"},
    "pharmacy": set(),
    "attribution": set(),
    CROSSWALK_INPUT: set(),
}


def reader_fingerprint(input_name: str, settings: Settings) -> str:
    """Return a fingerprint of the rules and settings under which an input is read."""
    chosen = settings.model_dump(
        mode="json", include=SHARED_SETTINGS | SETTINGS_BY_INPUT[input_name], exclude_defaults=True
    )
    chosen |= {detail.name: True for detail in DETAILS.get(input_name, ()) if getattr(settings, detail.name)}
    return f"{RULES_VERSION}-{hashlib.sha256(json.dumps(chosen, sort_keys=True).encode()).hexdigest()[:12]}"


def already_loaded(
    earlier: Deliveries, input_name: str, settings: Settings, damaged: Collection[tuple[str, str]]
) -> set[str]:
    """Return the fingerprints of the files that were read as they would be now, and whose rows are all there."""
    reading = reader_fingerprint(input_name, settings)
    intact = (file for file in effective_files(earlier, input_name) if (file.delivery_id, input_name) not in damaged)
    return {file.fingerprint for file in intact if file.reading == reading}


def resubmitted_files(earlier: Deliveries, input_name: str, files: Mapping[str, str]) -> list[StoredFile]:
    """Return the stored files that have the content of one of `files`, which maps paths to fingerprints."""
    fingerprints = set(files.values()) - {TABLE_FINGERPRINT}
    return [file for file in effective_files(earlier, input_name) if file.fingerprint in fingerprints]


def find_rereads(earlier: Deliveries, own: Delivery, table: Table) -> list[Reread]:
    """List the earlier files that a new delivery, once its rows are stored and counted, has read again."""
    files = own["files"][table.input]
    again = resubmitted_files(earlier, table.input, files)
    new: dict[str, list[str]] = defaultdict(list)
    for path, fingerprint in files.items() if again else ():
        new[fingerprint] += _source_files(own, table, path)
    return [
        Reread(
            input=table.input,
            delivery_id=file.delivery_id,
            path=file.path,
            old_source_files=_source_files(earlier[file.delivery_id], table, file.path),
            new_source_files=new[file.fingerprint],
            ranks_as=first_delivery(earlier, table.input, file),
        )
        for file in again
    ]


def rereading_warnings(deliveries: Deliveries, rereads: Iterable[Reread]) -> list[str]:
    again = list(dict.fromkeys(reread["path"] for reread in rereads))
    current = (file for name in ("claims", "enrollment", "pharmacy") for file in effective_files(deliveries, name))
    outdated = list(
        dict.fromkeys(file.path for file in current if not (file.reading or "").startswith(f"{RULES_VERSION}-"))
    )
    warnings = []
    if again:
        warnings.append(
            f"Read {truncate_list(again, 1)} again, as its rules, settings or joined tables have changed, or "
            "stored rows were lost."
        )
    if outdated:
        warnings.append(
            f"An earlier release read {truncate_list(outdated, 1)}, and may have misread it. Give such files again, "
            "to have them read afresh: see docs/upgrading.md."
        )
    return warnings


def _source_files(delivery: Delivery, table: Table, path: str) -> list[str]:
    """Return what the engine called one of a delivery's files: a URI, or for a workbook a name for each sheet."""
    names = {name for holder in (table, tables.FHIR_RESOURCES) for name in delivery["stored_rows"].get(holder.name, ())}
    return sorted(name for name in names if file_of(name) == file_of(path))
