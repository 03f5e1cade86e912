"""Price a published run, project it, find its gaps, and store all that beside it."""

from functools import partial
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.membership.periods import member_periods
from raf_spark.models.payment_year import PaymentYear
from raf_spark.models.variants import PartC
from raf_spark.revenue import gaps, scenarios
from raf_spark.revenue.counties import by_fips, check_counties, months_by_county
from raf_spark.revenue.plans import read_plans
from raf_spark.revenue.prices import PAYMENTS, price
from raf_spark.revenue.projection import backtest, project
from raf_spark.revenue.rates import read_rates
from raf_spark.revenue.settlements import settlements
from raf_spark.revenue.summary import gap_summary, outlook, payments
from raf_spark.revenue.tallies import Tally, added, tallies
from raf_spark.revenue.terms import Terms, plan_mix
from raf_spark.revenue.years import Year, earlier_years
from raf_spark.runtime.failures import explained
from raf_spark.runtime.parallel import together
from raf_spark.runtime.progress import Progress
from raf_spark.scoring.payment import spread_over_months
from raf_spark.settings import Settings
from raf_spark.warehouse.analyses import Summary, save_summary, save_table
from raf_spark.warehouse.published import furthest_run, results, scores_by_period
from raf_spark.warehouse.staging import scratch
from raf_spark.warehouse.store import Warehouse
from raf_spark.warehouse.tables import SCORES

PLACE = ("contract_id", "plan_id", "county_code")
GAP_YEARS = 2


def forecast(spark: SparkSession, /, *, progress: bool = False, **options: Any) -> Summary:
    """Do what `raf forecast` does, and return its summary. `options` are those of docs/settings.md."""
    settings, step = Settings.of(**options), Progress(shown=progress).step
    if not settings.rates:
        raise InputError("Give --rates: CMS's county rate book.")
    with explained(settings.verbose):
        store = Warehouse(spark, settings.location)
        run = furthest_run(store, settings.payment_year, settings.chosen_run)
        year, scores = PaymentYear(**run.settings), scores_by_period(store, run)
        wanted = scenarios.read_scenarios(settings.scenarios, year) if settings.scenarios else []
        rates, warnings = read_rates(spark, settings.rates, settings, run.payment_year)
        county_codes = settings.county_codes or year.settings.county_codes
        warnings += check_counties(months_by_county(scores), rates, year.reference.fips_by_ssa, county_codes)
        rates = by_fips(rates, year.reference.fips_by_ssa) if county_codes == "fips" else rates
        plans = read_plans(spark, settings.plans, settings) if settings.plans else None
        average_bid, base_premium = year.reference.part_d_amounts(run.payment_year)
        part_d = (settings.part_d_national_average_bid or average_bid, settings.part_d_base_premium or base_premium)
        with scratch(store, run.run_id) as keep:
            this = Year(store, run, run.payment_year, year, settings.sample_members, keep)
            history = earlier_years(this)
            with step("price", "Pricing each member month"):
                terms = Terms(rates, plans, plan_mix(scores), part_d, settings)
                priced = keep(price(scores, terms), "priced")
                months = spread_over_months(priced, run.payment_year)
                tables, summary = _revenue_tables(months), payments(priced, terms)
                by_month = tallies(months, ["payment_month"], F.lit(1))
            with step("project", "Projecting" + ", and valuing gaps" * settings.gaps):
                work = [partial(_outlook, this, history, by_month, wanted, terms)]
                work += [partial(_gap_tables, this, history[:GAP_YEARS], scores, terms)] if settings.gaps else []
                ahead, *found = together(*work)
                summary |= ahead | {"warnings": warnings + ahead["warnings"]}
                for gap_tables in found:
                    tables |= gap_tables
                    summary |= gap_summary(tables["gaps"], tables["recapture_rates"])
            with step("save", "Publishing"):
                together(*(partial(save_table, store, run, *table) for table in tables.items()))
        summary |= {"run_id": run.run_id, "is_sampled": this.share < 1, "tables": list(tables)}
        return save_summary(store, run, "forecast", summary)


def _outlook(
    this: Year, history: list[Year], by_month: dict[Any, Tally], wanted: list[scenarios.Scenario], terms: Terms
) -> Summary:
    projection = project(this, history, terms)
    summary = outlook(by_month, projection)
    base = summary["projected"] or summary["current"]
    return summary | {
        "settlements": settlements(this, added(by_month.values()), projection, terms),
        "scenarios": scenarios.compare(wanted, this, terms, base["mean_score"], base["revenue"]),
        "backtest": backtest(this, history, terms) if terms.settings.backtest else [],
        "warnings": projection.warnings,
    }


def _revenue_tables(months: DataFrame) -> dict[str, DataFrame]:
    kept = ("member_id", "payment_month", *PLACE, *SCORES, "county_rate", *PAYMENTS)
    totals = months.groupBy(*PLACE, "payment_month").agg(
        F.count("*").alias("members"), F.count("reason").alias("unpriced"), *(F.sum(n).alias(n) for n in PAYMENTS)
    )
    rate = F.col("part_c_rate").cast("decimal(11,4)").alias("part_c_rate")
    return {"member_revenue": months.select(*kept, rate, "reason", "part_d_reason"), "revenue_totals": totals}


def _gap_tables(this: Year, history: list[Year], scores: DataFrame, terms: Terms) -> dict[str, DataFrame]:
    year, keep = PartC(**this.run.settings), this.keep
    periods = keep(member_periods(this.input("enrollment"), year), "periods")
    earlier = [other.counted_diagnoses() for other in history]
    standings = keep(
        gaps.standings(results(this.warehouse, this.run, "diagnoses"), earlier, periods, year), "standings"
    )
    valued = gaps.value_gaps(keep(gaps.find_gaps(standings), "gaps"), scores, periods, year, terms, keep)
    deadline = F.when(F.col("kind") != gaps.EXPOSURE, F.lit(this.rules("final").run.deadline).cast("date"))
    expected = gaps.recapture(standings)
    return {
        "gaps": keep(valued.withColumn("deadline", deadline), "valued"),
        "recapture": expected,
        "recapture_rates": keep(gaps.recapture_rates(expected), "rates"),
    }
