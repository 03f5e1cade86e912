"""What CMS's files say, under the run's own member ids."""

from dataclasses import dataclass, field
from datetime import date

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.encounters.diagnoses import claim_diagnoses, line_verdicts
from raf_spark.errors import InputError
from raf_spark.models.payment_year import PartC, PaymentYear
from raf_spark.readers.canonical import canonical, check_rejections, read_crosswalk
from raf_spark.readers.columns import CLAIMS
from raf_spark.readers.files.input_file import name_of
from raf_spark.readers.formats.mao import read_mao004
from raf_spark.readers.formats.mmr import net_months, read_mmr, with_segments
from raf_spark.readers.formats.mor import read_mor
from raf_spark.readers.inputs import report_files
from raf_spark.readers.linking import links_to_members, rename_members
from raf_spark.runtime.frames import Materialize, union
from raf_spark.settings import Settings


@dataclass
class CmsFiles:
    """CMS's reports as DataFrames.

    Each frame is None if its files were not given. The MMRs cover `paid_months` of `contracts`.
    """

    months: DataFrame | None = None
    paid_months: list[date] = field(default_factory=list)
    contracts: list[str] = field(default_factory=list)
    mor: DataFrame | None = None
    diagnoses: DataFrame | None = None
    warnings: list[str] = field(default_factory=list)


def read_cms_files(
    enrollment: DataFrame,
    aliases: DataFrame | None,
    periods: DataFrame,
    year: PartC,
    settings: Settings,
    materialize: Materialize,
) -> CmsFiles:
    """Read CMS's reports under the run's member ids. `enrollment` and `aliases` say whose MBI each record has."""
    spark = enrollment.sparkSession
    mmr_files = report_files(spark, "mmr", settings)
    mor_files = report_files(spark, "mor", settings)
    mao004_files = report_files(spark, "mao004", settings)

    cms = CmsFiles()
    records = {}
    if mmr_files:
        records["mmr"] = materialize(read_mmr(spark, mmr_files), "mmr")
    if mor_files:
        mor, cms.warnings = read_mor(spark, mor_files, year, settings)
        records["mor"] = materialize(mor, "mor")
    if mao004_files:
        claims = canonical(read_mao004(spark, mao004_files, CLAIMS, settings), CLAIMS, year.settings)
        records["mao004"] = materialize(claims, "mao004")
        cms.warnings += check_rejections(records["mao004"], name_of(mao004_files), settings)

    ids = union(rows.select("member_id") for rows in records.values())
    pairs = [*read_crosswalk(spark, settings).aliases, *([] if aliases is None else [aliases])]
    links = materialize(links_to_members(ids, enrollment, pairs, materialize), "links")
    records = {name: rename_members(rows, links) for name, rows in records.items()}

    if mmr_files:
        months = with_segments(net_months(records["mmr"]))
        cms.months = materialize(months.where(F.year("payment_month") == year.settings.year), "months")
        if cms.months.isEmpty():
            raise InputError(f"{name_of(mmr_files)} pays no month of {year.settings.year}. Check the year.")
        covered = records["mmr"].agg(F.collect_set("payment_month"), F.collect_set("contract_number"))
        cms.paid_months, cms.contracts = covered.collect()[0]
    if mor_files:
        cms.mor = materialize(_latest(records["mor"]), "mor")
    if mao004_files:
        # The same codes as the run kept, Part D's among them, or those would look unsent.
        rules = PaymentYear(**dict(year.settings))
        lines = line_verdicts(records["mao004"], periods, rules, materialize)
        cms.diagnoses = materialize(claim_diagnoses(lines, rules), "diagnoses")
    return cms


def _latest(mor: DataFrame) -> DataFrame:
    newest_first = map(F.desc, ("run_date", "payment_month", "record_type", "hccs"))
    same_model = Window.partitionBy("member_id", F.coalesce("model", "record_type")).orderBy(*newest_first)
    return mor.withColumn("place", F.row_number().over(same_model)).where(F.col("place") == 1).drop("place")
