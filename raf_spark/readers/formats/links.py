"""What a format's rules can say of a claim, once they have seen the claims around it."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.runtime.frames import with_absent, with_columns

RECORD = ["member_id", "claim_id", "claim_variant"]
FINDINGS = (
    # The id of the claim that this one cites.
    "linked_id",
    # What the filter knows this claim and the cited one by, where their ids are not enough.
    "claim_key",
    "cited_key",
    # Why this claim does not stand: voided, replaced, superseded or not_final.
    "linked_verdict",
    "linked_warning",
)


def as_links(records: DataFrame, **findings: Column) -> DataFrame:
    """A row for each record of which there is something to say."""
    rows = with_absent(with_columns(records, findings), dict.fromkeys((*RECORD, *FINDINGS), "string"))
    links = rows.select(*(F.col(name).cast("string") for name in (*RECORD, *FINDINGS)))
    return links.where(F.coalesce(*FINDINGS).isNotNull())


def records_of(claims: DataFrame, source_format: str) -> DataFrame:
    return claims.where((F.col("source_format") == source_format) & F.col("rejected_reason").isNull())
