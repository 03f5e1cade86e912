"""Validate a suite with Great Expectations, and keep only results that cannot hold member data."""

import logging
import os
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.errors import InputError
from raf_spark.quality.measures import Measures
from raf_spark.quality.suites import GATES, MEASURES, Check
from raf_spark.runtime import regex
from raf_spark.runtime.frames import union
from raf_spark.tables.run_record import GateResult, RunRecord

# Restate a gate's plain checks of tables as checks of one stacked table, which Great Expectations validates quickly.
#
# It takes several queries for each table, and sorts a table to check its key, which together would add a third to a
# run. In the stack, each checked column is null on the other tables' rows, and these expectations skip nulls. The
# keys become one column of hashes. A check that fails here is then validated as it was written, on its own table.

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
    """Cheaper checks of `rows` that screen a suite's own.

    Each is keyed by the number of the check that it restates, and passes only if that would.

    The checks that are keyed by a table name count its rows.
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


COUNTS_ONLY = {"result_format": "BASIC", "partial_unexpected_count": 0}
LIKE_PATTERN = "like_pattern"
COUNTS = ("element_count", "unexpected_count", "unexpected_percent")


def great_expectations() -> Any:
    """Import Great Expectations. That takes seconds, so it is put off until a gate needs it."""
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
    """Describe an expectation that was not met."""
    return f'The check "{result["description"]}" was not met: {result["finding"]}.'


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


# Great Expectations' Data Docs, built from the results stored with the runs.


def build_data_docs(runs: Sequence[RunRecord], folder: Path) -> Path:
    """Return the path of the site's first page."""
    if folder.exists() and any(folder.glob("*")) and not (folder / "index.html").exists():
        raise InputError(f"{folder} holds other files, which the Data Docs would replace. Choose an empty folder.")
    gx = great_expectations()
    context = gx.get_context(mode="ephemeral")
    backend = {"class_name": "TupleFilesystemStoreBackend", "base_directory": str(folder.resolve())}
    site = {
        "class_name": "SiteBuilder",
        "store_backend": backend,
        "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
    }
    context.add_data_docs_site("raf", site | {"show_how_to_buttons": False})
    for run in runs:
        for gate in GATES:
            if results := [result for result in run.gates if result["gate"] == gate]:
                _add_validation(gx, context, run, gate, results)
    context.build_data_docs(["raf"])
    return folder.resolve() / "index.html"


def _add_validation(gx: Any, context: Any, run: RunRecord, gate: str, results: list[GateResult]) -> None:
    outcomes = []
    for result in results:
        text = f"{result['description']} [{result['level']}]: {result['finding']}"
        config = gx.expectations.expectation_configuration.ExpectationConfiguration(
            result["type"], result["kwargs"], description=text
        )
        observed = {"observed_value": result["observed"]} if result["table"] == "measures" else result["counts"]
        outcomes.append(gx.core.ExpectationValidationResult(result["passed"], config, observed))
    passed = sum(result["passed"] for result in results)
    run_id = gx.core.RunIdentifier(run.run_id, datetime.fromisoformat(run.recorded_at))
    statistics = {
        "evaluated_expectations": len(results),
        "successful_expectations": passed,
        "unsuccessful_expectations": len(results) - passed,
        "success_percent": 100 * passed / len(results),
    }
    meta = {
        "run_id": run_id,
        "expectation_suite_name": gate,
        "great_expectations_version": gx.__version__,
        "active_batch_definition": {"data_asset_name": f"{run.payment_year} {run.model_run}"},
    }
    validation = gx.core.ExpectationSuiteValidationResult(
        passed == len(results), outcomes, gate, statistics=statistics, meta=meta
    )
    identifiers = gx.data_context.types.resource_identifiers
    key = identifiers.ValidationResultIdentifier(identifiers.ExpectationSuiteIdentifier(gate), run_id, gate)
    context.validation_results_store.set(key, validation)
