"""A reconciliation in totals."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.runtime.records import collect_as
from raf_spark.tables.summaries import CauseTotal, ClaimDisagreement, TieOut


def tie_out(compared: DataFrame, our_months: int, differences: DataFrame, claims: DataFrame | None) -> TieOut:
    months, ours_compared = compared.agg(F.count("*"), F.count_if("is_ours")).collect()[0]
    causes = _by_cause(differences)
    return TieOut(
        months=months,
        tied=months - sum(cause["months"] for cause in causes),
        not_compared=our_months - ours_compared,
        causes=causes,
        claims=[] if claims is None else _by_verdicts(claims),
    )


def _by_cause(differences: DataFrame) -> list[CauseTotal]:
    totals = differences.groupBy("cause").agg(
        F.count("*").alias("months"),
        F.count_distinct("member_id").alias("members"),
        F.sum("dollars").alias("dollars"),
        F.count_if(F.col("dollars").isNull()).alias("unpriced"),
    )
    return collect_as(totals.orderBy(F.desc("months"), "cause"), CauseTotal)


def _by_verdicts(claims: DataFrame) -> list[ClaimDisagreement]:
    totals = claims.groupBy("reason", "cms_reason").agg(F.count("*").alias("claims"))
    return collect_as(totals.orderBy(F.desc("claims"), "reason", "cms_reason"), ClaimDisagreement)
