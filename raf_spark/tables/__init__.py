"""Every table, declared once. Writers select by these, exports sort by them, and the reference page is made of them."""

from raf_spark.tables.aca import (
    ACA_CLAIMS,
    ACA_CODES,
    ACA_ENROLLMENT,
    ACA_HCCS,
    ACA_MEMBERS,
    ACA_PHARMACY,
    ACA_SCORES,
    ACA_TRANSFERS,
)
from raf_spark.tables.analyses import (
    CLAIM_DIFFERENCES,
    CMS_MONTHS,
    EXPECTED_REVENUE,
    GAPS,
    MEMBER_REVENUE,
    MOR_HCCS,
    MOR_SCORES,
    PART_D_GAPS,
    PROVIDER_SCORES,
    RECAPTURE,
    RECAPTURE_RATES,
    REVENUE_TOTALS,
    SCORE_DIFFERENCES,
    SET_ASIDE_ROWS,
)
from raf_spark.tables.cuts import CURRENT_MEMBER_MONTHS
from raf_spark.tables.inputs import (
    ALIASES,
    CLAIM_COUNTS,
    CLAIM_RECORDS,
    CLAIMS,
    ENROLLMENT,
    FHIR_DELETIONS,
    FHIR_RESOURCES,
    LINKS,
)
from raf_spark.tables.lines_of_business import ACA
from raf_spark.tables.logs import (
    DELIVERY_DETAILS,
    DELIVERY_EVENTS,
    FAILED_REJECTED_ROWS,
    FORECASTS,
    GATE_RESULTS,
    MODEL_HISTORY,
    RUN_INPUTS,
    RUNS,
    SCORE_HISTORY,
    SUMMARIES,
)
from raf_spark.tables.reports import REPORT_FILES, REPORT_TABLES
from raf_spark.tables.results import (
    DIAGNOSES,
    HCC_CLAIMS,
    MEMBER_HCCS,
    MEMBER_MONTHS,
    MEMBER_SCORES,
    MEMBERS,
    REJECTED_ROWS,
)
from raf_spark.tables.settlement import ACCRUAL_MONTHS, SWEEP, SWEEP_NOT_LISTED, UNLINKED_REVIEWS

INPUTS = (CLAIMS, ENROLLMENT)
# Those that have rows of each delivery.
DELIVERED = (*INPUTS, *ACA.inputs, CLAIM_RECORDS, CLAIM_COUNTS, ALIASES, LINKS, FHIR_RESOURCES, FHIR_DELETIONS)
RESULTS = (MEMBER_MONTHS, MEMBER_SCORES, MEMBER_HCCS, MEMBERS, DIAGNOSES, REJECTED_ROWS)
# People work from these, so a reader gets those of one model run for each year.
GAP_LISTS = (GAPS, PART_D_GAPS, RECAPTURE, RECAPTURE_RATES, PROVIDER_SCORES)
FORECAST = (MEMBER_REVENUE, REVENUE_TOTALS, EXPECTED_REVENUE, *GAP_LISTS, SET_ASIDE_ROWS)
RECONCILIATION = (SCORE_DIFFERENCES, CLAIM_DIFFERENCES, CMS_MONTHS, MOR_HCCS, MOR_SCORES)
SWEEP_LISTS = (SWEEP, SWEEP_NOT_LISTED, UNLINKED_REVIEWS)
ANALYSES = (*FORECAST, *RECONCILIATION, *SWEEP_LISTS, ACCRUAL_MONTHS, ACA_TRANSFERS)
# The tables of each kind of analysis, by its `command` in `summaries`.
ANALYSES_BY_COMMAND = {
    "forecast": FORECAST,
    "reconcile": RECONCILIATION,
    "sweep": SWEEP_LISTS,
    "accrual": (ACCRUAL_MONTHS,),
    "transfers": (ACA_TRANSFERS,),
}
LOGS = (FAILED_REJECTED_ROWS, RUNS, GATE_RESULTS, FORECASTS)
HISTORY = (SCORE_HISTORY, MODEL_HISTORY, SUMMARIES, RUN_INPUTS, DELIVERY_DETAILS, DELIVERY_EVENTS)
REPORTS = (REPORT_FILES, *REPORT_TABLES.values())
# Every Delta table that a warehouse can have.
STORED = (*DELIVERED, *REPORTS, *RESULTS, *ACA.owned, *ANALYSES, *HISTORY, FAILED_REJECTED_ROWS, RUNS)

# What `raf export` and `read_table` give, by name.
EXPORTS = {
    table.name: table
    for table in (*RESULTS, HCC_CLAIMS, CURRENT_MEMBER_MONTHS, *ANALYSES, *INPUTS, *LOGS, *ACA.owned, *ACA.inputs)
}


__all__ = [
    "ACA_CLAIMS",
    "ACA_CODES",
    "ACA_ENROLLMENT",
    "ACA_HCCS",
    "ACA_MEMBERS",
    "ACA_PHARMACY",
    "ACA_SCORES",
    "ACA_TRANSFERS",
    "ACCRUAL_MONTHS",
    "ALIASES",
    "ANALYSES",
    "ANALYSES_BY_COMMAND",
    "CLAIMS",
    "CLAIM_COUNTS",
    "CLAIM_DIFFERENCES",
    "CLAIM_RECORDS",
    "CMS_MONTHS",
    "CURRENT_MEMBER_MONTHS",
    "DELIVERED",
    "DELIVERY_DETAILS",
    "DELIVERY_EVENTS",
    "DIAGNOSES",
    "ENROLLMENT",
    "EXPECTED_REVENUE",
    "EXPORTS",
    "FAILED_REJECTED_ROWS",
    "FHIR_DELETIONS",
    "FHIR_RESOURCES",
    "FORECAST",
    "FORECASTS",
    "GAPS",
    "GATE_RESULTS",
    "HCC_CLAIMS",
    "HISTORY",
    "INPUTS",
    "LINKS",
    "LOGS",
    "MEMBERS",
    "MEMBER_HCCS",
    "MEMBER_MONTHS",
    "MEMBER_REVENUE",
    "MEMBER_SCORES",
    "MODEL_HISTORY",
    "MOR_HCCS",
    "MOR_SCORES",
    "PART_D_GAPS",
    "PROVIDER_SCORES",
    "RECAPTURE",
    "RECAPTURE_RATES",
    "RECONCILIATION",
    "REJECTED_ROWS",
    "REPORTS",
    "REPORT_FILES",
    "REPORT_TABLES",
    "RESULTS",
    "REVENUE_TOTALS",
    "RUNS",
    "RUN_INPUTS",
    "SCORE_DIFFERENCES",
    "SCORE_HISTORY",
    "SET_ASIDE_ROWS",
    "STORED",
    "SUMMARIES",
    "SWEEP",
    "SWEEP_LISTS",
    "SWEEP_NOT_LISTED",
    "UNLINKED_REVIEWS",
]
