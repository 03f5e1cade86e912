"""Price each month on the MMRs under what CMS holds, and under what it will hold, and sum the changes by contract."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.forecasting.amounts import GROUPS
from raf_spark.pricing.monthly_rates import MONTH, frailty_shift, is_esrd, payment
from raf_spark.reconciliation.pairing import IS_ELSEWHERE
from raf_spark.runtime.expressions import null_as_false
from raf_spark.runtime.frames import union
from raf_spark.scoring.payment import spread_over_months
from raf_spark.scoring.what_if import hccs_of, score_hccs, tagged, untagged
from raf_spark.settlement.position import CATEGORY, Position
from raf_spark.tables.table import SCORE

# What CMS holds today, what it keeps after our deletes, and that with our additions.
CASES = ("held", "kept", "final")
ROUNDING = Decimal("0.001")


@dataclass(frozen=True)
class PaymentPart:
    """The columns that hold one part's score and segment. The MMR's have `cms_` before their names."""

    name: str
    prefix: str
    score: str
    raft_code: str


PARTS = (
    PaymentPart("C", "part_c", "risk_score", "raft_code"),
    PaymentPart("D", "part_d", "part_d_risk_score", "part_d_raft_code"),
)


@dataclass(frozen=True)
class MonthSums:
    """The sums for one part of one contract in one month. Dollars are before sequestration.

    `developing` has the dollars that late claims can still raise, by the forecast's groups. `other_segment` and
    `outside` are parts of what is expected that the assumptions report: see `sum_months`.
    """

    part: str
    contract_id: str | None
    month: date
    member_months: int
    paying_months: int
    unpriced_months: int
    paid: Decimal
    accepted_unpaid: Decimal
    deletes: Decimal
    additions: Decimal
    other_segment: Decimal
    outside: Decimal
    developing: dict[str, Decimal]


def priced_months(position: Position, mmr: DataFrame) -> DataFrame:
    """Return each of the MMR's months, with our statuses and its scores in each of the CASES. `mmr` has its rates."""
    run = position.run
    cms_columns = (name for part in PARTS for name in (part.score, part.raft_code))
    theirs = mmr.select(
        *MONTH,
        *(
            "contract_id",
            "withdrawn",
            F.col("is_esrd").alias("cms_is_esrd"),
            F.col("frailty_score").alias("cms_frailty"),
        ),
        *(f"{part.prefix}_{name}" for part in PARTS for name in ("payment", "rate", "lump_sum")),
        *(F.col(name).alias(f"cms_{name}") for name in cms_columns),
    )
    ours = run.scores.withColumn("first_month", F.get("months", 0))
    ours = ours.join(_case_scores(position), ["member_id", "first_month"], "left")
    ours = ours.join(_outside_histories(position), "member_id", "left")
    # A member on whom the sides agree has our own score in every case.
    scores = (
        F.coalesce(f"{case}_{part.score}", part.score).alias(f"{case}_{part.score}") for case in CASES for part in PARTS
    )
    own_columns = (name for part in PARTS for name in (part.score, part.raft_code))
    histories = (f"{part.prefix}_has_outside_history" for part in PARTS)
    ours = ours.select("member_id", "months", "frailty_score", *own_columns, *scores, *histories)
    ours = position.materialize(ours, "case_scores")
    return spread_over_months(ours, run.year.settings.year).join(theirs, MONTH, "right")


def sum_months(months: DataFrame) -> list[MonthSums]:
    """Sum `priced_months`. A month that lacks a score or a rate is unpriced, and stays at what was paid.

    `other_segment` is the share of `accepted_unpaid` in months whose segment is not the MMR's. `outside` is what CMS
    pays, and is taken to keep paying, for diagnoses that a member had before joining the plan.
    """
    terms = {f"{part.name}_{name}": term for part in PARTS for name, term in _terms(part).items()}
    counted = F.count_if(~F.col("withdrawn")).alias("member_months")
    sums = months.groupBy("contract_id", "payment_month").agg(
        counted, *(F.sum(term).alias(name) for name, term in terms.items())
    )
    amounts = ("paid", "accepted_unpaid", "deletes", "additions", "other_segment", "outside")
    found = [
        MonthSums(
            part=part.name,
            contract_id=row["contract_id"],
            month=row["payment_month"],
            member_months=row["member_months"],
            paying_months=row[f"{part.name}_paying"] or 0,
            unpriced_months=row[f"{part.name}_unpriced"] or 0,
            developing={name: row[f"{part.name}_{name}"] or Decimal(0) for name in _groups_of(part)},
            **{name: row[f"{part.name}_{name}"] or Decimal(0) for name in amounts},
        )
        for row in sums.collect()
        for part in PARTS
    ]
    return sorted(found, key=lambda each: (each.part, each.contract_id or "", each.month))


def _groups_of(part: PaymentPart) -> list[str]:
    return [name for name, group in GROUPS.items() if group.score == part.score]


