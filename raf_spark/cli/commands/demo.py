"""`raf demo`."""

import shlex

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given
from raf_spark.cli.terminal import show
from raf_spark.cli.views.gaps import show_practices, show_suspects
from raf_spark.cli.views.outlook import show_outlook

MEMBERS = 1000
ACA_MEMBERS = 5000


def demo(given: Given) -> None:
    if given.get(flags.ACA):
        _aca_market(given)
    else:
        _medicare_plan(given)


def _aca_market(given: Given) -> None:
    from raf_spark.cli.startup import start_engine
    from raf_spark.cli.views.aca import show_aca_run, show_transfers
    from raf_spark.synth.demo import AcaDemo

    members = given.get_or(flags.MEMBERS, ACA_MEMBERS)
    market = AcaDemo(start_engine(given.settings, gates=True), given.settings)
    market.make_up(members)
    record = market.score()
    show_aca_run(record, market.location)
    show_transfers(market.transfers())

    where = f"--warehouse {shlex.quote(market.location)}"
    show(
        "",
        "The members, issuers and premiums are made up. Try next:",
        f"  raf explain {market.member_worth_explaining(record)} {where}",
        f"  raf export aca_transfers {where} --output transfers.csv",
        "  raf calc --model hhs-hcc-v08 --benefit-year 2025 --age 45 --sex F --metal silver E11.22 I50.9",
        "",
        f"The report: {market.write_report()}",
    )


def _medicare_plan(given: Given) -> None:
    from raf_spark.cli.startup import start_engine
    from raf_spark.cli.views.run_summary import show_run
    from raf_spark.synth.demo import FOLDER, MedicareDemo

    members = given.get_or(flags.MEMBERS, MEMBERS)
    spark = start_engine(given.settings, gates=True)
    plan = MedicareDemo(spark, given.settings)
    plan.make_up(members)
    record = plan.score()
    show_run(record, plan.location)
    summary = plan.forecast()
    page = plan.write_report()
    show_outlook(summary)
    show_suspects(summary)
    show_practices(summary)

    where = f"--warehouse {shlex.quote(plan.location)}"
    show(
        "",
        "The members, rates and bids are made up. Try next:",
        f"  raf explain {plan.member_worth_explaining(record)} {where}",
        f"  raf export member_months {where} --output scores.csv",
        f"  raf export gaps {where} --output work-list.xlsx",
        f"  raf gates {where} --docs {FOLDER}/data-docs --open",
        "  raf calc --payment-year 2026 --age 74 --sex F E11.22 I50.9",
        "",
        f"The report: {page}",
    )


COMMAND = Command(
    name="demo",
    summary="score a small made-up plan, or an ACA market",
    example="raf demo --members 500",
    work=demo,
    optional=(flags.MEMBERS, flags.WAREHOUSE, flags.ACA, flags.ENGINE),
)
