"""Decide which of a run's files are new, and which stored deliveries the run inherits."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import PurePosixPath

from raf_spark.delivery.reingest import already_loaded, reader_fingerprint, resubmitted_files
from raf_spark.errors import InputError
from raf_spark.pipeline.context import RunContext
from raf_spark.readers.canonical import with_crosswalk_aliases
from raf_spark.readers.columns import CROSSWALK, DETAIL_NAMES
from raf_spark.readers.completeness import names_of
from raf_spark.readers.inputs import DETAILS, Listing, OpenedInput, list_input, open_listing, skipping_warnings
from raf_spark.settings import EnrollmentMode
from raf_spark.tables.run_record import CROSSWALK_INPUT, Deliveries, Delivery, RunHeader, RunRecord, stamp_of
from raf_spark.warehouse.deliveries import DeliveryInput, assemble, effective_inputs, parts_of
from raf_spark.warehouse.integrity import damaged_parts
from raf_spark.warehouse.ledger import Ledger

# Which stored deliveries a run has: those that it appends to, and those whose files it was given again.


def inherited_parts(ledger: Ledger, record: RunRecord) -> list[DeliveryInput]:
    """Return the inputs of the run being replaced, or else of the year's or warehouse's last run, and all appended
    since.
    """
    same_run = [run for run in ledger.published if run.prefix == record.prefix]
    same_year = [run for run in ledger.published if run.payment_year == record.payment_year]
    if not (forerunners := same_run or same_year or ledger.published):
        return []
    bases = {name: _base(ledger, forerunners, name) for name in ("claims", "enrollment")}
    bases[CROSSWALK_INPUT] = max(bases.values(), key=lambda run: run.stamp)
    bases["pharmacy"] = _base(ledger, forerunners, "pharmacy", is_optional=True)

    parts: dict[tuple[str, str], DeliveryInput] = {}
    for name, base in bases.items():
        began = parts_of(base.deliveries)[0].order[0]
        others = (part for run in ledger.current for part in parts_of(run.deliveries, name))
        appended = [part for part in others if part.appended and stamp_of(part.given_in) > began]
        for part in (*parts_of(base.deliveries, name), *appended):
            parts.setdefault(part.key, part)
    return [part for part in parts.values() if ledger.is_available(part)]


def _base(ledger: Ledger, forerunners: list[RunHeader], input_name: str, is_optional: bool = False) -> RunRecord:
    """Choose the run to inherit from: the last, or the one it replaced if its first deliveries were all withdrawn."""
    for run in map(ledger.record_of, reversed(forerunners)):
        first = [part for part in parts_of(run.deliveries, input_name) if not part.appended]
        if any(map(ledger.is_available, first)) or (is_optional and not first):
            return run
    return ledger.record_of(forerunners[-1])


def shareable(
    ledger: Ledger, input_name: str, files: Mapping[str, str], reading: str, damaged: Collection[tuple[str, str]] = ()
) -> list[str]:
    """Return the stored deliveries that cover the most of these files, with no file twice and no other file."""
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
    """Identify files along with their partition folders, since a folder such as `claim_type=professional` holds a
    column.
    """
    return {
        (fingerprint, *(folder for folder in PurePosixPath(path).parent.parts if "=" in folder))
        for path, fingerprint in files.items()
    }


# Sort the files that a run is given: some it has already, some another run has stored, and the rest are new.


@dataclass(frozen=True)
class Received:
    """The result of intake.

    `earlier` is what the run appends to. `new` has what must be stored, and `deliveries` all that the run has.
    """

    earlier: Deliveries
    new: dict[str, OpenedInput]
    deliveries: dict[str, Delivery]
    listings: dict[str, Listing]


def receive(run: RunContext) -> Received:
    settings = run.settings
    run_id = run.record.run_id
    parts = inherited_parts(run.ledger, run.record) if settings.append else []
    earlier = assemble(parts, run.ledger.described)
    given: dict[str, tuple[str, ...]] = {name: getattr(settings, name) for name in run.kinds}
    lacking = [name for name in ("claims", "enrollment") if not effective_inputs(earlier, name)]
    if missing := [name for name in lacking if not given[name]]:
        reason = f" The warehouse holds no {' or '.join(missing)} to append to." if settings.append else ""
        raise InputError(f"Give --{' and --'.join(missing)}.{reason}")
    _check_details(run)

    damaged = damaged_parts(run.warehouse, run.line, run.ledger.described)
    new = {}
    listings = {}
    for name, locations in given.items():
        kind = run.kinds[name]
        mode = settings.enrollment_mode if earlier and name == "enrollment" else "add"
        use = DeliveryInput(run_id, name, given_in=run_id, appended=bool(earlier), mode=mode)
        listings[name] = list_input(run.spark, locations, kind, settings)
        shared, opened = _split_new_and_stored(run, listings[name], use, earlier, damaged)
        if name in lacking and not shared and not opened.sources:
            raise kind.refusal(", ".join(locations), "only deletions" if opened.deletions else "only changes of MBI")
        new[name] = with_crosswalk_aliases(opened) if kind == CROSSWALK else opened
        parts += [*shared, use] if opened.files else shared

    described = {**run.ledger.described, run_id: _describe(run, new)}
    return Received(earlier, new, assemble(parts, described), listings)


def _check_details(run: RunContext) -> None:
    """Refuse a table of details that would be ignored, since it is joined to its input as that is read."""
    settings = run.settings
    joined = {detail.name: kind.name for kind in run.kinds.values() for detail in DETAILS.get(kind.title, ())}
    for name in (name for name in DETAIL_NAMES if getattr(settings, name)):
        flag = f"--{name.replace('_', '-')}"
        if name not in joined:
            raise InputError(f"{flag} has Medicare's statuses, which no ACA score uses. Leave it out.")
        if not getattr(settings, joined[name]):
            raise InputError(f"{flag} is joined to --{joined[name]} as they are read. Give both, even with --append.")


def _split_new_and_stored(
    run: RunContext, listing: Listing, use: DeliveryInput, earlier: Deliveries, damaged: set[tuple[str, str]]
) -> tuple[list[DeliveryInput], OpenedInput]:
    """Return the stored inputs that the run reuses, and the files that remain to be read."""
    name = use.input
    loaded = _loaded(run, listing, use, earlier, damaged)
    unloaded = {path: fingerprint for path, fingerprint in listing.files.items() if fingerprint not in loaded}
    skipped = [path for path in listing.files if path not in unloaded]

    # A file that must replace its own earlier rows is read again, and so is one that the run has in another place.
    is_reread = use.mode == "add" and bool(resubmitted_files(earlier, name, unloaded))
    stored = [] if is_reread else shareable(run.ledger, name, unloaded, reader_fingerprint(name, run.settings), damaged)
    if listing.details:
        # Files that are joined are one unit, so only a delivery of them all will do.
        is_whole = len(stored) == 1 and len(run.ledger.described[stored[0]]["files"][name]) == len(listing.files)
        stored = stored if is_whole and not listing.has_tables else []
    had = {part.delivery_id for part in parts_of(earlier, name)}
    shared = [delivery_id for delivery_id in stored if delivery_id not in had]
    for delivery_id in shared:
        delivery = run.ledger.described[delivery_id]
        loaded |= set(delivery["files"][name].values())
        run.warn(*delivery["warnings"][name])

    opened = open_listing(run.spark, listing, run.settings, loaded)
    copies = [path for path in opened.skipped if listing.files[path] not in loaded]
    if name != CROSSWALK_INPUT:
        run.warn(*opened.reading_warnings, *skipping_warnings([*skipped, *copies]))
    return [use._replace(delivery_id=delivery_id) for delivery_id in shared], opened


def _loaded(
    run: RunContext, listing: Listing, use: DeliveryInput, earlier: Deliveries, damaged: set[tuple[str, str]]
) -> set[str]:
    """Return the fingerprints of the files that are already loaded."""
    loaded = already_loaded(earlier, use.input, run.settings, damaged)
    if use.mode == "add" and not listing.details:
        return loaded
    # Joined files are taken whole, unless all are loaded. So is a restatement, unless it only repeats the last one.
    given = set(listing.files.values())
    is_repeated = not listing.has_tables and given <= loaded
    return given if is_repeated and (use.mode == "add" or given == _last_statement(earlier, use.mode)) else set()


def _last_statement(earlier: Deliveries, mode: EnrollmentMode) -> set[str]:
    parts = effective_inputs(earlier, "enrollment")
    last = [part for part in parts if part.given_in == parts[-1].given_in and (part.mode == mode or not part.appended)]
    return {fingerprint for part in last for fingerprint in earlier[part.delivery_id]["files"]["enrollment"].values()}


def _describe(run: RunContext, new: dict[str, OpenedInput]) -> Delivery:
    linked_inputs = [name for name, opened in new.items() if opened.needs_linking]
    rows = [opened for name, opened in new.items() if name != CROSSWALK_INPUT]
    return Delivery(
        appended=run.settings.append,
        linked=bool(linked_inputs),
        files={name: opened.files for name, opened in new.items()},
        read_as=[note for opened in rows for source in opened.sources for note in source.notes],
        reading={name: reader_fingerprint(name, run.settings) for name in new},
        formats={name: sorted(opened.formats) for name, opened in new.items()},
        names={name: list(map(names_of, opened.sources)) for name, opened in new.items()},
        rereads=[],
        linked_inputs=linked_inputs,
        rows={},
        stored_rows={},
        warnings={name: opened.reading_warnings for name, opened in new.items()},
    )
