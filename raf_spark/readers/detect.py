"""Tell a file's format from how it begins."""

import codecs
import re

from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.readers.files.dialect import header_names
from raf_spark.readers.files.listing import InputFile
from raf_spark.readers.formats.cclf.reader import type_by_name, type_by_shape

FOREIGN = {b"%PDF": "a PDF", b"PK\x03\x04": "a zip file", b"\xd0\xcf\x11\xe0": "an old or encrypted Office file"}
OPENINGS = {
    "x12": rb"ISA\W..\W",
    "mmr": rb"[A-Z]\d{4}20\d{6}20\d{4}[^,|;\t]{12}",
    "mor": rb"1[A-Z]\d{4}20\d{6}20\d{4}( |\r|\n)",
    "mao004": rb"[019]\*MAO-004",
    "raps": rb"AAA[^,|;\t]{16}\d{8}",
    "fhir": rb"[{\[]\s*[\"{]",
}


def format_of(spark: SparkSession, file: InputFile, chosen: str | None = None) -> str:
    """`chosen` decides among the kinds of text."""
    if file.stamp and file.path.endswith(".parquet"):
        return "parquet"
    head, _ = file.head(spark)
    if head.startswith(b"PAR1"):
        return "parquet"
    if head.startswith(b"PK\x03\x04") and (file.path.lower().endswith((".xlsx", ".xlsm")) or b"xl/work" in head):
        return "workbook"
    for magic, name in FOREIGN.items():
        if head.startswith(magic):
            raise InputError(f"{file.path} is {name}, which cannot be read. Give the data as CSV, .xlsx or Parquet.")
    is_wide = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = head.decode("utf-16", "ignore").encode() if is_wide else head.removeprefix(codecs.BOM_UTF8)
    name = chosen or _text_format(file.path, text)
    if is_wide and name not in ("delimited", "rif"):
        raise InputError(f"{file.path} was saved as UTF-16, which its format does not allow. Save it as UTF-8.")
    return name


def _text_format(path: str, text: bytes) -> str:
    for name, opening in OPENINGS.items():
        if re.match(opening, text.lstrip()):
            return name
    names = header_names(text)
    if "beneid" in names and names & {"nchclmtypecd", "benebirthdt", "pdeid"}:
        return "rif"
    # A table that was only made from CCLF may keep that in its name, but begins with its header.
    is_named = type_by_name(path) and not (len(names) > 3 and not re.match(rb"[^,|;\t]{20}", text))
    return "cclf" if type_by_name(path) == "CCLF0" or is_named or type_by_shape(text) else "delimited"
