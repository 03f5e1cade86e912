"""The cuts and measures of a summary, and the view that BI tools read."""

from dataclasses import replace

from raf_spark.tables.analyses import MEMBER_REVENUE, PRACTICE, PROVIDER, TOTAL
from raf_spark.tables.results import MEMBER_MONTHS
from raf_spark.tables.table import MONEY, SCORE, Column, Table

CUTS = {
    "contract": "The contract",
    "plan": "The contract and plan, as H0001-001",
    "county": "The county",
    "segment": "The Part C RAFT code. A drug plan's month has none.",
    "month": "The month's first day",
    "provider": "The provider to whom the member was attributed in that month",
    "practice": "That provider's practice",
    "tenure": "`new` to the plan this year, `continuing` from last year, or `left` before this year",
    "enrollment_type": "`esrd`, `disabled`, `aged_dual` or `aged_non_dual`, as for an ACO",
    "bid_population": "`esrd`, `hospice`, `drug_plan`, or `bid` for the months that a Part C bid covers",
    "dual": "`full`, `partial` or `none`",
    "new_enrollee": "`yes` if the month is scored without diagnoses, or else `no`",
}
# These columns of `member_months` are cuts too.
COLUMN_CUTS = (
    *("member_id", "payment_month", "contract_id", "plan_id", "county_code", "plan_type"),
    *("raft_code", "part_d_raft_code", "hospice_flag", "msp_flag"),
)
BID_CUTS = ("contract", "plan", "bid_population", "segment", "dual", "new_enrollee")

MEASURES = (
    Column("members", "bigint", "Members with a month in the group. One who moves between groups counts in each."),
    Column("member_months", "bigint", "Their months"),
    Column("scored_months", "bigint", "Those that have a Part C score. Each Part C mean is over these."),
    Column("raw_score", SCORE, "The mean raw score. In a blend, each model has its weight."),
    Column("demographic_score", SCORE, "The part of it that needs no diagnosis"),
    Column("disease_score", SCORE, "The rest: HCCs, interactions and counts"),
    Column("normalized_score", SCORE, "The mean after normalization, and before the coding adjustment and frailty"),
    Column("risk_score", SCORE, "The mean Part C payment score"),
    Column("hccs_per_member", SCORE, "The mean number of HCCs that add to the score, after hierarchies"),
    Column("part_d_risk_score", SCORE, "The mean Part D payment score, over the months that have one"),
    Column("priced_months", "bigint", "The months that the run's last forecast priced"),
    Column("revenue", TOTAL, "Their revenue as scored, which is the forecast's `current` revenue"),
    Column("pmpm", MONEY, "That revenue, divided by the priced months"),
)
LAST_YEAR = "last_year_"
CHANGES = (
    Column("score_change", SCORE, "`risk_score`, less last year's"),
    Column(
        "change_from_model", SCORE, "Last year's members under this year's models and factors, less their own score"
    ),
    Column("change_from_stayers", SCORE, "The change in the scores of members who are in the group in both years"),
    Column("change_from_mix", SCORE, "The rest: who joined and left the group, and for how many months"),
)
SUMMARY_COLUMNS = (*MEASURES, *(replace(column, name=LAST_YEAR + column.name) for column in MEASURES), *CHANGES)

REVENUE_COLUMNS = MEMBER_REVENUE.pick("benchmark_payment", "part_c_payment", "part_d_payment", "revenue")
CURRENT_MEMBER_MONTHS = Table(
    name="current_member_months",
    row="one member month of each year's most advanced run. It is joined on demand, with a column per attribute",
    key=MEMBER_MONTHS.key,
    columns=(
        *MEMBER_MONTHS.columns,
        *(replace(column, optional=False) for column in REVENUE_COLUMNS),
        replace(PROVIDER, meaning=CUTS["provider"]),
        PRACTICE,
    ),
)

# An attribute becomes a column beside these.
RESERVED_NAMES = {
    *CURRENT_MEMBER_MONTHS.names,
    *(column.name for column in SUMMARY_COLUMNS),
    "months",
    "attribute_values",
}
