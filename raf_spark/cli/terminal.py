"""Print text, tables and JSON. In a pipe or a log they are plain, and no line is wrapped."""

import json
import logging
import re
import shutil
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from raf_spark.runtime.formatting import fact_share, fact_source, sentence_case
from raf_spark.runtime.progress import log_event, logs_json
from raf_spark.tables.counts import Finding

NUMBER = re.compile(r"[-+]?\$?[\d,.]+%?|-?")
NO_WRAPPING = 100_000


@dataclass(frozen=True)
class Grid:
    table: Table
    indent: int


Block = str | Grid
"""A line of text, or a table."""


def show(*blocks: Block) -> None:
    for block in blocks:
        for line in [_without_control_characters(block)] if isinstance(block, str) else _lines(block):
            print(line)


def warn(messages: Iterable[str]) -> None:
    sys.stdout.flush()
    for message in messages:
        if logs_json():
            log_event(message, logging.WARNING, event="warning")
        else:
            print(_without_control_characters(f"Warning: {message}"), file=sys.stderr)


def show_json(value: object) -> None:
    print(json.dumps(value, indent=2, default=lambda item: float(item) if isinstance(item, Decimal) else str(item)))


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = (), indent: int = 2) -> Grid:
    """Build a table of aligned columns, with numbers to the right. None is shown as a dash."""
    body = [[_as_text(cell) for cell in row] for row in rows]
    titles = header or [""] * max(map(len, body), default=0)
    grid = Table(box=None, show_header=bool(header), pad_edge=False, header_style="bold")
    for index, title in enumerate(titles):
        cells = [row[index] for row in body]
        is_numeric = all(map(NUMBER.fullmatch, cells))
        # A narrow terminal wraps between words. An id or a number stays whole, so that it can be copied.
        longest_word = max((cell_len(word) for text in (title, *cells) for word in text.split()), default=0)
        grid.add_column(Text(title), justify="right" if is_numeric else "left", min_width=longest_word)
    for row in body:
        # As Text, so that brackets in a user's ids are not taken for Rich's markup.
        grid.add_row(*map(Text, row))
    return Grid(grid, indent)


def _lines(grid: Grid) -> list[str]:
    if not grid.table.columns:
        return []
    is_terminal = sys.stdout.isatty()
    width = shutil.get_terminal_size().columns - grid.indent if is_terminal else NO_WRAPPING
    console = Console(force_terminal=is_terminal, force_jupyter=False, width=width)
    with console.capture() as capture:
        console.print(grid.table, crop=False)
    return [(" " * grid.indent + line).rstrip() for line in capture.get().splitlines()]


def _as_text(cell: object) -> str:
    if cell is None:
        return "-"
    return f"{cell:,}" if type(cell) is int else _without_control_characters(str(cell))


def _without_control_characters(text: str) -> str:
    """Remove control characters, since ids and column names from users' files must not control the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def facts_table(facts: Sequence[Finding]) -> Block:
    rows = [(sentence_case(fact["label"]), fact_share(fact), fact_source(fact), _without(fact)) for fact in facts]
    return table(rows, ("Fact", "Found on", "Read from", "Without it"))


def _without(fact: Finding) -> str:
    return fact["if_absent"] if fact["found"] < fact["rows"] else ""