def _terms(part: PaymentPart) -> dict[str, Column]:
    rate = F.col(f"{part.prefix}_rate")
    paid = F.col(f"{part.prefix}_payment")
    cms_score = F.col(f"cms_{part.score}")
    is_part_c = part.name == "C"
    shift = frailty_shift(F.col("cms_frailty")) if is_part_c else F.lit(0)
    held, kept, final = (F.col(f"{case}_{part.score}") + shift for case in CASES)

    # The MMR's rate is no price for our score if only one side has the member on dialysis.
    is_comparable = (is_esrd() == F.col("cms_is_esrd")) if is_part_c else F.lit(True)
    is_paying = ~rate.eqNullSafe(0)
    is_priced = is_paying & is_comparable & rate.isNotNull() & cms_score.isNotNull() & held.isNotNull()
    cms_segment = F.col(f"cms_{part.raft_code}")
    # An older MMR does not split the community segment by dual status.
    is_same_segment = null_as_false((F.col(part.raft_code) == cms_segment) | cms_segment.isin("C"))
    has_excess = F.col(f"{part.prefix}_has_outside_history") & is_same_segment & (cms_score - held > F.lit(ROUNDING))
    excess = F.when(has_excess, cms_score - held).otherwise(0).cast(SCORE)

    def pays(score: Column) -> Column:
        return payment(rate, (score + excess).cast(SCORE))

    unpaid = pays(held) - payment(rate, cms_score) - F.col(f"{part.prefix}_lump_sum")
    developing = {
        name: F.when(is_priced & F.col(part.raft_code).isin(*GROUPS[name].raft_codes), payment(rate, F.col(part.score)))
        for name in _groups_of(part)
    }
    return {
        "paying": is_paying.cast("int"),
        "unpriced": (is_paying & ~is_priced).cast("int"),
        "paid": paid,
        # CMS takes back whatever it has still paid for a month that it has withdrawn.
        "accepted_unpaid": F.when(F.col("withdrawn"), -paid.cast("decimal(13,2)")).when(
            is_priced, unpaid.cast("decimal(13,2)")
        ),
        "deletes": F.when(is_priced, pays(kept) - pays(held)),
        "additions": F.when(is_priced, pays(final) - pays(kept)),
        "other_segment": F.when(is_priced & ~is_same_segment, unpaid),
        "outside": F.when(is_priced, payment(rate, excess)),
        **developing,
    }


def _case_scores(position: Position) -> DataFrame:
    """Score the periods of the members on whom the sides differ, in each of the CASES."""
    run = position.run
    materialize = position.materialize
    members = union(rows.select("member_id") for rows in (position.pairs, position.outside)).distinct()
    members = materialize(members, "members")
    kept = position.kept_categories(members)
    changes = {"held": position.deletes, "final": position.additions}
    changed_codes = union(
        rows.select("member_id", "diagnosis_code", F.lit(case).alias("tag")) for case, rows in changes.items()
    )
    changed = position.categories(changed_codes, members)

    every_case = F.explode(F.array(*map(F.lit, CASES)))
    categories = union([kept.withColumn("tag", every_case), changed.select(*CATEGORY, "tag")]).distinct()
    periods = run.periods.join(members, "member_id", "left_semi").withColumn("tag", every_case)
    periods = materialize(tagged(periods, F.col("tag")).drop("tag"), "cases")
    hccs = materialize(hccs_of(tagged(categories, F.col("tag")), run.year), "case_hccs")
    scores = untagged(score_hccs(hccs, periods, run.year))
    by_case = (
        F.max(F.when(F.col("tag") == case, F.col(part.score))).alias(f"{case}_{part.score}")
        for case in CASES
        for part in PARTS
    )
    return materialize(scores.groupBy("member_id", F.get("months", 0).alias("first_month")).agg(*by_case), "rescored")


def _outside_histories(position: Position) -> DataFrame:
    """Find the members for whom CMS may have diagnoses that neither the plan's records nor a MOR can show.

    They joined after the collection period began, or the MOR shows that they have such HCCs in Part C. A member is
    left out if a diagnosis that the plan took back, or that only the initial run had, could explain a higher score.
    """
    run = position.run
    materialize = position.materialize
    spans = run.enrollment.where("rejected_reason is null")
    starts = spans.groupBy("member_id").agg(F.min("enrollment_start_date").alias("joined"))
    late = materialize(starts.where(F.col("joined") > F.lit(run.year.run.first_day)), "joiners")
    # A claim of the plan's own from before that day shows that the enrollment merely starts late.
    own = run.diagnoses.where(f"not {IS_ELSEWHERE}").select("member_id", "claim_end_date")
    earlier = late.join(own, "member_id", "inner").where("claim_end_date < joined")
    joiners = late.join(earlier, "member_id", "left_anti")
    members = materialize(
        union(rows.select("member_id") for rows in (joiners, position.outside)).distinct(), "outsiders"
    )

    former = position.categories(position.former_codes().join(members, "member_id", "left_semi"), members)
    lost = former.join(position.kept_categories(members), CATEGORY, "left_anti")
    rows = members.join(lost, "member_id", "left_anti").withColumn("part_d_has_outside_history", F.lit(True))
    if position.cms.mor is None:
        return materialize(rows.withColumn("part_c_has_outside_history", F.lit(True)), "outside_histories")
    on_mor = position.cms.mor.where("model is not null").select("member_id", F.lit(True).alias("is_on_mor")).distinct()
    rows = rows.join(on_mor, "member_id", "left").withColumn("part_c_has_outside_history", F.col("is_on_mor").isNull())
    return materialize(rows.drop("is_on_mor"), "outside_histories")
