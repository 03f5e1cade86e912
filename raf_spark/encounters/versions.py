"""Which version of a claim stands.

    claim  frequency      cites  submitted
    A      1 original            1 March      replaced: B and C cite it
    B      7 replacement  A      1 April      superseded: C cites the same claim, and came later
    C      7 replacement  A      1 May        voided: D cites it
    D      8 void         C      1 June       stands, and a void adds nothing

A record is one version of one claim. A replacement or void that cites nothing is a version of its own claim id.
"""

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.encounters.verdicts import Verdict
from raf_spark.encounters.version_order import submission_order
from raf_spark.runtime.expressions import max_of
from raf_spark.tables.codes import REPLACEMENT, VOID

# Providers and sources reuse one another's claim ids, so an id means something only within its member.
CLAIM = ["member_id", "claim_key"]
RECORD = [*CLAIM, "version"]
TARGET = ["member_id", "target"]


def settle_versions(records: DataFrame) -> DataFrame:
    """Add `version_verdict` to each record that does not stand, and `previous_id`: the record that it follows."""
    records = _with_neighbours(records)
    latest_citations = _latest_citations(records)
    last_versions = records.groupBy(CLAIM).agg(F.max("version"))
    records = (
        records.join(latest_citations.toDF(*CLAIM, "successor"), CLAIM, "left")
        .join(latest_citations.toDF(*TARGET, "rival"), TARGET, "left")
        .join(last_versions.toDF(*TARGET, "cited_version"), TARGET, "left")
    )
    cites_another_claim = F.col("target") != F.col("claim_key")
    cited_id = F.when(cites_another_claim, _record_id("target", "cited_version"))
    return records.select(
        *RECORD,
        "is_late",
        "line_verdict",
        "claim_frequency_code",
        "cited_key",
        "chart_review",
        "codes",
        _version_verdict().alias("version_verdict"),
        _record_id("claim_key", "version").alias("record_id"),
        F.coalesce(_record_id("claim_key", "previous_version"), cited_id).alias("previous_id"),
    )


def _with_neighbours(records: DataFrame) -> DataFrame:
    """`target` is the claim that a record replaces or voids."""
    is_correction = F.col("claim_frequency_code").isin(REPLACEMENT, VOID)
    same_claim = Window.partitionBy(CLAIM)
    earlier_versions = same_claim.orderBy("version").rangeBetween(Window.unboundedPreceding, -1)
    return records.withColumns(
        {
            "target": F.when(is_correction, F.coalesce("cited_key", "claim_key")),
            "last_version": F.max("version").over(same_claim),
            "previous_version": F.max("version").over(earlier_versions),
        }
    )


def _latest_citations(records: DataFrame) -> DataFrame:
    """For each target, the last record to replace or void it. A tie goes to the greater claim id."""
    citation = F.struct(
        submission_order(F.col("version")).alias("submitted"),
        "claim_key",
        (F.col("claim_frequency_code") == VOID).alias("voids"),
    )
    return records.where(F.col("target").isNotNull()).groupBy(TARGET).agg(max_of(citation))


def _version_verdict() -> Column:
    """`successor` is the last record to cite this claim, and `rival` the last to cite this record's target."""
    is_cited_by_another = F.col("successor.claim_key") != F.col("claim_key")
    is_voided = F.col("successor.voids")
    has_later_version = F.col("version") < F.col("last_version")
    has_later_rival = F.col("rival.claim_key") != F.col("claim_key")
    return (
        F.when((is_cited_by_another | has_later_version) & is_voided, Verdict.VOIDED.column)
        .when(is_cited_by_another, Verdict.REPLACED.column)
        .when(has_later_version | has_later_rival, Verdict.SUPERSEDED.column)
    )


def _record_id(claim_key: str, version: str) -> Column:
    return F.concat(F.col(version).cast("string"), F.lit(" "), F.col(claim_key))
