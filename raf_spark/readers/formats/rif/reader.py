"""Sort RIF's files into claims and beneficiaries. Both are delimited text under CMS's own column names."""

from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from raf_spark.readers.columns import CLAIMS, ENROLLMENT, InputKind
from raf_spark.readers.files.delimited import read_delimited
from raf_spark.readers.files.dialect import header_names
from raf_spark.readers.files.listing import InputFile, name_of
from raf_spark.readers.files.text import opening
from raf_spark.readers.formats.rif.claims import RIF_CLAIMS, as_claims
from raf_spark.readers.formats.rif.members import RIF_MEMBERS, as_enrollment
from raf_spark.readers.source import Aliases, Source
from raf_spark.settings import Settings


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
    claims = [file for file in files if "clmid" in names[file]]
    members = [file for file in files if file not in claims and "pdeid" not in names[file]]
    if not (wanted := {CLAIMS: claims, ENROLLMENT: members}.get(kind)):
        raise kind.refusal(name_of(files), (RIF_CLAIMS if claims else RIF_MEMBERS).name)
    others = [file for file in files if file not in wanted]
    note = "Read as RIF" + (f"; passed over {name_of(others)}" if others else "")
    layout, convert = (RIF_CLAIMS, as_claims) if kind == CLAIMS else (RIF_MEMBERS, as_enrollment)
    parts: list[Source | Aliases] = [
        replace(convert(table), format="rif", notes=(*table.notes, note))
        for table in read_delimited(spark, wanted, layout, settings)
    ]
    # A plan knows these people by MBI, which only the beneficiary files have.
    with_mbi = [file for file in members if kind == CLAIMS and "mbinum" in names[file]]
    for table in read_delimited(spark, with_mbi, RIF_MEMBERS, settings):
        parts.append(Aliases(table.rows.select(F.col("BENE_ID").alias("alias"), F.col("MBI_NUM").alias("successor"))))
    return parts
