"""The codes that stored claims and enrollment hold. Readers write them, and the rules go by them."""

# claim_type
PROFESSIONAL = "professional"
INSTITUTIONAL = "institutional"

# claim_frequency_code
ORIGINAL = "1"
REPLACEMENT = "7"
VOID = "8"

# claim_record_type
REVERSAL = "reversal"
ADJUSTMENT = "adjustment"

# The order of versions gives `claim_version` 16 bits.
MAX_CLAIM_VERSION = 2**16 - 1

# medicare_status_code
ESRD_STATUSES = ("11", "21", "31")
STATUSES_WITHOUT_ESRD = ("10", "20")

# How `cms_status.problem` begins, for an MMR month whose segment we do not know.
UNKNOWN_SEGMENT = "MMR factor type"

# An ACA span's market.
MARKETS = ("individual", "small_group")
# The other risk pools.
CATASTROPHIC = "catastrophic"
MERGED = "merged"

# The `reason` of an ACA span in which that column is null. Without either of the first two, it has no score.
UNREADABLE = {
    "base_plan_id": "plan_id is not a HIOS id: write it as 12345OH0010001, with any variant's two digits after it",
    "metal": "metal is blank or not understood: use P, G, S, B or C",
    "market": "market is blank or not understood: use individual or small_group",
    "rating_area": "rating_area is blank: fill it in",
    "premium": "premium is not an amount of 0 or more: write it as 412.50",
}

# A row's `warning` that a gate judges, so that a run does not print it as well.
NEGATIVE_AMOUNT = "paid_amount is negative, yet the row is not marked as a reversal: see claim_record_type"

# What stands between two of a row's warnings.
WARNINGS_JOINT = "; "

# A diagnosis's `reason`, in words.
# What RAPS makes of a diagnosis on a claim that has no eligible procedure.
RAPS_ACCEPTS = "accepted"
RAPS_UNDECIDED = "undecided"

EXPLANATIONS = {
    "outside_period": "the claim ends outside the run's period",
    "after_deadline": "submitted after the run's deadline",
    "void": "the record is a void",
    "voided": "the claim was voided",
    "replaced": "the claim was replaced",
    "superseded": "a later version of the claim stands",
    "not_final": "Medicare has not marked the claim as final",
    "delete_review": "the record is a chart review that deletes",
    "unlinked_review": "the chart review cites no claim",
    "claim_type": "the claim is neither professional nor institutional",
    "bill_type": "the bill type is not accepted",
    "procedure": "no line has an eligible procedure code",
    "audio_only": "the visit was audio only",
    "provider_type": "the provider's specialty is not accepted",
    "cms_refused": "CMS refused the record",
    "deleted": "deleted by a chart review",
}

# Those of an ACA code, where they differ.
ACA_EXPLANATIONS = EXPLANATIONS | {
    "denied": "the plan denied the claim",
    "outside_period": "the claim ends outside the benefit year",
    "after_deadline": "paid after 30 April of the next year",
    "unlinked_review": "the chart review cites no claim that counts",
    "procedure": "no line has an eligible service code",
    "not_enrolled": "the claim starts outside the member's spans with any issuer of the year",
    "member_not_scored": "the member has no birth date or sex",
    "invalid_on_date": "the code was not valid on that date",
    "edit": "fails an age or sex edit",
}
