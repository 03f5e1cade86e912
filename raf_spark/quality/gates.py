"""Run a suite, and keep only those parts of its results that cannot hold member data."""

import logging
import os
import warnings
from collections.abc import Mapping
from typing import Any

from pyspark.sql import DataFrame

from raf_spark.errors import InputError
from raf_spark.quality.measures import Measures
from raf_spark.quality.suites import MEASURES, Check
from raf_spark.runtime import regex
from raf_spark.tables.run_record import GateResult

COUNTS_ONLY = {"result_format": "BASIC", "partial_unexpected_count": 0}
LIKE_PATTERN = "like_pattern"
COUNTS = ("element_count", "unexpected_count", "unexpected_percent")


def great_expectations() -> Any:
    """Imported late, because it takes seconds."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    # What it logs of a failed query can quote the data.
    logging.getLogger("great_expectations").setLevel(logging.CRITICAL)
    import great_expectations

    return great_expectations


def run_gate(gate: str, checks: list[Check], measures: Measures, frames: Mapping[str, DataFrame]) -> list[GateResult]:
    """One result for each check, in the suite's order."""
    if not checks:
        return []
    gx = great_expectations()
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = gx.data_context.types.base.ProgressBarsConfig(globally=False)
    outcomes = {}
    for table in dict.fromkeys(check.table for check in checks):
        expectations = [
            _expectation(gate, number, check) for number, check in enumerate(checks) if check.table == table
        ]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            batch = _batch(context, table, measures, frames)
            validation = batch.validate(gx.ExpectationSuite(gate, expectations), result_format=COUNTS_ONLY)
        for outcome in validation.results:
            outcomes[outcome.expectation_config.meta["number"]] = outcome
    return [_result(gate, check, outcomes[number], measures) for number, check in enumerate(checks)]


def _batch(context: Any, table: str, measures: Measures, frames: Mapping[str, DataFrame]) -> Any:
    if table == MEASURES:
        import pandas

        source = context.data_sources.add_pandas(table)
        rows = pandas.DataFrame([measures], dtype=float)
    else:
        source = context.data_sources.add_spark(table, persist=False)
        rows = frames[table]
    definition = source.add_dataframe_asset(table).add_batch_definition_whole_dataframe(table)
    return definition.get_batch({"dataframe": rows})


def describe(result: GateResult) -> str:
    return f"{result['description']} ({result['type']}): {result['finding']}."


def _expectation(gate: str, number: int, check: Check) -> Any:
    gx = great_expectations()
    try:
        build = gx.expectations.registry.get_expectation_impl
        described = {"description": check.description, "meta": {"number": number}}
        # Built as it was written first, so that an error names the user's own arguments.
        expectation = build(check.type)(**check.kwargs, **described)
        if LIKE_PATTERN in check.type:
            return build(check.type.replace(LIKE_PATTERN, "regex"))(**_as_regex(check.kwargs), **described)
        return expectation
    except (ValueError, TypeError, gx.exceptions.GreatExpectationsError) as error:
        raise InputError(f"{gate}.yml, {check.type}: {' '.join(str(error).split())}") from None


def _as_regex(like_arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Turn a LIKE expectation's arguments into a regular expression's. Great Expectations has LIKE for SQL alone."""
    arguments = dict(like_arguments)
    escape = arguments.pop("escape", None)
    if LIKE_PATTERN in arguments:
        arguments["regex"] = regex.from_like(str(arguments.pop(LIKE_PATTERN)), escape)
    else:
        arguments["regex_list"] = [regex.from_like(str(like), escape) for like in arguments.pop("like_pattern_list")]
    return arguments


def _result(gate: str, check: Check, outcome: Any, measures: Measures) -> GateResult:
    counts = {name: float(outcome.result[name]) for name in COUNTS if outcome.result.get(name) is not None}
    column = check.kwargs.get("column")
    observed = None
    if not outcome.success and not outcome.result and outcome.exception_info.get("raised_exception", True):
        finding = f"it could not be evaluated on {check.table}; check its column and values"
    elif check.table == MEASURES and column and column in measures:
        observed = measures[column]
        finding = f"{column} does not apply" if observed is None else _against_bounds(column, observed, check.kwargs)
    elif "unexpected_count" in counts:
        observed = counts["unexpected_count"]
        share = counts.get("unexpected_percent", 0)
        allowed = 100 * (1 - check.kwargs.get("mostly", 1))
        finding = f"{observed:,.0f} rows of {check.table} ({share:.3g}%) do not meet it; {allowed:.3g}% may"
    elif check.type.startswith("expect_table_row_count"):
        observed = outcome.result["observed_value"]
        finding = _against_bounds(f"the row count of {check.table}", observed, check.kwargs)
    else:
        finding = "the observed value is withheld, as it may be a member's"
    return GateResult(
        gate=gate,
        description=check.description,
        level=check.level,
        table=check.table,
        type=check.type,
        kwargs=check.model_dump(mode="json")["kwargs"],
        column=column,
        passed=bool(outcome.success),
        observed=None if observed is None else float(observed),
        finding=finding,
        counts=counts,
    )


def _against_bounds(name: str, value: float, bounds: Mapping[str, float]) -> str:
    low = bounds.get("min_value")
    high = bounds.get("max_value")
    if high is not None and value > high:
        return f"{name} is {_number(value)}, which is {_number(value - high)} over the limit of {_number(high)}"
    if low is not None and value < low:
        return f"{name} is {_number(value)}, which is {_number(low - value)} under the limit of {_number(low)}"
    return f"{name} is {_number(value)}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if value == int(value) else f"{value:.4g}"
