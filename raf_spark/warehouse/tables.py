"""The tables' names, and the columns that order their rows in an export. docs/tables.md describes them."""

INPUTS = {
    "claims": ("member_id", "claim_id", "claim_line_number"),
    "enrollment": ("member_id", "enrollment_start_date"),
}
ALIASES, LINKS, FHIR_RESOURCES = "aliases", "links", "fhir_resources"
DELIVERED = (*INPUTS, ALIASES, LINKS, FHIR_RESOURCES)
RESULTS = {
    "member_months": ("member_id", "payment_month"),
    "member_scores": ("member_id", "months", "part", "model"),
    "member_hccs": ("member_id", "model", "hcc"),
    "members": ("member_id",),
    "diagnoses": ("member_id", "claim_id", "diagnosis_code"),
    "rejected_rows": ("input", "source_file", "row_number"),
}
# Flags that are null, or absent, in the results of an earlier release.
ADDED_FLAGS = {"member_hccs": ("provisional",), "members": ("assumed_non_dual",)}
FAILED_REJECTIONS = "failed_rejected_rows"
SCORE_HISTORY, MODEL_HISTORY = "score_history", "model_history"
# Each is written by a command that works on a published run.
ANALYSES = {
    "member_revenue": ("member_id", "payment_month"),
    "revenue_totals": ("contract_id", "plan_id", "county_code", "payment_month"),
    "gaps": ("member_id", "kind", "model", "hcc"),
    "recapture": ("member_id", "model", "hcc"),
    "recapture_rates": ("dimension", "value"),
    "score_differences": ("member_id", "payment_month"),
    "claim_differences": ("member_id", "claim_end_date", "claim_id", "icn"),
    "cms_months": ("member_id", "payment_month"),
    "mor_hccs": ("member_id", "record_type"),
    "mor_scores": ("member_id", "months", "model"),
}
SUMMARIES = "summaries"
TABLES = {
    **RESULTS,
    "hcc_claims": ("member_id", "model", "hcc", "claim_id", "diagnosis_code"),
    **ANALYSES,
    **INPUTS,
    FAILED_REJECTIONS: RESULTS["rejected_rows"],
    "runs": ("recorded_at",),
    "gate_results": ("run_id", "gate", "column"),
}
RESULT_PARTITIONS = ("payment_year", "model_run")
# What `raf diff` compares.
SCORES = ("raft_code", "risk_score", "part_d_raft_code", "part_d_risk_score")
STEPS = ("part", "model", "segment", "hccs", "raw_score", "normalization_factor", "coding_adjustment", "blend_weight")
