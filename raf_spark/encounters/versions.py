"""Which version of a claim stands.

    claim  frequency      cites  submitted
    A      1 original            1 March      replaced: B and C cite it
    B      7 replacement  A      1 April      superseded: C cites the same claim, and came later
    C      7 replacement  A      1 May        voided: D cites it
    D      8 void         C      1 June       stands, and a void adds nothing

A record is one version of one claim. A replacement or void that cites nothing is a version of its own claim id.
"""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.gathering import gather
from raf_spark.encounters.verdicts import Verdict
from raf_spark.encounters.version_order import submission_order
from raf_spark.runtime.expressions import max_of, struct_of
from raf_spark.tables.codes import REPLACEMENT, VOID

# Providers and sources reuse one another's claim ids, so an id means something only within its member.
CLAIM = ["member_id", "claim_key"]
RECORD = [*CLAIM, "version"]


def settle_versions(records: DataFrame) -> DataFrame:
    """Add `version_verdict`, which is null for a record that stands, and all the `versions` of the record's claim."""
    claim = F.col("claim_key")
    target = target_claim()
    # The greatest is the last record to replace or void a claim. A tie goes to the greater claim id.
    citation = struct_of(
        submitted=submission_order(F.col("version")),
        claim_key=claim,
        voids=F.col("claim_frequency_code") == VOID,
    )
    records = gather(records, "versions", F.collect_list, F.col("version"), filed_under=claim, looked_up_by=claim)
    records = gather(records, "successor", max_of, citation, filed_under=target, looked_up_by=claim)
    records = gather(records, "rival", max_of, citation, filed_under=target, looked_up_by=target)
    return records.withColumn("version_verdict", _version_verdict()).drop("successor", "rival")


def target_claim() -> Column:
    """Return the key of the claim that a record replaces or voids, or null."""
    is_correction = F.col("claim_frequency_code").isin(REPLACEMENT, VOID)
    return F.when(is_correction, F.coalesce("cited_key", "claim_key"))


def _version_verdict() -> Column:
    """`successor` is the last record to cite this claim, and `rival` the last to cite this record's target."""
    is_cited_by_another = F.col("successor.claim_key") != F.col("claim_key")
    is_voided = F.col("successor.voids")
    has_later_version = F.col("version") < F.array_max("versions")
    has_later_rival = F.col("rival.claim_key") != F.col("claim_key")
    return (
        F.when((is_cited_by_another | has_later_version) & is_voided, Verdict.VOIDED.column)
        .when(is_cited_by_another, Verdict.REPLACED.column)
        .when(has_later_version | has_later_rival, Verdict.SUPERSEDED.column)
    )
