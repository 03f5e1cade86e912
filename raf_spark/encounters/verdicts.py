"""The verdicts on a diagnosis: accepted, or the reason why it is excluded."""

from enum import IntEnum

from pyspark.sql import Column
from pyspark.sql import functions as F


class Verdict(IntEnum):
    """The verdicts, in the order in which the rules are applied.

    A claim's verdict is the greatest of its lines' verdicts.
    """

    OUTSIDE_PERIOD = 0
    AFTER_DEADLINE = 1
    VOID = 2
    VOIDED = 3
    REPLACED = 4
    SUPERSEDED = 5
    NOT_FINAL = 6
    DELETE_REVIEW = 7
    UNLINKED_REVIEW = 8
    DENIED = 9
    CLAIM_TYPE = 10
    BILL_TYPE = 11
    PROCEDURE = 12
    AUDIO_ONLY = 13
    PROVIDER_TYPE = 14
    CMS_REFUSED = 15
    DELETED = 16
    COUNTS = 17

    @property
    def column(self) -> Column:
        return F.lit(self.value)


def verdict_named(column: str) -> Column:
    """Return the verdict whose name the column holds, in lower case."""
    cases = " ".join(f"when '{verdict.name.lower()}' then {verdict.value}" for verdict in Verdict)
    return F.expr(f"case {column} {cases} end")


def reason_of(verdict: Column) -> Column:
    """Return a verdict's name, or null if the diagnosis is accepted."""
    names = [None if each is Verdict.COUNTS else each.name.lower() for each in Verdict]
    return F.get(F.array(*map(F.lit, names)), verdict)
