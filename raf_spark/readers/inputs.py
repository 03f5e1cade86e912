"""Open a location, whatever it holds."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from pyspark.sql import DataFrame, SparkSession

from raf_spark.errors import InputError
from raf_spark.readers.attributes import with_attributes
from raf_spark.readers.claim_details import join_details
from raf_spark.readers.claims import without_provisional_diagnoses
from raf_spark.readers.columns import (
    CLAIM_DIAGNOSES,
    CLAIM_LINES,
    CLAIMS,
    DIAGNOSES,
    ENROLLMENT,
    MAPPABLE,
    MEMBER_IDS,
    MEMBER_STATUS,
    PHARMACY,
    InputKind,
    header_key,
)
from raf_spark.readers.day_counts import with_day_counts_as_dates
from raf_spark.readers.enrollment import with_month_ends
from raf_spark.readers.files.input_file import InputFile, name_of
from raf_spark.readers.files.listing import existing_contents, list_contents
from raf_spark.readers.files.splitter import TypedTable
from raf_spark.readers.files.typed import open_location, read_typed
from raf_spark.readers.formats.registry import FORMATS, Reader, format_of
from raf_spark.readers.formats.rif import RIF_CLAIMS, RIF_MEMBERS
from raf_spark.readers.member_status import with_statuses
from raf_spark.readers.source import TABLE, Aliases, Deletions, Source
from raf_spark.readers.value_maps import constants_for, with_own_values
from raf_spark.runtime.formatting import truncate_list
from raf_spark.runtime.locations import local_path
from raf_spark.settings import Settings
from raf_spark.tables.run_record import TABLE_FINGERPRINT

# What `raf raps` writes beside a submission, and so may lie among the RAPS files.
CORRECTIONS_SUFFIX = ".corrections.csv"
MAX_SKIPPED_NAMED = 20
NAMEABLE = {name for kind in (*MAPPABLE, RIF_CLAIMS, RIF_MEMBERS) for name in kind.columns}
# The tables that can be joined to each input, by the input's title.
DETAILS = {
    "claims": (CLAIM_LINES, CLAIM_DIAGNOSES),
    "aca_claims": (CLAIM_LINES, CLAIM_DIAGNOSES),
    "enrollment": (MEMBER_STATUS,),
}


@dataclass
class OpenedInput:
    """An input's rows, the fingerprints of its files, and the files that were skipped.

    `size` is the bytes of the files that are read, and of a local Delta table's folder.
    """

    sources: list[Source] = field(default_factory=list)
    aliases: list[DataFrame] = field(default_factory=list)
    deletions: list[DataFrame] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)
    unused_mappings: list[str] = field(default_factory=list)
    size: int = 0

    @property
    def warnings(self) -> list[str]:
        return [*self.reading_warnings, *skipping_warnings(self.skipped)]

    @property
    def reading_warnings(self) -> list[str]:
        of_sources = dict.fromkeys(warning for source in self.sources for warning in source.warnings)
        return [*of_sources, *self.unused_mappings]

    @property
    def formats(self) -> set[str]:
        """The formats in which a member may be known by an MBI, or a record may not name the claim that it cancels."""
        deleting = {"fhir"} if self.deletions else set()
        return {source.format for source in self.sources} - {TABLE} | deleting

    @property
    def needs_linking(self) -> bool:
        return bool(self.aliases or self.formats)


@dataclass
class Listing:
    """What an input's locations hold, before any row is read. `by_format` gives each file's fingerprint.

    `details` lists the tables that are to be joined to the input.
    """

    kind: InputKind
    locations: Sequence[str]
    tables: dict[str, TypedTable] = field(default_factory=dict)
    by_format: dict[str, dict[InputFile, str]] = field(default_factory=dict)
    details: list["Listing"] = field(default_factory=list)

    @property
    def files(self) -> dict[str, str]:
        by_files = (by_file for listing in (self, *self.details) for by_file in listing.by_format.values())
        return {file.path: fingerprint for by_file in by_files for file, fingerprint in by_file.items()}

    @property
    def has_tables(self) -> bool:
        return any(listing.tables for listing in (self, *self.details))


def open_input(spark: SparkSession, locations: Sequence[str], kind: InputKind, settings: Settings) -> OpenedInput:
    return open_listing(spark, list_input(spark, locations, kind, settings), settings)


def list_input(spark: SparkSession, locations: Sequence[str], kind: InputKind, settings: Settings) -> Listing:
    _check_column_names(settings)
    listing = Listing(kind, locations)
    chosen = {"claims": settings.claims_format, "enrollment": settings.enrollment_format}.get(kind.name)
    for location in locations:
        tables, files = open_location(spark, location, settings)
        listing.tables |= tables
        for file in files:
            listing.by_format.setdefault(format_of(spark, file, chosen), {})[file] = file.fingerprint()
    for detail in DETAILS.get(kind.title, ()) if locations else ():
        if its_locations := getattr(settings, detail.name):
            listing.details.append(list_input(spark, its_locations, detail, settings))
    return listing


def check_unchanged(spark: SparkSession, listing: Listing, paths: Collection[str], settings: Settings) -> None:
    """Refuse if one of the files at `paths` no longer has the content that was fingerprinted when it was listed."""
    for detail in listing.details:
        check_unchanged(spark, detail, paths, settings)
    locations = [location for location in listing.locations if location not in listing.tables] if paths else []
    current = {file.path: file for location in locations for file in list_contents(spark, location, settings).files}
    for by_file in listing.by_format.values():
        for file, fingerprint in by_file.items():
            now = current.get(file.path)
            if file.path not in paths or now == file:
                continue
            if now is None or now.fingerprint() != fingerprint:
                raise InputError(
                    f"{file.path} changed while it was being read, so nothing was stored. Run again once it is whole."
                )


def open_listing(
    spark: SparkSession, listing: Listing, settings: Settings, loaded: Collection[str] = ()
) -> OpenedInput:
    """Read the listed files and tables, and join their details. Skip files whose fingerprints are `loaded`."""
    kind = listing.kind
    opened = OpenedInput()
    sources = list(_read_listing(spark, listing, settings, loaded, opened))
    details = {each.kind: list(_read_listing(spark, each, settings, loaded, opened)) for each in listing.details}
    everything = [*sources, *(source for its_sources in details.values() for source in its_sources)]
    opened.unused_mappings = _unused_mappings(everything, kind, settings)

    tables = [source for source in sources if source.format == TABLE]
    if kind.name == ENROLLMENT.name:
        tables = with_month_ends(tables, settings)
    if any(details.values()) and not tables:
        flag = f"--{next(iter(details)).name.replace('_', '-')}"
        raise InputError(
            f"{flag} is joined to {kind.name} in a table, and {truncate_list(listing.locations, 1)} has none."
        )
    if any(details.values()):
        is_status = MEMBER_STATUS in details
        tables = (
            with_statuses(tables, details[MEMBER_STATUS], settings)
            if is_status
            else join_details(tables, details, settings)
        )
    opened.sources = [*tables, *(source for source in sources if source.format != TABLE)]
    return opened


def _read_listing(
    spark: SparkSession, listing: Listing, settings: Settings, loaded: Collection[str], opened: OpenedInput
) -> Iterator[Source]:
    """Yield the sources of one listing, without its details. Its files, aliases and deletions are added to `opened`."""
    kind = listing.kind
    for name, table in listing.tables.items():
        constants = constants_for(name, kind, settings)
        source = read_typed(table, name, _as_required(listing, constants, settings), settings)
        yield _prepared(source, constants, kind, settings)
        opened.files[name] = TABLE_FINGERPRINT
        if (folder := local_path(name)) and folder.is_dir():
            opened.size += sum(file.stat().st_size for file in folder.rglob("*.parquet"))
    for name, by_file in listing.by_format.items():
        read = _reader_of(name, list(by_file), kind)
        new = [file for file, fingerprint in by_file.items() if fingerprint not in loaded]
        # A copy of an MMR would be netted twice.
        new = list({by_file[file]: file for file in new}.values()) if name == "mmr" else new
        opened.skipped += [file.path for file in by_file if file not in new]
        opened.files |= {file.path: by_file[file] for file in new}
        opened.size += sum(file.size for file in new)

        is_table = FORMATS[name].kinds is None
        by_constants: dict[tuple[tuple[str, str], ...], list[InputFile]] = defaultdict(list)
        for file in new:
            by_constants[tuple(constants_for(file.path, kind, settings).items()) if is_table else ()].append(file)
        for pairs, files in by_constants.items():
            constants = dict(pairs)
            for part in read(spark, files, _as_required(listing, constants, settings) if is_table else kind, settings):
                if isinstance(part, Aliases):
                    opened.aliases.append(part.pairs)
                elif isinstance(part, Deletions):
                    opened.deletions.append(part.rows)
                else:
                    yield _prepared(part, constants, kind, settings)


def _reader_of(name: str, files: Sequence[InputFile], kind: InputKind) -> Reader:
    """Return the reader of a format, or refuse files that cannot be this kind of input."""
    known = FORMATS[name]
    if known.read is None:
        command = "raf health" if name == "mao002" else "raf reconcile"
        raise InputError(f"{name_of(files)} is a {name.upper()}, which holds no {kind.name}. Give it to `{command}`.")
    if kind.line and known.is_medicare_only(kind):
        raise InputError(
            f"{name_of(files)} is {name.upper()}, from which only Medicare's {kind.name} can be read. "
            f"Give an ACA plan's as a table: see docs/how-to/score-aca-plans.md."
        )
    if known.kinds and kind not in known.kinds:
        raise kind.refusal(name_of(files), f"{name.upper()} {known.kinds[0].name}")
    return known.read


def _as_required(listing: Listing, constants: Collection[str], settings: Settings) -> InputKind:
    """Return the kind of input, without requiring the columns that a constant or a joined table supplies."""
    joined = DIAGNOSES if listing.details else ()
    kind = with_attributes(listing.kind, settings) if listing.kind == ENROLLMENT else listing.kind
    return kind.not_requiring({*constants, *joined})


def _prepared(source: Source, constants: Mapping[str, str], kind: InputKind, settings: Settings) -> Source:
    """Undo the habits of a plan's own extract, so that its rows can be joined and cleaned."""
    if source.format == TABLE:
        source = without_provisional_diagnoses(with_own_values(source, constants, settings))
    if kind.name == CLAIMS.name and "claim_record_type" not in source.rows.columns:
        # Without a record type, the lines of one claim may well be paid on different days.
        source = replace(source, rows=source.rows.drop("paid_date"))
    return with_day_counts_as_dates(source, kind, settings)


