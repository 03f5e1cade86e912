"""`raf evidence`."""

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given, number, text
from raf_spark.cli.terminal import show
from raf_spark.errors import InputError
from raf_spark.runtime.progress import Progress

CLAIMS_PER_HCC = 2
MEMBER_LIST = text("member_list", "P", "the members under audit: a column member_id or mbi", alias="--members")
MOST = number("most", "N", f"claims for each HCC (default: {CLAIMS_PER_HCC})")


def evidence(given: Given) -> None:
    from raf_spark.audit.evidence import best_claims
    from raf_spark.cli.startup import start_warehouse
    from raf_spark.pipeline.published import StoredRun
    from raf_spark.warehouse.export import write_file
    from raf_spark.warehouse.outputs import check_output

    output = given[flags.OUTPUT]
    check_output(output)
    most = given.get_or(MOST, CLAIMS_PER_HCC)
    if most < 1:
        raise InputError("--most must be at least 1.")
    spark = start_warehouse(given.settings, given[MEMBER_LIST], output=output).spark
    with Progress().step("evidence", "Choosing claims"):
        run = StoredRun.furthest(spark, given.settings)
        write_file(best_claims(run, given[MEMBER_LIST], most, given.settings), output)
    show(f"Wrote {output}.")


COMMAND = Command(
    name="evidence",
    summary="export the best claims for members under audit",
    example="raf evidence --warehouse ./warehouse --members audit.csv --output claims.csv",
    work=evidence,
    required=(flags.WAREHOUSE, MEMBER_LIST, flags.OUTPUT),
    optional=(MOST, *flags.WHICH_RUN, *flags.ENGINE_FLAGS),
)
