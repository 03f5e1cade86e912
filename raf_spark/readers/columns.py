"""The columns that each kind of input has, and how a file's headers are matched to them."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

from raf_spark.errors import InputError, WrongInputError

MEMBER_IDS = ("person_id", "patient_id", "member_id")
DIAGNOSES = (*(f"diagnosis_code_{n}" for n in range(1, 26)), "diagnosis_code", "diagnosis_codes")
CODE_TYPE = "diagnosis_code_type"
# In place of a `diagnosis_code_type`, a format that labels each code gives those of ICD-9 in this column.
ICD9_CODES = "icd9_codes"
MODIFIERS = tuple(f"hcpcs_modifier_{n}" for n in range(1, 6))
# The tables that are joined to claims or enrollment. Each is named as its setting is.
DETAIL_NAMES = ("claim_lines", "claim_diagnoses", "member_status")
# Besides the claim id and the member, these tell apart the versions of a claim.
VERSION_COLUMNS = ("claim_version", "claim_frequency_code", "claim_record_type", "submitted_date", "paid_date")
LINE_COLUMNS = (
    "claim_line_number",
    "hcpcs_code",
    *MODIFIERS,
    "place_of_service_code",
    "provider_specialty_code",
    "provider_taxonomy_code",
    "rendering_npi",
    "denied_flag",
)
# Headers that say by themselves that a row is one month.
MONTH_HEADERS = ("member_month", "year_month", "enrollment_month", "eligibility_month")
# What `columns` can map in RIF and FHIR too.
STATUS_COLUMNS = (
    "dual_status_code",
    "medicaid_indicator",
    "original_reason_entitlement_code",
    "medicare_status_code",
    "esrd_status",
    "dialysis_start_date",
    "transplant_date",
    "part_b_start_date",
    "death_date",
    "long_term_institutional_flag",
    "low_income_subsidy_flag",
)


def is_date(name: str) -> bool:
    return name.lower().endswith(("_date", "_datetime", "_dt", "dob"))


def header_key(header: str) -> str:
    """Normalize a header, so that `Claim ID`, `claim_id` and `ClaimId` are one name."""
    return re.sub(r"[\W_]", "", header.lower())


@dataclass(frozen=True)
class InputKind:
    """The columns of one kind of input.

    `required` holds groups of names, and one of each group must be present. No other column is read.

    `other_names` has the other headers that a column may have. `line` is `aca_` for an ACA plan's input.
    """

    name: str
    required: tuple[tuple[str, ...], ...]
    optional: tuple[str, ...]
    other_names: Mapping[str, tuple[str, ...]] = field(default_factory=dict, compare=False)
    line: str = field(default="", compare=False)

    @property
    def title(self) -> str:
        """The name that distinguishes this input from that of the other line of business."""
        return self.line + self.name

    @property
    def columns(self) -> tuple[str, ...]:
        return (*(name for group in self.required for name in group), *self.optional)

    def find(self, headers: Sequence[str], renames: Mapping[str, Sequence[str]]) -> dict[str, list[int]]:
        """Return the positions of each of our columns among the headers. `renames` maps our names to the user's."""
        keys = [header_key(header) for header in headers]

        def first_present(names: Sequence[str]) -> str | None:
            return next((key for key in map(header_key, names) if key in keys), None)

        theirs = {name: key for name in self.columns if (key := first_present(renames.get(name, ())))}
        # A mapped member id beats the names that would otherwise outrank it.
        outranked = MEMBER_IDS if theirs.keys() & set(MEMBER_IDS) else ()
        usual = {name: first_present((name, *self.other_names.get(name, ()))) for name in self.columns}
        wanted = {name: key for name, key in usual.items() if name not in outranked and key not in theirs.values()}
        wanted |= theirs
        return {name: [i for i, k in enumerate(keys) if k == key] for name, key in wanted.items() if key}

    def not_requiring(self, names: Collection[str]) -> "InputKind":
        """Return the kind with these columns optional, as when a constant or another table supplies them."""
        supplied = [group for group in self.required if not set(group).isdisjoint(names)]
        required = tuple(group for group in self.required if group not in supplied)
        return replace(self, required=required, optional=(*chain(*supplied), *self.optional))

    def lacks(self, positions: Mapping[str, object]) -> list[str]:
        return [group[-1 if group == MEMBER_IDS else 0] for group in self.required if not positions.keys() & set(group)]

    def refusal(self, source: str, content: str) -> WrongInputError:
        return WrongInputError(f"{source} holds {content}, not {self.name}. Are the inputs swapped?")

    def match(self, source: str, headers: Sequence[str], renames: Mapping[str, Sequence[str]]) -> dict[str, int]:
        positions = self.find(headers, renames)
        if missing := self.lacks(positions):
            for other in KINDS:
                if (
                    other.name != self.name
                    and self.name not in DETAIL_NAMES
                    and not other.lacks(other.find(headers, renames))
                ):
                    raise self.refusal(source, other.name)
            elsewhere = " If the diagnoses are in a table of their own, give it as --claim-diagnoses."
            raise InputError(
                f"{source} has no column {', '.join(missing)}, which {self.name} must have. Add it, or name yours "
                f"in the settings: `columns: {{{missing[0]}: YOUR_NAME}}`. `raf init` drafts them."
                + (elsewhere if missing == [DIAGNOSES[0]] and self.name == "claims" else "")
            )
        if repeated := [name for name, indices in positions.items() if len(indices) > 1]:
            raise InputError(f"{source} has the column {repeated[0]} twice. Remove or rename one.")
        return {name: indices[0] for name, indices in positions.items()}


