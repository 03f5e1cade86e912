"""The synthetic population's claims, over the years before the payment year."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.runtime.expressions import except_items
from raf_spark.synth.conditions import ADMISSIONS, MINOR
from raf_spark.synth.draws import Draws

OFFICE = "office"
INPATIENT = "111"
NURSING = "211"
SETTINGS: dict[str | None, int] = {
    OFFICE: 64,
    "laboratory": 9,
    "radiology": 5,
    "ambulance": 1,
    "131": 14,
    INPATIENT: 3,
    NURSING: 1,
    "321": 2,
    "711": 1,
}
SPECIALTIES = {"laboratory": "69", "radiology": "30", "ambulance": "59"}
DOCTORS = ("11", "11", "08", "08", "06", "50", "97", "39")
VISITS = ("99213", "99214", "99214", "99215", "99204", "G0439", "99212", "99284")
SERVICES = ("36415", "80053", "85025", "71046", "93000", "83036", "81001")
MOST_ON_A_VISIT = 4
# Of every second claim, in hundredths. All but `original` and `unlinked` cite the claim before.
KINDS: dict[str | None, int] = {"original": 90, "replacement": 3, "void": 2, "add": 3, "unlinked": 1, "delete": 1}


def synthetic_claims(people: DataFrame, year: int, years: int, diagnosis_trend: float, draws: Draws) -> DataFrame:
    """`back` counts years before the last. Each year, `diagnosis_trend` more of the conditions are written down.

    Those who come from another plan bring their claims with them, since CMS counts those too.
    """
    back = F.col("back")
    people = people.withColumn("back", F.explode(F.sequence(F.lit(0), F.lit(years - 1))))
    in_the_fullest_year = max(1, (1 + diagnosis_trend) ** (1 - years))
    coded_share = F.pow(F.lit(1 + diagnosis_trend), -back) / in_the_fullest_year
    coded = F.filter("conditions", lambda code: draws.by("member_id").uniform(code) < coded_share)
    people = people.withColumn("conditions", coded)
    yearly = draws.by("back")
    # No two years are alike, for the plan as a whole: visits and lags both drift.
    plan = Draws(draws.seed, ("back",))
    pace = F.when(back == 0, 1).otherwise(0.9 + 0.2 * plan.uniform("pace"))
    count = F.floor((3 + 1.35 * F.size("conditions")) * (0.4 + 1.2 * yearly.uniform("visits")) * pace).cast("int")
    claims = people.where(~yearly.chance("no claims", 0.02)).select(
        "id",
        "member_id",
        "conditions",
        "part_b",
        F.least("left", "died").alias("last_seen"),
        "back",
        (24 + 12 * plan.uniform("lag")).alias("mean_lag"),
        F.explode(F.sequence(back * 100, back * 100 + F.least(count, F.lit(99)))).alias("number"),
    )
    record = draws.by("number")
    visit = draws.by("visit")
    kind = F.col("kind")
    claims = claims.withColumn(
        "kind", F.when(F.col("number") % 2 == 1, record.weighted("kind", KINDS)).otherwise("original")
    )
    cites = ~kind.isin("original", "unlinked")
    # A record that cites another takes its visit, and so its date and setting.
    claims = claims.withColumn("visit", F.col("number") - cites.cast("int"))
    claims = claims.withColumns(
        {
            "setting": visit.weighted("setting", SETTINGS),
            "ended": F.date_add(F.make_date(year - 1 - back, F.lit(1), F.lit(1)), visit.below("day", 365)),
        }
    )
    claims = claims.where(F.col("ended").between(F.col("part_b"), F.coalesce("last_seen", "ended")))
    return _lines(_headers(claims.withColumn("codes", _codes(record, visit)), record, visit), visit)


def _headers(claims: DataFrame, record: Draws, visit: Draws) -> DataFrame:
    setting = F.col("setting")
    kind = F.col("kind")
    cites = F.col("visit") != F.col("number")
    is_institutional = F.length(setting) == len(INPATIENT)
    lag = (
        5
        + F.floor(-F.col("mean_lag") * F.log(visit.uniform("lag")))
        + F.when(cites, 10 + record.below("fix", 120)).otherwise(0)
    )
    stay = F.when(setting.isin(INPATIENT, NURSING), 1 + visit.below("stay", 8)).otherwise(0)
    specialty = F.coalesce(
        *(F.when(setting == name, code) for name, code in SPECIALTIES.items()), visit.one_of("specialty", DOCTORS)
    )
    provider = 9 * 10**9 + F.floor(F.col("id") / 400) * 4 + visit.below("provider", 4)
    return claims.select(
        "id",
        "visit",
        "setting",
        "member_id",
        _claim_id("number").alias("claim_id"),
        F.when(is_institutional, "institutional").otherwise("professional").alias("claim_type"),
        F.date_sub("ended", stay).alias("claim_start_date"),
        F.col("ended").alias("claim_end_date"),
        F.when(is_institutional, setting).alias("bill_type_code"),
        F.when(setting == OFFICE, "11").alias("place_of_service_code"),
        F.when(~is_institutional, specialty).alias("provider_specialty_code"),
        provider.cast("string").alias("rendering_npi"),
        F.when(kind == "replacement", "7").when(kind == "void", "8").otherwise("1").alias("claim_frequency_code"),
        F.when(cites, _claim_id("visit")).alias("original_claim_id"),
        F.when(kind.isin("add", "unlinked"), "add").when(kind == "delete", "delete").alias("chart_review"),
        F.date_add("ended", lag.cast("int")).alias("submitted_date"),
        "codes",
    )


def _lines(claims: DataFrame, visit: Draws) -> DataFrame:
    setting = F.col("setting")
    count = 1 + F.floor(4 * F.pow(visit.uniform("lines"), 1.6)).cast("int")
    is_visit = (F.col("line") == 1) & visit.chance("visit", F.when(setting.isin(*SPECIALTIES), 0.1).otherwise(0.88))
    procedure = F.when(is_visit, visit.one_of("procedure", VISITS)).otherwise(
        visit.by("line").one_of("service", SERVICES)
    )
    return claims.withColumn("line", F.explode(F.slice(F.array(*map(F.lit, range(1, 5))), 1, count))).select(
        *(name for name in claims.columns if name not in ("id", "visit", "setting", "codes")),
        F.col("line").alias("claim_line_number"),
        F.when(setting != INPATIENT, procedure).alias("hcpcs_code"),
        F.when(is_visit, visit.weighted("modifier", {None: 87, "25": 8, "95": 4, "93": 1})).alias("hcpcs_modifier_1"),
        *(F.get("codes", n).alias(f"diagnosis_code_{n + 1}") for n in range(25)),
    )


def _claim_id(number: str) -> Column:
    return F.concat(F.lit("C"), "member_id", F.lpad(F.col(number).cast("string"), 3, "0"))


def _codes(record: Draws, visit: Draws) -> Column:
    """A stay lists most of a member's conditions, and a visit a few. A delete names its visit's first."""
    conditions = F.col("conditions")
    is_stay = F.col("setting") == INPATIENT
    some = F.greatest(F.size(conditions), F.lit(1))
    main = F.when(visit.chance("chronic", 0.8), F.get(conditions, visit.below("main", some)))
    others = [
        F.when(record.chance(f"other {n}", 0.7), F.get(conditions, record.below(f"which {n}", some)))
        for n in range(1, MOST_ON_A_VISIT)
    ]
    minor = [
        F.when(record.chance(f"minor {n}", share), record.one_of(f"code {n}", MINOR))
        for n, share in enumerate((1, 0.6, 0.25))
    ]
    stay = F.concat(F.array(visit.one_of("admission", ADMISSIONS)), conditions, F.array(*minor))
    codes = (
        F.when(F.col("kind") == "delete", F.array(F.coalesce(main, minor[0])))
        .when(is_stay, stay)
        .otherwise(F.array(main, *others, *minor))
    )
    # array_except drops repeats too, and unlike array_compact it is compiled.
    return except_items(codes, F.array(F.lit(None).cast("string")))
