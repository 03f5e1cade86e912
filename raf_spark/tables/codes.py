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
