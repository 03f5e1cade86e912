"""Whether a chart review that adds diagnoses is linked to an encounter, as it must be from the 2027 midyear run on."""

from collections.abc import Mapping

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.encounters.gathering import gather
from raf_spark.encounters.verdicts import Verdict
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import holds
from raf_spark.runtime.wording import so_many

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
    lacks_encounter = is_added_by_review() & ~holds(F.col("is_cited_held")) & F.col("is_exempt").isNull()
    cites_nothing = cited.isNull() | regex.matches(F.upper(cited), PLACEHOLDER)
    exclusion = F.when(lacks_encounter & cites_nothing & F.col("cms_verdict").isNull(), Verdict.UNLINKED_REVIEW.column)
    doubt = F.when(lacks_encounter, F.when(cites_nothing, ALLOWED_BY_CMS).otherwise(CITES_NOTHING_HELD))
    return records.withColumns({"line_verdict": F.least("line_verdict", exclusion), "link_doubt": doubt})


def link_warnings(counted_lines: Mapping[str, int]) -> list[str]:
    """Return a warning for each `link_doubt`, given the number of counted lines that have it."""
    return [WARNINGS[doubt].format(lines=so_many(lines, "chart review line")) for doubt, lines in counted_lines.items()]
