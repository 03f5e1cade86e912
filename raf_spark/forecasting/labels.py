"""What the terminal, the report and the workbook call a forecast's steps and groups."""

STEP_NAMES = {
    "as_scored": "As scored today",
    "late_claims": "Late claims",
    "later_months": "Months that the enrollment lacks",
    "deaths": "Deaths",
    "leavers": "Leavers",
    "status_changes": "Status changes",
    "joiners": "Joiners",
    "settlements": "Settlements of later runs",
    "last_year": "Last year",
    "members": "Members",
    "mix": "Mix of plans and segments",
    "coding": "Coding",
    "model_and_normalization": "Model and normalization",
    "rates": "Rates and bids",
    "part_d_priced_in_one_year": "Part D, priced in one year only",
    "expected": "Expected",
}
GROUP_NAMES = {"community": "Part C", "dialysis": "Dialysis", "part_d": "Part D"}
