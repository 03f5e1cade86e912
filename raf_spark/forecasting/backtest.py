"""Test the method on a finished year: forecast it from the claims and the enrollment that were known on a day."""

from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.forecasting.baseline import scored_by_plan
from raf_spark.forecasting.development import FOREVER
from raf_spark.forecasting.expected import ExpectedYear, OwnRun, Totals
from raf_spark.forecasting.membership import Membership
from raf_spark.forecasting.months import last_day, months_of
from raf_spark.forecasting.projection import project
from raf_spark.forecasting.roster import Roster, as_known
from raf_spark.forecasting.sums import Sums, sums_by
from raf_spark.forecasting.years import Case, ClaimsYear
from raf_spark.pricing.prices import price
from raf_spark.pricing.terms import PaymentTerms
from raf_spark.tables.summaries import BacktestCut

CUT_MONTHS = (3, 6, 9)


def backtest(this: ClaimsYear, history: list[ClaimsYear], terms: PaymentTerms) -> list[BacktestCut]:
    """Each cut's error in the expected revenue, beside that of doing nothing."""
    if not this.is_whole or not any(year.is_whole for year in history):
        raise InputError("A backtest needs a finished payment year, and a whole earlier one in the same warehouse.")

    months = [months_of(this.payment_year - 1)[number - 1] for number in CUT_MONTHS]
    cuts = {month: Case(last_day(month), month) for month in months}
    finished = Case(FOREVER)
    priced = this.materialize(price(this.scores_in([*cuts.values(), finished], "final"), terms), "backtest")
    totals = {key["tag"]: sums for key, sums in sums_by(priced, ["tag"])}
    truth = totals.get(finished.tag, Sums()).revenue()

    results = []
    for month, cut in cuts.items():
        if not truth or cut.tag not in totals:
            raise InputError(f"A backtest needs members who were enrolled on {cut.day}, and are priced in this year.")
        roster = Roster(as_known(this.sample_enrollment, month), this.payment_year, this.materialize)
        membership = Membership.of(roster, this.payment_year, cut.day, stated=cut.day, ends_are_real=True)
        projection = project(this, history, cut.day, membership, terms, has_lag=True)
        if not projection.replays:
            raise InputError("A backtest needs members who are scored in the earlier year.")
        known = priced.where(F.col("tag") == cut.tag)
        scored = scored_by_plan(known, this.payment_year)
        swing = float(terms.settings.least_swing)
        year = ExpectedYear.of(
            known, scored, OwnRun(scored, projection.final), this.payment_year, projection, membership, {}, swing
        )
        expected = Totals(year, paid={}).whole_year()
        results.append(
            BacktestCut(
                month=cut.day.month,
                error=expected["revenue"] / truth - 1,
                naive_error=totals[cut.tag].revenue() / truth - 1,
                in_range=(expected["low"] or 0) <= truth <= (expected["high"] or 0),
            )
        )
    return results
