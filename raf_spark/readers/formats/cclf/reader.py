"""CMS's Claim and Claim Line Feed: sort its files by type, and read those that an input needs."""

import re
from collections.abc import Sequence

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.readers.columns import CLAIMS, ENROLLMENT, InputKind
from raf_spark.readers.files.fixed_width import cut, read_records
from raf_spark.readers.files.layouts import record_length, shipped_layout
from raf_spark.readers.files.lines import refuse_first_problem
from raf_spark.readers.files.listing import InputFile, name_of
from raf_spark.readers.formats.cclf import claims as cclf_claims
from raf_spark.readers.formats.cclf import members as cclf_members
from raf_spark.readers.source import Aliases, Source
from raf_spark.settings import Settings

NAME = re.compile(r"(?:^|[\W_])(?:ZC([0-9AB])[YR]\d*|CCLF[_-]?([0-9AB]))(?:[\W_]|$)", re.IGNORECASE)
# For each type: the fields that we read, and the last that a record cannot lack.
FIELDS = {**cclf_claims.FIELDS, "CCLF8": cclf_members.FIELDS, "CCLF9": (("crnt_num", "prvs_num"), "prvs_num")}


def type_by_name(path: str) -> str | None:
    match = NAME.search(path.rpartition("/")[2])
    return f"CCLF{match[1] or match[2]}".upper() if match else None


def type_by_shape(head: bytes) -> str | None:
    """The type whose length the first records have, with a date where its first date belongs."""
    lines = head.splitlines()[:20]
    for name, record in shipped_layout("cclf").items():
        date = next(field for field in record.values() if field.type == "date_iso")
        has_dates = any(re.match(rb"\d{4}-\d\d-\d\d", line[date.start - 1 :]) for line in lines)
        if has_dates and all(len(line) == record_length(record) and b"," not in line[:30] for line in lines):
            return name
    return None


def read_cclf(
    spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings
) -> list[Source | Aliases]:
    """One folder can be given as both claims and enrollment: each takes its own files."""
    by_type: dict[str, list[InputFile]] = {}
    for file in files:
        if not (name := type_by_name(file.path) or type_by_shape(file.head(spark)[0])):
            raise InputError(
                f"{file.path}: cannot tell which CCLF file this is. Put its type in its name, as in CCLF5."
            )
        by_type.setdefault(name, []).append(file)
    wanted = {CLAIMS: tuple(cclf_claims.FIELDS), ENROLLMENT: ("CCLF8",)}.get(kind, ())
    if not (used := [name for name in (*wanted, "CCLF9") if name in by_type]):
        raise kind.refusal(name_of(files), " and ".join(sorted(by_type)) + " records")
    frames = {name: _records(spark, by_type[name], name) for name in used}
    notes = tuple(
        f"{name_of(group)}: {name}, {'fixed width' if name in used else 'passed over'}"
        for name, group in sorted(by_type.items())
    )
    found: list[Source | Aliases] = []
    if (changes := frames.pop("CCLF9", None)) is not None:
        refuse_first_problem(changes)
        found.append(Aliases(changes.select(F.col("prvs_num").alias("alias"), F.col("crnt_num").alias("successor"))))
    if frames:
        rows, warnings = cclf_claims.lines(frames) if kind == CLAIMS else cclf_members.spans(frames["CCLF8"])
        found.append(Source(rows, notes, warnings=warnings, needs_linking=True))
    return found


def _records(spark: SparkSession, files: list[InputFile], name: str) -> DataFrame:
    record, (fields, through) = shipped_layout("cclf")[name], FIELDS[name]
    return cut(read_records(spark, files, [record_length(record)]), record, fields, through=through)
