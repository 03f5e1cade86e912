"""Score a made-up population as CMS would, and write the files that CMS would send. They stream through the driver."""

from collections.abc import Iterator
from pathlib import Path

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from raf_spark.encounters.diagnoses import claim_diagnoses, line_verdicts
from raf_spark.encounters.verdicts import Verdict
from raf_spark.membership.periods import member_periods
from raf_spark.models.payment_year import PaymentYear
from raf_spark.readers.canonical import read_claims, read_enrollment
from raf_spark.runtime.frames import Materialize
from raf_spark.scoring.classify import classify
from raf_spark.scoring.payment import period_scores, score_members
from raf_spark.synth.mmr import write_mmr
from raf_spark.synth.plants import World
from raf_spark.synth.reports import write_mao004, write_mor, write_raps
from raf_spark.warehouse.export import write_file

STATUS = ("member_id", "months", "sex", "orec", "dual", "institutional", "esrd_stage")
CLAIM = (
    "member_id",
    "claim_id",
    "claim_type",
    "claim_start_date",
    "claim_end_date",
    "submitted_date",
    "bill_type_code",
    "claim_frequency_code",
    "original_claim_id",
    "chart_review",
    "diagnosis_codes",
)


def write_cms_files(folder: Path, world: World, year: PaymentYear, is_planted: bool, materialize: Materialize) -> None:
    """`year` has CMS's own rules. Among planted differences, some members also get a new MBI in July."""
    changes = F.lit(is_planted) & F.col("member_id").endswith("3") & (F.col("cause") != "not_enrolled_here")
    later_mbi = F.when(changes, F.concat(F.lit("8Z"), "member_id")).otherwise(F.col("mbi")).alias("later_mbi")
    people = materialize(
        world.cms_enrollment.select("member_id", "mbi", later_mbi, "birth_date", "cause").distinct(), "people"
    )
    periods = materialize(member_periods(read_enrollment(world.cms_enrollment, year), year), "periods")

    def judged(claims: DataFrame) -> DataFrame:
        return line_verdicts(materialize(read_claims(claims, year), "claims"), periods, year, materialize)

    def named(rows: DataFrame, *order: str) -> Iterator[Row]:
        return rows.join(people, "member_id", "inner").orderBy(*order).toLocalIterator()

    paid = judged(world.paid_claims)
    diagnoses = materialize(claim_diagnoses(paid, year), "diagnoses")
    steps = materialize(score_members(materialize(classify(diagnoses, periods, year), "hccs"), periods, year), "steps")
    scores = period_scores(steps, periods, year).join(periods.select(*STATUS), ["member_id", "months"], "inner")
    write_mmr(folder / "mmr", named(scores, "member_id", "months"), year.settings.year)
    outputs = (
        steps.where("part = 'C' and segment is not null")
        .selectExpr("member_id", "model", "coalesce(hccs, array()) as hccs")
        .distinct()
    )
    write_mor(folder, named(outputs, "member_id", "model"), year.models, year.settings.year)
    sent = _records(judged(world.sent_claims) if is_planted else paid)
    write_mao004(folder / "mao004", named(sent, "member_id", "claim_id"), year.settings.year)
    pace = diagnoses.where("reason is null").join(periods.where("plan_type = 'PACE'"), "member_id", "left_semi")
    write_raps(folder / "raps", named(pace, "submitted_date", "claim_id", "diagnosis_code"), year.settings.year)
    if is_planted:
        known_as = "if(cause = 'not_enrolled_here', mbi, member_id) as member_id"
        write_file(
            people.where("cause != ''").selectExpr(known_as, "cause").orderBy("member_id"), str(folder / "planted.csv")
        )
        moved = people.where("mbi != later_mbi").selectExpr("mbi as previous_mbi", "later_mbi as mbi")
        write_file(moved.orderBy("mbi"), str(folder / "mbi_crosswalk.csv"))


def _records(lines: DataFrame) -> DataFrame:
    """Each claim with its own verdict, as it was before any later record voided it."""
    verdict = F.when(F.col("verdict") == Verdict.UNLINKED_REVIEW.column, F.col("verdict")).otherwise(
        F.col("line_verdict")
    )
    return (
        lines.groupBy(*CLAIM)
        .agg(F.max(verdict).alias("verdict"))
        .where(F.col("verdict") != Verdict.OUTSIDE_PERIOD.column)
    )
