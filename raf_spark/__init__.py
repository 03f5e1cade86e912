"""Exact Medicare Advantage and ACA risk scores on Spark.

The names below are the public API, described in docs/reference/api.md. Each is imported when first used, so
that the command line and the calculator start without Spark.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from raf_spark.errors import GateError, IgnoredSettingWarning, InputError, RafError

if TYPE_CHECKING:
    from raf_spark.aca.service import aca_transfers, run_aca
    from raf_spark.audit.service import compare, diff, evidence, explain
    from raf_spark.cuts.service import statements, summary, views
    from raf_spark.delivery.read import read_table
    from raf_spark.delivery.service import deliveries, gates, runs, verify, withdraw
    from raf_spark.delivery.vacuum import vacuum
    from raf_spark.encounters.diagnoses import filter_diagnoses
    from raf_spark.forecasting.service import forecast
    from raf_spark.membership.periods import member_periods
    from raf_spark.models.calculator import calculate
    from raf_spark.models.hhs.calculator import calculate_aca
    from raf_spark.models.payment_year import PaymentYear
    from raf_spark.models.reference import load_model
    from raf_spark.pace.frailty import frailty
    from raf_spark.pace.service import write_raps
    from raf_spark.pipeline.run import run
    from raf_spark.radv.service import radv_estimate, radv_sample
    from raf_spark.readers.canonical import read_claims, read_enrollment
    from raf_spark.reconciliation.service import reconcile
    from raf_spark.report.service import export, write_report
    from raf_spark.runtime.session import spark_session
    from raf_spark.scoring.classify import classify
    from raf_spark.scoring.payment import member_months, score_members
    from raf_spark.settlement.service import accrual, sweep

__version__ = "0.2.0"
__all__ = [
    "GateError",
    "IgnoredSettingWarning",
    "InputError",
    "PaymentYear",
    "RafError",
    "aca_transfers",
    "accrual",
    "calculate",
    "calculate_aca",
    "classify",
    "compare",
    "deliveries",
    "diff",
    "evidence",
    "explain",
    "export",
    "filter_diagnoses",
    "forecast",
    "frailty",
    "gates",
    "load_model",
    "member_months",
    "member_periods",
    "radv_estimate",
    "radv_sample",
    "read_claims",
    "read_enrollment",
    "read_table",
    "reconcile",
    "run",
    "run_aca",
    "runs",
    "score_members",
    "spark_session",
    "statements",
    "summary",
    "sweep",
    "vacuum",
    "verify",
    "views",
    "withdraw",
    "write_raps",
    "write_report",
]
_MODULES = {
    "PaymentYear": "models.payment_year",
    "aca_transfers": "aca.service",
    "accrual": "settlement.service",
    "calculate": "models.calculator",
    "calculate_aca": "models.hhs.calculator",
    "classify": "scoring.classify",
    "compare": "audit.service",
    "deliveries": "delivery.service",
    "diff": "audit.service",
    "evidence": "audit.service",
    "explain": "audit.service",
    "export": "report.service",
    "filter_diagnoses": "encounters.diagnoses",
    "forecast": "forecasting.service",
    "frailty": "pace.frailty",
    "gates": "delivery.service",
    "load_model": "models.reference",
    "member_months": "scoring.payment",
    "member_periods": "membership.periods",
    "radv_estimate": "radv.service",
    "radv_sample": "radv.service",
    "read_claims": "readers.canonical",
    "read_enrollment": "readers.canonical",
    "read_table": "delivery.read",
    "reconcile": "reconciliation.service",
    "run": "pipeline.run",
    "run_aca": "aca.service",
    "runs": "delivery.service",
    "score_members": "scoring.payment",
    "spark_session": "runtime.session",
    "statements": "cuts.service",
    "summary": "cuts.service",
    "sweep": "settlement.service",
    "vacuum": "delivery.vacuum",
    "verify": "delivery.service",
    "views": "cuts.service",
    "withdraw": "delivery.service",
    "write_raps": "pace.service",
    "write_report": "report.service",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'raf_spark' has no attribute {name!r}")
    return getattr(import_module(f"raf_spark.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
