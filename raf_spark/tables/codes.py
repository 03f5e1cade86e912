"""The codes that stored claims and enrollment hold. Readers write them, and the rules go by them."""

# claim_type
PROFESSIONAL = "professional"
INSTITUTIONAL = "institutional"

# claim_frequency_code
ORIGINAL = "1"
REPLACEMENT = "7"
VOID = "8"

# medicare_status_code
ESRD_STATUSES = ("11", "21", "31")
STATUSES_WITHOUT_ESRD = ("10", "20")

# How `cms_status.problem` begins, for an MMR month whose segment we do not know.
UNKNOWN_SEGMENT = "MMR factor type"

# What stands between two of a row's warnings.
WARNINGS_JOINT = "; "

# A diagnosis's `reason`, in words.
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
