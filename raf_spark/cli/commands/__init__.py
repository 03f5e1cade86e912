"""A module for each command. Each imports Spark inside its function, so that `raf calc` and `--help` start at once."""

from raf_spark.cli.commands import (
    calc,
    compare,
    demo,
    diff,
    evidence,
    explain,
    export,
    forecast,
    gates,
    health,
    inspect,
    reconcile,
    reference,
    report,
    run,
    runs,
    score,
    synth,
)

# In the order of `raf --help`.
COMMANDS = (
    demo.COMMAND,
    run.COMMAND,
    inspect.COMMAND,
    explain.COMMAND,
    export.COMMAND,
    forecast.COMMAND,
    report.COMMAND,
    evidence.COMMAND,
    reconcile.COMMAND,
    health.COMMAND,
    calc.COMMAND,
    score.COMMAND,
    compare.COMMAND,
    runs.COMMAND,
    diff.COMMAND,
    gates.COMMAND,
    synth.COMMAND,
    reference.LIST,
    reference.IMPORT,
)
GROUPS = {"reference": "list models, or import a CMS model package"}
