"""The Model Output Reports, Parts C and D: each member's HCCs, already past the hierarchies."""

import re
from collections.abc import Sequence
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.models.payment_year import PaymentYear
from raf_spark.readers.files.fixed_width import (
    FIX,
    Layout,
    Record,
    cut,
    read_layout,
    read_records,
    record_length,
    shipped_layout,
    text_of,
)
from raf_spark.readers.files.input_file import InputFile, name_of
from raf_spark.readers.files.lines import carried
from raf_spark.readers.formats.envelopes import EITHER_COUNT, envelope_problems, foreign_records, refuse_faults
from raf_spark.readers.source import PROBLEM
from raf_spark.runtime import regex
from raf_spark.runtime.frames import small_frame, union
from raf_spark.settings import Settings

HEADER = "1"
TRAILER = "3"
# We have no layout for M or L.
MODELS = {
    "M": "cms-hcc-v28",
    "L": "esrd-v24",
    "J": "cms-hcc-v24",
    "K": "cms-hcc-v22",
    "D": "cms-hcc-v22",
    **dict.fromkeys("BEG", "esrd-v21"),
}
SCHEMA = (
    "member_id string, record_type string, model string, hccs array<string>, payment_month date, run_date string, "
    "source_file string"
)


def read_mor(
    spark: SparkSession, files: Sequence[InputFile], year: PaymentYear, settings: Settings
) -> tuple[DataFrame, list[str]]:
    """Read a row per record of the payment year, without names, and return warnings too.

    `model` is null if we do not score it.
    """
    layout = _layout(settings)
    payment_year = year.settings.year
    header = layout[HEADER]
    is_detail = ~F.col("record_type").isin(HEADER, TRAILER)
    records = read_records(spark, files, set(map(record_length, layout.values())))
    records = records.withColumn("record_type", F.substring("line", 1, 1))
    dated = records.withColumns(
        {name: carried(F.col("record_type") == HEADER, text_of(header[name])) for name in ("run_date", "payment_month")}
    )
    counts = dated.where(is_detail).groupBy("record_type", F.substring("payment_month", 1, 4)).count().collect()
    kinds = sorted({kind for kind, _, _ in counts if kind in layout})
    details = {kind: _details(dated.where(F.col("record_type") == kind), layout[kind]) for kind in kinds}
    refuse_faults(
        [
            *details.values(),
            foreign_records(records, regex.matches("record_type", "[A-Z0-9]"), "MOR"),
            cut(
                records.where(F.col("record_type") == HEADER),
                _filled(header),
                ["payment_month"],
                through="payment_month",
            ),
            envelope_problems(
                records, HEADER, TRAILER, is_detail, text_of(layout[TRAILER]["record_count"]), EITHER_COUNT
            ),
        ]
    )
    by_type = {kind: count for kind, of_year, count in counts if of_year == str(payment_year)}
    if not by_type:
        raise InputError(f"{name_of(files)} has no MOR records for a payment month of {payment_year}. Check the year.")
    models = {kind: _model(kind, layout[kind], year, settings) for kind in kinds if kind in by_type}
    warnings = [
        f"{count:,} MOR records of type {kind} were read, and are not scored."
        if kind in layout
        else f"{count:,} MOR records of type {kind} have no layout, and were not read. --mor-layout supplies one."
        for kind, count in sorted(by_type.items())
        if not models.get(kind)
    ]
    if others := sum(count for *_, count in counts) - sum(by_type.values()):
        warnings.append(f"{others:,} MOR records are of other years than {payment_year}, and were passed over.")
    frames = [
        details[kind]
        .where(F.col("payment_month").startswith(str(payment_year)))
        .select(
            F.col("beneficiary_id").alias("member_id"),
            "record_type",
            F.lit(model).cast("string").alias("model"),
            "hccs",
            F.to_date("payment_month", "yyyyMM").alias("payment_month"),
            "run_date",
            "source_file",
        )
        for kind, model in models.items()
    ]
    return union([small_frame(spark, [], SCHEMA), *frames]), warnings


def hcc_indices(record: Record) -> dict[str, int]:
    matches = ((re.fullmatch(r"((?:RX)?HCC)_?0*(\d+)", field.name.upper()), field) for field in record.values())
    return {f"{name[1]}{name[2]}": field.start for name, field in matches if name}


def _layout(settings: Settings) -> Layout:
    layout = shipped_layout("mor_part_d") | shipped_layout("mor_part_c")
    for path in settings.mor_layout:
        for kind, record in read_layout(Path(path)).items():
            if kind in (HEADER, TRAILER):
                continue
            if len(kind) != 1 or "beneficiary_id" not in record or not hcc_indices(record):
                raise InputError(
                    f"{path}: record type {kind} must be one character, with a field beneficiary_id, and fields "
                    "named as HCC37 or RXHCC30."
                )
            layout[kind] = record
    return layout


def _filled(record: Record) -> Record:
    """Remove a layout's filler fields, which differ between the parts and the years."""
    return {name: field for name, field in record.items() if field.type != "filler"}


def _details(records: DataFrame, record: Record) -> DataFrame:
    indices = hcc_indices(record)
    flags = F.transform(F.lit(list(indices.values())), lambda place: F.col("line").substr(place, F.lit(1)))
    last = max(_filled(record).values(), key=lambda field: field.start).name
    # The birth date is read only to see that the record is in line.
    names = [name for name in ("beneficiary_id", "birth_date") if name in record]
    rows = cut(records.withColumn("flags", flags), record, names, through=last)
    is_odd = F.col("beneficiary_id").isNull() | F.exists("flags", lambda flag: ~flag.isin("0", "1", " "))
    return rows.withColumns(
        {
            PROBLEM: F.coalesce(PROBLEM, F.when(is_odd, f"the id is blank, or an HCC's flag is not 1 or 0: {FIX}")),
            "hccs": F.filter(F.lit(list(indices)), lambda hcc, place: F.get("flags", place) == "1"),
        }
    )


def _model(kind: str, record: Record, year: PaymentYear, settings: Settings) -> str | None:
    name = (MODELS | settings.mor_models).get(kind)
    model = next((model for model in year.models if model.name == name), None)
    if model and (strangers := [hcc for hcc in hcc_indices(record) if hcc not in model.hccs]):
        raise InputError(f"The layout of MOR type {kind} has {strangers[0]}, which {name} does not. Correct it.")
    return name if model else None