def _check_column_names(settings: Settings) -> None:
    if unknown := sorted(settings.columns.keys() - NAMEABLE - set(settings.attribute)):
        raise InputError(f"The `columns` setting maps our names to yours, and {unknown[0]} is not one of ours.")
    for name in ("values", "constants", "date_epoch"):
        stated = getattr(settings, name)
        if isinstance(stated, dict) and (unknown := sorted(stated.keys() - NAMEABLE)):
            raise InputError(f"The `{name}` setting goes by our column names, and {unknown[0]} is not one of ours.")


def skipping_warnings(paths: Sequence[str]) -> list[str]:
    # A folder that is given every day would otherwise get a line for each day so far.
    if len(paths) > MAX_SKIPPED_NAMED:
        return [f"Skipped {len(paths):,} files that are already loaded: {truncate_list(paths, 2)}."]
    return [f"Skipped {path}, which is already loaded." for path in paths]


def report_files(spark: SparkSession, name: str, settings: Settings) -> list[InputFile]:
    """Return the files of one of CMS's reports, each once. `name` is that of its format, and of its setting."""
    return list(fingerprinted_reports(spark, name, settings).values())


def fingerprinted_reports(spark: SparkSession, name: str, settings: Settings) -> dict[str, InputFile]:
    """Return the files of one of CMS's reports, by fingerprint."""
    locations = getattr(settings, name)
    files = [file for location in locations for file in existing_contents(spark, location, settings).files]
    files = [file for file in files if not file.path.endswith(CORRECTIONS_SUFFIX)]
    for file in files:
        if (actual := format_of(spark, file)) != name:
            looks = "a table, or is empty" if FORMATS[actual].kinds is None else actual.upper()
            raise InputError(
                f"{file.path}, line 1: this is no {name.upper()} file; it looks like {looks}. Check --{name}."
            )
    return {file.fingerprint(): file for file in files}


def _unused_mappings(sources: Sequence[Source], kind: InputKind, settings: Settings) -> list[str]:
    """Warn of mapped headers that no file has, as a misspelt one leaves its column blank.

    A member id may be meant for the other input.
    """
    read = {header_key(name) for source in sources for names in source.fields.read.values() for name in names}
    # Claims and fills share some names, and claims and enrollment share the member's.
    is_shared = kind.name in (CLAIMS.name, PHARMACY.name) and settings.claims and settings.pharmacy
    shared = set(CLAIMS.optional) & set(PHARMACY.optional) if is_shared else set()
    expected = set(kind.optional) - shared - set(MEMBER_IDS)
    return [
        f"The `columns` setting maps {ours} to {' or '.join(theirs)}, which is not in the {kind.name}. Check its "
        "spelling."
        for ours, theirs in settings.renames.items()
        if sources and ours in expected and read.isdisjoint(map(header_key, theirs))
    ]
