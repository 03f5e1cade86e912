# Every setting at its default, as `make docs` writes it. Copy what you need into a file for --config.

# --- What to score.
# The year that CMS pays for. Its diagnoses come from the year before.
payment_year:
# Which of CMS's model runs (sweeps) to follow. `raf run` defaults to `final`.
model_run: final
# The claims: a file, folder, glob or table.
claims: []
# The claims' lines, if they are a separate table.
claim_lines: []
# The claims' diagnoses, if they are a separate table.
claim_diagnoses: []
# The enrollment: a file, folder, glob or table.
enrollment: []
# Dated spans of dual, low-income, institutional, hospice or ESRD status.
member_status: []
# An enrollment column to keep month by month, such as a market.
attribute: []
# Where results are stored: a folder, an object-store URI or a `catalog.schema`.
warehouse:
# Score with this payment year's tables and factors, and the procedure list of the year before it.
model_year:
# Keep the previous year's members enrolled through the payment year.
carry_forward: false
# Add the inputs to those that the warehouse already holds.
append: false
# Whether appended spans are added, restate their members, or replace all spans.
enrollment_mode: add
# Publish even if there is far less data than in the last run.
allow_shrink: false

# --- How files are read.
# Your own header for each of our columns.
columns: {}
# Your own codes in a column, each mapped to one of ours.
values: {}
# A value for each column that your files lack.
constants: {}
# Unread columns that you have checked, and that need no warning.
ignore_columns: []
# Whether each enrollment row is a span or a member month. It is detected by default.
enrollment_rows:
# Whether day counts follow SAS or Excel. It is detected by default.
date_epoch:
# Whether the month or the day comes first. It is detected by default, or else month first.
date_order:
# The encoding of text files. It is detected by default.
encoding:
# Whether quoted values hold line breaks. It is detected by default.
multiline:
# The format of the claims' text files. It is detected by default.
claims_format:
# The format of the enrollment's text files. It is detected by default.
enrollment_format:
# Changes of MBI: `mbi` with `previous_mbi` or `member_id`, or a CCLF9 file.
mbi_crosswalk: []
# Your own specialty for a provider taxonomy, in place of CMS's: `{TAXONOMY: '30'}`.
taxonomy_specialties: {}
# How an 837 marks a chart review record.
x12_chart_review_marker: 09*AA
# Also score spans whose `payer_type` is another line of business.
keep_other_payers: false
# Where zip archives are unpacked.
scratch_folder:
# The largest size to which a zip archive may unpack.
max_unzipped_size: 50GB

# --- The rules.
# Exclude specialties that CMS does not accept. This is stricter than CMS's encounter filter.
provider_type_rule: true
# Exclude audio-only visits. This is stricter than CMS's encounter filter.
audio_only_rule: true
# Count PACE visits with no eligible procedure in the models that take RAPS.
raps_visits: false
# The first two characters of each accepted inpatient bill type.
inpatient_bill_types: ["11", "41"]
# The first two characters of each accepted outpatient bill type. Only one source lists 87X.
outpatient_bill_types: ["12", "13", "43", "71", "73", "76", "77", "85", "87"]
# Submission deadlines that we lack, or that you want to change.
deadlines: []
# Give a full risk score to new enrollees who had Part A throughout the collection period.
part_a_full_risk: false
# Apply the Medicare Code Editor's age and sex edits, as CMS's own switch does.
mce_edits: true
# Score codes newer than CMS's tables as the codes that they replace.
successor_codes: false
# Round each model's portion of a blend before adding the portions.
round_blend_portions: true
# Blend weights, normalization factors and coding adjustments that we lack, or that you want to change.
factors: []
# A folder of your own reference data, which overrides the data that ships.
reference:
# A folder of your own gates. `raf gates --copy-to` makes one.
expectations:

