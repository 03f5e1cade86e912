"""Price member months, and total them. docs/reference/payments.md gives the formulas and their sources."""

from dataclasses import asdict
from decimal import Decimal

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from raf_spark.models.status import DIALYSIS_RAFT_CODES
from raf_spark.pricing.rate_books import RATE_COLUMNS
from raf_spark.pricing.terms import PaymentTerms, cents, plan_key
from raf_spark.readers.columns import PLAN_AMOUNTS
from raf_spark.runtime.frames import add_missing_columns, as_record, collect_as, lookup, sql_list
from raf_spark.tables.analyses import PAYMENTS, PLACE
from raf_spark.tables.summaries import Amounts, Payments, PlanRevenue, PlanTerms, UnpricedMonths
from raf_spark.tables.table import MONEY, RATE


def price(scores: DataFrame, terms: PaymentTerms) -> DataFrame:
    """Add one month's PAYMENTS to rows of scores. A null payment has a `reason` or a `part_d_reason`.

    `revenue` is what CMS pays or, without a plans file, the benchmark payment; `part_c_revenue` is Part C's share.
    `part_c_rate` and `part_d_rate` are the dollars of revenue in one point of score.
    """
    rows = (
        add_missing_columns(scores, {"msp_factor": RATE})
        .select("*", *plan_key(), (F.col("plan_type") == "PACE").alias("is_pace"))
        .withColumnsRenamed({"reason": "score_reason", "part_d_reason": "part_d_score_reason"})
        .join(_county_rates(scores, terms), ["county_code", "is_pace"], "left")
        .join(_plan_amounts(scores, terms), ["contract", "plan"], "left")
    )
    for step in _steps(terms):
        rows = rows.selectExpr("*", *(f"{sql} as {name}" for name, sql in step.items()))
    added = ("county_rate", *PAYMENTS, "revenue", "part_c_revenue", "part_c_rate", "part_d_rate")
    return rows.select(*scores.columns, *added)


def _county_rates(like: DataFrame, terms: PaymentTerms) -> DataFrame:
    rows = [
        (county_code, is_pace, *(_rounded(rates[name]) for name in RATE_COLUMNS))
        for (county_code, is_pace), rates in terms.rates.items()
    ]
    amounts = ", ".join(f"{name} {MONEY}" for name in RATE_COLUMNS)
    return lookup(like, rows, f"county_code string, is_pace boolean, {amounts}")


def _plan_amounts(like: DataFrame, terms: PaymentTerms) -> DataFrame:
    """Return each plan's PLAN_AMOUNTS, with `plan_` before each name."""
    rows = [
        (contract_id, plan_id, plan.rate_column, *(_rounded(getattr(plan, name)) for name in PLAN_AMOUNTS))
        for (contract_id, plan_id), plan in terms.plans.items()
    ]
    amounts = ", ".join(f"plan_{name} {MONEY}" for name in PLAN_AMOUNTS)
    return lookup(like, rows, f"contract string, plan string, rate_column string, {amounts}")


def _rounded(value: Decimal | None) -> Decimal | None:
    return None if value is None else cents(value)


def _money(sql: str) -> str:
    return f"cast(round({sql}, 2) as {MONEY})"


def _number(value: Decimal | None) -> str:
    return f"cast(null as {MONEY})" if value is None else f"{value:f}BD"


def _steps(terms: PaymentTerms) -> list[dict[str, str]]:
    """Return the columns of each pricing step as SQL. A step may use the columns of earlier steps."""
    settings = terms.settings
    has_plans = terms.stated is not None
    sequestration = _number(settings.sequestration)
    average_bid, base_premium = map(_number, terms.part_d_amounts)
    bonus = " ".join(f"when rate_column = '{column}' then {column}" for column in RATE_COLUMNS[:2])
    is_priced = f"{has_plans} and plan_type != 'PDP'"
    msp = f"if(is_esrd, {_number(settings.esrd_msp_factor)}, {_number(settings.msp_factor)})"
    part_d_premium = f"({base_premium} + plan_part_d_bid - {average_bid})"
    stabilization = "if(plan_type = 'PDP', coalesce(plan_premium_stabilization_subsidy, 0), 0)"
    paid_rebate = "plan_rebate - coalesce(plan_part_b_premium_reduction, 0)"
    bid_ratio = "if(is_bid, double(plan_bid) / plan_benchmark, 1)"
    per_point = "double(county_rate)"
    if has_plans:
        per_point += f" * {bid_ratio} * share * (1 - {sequestration})"
    return [
        {"is_esrd": f"coalesce(raft_code in ({sql_list(DIALYSIS_RAFT_CODES)}), false)"},
        {
            "county_rate": f"case when plan_type = 'PDP' then null when is_esrd then esrd {bonus} else bonus_0 end",
            # PACE does not bid, and a bid leaves out ESRD: both are paid the rate itself.
            "is_bid": "not is_pace and not is_esrd",
            "share": f"if(msp_flag, coalesce(msp_factor, {msp}), 1)",
        },
        {
            "benchmark_payment": _money("if(hospice_flag and plan_type != 'PDP', 0, county_rate * risk_score)"),
            "full_payment": _money(
                "if(is_bid, plan_bid * county_rate * risk_score / plan_benchmark, county_rate * risk_score)"
            ),
            "subsidy": _money(f"plan_part_d_bid * part_d_risk_score - {part_d_premium} + {stabilization}"),
        },
        {
            "risk_payment": _money(f"if({is_priced}, if(hospice_flag, 0, full_payment * share), null)"),
            "rebate": _money(
                f"if({is_priced}, if(is_pace or (is_esrd and not {settings.esrd_rebate}), 0, {paid_rebate}), null)"
            ),
            "basic_premium": _money(f"if({is_priced}, if(is_bid and not hospice_flag, plan_basic_premium, 0), null)"),
        },
        {
            "part_c_sequestration": _money(f"(risk_payment + rebate - basic_premium) * {sequestration}"),
            "part_d_sequestration": _money(f"subsidy * {sequestration}"),
        },
        {
            "part_c_payment": _money("risk_payment + rebate - basic_premium - part_c_sequestration"),
            "part_d_payment": _money("subsidy - part_d_sequestration"),
        },
        {"part_c_revenue": "part_c_payment" if has_plans else "benchmark_payment"},
        {
            "revenue": "coalesce(part_c_revenue + part_d_payment, part_c_revenue, part_d_payment)",
            "part_c_rate": f"case when part_c_revenue is null then null when hospice_flag then 0d else {per_point} end",
            "part_d_rate": f"if(part_d_payment is null, null, double(plan_part_d_bid) * (1 - {sequestration}))",
            "reason": _why_not_part_c(),
            "part_d_reason": _why_not_part_d() if has_plans else "string(null)",
        },
    ]


