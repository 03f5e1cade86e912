"""Exact Medicare Advantage and ACA risk scores on Spark.

The names below are the public API, described in docs/how-to/use-python.md. Each is imported when first used, so
that the command line and the calculator start without Spark.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from raf_spark.errors import GateError, InputError, RafError

if TYPE_CHECKING:
    from raf_spark.audit.explain import explain
    from raf_spark.encounters.diagnoses import filter_diagnoses
    from raf_spark.membership.periods import member_periods
    from raf_spark.models.calculator import calculate
    from raf_spark.models.hhs.calculator import calculate_aca
    from raf_spark.models.payment_year import PaymentYear
    from raf_spark.models.reference import load_model
    from raf_spark.pace.frailty import frailty
    from raf_spark.pipeline.aca.run import run_aca
    from raf_spark.pipeline.aca.transfers import aca_transfers
    from raf_spark.pipeline.deliveries import deliveries, verify, withdraw
    from raf_spark.pipeline.forecast import forecast
    from raf_spark.pipeline.published import read_table
    from raf_spark.pipeline.raps import write_raps
    from raf_spark.pipeline.reconcile import reconcile
    from raf_spark.pipeline.run import run
    from raf_spark.pipeline.vacuum import vacuum
    from raf_spark.readers.canonical import read_claims, read_enrollment
    from raf_spark.report.page import write_report
    from raf_spark.runtime.session import spark_session
    from raf_spark.scoring.classify import classify
    from raf_spark.scoring.payment import member_months, score_members

__version__ = "0.1.0"
__all__ = [
    "GateError",
    "InputError",
    "PaymentYear",
    "RafError",
    "aca_transfers",
    "calculate",
    "calculate_aca",
    "classify",
    "deliveries",
    "explain",
    "filter_diagnoses",
    "forecast",
    "frailty",
    "load_model",
    "member_months",
    "member_periods",
    "read_claims",
    "read_enrollment",
    "read_table",
    "reconcile",
    "run",
    "run_aca",
    "score_members",
    "spark_session",
    "vacuum",
    "verify",
    "withdraw",
    "write_raps",
    "write_report",
]
_MODULES = {
    "PaymentYear": "models.payment_year",
    "aca_transfers": "pipeline.aca.transfers",
    "calculate": "models.calculator",
    "calculate_aca": "models.hhs.calculator",
    "classify": "scoring.classify",
    "deliveries": "pipeline.deliveries",
    "explain": "audit.explain",
    "filter_diagnoses": "encounters.diagnoses",
    "forecast": "pipeline.forecast",
    "frailty": "pace.frailty",
    "load_model": "models.reference",
    "member_months": "scoring.payment",
    "member_periods": "membership.periods",
    "read_claims": "readers.canonical",
    "read_enrollment": "readers.canonical",
    "read_table": "pipeline.published",
    "reconcile": "pipeline.reconcile",
    "run": "pipeline.run",
    "run_aca": "pipeline.aca.run",
    "score_members": "scoring.payment",
    "spark_session": "runtime.session",
    "vacuum": "pipeline.vacuum",
    "verify": "pipeline.deliveries",
    "withdraw": "pipeline.deliveries",
    "write_raps": "pipeline.raps",
    "write_report": "report.page",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'raf_spark' has no attribute {name!r}")
    return getattr(import_module(f"raf_spark.{_MODULES[name]}"), name)
