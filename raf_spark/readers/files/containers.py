"""Tell Parquet, workbooks and text apart."""

from typing import Literal

from pyspark.sql import SparkSession

from raf_spark.errors import InputError
from raf_spark.readers.files.listing import InputFile

ZIP = b"PK\x03\x04"
FOREIGN = {b"%PDF": "a PDF", ZIP: "a zip file", b"\xd0\xcf\x11\xe0": "an old or encrypted Office file"}


def container_of(spark: SparkSession, file: InputFile) -> Literal["parquet", "workbook", "text"]:
    if file.stamp and file.path.endswith(".parquet"):
        return "parquet"
    head, _ = file.head(spark)
    if head.startswith(b"PAR1"):
        return "parquet"
    if head.startswith(ZIP) and (file.path.lower().endswith((".xlsx", ".xlsm")) or b"xl/work" in head):
        return "workbook"
    for magic, name in FOREIGN.items():
        if head.startswith(magic):
            raise InputError(f"{file.path} is {name}, which cannot be read. Give the data as CSV, .xlsx or Parquet.")
    return "text"
