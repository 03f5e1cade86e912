"""Generate synthetic diagnoses and claims."""

from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from raf_spark.models.reference import Reference
from raf_spark.runtime.expressions import except_items
from raf_spark.synth.draws import SeededRandom

# The synthetic population's diagnoses, at about CMS's national rates for the V28 HCCs.

MODEL = ("cms-hcc-v28", 2026)
# A line's codes share a hierarchy, and nobody draws two of them. Each takes its HCC's national rate, or a
# synthetic share after its colon. Some codes are rare ones of their HCC, chosen to bring Part D's mean score near 1.
NATIONAL = """
    B20
    A419
    B440
    C7900 C7951 C9000 C8310 C8800 C9110 C50919
    E1110 E1122 E1165
    E6601
    K7290 K7460 B182 K743
    K5641
    K861
    K5090 K5190
    M869
    L4050 M329
    D61818
    D693
    F03C0:0.004 F03B0:0.008 F0390
    F1120 F1110 F1020
    F209 F29 F603 F319 F331
    G8250 G8220 G959
    G1221
    G809
    G6181
    G7000
    G35
    G20A1
    G40909
    G931
    Z930 J9611
    I5033 I5021 I270:0.007 I509 I429
    I214 I200
    I4891
    I619 I639
    I69354
    I70261 I70221
    I2699
    J84112 J4550 J449
    J690
    H348110
    H353231
    N185 N184 N1832:0.03 N1831
    L89154 L89153 L89152 L97429
    S22080A
    S72001A
    Z89511
    Z933
"""
# These earn nothing in V28, and their shares are synthetic. Many earn in Part D.
SYNTHETIC_RATES = """
    I10:0.62
    E785:0.55
    M1990:0.14
    K219:0.15
    E039:0.18
    M810:0.1
    F419:0.1 F329:0.08
    I2510:0.16
    I739:0.06
    J45909:0.1
    H401131:0.11
    G43909:0.04
    L400:0.025
    I4710:0.03
    K909:0.025
    K52831:0.008
    D801:0.012
    F70:0.012
    G47419:0.005
    M3500:0.015
    E7500:0.001
    E43:0.005
"""
# Doctors often list the milder code too, which the hierarchies then drop.
MILDER = {"E1122": "E119", "I5033": "I509", "N184": "N1832", "C7951": "C50919"}
# Not every condition reaches a claim that counts, and a plan codes more fully than Original Medicare.
UPLIFT = 1.2
DIALYSIS = "N186"
ADMISSIONS = ("J189", "N179", "N390", "K922", "R55", "E860")


class SyntheticCondition(NamedTuple):
    """A condition in the synthetic plan.

    A member of mean health has it if the family's draw is at least `low` and under `high`.
    """

    code: str
    family: int
    low: float
    high: float


def conditions() -> list[SyntheticCondition]:
    reference = Reference()
    model = reference.model(*MODEL)

    def share(entry: str) -> float:
        code, _, stated = entry.partition(":")
        if stated:
            return float(stated)
        return UPLIFT * reference.prevalence[model.name, model.mappings[code][-1].hcc]

    listed = []
    for family, line in enumerate((NATIONAL + SYNTHETIC_RATES).splitlines()):
        low = 0.0
        for entry in line.split():
            high = low + share(entry)
            listed.append(SyntheticCondition(entry.partition(":")[0], family, low, high))
            low = high
    return listed


MINOR = (
    "Z0000",
    "Z23",
    "R0602",
    "R079",
    "M5450",
    "R5383",
    "Z1231",
    "J069",
    "H2513",
    "L570",
    "R42",
    "M25561",
    "Z79899",
    "Z87891",
    "E559",
    "R051",
    "Z01818",
    "H6123",
    "R109",
    "B351",
    "R7303",
    "Z7982",
    "D649",
    "R600",
)


# The synthetic population's claims, over the years before the payment year.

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
MAX_ON_A_VISIT = 4
# Of every second claim, in hundredths. All but `original` and `unlinked` cite the claim before.
KINDS: dict[str | None, int] = {"original": 90, "replacement": 3, "void": 2, "add": 3, "unlinked": 1, "delete": 1}


def synthetic_claims(
    people: DataFrame, year: int, years: int, diagnosis_trend: float, draws: SeededRandom
) -> DataFrame:
    """Generate a year's claims.

    `back` counts years before the last. Each year, `diagnosis_trend` more conditions are coded.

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
    plan = SeededRandom(draws.seed, ("back",))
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


def _headers(claims: DataFrame, record: SeededRandom, visit: SeededRandom) -> DataFrame:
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


def _lines(claims: DataFrame, visit: SeededRandom) -> DataFrame:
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


def _codes(record: SeededRandom, visit: SeededRandom) -> Column:
    """Choose a claim's codes: most of the member's conditions for a stay, and a few for a visit.

    A delete names its visit's first.
    """
    conditions = F.col("conditions")
    is_stay = F.col("setting") == INPATIENT
    some = F.greatest(F.size(conditions), F.lit(1))
    main = F.when(visit.chance("chronic", 0.8), F.get(conditions, visit.below("main", some)))
    others = [
        F.when(record.chance(f"other {n}", 0.7), F.get(conditions, record.below(f"which {n}", some)))
        for n in range(1, MAX_ON_A_VISIT)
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