CLAIMS = InputKind(
    "claims",
    (("claim_id",), MEMBER_IDS, ("claim_type",), ("claim_end_date", "claim_start_date"), DIAGNOSES),
    (
        *LINE_COLUMNS,
        *VERSION_COLUMNS,
        "bill_type_code",
        "original_claim_id",
        "chart_review",
        "fee_for_service_flag",
        "diagnosis_type",
        CODE_TYPE,
        "claim_status",
        "paid_amount",
    ),
)
CLAIM_LINES = InputKind(
    "claim_lines",
    (("claim_id",), ("hcpcs_code",)),
    (*MEMBER_IDS, *VERSION_COLUMNS, *(name for name in LINE_COLUMNS if name != "hcpcs_code"), *DIAGNOSES, CODE_TYPE),
)
CLAIM_DIAGNOSES = InputKind(
    "claim_diagnoses",
    (("claim_id",), ("diagnosis_code", *(name for name in DIAGNOSES if name != "diagnosis_code"))),
    (*MEMBER_IDS, *VERSION_COLUMNS, "diagnosis_type", CODE_TYPE),
)
ENROLLMENT = InputKind(
    "enrollment",
    (MEMBER_IDS, ("birth_date",), ("gender", "sex"), ("enrollment_start_date",)),
    (
        "enrollment_end_date",
        "death_date",
        "original_reason_entitlement_code",
        "medicare_status_code",
        "dual_status_code",
        "part_a_start_date",
        "part_b_start_date",
        "enrollment_status",
        "long_term_institutional_flag",
        "hospice_flag",
        "low_income_subsidy_flag",
        "dialysis_start_date",
        "transplant_date",
        "plan_type",
        "frailty_score",
        "msp_flag",
        "plan_switcher_flag",
        "contract_id",
        "plan_id",
        "county_code",
        "mbi",
        "payer_type",
        "low_income_subsidy_indicator",
        "medicaid_indicator",
        "esrd_status",
        "death_flag",
        "deleted_flag",
    ),
    {"enrollment_start_date": MONTH_HEADERS},
)
# The statuses that a table of dated spans can give.
DATED_STATUSES = (
    "dual_status_code",
    "low_income_subsidy_flag",
    "long_term_institutional_flag",
    "hospice_flag",
    "esrd_status",
    "medicare_status_code",
    "msp_flag",
)
MEMBER_STATUS = InputKind(
    "member_status",
    (MEMBER_IDS, ("status_start_date",), ("status_end_date",), ("status_type", *DATED_STATUSES)),
    ("status_value",),
    {"status_start_date": ("start_date",), "status_end_date": ("end_date",)},
)
BENEFICIARIES = InputKind(
    "beneficiaries",
    (("ID",), ("DOB",), ("SEX",), ("OREC",)),
    ("LTIMCAID", "MCAID", "NEMCAID", "FBDual", "PBDual", "LTI", "ESRD"),
)
CMS_DIAGNOSES = InputKind("diagnoses", (("ID",), ("ICD10", "ICD9")), ())
# An ACA claim is read as any other, and is dated by the day that it was paid.
ACA_CLAIMS = replace(CLAIMS, other_names={"submitted_date": ("paid_date",)}, line="aca_")
ACA_ENROLLMENT = InputKind(
    "enrollment",
    (*ENROLLMENT.required, ("plan_id",), ("metal",), ("market",), ("rating_area",)),
    ("enrollment_end_date", "subscriber_id", "premium", "payer_type", "deleted_flag"),
    ENROLLMENT.other_names,
    line="aca_",
)
PHARMACY = InputKind(
    "pharmacy",
    (("claim_id",), MEMBER_IDS, ("dispensing_date",), ("ndc_code",)),
    ("paid_date", "quantity", "original_claim_id", "claim_record_type", "claim_status", "denied_flag"),
)
# Tuva's names, and those of its earlier releases. An order's code is used only for a result that has no other.
LAB_CODES = ("loinc_code", "normalized_component_code", "source_component_code", "normalized_code", "source_code")
LAB_ORDER_CODES = ("normalized_order_code", "source_order_code")
LAB_DATES = ("collection_datetime", "collection_date", "result_datetime", "result_date")
LAB_UNITS = ("source_units", "units", "normalized_units")
LABS = InputKind(
    "labs",
    (MEMBER_IDS, (*LAB_CODES, *LAB_ORDER_CODES), ("result",), LAB_DATES),
    ("lab_result_id", "status", *LAB_UNITS),
)
ATTRIBUTED_BY = ("custom_attributed_provider", "payer_attributed_provider")
ATTRIBUTION = InputKind(
    "attribution",
    (MEMBER_IDS, ATTRIBUTED_BY[::-1]),
    ("year_month", *(f"{name}_practice" for name in ATTRIBUTED_BY)),
)
ACTIVITIES = ("bathing", "dressing", "eating", "transferring", "walking", "toileting")
SURVEY = InputKind(
    "survey answers",
    (("contract_id",), ("plan_id",), ("plan_type",), ("medicaid_flag",), ("adl_count", *ACTIVITIES)),
    (),
    {activity: (f"{activity}_flag",) for activity in ACTIVITIES},
)
FRAILTY_FACTORS = InputKind(
    "frailty factors", (("plan_type",), ("medicaid_flag",), ("adl_from",), ("adl_to",), ("factor",)), ("payment_year",)
)
HHS_PERSONS = InputKind(
    "beneficiaries",
    (("ID",), ("SEX",), ("DOB",), ("AGE_LAST",), ("METAL",), ("CSR_INDICATOR",), ("ENROLDURATION",)),
    (),
)
HHS_DIAGNOSES = InputKind("diagnoses", (("ID",), ("ICD10",), ("DIAGNOSIS_SERVICE_DATE",)), ())
HHS_NDCS = InputKind("NDCs", (("ID",), ("NDC",)), ())
HHS_HCPCS = InputKind("HCPCS codes", (("ID",), ("HCPCS",)), ())
AGE_CURVES = InputKind("age curves", (("state",), ("age",), ("factor",)), ("market",))
STATE_AVERAGES = InputKind(
    "state averages",
    (
        ("state",),
        ("risk_pool",),
        ("average_premium_less_14_percent", "average_premium"),
        ("PLRS",),
        ("ARF",),
        ("AV",),
        ("IDF",),
    ),
    ("rating_area", "GCF"),
)
CROSSWALK = InputKind("crosswalk rows", (("mbi", "current_mbi"), ("previous_mbi", *MEMBER_IDS)), ())
PLAN_AMOUNTS = (
    "bid",
    "benchmark",
    "rebate",
    "basic_premium",
    "part_b_premium_reduction",
    "part_d_bid",
    "premium_stabilization_subsidy",
)
PLANS = InputKind("plans", (("contract_id",), ("plan_id",)), ("star_rating", *PLAN_AMOUNTS))
BUDGET = InputKind("membership budgets", (("contract_id",), ("plan_id",), ("month", "payment_month"), ("members",)), ())
MEMBER_LIST = InputKind("member ids", ((*MEMBER_IDS, "mbi"),), ())
# Those that their required columns tell apart.
KINDS = (CLAIMS, ACA_ENROLLMENT, ENROLLMENT, PHARMACY, BENEFICIARIES, CMS_DIAGNOSES, LABS, ATTRIBUTION)
# Those whose columns the `columns` setting can map.
MAPPABLE = (
    *KINDS,
    MEMBER_STATUS,
    CROSSWALK,
    PLANS,
    SURVEY,
    HHS_PERSONS,
    HHS_DIAGNOSES,
    HHS_NDCS,
    HHS_HCPCS,
    AGE_CURVES,
    STATE_AVERAGES,
)
