"""Claim lines from ExplanationOfBenefit: R4, as CARIN and CMS write it, and CMS's STU3."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.models.model import ICD10
from raf_spark.readers.columns import CODE_TYPE, ICD9_CODES
from raf_spark.readers.formats.fhir.adjustments import RELATED, adjustment_facts
from raf_spark.readers.formats.fhir.datatypes import (
    CONCEPT,
    EXTENSIONS,
    IDENTIFIER,
    META,
    PERIOD,
    REFERENCE,
    Names,
    code,
    codings,
    day_of,
    ending_in,
    is_of,
    named_values,
    referred_id,
    resources,
)
from raf_spark.readers.source import PROBLEM, WARNING, add_problem, shaped
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import field_of, first_where, joined, map_values, null_as_false
from raf_spark.tables.inputs import INSTITUTIONAL, ORIGIN, PROFESSIONAL

SCHEMA = f"""
    id string, meta {META}, identifier array<{IDENTIFIER}>, status string, use string, type {CONCEPT},
    patient {REFERENCE}, billablePeriod {PERIOD}, related {RELATED},
    extension {EXTENSIONS}, facility struct<extension: {EXTENSIONS}>,
    supportingInfo array<struct<category: {CONCEPT}, code: {CONCEPT}>>,
    careTeam array<struct<sequence: int, provider: {REFERENCE}, role: {CONCEPT}, qualification: {CONCEPT}>>,
    diagnosis array<struct<diagnosisCodeableConcept: {CONCEPT}, type: array<{CONCEPT}>>>,
    item array<struct<
        sequence: int, productOrService: {CONCEPT}, service: {CONCEPT}, modifier: array<{CONCEPT}>,
        servicedDate: string, servicedPeriod: {PERIOD}, locationCodeableConcept: {CONCEPT},
        careTeamSequence: array<int>, careTeamLinkId: array<int>, extension: {EXTENSIONS}>>"""
EOB_TYPES = {
    "CARRIER": PROFESSIONAL,
    "DME": "dme",
    "PDE": "pharmacy",
    **dict.fromkeys(("INPATIENT", "OUTPATIENT", "SNF", "HHA", "HOSPICE"), INSTITUTIONAL),
}
# Version 1 spells the second with hyphens, and the others as the third.
PROVISIONAL_DIAGNOSES = ("admitting", "reason-for-visit", "patientreasonforvisit")
RENDERING_ROLES = ("rendering", "performing")
REFERRING_ROLES = ("referring", "prescribing")
NO_SYSTEM = "^$"
ICD9_SYSTEM = "(?i)icd-?9"
ICD10_SYSTEM = "(?i)icd-?10"
UNREAD_DIAGNOSES = (
    "no diagnosis has a code of ICD-10-CM: if yours are under another code system, name it with "
    "`columns: {diagnosis_codes: NAME}`"
)
SOME_UNREAD = "a diagnosis has no code of ICD-10-CM, and was not read"


def claim_lines(lines: DataFrame, names: Names) -> DataFrame:
    is_claim = F.col("resource").isNull() | (F.col("resource") == "ExplanationOfBenefit")
    claims = resources(lines, is_claim, SCHEMA).withColumns(
        {
            "medicare_type": code(F.col("type.coding"), ending_in("CLM-TYPE-CD", "nch_clm_type_cd")),
            "eob_type": F.upper(code(F.col("type.coding"), ending_in("eob-type"))),
            "stated": _stated(),
            "final_diagnoses": F.filter("diagnosis", _is_final),
        }
    )
    claims = claims.withColumns({"bill_type_code": _bill_type(names), "diagnosis_codes": _diagnosis_codes(names)})
    header = _header() | _code_sets() | adjustment_facts()
    claims = _check_diagnoses(claims).select(
        *(column.alias(name) for name, column in header.items()),
        "bill_type_code",
        "diagnosis_codes",
        "stated",
        "careTeam",
        "item",
        *ORIGIN,
        PROBLEM,
        WARNING,
    )
    rows = claims.withColumn("line", F.explode_outer("item")).withColumn("providers", _providers())
    kept = {name: name for name in (*header, "bill_type_code", "diagnosis_codes", WARNING)}
    return shaped(rows, **kept, **_line(names))


def _stated() -> Column:
    """Return all that the claim states under the name of an extension or a code system."""
    extensions = (named_values(F.col(name)) for name in ("extension", "facility.extension"))
    return joined(codings(field_of("supportingInfo", "code")), F.col("type.coding"), *extensions)


def _header() -> dict[str, Column]:
    def served(end: str) -> Column:
        return F.transform("item", lambda item: F.coalesce(item["servicedPeriod"][end], item["servicedDate"]))

    is_medicares = F.col("medicare_type").isNotNull() | F.col("eob_type").isNotNull()
    return {
        "claim_id": F.col("id"),
        "member_id": referred_id(F.col("patient")),
        "claim_type": _claim_type(),
        "claim_start_date": day_of(F.coalesce("billablePeriod.start", F.array_min(served("start")))),
        "claim_end_date": day_of(F.coalesce("billablePeriod.end", F.array_max(served("end")))),
        "fee_for_service_flag": is_medicares & (_claim_type() != "pharmacy"),
    }


def _claim_type() -> Column:
    """Derive the claim type.

    Medicare's own types come first, since CMS gives some institutional claims FHIR's professional type.
    """
    medicare = F.col("medicare_type")
    general = code(F.col("type.coding"), f"(?i)claim-?type$|{NO_SYSTEM}")
    by_number = (
        F.when(regex.matches(medicare, "^(7.|[12]700)$"), PROFESSIONAL)
        .when(regex.matches(medicare, "^(8.|[12]800)$"), "dme")
        .when(regex.matches(medicare, "^[1-4]$"), "pharmacy")
        .when(medicare.isNotNull(), INSTITUTIONAL)
    )
    is_no_claim = F.col("use").isin("preauthorization", "predetermination") | (F.col("status") == "draft")
    return F.coalesce(
        F.when(is_no_claim, "other"),
        map_values(F.col("eob_type"), EOB_TYPES),
        by_number,
        F.when(general == "oral", "dental"),
        general,
    )


def _bill_type(names: Names) -> Column:
    stated = F.col("stated")
    medicare = F.col("medicare_type")
    listed = F.filter(
        "supportingInfo", lambda info: F.array_contains(field_of(info["category"]["coding"], "code"), "typeofbill")
    )
    whole = first_where(codings(field_of(listed, "code")), lambda coding: F.length(coding["code"]) > 2)["code"]
    facility = code(stated, ending_in("clm_fac_type_cd"))
    # Some exports leave out the classification. A hospital's follows from the claim type.
    implied = F.when(facility == "1", map_values(medicare, {"60": "1", "40": "3"}))
    classification = F.coalesce(code(stated, ending_in("clm_srvc_clsfctn_type_cd")), implied, F.lit("X"))
    # The four-digit types of institutional claims end in the type of bill.
    by_type = F.when(regex.matches(medicare, r"^[12]0[1-9]\d$"), F.substring(medicare, 3, 2)).when(
        medicare == "60", "11"
    )
    return F.coalesce(
        code(stated, ending_in(*names["bill_type_code"])),
        whole,
        F.concat(facility, classification, F.lit("X")),
        F.concat(by_type, F.lit("X")),
    )


def _is_final(diagnosis: Column) -> Column:
    roles = field_of(codings(diagnosis["type"]), "code")
    return ~null_as_false(
        (F.size(roles) > 0) & F.forall(roles, lambda role: F.lower(role).isin(*PROVISIONAL_DIAGNOSES))
    )


def _diagnosis_codes(names: Names) -> Column:
    """Return a claim's diagnosis codes, with null for each diagnosis that has no ICD-10 code."""
    icd10 = f"{ending_in(*names['diagnosis_codes'])}|{NO_SYSTEM}"
    return F.transform("final_diagnoses", lambda one: code(one["diagnosisCodeableConcept"]["coding"], icd10))


