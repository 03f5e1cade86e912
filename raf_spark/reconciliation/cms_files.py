"""What CMS's files say, under the run's own member ids."""

from dataclasses import dataclass, field
from datetime import date

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.encounters.diagnoses import claim_diagnoses, line_verdicts
from raf_spark.errors import InputError
from raf_spark.models.payment_year import PaymentYear
from raf_spark.readers.canonical import canonical, check_rejections, read_crosswalk
from raf_spark.readers.columns import CLAIMS
from raf_spark.readers.files.listing import name_of
from raf_spark.readers.formats.mao004 import read_mao004
from raf_spark.readers.formats.mmr.months import net_months
from raf_spark.readers.formats.mmr.records import read_mmr
from raf_spark.readers.formats.mmr.spans import with_segments
from raf_spark.readers.formats.mor import read_mor
from raf_spark.readers.inputs import report_files
from raf_spark.readers.linking import member_links, rename_members
from raf_spark.runtime.frames import Keep, union
from raf_spark.settings import Settings
from raf_spark.warehouse.published import delivered, inputs
from raf_spark.warehouse.runs import RunRecord
from raf_spark.warehouse.store import Warehouse
from raf_spark.warehouse.tables import ALIASES


@dataclass
class CmsFiles:
    """Each frame is None if its files were not given. The MMRs cover `paid_months` of `contracts`."""

    months: DataFrame | None = None
    paid_months: list[date] = field(default_factory=list)
    contracts: list[str] = field(default_factory=list)
    mor: DataFrame | None = None
    diagnoses: DataFrame | None = None
    warnings: list[str] = field(default_factory=list)


def read_cms_files(
    warehouse: Warehouse, run: RunRecord, periods: DataFrame, year: PaymentYear, settings: Settings, keep: Keep
) -> CmsFiles:
    spark, cms, read = warehouse.spark, CmsFiles(), {}
    files = {name: report_files(spark, getattr(settings, name), name) for name in ("mmr", "mor", "mao004")}
    if files["mmr"]:
        read["mmr"] = keep(read_mmr(spark, files["mmr"]), "mmr")
    if files["mor"]:
        records, cms.warnings = read_mor(spark, files["mor"], year, settings)
        read["mor"] = keep(records, "mor")
    if files["mao004"]:
        claims = canonical(read_mao004(spark, files["mao004"], CLAIMS, settings), CLAIMS, year.settings)
        read["mao004"] = keep(claims, "mao004")
        cms.warnings += check_rejections(read["mao004"], name_of(files["mao004"]), settings)
    links = keep(_links(warehouse, run, list(read.values()), settings, keep), "links")
    read = {name: rename_members(rows, links) for name, rows in read.items()}
    if "mmr" in read:
        months = with_segments(net_months(read["mmr"])).where(F.year("payment_month") == run.payment_year)
        cms.months = keep(months, "months")
        if cms.months.isEmpty():
            raise InputError(f"{name_of(files['mmr'])} pays no month of {run.payment_year}. Check the year.")
        covered = read["mmr"].agg(F.collect_set("payment_month"), F.collect_set("contract_number")).collect()[0]
        cms.paid_months, cms.contracts = map(list, covered)
    if "mor" in read:
        latest = Window.partitionBy("member_id", F.coalesce("model", "record_type")).orderBy(
            *(F.desc(name) for name in ("run_date", "payment_month", "record_type", "hccs"))
        )
        cms.mor = keep(read["mor"].withColumn("n", F.row_number().over(latest)).where("n = 1").drop("n"), "mor")
    if "mao004" in read:
        # The same codes as the run kept, Part D's among them, or those would look unsent.
        rules = PaymentYear(**run.settings)
        cms.diagnoses = keep(claim_diagnoses(line_verdicts(read["mao004"], periods, rules, keep), rules), "diagnoses")
    return cms


def _links(warehouse: Warehouse, run: RunRecord, frames: list[DataFrame], settings: Settings, keep: Keep) -> DataFrame:
    aliases = read_crosswalk(warehouse.spark, settings).aliases
    if warehouse.exists(ALIASES):
        aliases.append(delivered(warehouse, run, ALIASES).select("alias", "successor"))
    # The run's ids all stand, even those that are MBIs.
    enrollment = inputs(warehouse, run, "enrollment").selectExpr("member_id", "nullif(mbi, member_id) as mbi")
    ids = union(rows.select("member_id") for rows in frames)
    return member_links(ids, enrollment, union(aliases) if aliases else None, keep)
