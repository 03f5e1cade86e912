"""Every format: how it is recognized, what reads it, and what ties its records together across deliveries."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame, SparkSession

from raf_spark.readers.columns import CLAIMS, CROSSWALK, ENROLLMENT, InputKind
from raf_spark.readers.files.delimited import read_delimited
from raf_spark.readers.files.input_file import InputFile, opening
from raf_spark.readers.files.listing import container_of
from raf_spark.readers.files.typed import read_parquet, read_sas
from raf_spark.readers.files.workbook import read_workbooks
from raf_spark.readers.formats.cclf import is_cclf, keep_latest_status, link_cclf_claims, read_cclf
from raf_spark.readers.formats.fhir.adjustments import link_fhir_claims
from raf_spark.readers.formats.fhir.reader import read_fhir
from raf_spark.readers.formats.mao import read_mao004
from raf_spark.readers.formats.mmr import read_mmr_spans
from raf_spark.readers.formats.raps import read_raps
from raf_spark.readers.formats.rif import add_entitlement_years, is_rif, read_rif
from raf_spark.readers.formats.synpuf import is_synpuf, read_synpuf
from raf_spark.readers.formats.x12 import link_x12_claims, read_x12
from raf_spark.readers.formats.x12_segments import refuse_other_transactions
from raf_spark.readers.source import Aliases, Deletions, Source
from raf_spark.runtime.frames import Materialize
from raf_spark.settings import Settings

Reader = Callable[[SparkSession, Sequence[InputFile], InputKind, Settings], Sequence[Source | Aliases | Deletions]]
Recognizer = Callable[[str, bytes], bool]


@dataclass(frozen=True)
class Format:
    """An input format.

    `kinds` are the inputs that it can be, or None for any. `recognizes` takes a file's path and first bytes.

    `link_claims` and `settle_spans` see the rows of every delivery, under the members' final ids.
    """

    read: Reader | None
    kinds: tuple[InputKind, ...] | None = None
    recognizes: Recognizer | None = None
    link_claims: Callable[[DataFrame, Materialize], DataFrame] | None = None
    settle_spans: Callable[[DataFrame], DataFrame] | None = None
    has_aca_claims: bool = False

    def is_medicare_only(self, kind: InputKind) -> bool:
        return self.kinds is not None and not (self.has_aca_claims and kind == CLAIMS)


def _opens_with(pattern: bytes) -> Recognizer:
    return lambda path, head: bool(re.match(pattern, head.lstrip()))


# Text is of the first format that recognizes it.
FORMATS = {
    "x12": Format(read_x12, (CLAIMS,), _opens_with(rb"ISA\W..\W"), link_x12_claims, has_aca_claims=True),
    "mmr": Format(read_mmr_spans, (ENROLLMENT,), _opens_with(rb"[A-Z]\d{4}20\d{6}20\d{4}[^,|;\t]{12}")),
    "mor": Format(None, (), _opens_with(rb"1[A-Z]\d{4}20\d{6}20\d{4}( |\r|\n)")),
    "mao004": Format(read_mao004, (CLAIMS,), _opens_with(rb"[019]\*MAO-004")),
    "mao002": Format(None, (), _opens_with(rb"(0\*[^\r\n]*\s+)?[019]\*MAO-002")),
    "raps": Format(read_raps, (CLAIMS,), _opens_with(rb"AAA[^,|;\t]{16}\d{8}")),
    "fhir": Format(
        read_fhir, (CLAIMS, ENROLLMENT), _opens_with(rb"[{\[]\s*[\"{]"), link_fhir_claims, has_aca_claims=True
    ),
    "rif": Format(read_rif, (CLAIMS, ENROLLMENT), is_rif, settle_spans=add_entitlement_years),
    "synpuf": Format(read_synpuf, (CLAIMS, ENROLLMENT), is_synpuf, settle_spans=add_entitlement_years),
    "cclf": Format(read_cclf, (CLAIMS, ENROLLMENT, CROSSWALK), is_cclf, link_cclf_claims, keep_latest_status),
    "delimited": Format(read_delimited),
    "parquet": Format(read_parquet),
    "sas": Format(read_sas),
    "workbook": Format(read_workbooks),
}


def format_of(spark: SparkSession, file: InputFile, chosen: str | None = None) -> str:
    """Detect a file's format. `chosen` overrides the detection for text files."""
    if (container := container_of(spark, file)) != "text":
        return container
    head = opening(spark, file)
    refuse_other_transactions(file.path, head)
    recognized = (name for name, known in FORMATS.items() if known.recognizes and known.recognizes(file.path, head))
    return chosen or next(recognized, "delimited")
