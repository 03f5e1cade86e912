"""Open a location, whatever it holds."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from pyspark.sql import DataFrame, SparkSession

from raf_spark.errors import InputError
from raf_spark.readers.columns import CLAIMS, ENROLLMENT, MAPPABLE, MEMBER_IDS, InputKind, header_key
from raf_spark.readers.files.listing import InputFile, existing_files, list_files, local_files, name_of
from raf_spark.readers.files.splitter import TypedTable
from raf_spark.readers.files.typed import open_table, read_typed
from raf_spark.readers.formats.registry import FORMATS, format_of
from raf_spark.readers.formats.rif.claims import RIF_CLAIMS
from raf_spark.readers.formats.rif.members import RIF_MEMBERS
from raf_spark.readers.source import TABLE, Aliases, Source
from raf_spark.runtime.locations import local_path
from raf_spark.runtime.wording import some_of
from raf_spark.settings import Settings
from raf_spark.tables.run_record import TABLE_FINGERPRINT

# What `raf raps` writes beside a submission, and so may lie among the RAPS files.
CORRECTIONS_SUFFIX = ".corrections.csv"
MAX_SKIPPED_NAMED = 20
NAMEABLE = {name for kind in (*MAPPABLE, RIF_CLAIMS, RIF_MEMBERS) for name in kind.columns}


@dataclass
class Opened:
    """An input's rows, the fingerprints of the files that they are in, and the files passed over.

    `size` is the bytes of the files that are read, and of a local Delta table's folder.
    """

    sources: list[Source] = field(default_factory=list)
    aliases: list[DataFrame] = field(default_factory=list)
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
        """Those in which a member may go by an MBI, and a record may not name the claim that it undoes."""
        return {source.format for source in self.sources} - {TABLE}

    @property
    def needs_linking(self) -> bool:
        return bool(self.aliases or self.formats)


@dataclass
class Listing:
    """What an input's locations hold, before any row is read. `by_format` gives each file's fingerprint."""

    kind: InputKind
    locations: Sequence[str]
    tables: dict[str, TypedTable] = field(default_factory=dict)
    by_format: dict[str, dict[InputFile, str]] = field(default_factory=dict)

    @property
    def files(self) -> dict[str, str]:
        return {file.path: fingerprint for by_file in self.by_format.values() for file, fingerprint in by_file.items()}


def open_input(spark: SparkSession, locations: Sequence[str], kind: InputKind, settings: Settings) -> Opened:
    return open_listing(spark, list_input(spark, locations, kind, settings), settings)


def list_input(spark: SparkSession, locations: Sequence[str], kind: InputKind, settings: Settings) -> Listing:
    if unknown := sorted(settings.columns.keys() - NAMEABLE):
        raise InputError(f"The `columns` setting maps our names to yours, and {unknown[0]} is not one of ours.")
    listing = Listing(kind, locations)
    chosen = {CLAIMS: settings.claims_format, ENROLLMENT: settings.enrollment_format}.get(kind)
    for location in locations:
        if (table := open_table(spark, location)) is not None:
            listing.tables[location] = table
            continue
        for file in existing_files(spark, location):
            listing.by_format.setdefault(format_of(spark, file, chosen), {})[file] = file.fingerprint()
    return listing


def check_unchanged(spark: SparkSession, listing: Listing, paths: Collection[str]) -> None:
    """Refuse if one of the files at `paths` no longer has the content that was fingerprinted when it was listed."""
    locations = [location for location in listing.locations if location not in listing.tables] if paths else []
    current = {file.path: file for location in locations for file in list_files(spark, location)}
    for by_file in listing.by_format.values():
        for file, fingerprint in by_file.items():
            now = current.get(file.path)
            if file.path not in paths or now == file:
                continue
            if now is None or now.fingerprint() != fingerprint:
                raise InputError(
                    f"{file.path} changed while it was being read, so nothing was stored. Run again once it is whole."
                )


def open_listing(spark: SparkSession, listing: Listing, settings: Settings, loaded: Collection[str] = ()) -> Opened:
    """Files whose fingerprints are in `loaded` are skipped."""
    kind = listing.kind
    opened = Opened()
    for location, table in listing.tables.items():
        opened.sources.append(read_typed(table, location, kind, settings))
        opened.files[location] = TABLE_FINGERPRINT
        if (folder := local_path(location)) and folder.is_dir():
            opened.size += sum(file.size for file in local_files(folder))
    for name, by_file in listing.by_format.items():
        read = FORMATS[name].read
        kinds = FORMATS[name].kinds
        if read is None:
            command = "raf health" if name == "mao002" else "raf reconcile"
            raise InputError(
                f"{name_of(list(by_file))} is a {name.upper()}, which holds no {kind.name}. Give it to `{command}`."
            )
        if kind.line and FORMATS[name].is_medicare_only(kind):
            raise InputError(
                f"{name_of(list(by_file))} is {name.upper()}, from which only Medicare's {kind.name} can be read. "
                f"Give an ACA plan's as a table: see docs/how-to/score-aca-plans.md."
            )
        if kinds and kind not in kinds:
            raise kind.refusal(name_of(list(by_file)), f"{name.upper()} {kinds[0].name}")
        new = [file for file, fingerprint in by_file.items() if fingerprint not in loaded]
        # A copy of an MMR would be netted twice.
        new = list({by_file[file]: file for file in new}.values()) if name == "mmr" else new
        opened.skipped += [file.path for file in by_file if file not in new]
        opened.files |= {file.path: by_file[file] for file in new}
        opened.size += sum(file.size for file in new)
        for part in read(spark, new, kind, settings) if new else ():
            if isinstance(part, Aliases):
                opened.aliases.append(part.pairs)
            else:
                opened.sources.append(part)
    opened.unused_mappings = _unused_mappings(opened.sources, kind, settings)
    return opened


def skipping_warnings(paths: Sequence[str]) -> list[str]:
    # A folder that is given every day would otherwise get a line for each day so far.
    if len(paths) > MAX_SKIPPED_NAMED:
        return [f"Skipped {len(paths):,} files that are already loaded: {some_of(paths, 2)}."]
    return [f"Skipped {path}, which is already loaded." for path in paths]


def report_files(spark: SparkSession, locations: Sequence[str], name: str) -> list[InputFile]:
    """The files of one of CMS's reports, each once."""
    files = [file for location in locations for file in existing_files(spark, location)]
    files = [file for file in files if not file.path.endswith(CORRECTIONS_SUFFIX)]
    for file in files:
        if (actual := format_of(spark, file)) != name:
            looks = "a table, or is empty" if FORMATS[actual].kinds is None else actual.upper()
            raise InputError(
                f"{file.path}, line 1: this is no {name.upper()} file; it looks like {looks}. Check --{name}."
            )
    return list({file.fingerprint(): file for file in files}.values())


def _unused_mappings(sources: Sequence[Source], kind: InputKind, settings: Settings) -> list[str]:
    """A misspelt name would leave its column blank. A member id may be meant for the other input."""
    read = {header_key(name) for source in sources for names in source.fields.read.values() for name in names}
    return [
        f"The `columns` setting maps {ours} to {theirs}, which is not in the {kind.name}. Check its spelling."
        for ours, theirs in settings.columns.items()
        if sources and ours in kind.optional and ours not in MEMBER_IDS and header_key(theirs) not in read
    ]
