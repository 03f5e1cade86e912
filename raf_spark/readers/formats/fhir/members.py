"""Read FHIR Patient and Coverage resources, and derive enrollment spans from their latest versions."""

from collections.abc import Mapping, Sequence

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from raf_spark.readers.enrollment import from_copayment_level, from_cost_sharing_group
from raf_spark.readers.formats.fhir.adjustments import with_is_deleted
from raf_spark.readers.formats.fhir.datatypes import (
    COPAYMENT_LEVELS,
    EXTENSIONS,
    MEMBER_NAMES,
    META,
    MONTHLY_COST_SHARING,
    MONTHLY_DUAL,
    PERIOD,
    REFERENCE,
    Names,
    code,
    day_of,
    ending_in,
    last_updated,
    named_values,
    referred_id,
    resources,
)
from raf_spark.readers.member_status import covers_month, dated_status, months_of_change, status_in_month
from raf_spark.readers.source import PROBLEM, add_problem, shaped
from raf_spark.runtime import regex
from raf_spark.runtime.expressions import (
    field_of,
    first_day_of,
    joined,
    max_of,
    min_of,
    month_index,
    null_as_false,
    struct_of,
    try_date,
    without_nulls,
)
from raf_spark.runtime.frames import lookup, union
from raf_spark.tables.inputs import ORIGIN

# What each Patient and Coverage says, without names or addresses. It is stored, as a later export can change it.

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
    """Return one row per resource.

    Each of its `statuses` gives one of our columns a `value` from one month to another.
    """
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
    """Map a patient's id and earlier MBIs to the current MBI, and a merged patient's id to the survivor's."""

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
        return null_as_false(F.exists(labels, lambda label: regex.matches(label, pattern)))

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
    on_medicaid = null_as_false(F.col("coverage") == DUAL) & values["dual_status_code"].isNull()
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
    """Read the monthly codes of versions 1 and 2.

    January also covers the time before that year, and December the time after.
    """
    year = F.col("stated_year")

    def of_month(value: Column, place: Column) -> Column:
        month = year * 12 + place
        return dated_status(name, value, F.when(place > 0, month), F.when(place < 11, month))

    always = dated_status(name, F.get(without_nulls(values), 0), F.lit(None), F.lit(None))
    varies = year.isNotNull() & (F.size(F.array_distinct(values)) > 1)
    return F.when(varies, F.transform(values, of_month)).otherwise(F.array(always))


# Enrollment spans from the latest version of each Patient and Coverage.
#
#     Part B  from June 2018                      June 2018 to December 2018, non-dual
#     Dual    January 2019 to March 2026, 02      January 2019 to March 2026, full dual
#                                                 from April 2026, non-dual
#
# A member's time is cut at every month in which something begins or ends, and each piece takes the statuses that apply
# then.

PERSONAL = ("birth_date", "gender", "death_date", "death_flag", "mbi")
EARLIEST = "1900-01-01"
DERIVED = (
    "A FHIR Patient's spans are the periods of their Coverage. One for whom no Coverage has a period is taken as "
    "enrolled until death."
)
COVERAGE_PERIOD = "struct<begins: date, ends: date>"
ENDED = "all of this patient's Coverage is cancelled, and has no period: give it one"
NO_MEDICAL_COVERAGE = "the patient's only Coverage is dental or vision, or was deleted"
PATIENT_DELETED = "the Patient was deleted"


def find_merges(resources: DataFrame) -> dict[str, str]:
    """Return each merged patient's id, with the id that survives at the end of its chain of merges."""
    if "replaced_by" not in resources.columns:
        return {}
    current = _latest_versions(resources.where(F.col(PROBLEM).isNull()))
    replaced = current.select(F.col("member_id").alias("merged"), F.col("replaced_by").alias("survivor"), "updated_at")
    replacing = current.select(
        F.explode("replaces").alias("merged"), F.col("member_id").alias("survivor"), "updated_at"
    )
    links = union([replaced, replacing]).dropna(subset=["merged", "survivor"])
    # Where two links disagree, the later one takes precedence.
    successors = {link["merged"]: link["survivor"] for link in links.orderBy("updated_at", "survivor").collect()}
    return {merged: _survivor(merged, successors) for merged in successors}


def _survivor(patient_id: str, successors: Mapping[str, str]) -> str:
    chain = [patient_id]
    while (successor := successors.get(chain[-1])) is not None:
        if successor in chain:
            # Patients that each replace the other are still one person.
            return min(chain[chain.index(successor) :])
        chain.append(successor)
    return chain[-1]


