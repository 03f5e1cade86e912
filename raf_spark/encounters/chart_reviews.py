"""Apply chart review records: those that delete diagnoses, and those that add them."""

from collections.abc import Mapping

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.verdicts import Verdict
from raf_spark.encounters.versions import gather
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import first_where, null_as_false, packed
from raf_spark.runtime.formatting import pluralize
from raf_spark.tables.inputs import REPLACEMENT, VOID

# A chart review that deletes takes its codes off the record that it cites.
#
#     id  frequency  cites  codes
#     E   1                 I509 E119    the encounter
#     D   1          E      I509         a delete
#     R   7          D      E119         replaces D, and so takes E119 off E, while I509 counts again
#
# A delete that is itself voided or replaced takes nothing off.


def apply_deletes(records: DataFrame) -> DataFrame:
    """Give each record `deleted_codes`, which is null unless a current delete is about its claim."""
    records = gather(
        with_reviewed_key(records, "delete"),
        "deletes",
        F.collect_list,
        F.col("codes"),
        filed_under=F.col("reviewed_key"),
        looked_up_by=F.col("claim_key"),
    )
    deleted_codes = F.when(F.size("deletes") > 0, F.flatten("deletes"))
    return records.withColumn("deleted_codes", deleted_codes).drop("deletes", "reviewed_key")


def with_reviewed_key(records: DataFrame, kind: str) -> DataFrame:
    """Give each current chart review of that kind the `reviewed_key` of the claim that it is about."""
    frequency = F.col("claim_frequency_code")
    is_review = F.col("chart_review") == kind
    records = gather(
        records,
        "reviews",
        F.collect_list,
        packed(["claim_key", "cited_key", "claim_frequency_code"]),
        filed_under=F.when(is_review, kind),
        looked_up_by=F.when(is_review & (frequency == REPLACEMENT), kind),
    )
    is_current = F.col("version_verdict").isNull() & ~frequency.eqNullSafe(VOID)
    citations = F.filter("reviews", lambda review: review["cited_key"] != review["claim_key"])
    records = records.withColumn("citations", F.sort_array(citations))
    return records.withColumn("reviewed_key", F.when(is_review & is_current, _reviewed_claim())).drop(
        "reviews", "citations"
    )


def _reviewed_claim() -> Column:
    """Return the claim that a review is about.

    A replacement cites the review it replaces, so this follows `citations` back.
    """

    def back(key: Column, _: Column) -> Column:
        earlier = first_where(F.col("citations"), lambda citation: citation["claim_key"] == key)
        return F.coalesce(earlier["cited_key"], key)

    replacements = F.filter("reviews", lambda review: review["claim_frequency_code"] == REPLACEMENT)
    followed = F.aggregate(replacements, F.coalesce("cited_key", "claim_key"), back)
    return F.when(F.col("claim_frequency_code") == REPLACEMENT, followed).otherwise(F.col("cited_key"))


# Whether a chart review that adds diagnoses is linked to an encounter, as it must be from the 2027 midyear run on.

# What extracts put in a required field that has no value.
PLACEHOLDER = r"^([0\-. ]+|[9\-. ]+|NONE|NULL|N/?A|UNKNOWN|UNLINKED)$"
CITES_NOTHING_HELD = "cites_nothing_held"
ALLOWED_BY_CMS = "allowed_by_cms"
WARNINGS = {
    CITES_NOTHING_HELD: (
        "On {lines}, original_claim_id names no encounter that the run has. They count as linked, but CMS pays only "
        "if it accepted that encounter. Load it, or correct the link."
    ),
    ALLOWED_BY_CMS: (
        "Only a MAO-004's allowed flag makes {lines} count, as they cite no encounter. CMS's model run may still "
        "exclude them. Set plan_switcher_flag for members who came from another parent organization."
    ),
}


def is_added_by_review() -> Column:
    return F.col("chart_review") == "add"


def check_review_links(records: DataFrame, periods: DataFrame) -> DataFrame:
    """Exclude each unlinked review, and add `link_doubt` to one that we let count although we find no encounter.

    Members in PACE, and those who came from another parent organization, are exempt.
    """
    cited = F.col("cited_key")
    other_claim = F.when(is_added_by_review() & (cited != F.col("claim_key")), cited)
    records = gather(
        records, "is_cited_held", F.bool_or, F.lit(True), filed_under=F.col("claim_key"), looked_up_by=other_claim
    )
    is_exempt = (F.col("plan_type") == "PACE") | F.col("plan_switcher_flag")
    exempt = periods.where(is_exempt).select("member_id", F.lit(True).alias("is_exempt"))
    records = records.join(exempt.repartition("member_id").distinct().hint("shuffle_hash"), "member_id", "left")

    # An id such as 99 is no placeholder, if the member has such a claim.
    lacks_encounter = is_added_by_review() & ~null_as_false(F.col("is_cited_held")) & F.col("is_exempt").isNull()
    cites_nothing = cited.isNull() | regex.matches(F.upper(cited), PLACEHOLDER)
    exclusion = F.when(lacks_encounter & cites_nothing & F.col("cms_verdict").isNull(), Verdict.UNLINKED_REVIEW.column)
    doubt = F.when(lacks_encounter, F.when(cites_nothing, ALLOWED_BY_CMS).otherwise(CITES_NOTHING_HELD))
    return records.withColumns({"line_verdict": F.least("line_verdict", exclusion), "link_doubt": doubt})


def link_warnings(counted_lines: Mapping[str, int]) -> list[str]:
    """Return a warning for each `link_doubt`, given the number of counted lines that have it."""
    return [
        WARNINGS[doubt].format(lines=pluralize(lines, "chart review line")) for doubt, lines in counted_lines.items()
    ]