# --- The forecast.
# CMS's county rate book, and PACE's if you need it.
rates: []
# A file of your plans' star ratings and bids.
plans:
# Whether `county_code` holds SSA or FIPS codes. SSA is assumed by default.
county_codes:
# The share of the risk payment that remains when Medicare is secondary payer, for months whose MMR gives none.
msp_factor:
# The same share as `msp_factor`, for ESRD months.
esrd_msp_factor:
# Pay the rebate in ESRD months too.
esrd_rebate: false
# The share of each payment that is withheld.
sequestration: 0.02
# CMS's national average bid for the year, in place of the one in `reference/part_d.csv`.
part_d_national_average_bid:
# CMS's base beneficiary premium for the year, in place of the one in `reference/part_d.csv`.
part_d_base_premium:
# The day up to which claims have been received. By default it is found from the claims.
data_through:
# The day up to which membership is known. By default it is found from the enrollment. Later months are estimated.
enrollment_through:
# A file of your own member counts by plan and month, in place of the estimate.
membership_budget:
# The model run by which CMS pays today. By default it is the run that is forecast.
accrue_against:
# The minimum relative error that the range allows for each assumption.
least_swing: 0.1
# The share of the final score that each month has reached, for use when there is no earlier year.
completion_factors: {}
# How many members are rescored to estimate completion factors and scenarios.
sample_members: 20000
# Also forecast this finished year as of months 3, 6 and 9, and show the errors.
backtest: false
# A YAML file of scenarios to compare.
scenarios:
# Find and value gaps.
gaps: true
# Your own list of the HCCs to recapture, with the columns `models` and `hcc`.
chronic_hccs:
# Lab results, for suspects.
labs: []
# Each member's provider and practice, by month. It is stored as a delivery.
attribution: []
# A folder of your own suspect rules. `raf reference rules` makes one.
suspect_rules:

# --- CMS's reports.
# CMS's Monthly Membership Reports: a file, folder or glob.
mmr: []
# CMS's Model Output Reports: a file, folder or glob.
mor: []
# CMS's MAO-004 reports: a file, folder or glob.
mao004: []
# RAPS return files and earlier submissions: a file, folder or glob.
raps: []
# CMS's MAO-002 reports: a file, folder or glob.
mao002: []
# The layout of MOR record types that we lack.
mor_layout: []
# The model of each MOR record type that we lack.
mor_models: {}

# --- The sweep and the accrual.
# The day from which to count down to the final deadline. After it, additions earn nothing.
as_of:
# The share of what CMS still lacks that it will accept. By default it is the plan's own rate so far.
acceptance_rate:
# The share of the expected payment to hold back for audits.
audit_reserve: 0
# Dollars of Part C to hold back as well, such as a mock audit's result.
audit_reserve_amount: 0

# --- PACE.
# The six characters by which CMS knows the sender of RAPS files.
submitter_id:
# The risk assessment code to put on every cluster. CMS's guide explains the codes.
risk_assessment_code:
# A file of frailty survey answers, with a row for each respondent.
survey:
# A file of the year's frailty factors. Only those of 2013 ship.
frailty_factors:

# --- ACA plans.
# An ACA plan's year: that of its claims and enrollment.
benefit_year:
# Pharmacy claims, for an ACA run or for suspects.
pharmacy: []
# The inpatient bill types that count. Two characters match any frequency.
aca_inpatient_bill_types: ["111", "112", "113", "114", "117"]
# The outpatient bill types that count. Two characters match any frequency.
aca_outpatient_bill_types: ["13", "71", "73", "76", "77", "85", "87"]
# A file of each pool's averages. By default the warehouse's members are the whole market.
market:
# A state whose individual and small group markets are merged.
merged_markets: []
# A file of states' own age curves: `state`, `age`, `factor` and, if needed, `market`.
age_curves:
# The share of the average premium that the transfer formula leaves out.
administrative_share: 0.14

# --- The report.
# Show the counts under 11 that are otherwise hidden, and mark the report as for internal use.
internal: false

# --- The engine and the log.
# The engine that runs the work. `auto` chooses the embedded one for local files.
engine: auto
# How much memory the embedded engine may use before it spills to disk, such as `12GB`.
memory_limit:
# The URL of a Spark master. Spark runs locally by default.
master:
# The URL of a Spark Connect server.
remote:
# Spark's own options, such as `{spark.driver.memory: 16g}`.
spark: {}
# Show the engine's output and whole errors, which can quote member data.
verbose: false
# Write progress, warnings and errors to standard error as text or as JSON lines.
log_format: text
