"""What each Patient and Coverage says, without names or addresses. It is stored, as a later export can change it."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.readers.dated_statuses import dated_status
from raf_spark.readers.formats.fhir.datatypes import (
    EXTENSIONS,
    META,
    PERIOD,
    REFERENCE,
    code,
    day_of,
    ending_in,
    last_updated,
    named_values,
    referred_id,
    resources,
)
from raf_spark.readers.formats.fhir.names import COPAYMENT_LEVELS, MONTHLY_COST_SHARING, MONTHLY_DUAL, Names
from raf_spark.readers.formats.low_income import from_copayment_level, from_cost_sharing_group
from raf_spark.readers.source import PROBLEM, add_problem
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import field_of, holds, joined, month_index, struct_of, try_date, without_nulls
from raf_spark.tables.inputs import ORIGIN

SCHEMA = f"""
    id string, meta {META}, extension {EXTENSIONS},
    birthDate string, gender string, deceasedDateTime string, deceasedBoolean string,
    identifier array<struct<system: string, value: string, period: {PERIOD}, extension: {EXTENSIONS}>>,
    status string, beneficiary {REFERENCE}, period {PERIOD},
    type struct<coding: array<struct<code: string, display: string>>, text: string>,
    link array<struct<other: {REFERENCE}, type: string>>,
    class array<struct<value: string>>, grouping struct<subPlan: string>"""
# What a Coverage is of: one of these, or Part A, Part B, Part C or Part D.
DUAL = "dual"
PLAN = "plan"
ANCILLARY = "ancillary"
# The codes are of HL7's ActCode.
DENTAL_OR_VISION = r"(?i)(^|[^a-z])(dental|dentprg|vision|vispol)([^a-z]|$)"
MEDICAL = r"(?i)medical|(^|[^a-z])(hip|hmo|ppo|pos|mcpol)$"
# These describe the person, and hold outside the period of the Coverage that states them.
LASTING = ("original_reason_entitlement_code", "medicare_status_code", "esrd_status", "part_b_start_date", "death_date")
BAD_PERIOD = "the Coverage's period is not two dates in order: correct it"
NO_PATIENT = "the resource names no patient: give it an id, or a beneficiary"


def member_resources(lines: DataFrame, names: Names) -> DataFrame:
    """One row per resource. Each of its `statuses` gives one of our columns a `value` from one month to another."""
    resource = F.col("resource")
    status = F.coalesce("status", F.lit("active"))
    rows = resources(lines, resource.isNull() | resource.isin("Patient", "Coverage"), SCHEMA)
    # A year alone ends with its December.
    start = day_of(F.col("period.start"))
    end = regex.replace(day_of(F.col("period.end")), r"^(\d{4})$", "$1-12-31")
    rows = rows.withColumns(
        {"stated": named_values(F.col("extension")), "begins": try_date(start), "ends": try_date(end)}
    )
    is_misdated = (start.isNotNull() & F.col("begins").isNull()) | (end.isNotNull() & F.col("ends").isNull())
    rows = add_problem(rows, is_misdated | (F.col("ends") < F.col("begins")), BAD_PERIOD).withColumns(
        {
            "member_id": F.when(resource == "Coverage", referred_id(F.col("beneficiary"))).otherwise(F.col("id")),
            "coverage": F.when(resource == "Coverage", _coverage_of()),
            "ends": F.when(F.year("ends") < 9999, F.col("ends")),
            # In a step of their own, since `_by_month` names each several times.
            "monthly_dual": _monthly_codes(MONTHLY_DUAL),
            "monthly_subsidy": F.transform(
                _monthly_codes(MONTHLY_COST_SHARING), lambda group: from_cost_sharing_group(group)
            ),
            "stated_year": F.year(try_date(F.substring(code(F.col("stated"), ending_in("rfrnc_yr")), 1, 4))),
        }
    )
    return add_problem(rows, F.col("member_id").isNull(), NO_PATIENT).select(
        "resource",
        F.col("id").alias("resource_id"),
        last_updated().alias("updated_at"),
        "member_id",
        # A year or a month alone gives no age on 1 February.
        F.when(F.length("birthDate") >= 10, F.col("birthDate")).alias("birth_date"),
        "gender",
        day_of(F.col("deceasedDateTime")).alias("death_date"),
        F.col("deceasedBoolean").alias("death_flag"),
        _current_mbi().alias("mbi"),
        F.get(_linked("replaced-by"), 0).alias("replaced_by"),
        _linked("replaces").alias("replaces"),
        "coverage",
        "begins",
        "ends",
        # CMS calls a Coverage cancelled once it has ended.
        ((status == "active") | ((status == "cancelled") & end.isNotNull())).alias("is_in_force"),
        _statuses(names).alias("statuses"),
        *ORIGIN,
        PROBLEM,
    )


def patient_aliases(lines: DataFrame) -> DataFrame:
    """A patient's id and earlier MBIs give way to the current MBI, and a merged patient's id to the survivor's."""

    def pairs(aliases: Column, successor: Column) -> Column:
        return F.transform(aliases, lambda alias: struct_of(alias=alias, successor=successor))

    patients = resources(lines, F.col("resource") == "Patient", SCHEMA)
    patients = patients.withColumns({"mbi": _current_mbi(), "survivor": F.get(_linked("replaced-by"), 0)})
    every_pair = joined(
        pairs(joined(F.array("id"), field_of(_mbis(), "value")), F.col("mbi")),
        pairs(F.array("id"), F.col("survivor")),
        pairs(_linked("replaces"), F.col("id")),
    )
    return patients.select(F.inline(every_pair))


