"""Name, time and log each step of the work, and show its progress. No log record holds member data."""

import json
import logging
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from datetime import datetime, timezone

from rich import progress as bars
from rich.console import Console

HEARTBEAT_SECONDS = 30
JOB_DESCRIPTION = "spark.job.description"

logger = logging.getLogger("raf_spark")
logger.addHandler(logging.NullHandler())
current_step: ContextVar[str | None] = ContextVar("current_step", default=None)


class Progress:
    """Times and logs steps. If `shown`, it also writes a spinner or a periodic line to standard error."""

    def __init__(self, *, shown: bool = True) -> None:
        self.shown = shown
        self.seconds: dict[str, float] = {}

    @contextmanager
    def step(self, name: str, label: str) -> Iterator[None]:
        started = time.monotonic()
        log_event(f"{label} ...", event="started", step=name)
        outcome = "failed"
        try:
            with ExitStack() as stack:
                stack.enter_context(named_jobs(name))
                if self.shown and not logs_json():
                    display = _spinner if sys.stderr.isatty() else _heartbeat
                    stack.enter_context(display(label, started))
                yield
            outcome = "finished"
        finally:
            seconds = round(time.monotonic() - started, 2)
            self.seconds[name] = round(self.seconds.get(name, 0) + seconds, 2)
            log_event(f"{label}: {outcome} in {seconds} s", event=outcome, step=name, seconds=seconds)


@contextmanager
def named_jobs(step: str | None) -> Iterator[None]:
    """Name this thread's Spark jobs after a step. Spark Connect has no such name, and neither has Sail."""
    # Looked up and not imported, since commands that need no Spark have steps too.
    context_module = sys.modules.get("pyspark.core.context") or sys.modules.get("pyspark.context")
    context = context_module.SparkContext._active_spark_context if context_module and step else None
    token = current_step.set(step)
    if context:
        previous = context.getLocalProperty(JOB_DESCRIPTION)
        context.setLocalProperty(JOB_DESCRIPTION, f"raf {step}")
    try:
        yield
    finally:
        current_step.reset(token)
        if context:
            # After Ctrl-C or a crash, the JVM may be gone.
            with suppress(Exception):
                context.setLocalProperty(JOB_DESCRIPTION, previous)


def log_event(message: str, level: int = logging.INFO, **fields: object) -> None:
    """Log a message. `fields` become the record's `fields` attribute, and the keys of its JSON line."""
    logger.log(level, "%s", message, extra={"fields": fields})


def log_counts(run_id: str, step: str, counts: Mapping[str, object]) -> None:
    """Log a run's totals so far, such as `claims.read`. Only the whole numbers of each section are taken."""
    sections = {name: section for name, section in counts.items() if isinstance(section, dict)}
    totals = {
        f"{name}.{key}": value
        for name, section in sections.items()
        for key, value in section.items()
        if type(value) is int
    }
    log_event(f"Counts after {step}: {totals}", event="counts", step=step, run_id=run_id, counts=totals)


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, timezone.utc).isoformat(timespec="milliseconds")
        line = {"time": moment, "level": record.levelname, "message": record.getMessage()}
        return json.dumps(line | getattr(record, "fields", {}))


@contextmanager
def json_logs() -> Iterator[None]:
    """Write the log to standard error as JSON lines, in place of the progress display."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter())
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def logs_json() -> bool:
    return any(isinstance(handler.formatter, JsonFormatter) for handler in logger.handlers)


@contextmanager
def _spinner(label: str, started: float) -> Iterator[None]:
    live = bars.Progress(
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True, force_terminal=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        refresh_per_second=4,
    )
    live.add_task(label, total=None)
    try:
        with live:
            yield
    finally:
        _show(f"{label} ({time.monotonic() - started:.0f} s)")


@contextmanager
def _heartbeat(label: str, started: float) -> Iterator[None]:
    done = threading.Event()

    def beat() -> None:
        while not done.wait(HEARTBEAT_SECONDS):
            _show(f"{label} ... {time.monotonic() - started:.0f} s")

    _show(f"{label} ...")
    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _show(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
