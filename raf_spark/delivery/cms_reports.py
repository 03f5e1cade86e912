"""Read CMS's reports from files, store them as deliveries, and read back those that a payment year needs."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.models.payment_year import PartC
from raf_spark.readers.canonical import canonical, check_rejections
from raf_spark.readers.columns import CLAIMS
from raf_spark.readers.files.input_file import InputFile, name_of
from raf_spark.readers.formats.mao import mao002_encounters, mao004_records, mao004_source, read_mao002
from raf_spark.readers.formats.mmr import read_mmr
from raf_spark.readers.formats.mor import read_mor
from raf_spark.readers.inputs import fingerprinted_reports
from raf_spark.readers.source import file_of
from raf_spark.runtime.formatting import pluralize
from raf_spark.runtime.frames import Materialize, add_missing_columns, lookup
from raf_spark.settings import Settings
from raf_spark.tables.reports import CMS_REPORT_TABLES, ReportFile
from raf_spark.tables.run_record import stamp_of
from raf_spark.warehouse.access import new_stamp
from raf_spark.warehouse.integrity import report_damage, require_whole
from raf_spark.warehouse.reports import current_report_files, record_report_files
from raf_spark.warehouse.store import Warehouse

COVERAGE_DATES = ("report_date", "first_day", "last_day", "first_submitted", "last_submitted")
# An MMR record restates one of an earlier delivery if they agree in these.
MMR_RECORD = ("member_id", "contract_number", "payment_month", "start_month", "end_month", "adjustment_reason_code")


@dataclass(frozen=True)
class CmsReports:
    """CMS's reports, still under MBIs. `rows` has only the reports that there are, by the name of their setting."""

    rows: Mapping[str, DataFrame]
    files: list[ReportFile]
    warnings: list[str]

    def files_of(self, report: str) -> list[ReportFile]:
        return [file for file in self.files if file.report == report]


class ParsedReport(NamedTuple):
    """One report's rows. `coverage` has `source_file`, and any of `contract_id` and COVERAGE_DATES."""

    rows: DataFrame
    coverage: DataFrame
    warnings: list[str]


def read_reports(
    spark: SparkSession, reports: Collection[str], year: PartC, settings: Settings, materialize: Materialize
) -> CmsReports:
    """Read the files that the settings name, and store nothing."""
    rows = {}
    files: list[ReportFile] = []
    for report in reports:
        if given := _given_files(spark, report, year, settings):
            parsed = _parse(spark, report, list(given.values()), year, settings, materialize)
            rows[report] = materialize(parsed.rows.withColumn("delivery_id", F.lit(f"{report}_0")), report)
            files += _describe(f"{report}_0", report, given, rows[report], parsed)
    return _combine(rows, files, materialize)


def store_reports(warehouse: Warehouse, year: PartC, settings: Settings, materialize: Materialize) -> None:
    """Store each report's new files as a delivery. A file that is stored already is passed over."""
    spark = warehouse.spark
    stored = {file.fingerprint for file in current_report_files(warehouse)}
    # A wrong path or kind of file is refused before any long work.
    given = {report: _given_files(spark, report, year, settings) for report in CMS_REPORT_TABLES}
    for report, table in CMS_REPORT_TABLES.items():
        new = {fingerprint: file for fingerprint, file in given[report].items() if fingerprint not in stored}
        if not new:
            continue
        delivery_id = f"{report}_{new_stamp()}"
        parsed = _parse(spark, report, list(new.values()), year, settings, materialize)
        warehouse.write(table, parsed.rows.withColumn("delivery_id", F.lit(delivery_id)), delivery_id)
        rows = warehouse.read(table).where(F.col("delivery_id") == delivery_id)
        record_report_files(warehouse, _describe(delivery_id, report, new, rows, parsed))


def stored_reports(
    warehouse: Warehouse, reports: Collection[str], year: PartC, settings: Settings, materialize: Materialize
) -> CmsReports:
    """Read the stored reports that concern the payment year. One that the settings name counts, even if it does not."""
    current = current_report_files(warehouse)
    rows = {}
    files = []
    for report in reports:
        its_files = [file for file in current if file.report == report]
        of_year = [file for file in its_files if _concerns(file, year.settings.year)]
        if not (of_year or (its_files and getattr(settings, report))):
            continue
        # Any MAO-004 can void an earlier one's record, and shows how far the reports reach.
        used = of_year if of_year and report != "mao004" else its_files
        require_whole(warehouse, report_damage(warehouse, its_files))
        delivery_ids = sorted({file.delivery_id for file in used})
        stored = warehouse.read(CMS_REPORT_TABLES[report]).where(F.col("delivery_id").isin(delivery_ids))
        rows[report] = stored.where(F.year("payment_month") == year.settings.year) if report == "mor" else stored
        files += used
    return _combine(rows, files, materialize)


def _concerns(file: ReportFile, payment_year: int) -> bool:
    if file.report == "mao002":
        return True
    year = payment_year - 1 if file.report == "mao004" else payment_year
    return bool(file.first_day and file.last_day and file.first_day.year <= year <= file.last_day.year)


def _given_files(spark: SparkSession, report: str, year: PartC, settings: Settings) -> dict[str, InputFile]:
    """Return a report's files by fingerprint. What is read from a MOR depends on the year and the layouts too."""
    files = fingerprinted_reports(spark, report, settings)
    if report != "mor":
        return files
    layouts = [Path(path).read_bytes() for path in settings.mor_layout if Path(path).is_file()]
    reading = repr((year.settings.year, layouts, sorted(settings.mor_models.items())))
    suffix = hashlib.sha256(reading.encode()).hexdigest()[:12]
    return {f"{fingerprint}-{suffix}": file for fingerprint, file in files.items()}


