"""FHIR's data types as Spark schemas, and the extensions and code systems that are read from them."""

import re
from collections.abc import Collection, Mapping

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.readers.columns import STATUS_COLUMNS
from raf_spark.readers.files.splitter import splitter_for
from raf_spark.readers.source import PROBLEM, Fields
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import field_of, first_where, struct_of
from raf_spark.settings import Settings
from raf_spark.tables.inputs import ORIGIN

# The names of the extensions and code systems that we read. CMS's version 3 has the upper-case ones.

Names = Mapping[str, tuple[str, ...]]

MONTHLY_DUAL = tuple(f"dual_{month:02}" for month in range(1, 13))
MONTHLY_COST_SHARING = tuple(f"cstshr{month:02}" for month in range(1, 13))
COPAYMENT_LEVELS = ("BENE-LIS-COPMT-LVL-CD", "BENE-CMBND-DEEMD-COPMT-LVL-ID")
MEMBER_NAMES: Names = dict.fromkeys(STATUS_COLUMNS, ()) | {
    "original_reason_entitlement_code": ("BENE-MDCR-ENTLMT-RSN-CD", "orec"),
    "medicare_status_code": ("BENE-MDCR-STUS-CD", "ms_cd"),
    "esrd_status": ("BENE-ESRD-STUS-ID",),
    "dual_status_code": ("BENE-DUAL-STUS-CD",),
    "contract_id": ("BENE-CNTRCT-NUM",),
    "plan_id": ("BENE-PBP-NUM",),
}
CLAIM_NAMES: Names = {
    "provider_specialty_code": ("CLM-PRVDR-SPCLTY-CD", "prvdr_spclty"),
    "provider_taxonomy_code": ("provider-taxonomy",),
    "bill_type_code": ("TypeOfBill",),
    "hcpcs_code": (),
    # The last is ICD-10-CM's OID.
    "diagnosis_codes": ("icd-10-cm", "icd-10", "icd10cm", "icd10", "icd10-cm", "icd-10cm", "2.16.840.1.113883.6.90"),
}
# Read in ways of their own, so only for saying where a fact came from.
OTHER_NAMES: Names = {
    "dual_status_code": MONTHLY_DUAL,
    "low_income_subsidy_flag": (*COPAYMENT_LEVELS, *MONTHLY_COST_SHARING),
    "bill_type_code": ("clm_fac_type_cd", "clm_srvc_clsfctn_type_cd"),
    "hcpcs_code": ("hcpcs", "cpt", "HCPCSReleaseCodeSets"),
}
ELEMENTS: Names = {
    "death_date": ("Patient.deceasedDateTime",),
    "part_b_start_date": ("Part B's Coverage.period",),
    "hcpcs_code": ("item.productOrService",),
}


def with_mapped(names: Names, settings: Settings) -> Names:
    """Add the extensions and code systems that the `columns` setting names for each of our columns."""
    return {ours: (*settings.renames.get(ours, ()), *theirs) for ours, theirs in names.items()}


def fields(names: Names, seen: Collection[str]) -> Fields:
    """Describe which fields were read. `seen` holds the names that the files have."""
    known = {ours: {name.lower() for name in (*theirs, *OTHER_NAMES.get(ours, ()))} for ours, theirs in names.items()}
    read = {
        ours: (*ELEMENTS.get(ours, ()), *(name for name in sorted(seen) if name.lower() in theirs))
        for ours, theirs in known.items()
    }
    return Fields(read, tuple(sorted(set(seen).difference(*read.values()))))


CODING = "struct<system: string, code: string>"
CONCEPT = f"struct<coding: array<{CODING}>>"
SIMPLE_VALUES = ("valueCode", "valueString", "valueDate", "valueBoolean", "valueInteger")
EXTENSIONS = (
    "array<struct<url: string, valueCoding: struct<code: string>, "
    f"valueCodeableConcept: {CONCEPT}, {', '.join(f'{name}: string' for name in SIMPLE_VALUES)}>>"
)
IDENTIFIER = "struct<system: string, value: string>"
REFERENCE = f"struct<reference: string, identifier: {IDENTIFIER}>"
PERIOD = "struct<start: string, end: string>"
META = f"struct<lastUpdated: string, tag: array<{CODING}>>"
MALFORMED = "the line is not a whole, well-formed FHIR resource: export it again"


def resources(lines: DataFrame, which: Column, schema: str) -> DataFrame:
    """Parse the chosen lines into the columns of `schema`."""
    parsed = splitter_for(lines.sparkSession).parse_json(F.col("value"), schema)
    # Through a generator, or Spark would parse the line again for each column.
    rows = lines.where(which).select("resource", *ORIGIN, F.inline(F.array(parsed)))
    is_malformed = F.col("resource").isNull() | F.col("unparsed").isNotNull()
    # FHIR's codes are in lower case, but a `Cancelled` claim must not count for that.
    status = F.lower(F.trim("status"))
    return rows.withColumns({PROBLEM: F.when(is_malformed, MALFORMED), "status": status}).drop("unparsed")


def ending_in(*names: str) -> str:
    """Return a pattern for the URL of an extension or code system that has one of these names."""
    return f"(?i)(^|[/:])({'|'.join(map(re.escape, names))})/?$"


def codings(concepts: Column) -> Column:
    """Return all the codings of an array of concepts."""
    return F.flatten(F.filter(field_of(concepts, "coding"), lambda coding: coding.isNotNull()))


def is_of(coding: Column, system: str) -> Column:
    return regex.matches(F.coalesce(coding["system"], F.lit("")), system)


def code(coding: Column, system: str) -> Column:
    """Return the first code whose system matches a pattern."""
    return first_where(coding, lambda one: is_of(one, system))["code"]


def named_values(extensions: Column) -> Column:
    """Convert extensions to codings, with each URL as the system and its value, of any type, as the code."""

    def as_coding(extension: Column) -> Column:
        in_concept = F.get(extension["valueCodeableConcept"]["coding"], 0)["code"]
        value = F.coalesce(extension["valueCoding"]["code"], in_concept, *(extension[name] for name in SIMPLE_VALUES))
        return struct_of(system=extension["url"], code=value)

    return F.transform(extensions, as_coding)


def referred_id(reference: Column) -> Column:
    """Return the id in a reference. `Patient/12/_history/3`, a whole URL and `urn:uuid:12` all refer to 12."""
    bare = regex.replace(reference["reference"], "/_history/.*|^urn:uuid:", "")
    return F.coalesce(F.substring_index(bare, "/", -1), reference["identifier"]["value"])


def last_updated() -> Column:
    return F.try_to_timestamp(F.col("meta.lastUpdated"))


def day_of(moment: Column) -> Column:
    """Return the date as it was written, in the writer's own time zone.

    FHIR puts the year first. 04/03/2025 could be either day, so it is left unreadable, to be rejected.
    """
    day = F.substring(moment, 1, 10)
    return F.when(regex.matches(day, r"^\d\d?\D"), F.concat(F.lit("?"), day)).otherwise(day)