def spans(resources: DataFrame, deletions: DataFrame | None, merges: Mapping[str, str]) -> DataFrame:
    """Make spans of Patient and Coverage resources. `merges` is what `find_merges` returns for them."""
    current = _latest_versions(resources.where(F.col(PROBLEM).isNull()))
    current = (
        current.withColumn("is_deleted", F.lit(False)) if deletions is None else with_is_deleted(current, deletions)
    )
    members = _by_member(_under_survivors(current, merges))
    pieces = members.withColumn("cuts", _cuts()).select("*", F.posexplode("cuts").alias("place", "month"))
    month = F.col("month")
    next_cut = F.get("cuts", F.col("place") + 1)
    covering = F.filter(
        "periods", lambda period: covers_month(month_index(period["begins"]), month_index(period["ends"]))
    )
    pieces = pieces.withColumn("covering", covering).where(F.size("covering") > 0)
    is_open = F.exists("covering", lambda period: period["ends"].isNull())
    last_day = F.when(~is_open, F.array_max(field_of("covering", "ends")))
    statuses = {name: status_in_month(name) for name in MEMBER_NAMES}
    statuses["death_date"] = F.coalesce("patient.death_date", statuses["death_date"])
    statuses["part_b_start_date"] = F.coalesce(statuses["part_b_start_date"], F.col("part_b").cast("string"))
    rows = shaped(
        pieces,
        **{name: F.col("patient")[name] for name in PERSONAL} | statuses,
        member_id="member_id",
        part_a_start_date="part_a",
        set_aside_reason="set_aside_reason",
        enrollment_start_date=F.greatest(first_day_of(month), F.array_min(field_of("covering", "begins"))),
        enrollment_end_date=F.least(F.date_sub(first_day_of(next_cut), 1), last_day),
    )
    return union([rows, shaped(resources.where(F.col(PROBLEM).isNotNull()), member_id="member_id")], padded=True)


def _latest_versions(resources: DataFrame) -> DataFrame:
    """Keep each resource's latest version: by `meta.lastUpdated`, and then by delivery, file and line."""
    delivery = ["delivery"] if "delivery" in resources.columns else []
    order = (F.col(name).desc() for name in ("updated_at", *delivery, "source_file", "source_position"))
    place = F.row_number().over(Window.partitionBy("member_id", "resource", "resource_id").orderBy(*order))
    return resources.withColumn("place", place).where((F.col("place") == 1) | F.col("resource_id").isNull())


def _under_survivors(resources: DataFrame, merges: Mapping[str, str]) -> DataFrame:
    """Move the resources of merged patients to their survivors, and mark them `is_merged`."""
    if not merges:
        return resources.withColumn("is_merged", F.lit(False))
    rows = resources.join(lookup(resources, merges.items(), "member_id string, survivor string"), "member_id", "left")
    is_merged = null_as_false(F.col("survivor") != F.col("member_id"))
    # A Coverage that was moved to the survivor has a version under each id.
    return _latest_versions(
        rows.withColumns({"is_merged": is_merged, "member_id": F.coalesce("survivor", "member_id")})
    )


def _by_member(resources: DataFrame) -> DataFrame:
    """Collect each member's periods from the plan's own Coverage, or else from Parts A, B and D.

    Medicaid's is never used.
    """
    coverage = F.col("coverage")
    is_patient = coverage.isNull()
    is_ignored = F.col("is_deleted") | coverage.eqNullSafe(ANCILLARY)
    is_in_force = F.col("is_in_force") & ~is_ignored
    is_medicare = null_as_false(coverage != DUAL) & ~is_ignored
    is_dated = is_medicare & is_in_force & F.coalesce("begins", "ends").isNotNull()
    earliest = F.lit(EARLIEST).cast("date")
    period = F.struct(F.coalesce("begins", earliest).alias("begins"), "ends").cast(COVERAGE_PERIOD)
    plan_periods = F.collect_set(F.when(is_dated & coverage.isin(PLAN, "Part C"), period))
    all_periods = F.collect_set(F.when(is_dated, period))
    always = F.array(F.struct(earliest.alias("begins"), F.lit(None).cast("date").alias("ends")).cast(COVERAGE_PERIOD))

    def ranked(status: Column) -> Column:
        """Rank coverage: Part C's contract before Part D's, then the latest start, and then the newest resource."""
        is_preferred = ~(status["name"].isin("contract_id", "plan_id") & coverage.eqNullSafe("Part D"))
        rank = struct_of(
            is_preferred=is_preferred, first=status["first"], updated_at=F.col("updated_at"), value=status["value"]
        )
        return status.withField("rank", rank)

    # The survivor's own Patient comes before one that was merged into it.
    patient = max_of(F.when(is_patient, F.struct(~F.col("is_merged"), *PERSONAL, "is_deleted")))
    has_only_ignored = F.bool_or(null_as_false(coverage != DUAL)) & ~F.bool_or(is_medicare)
    members = resources.groupBy("member_id").agg(
        patient.alias("patient"),
        has_only_ignored.alias("has_only_ignored"),
        F.when(F.size(plan_periods) > 0, plan_periods)
        .when(F.size(all_periods) > 0, all_periods)
        .otherwise(always)
        .alias("periods"),
        F.flatten(F.collect_list(F.when(is_in_force, F.transform("statuses", ranked)))).alias("statuses"),
        F.min(F.when(is_medicare & (coverage == "Part A"), F.col("begins"))).alias("part_a"),
        F.min(F.when(is_medicare & (coverage == "Part B"), F.col("begins"))).alias("part_b"),
        min_of(F.struct(~is_patient, *ORIGIN)).alias("first"),
        F.when(~F.max(F.when(is_medicare, is_in_force)), ENDED).alias(PROBLEM),
    )
    reason = F.when(F.col("patient.is_deleted"), PATIENT_DELETED).when(F.col("has_only_ignored"), NO_MEDICAL_COVERAGE)
    return members.withColumns({"set_aside_reason": reason, **{name: F.col("first")[name] for name in ORIGIN}})


def _cuts() -> Column:
    """Return the first month of each piece."""
    months = joined(
        F.transform("periods", lambda period: month_index(period["begins"])),
        F.transform("periods", lambda period: month_index(period["ends"]) + 1),
        months_of_change(),
    )
    return F.sort_array(F.array_distinct(without_nulls(months)))
