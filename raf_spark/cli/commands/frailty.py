"""`raf frailty`."""

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, text
from raf_spark.cli.terminal import show, show_json, table, warn
from raf_spark.runtime.wording import so_many

HEADER = ("Contract", "Plan", "Type", "Respondents", "Frailty score")


def frailty(given: Given) -> None:
    from raf_spark.cli.startup import start_engine
    from raf_spark.pace.frailty import frailty as score_plans

    plans = score_plans(start_engine(given.settings), **given.settings.stated)
    if given.get(flags.JSON):
        show_json(plans)
    else:
        rows = [
            (plan["contract_id"], plan["plan_id"], plan["plan_type"], plan["respondents"], plan["frailty_score"])
            for plan in plans
        ]
        show(table(rows, HEADER, indent=0))
    if left_out := sum(plan["left_out"] for plan in plans):
        warn([f"Left out for a blank answer or Medicaid status: {so_many(left_out, 'respondent')}."])


COMMAND = Command(
    name="frailty",
    summary="turn survey answers into each plan's frailty score",
    example="raf frailty --payment-year 2026 --survey answers.csv --factors factors.csv",
    work=frailty,
    required=(flags.PAYMENT_YEAR, text("survey", "F", "a row of answers for each respondent")),
    optional=(
        text("frailty_factors", "F", "the year's factors; we have only 2013's", alias="--factors"),
        flags.JSON,
        *flags.ENGINE_FLAGS,
    ),
)