def _why_not_part_c() -> str:
    return """case
        when plan_type = 'PDP' or part_c_revenue is not null then null
        when not hospice_flag and risk_score is null then concat('there is no score: ', score_reason)
        when not hospice_flag and county_code is null then 'county_code is blank in the enrollment'
        when not hospice_flag and county_rate is null and is_pace
            then concat('county ', county_code, ' is not in a PACE rate book: give one as a second --rates')
        when not hospice_flag and county_rate is null then concat('county ', county_code, ' is not in the rate book')
        when not hospice_flag and share is null
            then concat('Medicare is the secondary payer: set `', if(is_esrd, 'esrd_', ''), 'msp_factor`')
        when rate_column is null then concat_ws(' ', 'plan', contract, plan, 'is not in the plans file')
        when plan_bid is null then concat_ws(' ', 'plan', contract, plan, 'has no bid')
        else concat_ws(' ', 'plan', contract, plan, 'needs a star_rating, or its benchmark and rebate') end"""


def _why_not_part_d() -> str:
    return """case
        when part_d_payment is not null then null
        when part_d_risk_score is null then concat('there is no score: ', part_d_score_reason)
        when rate_column is null then concat_ws(' ', 'plan', contract, plan, 'is not in the plans file')
        when plan_part_d_bid is null then concat_ws(' ', 'plan', contract, plan, 'has no part_d_bid')
        else 'set `part_d_national_average_bid` and `part_d_base_premium` for this year' end"""


# Priced months in total: by plan for the summary, and by plan, county and month for a table.


def payments(priced: DataFrame, terms: PaymentTerms) -> Payments:
    months = F.size("months")
    by_plan = priced.groupBy("contract_id", "plan_id").agg(
        F.count_distinct("member_id").alias("members"),
        F.sum(months).alias("months"),
        *(F.sum(F.col(name) * months).alias(name) for name in (*PAYMENTS, "revenue")),
    )
    plans = by_plan.orderBy("contract_id", "plan_id").collect()
    return Payments(
        basis="benchmark" if terms.stated is None else "payments",
        totals=as_record({name: _total(plans, name) for name in PAYMENTS}, Amounts),
        plans=[as_record(plan, PlanRevenue) for plan in plans],
        terms=[
            as_record({"contract_id": contract_id, "plan_id": plan_id, **asdict(plan)}, PlanTerms)
            for (contract_id, plan_id), plan in terms.plans.items()
        ],
        unpriced=_unpriced(priced),
    )


def member_revenue(months: DataFrame) -> DataFrame:
    return months.withColumn("part_c_rate", F.col("part_c_rate").cast("decimal(11,4)"))


def revenue_totals(months: DataFrame) -> DataFrame:
    return months.groupBy(*PLACE, "payment_month").agg(
        F.count("*").alias("members"),
        F.count("reason").alias("unpriced"),
        *(F.sum(name).alias(name) for name in PAYMENTS),
    )


def _total(plans: list[Row], name: str) -> Decimal | None:
    amounts: list[Decimal] = [plan[name] for plan in plans if plan[name] is not None]
    return sum(amounts, Decimal(0)) if amounts else None


def _unpriced(priced: DataFrame) -> list[UnpricedMonths]:
    reasons = priced.selectExpr("months", "stack(2, 'C', reason, 'D', part_d_reason) as (part, why)")
    totals = reasons.where("why is not null").groupBy("part", "why").agg(F.sum(F.size("months")).alias("months"))
    return collect_as(totals.orderBy(F.desc("months"), "why"), UnpricedMonths)
