"""Tell Parquet, workbooks, SAS data sets and text apart."""

from typing import Literal

from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.readers.files.archives import WORKBOOK_SUFFIXES, ZIP_MAGIC
from raf_spark.readers.files.input_file import InputFile

FOREIGN = {b"%PDF": "a PDF", b"\xd0\xcf\x11\xe0": "an old or encrypted Office file"}


def container_of(spark: SparkSession, file: InputFile) -> Literal["parquet", "workbook", "sas", "text"]:
    if file.path.lower().endswith(".sas7bdat"):
        return "sas"
    if file.stamp and file.path.endswith(".parquet"):
        return "parquet"
    head, _ = file.head(spark)
    if head.startswith(b"PAR1"):
        return "parquet"
    if head.startswith(ZIP_MAGIC) and (file.path.lower().endswith(WORKBOOK_SUFFIXES) or b"xl/work" in head):
        return "workbook"
    if head.startswith(ZIP_MAGIC):
        raise InputError(
            f"{file.path} is a document, a zip inside a zip, or a zip in an object store, and none of those can be "
            "read. Unzip it, or give the data as CSV, .xlsx or Parquet."
        )
    for magic, name in FOREIGN.items():
        if head.startswith(magic):
            raise InputError(f"{file.path} is {name}, which cannot be read. Give the data as CSV, .xlsx or Parquet.")
    return "text"