def _code_sets() -> dict[str, Column]:
    """Return the codes of the diagnoses that have only ICD-9's, and whether the others name ICD-10 as their system."""

    def codes_in(system: str) -> Column:
        return F.transform("final_diagnoses", lambda one: code(one["diagnosisCodeableConcept"]["coding"], system))

    def unless_icd10(icd9_code: Column, index: Column) -> Column:
        return F.when(F.get("diagnosis_codes", index).isNull(), icd9_code)

    names_icd10 = F.exists(codes_in(ICD10_SYSTEM), lambda one: one.isNotNull())
    return {ICD9_CODES: F.transform(codes_in(ICD9_SYSTEM), unless_icd10), CODE_TYPE: F.when(names_icd10, ICD10)}


def _check_diagnoses(claims: DataFrame) -> DataFrame:
    def is_unread(diagnosis: Column, place: Column) -> Column:
        is_icd9 = F.exists(diagnosis["diagnosisCodeableConcept"]["coding"], lambda one: is_of(one, ICD9_SYSTEM))
        return F.get("diagnosis_codes", place).isNull() & ~null_as_false(is_icd9)

    unread = F.transform("final_diagnoses", is_unread)
    warned = claims.withColumn(WARNING, F.when(F.array_max(unread), SOME_UNREAD))
    return add_problem(warned, F.array_min(unread), UNREAD_DIAGNOSES)


