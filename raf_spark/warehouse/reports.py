"""The record of which report files a warehouse stores: CMS's, and attribution."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import astuple

from raf_spark import tables
from raf_spark.tables.reports import ReportFile
from raf_spark.tables.run_record import stamp_of
from raf_spark.warehouse.access import Readable, Writable

WITHDRAWN = "withdrawn"


def record_report_files(warehouse: Writable, files: Sequence[ReportFile]) -> None:
    """List one delivery's files, in one commit. Its rows must be stored already."""
    warehouse.append(tables.REPORT_FILES, list(map(astuple, files)), files[0].delivery_id)


def all_report_files(warehouse: Readable) -> list[ReportFile]:
    """Return every file that was stored, oldest first, including those of withdrawn deliveries."""
    files = (ReportFile(**row) for row in warehouse.collect(tables.REPORT_FILES))
    return sorted(files, key=lambda file: (stamp_of(file.delivery_id), file.path))


def current_report_files(warehouse: Readable) -> list[ReportFile]:
    """Return the files of the deliveries that are not withdrawn, oldest first."""
    if not (files := all_report_files(warehouse)):
        return []
    withdrawn = {row["delivery_id"] for row in warehouse.collect(tables.DELIVERY_EVENTS, event=[WITHDRAWN])}
    return [file for file in files if file.delivery_id not in withdrawn]


def by_delivery(files: Iterable[ReportFile]) -> dict[str, list[ReportFile]]:
    grouped = defaultdict(list)
    for file in files:
        grouped[file.delivery_id].append(file)
    return dict(grouped)
