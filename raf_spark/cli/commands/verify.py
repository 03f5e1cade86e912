"""`raf verify`."""

from collections import defaultdict

from raf_spark.cli import flags
from raf_spark.cli.command import Command, Given
from raf_spark.cli.terminal import show, show_json, warn
from raf_spark.errors import DamageError
from raf_spark.runtime.wording import so_many


def verify(given: Given) -> None:
    from raf_spark.cli.reading import read
    from raf_spark.warehouse.verify import verify_warehouse

    found = read(given.settings, verify_warehouse)
    if given.get(flags.JSON):
        show_json(found)
    else:
        by_fix: dict[str, list[str]] = defaultdict(list)
        for problem in found["problems"]:
            by_fix[problem["fix"]].append(problem["problem"])
        for fix, problems in by_fix.items():
            show(*problems, f"  Fix: {fix}", "")
        if not by_fix:
            show(f"The warehouse is whole. Checked {so_many(len(found['runs']), 'published run')}.")
        warn(found["warnings"])
    if found["problems"]:
        raise DamageError(f"Found {so_many(len(found['problems']), 'problem')}. Nothing was changed.")


COMMAND = Command(
    name="verify",
    summary="check that a warehouse has lost nothing, and say how to repair it",
    example="raf verify --warehouse ./warehouse",
    work=verify,
    required=(flags.WAREHOUSE,),
    optional=(flags.JSON, *flags.ENGINE_FLAGS),
)
