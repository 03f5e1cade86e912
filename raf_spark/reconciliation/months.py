"""Compare our member months with CMS's, and give each difference its cause and its dollars."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.models.status import DIALYSIS_RAFT_CODES
from raf_spark.reconciliation.cms_files import CmsFiles
from raf_spark.reconciliation.hccs import CLAIM_CAUSES
from raf_spark.runtime.frames import collect_as, sql_list, union
from raf_spark.tables.summaries import CauseTotal, ClaimDisagreement, TieOut

MONTH = ["member_id", "payment_month"]
DIFFERS = "not (is_ours and is_cms and risk_score <=> cms_risk_score)"
ROUNDING = "0.001"


def join_mmr(ours: DataFrame, cms: CmsFiles) -> DataFrame:
    """Join our months to the MMR's, keeping every month that either side has within the months and contracts of the
    MMRs.
    """
    assert cms.months is not None
    theirs = cms.months.where("plan_type != 'PDP'").selectExpr(
        *MONTH,
        "not withdrawn as is_cms",
        "part_c_rate as cms_rate",
        "hospice as cms_hospice",
        *(f"if(withdrawn, null, {name}) as cms_{name}" for name in ("risk_score", "raft_code")),
    )
    both = ours.withColumn("is_ours", F.lit(True)).join(theirs, MONTH, "full")
    is_covered = F.col("payment_month").isin(cms.paid_months) & (
        F.col("contract_id").isNull() | F.upper("contract_id").isin(cms.contracts)
    )
    flagged = both.where(is_covered | F.col("is_cms").isNotNull()).fillna(False, ["is_ours", "is_cms"])
    return flagged.where("is_ours or is_cms")


def join_hccs(ours: DataFrame, rescored: DataFrame, cms: CmsFiles) -> DataFrame:
    """Derive CMS's score from its HCCs in our segments, for when there is no MMR.

    A MOR covers only the members in it.
    """
    both = ours.join(rescored.withColumnRenamed("risk_score", "cms_risk_score"), MONTH, "left").selectExpr(
        "*", "true as is_ours", "true as is_cms", "raft_code as cms_raft_code"
    )
    if cms.mor is not None:
        scored = cms.mor.where("model is not null")
        both = both if cms.diagnoses is not None else both.join(scored, "member_id", "left_semi")
        strangers = scored.join(ours, "member_id", "left_anti").selectExpr(*MONTH, "false as is_ours", "true as is_cms")
        both = union([both, strangers.distinct()], padded=True)
    return both.selectExpr("*", "cast(null as decimal(11,4)) as cms_rate", "hospice_flag as cms_hospice")


def with_causes(differing: DataFrame, has_hccs: bool) -> DataFrame:
    """Give each difference its cause. The rows need `status_score`, `hcc_score` and `earlier_run`."""
    moves = "hcc_cause is not null and hcc_score != risk_score"
    explains = f"{moves} and abs(hcc_score - cms_risk_score) <= {ROUNDING}"
    nears = f"{has_hccs} and {moves} and abs(hcc_score - cms_risk_score) < abs(risk_score - cms_risk_score)"
    status = "concat('with the age, sex and status on the MMR, our HCCs score ', status_score)"
    hint = "" if has_hccs else "a MOR, a MAO-004 or a published earlier run may explain it"
    # What accounts for the whole difference comes before what accounts for a part of it.
    causes = [
        ("not is_ours", "'not_enrolled_here'", "null"),
        ("not is_cms", "'not_enrolled_at_cms'", "null"),
        ("risk_score is null", "'not_scored'", "reason"),
        (
            "not raft_code <=> cms_raft_code and not (cms_raft_code <=> 'C' and raft_code in ('CN', 'CP', 'CF'))",
            "'segment'",
            "concat('ours is ', raft_code, ', and the MMR has ', coalesce(cms_raft_code, 'none'))",
        ),
        ("status_score = cms_risk_score", "'age_or_status'", status),
        (f"{explains} and hcc_cause in ({sql_list(CLAIM_CAUSES)})", "hcc_cause", "hcc_detail"),
        ("earlier_run is not null", "'earlier_run'", "concat('CMS pays the score of our ', earlier_run, ' run')"),
        (explains, "hcc_cause", "hcc_detail"),
        (f"abs(risk_score - cms_risk_score) <= {ROUNDING}", "'rounding'", "null"),
        ("status_score != risk_score", "'age_or_status'", f"concat('in part: ', {status})"),
        (nears, "hcc_cause", "concat('in part: ', hcc_detail)"),
        ("true", "'unexplained'", f"'{hint}'" if hint else "hcc_detail"),
    ]
    columns = (
        f"case {' '.join(f'when {row[0]} then {row[n]}' for row in causes)} end as {name}"
        for n, name in enumerate(("cause", "detail"), 1)
    )
    return differing.selectExpr("*", *columns)


def with_dollars(differing: DataFrame, mmr: DataFrame | None, revenue: DataFrame | None) -> DataFrame:
    """Add `dollars`, which is ours minus CMS's.

    A point is priced at the MMR's rate, its mean for the plan, or the forecast's.
    """

    def is_esrd(code: str) -> str:
        return f"coalesce({code} in ({sql_list(DIALYSIS_RAFT_CODES)}), false)"

    rows = differing.withColumn("is_esrd", F.expr(is_esrd("raft_code")))
    rates = [f"if(is_cms and is_esrd = {is_esrd('cms_raft_code')}, cms_rate, null)"]
    if mmr is not None:
        place = ["contract_id", "plan_id", "county_code", "is_esrd"]
        means = mmr.withColumn("is_esrd", F.expr(is_esrd("raft_code"))).groupBy(place).agg(F.avg("part_c_rate"))
        rows = rows.join(F.broadcast(means.toDF(*place, "mean_rate")), place, "left")
        rates += ["if(not is_cms, cms_rate, null)", "mean_rate"]
    if revenue is not None:
        rows, rates = rows.join(revenue.select(*MONTH, "part_c_rate"), MONTH, "left"), [*rates, "part_c_rate"]
    ours = "if(not is_ours or hospice_flag, 0, risk_score * our_rate)"
    theirs = "if(not is_cms or cms_hospice, 0, cms_risk_score * coalesce(cms_rate, our_rate))"
    rated = rows.withColumn("our_rate", F.expr(f"cast(coalesce({', '.join(rates)}) as decimal(11,4))"))
    return rated.selectExpr(
        *MONTH,
        "risk_score",
        "cms_risk_score",
        "cause",
        f"cast({ours} - {theirs} as decimal(11,2)) as dollars",
        "raft_code",
        "cms_raft_code",
        "detail",
    )


# A reconciliation in totals.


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
