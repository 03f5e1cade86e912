"""The dollars in one point of score, for each member month: by the MMR, or else by the last forecast.

A rate is before sequestration, as on the MMR. It is 0 where the score moves no payment, and null where it is unknown.
"""

from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.models.status import DIALYSIS_RAFT_CODES
from raf_spark.runtime.expressions import null_as_false
from raf_spark.runtime.frames import add_missing_columns, lookup, union
from raf_spark.settings import Settings
from raf_spark.tables.analyses import PLACE
from raf_spark.tables.summaries import ForecastSummary
from raf_spark.tables.table import MONEY, RATE

MONTH = ["member_id", "payment_month"]
POINT_VALUE = "decimal(11,4)"
RATES = ("part_c_rate", "part_d_rate")
RATE_COLUMNS = (*MONTH, *PLACE, "is_esrd", *RATES)


class RateSources(NamedTuple):
    """What `mmr_rates` and `forecast_rates` give. Either is None if there is none."""

    mmr: DataFrame | None
    forecast: DataFrame | None


def is_esrd(raft_code: str = "raft_code") -> Column:
    """Test whether a month is paid at the ESRD rate."""
    return null_as_false(F.col(raft_code).isin(*DIALYSIS_RAFT_CODES))


def mmr_rates(months: DataFrame, settings: Settings) -> DataFrame:
    """Give the MMR's net months the rates at which a change of score would be paid, and add `is_esrd`."""
    from_settings = F.when(is_esrd(), F.lit(settings.esrd_msp_factor).cast(RATE)).otherwise(
        F.lit(settings.msp_factor).cast(RATE)
    )
    share = F.when(F.col("msp"), F.coalesce("msp_factor", from_settings)).otherwise(F.lit(1).cast(RATE))
    has_no_part_c = F.col("withdrawn") | F.col("hospice") | (F.col("plan_type") == "PDP")
    has_no_part_d = F.col("part_d_risk_score").isNull() & ~null_as_false(F.col("part_d_payment") != 0)
    return months.withColumns(
        {
            "is_esrd": is_esrd(),
            "part_c_rate": _zero_when(has_no_part_c, F.round(F.col("part_c_rate") * share, 4)),
            "part_d_rate": _zero_when(F.col("withdrawn") | has_no_part_d, F.col("part_d_rate")),
        }
    )


def forecast_rates(member_revenue: DataFrame, summary: ForecastSummary) -> DataFrame:
    """Return a forecast's rates, with its sequestration added back."""
    totals = summary["totals"]
    withheld = totals["part_c_sequestration"] or 0
    sequestration = round(withheld / (withheld + (totals["part_c_payment"] or 0)), 4) if withheld else 0
    bids = [(plan["contract_id"], plan["plan_id"], plan["part_d_bid"]) for plan in summary["terms"]]
    rows = member_revenue.withColumns({name: F.upper(name) for name in ("contract_id", "plan_id")})
    rows = rows.join(lookup(rows, bids, "contract_id string, plan_id string, bid double"), list(PLACE[:2]), "left")
    rates = {
        "is_esrd": is_esrd(),
        "part_c_rate": F.round(F.col("part_c_rate").cast("double") / (1 - sequestration), 4).cast(POINT_VALUE),
        "part_d_rate": F.round("bid", 2).cast(POINT_VALUE),
    }
    return rows.withColumns(rates).select(*RATE_COLUMNS)


