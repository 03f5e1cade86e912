"""Build the sweep: the diagnoses to submit, correct and delete, with what a submitter needs of each."""

from dataclasses import dataclass
from datetime import date

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark import tables
from raf_spark.pricing.monthly_rates import RateSources
from raf_spark.reconciliation.pairing import IS_ELSEWHERE, NOT_SUBMITTED
from raf_spark.runtime.expressions import map_values, max_of, null_as_false, null_if_empty, struct_of
from raf_spark.runtime.frames import add_missing_columns, collect_as, union
from raf_spark.settlement.coverage import covered_through, missing_month_warnings
from raf_spark.settlement.position import FinalRun, Position
from raf_spark.settlement.unlinked import unlinked_reviews
from raf_spark.settlement.valuation import DELETE_TIER, value_rows
from raf_spark.tables.reports import ReportFile
from raf_spark.tables.settlement import (
    ACTION_NAMES,
    CORRECT,
    DELETE,
    LINK,
    LISTED_ACTIONS,
    NO_ENCOUNTER,
    SUBMIT,
    TOO_LATE,
    WAIT,
    ActionTotal,
    ContractAction,
)
from raf_spark.tables.table import Table

# Each action is valued on top of those before it. A claim to submit and one to correct can be each other's alternate.
TIERS = {DELETE: DELETE_TIER, SUBMIT: 1, CORRECT: 1, WAIT: 2, TOO_LATE: 3, LINK: 4, NO_ENCOUNTER: 5}
ACTIONS_BY_TABLE = {
    tables.SWEEP: LISTED_ACTIONS,
    tables.SWEEP_NOT_LISTED: (WAIT, TOO_LATE),
    tables.UNLINKED_REVIEWS: (LINK, NO_ENCOUNTER),
}
CLAIM = ["member_id", "claim_id"]

DELETE_REASONS = {
    "voided": "We voided the claim, and CMS still counts the diagnosis. Send the void.",
    "replaced": "We replaced the claim without this diagnosis, and CMS still counts it. Send the replacement.",
    "superseded": "Our later version of the claim lacks this diagnosis, and CMS still counts it. Send that version.",
    "deleted": "Our chart review deleted the diagnosis, and CMS still counts it. Send the delete.",
}
TAKEN_BACK = "but our claims do not. Find out which is right before you send it again."
CMS_REASONS = {
    "after_deadline": "CMS disallowed the record: it arrived after the deadline.",
    "bill_type": "CMS disallowed the record: its type of bill is not accepted.",
    "procedure": "CMS disallowed the record: it has no accepted CPT or HCPCS code.",
    "claim_type": "CMS disallowed the record: it is not inpatient, outpatient, professional or DME.",
    "cms_refused": "CMS disallowed the record, and gave no reason that we know.",
    "voided": f"CMS has a void of this record, {TAKEN_BACK}",
    "replaced": f"CMS has a replacement that drops this diagnosis, {TAKEN_BACK}",
    "superseded": f"CMS has a later report of this record without the diagnosis, {TAKEN_BACK}",
    "deleted": f"CMS has a delete of this diagnosis, {TAKEN_BACK}",
}


@dataclass(frozen=True)
class SweepDates:
    """The sweep's dates. The countdown starts from `today`. Once it `is_closed`, additions earn nothing."""

    today: date
    deadline: date | None
    is_closed: bool

    @property
    def days_left(self) -> int | None:
        return (self.deadline - self.today).days if self.deadline else None


