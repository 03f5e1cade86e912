"""What `raf deliveries` says of each delivery."""

from typing_extensions import TypedDict

from raf_spark.settings import EnrollmentMode
from raf_spark.tables.run_record import INPUT_NAMES, RunRecord, stamp_of
from raf_spark.warehouse.access import Readable
from raf_spark.warehouse.clock import start_of
from raf_spark.warehouse.ledger import Ledger
from raf_spark.warehouse.parts import parts_of


class DeliverySummary(TypedDict):
    """`runs` were published with it, and `current_runs` are those of them that nothing has replaced."""

    delivery_id: str
    loaded_at: str
    files: list[str]
    rows: int
    claim_lines: int
    spans: int
    fills: int
    enrollment_mode: EnrollmentMode | None
    withdrawn: bool
    runs: list[str]
    current_runs: list[str]


def list_deliveries(warehouse: Readable) -> list[DeliverySummary]:
    ledger = Ledger.read_existing(warehouse)
    listed = {delivery_id for delivery_id, _ in ledger.stored} | ledger.withdrawn
    published = ledger.load(ledger.published)
    return [_summary(ledger, published, delivery_id) for delivery_id in sorted(listed, key=stamp_of)]


def _summary(ledger: Ledger, published: list[RunRecord], delivery_id: str) -> DeliverySummary:
    delivery = ledger.described[delivery_id]
    runs = [run for run in published if delivery_id in run.deliveries]
    rows = delivery["rows"]
    modes = [part.mode for part in parts_of({delivery_id: delivery}, "enrollment")]
    return DeliverySummary(
        delivery_id=delivery_id,
        loaded_at=start_of(delivery_id).isoformat(timespec="seconds"),
        files=[path for name in INPUT_NAMES for path in delivery["files"].get(name, ())],
        rows=sum(rows.values()),
        claim_lines=rows["claims"],
        spans=rows["enrollment"],
        fills=rows.get("pharmacy", 0),
        enrollment_mode=modes[0] if modes else None,
        withdrawn=delivery_id in ledger.withdrawn,
        runs=[run.run_id for run in runs],
        current_runs=[run.run_id for run in runs if run.run_id == ledger.current_id(run.prefix)],
    )
