"""Run a suite, and keep only those parts of its results that cannot hold member data."""

import logging
import os
import warnings
from collections.abc import Collection, Mapping
from typing import Any

from pyspark.sql import DataFrame

from raf_spark.errors import InputError
from raf_spark.quality.measures import Measures
from raf_spark.quality.screening import Screen, screen_for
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


def run_gate(
    gate: str,
    checks: list[Check],
    measures: Measures,
    frames: Mapping[str, DataFrame],
    code_sets: Mapping[str, Collection[str]] | None = None,
) -> list[GateResult]:
    """Return one result for each check, in the suite's order. A check can name one of `code_sets` with $PARAMETER."""
    if not checks:
        return []
    validator = _Validator(gate, code_sets or {})
    # Built before any is restated, so that an error names the user's own arguments.
    expectations = {number: _expectation(gate, number, check) for number, check in enumerate(checks)}
    screen = screen_for(dict(enumerate(checks)), frames)
    results = _screened_results(gate, checks, screen, validator) if screen else {}

    left = {number: check for number, check in enumerate(checks) if number not in results}
    for table in dict.fromkeys(check.table for check in left.values()):
        of_table = [expectations[number] for number, check in left.items() if check.table == table]
        outcomes = validator.validate(table, measures if table == MEASURES else frames[table], of_table)
        results |= {number: _result(gate, checks[number], outcome, measures) for number, outcome in outcomes.items()}
    return [results[number] for number in range(len(checks))]


class _Validator:
    """Validates one gate's tables, in a context of Great Expectations that stores nothing."""

    def __init__(self, gate: str, code_sets: Mapping[str, Collection[str]]) -> None:
        gx = great_expectations()
        self._gate = gate
        self._parameters = {name: sorted(codes) for name, codes in code_sets.items()}
        self._context = gx.get_context(mode="ephemeral")
        self._context.variables.progress_bars = gx.data_context.types.base.ProgressBarsConfig(globally=False)

    def validate(self, table: str, rows: Measures | DataFrame, expectations: list[Any]) -> dict[Any, Any]:
        """Return each expectation's outcome, by the number of its check."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            suite = great_expectations().ExpectationSuite(self._gate, expectations)
            batch = self._batch(table, rows)
            validation = batch.validate(suite, result_format=COUNTS_ONLY, expectation_parameters=self._parameters)
        return {outcome.expectation_config.meta["number"]: outcome for outcome in validation.results}

    def _batch(self, table: str, rows: Measures | DataFrame) -> Any:
        if isinstance(rows, Mapping):
            import pandas

            source = self._context.data_sources.add_pandas(table)
            rows = pandas.DataFrame([rows], dtype=float)
        else:
            source = self._context.data_sources.add_spark(table, persist=False)
        definition = source.add_dataframe_asset(table).add_batch_definition_whole_dataframe(table)
        return definition.get_batch({"dataframe": rows})


def describe(result: GateResult) -> str:
    return f"{result['description']} ({result['type']}): {result['finding']}."


def _expectation(gate: str, number: int | str, check: Check) -> Any:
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
        finding = _describe_rows(check, counts)
    elif check.type.startswith("expect_table_row_count"):
        observed = outcome.result["observed_value"]
        finding = _against_bounds(f"the row count of {check.table}", observed, check.kwargs)
    else:
        finding = "the observed value is withheld, as it may be a member's"
    return _gate_result(gate, check, bool(outcome.success), observed, finding, counts)


def _screened_results(gate: str, checks: list[Check], screen: Screen, validator: _Validator) -> dict[int, GateResult]:
    """Return the results of the checks that pass the screen."""
    expectations = [_expectation(gate, number, check) for number, check in screen.checks.items()]
    outcomes = validator.validate("screen", screen.rows, expectations)
    results = {}
    for number, check in enumerate(checks):
        if number in outcomes and outcomes[number].success:
            rows = outcomes[check.table].result.get("observed_value") or 0
            counts = dict(zip(COUNTS, (float(rows), 0.0, 0.0), strict=True))
            results[number] = _gate_result(gate, check, True, 0, _describe_rows(check, counts), counts)
    return results


def _describe_rows(check: Check, counts: Mapping[str, float]) -> str:
    share = counts.get("unexpected_percent", 0)
    allowed = 100 * (1 - check.kwargs.get("mostly", 1))
    return f"{counts['unexpected_count']:,.0f} rows of {check.table} ({share:.3g}%) do not meet it; {allowed:.3g}% may"


def _gate_result(
    gate: str, check: Check, passed: bool, observed: float | None, finding: str, counts: dict[str, float]
) -> GateResult:
    return GateResult(
        gate=gate,
        description=check.description,
        level=check.level,
        table=check.table,
        type=check.type,
        kwargs=check.model_dump(mode="json")["kwargs"],
        column=check.kwargs.get("column"),
        passed=passed,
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
