"""HCCs that hang on codes which are newer than CMS's tables."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.models.payment_year import PaymentYear
from raf_spark.scoring.classify import classify
from raf_spark.tables.counts import Provisional, ProvisionalHcc


def count_provisional(diagnoses: DataFrame, periods: DataFrame, year: PaymentYear) -> Provisional:
    """The count is the same whether or not the run scores them."""
    with_successors = PaymentYear(**dict(year.settings) | {"successor_codes": True})
    affected = diagnoses.where(F.col("diagnosis_code").isin(*year.successor_codes)).select("member_id")
    hccs = classify(
        diagnoses.join(affected, "member_id", "left_semi"),
        periods.join(affected, "member_id", "left_semi"),
        with_successors,
    )
    at_stake = hccs.where(F.col("paid") & F.col("provisional"))
    rows = at_stake.rollup("model", "hcc").agg(F.count_distinct("member_id").alias("members")).collect()
    by_hcc = [ProvisionalHcc(model=model, hcc=hcc, members=members) for model, hcc, members in rows if hcc]
    everyone = sum(members for model, _, members in rows if model is None)
    return Provisional(members=everyone, hccs=sorted(by_hcc, key=lambda row: (row["model"], row["hcc"])))


def describe_provisional(provisional: Provisional, is_scored: bool) -> str:
    hccs = ", ".join(f"{row['model']} {row['hcc']} ({row['members']:,})" for row in provisional["hccs"])
    outcome = (
        "They are scored as the codes that they replace, and marked provisional."
        if is_scored
        else "As in CMS's program, they earn nothing. --successor-codes scores them as the codes that they replace."
    )
    return f"{provisional['members']:,} members have HCCs that hang on codes newer than CMS's tables: {hccs}. {outcome}"