def _providers() -> Column:
    """Return the care team members who may have given the line's service, with the likeliest first."""

    def has_role(member: Column, roles: tuple[str, ...]) -> Column:
        return null_as_false(F.exists(member["role"]["coding"], lambda coding: coding["code"].isin(*roles)))

    links = F.coalesce("line.careTeamSequence", "line.careTeamLinkId")
    team = F.filter("careTeam", lambda member: ~has_role(member, REFERRING_ROLES))
    linked = F.filter(team, lambda member: F.array_contains(links, member["sequence"]))
    rendering, linked_rendering = (
        F.filter(some, lambda one: has_role(one, RENDERING_ROLES)) for some in (team, linked)
    )
    return (
        F.when(F.size(linked_rendering) > 0, linked_rendering)
        .when(F.size(linked) + F.size(rendering) > 0, F.concat(linked, rendering))
        .otherwise(team)
    )


def _line(names: Names) -> dict[str, Column]:
    line = F.col("line")
    providers = F.col("providers")
    qualifications = joined(
        named_values(line["extension"]), codings(field_of(providers, "qualification")), F.col("stated")
    )
    service = F.coalesce(line["productOrService"], line["service"])["coding"]
    procedure = code(service, f"(?i)hcpcs|cpt|{NO_SYSTEM}")
    if names["hcpcs_code"]:
        mapped = code(joined(service, named_values(line["extension"])), ending_in(*names["hcpcs_code"]))
        procedure = F.coalesce(mapped, procedure)
    taxonomies = f"{ending_in(*names['provider_taxonomy_code'])}|taxonomy"
    return {
        **{f"hcpcs_modifier_{n + 1}": F.get(codings(line["modifier"]), n)["code"] for n in range(5)},
        "claim_line_number": line["sequence"],
        "hcpcs_code": procedure,
        "place_of_service_code": F.get(line["locationCodeableConcept"]["coding"], 0)["code"],
        "rendering_npi": F.get(providers, 0)["provider"]["identifier"]["value"],
        "provider_specialty_code": code(qualifications, ending_in(*names["provider_specialty_code"])),
        "provider_taxonomy_code": code(qualifications, taxonomies),
    }