def _parse(
    spark: SparkSession, report: str, files: list[InputFile], year: PartC, settings: Settings, materialize: Materialize
) -> ParsedReport:
    if report == "mmr":
        rows = read_mmr(spark, files, materialize)
        dates = ("payment_month as report_date", "start_month as first_day", "end_month as last_day")
        return ParsedReport(rows, rows.selectExpr("source_file", "contract_number as contract_id", *dates), [])
    if report == "mor":
        rows, warnings = read_mor(spark, files, year, settings)
        rows = materialize(rows, "mor")
        dates = ("payment_month as report_date", "payment_month as first_day", "payment_month as last_day")
        return ParsedReport(rows, rows.selectExpr("source_file", *dates), warnings)
    if report == "mao002":
        rows = materialize(mao002_encounters(read_mao002(spark, files)), "mao002")
        return ParsedReport(rows, rows.select("source_file"), [])

    records = mao004_records(spark, files, materialize)
    claims = canonical([mao004_source(records, files)], CLAIMS, year.settings)
    rows = materialize(claims.select(CMS_REPORT_TABLES[report].names[:-1]), "mao004")
    coverage = records.selectExpr(
        *("source_file", "contract_id", "report_date", "through_date as first_day", "through_date as last_day"),
        *("submission_date as first_submitted", "submission_date as last_submitted"),
    )
    return ParsedReport(rows, coverage, check_rejections(rows, name_of(files), settings))


def _describe(
    delivery_id: str, report: str, files: Mapping[str, InputFile], rows: DataFrame, parsed: ParsedReport
) -> list[ReportFile]:
    """Describe each file of a delivery, from the `rows` that it stored."""
    types = {"contract_id": "string"} | dict.fromkeys(COVERAGE_DATES, "date")
    limits = ((F.min if name.startswith("first") else F.max)(name).alias(name) for name in COVERAGE_DATES)
    coverage = add_missing_columns(parsed.coverage, types).groupBy("source_file", "contract_id").agg(*limits).collect()
    counts = {file_of(name): (name, count) for name, count in rows.groupBy("source_file").count().collect()}

    described = []
    for fingerprint, file in files.items():
        its_rows = [row for row in coverage if file_of(row["source_file"]) == file_of(file.path)]
        dates = {
            name: (min if name.startswith("first") else max)(
                filter(None, (row[name] for row in its_rows)), default=None
            )
            for name in COVERAGE_DATES
        }
        source_file, count = counts.pop(file_of(file.path), (None, 0))
        contracts = sorted({row["contract_id"] for row in its_rows} - {None})
        described.append(
            ReportFile(delivery_id, report, file.path, source_file, fingerprint, count, contracts, warnings=[], **dates)
        )
    assert not counts, "Every row comes from one of the files."
    return [replace(described[0], warnings=parsed.warnings), *described[1:]]


def _combine(rows: Mapping[str, DataFrame], files: list[ReportFile], materialize: Materialize) -> CmsReports:
    """Let later files restate earlier ones, so that a reissued or cumulative report is not counted twice."""
    combined = dict(rows)
    warnings = [warning for file in files for warning in file.warnings]
    if "mao004" in rows:
        combined["mao004"] = _with_file_order(rows["mao004"], [file for file in files if file.report == "mao004"])
    if "mmr" in rows and len({file.delivery_id for file in files if file.report == "mmr"}) > 1:
        combined["mmr"], restated = _without_restated(rows["mmr"], materialize)
        if restated:
            warnings.append(
                f"Later deliveries restate {pluralize(restated, 'MMR record')}, and are used in their place. If a "
                "whole file was reissued, withdraw the first: see `raf deliveries`."
            )
    return CmsReports(combined, files, warnings)


def _with_file_order(records: DataFrame, files: Sequence[ReportFile]) -> DataFrame:
    """Add `delivery`, by which the filter lets the later of two reports of one ICN take precedence."""
    ordered = sorted(files, key=lambda file: (str(file.report_date or ""), stamp_of(file.delivery_id), file.path))
    ranks = [(file.delivery_id, file.source_file, rank) for rank, file in enumerate(ordered, 1) if file.source_file]
    known = lookup(records, ranks, "delivery_id string, source_file string, delivery int")
    return known.join(records, ["delivery_id", "source_file"], "inner")


def _without_restated(records: DataFrame, materialize: Materialize) -> tuple[DataFrame, int]:
    """Drop the MMR records that a later delivery has again, and count them."""
    deliveries = records.groupBy("contract_number", "payment_month", "delivery_id").count()
    overlaps = deliveries.groupBy("contract_number", "payment_month").count().where("count > 1").collect()
    if not overlaps:
        return records, 0
    keyed = records.withColumn("record", F.concat_ws("*", *(F.col(name).cast("string") for name in MMR_RECORD)))
    overlapping = keyed.where(F.col("payment_month").isin([row["payment_month"] for row in overlaps]))
    latest = overlapping.groupBy("record").agg(F.max("delivery_id").alias("latest"))
    restated = overlapping.join(latest, "record", "inner").where(F.col("delivery_id") != F.col("latest"))
    restated = materialize(restated.select("record", "delivery_id"), "restated")
    return keyed.join(restated, ["record", "delivery_id"], "left_anti").drop("record"), restated.count()
