"""What `raf health` finds, and CMS's marks to hold it to."""

from typing_extensions import TypedDict

MOST_DUPLICATES = 0.05
QUARTER_SHARE = 0.25
LONGEST_LAG = 90


class ErrorCount(TypedDict):
    code: str
    clusters: int
    meaning: str | None


class Health(TypedDict):
    """Of the `dated` clusters, `late` were sent after LONGEST_LAG days. `quarters` goes by provider type."""

    clusters: int
    duplicates: int
    dated: int
    late: int
    duplicate_share: float
    late_share: float | None
    quarters: dict[str, list[float]]
    errors: list[ErrorCount]
