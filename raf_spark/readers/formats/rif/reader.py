"""Sort RIF's files into claims and beneficiaries. Both are delimited text under CMS's own column names."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from raf_spark.readers.claim_details import join_details
from raf_spark.readers.columns import CLAIM_LINES, CLAIMS, ENROLLMENT, VERSION_COLUMNS, InputKind, header_key
from raf_spark.readers.files.delimited import read_delimited
from raf_spark.readers.files.dialect import header_names
from raf_spark.readers.files.input_file import InputFile, name_of
from raf_spark.readers.files.text import opening
from raf_spark.readers.formats.rif.claims import CODES, RIF_CLAIMS, as_claims
from raf_spark.readers.formats.rif.members import RIF_MEMBERS, as_enrollment
from raf_spark.readers.source import PROBLEM, Aliases, Source
from raf_spark.settings import Settings
from raf_spark.tables.inputs import ORIGIN

PROCEDURE = header_key("HCPCS_CD")
CLAIM_CODES = {header_key(name) for name in CODES if not name.startswith("LINE_")}
NO_LINES = "has no HCPCS_CD, and no line or revenue file came with it. Only inpatient claims can count without one."
NO_BASE = "has none of a claim's own diagnoses, and no base file came with it. Give the two files together."


def is_rif(path: str, head: bytes) -> bool:
    names = header_names(head, having="beneid")
    return "beneid" in names and bool(names & {"nchclmtypecd", "benebirthdt", "pdeid"})


def read_rif(
    spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings
) -> list[Source | Aliases]:
    """One folder can be given as both claims and enrollment: each takes its own files."""
    heads = {file: opening(spark, file) for file in files}
    # The `columns` setting may give BENE_ID another name.
    names = {file: header_names(head, having="beneid") or header_names(head) for file, head in heads.items()}
    of_claims = [file for file in files if "clmid" in names[file]]
    # The files of a claim's condition, occurrence and value codes have neither procedures nor diagnoses.
    useful = {PROCEDURE, *map(header_key, CODES), *_mapped_names(settings)}
    claims = [file for file in of_claims if names[file] & useful] or of_claims
    members = [file for file in files if file not in of_claims and "pdeid" not in names[file]]
    if not (wanted := {CLAIMS: claims, ENROLLMENT: members}.get(kind)):
        raise kind.refusal(name_of(files), (RIF_CLAIMS if claims else RIF_MEMBERS).name)
    others = [file for file in files if file not in wanted]
    note = "Read as RIF" + (f"; passed over {name_of(others)}" if others else "")
    if kind == CLAIMS:
        sources = _read_claims(spark, {file: names[file] for file in wanted}, settings)
    else:
        sources = list(map(as_enrollment, read_delimited(spark, wanted, RIF_MEMBERS, settings)))
    parts: list[Source | Aliases] = [replace(each, format="rif", notes=(*each.notes, note)) for each in sources]
    # A plan knows these people by MBI, which only the beneficiary files have.
    with_mbi = [file for file in members if kind == CLAIMS and "mbinum" in names[file]]
    for table in read_delimited(spark, with_mbi, RIF_MEMBERS, settings):
        parts.append(Aliases(table.rows.select(F.col("BENE_ID").alias("alias"), F.col("MBI_NUM").alias("successor"))))
    return parts


def _read_claims(spark: SparkSession, names: Mapping[InputFile, set[str]], settings: Settings) -> list[Source]:
    """Read files that have whole claims, and join each base file to the line and revenue files. `names` are headers."""
    has_own_names = {file for file in names if not names[file].isdisjoint(_mapped_names(settings))}
    bases = [file for file in names if PROCEDURE not in names[file] and file not in has_own_names]
    lines = [file for file in names if names[file].isdisjoint(CLAIM_CODES) and file not in {*bases, *has_own_names}]
    whole = [file for file in names if file not in bases and (file not in lines or not bases)]

    def read(files: Sequence[InputFile], *not_required: str) -> list[Source]:
        return list(map(as_claims, read_delimited(spark, files, RIF_CLAIMS.not_requiring(not_required), settings)))

    if not bases:
        return _with_warning(read(whole), lines, NO_BASE)
    if not lines:
        return [*read(whole), *_with_warning(read(bases, "HCPCS_CD"), bases, NO_LINES)]
    headers = [_only(base, set(base.rows.columns) - {"claim_line_number"}) for base in read(bases, "HCPCS_CD")]
    details = [_only(each, CLAIM_LINES.columns, without=VERSION_COLUMNS) for each in read(lines, "CLM_THRU_DT", *CODES)]
    return [*read(whole), *join_details(headers, {CLAIM_LINES: details}, settings)]


def _mapped_names(settings: Settings) -> set[str]:
    """Return the user's own headers for procedures and diagnoses. A file that has one is taken to be whole."""
    ours = ("HCPCS_CD", "diagnosis_codes", *CODES)
    return {header_key(theirs) for name in ours for theirs in settings.renames.get(name, ())}


def _only(source: Source, columns: Collection[str], without: Collection[str] = ()) -> Source:
    kept = [name for name in source.rows.columns if name in (*columns, *ORIGIN, PROBLEM) and name not in without]
    return replace(source, rows=source.rows.select(kept))


def _with_warning(sources: list[Source], files: Sequence[InputFile], warning: str) -> list[Source]:
    return (
        [replace(each, warnings=(*each.warnings, f"{name_of(files)} {warning}")) for each in sources]
        if files
        else sources
    )
