"""Say what CMS's files cover, so that a claim which they could not show is not taken for a lost one."""

from collections.abc import Sequence
from datetime import date, timedelta

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.runtime.formatting import truncate_list
from raf_spark.runtime.frames import lookup
from raf_spark.tables.reports import ReportFile
from raf_spark.tables.settlement import FileCoverage

# A contract that no file names is covered if at least this share of its members with diagnoses are on the files.
MIN_SHARE_REPORTED = 0.5
# With fewer unsent claims in a month, the MAO-004's silence about that month may be chance.
MIN_CLAIMS_IN_GAP = 20


def submitted_through(file: ReportFile) -> date | None:
    """Return the last day of submissions that a MAO-004 speaks for.

    That is its latest submission or, if later, the end of the month before the report was made.
    """
    month_before = file.report_date and file.report_date.replace(day=1) - timedelta(1)
    return max(filter(None, (file.last_submitted, month_before)), default=None)


def last_report_day(files: Sequence[ReportFile]) -> date | None:
    days = (day for file in files for day in (file.report_date, file.last_submitted) if day)
    return max(days, default=None)


def describe_files(files: Sequence[ReportFile]) -> list[FileCoverage]:
    def text(day: date | None) -> str | None:
        return day.isoformat() if day else None

    return [
        FileCoverage(
            report=file.report,
            path=file.path,
            delivery_id=file.delivery_id,
            records=file.row_count,
            contracts=file.contracts,
            report_date=text(file.report_date),
            first_day=text(file.first_day),
            last_day=text(file.last_day),
            submitted_from=text(file.first_submitted),
            submitted_through=text(submitted_through(file)) if file.report == "mao004" else None,
        )
        for file in files
    ]


def covered_through(
    members: DataFrame, diagnoses: DataFrame, mao004: DataFrame, files: Sequence[ReportFile]
) -> tuple[DataFrame, list[str]]:
    """Return each member's `covered_through`, which is null if no MAO-004 covers their contract, and warnings.

    `members` has each member's `contract_id`, and `diagnoses` those that CMS should have from the plan.
    """
    days = [(file, day) for file in files if (day := submitted_through(file))]
    latest = max((day for _, day in days), default=date.min)
    reported = mao004.select("member_id").distinct().withColumn("is_reported", F.lit(True))
    rows = (
        diagnoses.select("member_id").distinct().join(members, "member_id", "left").join(reported, "member_id", "left")
    )

    cutoffs = []
    uncovered = []
    for contract, everyone, on_files in rows.groupBy("contract_id").agg(F.count("*"), F.count("is_reported")).collect():
        named = [day for file, day in days if contract in file.contracts]
        if named or contract is None or on_files >= MIN_SHARE_REPORTED * everyone:
            cutoffs.append((contract or "", max(named, default=latest)))
        else:
            uncovered.append(contract)
    known = lookup(rows, cutoffs, "contract string, cutoff date")
    rows = rows.withColumn("contract", F.coalesce("contract_id", F.lit(""))).join(known, "contract", "left")
    # A member who has moved between contracts can be on the files of the earlier one.
    through = F.coalesce("cutoff", F.when(F.col("is_reported"), F.lit(latest)))
    warning = (
        f"No MAO-004 covers the contract {truncate_list(sorted(uncovered))}, so its claims are not listed as lost. "
        "Give its reports too."
    )
    return rows.select("member_id", through.alias("covered_through")), [warning] if uncovered else []


def missing_month_warnings(unsent: DataFrame, mao004: DataFrame) -> list[str]:
    """Warn of the months in which many `unsent` claims were submitted, and no record on any MAO-004 was."""
    month = F.date_format("submitted_date", "yyyy-MM").alias("month")
    claims = unsent.select("member_id", "claim_id", month).distinct().groupBy("month").count()
    busy = {row["month"] for row in claims.collect() if row["month"] and row["count"] >= MIN_CLAIMS_IN_GAP}
    if busy:
        busy -= {row["month"] for row in mao004.select("submitted_date").distinct().select(month).distinct().collect()}
    if not busy:
        return []
    return [
        f"No MAO-004 has a record that was submitted in {truncate_list(sorted(busy))}, when many of the claims to "
        "submit were sent. A report may be missing: give it before you send them again."
    ]
