"""Open a location, whatever it holds."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

from pyspark.sql import DataFrame, SparkSession

from raf_spark.errors import InputError
from raf_spark.readers.columns import CLAIMS, CROSSWALK, ENROLLMENT, KINDS, PLANS, InputKind
from raf_spark.readers.detect import format_of
from raf_spark.readers.files.delimited import read_delimited
from raf_spark.readers.files.listing import InputFile, existing_files, name_of
from raf_spark.readers.files.typed import open_table, read_frame, read_parquet
from raf_spark.readers.files.workbook import read_workbooks
from raf_spark.readers.formats.cclf.reader import read_cclf
from raf_spark.readers.formats.fhir.reader import read_fhir
from raf_spark.readers.formats.mao004 import read_mao004
from raf_spark.readers.formats.mmr.spans import read_mmr_spans
from raf_spark.readers.formats.raps import read_raps
from raf_spark.readers.formats.rif.reader import RIF_CLAIMS, RIF_MEMBERS, read_rif
from raf_spark.readers.formats.x12.reader import read_x12
from raf_spark.readers.source import Aliases, Source
from raf_spark.settings import Settings

Reader = Callable[[SparkSession, Sequence[InputFile], InputKind, Settings], Sequence[Source | Aliases]]
# Each format's reader, and the kinds of input that it can be, unless that is any.
FORMATS: dict[str, tuple[Reader, tuple[InputKind, ...] | None]] = {
    "delimited": (read_delimited, None),
    "parquet": (read_parquet, None),
    "workbook": (read_workbooks, None),
    "cclf": (read_cclf, (CLAIMS, ENROLLMENT, CROSSWALK)),
    "rif": (read_rif, (CLAIMS, ENROLLMENT)),
    "fhir": (read_fhir, (CLAIMS, ENROLLMENT)),
    "x12": (read_x12, (CLAIMS,)),
    "mmr": (read_mmr_spans, (ENROLLMENT,)),
    "mao004": (read_mao004, (CLAIMS,)),
    "raps": (read_raps, (CLAIMS,)),
}
NAMEABLE = {name for kind in (*KINDS, CROSSWALK, PLANS, RIF_CLAIMS, RIF_MEMBERS) for name in kind.columns}


@dataclass
class Opened:
    """An input's rows, the fingerprints of the files that they are in, and the files passed over."""

    sources: list[Source] = field(default_factory=list)
    aliases: list[DataFrame] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)

    @property
    def warnings(self) -> list[str]:
        own = dict.fromkeys(warning for source in self.sources for warning in source.warnings)
        return [*own, *(f"Skipped {path}, which is already loaded." for path in self.skipped)]

    @property
    def needs_linking(self) -> bool:
        return bool(self.aliases) or any(source.needs_linking for source in self.sources)


def open_input(
    spark: SparkSession, locations: Sequence[str], kind: InputKind, settings: Settings, loaded: Collection[str] = ()
) -> Opened:
    """Files whose fingerprints are in `loaded` are skipped."""
    if unknown := sorted(settings.columns.keys() - NAMEABLE):
        raise InputError(f"The `columns` setting maps our names to yours, and {unknown[0]} is not one of ours.")
    opened = Opened()
    chosen = {CLAIMS: settings.claims_format, ENROLLMENT: settings.enrollment_format}.get(kind)
    by_format: dict[str, dict[InputFile, str]] = {}
    for location in locations:
        if (table := open_table(spark, location)) is not None:
            opened.sources.append(read_frame(table, location, kind, settings))
            opened.files[location] = "table"
            continue
        for file in existing_files(spark, location):
            by_format.setdefault(format_of(spark, file, chosen), {})[file] = file.fingerprint()
    for name, marks in by_format.items():
        if name not in FORMATS:
            raise InputError(
                f"{name_of(list(marks))} is a MOR, which holds no {kind.name}. Give it to `raf reconcile`."
            )
        read, kinds = FORMATS[name]
        if kinds and kind not in kinds:
            raise kind.refusal(name_of(list(marks)), f"{name.upper()} {kinds[0].name}")
        new = [file for file, mark in marks.items() if mark not in loaded]
        # A copy of an MMR would be netted twice.
        new = list({marks[file]: file for file in new}.values()) if name == "mmr" else new
        # A Patient and its Coverage only make sense together.
        new = list(marks) if new and (name, kind) == ("fhir", ENROLLMENT) else new
        opened.skipped += [file.path for file in marks if file not in new]
        opened.files |= {file.path: marks[file] for file in new}
        for found in read(spark, new, kind, settings) if new else ():
            if isinstance(found, Aliases):
                opened.aliases.append(found.pairs)
            else:
                opened.sources.append(found)
    return opened


def report_files(spark: SparkSession, locations: Sequence[str], name: str) -> list[InputFile]:
    """The files of one of CMS's reports, each once."""
    files = [file for location in locations for file in existing_files(spark, location)]
    for file in files:
        if (found := format_of(spark, file)) != name:
            looks = "a table, or is empty" if found in ("delimited", "parquet", "workbook") else found.upper()
            raise InputError(
                f"{file.path}, line 1: this is no {name.upper()} file; it looks like {looks}. Check --{name}."
            )
    return list({file.fingerprint(): file for file in files}.values())
