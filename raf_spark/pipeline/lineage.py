"""Which stored deliveries a run has: those that it appends to, and those whose files it was given again."""

from collections.abc import Collection, Mapping
from pathlib import PurePosixPath

from raf_spark.tables.run_record import CROSSWALK_INPUT, Delivery, RunHeader, RunRecord, stamp_of
from raf_spark.warehouse.ledger import Ledger
from raf_spark.warehouse.parts import Part, parts_of


def inherited_parts(ledger: Ledger, record: RunRecord) -> list[Part]:
    """Those of the run being replaced, else of the year's or the warehouse's last run; and all appended since."""
    same_run = [run for run in ledger.published if run.prefix == record.prefix]
    same_year = [run for run in ledger.published if run.payment_year == record.payment_year]
    if not (forerunners := same_run or same_year or ledger.published):
        return []
    bases = {name: _base(ledger, forerunners, name) for name in ("claims", "enrollment")}
    bases[CROSSWALK_INPUT] = max(bases.values(), key=lambda run: run.stamp)
    bases["pharmacy"] = _base(ledger, forerunners, "pharmacy", is_optional=True)

    parts: dict[tuple[str, str], Part] = {}
    for name, base in bases.items():
        began = parts_of(base.deliveries)[0].order[0]
        others = (part for run in ledger.current for part in parts_of(run.deliveries, name))
        appended = [part for part in others if part.appended and stamp_of(part.given_in) > began]
        for part in (*parts_of(base.deliveries, name), *appended):
            parts.setdefault(part.key, part)
    return [part for part in parts.values() if ledger.is_available(part)]


def _base(ledger: Ledger, forerunners: list[RunHeader], input_name: str, is_optional: bool = False) -> RunRecord:
    """The last of the runs. But if all that it began with is withdrawn, what that replaced comes back."""
    for run in map(ledger.record_of, reversed(forerunners)):
        first = [part for part in parts_of(run.deliveries, input_name) if not part.appended]
        if any(map(ledger.is_available, first)) or (is_optional and not first):
            return run
    return ledger.record_of(forerunners[-1])


def shareable(
    ledger: Ledger, input_name: str, files: Mapping[str, str], reading: str, damaged: Collection[tuple[str, str]] = ()
) -> list[str]:
    """The stored deliveries that together hold the most of these files, each once, and no other file."""
    candidates = {
        delivery_id: delivery
        for delivery_id, delivery in ledger.described.items()
        if (delivery_id, input_name) in ledger.stored
        and (delivery_id, input_name) not in damaged
        and delivery_id not in ledger.withdrawn
        and "uses" in delivery
        and delivery["reading"][input_name] == reading
    }
    left = dict(files)
    chosen = []
    for delivery_id, delivery in sorted(candidates.items(), key=lambda item: -len(item[1]["files"][input_name])):
        if _holds_only(delivery, input_name, left):
            chosen.append(delivery_id)
            held = set(delivery["files"][input_name].values())
            left = {path: fingerprint for path, fingerprint in left.items() if fingerprint not in held}
    return chosen


def _holds_only(delivery: Delivery, input_name: str, files: Mapping[str, str]) -> bool:
    held = delivery["files"][input_name]
    if delivery["formats"][input_name]:
        # The files of CMS's formats are read together, and their names carry dates and types.
        return _by_name(held) == _by_name(files)
    return _by_folders(held) <= _by_folders(files)


def _by_name(files: Mapping[str, str]) -> set[tuple[str, str]]:
    return {(PurePosixPath(path).name, fingerprint) for path, fingerprint in files.items()}


def _by_folders(files: Mapping[str, str]) -> set[tuple[str, ...]]:
    """A folder such as `claim_type=professional` holds a column of its files."""
    return {
        (fingerprint, *(folder for folder in PurePosixPath(path).parent.parts if "=" in folder))
        for path, fingerprint in files.items()
    }
