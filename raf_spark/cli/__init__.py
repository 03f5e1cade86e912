"""The `raf` command. Spark and Great Expectations are imported only by the commands that need them."""

import gc
import logging
import os
import sys
from collections.abc import Sequence

from raf_spark.cli.parser import parse
from raf_spark.errors import InputError, RafError
from raf_spark.runtime.embedded import engine_restored
from raf_spark.runtime.failures import explained

# The libraries and the models are millions of long-lived objects. At Python's default, a small run spends a tenth of
# its time looking among them for garbage.
ALLOCATIONS_PER_COLLECTION = 200_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    gc.set_threshold(ALLOCATIONS_PER_COLLECTION)
    try:
        _dispatch(arguments)
        sys.stdout.flush()
    except RafError as error:
        print(f"raf: {error}", file=sys.stderr)
        return error.exit_status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        print("raf: interrupted.", file=sys.stderr)
        return 1
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


def job(arguments: Sequence[str] | None = None) -> None:
    """Run a command for an orchestrator: return on success, raise on failure, and never exit."""
    try:
        _dispatch(arguments)
    except SystemExit as stop:
        if stop.code:
            raise InputError("Bad usage. The message above says what is wrong.") from None


def _dispatch(arguments: Sequence[str] | None) -> None:
    command, given = parse(arguments)
    if not given.settings.verbose:
        # Py4J logs a stack trace when Spark is interrupted.
        logging.getLogger().addHandler(logging.NullHandler())
    with explained(given.settings.verbose), engine_restored():
        command.work(given)
