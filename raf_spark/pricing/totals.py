"""Priced months in total: by plan for the summary, and by plan, county and month for a table."""

from dataclasses import asdict
from decimal import Decimal

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from raf_spark.pricing.terms import PaymentTerms
from raf_spark.runtime.records import as_record, collect_as
from raf_spark.tables.revenue import PAYMENTS, PLACE
from raf_spark.tables.summaries import Amounts, Payments, PlanRevenue, PlanTerms, UnpricedMonths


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
