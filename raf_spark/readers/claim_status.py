"""What a warehouse's own columns say of a claim or a fill: that it was reversed, adjusted or denied.

A value that is not understood draws a warning and leaves the row in, since these names have many uses.
"""

from pyspark.sql import Column
from pyspark.sql import functions as F

from raf_spark.readers.cleaning import Cleaner
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import holds
from raf_spark.tables.codes import ADJUSTMENT, REVERSAL

REVERSED_WORDS = ("REVERSAL", "REVERSED", "VOID", "VOIDED", "CANCELLED", "CANCELED")
RECORD_TYPES = {
    "ORIGINAL": "original",
    **dict.fromkeys(REVERSED_WORDS, REVERSAL),
    **dict.fromkeys(("ADJUSTMENT", "REPLACEMENT"), ADJUSTMENT),
}
DENIED = "denied"
STATUSES = {
    **dict.fromkeys(("PAID", "APPROVED", "ACCEPTED", "FINAL"), "paid"),
    "DENIED": DENIED,
    **dict.fromkeys(REVERSED_WORDS, REVERSAL),
}
# With a minus sign before or after it, or in an accountant's brackets.
NEGATIVE_NUMBER = r"^\$? ?[-(].*[1-9]|[1-9].*-$"


def record_type(cells: Cleaner) -> Column:
    """Return original, reversal, adjustment or null."""
    return _meaning(cells, "claim_record_type", RECORD_TYPES, "original, reversal or adjustment")


def is_reversed(cells: Cleaner) -> Column:
    return holds((record_type(cells) == REVERSAL) | (_status(cells) == REVERSAL))


def is_denied(cells: Cleaner) -> Column:
    return holds(cells.hint("denied_flag") | (_status(cells) == DENIED))


def can_be_denied(cells: Cleaner) -> bool:
    return cells.has("denied_flag") or cells.has("claim_status")


def is_negative(cells: Cleaner, name: str) -> Column:
    return regex.matches(F.trim(cells.cell(name)), NEGATIVE_NUMBER)


def _status(cells: Cleaner) -> Column:
    return _meaning(cells, "claim_status", STATUSES, "paid, denied or reversed")


def _meaning(cells: Cleaner, name: str, meanings: dict[str, str], allowed: str) -> Column:
    value = cells.choice(name, meanings, None)
    if cells.has(name):
        cells.warn(
            cells.text(name).isNotNull() & value.isNull(),
            f"{name} is not understood, and was not read: map it to {allowed} with the `values` setting",
        )
    return value
