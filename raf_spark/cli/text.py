"""Plain text and JSON for the terminal."""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

NUMBER = re.compile(r"[-+]?\$?[\d,.]+%?|-?")


def show(*lines: str) -> None:
    print(_harmless("\n".join(lines)))


def warn(messages: Iterable[str]) -> None:
    sys.stdout.flush()
    for message in messages:
        print(_harmless(f"Warning: {message}"), file=sys.stderr)


def _harmless(text: str) -> str:
    """Ids and column names come from users' files, and must not steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def show_json(value: Any) -> None:
    print(json.dumps(value, indent=2, default=lambda item: float(item) if isinstance(item, Decimal) else str(item)))


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = (), indent: int = 2) -> list[str]:
    """Aligned columns, with numbers to the right."""
    body = [["-" if cell is None else f"{cell:,}" if type(cell) is int else str(cell) for cell in row] for row in rows]
    cells = [list(header), *body] if header else body
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    is_numeric = [all(NUMBER.fullmatch(row[n]) for row in body) for n in range(len(widths))]
    padded = (
        [c.rjust(w) if right else c.ljust(w) for c, w, right in zip(row, widths, is_numeric, strict=True)]
        for row in cells
    )
    return [(" " * indent + "  ".join(row)).rstrip() for row in padded]
