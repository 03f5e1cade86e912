"""Hide the figures that would point to a few people, and those that would give them away."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

MIN_CELL_SIZE = 11
TableRow = Mapping[str, Any]


@dataclass(frozen=True)
class SmallCells:
    """The rule for one report. A count is small if it is above 0 and under `fewest`, so 0 hides nothing."""

    fewest: int = MIN_CELL_SIZE

    def is_small(self, people: float) -> bool:
        return 0 < people < self.fewest

    def count(self, value: int) -> str:
        return f"<{self.fewest}" if self.is_small(value) else f"{value:,}"

    def share(self, part: int, whole: int) -> float | None:
        """Return a share, or None if it would reveal a small part or a small remainder."""
        return None if not whole or self.is_small(part) or self.is_small(whole - part) else part / whole

    def masked(self, rows: Iterable[TableRow], size: str = "members") -> list[dict[str, Any]]:
        """Mark as `hidden` the small rows, and the next smallest until their total gives none of them away."""
        marked = [dict(row) for row in rows]
        hidden_people = 0
        for row in sorted(marked, key=lambda row: row[size]):
            row["hidden"] = row[size] > 0 and (self.is_small(row[size]) or self.is_small(hidden_people))
            if row["hidden"]:
                hidden_people += row[size]
        return marked

    def totals(self, rows: Iterable[TableRow], *columns: str) -> list[dict[str, Any]]:
        """Return the rows that close a masked table: its hidden rows together, if it has any, and then all its rows.

        Each has a `label`, the sums of `members` and `columns`, and `hidden` if it is small itself.
        """
        every = list(rows)
        hidden = [row for row in every if row["hidden"]]
        groups = {"Hidden rows, together": hidden} if 0 < len(hidden) < len(every) else {}
        closing = []
        for label, group in (groups | {"Total": every}).items():
            sums = {column: _sum_of_known(row[column] for row in group) for column in ("members", *columns)}
            closing.append({**sums, "label": label, "hidden": self.is_small(sums["members"] or 0)})
        return closing


def _sum_of_known(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) if known else None