def build_sweep(
    position: Position, mao004_files: list[ReportFile], sources: RateSources, dates: SweepDates
) -> tuple[DataFrame, list[str]]:
    """Return the rows of all the sweep's tables, before they are ranked, and warnings."""
    run = position.run
    materialize = position.materialize
    assert position.cms.mao004 is not None
    members = materialize(_member_details(run), "member_details")
    own = run.diagnoses.where(f"reason is null and not {IS_ELSEWHERE}")
    coverage, warnings = covered_through(members, own, position.cms.mao004, mao004_files)

    additions = materialize(_additions(position, coverage, dates.is_closed), "additions")
    warnings += missing_month_warnings(additions.where(F.col("action") == SUBMIT), position.cms.mao004)
    deletes = position.deletes.withColumns(
        {"action": F.lit(DELETE), "reason": map_values(F.col("reason"), DELETE_REASONS)}
    )
    lists = [additions, deletes]
    if run.year.run.refuses_unlinked_reviews and not dates.is_closed:
        lists.append(unlinked_reviews(run, materialize))

    rows = add_missing_columns(union(lists, padded=True), {"encounter_id": "string", "encounter_date": "date"})
    key = (F.col(name).cast("string") for name in ("action", "claim_id", "icn", "claim_end_date", "diagnosis_code"))
    tier = F.expr(f"case action {' '.join(f'when {action!r} then {tier}' for action, tier in TIERS.items())} end")
    rows = materialize(rows.withColumns({"row_id": F.concat_ws(" ", *key), "tier": tier}), "sweep_rows")

    lines = run.claims.join(rows, CLAIM, "left_semi")
    starts = lines.groupBy(*CLAIM, "claim_end_date").agg(F.min("claim_start_date").alias("claim_start_date"))
    valued = value_rows(rows, position, sources).join(members, "member_id", "left")
    countdown = {"deadline": F.lit(dates.deadline).cast("date"), "days_to_deadline": F.lit(dates.days_left).cast("int")}
    valued = valued.join(starts, [*CLAIM, "claim_end_date"], "left").withColumns(countdown)
    return materialize(valued, "sweep"), warnings


def ranked_tables(rows: DataFrame) -> dict[Table, DataFrame]:
    """Divide the rows among their tables, and rank each table's: by tier, and then by dollars."""
    order = [
        F.col("tier"),
        # A row with no price may be worth much, so it comes before those that are worth nothing.
        F.coalesce(F.abs("dollars").cast("double"), F.lit(0.001)).desc(),
        F.abs("part_d_dollars").desc_nulls_last(),
        # In the alphabet's order, a primary claim would follow its alternates.
        F.col("role") != "primary",
        *map(F.col, ("role", "member_id", "row_id")),
    ]
    # The window needs a partition that the embedded engine cannot take for a constant.
    rank = F.row_number().over(Window.partitionBy(F.col("row_id").isNull()).orderBy(*order))
    return {
        table: rows.where(F.col("action").isin(*actions)).withColumn("rank", rank)
        for table, actions in ACTIONS_BY_TABLE.items()
    }


def action_totals(rows: DataFrame) -> tuple[list[ActionTotal], list[ContractAction]]:
    """Total the rows by action, and by contract and action. Every action of `sweep` has a total, even with no rows."""
    claim = F.xxhash64(*CLAIM)
    by_contract = rows.groupBy("contract_id", "action").agg(
        F.count("*").alias("diagnoses"),
        F.count_distinct(claim).alias("claims"),
        F.count_distinct(F.when(F.col("role").isin("primary", "required"), claim)).alias("primary_claims"),
        F.count_distinct("member_id").alias("members"),
        # Where some have no price, a sum of the others' zeros would pass for a value.
        *(_known_sum(name).alias(name) for name in ("dollars", "part_d_dollars")),
        F.count_if(F.col("dollars").isNull()).alias("unpriced"),
    )
    contracts = collect_as(by_contract, ContractAction)
    contracts.sort(key=lambda row: (row["contract_id"] or "", list(ACTION_NAMES).index(row["action"])))

    totals = []
    for action in ACTION_NAMES:
        its_rows = [row for row in contracts if row["action"] == action]
        if its_rows or action in LISTED_ACTIONS:
            totals.append(
                ActionTotal(
                    action=action,
                    diagnoses=sum(row["diagnoses"] for row in its_rows),
                    claims=sum(row["claims"] for row in its_rows),
                    primary_claims=sum(row["primary_claims"] for row in its_rows),
                    members=sum(row["members"] for row in its_rows),
                    dollars=sum_of_known([row["dollars"] for row in its_rows]),
                    part_d_dollars=sum_of_known([row["part_d_dollars"] for row in its_rows]),
                    unpriced=sum(row["unpriced"] for row in its_rows),
                )
            )
    return totals, contracts


def sum_of_known(amounts: list[float | None]) -> float | None:
    """Add up the amounts that are known. If some are not, and the rest come to nothing, the sum is not known."""
    total = round(sum(amount or 0.0 for amount in amounts), 2)
    return None if None in amounts and not total else float(total)


