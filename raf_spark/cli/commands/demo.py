"""`raf demo`."""

import shlex

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given
from raf_spark.cli.terminal import show
from raf_spark.cli.views.outlook import show_outlook

MEMBERS = 1000


def demo(given: Given) -> None:
    from raf_spark.cli.startup import start_spark
    from raf_spark.cli.views.run_summary import show_run
    from raf_spark.synth.demo import FOLDER, Demo
    from raf_spark.synth.population import FEW_MEMBERS

    members = given.get_or(flags.MEMBERS, MEMBERS)
    spark = start_spark(given.settings, small=members <= FEW_MEMBERS, gates=True)
    plan = Demo(spark, given.settings)
    plan.make_up(members)
    record = plan.score()
    show_run(record, plan.location)
    summary = plan.forecast()
    page = plan.write_report()
    show_outlook(summary)

    where = f"--warehouse {shlex.quote(plan.location)}"
    show(
        "",
        "The members, rates and bids are made up. Try next:",
        f"  raf explain {plan.member_worth_explaining(record)} {where}",
        f"  raf export member_months {where} --output scores.csv",
        f"  raf gates {where} --docs {FOLDER}/data-docs --open",
        "  raf calc --payment-year 2026 --age 74 --sex F E11.22 I50.9",
        "",
        f"The report: {page}",
    )


COMMAND = Command(
    name="demo",
    summary="score a small made-up plan",
    example="raf demo --members 500",
    work=demo,
    optional=(flags.MEMBERS, flags.WAREHOUSE),
)
