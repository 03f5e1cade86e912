"""Suggest which unread columns might be ours. A suggestion is only reported, and is never read as data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from raf_spark.readers.columns import InputKind, header_key


@dataclass(frozen=True)
class Lookalike:
    """How to recognize headers that resemble one of our columns.

    The patterns search a name in lower case, with an underscore around each word: `_dual_elig_cd_`.

    With `always`, a table's column is named even where another gives the same fact, as it would still move scores.
    """

    column: str
    pattern: str
    unless: str = "^$"
    always: bool = False


DATED = "(start|begin|bgn|eff|from|date|_dt_)"
REASON = "(rsn|reason)"
ENTITLEMENT = "(entl|entit|elig)"
IDENTIFIER = "_(id|num|nbr|number|no|name|state|months?|mons|cnt|count)_"
END_DATE = Lookalike(
    "enrollment_end_date", "_(term|termination|end|thru|disenroll[a-z]*)_(date|dt)_", unless="part_?[abd]", always=True
)
PAID = "(paid|adjud[a-z]*|check)_(date|dt)"
# By the title of the kind of input. A name goes with the first that it fits.
LOOKALIKES: dict[str, tuple[Lookalike, ...]] = {
    "enrollment": (
        Lookalike("dialysis_start_date", f"(dialy|_dial_|esrd).*{DATED}", always=True),
        Lookalike("transplant_date", "transpl|trnsp|txplt|graft", always=True),
        Lookalike("esrd_status", "esrd|eskd|renal|end_?stage|dialy"),
        Lookalike(
            "original_reason_entitlement_code",
            f"orec|org?i?gn?l?.*({ENTITLEMENT}|{REASON}|disab)|{ENTITLEMENT}.*{REASON}|{REASON}.*{ENTITLEMENT}",
            unless="curr|crec|term",
        ),
        Lookalike("medicare_status_code", "(medicare|mdcr|mcare|mcr)_?(stat|stus|sts)|_ms_cd_|_msc_", unless="state"),
        Lookalike(
            "low_income_subsidy_flag",
            "_lis|lis_|_lics_|low_?inc|subsid|extra_?help|cst_?shr|copmt|copay.*(lvl|level|cat)",
            unless="list|emp",
        ),
        Lookalike("dual_status_code", "(?<!indivi)(?<!resi)dual|_qmb|_slmb|_fbd", unless=IDENTIFIER),
        Lookalike("medicaid_indicator", "medicaid|mcaid|mdcd|_mcd_", unless=IDENTIFIER),
        Lookalike(
            "part_b_start_date",
            f"(part_?b|_pt_?b|_smi_|medicare|mdcr).*{DATED}|_part_?b_$|covstart",
            unless="end|term|trm",
        ),
        Lookalike("enrollment_status", "new_?enr"),
        Lookalike(
            "long_term_institutional_flag", "_lti|lti_|_ltc|instit|instnl|_inst_|nursing|long_?term", unless="multi"
        ),
        Lookalike("death_date", "death|deceas|_dod_|died|_dth_", unless="valid|_sw_"),
        Lookalike("hospice_flag", "hospice|hspc", always=True),
        Lookalike("msp_flag", "_msp|secondary_?pay|working_?aged", always=True),
        Lookalike("frailty_score", "frail", always=True),
        END_DATE,
    ),
    "claims": (
        Lookalike("provider_taxonomy_code", "taxon|txnmy", unless="refer|rfr|desc"),
        Lookalike("provider_specialty_code", "special(i?t)|spclty|_spec_", unless="refer|rfr|desc"),
        Lookalike("bill_type_code", "bill_?(typ|fac|cls)|typ.*bill|_tob_", unless="desc"),
        Lookalike("hcpcs_modifier_1", r"modifier|mdfr|_mod_", always=True),
        Lookalike(
            "hcpcs_code",
            "hcpc|_cpt(?!l)|_proc(edure)?_|(svc|service)_?(cd|code)",
            unless="icd|pcs_(cd|code)_[0-9]|place|type|date|_dt_|desc|_yr_",
        ),
        Lookalike(
            "diagnosis_code",
            "diag|dgns|_dx|icd",
            unless="poa|type|ver|vrsn|desc|adm|point|ptr|proc|prcdr|pcs|drg|qual|reason|rsn|_ind|count|cnt|seq|rank|_9_cm",
            always=True,
        ),
        Lookalike(
            "claim_frequency_code",
            "freq|void|revers|adj[a-z]*_(type|cd|code|ind|flag)",
            unless="reason|rsn",
            always=True,
        ),
        Lookalike("original_claim_id", "(orig|prior|prev|parent|replac)[a-z]*_?(claim|clm|icn)", always=True),
        Lookalike("chart_review", "chart|_crr_", always=True),
        Lookalike("submitted_date", "(submi|sbmt)[a-z]*_(date|dt)", always=True),
    ),
    "aca_enrollment": (
        Lookalike("subscriber_id", "subscr|sbscr|policy_?holder|household|family_?id", unless="relat|flag|ind_"),
        Lookalike("premium", "prem", unless="aptc|credit|subsid"),
        END_DATE,
    ),
    "pharmacy": (Lookalike("paid_date", PAID),),
}
LOOKALIKES["aca_claims"] = (
    *(one for one in LOOKALIKES["claims"] if not one.column.startswith(("provider_", "hcpcs_modifier"))),
    Lookalike("submitted_date", PAID),
)
# What `raf init` guesses besides. A run needs no such warning: it stops for want of a required column.
DAY = "(date|dt)_"
FIRST_DAY = f"(start|strt|begin|bgn|from|eff[a-z]*|first).*{DAY}|_(from|start|begin|eff[a-z]*)_$"
LAST_DAY = f"(end|thru|through|_to|term[a-z]*|exp[a-z]*|last)_.*{DAY}|_(thru|through|to|end)_$"
ID = "_?(id|no|num|nbr|number|key)_$"
MEMBER = Lookalike("member_id", f"_(member|mbr|mem|memb|patient|pat|person|bene[a-z]*|enrollee){ID}")
CLAIM = Lookalike("claim_id", f"_(claim|clm|encounter){ID}|^_icn_$", unless="orig|prior|prev|parent|replac")
CLAIM_GUESSES = (
    MEMBER,
    CLAIM,
    Lookalike("claim_line_number", f"_(line|ln)({ID}|_seq)"),
    Lookalike("claim_type", "_(claim|clm|form)_(type|typ|form)_"),
    Lookalike("claim_start_date", FIRST_DAY),
    Lookalike("claim_end_date", f"{LAST_DAY}|_dos_|(service|svc)_{DAY}"),
    Lookalike("paid_date", PAID),
    Lookalike("paid_amount", "_(paid|pd)_(amt|amount)_"),
    Lookalike("place_of_service_code", "_pos_|place_of"),
    Lookalike("rendering_npi", "(rend|rndr|perf)[a-z_]*npi"),
)
SPAN_GUESSES = (
    MEMBER,
    Lookalike("birth_date", "birth|brth|_dob_"),
    Lookalike("gender", "_sex_|gender|gndr"),
    Lookalike("enrollment_start_date", f"{FIRST_DAY}|_month_$|yr_?mo", unless="part_?[abd]|dialy|esrd|hospice|medica"),
    Lookalike("enrollment_end_date", LAST_DAY, unless="part_?[abd]|dialy|esrd|hospice|medica"),
    Lookalike("contract_id", "contract|cntrct"),
    Lookalike("plan_id", f"_pbp_|hios|_plan{ID}"),
    Lookalike("county_code", "county|cnty", unless="name"),
    Lookalike("mbi", "_mbi_"),
    Lookalike("metal", "metal"),
    Lookalike("market", "market"),
    Lookalike("rating_area", "rating"),
)
GUESSES: dict[str, tuple[Lookalike, ...]] = {
    **dict.fromkeys(("claims", "claim_lines", "claim_diagnoses"), (*CLAIM_GUESSES, *LOOKALIKES["claims"])),
    "enrollment": (*SPAN_GUESSES, *LOOKALIKES["enrollment"]),
    "aca_enrollment": (*SPAN_GUESSES, *LOOKALIKES["aca_enrollment"]),
    "member_status": (
        MEMBER,
        Lookalike("status_start_date", FIRST_DAY),
        Lookalike("status_end_date", LAST_DAY),
        *LOOKALIKES["enrollment"],
        Lookalike("status_type", "_(type|typ)_"),
        Lookalike("status_value", "_(value|val|code|cd)_"),
    ),
    "pharmacy": (
        MEMBER,
        CLAIM,
        Lookalike("ndc_code", "_ndc"),
        Lookalike("dispensing_date", f"(fill|dispens|service|svc).*{DAY}"),
        *LOOKALIKES["pharmacy"],
    ),
}
# Names of columns that can change what a row means. The second pattern has those that plainly describe something else.
CHANGES_MEANING = (
    "_(stat|status|stus|sts|typ|type|ver|vers|version|vrsn|del|adj|rvsl|dnl|active|current|final)_"
    "|void|revers|deni(ed|al)|delet|adjust|adjst|cancel"
)
DESCRIBES_OTHER = (
    "_(adm[a-z]*|disch[a-z]*|dschrg|marital|prov[a-z]*|prvdr|phys[a-z]*|facility|fac|drg|icd[a-z0-9]*|code_type|network"
    "|address|addr|phone|lang[a-z]*|race|service|svc|srvc|visit|encounter|unit|units|group|amount|amt|date|dt|reason|rsn"
    "|desc[a-z]*|name|file|source|snp|patient_status|subscriber|relation[a-z]*)_"
)
# By the title of the kind of input: what such a name holds, and our column for it. A denial changes no Medicare score.
DENIAL = "deni(ed|al)|_dnl_"
RECORD_CODES = (("_typ|revers|rvsl|_adj", "claim_record_type"), ("", "claim_status"))
CLAIM_CODES = (("diag|dgns|_dx", "diagnosis_type"), ("_ver(s|sion)?_|vrsn", "claim_version"), *RECORD_CODES)
SPAN_CODES = (("payer|payor|lob|cov|product|benefit", "payer_type"), ("", "deleted_flag"))
CODE_COLUMNS: dict[str, tuple[tuple[str, str | None], ...]] = {
    "claims": ((DENIAL, None), *CLAIM_CODES),
    "aca_claims": ((DENIAL, "denied_flag"), *CLAIM_CODES),
    "pharmacy": ((DENIAL, "denied_flag"), *RECORD_CODES),
    "enrollment": (("plan_typ", "plan_type"), *SPAN_CODES),
    "aca_enrollment": SPAN_CODES,
}
# Tuva's own, whose values we could not find.
UNKNOWN_VALUES = ("snp_type", "transplant_duration_months", "part_d_raf_type")
# Tuva's other columns, which move no score, whatever they look like.
TUVA = (
    r"institutionalsnpflag|diagnosis(codetype|poa\d+)|procedure(code|date)(type|\d+)|subscriber(id|relation)|race|ethnicity"
    r"|payer|plan|group(id|name)|(first|middle|last)name|namesuffix|socialsecuritynumber|address|city|state|zipcode"
    r"|phone|email|datasource|file(name|date)|ingestdatetime|memberid|patientid|personid"
)


def looks_like(name: str, input_name: str) -> Lookalike | None:
    if is_accounted_for(name):
        return None
    return _first_fitting(name, LOOKALIKES[input_name])


def guess_column(name: str, kind: InputKind) -> str | None:
    """Return the column of ours that a header most likely is."""
    if is_accounted_for(name):
        return None
    if lookalike := _first_fitting(name, GUESSES[kind.title]):
        return lookalike.column
    # Any other status of a span would be `deleted_flag`, which is too bold a guess.
    is_code_of_claim = "claim_id" in kind.columns and could_change_meaning(name)
    return column_for_code(name, "aca_claims") if is_code_of_claim else None


def could_change_meaning(name: str) -> bool:
    """Tell whether a column is named like a status, a type or a version of its row."""
    text = _as_words(name)
    return (
        bool(re.search(CHANGES_MEANING, text)) and not re.search(DESCRIBES_OTHER, text) and not is_accounted_for(name)
    )


def column_for_code(name: str, input_name: str) -> str | None:
    """Return the column of ours that an unread status, type or version would be, or None if no score could change."""
    text = _as_words(name)
    return next((column for pattern, column in CODE_COLUMNS.get(input_name, ()) if re.search(pattern, text)), None)


def is_accounted_for(name: str) -> bool:
    return has_unknown_values(name) or bool(re.fullmatch(TUVA, header_key(name)))


def has_unknown_values(name: str) -> bool:
    return header_key(name) in map(header_key, UNKNOWN_VALUES)


def _first_fitting(name: str, lookalikes: Sequence[Lookalike]) -> Lookalike | None:
    text = _as_words(name)
    return next((one for one in lookalikes if re.search(one.pattern, text) and not re.search(one.unless, text)), None)


def _as_words(name: str) -> str:
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)
    return f"_{'_'.join(words).lower()}_"
