"""Compare our HCCs with those that CMS's files show, and give each difference its cause."""

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.models.payment_year import PaymentYear
from raf_spark.reconciliation.pairing import COUNTS, IS_ELSEWHERE, NOT_SUBMITTED, is_delete_outstanding
from raf_spark.runtime.expressions import set_over
from raf_spark.runtime.frames import lookup, sql_list, union
from raf_spark.scoring.classify import map_codes, people_by_model

IS_STRICTER = "reason in ('provider_type', 'audio_only')"
CLAIM_CAUSES = ("claim_refused", "claim_not_submitted", "delete_outstanding", "stricter_rule")
# Where a member has several, the first names the difference.
HCC_CAUSES = (*CLAIM_CAUSES, "hcc_only_ours", "hcc_only_cms")
HCC = ["member_id", "model", "hcc"]


def likely_diagnoses(ours: DataFrame, theirs: DataFrame | None, *, is_guess: bool) -> DataFrame:
    """Return the diagnoses that CMS accepts.

    Without a MAO-004, assume ours without the two rules that CMS's filter lacks.
    """
    if theirs is not None:
        return union([theirs, ours.where(IS_ELSEWHERE).select(theirs.columns)])
    return ours.withColumn("reason", F.expr(f"if({IS_STRICTER}, null, reason)")) if is_guess else ours


def mor_hccs(mor: DataFrame) -> DataFrame:
    """Return the MOR's HCCs in the form that `classify` gives.

    Hierarchies are not reapplied, as V28 would lose HCC 223.
    """
    return mor.where("model is not null").selectExpr("member_id", "model", "explode(hccs) as hcc", "true as paid")


def cms_hccs(derived: DataFrame, mor: DataFrame | None) -> DataFrame:
    """Return CMS's HCCs: the MOR's if it has the member's model, and otherwise those derived from diagnoses."""
    rows = derived.select(*HCC, "paid")
    return rows if mor is None else union([mor_hccs(mor), rows.join(mor, HCC[:2], "left_anti")])


def claim_marks(ours: DataFrame, pairs: DataFrame | None, periods: DataFrame, year: PaymentYear) -> DataFrame:
    """Return each HCC that a claim would give, with a `mark` for how the two sides treated that claim."""
    marks = [ours.where(IS_STRICTER).selectExpr("member_id", "diagnosis_code", "'stricter' as mark")]
    if pairs is not None:
        lost = pairs.where(f"reason = '{COUNTS}' and cms_reason != '{COUNTS}'")
        mark = f"if(cms_reason = '{NOT_SUBMITTED}', 'unsent', 'refused') as mark"
        marks.append(lost.selectExpr("member_id", "diagnosis_code", mark))
        marks.append(
            pairs.where(is_delete_outstanding()).selectExpr("member_id", "diagnosis_code", "'undeleted' as mark")
        )
    return map_codes(union(marks), people_by_model(periods, year), year.models, year.settings.mce_edits)


def hcc_causes(
    ours: DataFrame, theirs: DataFrame, derived: DataFrame, marks: DataFrame, year: PaymentYear
) -> DataFrame:
    """Return one row per member whose HCCs differ, with `hcc_cause`, and each difference in `hcc_detail`."""
    marked = union(
        [
            ours.selectExpr(*HCC, "if(paid, 'ours', 'dropped') as mark"),
            theirs.where("paid").selectExpr(*HCC, "'cms' as mark"),
            derived.selectExpr(*HCC, "'accepted' as mark"),
            marks.select(*HCC, "mark"),
        ]
    )
    names = ("ours", "dropped", "cms", "accepted", "stricter", "unsent", "refused", "undeleted")
    flags = marked.groupBy(HCC).agg(*(F.expr(f"max(mark = '{name}') as {name}") for name in names))
    ranks = [(model.name, hcc, superiors) for model in year.models for hcc, superiors in model.superiors.items()]
    rows = flags.join(lookup(flags, ranks, "model string, hcc string, superiors array<string>"), HCC[1:], "inner")

    member = Window.partitionBy("member_id", "model")
    for side in ("ours", "cms"):
        hccs_of_side = set_over(F.when(F.col(side), F.col("hcc")), member)
        rows = rows.withColumn(f"outranked_in_{side}", F.arrays_overlap("superiors", hccs_of_side))

    # An HCC that one side lacks only for having a more severe one is no cause of its own.
    cause = """case
        when ours and not cms and not outranked_in_cms then case
            when not accepted and refused then 'claim_refused'
            when not accepted and unsent then 'claim_not_submitted' else 'hcc_only_ours' end
        when cms and not ours and not dropped and not outranked_in_ours then case
            when undeleted then 'delete_outstanding'
            when stricter then 'stricter_rule' else 'hcc_only_cms' end
        end as cause"""
    differing = rows.selectExpr(*HCC, cause).where("cause is not null")
    return differing.groupBy("member_id").agg(
        F.expr(f"min_by(cause, array_position(array({sql_list(HCC_CAUSES)}), cause)) as hcc_cause"),
        F.expr("array_join(sort_array(collect_list(concat(model, ' ', hcc, ': ', cause))), '; ') as hcc_detail"),
    )
