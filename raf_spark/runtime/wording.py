"""Small helps for messages."""

from collections.abc import Sequence

MOST_NAMES = 12


def some_of(names: Sequence[str], most: int = MOST_NAMES) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
