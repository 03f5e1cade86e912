"""The plan's commonest HCCs beside the nation's, as a check on under- and over-coding."""

from pyspark.sql import functions as F
from typing_extensions import TypedDict

from raf_spark import tables
from raf_spark.models.reference import Reference
from raf_spark.pipeline.published import StoredRun
from raf_spark.report.small_cells import FEWEST

MODEL = "cms-hcc-v28"
MOST_HCCS = 20
# New enrollees' scores use no diagnoses, and most have few claims or none.
NEW_ENROLLEES = ("E", "SE")


class Prevalence(TypedDict):
    """`share` is None where it would point to a few people."""

    hcc: str
    label: str
    members: int
    share: float | None
    national: float


def prevalence(run: StoredRun) -> list[Prevalence]:
    """For the HCCs that are commonest in the nation. None at all, if V28 scores too few members."""
    steps = run.result(tables.MEMBER_SCORES).where((F.col("model") == MODEL) & ~F.col("raft_code").isin(*NEW_ENROLLEES))
    members = steps.select("member_id").distinct()
    paid = run.result(tables.MEMBER_HCCS).where((F.col("model") == MODEL) & F.col("paid"))
    everyone = members.count()
    if everyone < FEWEST:
        return []
    by_hcc = paid.join(members, "member_id", "left_semi").groupBy("hcc").count()
    counts = {row["hcc"]: row["count"] for row in by_hcc.collect()}

    reference = Reference()
    labels = reference.model(*reference.choose(MODEL, run.record.payment_year)).hccs
    national = {hcc: share for (model, hcc), share in reference.prevalence.items() if model == MODEL}
    rows = []
    for hcc in sorted(national, key=lambda name: -national[name])[:MOST_HCCS]:
        count = counts.get(hcc, 0)
        is_small = 0 < count < FEWEST or 0 < everyone - count < FEWEST
        share = None if is_small else count / everyone
        rows.append(Prevalence(hcc=hcc, label=labels[hcc].label, members=count, share=share, national=national[hcc]))
    return rows