def _linked(link_type: str) -> Column:
    links = F.filter("link", lambda link: F.lower(link["type"]) == link_type)
    return F.transform(links, lambda link: referred_id(link["other"]))


def _mbis() -> Column:
    return F.filter("identifier", lambda identifier: identifier["system"].endswith("/us-mbi"))


def _current_mbi() -> Column:
    def currency(identifier: Column) -> Column:
        return code(named_values(identifier["extension"]), ending_in("identifier-currency"))

    marked = F.filter(_mbis(), lambda mbi: currency(mbi) == "current")
    unended = F.filter(_mbis(), lambda mbi: mbi["period"]["end"].isNull() & currency(mbi).isNull())
    return F.get(F.concat(marked, unended, _mbis()), 0)["value"]


def _coverage_of() -> Column:
    labels = F.concat_ws("|", field_of("type.coding", "code"), field_of("class", "value"), "grouping.subPlan")
    part = regex.extract(labels, r"(Part [ABCD])(?:\W|$)", 1)
    is_dual = regex.matches(labels, "(?i)Dual Medicare/Medicaid")
    return F.when(is_dual, DUAL).when(_is_ancillary(), ANCILLARY).when(part != "", part).otherwise(PLAN)


def _is_ancillary() -> Column:
    """Return whether a Coverage's type says dental or vision, and does not say medical as well."""
    labels = joined(field_of("type.coding", "code"), field_of("type.coding", "display"), F.array("type.text"))

    def says(pattern: str) -> Column:
        return holds(F.exists(labels, lambda label: regex.matches(label, pattern)))

    return says(DENTAL_OR_VISION) & ~says(MEDICAL)


def _statuses(names: Names) -> Column:
    stated = F.col("stated")
    first = month_index(F.col("begins"))
    last = month_index(F.col("ends"))
    values = {ours: code(stated, ending_in(*theirs)) for ours, theirs in names.items() if theirs}
    dated = [dated_status(name, value, first, last) for name, value in values.items()]
    dated += [
        dated_status(
            "low_income_subsidy_flag", from_copayment_level(code(stated, ending_in(*COPAYMENT_LEVELS))), first, last
        )
    ]
    on_medicaid = holds(F.col("coverage") == DUAL) & values["dual_status_code"].isNull()
    dated += [dated_status("medicaid_indicator", F.when(on_medicaid, "1"), first, last)]
    lasting = [dated_status(name, value, F.lit(None), F.lit(None)) for name, value in values.items() if name in LASTING]
    everything = joined(
        F.array(*dated, *lasting),
        _by_month("dual_status_code", F.col("monthly_dual")),
        _by_month("low_income_subsidy_flag", F.col("monthly_subsidy")),
    )
    return F.filter(everything, lambda status: status["value"].isNotNull())


def _monthly_codes(extensions: Sequence[str]) -> Column:
    return F.array(*(code(F.col("stated"), ending_in(extension)) for extension in extensions))


def _by_month(name: str, values: Column) -> Column:
    """Versions 1 and 2 give each month of one year. January and December stand for the time before and after it."""
    year = F.col("stated_year")

    def of_month(value: Column, place: Column) -> Column:
        month = year * 12 + place
        return dated_status(name, value, F.when(place > 0, month), F.when(place < 11, month))

    always = dated_status(name, F.get(without_nulls(values), 0), F.lit(None), F.lit(None))
    varies = year.isNotNull() & (F.size(F.array_distinct(values)) > 1)
    return F.when(varies, F.transform(values, of_month)).otherwise(F.array(always))
