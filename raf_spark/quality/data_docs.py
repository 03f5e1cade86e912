"""Great Expectations' Data Docs, built from the results stored with the runs."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from raf_spark.errors import InputError
from raf_spark.quality.gates import great_expectations
from raf_spark.quality.suites import GATES
from raf_spark.tables.run_record import GateResult, RunRecord


def build_data_docs(runs: Sequence[RunRecord], folder: Path) -> Path:
    """Return the path of the site's first page."""
    if folder.exists() and any(folder.glob("*")) and not (folder / "index.html").exists():
        raise InputError(f"{folder} holds other files, which a new site would replace. Choose an empty folder.")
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
