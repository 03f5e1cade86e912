"""Choose the claims whose records best support each paid HCC of the members under audit."""

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.delivery.read import StoredRun
from raf_spark.readers.cleaning import Cleaner
from raf_spark.readers.columns import MEMBER_IDS, MEMBER_LIST
from raf_spark.readers.inputs import open_input
from raf_spark.runtime.expressions import set_of
from raf_spark.runtime.frames import union
from raf_spark.settings import Settings

FACTS = ("claim_id", "claim_end_date", "claim_type", "chart_review", "rendering_npi", "fee_for_service_flag")


def best_claims(run: StoredRun, members: str, most: int, settings: Settings) -> DataFrame:
    """Rank the claims behind each listed member's HCCs. A member with nothing to support has a row with a `reason`."""
    listed = _listed(run, members, settings)
    paid = run.hcc_claims().where("paid and model not like 'rxhcc%'").join(listed, "member_id", "inner")
    claims = paid.groupBy("listed_id", "member_id", "model", "hcc", *FACTS).agg(
        F.sort_array(set_of("diagnosis_code")).alias("diagnosis_codes")
    )
    # The plan's own records are the ones it can get, and a hospital's are the fullest.
    order = [
        F.col("fee_for_service_flag"),
        F.col("chart_review").isNotNull(),
        F.col("claim_type") != "institutional",
        F.col("rendering_npi").isNull(),
        F.col("claim_end_date").desc(),
        F.col("claim_id"),
    ]
    rank = F.row_number().over(Window.partitionBy("listed_id", "member_id", "model", "hcc").orderBy(*order))
    best = claims.withColumn("rank", rank).where(F.col("rank") <= most)
    reason = F.when(F.col("member_id").isNull(), "not in this run").when(F.col("hcc").isNull(), "no paid Part C HCC")
    rows = listed.join(best.drop("member_id"), "listed_id", "left").withColumn("reason", reason)
    names = ("listed_id", "member_id", "model", "hcc", "rank")
    return rows.select(*names, *FACTS, "diagnosis_codes", "reason").orderBy(*names)


def _listed(run: StoredRun, members: str, settings: Settings) -> DataFrame:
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
