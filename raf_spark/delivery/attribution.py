"""Store attribution files as deliveries, and read back each member's provider over time."""

from datetime import date

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.delivery.reingest import reader_fingerprint
from raf_spark.readers.canonical import valid_rows
from raf_spark.readers.inputs import OpenedInput
from raf_spark.readers.source import file_of
from raf_spark.runtime.expressions import max_of, min_of, null_string, struct_of, unpushed
from raf_spark.runtime.frames import union
from raf_spark.settings import Settings
from raf_spark.tables.reports import ATTRIBUTION_RECORDS, UNDATED, ReportFile
from raf_spark.tables.run_record import TABLE_FINGERPRINT
from raf_spark.warehouse.access import new_stamp
from raf_spark.warehouse.integrity import report_damage, require_whole
from raf_spark.warehouse.reports import current_report_files, record_report_files
from raf_spark.warehouse.store import Warehouse

REPORT = "attribution"


def store_attribution(warehouse: Warehouse, opened: OpenedInput, rows: DataFrame, settings: Settings) -> None:
    """Store the valid `rows` of the files that are not stored yet. A table has no fingerprint, so it is new."""
    reading = reader_fingerprint(REPORT, settings)
    stored = {file.fingerprint for file in current_report_files(warehouse)}
    new = {
        path: f"{fingerprint}-{reading}"
        for path, fingerprint in opened.files.items()
        if fingerprint == TABLE_FINGERPRINT or f"{fingerprint}-{reading}" not in stored
    }
    if not new:
        return
    delivery_id = f"{REPORT}_{new_stamp()}"
    rows = valid_rows(rows)
    sources = rows.groupBy("source_file").agg(F.count("*"), F.min("month"), F.max("month")).collect()

    files = []
    names: list[str] = []
    for path, fingerprint in new.items():
        # A workbook has a source for each sheet.
        its_sources = [source for source in sources if file_of(source[0]) == file_of(path)]
        names += [source[0] for source in its_sources]
        months = [month for source in its_sources for month in source[2:] if month]
        files.append(
            ReportFile(
                delivery_id=delivery_id,
                report=REPORT,
                path=path,
                source_file=its_sources[0][0] if its_sources else None,
                fingerprint=fingerprint,
                row_count=sum(source[1] for source in its_sources),
                first_day=min(months, default=None),
                last_day=max(months, default=None),
            )
        )
    new_rows = rows.where(F.col("source_file").isin(names) if names else F.lit(False))
    warehouse.write(ATTRIBUTION_RECORDS, new_rows.withColumn("delivery_id", F.lit(delivery_id)), delivery_id)
    record_report_files(warehouse, files)


def provider_spans(warehouse: Warehouse) -> DataFrame | None:
    """Return each member's `provider` and `practice` from `first_month` until `next_month`, or None if none is stored.

    Of a month's rows the latest delivery's count, and of those the greatest id. `is_tied` says that there were several.
    """
    files = [file for file in current_report_files(warehouse) if file.report == REPORT]
    if not files:
        return None
    require_whole(warehouse, report_damage(warehouse, files))
    rows = warehouse.read(ATTRIBUTION_RECORDS).where(F.col("delivery_id").isin([file.delivery_id for file in files]))
    rows = rows.where(F.col("provider").isNotNull() | F.col("practice").isNotNull())
    first_month = F.coalesce("month", F.lit(UNDATED)).alias("first_month")
    choice = struct_of(provider=F.col("provider"), practice=F.col("practice"))
    by_delivery = rows.groupBy("member_id", first_month, "delivery_id").agg(
        max_of(choice).alias("choice"), (min_of(choice) != max_of(choice)).alias("is_tied")
    )
    latest = max_of(struct_of(delivery_id=F.col("delivery_id"), choice=F.col("choice"), is_tied=F.col("is_tied")))
    by_month = by_delivery.groupBy("member_id", "first_month").agg(latest.alias("latest"))
    spans = by_month.select(
        "member_id", "first_month", "latest.choice.provider", "latest.choice.practice", "latest.is_tied"
    )
    return spans.withColumn(
        "next_month", F.lead("first_month").over(Window.partitionBy("member_id").orderBy("first_month"))
    )


def providers_at_year_end(spans: DataFrame, payment_year: int) -> DataFrame:
    """Return each member's last `provider` and `practice` up to the year's end, with `is_tied`."""
    december = F.lit(date(payment_year, 12, 1))
    in_force = (F.col("first_month") <= december) & (F.col("next_month").isNull() | (F.col("next_month") > december))
    return spans.where(in_force).select("member_id", "provider", "practice", "is_tied")


def split_by_provider(periods: DataFrame, spans: DataFrame | None, payment_year: int) -> DataFrame:
    """Split rows that have `months` so that each has one `provider` and `practice`. No month is lost or repeated."""
    if spans is None:
        return periods.withColumns(dict.fromkeys(("provider", "practice"), null_string()))
    numbers = {
        "since": (F.year("first_month") - payment_year) * 12 + F.month("first_month"),
        "until": F.coalesce((F.year("next_month") - payment_year) * 12 + F.month("next_month"), F.lit(13)),
    }
    spans = spans.withColumns(numbers).where("since <= 12 and until > 1")
    # The months before a member's first row have no provider.
    unattributed = (
        spans.groupBy("member_id").agg(F.lit(0).alias("since"), F.min("since").alias("until")).where("until > 1")
    )
    pieces = union([spans.select("member_id", "since", "until", "provider", "practice"), unattributed], padded=True)
    rows = periods.join(pieces, "member_id", "left").fillna({"since": 0, "until": 13})
    rows = rows.withColumn(
        "months", F.filter("months", lambda month: (month >= F.col("since")) & (month < F.col("until")))
    )
    return (
        rows.withColumn("has_months", unpushed(F.size("months") > 0))
        .where("has_months")
        .drop("since", "until", "has_months")
    )