def monthly_rates(months: DataFrame, sources: RateSources) -> DataFrame:
    """Return the RATES of each of a run's member months, and the `frailty_shift` that gives it the MMR's frailty.

    A month takes the first known of these: its own MMR record, its own forecast, the member's other months, and the
    other members of its plan and county.
    """
    rows = months.withColumns({"is_esrd": is_esrd(), **{name: F.upper(name) for name in ("contract_id", "plan_id")}})
    candidates: list[str] = []

    def offer(name: str, rates: DataFrame, keys: list[str]) -> DataFrame:
        candidates.append(name)
        return rows.join(rates.select(*keys, *(F.col(rate).alias(f"{name}_{rate}") for rate in RATES)), keys, "left")

    if sources.mmr is not None:
        rows = rows.join(_mmr_status(sources.mmr), MONTH, "left").join(_departures(sources.mmr), "member_id", "left")
        rows = offer("mmr", sources.mmr, [*MONTH, "is_esrd"])
    if sources.forecast is not None:
        rows = offer("forecast", sources.forecast, [*MONTH, "is_esrd"])
    if known := [source.select(*RATE_COLUMNS) for source in sources if source is not None]:
        # Medicare as secondary payer and hospice only lower a rate, so the greatest is the ordinary one.
        greatest = [F.nullif(F.max(rate), F.lit(0)).alias(rate) for rate in RATES]
        for name, keys in (("member", ["member_id", "is_esrd"]), ("place", [*PLACE, "is_esrd"])):
            rows = offer(name, union(known).groupBy(keys).agg(*greatest), keys)

    unknown = {"withdrawn": "boolean", "last_paid_month": "date", "cms_frailty": "decimal(4,3)"}
    rows = add_missing_columns(rows, unknown | {"mmr_part_c_rate": POINT_VALUE, "place_part_c_rate": POINT_VALUE})
    rows = rows.withColumn("place_part_c_rate", F.when(~F.col("msp_flag"), F.col("place_part_c_rate")))
    is_gone = F.col("withdrawn") | (F.col("payment_month") > F.col("last_paid_month"))
    is_hospice = F.col("hospice_flag") & F.col("mmr_part_c_rate").isNull()

    def first_known(rate: str) -> Column:
        return F.coalesce(*(f"{name}_{rate}" for name in candidates), F.lit(None).cast(POINT_VALUE))

    return rows.select(
        *MONTH,
        _zero_when(is_gone | is_hospice | (F.col("plan_type") == "PDP"), first_known("part_c_rate")).alias(RATES[0]),
        _zero_when(is_gone, first_known("part_d_rate")).alias(RATES[1]),
        frailty_shift(F.col("cms_frailty")).alias("frailty_shift"),
    )


def frailty_shift(cms_frailty: Column) -> Column:
    """Return what to add to our score to give it the MMR's frailty, where the MMR states one."""
    return F.coalesce(cms_frailty - F.coalesce("frailty_score", F.lit(0)), F.lit(0)).cast("decimal(4,3)")


def payment(rate: Column, score: Column) -> Column:
    """Return the part of a month's payment that depends on its score, in cents. A rate of 0 needs no score."""
    return F.when(rate == 0, F.lit(0).cast(MONEY)).otherwise(F.round(rate * score, 2).cast(MONEY))


def with_payments(months: DataFrame) -> DataFrame:
    """Add `part_c_dollars` and `part_d_dollars` to scored months that have been joined to their `monthly_rates`."""
    return months.withColumns(
        {
            "part_c_dollars": payment(F.col("part_c_rate"), F.col("risk_score") + F.col("frailty_shift")),
            "part_d_dollars": payment(F.col("part_d_rate"), F.col("part_d_risk_score")),
        }
    )


def sum_if_all_known(name: str) -> Column:
    """Aggregate to a sum, or to null if any of its terms is null."""
    return F.when(F.count(name) == F.count("*"), F.sum(name)).cast("decimal(13,2)")


def _zero_when(condition: Column, rate: Column) -> Column:
    return F.when(condition, F.lit(0).cast(POINT_VALUE)).otherwise(rate.cast(POINT_VALUE))


def _mmr_status(mmr: DataFrame) -> DataFrame:
    return mmr.select(*MONTH, "withdrawn", F.col("frailty_score").alias("cms_frailty"))


def _departures(mmr: DataFrame) -> DataFrame:
    """Return the `last_paid_month` of each member whom the later MMRs no longer pay for."""
    month = F.col("payment_month")
    last_paid = F.coalesce(F.max(F.when(~F.col("withdrawn"), month)), F.add_months(F.min(month), -1))
    members = mmr.groupBy("member_id").agg(
        last_paid.alias("last_paid_month"), F.max_by("contract_id", month).alias("contract_id")
    )
    contracts = mmr.groupBy("contract_id").agg(F.max(month).alias("last_month"))
    gone = F.broadcast(contracts).join(members, "contract_id", "inner").where("last_paid_month < last_month")
    return gone.select("member_id", "last_paid_month")
