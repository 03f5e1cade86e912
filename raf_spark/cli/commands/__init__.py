"""The commands of `raf`, by topic. Each imports Spark inside its function, so `raf calc` and `--help` start at once."""

from raf_spark.cli.commands import (
    aca,
    audit,
    calculator,
    cuts,
    demo,
    inputs,
    pace,
    radv,
    reconciliation,
    reference,
    revenue,
    runs,
    settlement,
    warehouse,
)

# The headings of `raf --help`, and the commands under each.
TOPICS = {
    "Try it": (demo.DEMO_COMMAND, demo.SYNTH_COMMAND),
    "Load and score a plan": (
        inputs.INIT_COMMAND,
        inputs.INSPECT_COMMAND,
        runs.RUN_COMMAND,
        runs.GATES_COMMAND,
        warehouse.EXPORT_COMMAND,
    ),
    "Explain scores": (audit.EXPLAIN_COMMAND, audit.DIFF_COMMAND, audit.COMPARE_COMMAND),
    "Cut the scores": (cuts.SUMMARY_COMMAND, cuts.STATEMENTS_COMMAND, cuts.VIEWS_COMMAND),
    "Forecast revenue": (revenue.FORECAST_COMMAND, revenue.REPORT_COMMAND),
    "Tie out to CMS": (reconciliation.RECONCILE_COMMAND, reconciliation.HEALTH_COMMAND, reconciliation.SCORE_COMMAND),
    "Settle a payment year": (settlement.SWEEP_COMMAND, settlement.ACCRUAL_COMMAND),
    "Prepare for an audit": (audit.EVIDENCE_COMMAND, radv.SAMPLE_COMMAND, radv.ESTIMATE_COMMAND),
    "PACE and ACA plans": (pace.RAPS_COMMAND, pace.FRAILTY_COMMAND, aca.RUN_COMMAND, aca.TRANSFERS_COMMAND),
    "Score one person": (calculator.CALC_COMMAND, calculator.SERVE_COMMAND),
    "Manage the warehouse": (
        runs.RUNS_COMMAND,
        warehouse.DELIVERIES_COMMAND,
        warehouse.WITHDRAW_COMMAND,
        warehouse.VACUUM_COMMAND,
        warehouse.VERIFY_COMMAND,
    ),
    "Manage reference data": (reference.LIST_COMMAND, reference.IMPORT_COMMAND, reference.RULES_COMMAND),
}
COMMANDS = tuple(command for commands in TOPICS.values() for command in commands)
GROUPS = {
    "aca": "score an ACA plan, or compute its transfers",
    "radv": "draw a mock RADV audit, or estimate its payment error",
    "reference": "list models, import a CMS model package, or copy the suspect rules",
}
