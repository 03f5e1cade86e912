"""Commands that work on synthetic data: `raf demo` and `raf synth`."""

import shlex

from raf_spark.cli import flags
from raf_spark.cli.command import Command, ParsedArgs, choice, day, number, share, switch
from raf_spark.cli.terminal import show
from raf_spark.cli.views.forecast import show_outlook, show_practices, show_suspects
from raf_spark.cli.views.settlement import show_accrual, show_sweep
from raf_spark.runtime.progress import Progress

MEMBERS = 1000
ACA_MEMBERS = 5000


def demo(given: ParsedArgs) -> None:
    if given.get(flags.ACA):
        _demo_aca_market(given)
    else:
        _demo_medicare_plan(given)


def _demo_aca_market(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_engine
    from raf_spark.cli.views.runs import show_aca_run, show_transfers
    from raf_spark.synth.service import AcaDemo

    members = given.get_or(flags.MEMBERS, ACA_MEMBERS)
    market = AcaDemo(start_engine(given.settings, gates=True), given.settings)
    market.generate(members)
    record = market.score()
    show_aca_run(record, market.location)
    show_transfers(market.transfers())

    where = f"--warehouse {shlex.quote(market.location)}"
    show(
        "",
        "The members, issuers and premiums are synthetic. Try next:",
        f"  raf explain {market.example_member(record)} {where}",
        f"  raf export aca_transfers {where} --output transfers.csv",
        "  raf calc --model hhs-hcc-v08 --benefit-year 2025 --age 45 --sex F --metal silver E11.22 I50.9",
        "",
        f"The report: {market.write_report()}",
    )


def _demo_medicare_plan(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_engine
    from raf_spark.cli.views.runs import show_run
    from raf_spark.synth.service import FOLDER, MedicareDemo

    members = given.get_or(flags.MEMBERS, MEMBERS)
    spark = start_engine(given.settings, gates=True)
    plan = MedicareDemo(spark, given.settings)
    plan.generate(members)
    record = plan.score()
    show_run(record, plan.location)
    summary = plan.forecast()
    swept, accrued = plan.settle()
    page = plan.write_report()
    show_outlook(summary)
    show_suspects(summary)
    show_practices(summary)
    show_sweep(swept)
    show_accrual(accrued)

    where = f"--warehouse {shlex.quote(plan.location)}"
    show(
        "",
        "The members, rates, bids and CMS's files are synthetic. Try next:",
        f"  raf explain {plan.example_member(record)} {where}",
        f"  raf export member_months {where} --output scores.csv",
        f"  raf export gaps {where} --output work-list.xlsx",
        f"  raf sweep {where} --output sweep.xlsx",
        f"  raf gates {where} --docs {FOLDER}/data-docs --open",
        "  raf calc --payment-year 2026 --age 74 --sex F E11.22 I50.9",
        "",
        f"The report: {page}",
    )


DEMO_COMMAND = Command(
    name="demo",
    summary="score a small synthetic plan or ACA market",
    example="raf demo --members 500",
    work=demo,
    optional=(flags.MEMBERS, flags.WAREHOUSE, flags.ACA, flags.ENGINE),
)


SEED = number("seed", "S", "the same seed gives the same rows (default: 0)")
YEARS = number("years", "N", "years of claims, the last being that before the payment year (default: 1)")
THROUGH = day("through", "leave out the claims, joiners, leavers and deaths that were not yet known on this day")
GROWTH = share("growth", "how much membership grows in a year; -0.1 loses a tenth (default: 0.05)")
DIAGNOSIS_TREND = share("diagnosis_trend", "how many more conditions are coded each year (default: 0.03)")
CMS_FILES = switch("cms_files", "also write the MMR, MOR, MAO-004 and RAPS files that CMS would send")
PLANT = switch("plant", "with --cms-files, add a known discrepancy of every cause, and list them")
BACKLOG = switch("backlog", "with --cms-files, leave some claims unsent, disallowed or undeleted, for `raf sweep`")
SUSPECTS = switch("suspects", "also write pharmacy claims, lab results and attribution, with known suspects")
FILE_FORMAT = choice("file_format", ("parquet", "csv"), "the format of the files (default: parquet)")


MEDICARE_ONLY = (YEARS, THROUGH, GROWTH, DIAGNOSIS_TREND, CMS_FILES, PLANT, BACKLOG, SUSPECTS)


def synth(given: ParsedArgs) -> None:
    if given.get(flags.ACA):
        _write_aca_market(given)
    else:
        _write_medicare_plan(given)


def _write_aca_market(given: ParsedArgs) -> None:
    from raf_spark.cli.startup import start_engine
    from raf_spark.synth.aca_market import write_market

    given.refuse(MEDICARE_ONLY, "is only for a Medicare plan")
    output = given[flags.OUTPUT]
    members = given[flags.MEMBERS]
    spark = start_engine(given.settings, output=output)
    with Progress().step("synth", f"Generating {members:,} members and their claims"):
        write_market(
            spark, output, members, given.settings.year, given.get_or(SEED, 0), given.get_or(FILE_FORMAT, "parquet")
        )
    show(f"Wrote {output}/enrollment, {output}/claims and {output}/pharmacy.")


def _write_medicare_plan(given: ParsedArgs) -> None:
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
        backlog=bool(given.get(BACKLOG)),
        suspects=bool(given.get(SUSPECTS)),
        growth=given.get_or(GROWTH, Population.growth),
        diagnosis_trend=given.get_or(DIAGNOSIS_TREND, Population.diagnosis_trend),
    )
    spark = start_engine(given.settings, output=output)
    with Progress().step("synth", f"Generating {population.members:,} members and their claims"):
        write_population(spark, output, population, given.get_or(FILE_FORMAT, "parquet"))
    more = " CMS's files are in its cms folder." if population.has_cms_files else ""
    more += " Beside them are pharmacy, labs, attribution and planted_suspects." if population.suspects else ""
    show(f"Wrote {output}/enrollment and {output}/claims.{more}")


SYNTH_COMMAND = Command(
    name="synth",
    summary="generate synthetic members and claims",
    example="raf synth --members 10000 --payment-year 2026 --years 2 --output synthetic",
    work=synth,
    required=(flags.MEMBERS, flags.YEAR, flags.OUTPUT),
    optional=(SEED, *MEDICARE_ONLY, flags.ACA, FILE_FORMAT, *flags.ENGINE_FLAGS),
)
