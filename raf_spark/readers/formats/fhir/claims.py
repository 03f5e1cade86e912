"""Claim lines from ExplanationOfBenefit: R4, as CARIN and CMS's Blue Button write it, and Blue Button's STU3."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.readers.formats.fhir.datatypes import (
    CONCEPT,
    EXTENSIONS,
    PERIOD,
    REFERENCE,
    code,
    codings,
    extension,
    referred_id,
    resources,
)
from raf_spark.readers.formats.specialties import specialty_of
from raf_spark.readers.source import ORIGIN, PROBLEM, shaped
from raf_spark.settings import Settings

SCHEMA = f"""
    id string, status string, use string, type {CONCEPT}, patient {REFERENCE}, billablePeriod {PERIOD},
    extension {EXTENSIONS}, facility struct<extension: {EXTENSIONS}>,
    related array<struct<claim: {REFERENCE}, reference: struct<value: string>, relationship: {CONCEPT}>>,
    supportingInfo array<struct<category: {CONCEPT}, code: {CONCEPT}>>,
    careTeam array<struct<sequence: int, provider: {REFERENCE}, role: {CONCEPT}, qualification: {CONCEPT}>>,
    diagnosis array<struct<diagnosisCodeableConcept: {CONCEPT}, type: array<{CONCEPT}>>>,
    item array<struct<
        sequence: int, productOrService: {CONCEPT}, service: {CONCEPT}, modifier: array<{CONCEPT}>,
        servicedDate: string, servicedPeriod: {PERIOD}, locationCodeableConcept: {CONCEPT},
        careTeamSequence: array<int>, careTeamLinkId: array<int>>>"""
MEDICARE_TYPE = code("type.coding", "/nch_clm_type_cd$")


def claim_lines(lines: DataFrame, settings: Settings) -> DataFrame:
    is_claim = F.col("resource").isNull() | (F.col("resource") == "ExplanationOfBenefit")
    claim = {name: f"{sql} as {name}" for name, sql in _claim_columns().items()}
    team = "filter(careTeam, m -> not array_contains(coalesce(m.role.coding.code, array()), 'referring')) as team"
    items = resources(lines, is_claim, SCHEMA).selectExpr(*claim.values(), team, "item", *ORIGIN, PROBLEM)
    linked = "filter(team, m -> array_contains(coalesce(line.careTeamSequence, line.careTeamLinkId), m.sequence))"
    rows = items.withColumn("line", F.explode_outer("item")).withColumn("team", F.expr(f"concat({linked}, team)"))
    qualifications, modifiers = codings("team.qualification"), codings("line.modifier")
    return shaped(
        rows,
        **{name: name for name in claim},
        **{f"hcpcs_modifier_{n + 1}": f"get({modifiers}, {n}).code" for n in range(5)},
        claim_line_number="line.sequence",
        hcpcs_code=code("coalesce(line.productOrService, line.service).coding", "hcpcs|cpt|^$"),
        place_of_service_code=code("line.locationCodeableConcept.coding", ""),
        rendering_npi="get(team, 0).provider.identifier.value",
        provider_specialty_code=F.coalesce(
            F.expr(code(qualifications, "/prvdr_spclty$")),
            specialty_of(F.expr(code(qualifications, "taxonomy")), settings),
        ),
    )


def _claim_columns() -> dict[str, str]:
    prior = "get(filter(related, r -> exists(r.relationship.coding, c -> c.code in ('prior', 'replaces'))), 0)"
    cited = f"coalesce({referred_id(f'{prior}.claim')}, {prior}.reference.value)"
    starts, ends = (
        f"transform(item, i -> coalesce(i.servicedPeriod.{end}, i.servicedDate))" for end in ("start", "end")
    )
    return {
        "claim_id": "id",
        "member_id": referred_id("patient"),
        "claim_type": _claim_type(),
        "claim_start_date": f"substring(coalesce(billablePeriod.start, array_min({starts})), 1, 10)",
        "claim_end_date": f"substring(coalesce(billablePeriod.end, array_max({ends})), 1, 10)",
        "bill_type_code": _bill_type(),
        "diagnosis_codes": _diagnoses(),
        "claim_frequency_code": "case when status in ('cancelled', 'entered-in-error') then '8' "
        f"when {cited} is not null and not coalesce({_bill_type()} like '%__8', false) then '7' end",
        "original_claim_id": cited,
        "fee_for_service_flag": f"{MEDICARE_TYPE} is not null",
    }


def _claim_type() -> str:
    # Blue Button calls some institutional claims professional, so Medicare's own type comes first.
    general = code("type.coding", "claim-?type$|^$")
    return (
        "case when use in ('preauthorization', 'predetermination') or status = 'draft' then 'other' "
        f"when {MEDICARE_TYPE} like '7_' then 'professional' when {MEDICARE_TYPE} like '8_' then 'dme' "
        f"when {MEDICARE_TYPE} is not null then 'institutional' when {general} = 'oral' then 'dental' "
        f"when {code('type.coding', '/eob-type$')} = 'PDE' then 'pharmacy' else {general} end"
    )


def _bill_type() -> str:
    facts = "filter(supportingInfo, s -> array_contains(s.category.coding.code, 'typeofbill'))"
    stated = f"get(filter({codings(f'{facts}.code')}, c -> length(c.code) > 2), 0).code"
    facility, name = extension("facility.extension", "clm_fac_type_cd"), "clm_srvc_clsfctn_type_cd"
    # Some exports leave out the classification. A hospital's follows from the claim type.
    implied = f"if({facility} = '1', case {MEDICARE_TYPE} when '60' then '1' when '40' then '3' end, null)"
    classification = f"coalesce({code('type.coding', f'/{name}$')}, {extension('extension', name)}, {implied}, 'X')"
    coded = code(codings("supportingInfo.code"), "TypeOfBill$")
    return f"coalesce({coded}, {stated}, concat({facility}, {classification}, 'X'))"


def _diagnoses() -> str:
    roles = f"{codings('d.type')}.code"
    is_provisional = f"size({roles}) > 0 and forall({roles}, role -> role in ('admitting', 'patientreasonforvisit'))"
    kept = f"filter(diagnosis, d -> not coalesce({is_provisional}, false))"
    return f"transform({kept}, d -> {code('d.diagnosisCodeableConcept.coding', 'icd-?10(-?cm)?$|^$')})"
