"""Do the same work on each engine, and compare the warehouses that result, row for row."""

import json
import re
from collections import Counter
from contextlib import nullcontext

from deltalake import DeltaTable

from raf_spark.runtime.embedded import engine_restored
from raf_spark.runtime.engines import EMBEDDED, SPARK
from tests.engines import session_of
from tests.parity.plan_check import checked_plans

RUN_ID = re.compile(r"\d{4}_[a-z]+_\d{20}")
ANALYSIS_STAMP = re.compile(r"_\d{20}$")
TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d[\d.]*(\+00:00|Z)?")
# How each engine divided a file, how long it took, and its name.
OWN_TO_ENGINE = {"source_block", "source_position", "first_position", "last_position", "seconds", "engine"}
# The engines add floating-point numbers in different orders. Scores and dollars are decimals, and must be equal.
FLOAT_DIGITS = 9


def assert_engines_agree(folder, work, check_plans=True):
    """Call `work(spark, warehouse)` on each engine, and return the tables that both wrote.

    Checking the plans is slow, and finds nothing new where another test builds the same ones.
    """
    with engine_restored():
        work(session_of(SPARK), folder / SPARK)
        with checked_plans() if check_plans else nullcontext() as findings:
            work(session_of(EMBEDDED), folder / EMBEDDED)
    assert not findings
    return assert_same_tables(folder / EMBEDDED, folder / SPARK)


def assert_same_tables(warehouse, reference):
    actual = all_tables(warehouse)
    expected = all_tables(reference)
    assert actual.keys() == expected.keys()
    differences = [_difference(name, actual[name], expected[name]) for name in expected]
    assert not any(differences), "\n".join(filter(None, differences))
    return expected


def all_tables(warehouse):
    """Return each Delta table's rows by its name, with run ids and times made comparable."""
    stored = {
        log.parent.name: DeltaTable(log.parent).to_pyarrow_table().to_pylist() for log in warehouse.glob("*/_delta_log")
    }
    for record in stored["claim_records"]:
        record["procedures"].sort()
    run_ids = sorted({row["run_id"] for row in stored["runs"]}, key=lambda run_id: run_id[-20:])
    numbers = {run_id: f"run {number}" for number, run_id in enumerate(run_ids)}

    def comparable(value):
        if isinstance(value, dict):
            return {comparable(name): comparable(item) for name, item in value.items() if name not in OWN_TO_ENGINE}
        if isinstance(value, list | tuple):
            return [comparable(item) for item in value]
        if isinstance(value, float):
            return float(f"{round(value, FLOAT_DIGITS):.{FLOAT_DIGITS}g}") + 0.0
        if isinstance(value, str) and value.startswith(('{"', '[{"', '["')):
            return comparable(json.loads(value))
        if isinstance(value, str) and len(value) > 18:
            value = RUN_ID.sub(lambda match: numbers[match[0]], value)
            value = ANALYSIS_STAMP.sub("", value)
            return TIMESTAMP.sub("a time", value).replace(str(warehouse), "the warehouse")
        return value

    return {name: comparable(rows) for name, rows in stored.items()}


def _difference(name, rows, expected):
    """Describe how two tables differ, or return None."""
    counts = Counter(map(_as_text, rows))
    expected_counts = Counter(map(_as_text, expected))
    if counts == expected_counts:
        return None
    extra = sorted((counts - expected_counts).elements())
    missing = sorted((expected_counts - counts).elements())
    summary = f"{name}: {len(extra)} rows extra and {len(missing)} missing, of {len(expected)}"
    if not (extra and missing):
        return f"{summary}, such as {(extra or missing)[0]}"
    return f"{summary}, such as {list(_changes(json.loads(extra[0]), json.loads(missing[0])))[:5]}"


def _as_text(row):
    return json.dumps(row, sort_keys=True, default=str)


def _changes(value, expected, path=""):
    if isinstance(value, dict) and isinstance(expected, dict):
        for name in sorted({*value, *expected}):
            yield from _changes(value.get(name), expected.get(name), f"{path}.{name}")
    elif isinstance(value, list) and isinstance(expected, list) and len(value) == len(expected):
        for index, pair in enumerate(zip(value, expected, strict=True)):
            yield from _changes(*pair, f"{path}[{index}]")
    elif value != expected:
        yield f"{path} is {value!r}, not {expected!r}"
