"""What CMS's files say, under the run's own member ids."""

from dataclasses import dataclass, field
from datetime import date

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.delivery.cms_reports import CmsReports
from raf_spark.delivery.read import StoredRun
from raf_spark.encounters.diagnoses import filter_claim_records
from raf_spark.errors import InputError
from raf_spark.models.payment_year import PaymentYear
from raf_spark.readers.canonical import read_crosswalk
from raf_spark.readers.formats.mao import with_deletes_of_encounters
from raf_spark.readers.formats.mmr import net_months, with_segments
from raf_spark.readers.linking import links_to_members, rename_members
from raf_spark.runtime.formatting import truncate_list
from raf_spark.runtime.frames import Materialize, add_missing_columns, union
from raf_spark.runtime.storage import works_in_slices
from raf_spark.settings import Settings

MAX_RECORDS_AT_ONCE = {"mmr": 1_500_000, "mao004": 10_000_000}


@dataclass
class CmsFiles:
    """CMS's reports as DataFrames.

    Each frame is None if its files were not given. The MMRs cover `paid_months` of `contracts`. `mao004` has that
    report's records, and `diagnoses` its verdict on each code after its own voids, replacements and deletes.
    """

    months: DataFrame | None = None
    paid_months: list[date] = field(default_factory=list)
    contracts: list[str] = field(default_factory=list)
    mor: DataFrame | None = None
    mao004: DataFrame | None = None
    diagnoses: DataFrame | None = None
    mao002: DataFrame | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def icns(self) -> DataFrame | None:
        """The `icn` of each of our `claim_id`s that a MAO-002 accepted."""
        if self.mao002 is None:
            return None
        return self.mao002.where("is_accepted").groupBy("claim_id").agg(F.max("icn").alias("icn"))


def link_cms_files(
    reports: CmsReports, run: StoredRun, periods: DataFrame, settings: Settings, materialize: Materialize
) -> CmsFiles:
    """Put CMS's reports under the run's member ids, net the MMR, and apply the MAO-004's own corrections."""
    # The same codes as the run kept, Part D's among them, or those would look unsent.
    year = PaymentYear(**run.record.settings)
    cms = CmsFiles(mao002=reports.rows.get("mao002"), warnings=list(reports.warnings))
    records = {name: rows for name, rows in reports.rows.items() if name != "mao002"}
    if not records:
        return cms
    ids = union(rows.select("member_id").distinct() for rows in records.values())
    aliases = run.aliases()
    pairs = [*read_crosswalk(periods.sparkSession, settings).aliases, *([] if aliases is None else [aliases])]
    links = materialize(links_to_members(ids, run.enrollment(), pairs, materialize), "links")
    records = {name: rename_members(rows, links) for name, rows in records.items()}

    if "mmr" in records:
        cms.months = _months_of(records["mmr"], year.settings.year, _slices(reports, "mmr"), materialize)
        if cms.months.isEmpty():
            paths = truncate_list([file.path for file in reports.files_of("mmr")], 1)
            raise InputError(f"{paths} pays no month of {year.settings.year}. Check the year.")
        covered = reports.rows["mmr"].select("payment_month", "contract_number").distinct().collect()
        cms.paid_months = sorted({month for month, _ in covered})
        cms.contracts = sorted({contract for _, contract in covered} - {None})
    if "mor" in records:
        cms.mor = materialize(_latest(records["mor"]), "mor")
    if "mao004" in records:
        cms.mao004 = materialize(with_deletes_of_encounters(records["mao004"]), "mao004")
        slices = _slices(reports, "mao004")
        diagnoses, _ = filter_claim_records(_as_claim_records(cms.mao004), set(), periods, year, materialize, slices)
        cms.diagnoses = materialize(diagnoses, "diagnoses")
    return cms


def _slices(reports: CmsReports, report: str) -> int:
    """Return into how many slices of members to divide a report, so that the embedded engine's memory suffices."""
    records = sum(file.row_count for file in reports.files_of(report))
    return 1 + records // MAX_RECORDS_AT_ONCE[report] if works_in_slices(reports.rows[report].sparkSession) else 1


def _months_of(records: DataFrame, payment_year: int, slices: int, materialize: Materialize) -> DataFrame:
    of_year = records.where((F.year("start_month") <= payment_year) & (F.year("end_month") >= payment_year))
    if slices > 1:
        of_year = materialize(of_year, "mmr_of_year")
    member_slice = F.pmod(F.xxhash64("member_id"), F.lit(slices))
    months = (with_segments(net_months(of_year.where(member_slice == index))) for index in range(slices))
    return union(materialize(rows.where(F.year("payment_month") == payment_year), "months") for rows in months)


def _as_claim_records(mao004: DataFrame) -> DataFrame:
    """Add what the filter reads of a claim record. A MAO-004 has no lines, as CMS's verdict takes their place."""
    stated = {
        "fee_for_service_flag": F.lit(False),
        "is_audio_only": F.lit(False),
        "procedures": F.array().cast("array<string>"),
        "lines": F.lit(1).cast("long"),
    }
    blank = {column.name: column.type for column in tables.CLAIM_RECORDS.columns if not column.optional}
    return add_missing_columns(mao004.withColumns(stated), blank)


def _latest(mor: DataFrame) -> DataFrame:
    newest_first = map(F.desc, ("run_date", "payment_month", "record_type", "hccs"))
    same_model = Window.partitionBy("member_id", F.coalesce("model", "record_type")).orderBy(*newest_first)
    return mor.withColumn("place", F.row_number().over(same_model)).where(F.col("place") == 1).drop("place")
