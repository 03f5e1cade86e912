"""The tables that record each run."""

from dataclasses import replace

from raf_spark.tables.inputs import DELIVERY_ID
from raf_spark.tables.results import ATTRIBUTE_VALUES, MEMBER_SCORES, MONTH_COLUMNS, MONTHS, REJECTED_ROWS
from raf_spark.tables.table import MEMBER_ID, MODEL_RUN, PAYMENT_YEAR, RUN_COLUMNS, RUN_ID, Column, Table

RECORDED_AT = Column("recorded_at", "string", "When the row was written, in UTC")
# What `raf diff` compares of each model's score.
STEPS = ("part", "model", "segment", "hccs", "raw_score", "normalization_factor", "coding_adjustment", "blend_weight")

RUNS = Table(
    name="runs",
    row="a run that was published or failed a gate, or a stage that was run alone",
    key=("recorded_at",),
    columns=(
        RUN_ID,
        PAYMENT_YEAR,
        MODEL_RUN,
        Column("status", "string", "published, failed, or the last stage done"),
        RECORDED_AT,
        Column("reference_fingerprint", "string", "A hash of the reference data that the run used"),
        Column("format_version", "int", "The warehouse format"),
        Column("settings", "string", "JSON: the run's settings"),
        Column(
            "deliveries",
            "string",
            "JSON: the deliveries that it scored, and their files. The stored table has only the run's own delivery",
        ),
        Column("counts", "string", "JSON: each stage's counts, the `facts` found, and the HCCs that are `provisional`"),
        Column("gates", "string", "JSON: each expectation's result"),
        Column("warnings", "string", "JSON: its warnings"),
        Column("table_versions", "string", "JSON: the Delta version that it wrote of each result"),
        Column("seconds", "string", "JSON: the time that each stage took"),
        Column("engine", "string", "embedded or spark: what ran it, or its last stage. A null is spark", optional=True),
        Column("based_on", "string", "The published run of its year and model run when it began", optional=True),
        Column("stored_rows", "string", "JSON: how many rows it stored in each table", optional=True),
    ),
)

RUN_INPUTS = Table(
    name="run_inputs",
    row="one input file of one run. Join it to an input table to get the rows that the run used",
    key=("run_id", "input", "delivery_rank", "delivery_id", "source_file"),
    columns=(
        RUN_ID,
        Column("input", "string", "claims, enrollment, pharmacy or mbi_crosswalk"),
        Column("table_name", "string", "The table that holds the file's rows, or null if no input table does"),
        DELIVERY_ID,
        Column("source_file", "string", "The file, as that table names it"),
        Column("row_count", "bigint", "How many rows it has there, rejected ones included"),
        Column("is_used", "boolean", "False if the file was read again, or a `full` delivery has replaced it"),
        Column("delivery_rank", "int", "The order of the used files, from 1. The higher rank wins a tie"),
        Column("mode", "string", "add, members or full: how the file changes the enrollment before it"),
        Column("given_in", "string", "The run that was given the file. Null for the spans that a run makes of FHIR"),
        Column("appended", "boolean", "That run appended it to earlier deliveries"),
    ),
)

DELIVERY_DETAILS = Table(
    name="delivery_details",
    row="one delivery's description. It counts only if its run is published, and the latest row is the current one",
    key=("recorded_at",),
    columns=(
        DELIVERY_ID,
        RECORDED_AT,
        Column("description", "string", "JSON: its files and their fingerprints, how they were read, and their rows"),
    ),
)

DELIVERY_EVENTS = Table(
    name="delivery_events",
    row="a delivery that was withdrawn, or an input of one whose rows were removed",
    key=("recorded_at",),
    columns=(
        DELIVERY_ID,
        Column("event", "string", "withdrawn or removed"),
        Column("input", "string", "What was removed: claims, enrollment, pharmacy or mbi_crosswalk"),
        RECORDED_AT,
    ),
)

RADV_SAMPLES = Table(
    name="radv_samples",
    row="a sample that `raf radv sample` drew. It is kept, so that findings can come back after later runs",
    key=("recorded_at",),
    columns=(
        Column("sample_id", "string", "The id on each row of its workbook"),
        RUN_ID,
        RECORDED_AT,
        Column("sample", "string", "JSON: its members, with their statuses, HCCs and rates at that time"),
    ),
)

GATE_RESULTS = Table(
    name="gate_results",
    row="one expectation in one run. It is read out of `runs`, and not stored",
    key=("run_id", "gate", "column", "table", "description"),
    columns=(
        RUN_ID,
        PAYMENT_YEAR,
        MODEL_RUN,
        Column("gate", "string", "ingest, filter or publish"),
        Column("table", "string", "The table that the expectation is about"),
        Column("type", "string", "Great Expectations' name for it"),
        Column("column", "string", "The column or measure that it is about"),
        Column("description", "string", "What is expected, in words"),
        Column("level", "string", "warn or fail"),
        Column("passed", "boolean", "It was met"),
        Column("observed", "double", "The measure, or the number of rows that do not meet it"),
        Column("finding", "string", "What was found, in words"),
    ),
)

FORECASTS = Table(
    name="forecasts",
    row="one forecast, of any run. It is read out of `summaries`, and not stored",
    key=("recorded_at",),
    columns=(
        RUN_ID,
        PAYMENT_YEAR,
        MODEL_RUN,
        RECORDED_AT,
        Column("data_through", "string", "The day up to which claims had been received"),
        Column("enrollment_through", "string", "The day up to which members were known"),
        Column("as_scored", "decimal(21,2)", "The revenue at the run's scores, for the run's months"),
        Column("member_months", "decimal(13,2)", "The expected member months"),
        Column("expected", "decimal(21,2)", "The expected revenue"),
        Column("low", "decimal(21,2)", "The low end of its range"),
        Column("high", "decimal(21,2)", "The high end of its range"),
    ),
)

FAILED_REJECTED_ROWS = replace(
    REJECTED_ROWS,
    name="failed_rejected_rows",
    row="one rejected row of the year's last run that failed a gate",
)

SCORE_HISTORY = Table(
    name="score_history",
    row=(
        "one run's scores for one member, over the months that have one status. `raf diff` reads it, and "
        "`raf vacuum` trims it"
    ),
    key=("run_id", "member_id", "months"),
    partitions=("run_id",),
    columns=(MEMBER_ID, MONTHS, *MONTH_COLUMNS, *RUN_COLUMNS, ATTRIBUTE_VALUES),
)

MODEL_HISTORY = Table(
    name="model_history",
    row="the HCCs and rates behind one model's share of a row of `score_history`",
    key=("run_id", "member_id", "months", "part", "model"),
    partitions=("run_id",),
    columns=(MEMBER_ID, MONTHS, *MEMBER_SCORES.pick(*STEPS), *RUN_COLUMNS),
)

SUMMARIES = Table(
    name="summaries",
    row="what one analysis printed, for the report and for rolling an accrual forward",
    key=("recorded_at",),
    columns=(
        RUN_ID,
        Column("command", "string", "forecast, reconcile, sweep, accrual or transfers"),
        RECORDED_AT,
        Column("summary", "string", "JSON: what the command prints with `--json`"),
        Column("analysis_id", "string", "The id under which its tables are stored", optional=True),
        Column("stored_rows", "string", "JSON: how many rows it stored in each table", optional=True),
    ),
)
