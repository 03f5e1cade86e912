"""The `raf` command. Spark and Great Expectations are imported only by the commands that need them."""

import gc
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack

from raf_spark.cli.command import Work
from raf_spark.cli.parser import parse
from raf_spark.errors import IgnoredSettingWarning, InputError, RafError
from raf_spark.runtime.embedded import engine_restored
from raf_spark.runtime.failures import redact_errors
from raf_spark.runtime.progress import json_logs, log_event, logs_json

# The libraries and the models are millions of long-lived objects. At Python's default, a small run spends a tenth of
# its time looking among them for garbage.
ALLOCATIONS_PER_COLLECTION = 200_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    return exit_status_of(arguments)


def exit_status_of(arguments: Sequence[str] | None, work: Work | None = None) -> int:
    """Parse the arguments, do the command's work or else `work`, and report any error on standard error."""
    gc.set_threshold(ALLOCATIONS_PER_COLLECTION)
    with ExitStack() as log_handlers:
        try:
            _dispatch(arguments, work, log_handlers)
            sys.stdout.flush()
        except RafError as error:
            _show_error(str(error), error.exit_status)
            return error.exit_status
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except KeyboardInterrupt:
            _show_error("interrupted.", 1)
            return 1
        except SystemExit as stop:
            return int(stop.code or 0)
    return 0


def job(arguments: Sequence[str] | None = None) -> None:
    """Run a command for an orchestrator: return on success, raise on failure, and never exit."""
    try:
        with ExitStack() as log_handlers:
            _dispatch(arguments, None, log_handlers)
    except SystemExit as stop:
        if stop.code:
            raise InputError("Bad usage. The message above says what is wrong.") from None


def _dispatch(arguments: Sequence[str] | None, work: Work | None, log_handlers: ExitStack) -> None:
    command, given = parse(arguments)
    if given.settings.log_format == "json":
        log_handlers.enter_context(json_logs())
    if not given.settings.verbose:
        # Py4J logs a stack trace when Spark is interrupted.
        logging.getLogger().addHandler(logging.NullHandler())
    # One settings file serves every command, so each command ignores some of it.
    warnings.filterwarnings("ignore", category=IgnoredSettingWarning, module="raf_spark|__main__")
    with redact_errors(given.settings.verbose), engine_restored():
        (work or command.work)(given)


def _show_error(message: str, exit_status: int) -> None:
    if logs_json():
        log_event(message, logging.ERROR, event="error", exit_status=exit_status)
    else:
        print(f"raf: {message}", file=sys.stderr)
