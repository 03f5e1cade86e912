"""Sort CCLF's files by type, and read those that an input needs."""

import re
from collections.abc import Mapping, Sequence

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.readers.columns import CLAIMS, ENROLLMENT, InputKind
from raf_spark.readers.files.dialect import header_names
from raf_spark.readers.files.fixed_width import cut, read_records, text_of
from raf_spark.readers.files.input_file import InputFile, name_of, paths_of
from raf_spark.readers.files.layouts import record_length, shipped_layout
from raf_spark.readers.files.lines import refuse_first_problem
from raf_spark.readers.files.text import opening
from raf_spark.readers.formats.cclf import claims, members
from raf_spark.readers.source import Aliases, Source
from raf_spark.settings import Settings

NAME = re.compile(r"(?:^|[\W_])(?:ZC([0-9AB])[YR]\d*|CCLF[_-]?([0-9AB]))(?:[\W_]|$)", re.IGNORECASE)
# For each type: the fields that we read, and the last that a record cannot lack.
FIELDS = {**claims.FIELDS, "CCLF8": members.FIELDS, "CCLF9": (("crnt_num", "prvs_num"), "prvs_num")}
# Before CMS added fields at the end. CCLF4's is inferred: like the others, it stops short of the billing provider.
EARLIER_LENGTHS = {"CCLF1": 292, "CCLF2": 179, "CCLF4": 92, "CCLF5": 363}


def is_cclf(path: str, head: bytes) -> bool:
    # A table that was only made from CCLF may keep that in its name, but begins with its header.
    is_table = len(header_names(head)) > 3 and not re.match(rb"[^,|;\t]{20}", head)
    named = _type_by_name(path)
    return named == "CCLF0" or bool(named and not is_table) or bool(_type_by_shape(head))


def read_cclf(
    spark: SparkSession, files: Sequence[InputFile], kind: InputKind, settings: Settings
) -> list[Source | Aliases]:
    """One folder can be given as both claims and enrollment: each takes its own files."""
    by_type = _by_type(spark, files)
    wanted = {CLAIMS: tuple(claims.FIELDS), ENROLLMENT: ("CCLF8",)}.get(kind, ())
    if not (used := {name: by_type[name] for name in (*wanted, "CCLF9") if name in by_type}):
        raise kind.refusal(name_of(files), " and ".join(sorted(by_type)) + " records")
    filled, warnings = _without_empty_files(spark, used)
    frames = {name: _records(spark, group, name) for name, group in filled.items()}
    notes = tuple(
        f"{name_of(group)}: {name}, {'fixed width' if name in used else 'passed over'}"
        for name, group in sorted(by_type.items())
    )
    parts: list[Source | Aliases] = []
    if (changes := frames.pop("CCLF9", None)) is not None:
        refuse_first_problem(changes)
        parts.append(Aliases(changes.select(F.col("prvs_num").alias("alias"), F.col("crnt_num").alias("successor"))))
    paths = paths_of([file for name in frames for file in filled[name]])
    if frames and kind == CLAIMS:
        warnings += claims.losses(frames)
        parts.append(Source(claims.lines(frames), paths, claims.fields(frames), "cclf", notes, warnings))
    elif frames:
        warnings += members.warnings(paths)
        parts.append(Source(members.spans(frames["CCLF8"], settings), paths, members.READ, "cclf", notes, warnings))
    return parts


def _type_by_name(path: str) -> str | None:
    match = NAME.search(path.rpartition("/")[2])
    return f"CCLF{match[1] or match[2]}".upper() if match else None


def _type_by_shape(head: bytes) -> str | None:
    """The type whose length the first records have, with a date where its first date belongs."""
    lines = head.splitlines()[:20]
    for name, record in shipped_layout("cclf").items():
        date = next(field for field in record.values() if field.type == "date_iso")
        has_dates = any(re.match(rb"\d{4}-\d\d-\d\d", line[date.start - 1 :]) for line in lines)
        if has_dates and all(len(line) in _lengths(name) and b"," not in line[:30] for line in lines):
            return name
    return None


def _lengths(name: str) -> set[int]:
    length = record_length(shipped_layout("cclf")[name])
    return {length, EARLIER_LENGTHS.get(name, length)}


def _by_type(spark: SparkSession, files: Sequence[InputFile]) -> dict[str, list[InputFile]]:
    by_type: dict[str, list[InputFile]] = {}
    for file in files:
        if not (name := _type_by_name(file.path) or _type_by_shape(opening(spark, file))):
            raise InputError(
                f"{file.path}: cannot tell which CCLF file this is. Put its type in its name, as in CCLF5."
            )
        by_type.setdefault(name, []).append(file)
    return by_type


def _without_empty_files(
    spark: SparkSession, by_type: Mapping[str, list[InputFile]]
) -> tuple[dict[str, list[InputFile]], tuple[str, ...]]:
    """A quiet month may leave one file of a delivery empty, but not all of them."""
    empty = [file for group in by_type.values() for file in group if not opening(spark, file).strip(b" \t\r\n\x1a")]
    filled = {name: kept for name, group in by_type.items() if (kept := [file for file in group if file not in empty])}
    if not filled or (by_type.keys() - {"CCLF9"} and not filled.keys() - {"CCLF9"}):
        raise InputError(f"{name_of(empty)} is empty. Get a whole copy of it, or leave it out.")
    return filled, tuple(f"{file.path} is empty. Check it against the delivery's CCLF0." for file in empty)


def _records(spark: SparkSession, files: list[InputFile], name: str) -> DataFrame:
    record, (fields, through) = shipped_layout("cclf")[name], FIELDS[name]
    records = read_records(spark, files, _lengths(name))
    if name in claims.PAYMENTS:
        records = records.withColumn("paid_amount", claims.amount(text_of(record[claims.PAYMENTS[name]])))
    return cut(records, record, fields, through=through, earlier_length=EARLIER_LENGTHS.get(name))
