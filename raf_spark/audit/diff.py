"""Find whose scores changed between two runs, and why."""

from typing import NamedTuple

from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.pricing.monthly_rates import MONTH, RateSources, monthly_rates, sum_if_all_known, with_payments
from raf_spark.runtime.expressions import except_items, field_of, without_nulls
from raf_spark.runtime.frames import Materialize
from raf_spark.scoring.payment import spread_over_months
from raf_spark.settings import MODEL_RUNS
from raf_spark.tables.logs import STEPS
from raf_spark.tables.results import SCORES
from raf_spark.tables.run_record import PUBLISHED, RunHeader

RATES = ("normalization_factor", "coding_adjustment", "blend_weight")
DOLLARS = {"part_c_dollars": "dollars", "part_d_dollars": "part_d_dollars"}


class RunHistory(NamedTuple):
    """One run's rows of `score_history` and of `model_history`, with its year's rates."""

    scores: DataFrame
    steps: DataFrame
    payment_year: int
    rates: RateSources


def choose_runs(runs: list[RunHeader], names: list[str], payment_year: int | None) -> tuple[RunHeader, RunHeader]:
    """Choose two runs by id or by their number in `raf runs`.

    The default is a payment year's last two published runs, with the earlier model run first.
    """
    numbered = {n: run for n, run in enumerate(runs, 1) if run.status == PUBLISHED and not run.is_aca}
    known = {key: run for n, run in numbered.items() for key in (run.run_id, str(n))}
    if len(names) not in (0, 2) or not all(name in known for name in names):
        raise InputError("Name two published Medicare runs, by id or by number, or none. `raf runs` lists them.")
    published = list(numbered.values())
    year = payment_year or (published[-1].payment_year if published else None)
    last_two = [run for run in published if run.payment_year == year][-2:]
    chosen = [known[name] for name in names] or sorted(last_two, key=lambda run: MODEL_RUNS.index(run.model_run))
    if len(chosen) < 2:
        raise InputError("That payment year has not been published twice. Name two runs; `raf runs` lists them.")
    return chosen[0], chosen[1]


def score_changes(before: RunHistory, after: RunHistory, materialize: Materialize) -> DataFrame:
    """Return a row per member and set of calendar months whose score or RAFT code differs, with its `cause`."""
    old = _periods(before, "old")
    new = _periods(after, "new")
    months = _changed_months(old, new, "old").join(_changed_months(new, old, "new"), ["member_id", "month"], "full")
    moved = months.where(F.col("old").isNull() | F.col("new").isNull() | _differ(*SCORES))
    moved = materialize(moved, "moved")
    for side, history in (("old", before), ("new", after)):
        moved = moved.join(_payments(history, moved, side), ["member_id", "month"], "left")
    described = moved.select(
        "member_id",
        "month",
        *(
            F.col(f"{side}.{name}").alias(f"{name}_{label}")
            for name in SCORES
            for side, label in (("old", "before"), ("new", "after"))
        ),
        _cause().alias("cause"),
        except_items(_hccs("new"), _hccs("old")).alias("hccs_gained"),
        except_items(_hccs("old"), _hccs("new")).alias("hccs_lost"),
        *((_dollars("new", part) - _dollars("old", part)).alias(name) for part, name in DOLLARS.items()),
    )
    rest = described.columns[2 : -len(DOLLARS)]
    grouped = described.groupBy("member_id", *rest).agg(
        F.sort_array(F.collect_list("month")).alias("months"),
        *(sum_if_all_known(name).alias(name) for name in DOLLARS.values()),
    )
    return grouped.select("member_id", "months", *rest, *DOLLARS.values())


def _payments(history: RunHistory, members: DataFrame, side: str) -> DataFrame:
    """Return the part of each month's payments that depends on its scores."""
    months = spread_over_months(history.scores.join(members, "member_id", "left_semi"), history.payment_year)
    priced = with_payments(months.join(monthly_rates(months, history.rates), MONTH, "inner"))
    amounts = (F.col(part).alias(f"{side}_{part}") for part in DOLLARS)
    return priced.select("member_id", F.month("payment_month").alias("month"), *amounts)


def _dollars(side: str, part: str) -> Column:
    """Return one side's payment, which is 0 if that side lacks the month."""
    return F.when(F.col(side).isNull(), 0).otherwise(F.col(f"{side}_{part}"))


def _periods(history: RunHistory, name: str) -> DataFrame:
    models = history.steps.groupBy("member_id", "months").agg(
        F.sort_array(F.collect_list(F.struct(*STEPS))).alias("models")
    )
    joined = history.scores.join(models, ["member_id", "months"], "left")
    periods = joined.select("member_id", "months", F.struct(*SCORES, "frailty_score", "models").alias(name))
    return periods.withColumn("checksum", F.xxhash64(*periods.columns))


def _changed_months(side: DataFrame, other: DataFrame, name: str) -> DataFrame:
    """Expand into months only the periods that differ between the runs. Most members are the same in both."""
    changed = side.join(other.select("member_id", "checksum"), ["member_id", "checksum"], "left_anti")
    return changed.select("member_id", F.explode("months").alias("month"), name)


def _differ(*names: str) -> Column:
    old, new = (
        F.struct(*(_value(side, name).alias(f"f{n}") for n, name in enumerate(names))) for side in ("old", "new")
    )
    return ~old.eqNullSafe(new)


def _value(side: str, name: str) -> Column:
    """Return one side's value, or for a name such as `models.segment`, the array of each model's."""
    if name.startswith("models."):
        return field_of(f"{side}.models", name.removeprefix("models."))
    return F.col(f"{side}.{name}")


def _hccs(side: str) -> Column:
    return F.flatten(without_nulls(_value(side, "models.hccs")))


def _cause() -> Column:
    is_same_model = ~_differ("models.model")
    causes = {
        "segment": _differ("raft_code", "part_d_raft_code") | (is_same_model & _differ("models.segment")),
        "model": ~is_same_model,
        "hccs": is_same_model & _differ("models.hccs"),
        "factors": is_same_model & _differ(*(f"models.{rate}" for rate in RATES)),
        "frailty": _differ("frailty_score"),
    }
    named = F.concat_ws(", ", *(F.when(applies, name) for name, applies in causes.items()))
    return (
        F.when(F.col("old").isNull(), "month added")
        .when(F.col("new").isNull(), "month removed")
        .when(named != "", named)
        .otherwise("demographics or coefficients")
    )


def changes_by_cause(changes: DataFrame) -> list[Row]:
    """Total the changes by cause. `dollars` leaves out the `unpriced` months."""
    months = F.size("months")
    totals = changes.groupBy("cause").agg(
        F.count_distinct("member_id").alias("members"),
        F.sum(months).alias("months"),
        *(F.sum(name).alias(name) for name in DOLLARS.values()),
        F.sum(F.when(F.col("dollars").isNull(), months).otherwise(0)).alias("unpriced"),
    )
    return totals.orderBy("cause").collect()


def largest_changes(changes: DataFrame, most: int) -> list[Row]:
    move = F.coalesce("risk_score_after", F.lit(0)) - F.coalesce("risk_score_before", F.lit(0))
    return changes.orderBy(F.abs(move).desc(), "member_id", "months").limit(most).collect()
