"""The whole forecast: the year and each month, with settlements, scenarios and the backtest."""

from collections.abc import Mapping, Sequence
from datetime import date

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.forecasting.backtest import backtest
from raf_spark.forecasting.projection import project
from raf_spark.forecasting.scenarios import Scenario, run_scenario
from raf_spark.forecasting.settlements import settlements
from raf_spark.forecasting.sums import Factors, Sums, sums_by
from raf_spark.forecasting.years import ClaimsYear, ScoredRun
from raf_spark.pricing.terms import PaymentTerms
from raf_spark.tables.summaries import MonthRevenue, Outlook, YearTotal


def sums_by_month(priced_months: DataFrame) -> dict[date, Sums]:
    return {key["payment_month"]: sums for key, sums in sums_by(priced_months, ["payment_month"], F.lit(1))}


def outlook(
    this: ClaimsYear,
    history: list[ClaimsYear],
    published: Sequence[ScoredRun],
    by_month: Mapping[date, Sums],
    scenarios: list[Scenario],
    terms: PaymentTerms,
) -> Outlook:
    projection = project(this, history, terms)
    final = projection.final
    factors, low, high = (final.factors, final.low, final.high) if final else (None, None, None)
    total = sum(by_month.values(), Sums())
    months = [
        MonthRevenue(
            month=month.isoformat(),
            members=int(sums.member_months),
            current=sums.revenue(),
            projected=sums.revenue(factors) if factors else None,
            low=sums.revenue(low) if low else None,
            high=sums.revenue(high) if high else None,
        )
        for month, sums in sorted(by_month.items())
    ]
    return Outlook(
        current=_year_total(total, None),
        projected=_year_total(total, factors) if factors else None,
        low=_year_total(total, low) if low else None,
        high=_year_total(total, high) if high else None,
        data_through=projection.data_through.isoformat() if projection.data_through else None,
        method=projection.method,
        factors=dict(factors) if factors else None,
        months=months,
        settlements=settlements(this, published, total, projection, terms),
        scenarios=[run_scenario(scenario, this, terms, _year_total(total, factors)) for scenario in scenarios],
        backtest=backtest(this, history, terms) if terms.settings.backtest else [],
        warnings=projection.warnings,
    )


def _year_total(total: Sums, factors: Factors | None) -> YearTotal:
    return YearTotal(mean_score=total.mean_score(factors), revenue=total.revenue(factors))
