"""Enrollment from Patient and Coverage."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from raf_spark.readers.formats.fhir.datatypes import (
    CONCEPT,
    EXTENSIONS,
    PERIOD,
    REFERENCE,
    extension,
    referred_id,
    resources,
)
from raf_spark.readers.source import ORIGIN, PROBLEM, shaped
from raf_spark.runtime.frames import union

PATIENT = (
    f"id string, birthDate string, gender string, deceasedDateTime string, extension {EXTENSIONS}, "
    f"identifier array<struct<system: string, value: string, extension: {EXTENSIONS}>>"
)
COVERAGE = (
    f"id string, status string, beneficiary {REFERENCE}, period {PERIOD}, type {CONCEPT}, extension {EXTENSIONS}, "
    "class array<struct<value: string>>, grouping struct<subPlan: string>"
)
MBIS = "filter(identifier, i -> endswith(i.system, '/us-mbi'))"
DERIVED = (
    "A FHIR Patient's spans are the periods of their Coverage. One for whom no Coverage has a period is taken as "
    "enrolled until death."
)
ENDED = "all of this patient's Coverage is cancelled, and has no period: give it one"


def patient_aliases(lines: DataFrame) -> DataFrame:
    patients = resources(lines, F.col("resource") == "Patient", PATIENT)
    return patients.selectExpr("id as alias", f"explode({MBIS}.value) as successor")


def spans(lines: DataFrame) -> DataFrame:
    resource = F.col("resource")
    patients = resources(lines, resource.isNull() | (resource == "Patient"), PATIENT)
    coverage = resources(lines, resource == "Coverage", COVERAGE).withColumn(
        "id_of", F.expr(referred_id("beneficiary"))
    )
    is_usable = F.col(PROBLEM).isNull() & F.col("id_of").isNotNull()
    joined = patients.join(_by_patient(coverage.where(is_usable)), "id", "full").withColumns(
        {
            **{name: F.coalesce(name, f"first.{name}") for name in ORIGIN},
            PROBLEM: F.coalesce(PROBLEM, F.when(F.col("has_ended"), ENDED)),
            "facts": F.expr("concat(coalesce(facts, array()), coalesce(extension, array()))"),
        }
    )
    current = f"filter({MBIS}, i -> {extension('i.extension', 'identifier-currency')} = 'current')"
    rows = shaped(
        _split_by_dual_status(joined),
        member_id="id",
        mbi=f"get(concat({current}, {MBIS}), 0).value",
        # A year or a month alone gives no age on 1 February.
        birth_date="if(length(birthDate) >= 10, birthDate, null)",
        gender="gender",
        death_date="substring(deceasedDateTime, 1, 10)",
        part_b_start_date="part_b",
        original_reason_entitlement_code=extension("facts", "orec"),
        medicare_status_code=extension("facts", "ms_cd"),
        dual_status_code="dual",
        enrollment_start_date="greatest(span.begins, begins)",
        enrollment_end_date="least(span.ends, ends)",
    )
    return union([rows, shaped(coverage.where(~is_usable), member_id="id_of")], padded=True)


def _by_patient(coverage: DataFrame) -> DataFrame:
    """A plan's own Coverage gives the spans. Only without one do Medicare's Parts A, B and D."""
    names = "concat_ws('|', type.coding.code, class.value, `grouping`.subPlan)"
    holds = "(coalesce(status, 'active') = 'active' or (status = 'cancelled' and period.end is not null))"
    span = (
        "struct(coalesce(substring(period.start, 1, 10), '1900-01-01') as begins, substring(period.end, 1, 10) as ends)"
    )
    dated = f"{holds} and coalesce(period.start, period.end) is not null"
    own, every = (
        f"collect_set(if({dated} and {test}, {span}, null))" for test in (f"{names} not rlike 'Part [ABD]'", "true")
    )
    return coverage.groupBy(F.col("id_of").alias("id")).agg(
        F.expr(f"if(size({own}) > 0, {own}, {every}) as periods"),
        F.expr(f"min(if({names} rlike 'Part B', substring(period.start, 1, 10), null)) as part_b"),
        F.expr(f"not max({holds}) as has_ended"),
        F.expr("flatten(sort_array(collect_list(struct(id, coalesce(extension, array()) as facts))).facts) as facts"),
        F.min(F.struct(*ORIGIN)).alias("first"),
    )


def _split_by_dual_status(patients: DataFrame) -> DataFrame:
    """Blue Button gives dual status for each month of one year. Its first and last stand for the time around it."""
    year = f"substring({extension('facts', 'rfrnc_yr', 'valueDate')}, 1, 4)"
    duals = f"array({', '.join(extension('facts', f'dual_{month:02}') for month in range(1, 13))})"
    first_day = "try_cast(concat(year, '-', n + 1, '-01') as date)"
    begins, ends = f"if(n = 0, null, string({first_day}))", f"if(n = 11, null, string(last_day({first_day})))"
    months = f"transform(duals, (dual, n) -> struct({begins} as begins, {ends} as ends, dual))"
    whole = "array(struct(string(null) as begins, string(null) as ends, get(array_compact(duals), 0) as dual))"
    always = "array(struct('1900-01-01' as begins, string(null) as ends))"
    rows = patients.selectExpr(
        "*", f"{year} as year", f"{duals} as duals", f"explode(if(size(periods) > 0, periods, {always})) as span"
    )
    overlapping = f"filter({months}, m -> not coalesce(m.ends < span.begins or m.begins > span.ends, false))"
    is_split = "year is not null and size(array_distinct(duals)) > 1"
    return rows.selectExpr("*", f"inline_outer(if({is_split}, {overlapping}, {whole}))")
