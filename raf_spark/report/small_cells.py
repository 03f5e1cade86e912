"""Hide what would point to a few people."""

from collections.abc import Iterable, Mapping
from typing import cast

FEWEST = 11


def count(value: int) -> str:
    return f"<{FEWEST}" if 0 < value < FEWEST else f"{value:,}"


def masked(
    rows: Iterable[Mapping[str, object]], size: str = "members", has_total: bool = True
) -> list[dict[str, object]]:
    """Mark as `hidden` the small rows, and the next smallest until a total on the page gives none of them away."""

    def people(row: Mapping[str, object]) -> int:
        return cast(int, row[size])

    marked = [dict(row) for row in rows]
    hidden_people = 0
    for row in sorted(marked, key=people):
        would_reveal = has_total and 0 < hidden_people < FEWEST
        row["hidden"] = people(row) > 0 and (people(row) < FEWEST or would_reveal)
        if row["hidden"]:
            hidden_people += people(row)
    return marked
