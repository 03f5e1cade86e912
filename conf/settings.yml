# Every setting at its default. Copy what you need into a file for --config.
# docs/reference/settings.md explains each one.

payment_year:
model_run: final
claims: []
claim_lines: []
claim_diagnoses: []
enrollment: []
member_status: []
warehouse:
model_year:
carry_forward: false
append: false
enrollment_mode: add
allow_shrink: false

# Reading
columns: {}
values: {}
constants: {}
ignore_columns: []
enrollment_rows:
date_epoch:
date_order:
encoding:
multiline:
claims_format:
enrollment_format:
mbi_crosswalk: []
taxonomy_specialties: {}
x12_chart_review_marker: 09*AA
keep_other_payers: false
scratch_folder:
max_unzipped_size: 50GB

# Rules
provider_type_rule: true
audio_only_rule: true
raps_visits: false
inpatient_bill_types: ["11", "41"]
outpatient_bill_types: ["12", "13", "43", "71", "73", "76", "77", "85", "87"]
deadlines: []
part_a_full_risk: false
mce_edits: true
successor_codes: false
round_blend_portions: true
factors: []
reference:
expectations:

# Forecast
rates: []
plans:
county_codes:
msp_factor:
esrd_msp_factor:
esrd_rebate: false
sequestration: 0.02
part_d_national_average_bid:
part_d_base_premium:
data_through:
enrollment_through:
membership_budget:
accrue_against:
least_swing: 0.1
completion_factors: {}
sample_members: 20000
backtest: false
scenarios:
gaps: true
chronic_hccs:
labs: []
attribution: []
suspect_rules:

# Reconciliation
mmr: []
mor: []
mao004: []
raps: []
mao002: []
mor_layout: []
mor_models: {}

# PACE
submitter_id:
risk_assessment_code:
survey:
frailty_factors:

# ACA plans
benefit_year:
pharmacy: []
aca_inpatient_bill_types: ["111", "112", "113", "114", "117"]
aca_outpatient_bill_types: ["13", "71", "73", "76", "77", "85", "87"]
market:
merged_markets: []
age_curves:
administrative_share: 0.14

# The engine
engine: auto
memory_limit:
master:
remote:
spark: {}
verbose: false
