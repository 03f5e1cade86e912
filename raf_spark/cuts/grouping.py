"""Group a year's member months by any cuts, set last year's beside them, and split the change in score.

There is one way to do that. Summaries, the bid's base period and provider statements are all uses of it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from difflib import get_close_matches

from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.models.model import AGED, Model
from raf_spark.models.payment_year import round3
from raf_spark.models.status import GRAFT_RAFT_CODES
from raf_spark.pricing.monthly_rates import is_esrd
from raf_spark.pricing.terms import cents
from raf_spark.runtime.expressions import null_if_empty
from raf_spark.runtime.frames import Materialize, add_missing_columns, sql_list, union
from raf_spark.tables.cuts import CHANGES, COLUMN_CUTS, CUTS, LAST_YEAR, MEASURES
from raf_spark.tables.table import Values

PERIOD = ["member_id", "first_month"]
# The cuts that need more than a period's scores.
NEEDS_STATUS = {"enrollment_type", "dual", "new_enrollee"}
NEEDS_PROVIDER = {"provider", "practice"}
NEEDS_MONTH = {"month", "payment_month"}
# Each sum is over months. A score is in millionths, since both engines add whole numbers exactly and quickly.
MILLION = 10**6
SUMS = (
    *("member_months", "scored_months", "raw", "disease", "normalized", "score", "hccs"),
    *("part_d_months", "part_d_score", "priced_months", "cents", "rescored_months", "rescored"),
)


@dataclass(frozen=True)
class YearRows:
    """One year's periods, with `months`, their scores, and whatever the cuts need. See `with_steps`.

    `attributes` gives the expression for each cut that is an attribute.
    """

    periods: DataFrame
    attributes: Mapping[str, Column]


def check_cuts(by: Sequence[str], attributes: Sequence[str]) -> None:
    known = [*attributes, *(name for name in (*CUTS, *COLUMN_CUTS) if name not in attributes)]
    for name in by:
        if name not in known:
            near = get_close_matches(name, known, n=1)
            raise InputError(
                f"There is no cut {name}. "
                + (f"Did you mean {near[0]}? " if near else "")
                + f"Choose from {', '.join(known)}. "
                "To cut by another enrollment column, keep it with `raf run --attribute NAME`."
            )


def with_steps(scores: DataFrame, member_scores: DataFrame, models: Sequence[Model]) -> DataFrame:
    """Add `first_month` to periods' scores, and the blend of each Part C step before the payment score."""
    disease_variables = sql_list(sorted({name for model in models for name in model.disease_variables}))
    hcc_names = sql_list(sorted({name for model in models for name in model.hccs}))
    disease = F.expr(
        f"aggregate(filter(factors, each -> each.variable in ({disease_variables})), 0L, "
        "(total, each) -> total + cast(each.factor * 1000 as bigint))"
    )
    weight = F.col("blend_weight").cast("double")
    steps = {
        "raw": F.col("raw_score").cast("double"),
        "disease": disease / 1000 / F.col("divisor").cast("double"),
        "normalized": F.col("normalized_score").cast("double"),
        "hccs": F.expr(f"size(filter(factors, each -> each.variable in ({hcc_names})))"),
    }
    first_month = F.get("months", 0).alias("first_month")
    weighted = (F.round(value * weight * MILLION).cast("long").alias(name) for name, value in steps.items())
    by_model = member_scores.where("part = 'C'").select("member_id", first_month, *weighted)
    blended = by_model.groupBy(PERIOD).agg(*(F.sum(name).alias(name) for name in steps))
    return scores.select("*", first_month).join(blended, PERIOD, "left")


def summarize(
    this: YearRows, last: YearRows | None, by: Sequence[str], payment_year: int, materialize: Materialize
) -> tuple[list[Values], Values]:
    """Return a row of measures for each group, in the order of the cuts' values, and the row of the whole."""
    sides = {"this": this} | ({"last": last} if last else {})
    keys = [f"cut_{index}" for index in range(len(by))]
    rows = union((_terms(year, side, by, payment_year) for side, year in sides.items()), padded=True)
    sums = [f"{side}_{name}" for side in sides for name in SUMS]
    members = rows.groupBy("member_id", *keys).agg(*(F.sum(name).alias(name) for name in sums))
    if not by:
        (total,) = _grouped(members, [], sides).collect()
        return [_measures(total, bool(last))], _measures(total, bool(last))

    members = materialize(members, "members_by_group")
    whole = members.groupBy("member_id").agg(*(F.sum(name).alias(name) for name in sums))
    (total,) = _grouped(whole, [], sides).collect()
    groups = _grouped(members, keys, sides).collect()
    groups.sort(key=lambda group: [(group[key] is None, group[key]) for key in keys])
    named = [dict(zip(by, group, strict=False)) | _measures(group, bool(last)) for group in groups]
    return named, _measures(total, bool(last))


def _cut(name: str, year: YearRows, payment_year: int) -> Column:
    if name in year.attributes:
        return year.attributes[name]
    # Last year's months are set beside the same months of this year.
    month = F.make_date(F.lit(payment_year), F.get("months", 0), F.lit(1))
    expressions: dict[str, Callable[[], Column]] = {
        "contract": lambda: F.col("contract_id"),
        "plan": lambda: null_if_empty(F.concat_ws("-", "contract_id", "plan_id")),
        "county": lambda: F.col("county_code"),
        "segment": lambda: F.col("raft_code"),
        "month": lambda: month,
        "payment_month": lambda: month,
        "enrollment_type": _enrollment_type,
        "bid_population": _bid_population,
        "new_enrollee": lambda: F.when(F.col("new_enrollee"), "yes").when(~F.col("new_enrollee"), "no"),
    }
    if name in expressions:
        return expressions[name]()
    return F.col(name)


