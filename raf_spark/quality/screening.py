"""Restate a gate's plain checks of tables as checks of one stacked table, which Great Expectations validates quickly.

It takes several queries for each table, and sorts a table to check its key, which together would add a third to a run.
In the stack, each checked column is null on the other tables' rows, and these expectations pass over nulls. The keys
become one column of hashes. A check that fails here is then validated as it was written, on its own table.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.quality.suites import Check
from raf_spark.runtime.frames import union

# The expectations of uniqueness, and the argument in which each names its columns.
KEY_ARGUMENTS = {"expect_column_values_to_be_unique": "column", "expect_compound_columns_to_be_unique": "column_list"}
VALUE_TYPES = ("expect_column_values_to_be_between", "expect_column_values_to_be_in_set")
VALUE_ARGUMENTS = {"column", "value_set", "min_value", "max_value", "strict_min", "strict_max"}
SUM = "expect_column_sum_to_be_between"
KEY_HASH = "key_hash"
HASHES_ARE_UNIQUE = Check(
    description="The keys' hashes are unique",
    type="expect_column_proportion_of_unique_values_to_be_between",
    kwargs={"column": KEY_HASH, "min_value": 1},
)


@dataclass(frozen=True)
class Screen:
    """`checks` are of `rows`. Each goes by the number of the check that it restates, and passes only if that would.

    Those that go by a table's name observe its number of rows.
    """

    rows: DataFrame
    checks: dict[int | str, Check]


def screen_for(checks: Mapping[int, Check], frames: Mapping[str, DataFrame]) -> Screen | None:
    """Return a screen for those of the checks that allow one, or None if none does."""
    restated: dict[int | str, Check] = {}
    stacked = []
    for table in sorted(frames.keys() & {check.table for check in checks.values()}):
        present = set(frames[table].columns)
        own = {number: check for number, check in checks.items() if check.table == table}
        columns = {}
        for number, check in own.items():
            if (key := _key_of(check)) and set(key) <= present and KEY_HASH not in columns:
                columns[KEY_HASH] = F.xxhash64(F.lit(number), *key)
                restated[number] = HASHES_ARE_UNIQUE
            elif _is_of_values(check) and check.kwargs["column"] in present:
                columns[f"column_{number}"] = F.col(check.kwargs["column"])
                restated[number] = check.model_copy(update={"kwargs": check.kwargs | {"column": f"column_{number}"}})
        if columns:
            columns[f"in_{table}"] = F.lit(1)
            restated[table] = Check(description="Rows", type=SUM, kwargs={"column": f"in_{table}", "min_value": 0})
            stacked.append(frames[table].select(*(column.alias(name) for name, column in columns.items())))
    return Screen(union(stacked, padded=True), restated) if stacked else None


def _key_of(check: Check) -> list[str]:
    argument = KEY_ARGUMENTS.get(check.type)
    if argument is None or check.kwargs.keys() != {argument}:
        return []
    columns = check.kwargs[argument]
    return [columns] if isinstance(columns, str) else list(columns)


def _is_of_values(check: Check) -> bool:
    return check.type in VALUE_TYPES and check.kwargs.keys() <= VALUE_ARGUMENTS
