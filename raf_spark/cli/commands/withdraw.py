"""`raf withdraw`."""

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, argument
from raf_spark.cli.commands.deliveries import years_of
from raf_spark.cli.terminal import show

DELIVERY_ID = argument("delivery_id", "DELIVERY_ID", "an id from `raf deliveries`")


def withdraw(given: Given) -> None:
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.pipeline.deliveries import withdraw as withdraw_delivery

    settings = given.settings
    delivery = withdraw_delivery(start_warehouse(settings).spark, settings.location, given[DELIVERY_ID])
    fills = f", {delivery['fills']:,} fills" if delivery["fills"] else ""
    rows = f"{delivery['claim_lines']:,} claim lines, {delivery['spans']:,} spans{fills}"
    show(f"Withdrew {delivery['delivery_id']}: {rows}.")
    if years := years_of(delivery):
        command = "raf aca run" if "_aca_" in delivery["delivery_id"] else "raf run"
        show(f"The published results of {years} still have it. Use `{command} --append` for each, to score without it.")


COMMAND = Command(
    name="withdraw",
    summary="keep a delivery out of later runs",
    example="raf withdraw 2026_final_20260301060000000000 --warehouse ./warehouse",
    work=withdraw,
    arguments=(DELIVERY_ID,),
    required=(flags.WAREHOUSE,),
    optional=flags.ENGINE_FLAGS,
)
