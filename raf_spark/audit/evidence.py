"""Find the Part C HCCs that an audit would test, and choose the claims whose records best support each."""

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.delivery.read import StoredRun
from raf_spark.models.payment_year import PartC
from raf_spark.readers.cleaning import Cleaner
from raf_spark.readers.columns import MEMBER_IDS, MEMBER_LIST
from raf_spark.readers.inputs import open_input
from raf_spark.reconciliation.cms_files import CmsFiles
from raf_spark.runtime.expressions import set_of
from raf_spark.runtime.frames import union
from raf_spark.scoring.classify import map_codes, people_by_model
from raf_spark.scoring.what_if import hccs_of
from raf_spark.settings import Settings
from raf_spark.settlement.position import CATEGORY, held_codes, with_companions

FACTS = ("claim_id", "claim_end_date", "claim_type", "chart_review", "rendering_npi", "fee_for_service_flag")
UNSUPPORTED = "CMS paid this HCC, and none of the run's accepted claims supports it"


def own_hccs(run: StoredRun) -> DataFrame:
    """Return the run's Part C categories, with whether each is `paid`."""
    return run.result(tables.MEMBER_HCCS).where("model not like 'rxhcc%'").select(*CATEGORY, "paid")


def cms_hccs(run: StoredRun, cms: CmsFiles, periods: DataFrame, year: PartC) -> DataFrame | None:
    """Return CMS's categories as `own_hccs` does: the MOR's, or else the MAO-004's. Without either, return None."""
    people = people_by_model(periods, year)
    if cms.mor is not None:
        on_mor = cms.mor.where("model is not null").selectExpr("member_id", "model", "explode(hccs) as hcc")
        categories = with_companions(on_mor.join(people, CATEGORY[:2], "left_semi"), year)
    elif cms.diagnoses is not None:
        codes = held_codes(run.result(tables.DIAGNOSES), cms)
        categories = map_codes(codes, people, year.models, year.settings.mce_edits)
    else:
        return None
    return hccs_of(categories.select(CATEGORY).distinct(), year).select(*CATEGORY, "paid")


def ranked_claims(run: StoredRun, members: DataFrame, most: int) -> DataFrame:
    """Return the best claims for each category of some members, each with its `rank`."""
    theirs = run.hcc_claims().join(members, "member_id", "left_semi")
    claims = theirs.groupBy(*CATEGORY, *FACTS).agg(F.sort_array(set_of("diagnosis_code")).alias("diagnosis_codes"))
    # The plan's own records are the ones it can get, and a hospital's are the fullest.
    order = [
        F.col("fee_for_service_flag"),
        F.col("chart_review").isNotNull(),
        F.col("claim_type") != "institutional",
        F.col("rendering_npi").isNull(),
        F.col("claim_end_date").desc(),
        F.col("claim_id"),
    ]
    rank = F.row_number().over(Window.partitionBy(CATEGORY).orderBy(*order))
    return claims.withColumn("rank", rank).where(F.col("rank") <= most)


def best_claims(run: StoredRun, hccs: DataFrame, listed: DataFrame, most: int) -> DataFrame:
    """Rank the claims behind each listed member's paid HCCs. A row that has no claim has a `reason`."""
    paid = hccs.where("paid").join(listed, "member_id", "left_semi")
    supported = paid.join(ranked_claims(run, listed, most), CATEGORY, "left")
    reason = (
        F.when(F.col("member_id").isNull(), "not in this run")
        .when(F.col("hcc").isNull(), "no paid Part C HCC")
        .when(F.col("rank").isNull(), UNSUPPORTED)
    )
    rows = listed.join(supported, "member_id", "left").withColumn("reason", reason)
    names = ("listed_id", "member_id", "model", "hcc", "rank")
    return rows.select(*names, *FACTS, "diagnosis_codes", "reason").orderBy(*names)


def listed_members(run: StoredRun, members: str, settings: Settings) -> DataFrame:
    """Return each `listed_id`, and the `member_id` that has it as their id or MBI."""
    frames = []
    for source in open_input(run.warehouse.spark, [members], MEMBER_LIST, settings).sources:
        cells = Cleaner(source)
        frames.append(cells.finish({"listed_id": F.coalesce(*map(cells.text, (*MEMBER_IDS, "mbi")))}, ()))
    names = union(
        [
            run.result(tables.MEMBERS).selectExpr("member_id", "member_id as listed_id"),
            run.enrollment().selectExpr("member_id", "mbi as listed_id"),
        ]
    )
    return union(frames).select("listed_id").join(names, "listed_id", "left").distinct()
