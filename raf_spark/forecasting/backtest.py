"""Test the method on a finished year: cut it short, and forecast it from what was known on that day."""

from calendar import monthrange
from datetime import date

from raf_spark.errors import InputError
from raf_spark.forecasting.development import FINISHED, Interval, Pattern, Snapshot, from_history, years_back
from raf_spark.forecasting.years import ClaimsYear
from raf_spark.pricing.terms import PaymentTerms
from raf_spark.tables.summaries import BacktestCut

CUT_MONTHS = (3, 6, 9)


def backtest(this: ClaimsYear, history: list[ClaimsYear], terms: PaymentTerms) -> list[BacktestCut]:
    """Each cut's error in total revenue, beside that of doing nothing."""
    earlier = [year for year in history if year.is_whole]
    if not this.is_whole or not earlier:
        raise InputError("A backtest needs a finished payment year, and a whole earlier one in the same warehouse.")

    def same_day(cut: Snapshot, payment_year: int) -> Snapshot:
        return Snapshot("final", years_back(cut.day, this.payment_year - payment_year))

    cuts = [Snapshot("final", _month_end(this.payment_year - 1, month)) for month in CUT_MONTHS]
    actual = Pattern(this, {*cuts, FINISHED}, terms)
    patterns = [Pattern(year, {*cuts, *(same_day(cut, year.payment_year) for cut in cuts)}, terms) for year in earlier]
    truth = actual.total(FINISHED).revenue()

    results = []
    for cut in cuts:
        # An earlier year is followed only as far as it was known on the day of the cut.
        development = from_history(
            [Interval(pattern, same_day(cut, pattern.payment_year), cut) for pattern in patterns]
        )
        if not development or not truth:
            raise InputError("A backtest needs members who are scored in the earlier year, and priced in this one.")
        known = actual.total(cut)
        results.append(
            BacktestCut(
                month=cut.day.month,
                error=known.revenue(development.factors) / truth - 1,
                naive_error=known.revenue() / truth - 1,
                in_range=known.revenue(development.low) <= truth <= known.revenue(development.high),
            )
        )
    return results


def _month_end(year: int, month: int) -> date:
    return date(year, month, monthrange(year, month)[1])