def _enrollment_type() -> Column:
    is_aged = F.col("age") >= AGED
    return (
        F.when(F.col("esrd_stage").startswith("transplant") | (F.col("esrd_stage") == "dialysis"), "esrd")
        .when(~is_aged, "disabled")
        .when(is_aged & (F.col("dual") != "none"), "aged_dual")
        .when(is_aged, "aged_non_dual")
    )


def _bid_population() -> Column:
    has_graft = F.col("raft_code").isin(*GRAFT_RAFT_CODES)
    return (
        F.when(F.col("plan_type") == "PDP", "drug_plan")
        .when(F.col("hospice_flag"), "hospice")
        .when(is_esrd() | has_graft, "esrd")
        .otherwise("bid")
    )


def _terms(year: YearRows, side: str, by: Sequence[str], payment_year: int) -> DataFrame:
    """Return each period's cuts, and its share of each of the SUMS."""
    rows = add_missing_columns(year.periods, {"revenue": "decimal(11,2)", "rescored": "decimal(9,3)"})
    if NEEDS_MONTH.intersection(by):
        rows = rows.withColumn("one_month", F.explode("months")).withColumn("months", F.array("one_month"))
    months = F.size("months").cast("long")
    is_scored = F.col("risk_score").isNotNull()
    terms = {
        "member_months": F.lit(1),
        "scored_months": is_scored.cast("int"),
        **{name: F.when(is_scored, F.col(name)) for name in ("raw", "disease", "normalized", "hccs")},
        "score": F.col("risk_score") * MILLION,
        "part_d_months": F.col("part_d_risk_score").isNotNull().cast("int"),
        "part_d_score": F.col("part_d_risk_score") * MILLION,
        "priced_months": F.col("revenue").isNotNull().cast("int"),
        "cents": F.col("revenue") * 100,
        "rescored_months": (is_scored & F.col("rescored").isNotNull()).cast("int"),
        "rescored": F.when(is_scored, F.col("rescored")) * MILLION,
    }
    return rows.select(
        "member_id",
        *(_cut(name, year, payment_year).alias(f"cut_{index}") for index, name in enumerate(by)),
        *((terms[name].cast("long") * months).alias(f"{side}_{name}") for name in SUMS),
    )


def _grouped(members: DataFrame, keys: Sequence[str], sides: Mapping[str, YearRows]) -> DataFrame:
    """Add up rows that each hold one member's sums in one group."""
    totals = [F.count(f"{side}_member_months").alias(f"{side}_members") for side in sides]
    totals += [F.sum(f"{side}_{name}").alias(f"{side}_{name}") for side in sides for name in SUMS]
    if "last" in sides:
        # What a stayer scores this year, less what their mean of last year would give over the same months.
        last_mean = F.col("last_rescored").cast("double") / F.nullif("last_rescored_months", F.lit(0))
        gain = F.round(F.col("this_score") - last_mean * F.col("this_scored_months")).cast("long")
        totals.append(F.sum(gain).alias("stayers_gain"))
    return members.groupBy(*keys).agg(*totals)


def _measures(sums: Row, has_last_year: bool) -> Values:
    this = _of_side(sums, "this")
    if not has_last_year:
        return this | dict.fromkeys(
            [*(LAST_YEAR + column.name for column in MEASURES), *(each.name for each in CHANGES)]
        )
    last = _of_side(sums, "last")
    return this | {LAST_YEAR + name: value for name, value in last.items()} | _changes(sums, this, last)


def _of_side(sums: Row, side: str) -> Values:
    def total(name: str) -> int:
        return sums[f"{side}_{name}"] or 0

    def mean(name: str) -> Decimal | None:
        return _mean(total(name), total("scored_months"))

    raw, disease = mean("raw"), mean("disease")
    revenue = Decimal(total("cents")).scaleb(-2) if total("priced_months") else None
    return {
        "members": total("members"),
        "member_months": total("member_months"),
        "scored_months": total("scored_months"),
        "raw_score": raw,
        # A remainder, so that the two parts add up after rounding.
        "demographic_score": None if raw is None or disease is None else raw - disease,
        "disease_score": disease,
        "normalized_score": mean("normalized"),
        "risk_score": mean("score"),
        "hccs_per_member": mean("hccs"),
        "part_d_risk_score": _mean(total("part_d_score"), total("part_d_months")),
        "priced_months": total("priced_months"),
        "revenue": revenue,
        "pmpm": None if revenue is None else cents(revenue / total("priced_months")),
    }


def _changes(sums: Row, this: Values, last: Values) -> Values:
    changes: Values = dict.fromkeys(column.name for column in CHANGES)
    if this["risk_score"] is None or last["risk_score"] is None:
        return changes
    changes["score_change"] = this["risk_score"] - last["risk_score"]
    # Where this year's factors are unknown for some of last year's months, the two means are not of the same months.
    if sums["last_rescored_months"] != last["scored_months"]:
        return changes
    rescored = _mean(sums["last_rescored"], last["scored_months"])
    changes["change_from_model"] = rescored - last["risk_score"]
    changes["change_from_stayers"] = _mean(sums["stayers_gain"] or 0, this["scored_months"])
    changes["change_from_mix"] = changes["score_change"] - changes["change_from_model"] - changes["change_from_stayers"]
    return changes


def _mean(millionths: int, months: int) -> Decimal | None:
    # Adding 0 turns a negative zero into a plain one.
    return round3(Decimal(millionths) / MILLION / months) + 0 if months else None
