"""`raf synth`."""

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, choice, day, number, share, switch
from raf_spark.cli.terminal import show
from raf_spark.runtime.progress import Progress

SEED = number("seed", "S", "the same seed gives the same rows (default: 0)")
YEARS = number("years", "N", "years of claims, the last being that before the payment year (default: 1)")
THROUGH = day("through", "leave out the claims, joiners, leavers and deaths that were not yet known on this day")
GROWTH = share("growth", "how much membership grows in a year; -0.1 loses a tenth (default: 0.05)")
DIAGNOSIS_TREND = share("diagnosis_trend", "how many more conditions are coded each year (default: 0.03)")
CMS_FILES = switch("cms_files", "also write the MMR, MOR, MAO-004 and RAPS files that CMS would send")
PLANT = switch("plant", "with --cms-files, plant differences of every cause, and list them")
SUSPECTS = switch("suspects", "also write pharmacy claims, lab results and attribution, and plant suspects in them")
FILE_FORMAT = choice("file_format", ("parquet", "csv"), "default: parquet")


MEDICARE_ONLY = (YEARS, THROUGH, GROWTH, DIAGNOSIS_TREND, CMS_FILES, PLANT, SUSPECTS)


def synth(given: Given) -> None:
    if given.get(flags.ACA):
        _aca_market(given)
    else:
        _medicare_plan(given)


def _aca_market(given: Given) -> None:
    from raf_spark.cli.startup import start_engine
    from raf_spark.synth.aca_market import write_market

    given.refuse(MEDICARE_ONLY, "is only for a Medicare plan")
    output = given[flags.OUTPUT]
    members = given[flags.MEMBERS]
    spark = start_engine(given.settings, output=output)
    with Progress().step("synth", f"Making up {members:,} members and their claims"):
        write_market(
            spark, output, members, given.settings.year, given.get_or(SEED, 0), given.get_or(FILE_FORMAT, "parquet")
        )
    show(f"Wrote {output}/enrollment, {output}/claims and {output}/pharmacy.")


def _medicare_plan(given: Given) -> None:
    from raf_spark.cli.startup import start_engine
    from raf_spark.synth.population import Population, write_population

    output = given[flags.OUTPUT]
    population = Population(
        members=given[flags.MEMBERS],
        payment_year=given.settings.year,
        seed=given.get_or(SEED, 0),
        years=given.get_or(YEARS, 1),
        through=given.get(THROUGH),
        cms_files=bool(given.get(CMS_FILES)),
        plant=bool(given.get(PLANT)),
        suspects=bool(given.get(SUSPECTS)),
        growth=given.get_or(GROWTH, Population.growth),
        diagnosis_trend=given.get_or(DIAGNOSIS_TREND, Population.diagnosis_trend),
    )
    spark = start_engine(given.settings, output=output)
    with Progress().step("synth", f"Making up {population.members:,} members and their claims"):
        write_population(spark, output, population, given.get_or(FILE_FORMAT, "parquet"))
    more = " CMS's files are in its cms folder." if population.cms_files or population.plant else ""
    more += " Beside them are pharmacy, labs, attribution and planted_suspects." if population.suspects else ""
    show(f"Wrote {output}/enrollment and {output}/claims.{more}")


COMMAND = Command(
    name="synth",
    summary="make up a population",
    example="raf synth --members 10000 --payment-year 2026 --years 2 --output made-up",
    work=synth,
    required=(flags.MEMBERS, flags.YEAR, flags.OUTPUT),
    optional=(SEED, *MEDICARE_ONLY, flags.ACA, FILE_FORMAT, *flags.ENGINE_FLAGS),
)