def _known_sum(name: str) -> Column:
    return F.when((F.count(name) == F.count("*")) | (F.sum(name) != 0), F.sum(name))


def _member_details(run: FinalRun) -> DataFrame:
    """Return each member's latest `mbi`, and the `contract_id` under which their claims were most likely sent.

    That is the contract of their last span in the collection period, or else of their latest span.
    """
    start = F.col("enrollment_start_date")
    in_period = null_as_false(start <= F.lit(run.year.run.last_day))
    contract = struct_of(in_period=in_period, start=start, value=F.upper("contract_id"))
    mbi = struct_of(start=start, value=F.col("mbi"))
    members = run.enrollment.where("rejected_reason is null").groupBy("member_id")
    return members.agg(
        F.coalesce(max_of(F.when(F.col("mbi").isNotNull(), mbi))["value"], F.col("member_id")).alias("mbi"),
        max_of(F.when(F.col("contract_id").isNotNull(), contract))["value"].alias("contract_id"),
    )


def _additions(position: Position, coverage: DataFrame, is_closed: bool) -> DataFrame:
    """Give each diagnosis that CMS lacks its `action`, and its `reason` in words."""
    rows = _with_responses(position.additions, position).join(coverage, "member_id", "left")
    is_absent = F.col("cms_reason") == NOT_SUBMITTED
    sent_on = F.greatest("submitted_date", "claim_end_date")
    cases = [
        (~is_absent, CORRECT, F.coalesce(map_values(F.col("cms_reason"), CMS_REASONS), F.col("cms_reason"))),
        (
            F.col("is_reported"),
            SUBMIT,
            F.lit("CMS has the claim without this code. Send a replacement or a linked review."),
        ),
        (F.col("is_accepted"), WAIT, F.lit("A MAO-002 accepted the claim, and no MAO-004 has it yet.")),
        (~F.col("is_accepted"), CORRECT, F.concat_ws(" ", F.lit("CMS rejected the record on a MAO-002."), "errors")),
        (F.col("covered_through").isNull(), WAIT, F.lit("No MAO-004 covers the member's contract.")),
        (sent_on > F.col("covered_through"), WAIT, F.lit("The claim is later than the last MAO-004 reaches.")),
    ]
    action = F.lit(SUBMIT)
    reason = F.lit("CMS has no record of it.")
    for applies, its_action, its_reason in reversed(cases):
        action = F.when(applies, its_action).otherwise(action)
        reason = F.when(applies, its_reason).otherwise(reason)
    if is_closed:
        action = F.when(action == WAIT, WAIT).otherwise(TOO_LATE)
    changes = {"action": action, "reason": reason, "icn": F.coalesce("icn", "known_icn")}
    return rows.withColumns(changes).select(*position.pairs.columns, "action")


def _with_responses(rows: DataFrame, position: Position) -> DataFrame:
    """Add what the MAO-002 says of each row's claim, and whether a MAO-004 has the claim, which `is_reported`."""
    cms = position.cms
    assert cms.mao004 is not None
    if cms.mao002 is not None:
        responses = cms.mao002.join(rows, "claim_id", "left_semi").groupBy("claim_id")
        # A claim that was rejected and then accepted goes by its acceptance.
        last = max_of(struct_of(is_accepted=F.col("is_accepted"), known_icn=F.col("icn"), errors=F.col("errors")))
        rows = rows.join(responses.agg(last.alias("last")).select("claim_id", "last.*"), "claim_id", "left")
        rows = rows.withColumn("errors", null_if_empty(F.array_join("errors", "; ")))
    rows = add_missing_columns(rows, {"is_accepted": "boolean", "known_icn": "string", "errors": "string"})
    rows = rows.withColumn("record_id", F.coalesce("known_icn", "claim_id"))
    records = cms.mao004.select("member_id", F.col("claim_id").alias("record_id"))
    reported = records.join(rows, ["member_id", "record_id"], "left_semi").distinct()
    rows = rows.join(reported.withColumn("is_reported", F.lit(True)), ["member_id", "record_id"], "left")
    return rows.withColumn("known_icn", F.when(F.col("is_reported"), F.col("record_id")).otherwise(F.col("known_icn")))
