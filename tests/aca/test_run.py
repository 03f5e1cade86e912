"""What the answer files leave out. Each case is one member, and all are in one run."""

import json
from decimal import Decimal

import pytest

import raf_spark
from raf_spark import tables
from tests.aca import market
from tests.aca.market import HEALTHY, HEART, ON_INSULIN, SILVER, fill, span
from tests.export_parity import assert_exports_agree, both_ways
from tests.support import assert_as_declared, claim, inspected, write_csv

UNREADABLE = {
    "plan": ({"plan_id": "SILVER-1"}, None, "plan_id is not a HIOS id"),
    "plan of 15": ({"plan_id": f"{SILVER}0"}, None, "plan_id is not a HIOS id"),
    "metal": ({"metal": "tin"}, None, "metal is blank or not understood"),
    "no metal": ({"metal": ""}, None, "metal is blank or not understood"),
    "birth": ({"birth_date": ""}, None, "birth_date is missing"),
    "unborn": ({"birth_date": "2026-02-01"}, None, "birth_date gives an age outside"),
    "sex": ({"gender": "unknown"}, None, "gender is missing"),
    "market": ({"market": "large_group"}, HEALTHY, "market is blank or not understood"),
    "area": ({"rating_area": ""}, HEALTHY, "rating_area is blank"),
    "premium": ({"premium": "paid"}, HEALTHY, "premium is not an amount"),
}
# Members of one issuer in Texas, whose transfers are worked out below.
TEXAS = {"plan_id": "22222TX0010001", "subscriber_id": "parent", "enrollment_end_date": "2025-01-30"}
SPANS = [
    *(span(name, **changes) for name, (changes, _, _) in UNREADABLE.items()),
    *map(span, ("paid late", "replaced review", "review of a review", "dashes", "zeros", "twice", "twice")),
    span("tidy", plan_id=f"{SILVER.lower()}-06", metal="Silver", market="Small Group", rating_area="Rating Area 01"),
    span("thousands", premium="$1,234.50"),
    span("31 in MA", plan_id="33333MA001000131"),
    span("31 in OH", plan_id=f"{SILVER}31"),
    span("Medicare", payer_type="Medicare"),
    span("last year", enrollment_start_date="2024-01-01", enrollment_end_date="2024-12-31"),
    span("parent", **TEXAS, premium="600"),
    *(span(f"child {age}", **TEXAS, birth_date=f"{2025 - age}-01-01", premium="200") for age in (14, 13, 12, 11)),
    *(span(f"other {number}") for number in range(15)),
    *(span(f"employee {number}", market="small_group") for number in range(12)),
]
CLAIMS = [
    claim("A", "paid late", "I509", paid_date="2026-05-01"),
    claim("A", "replaced review", "Z0000"),
    claim("B", "replaced review", "J449", chart_review="add", original_claim_id="A"),
    claim("C", "replaced review", "I509", chart_review="add", original_claim_id="B", claim_frequency_code="7"),
    claim("A", "review of a review", "Z0000"),
    claim("B", "review of a review", "Z0000", chart_review="add", original_claim_id="A"),
    claim("C", "review of a review", "I509", chart_review="add", original_claim_id="B"),
    *(claim("A", name, "I509") for name in ("birth", "Medicare", "twice")),
]
FILLS = [fill("dashes", "0002-0213-01"), fill("zeros", "2021301"), fill("twice", "99999000101")]


@pytest.fixture(scope="module")
def folder(spark, tmp_path_factory):
    place = tmp_path_factory.mktemp("aca")
    market.run(spark, place, "all", enrollment=SPANS, claims=CLAIMS, pharmacy=FILLS)
    return place


@pytest.fixture(scope="module")
def rows(spark, folder):
    return {row.member_id: row for row in raf_spark.read_table(spark, folder / "w", "aca_scores").collect()}


def transfers(spark, folder, **settings):
    summary = raf_spark.aca_transfers(spark, warehouse=folder / "w", **settings)
    segments = raf_spark.read_table(spark, folder / "w", "aca_transfers").collect()
    return summary, {(row.state, row.risk_pool): row for row in segments}


@pytest.mark.parametrize("name", UNREADABLE)
def test_what_cannot_be_read_gets_a_reason_and_no_default(rows, name):
    _, score, reason = UNREADABLE[name]
    assert rows[name].score == rows[name].csr_adjusted_score == (score and Decimal(score))
    assert rows[name].reason.startswith(reason)
    assert rows[name].hccs == ([] if score else None)


@pytest.mark.parametrize(
    ("name", "score"),
    [
        ("paid late", HEALTHY),
        ("replaced review", HEART),
        ("review of a review", HEALTHY),
        ("dashes", ON_INSULIN),
        ("zeros", ON_INSULIN),
        ("twice", HEART),
        # 0.277 x 1.12
        ("tidy", "0.310"),
        ("31 in MA", "0.310"),
        ("31 in OH", HEALTHY),
    ],
)
def test_scores(rows, name, score):
    assert (rows[name].csr_adjusted_score, rows[name].reason) == (Decimal(score), None)


def test_cells_are_read_as_people_write_them(rows):
    tidy = rows["tidy"]
    assert (tidy.plan_id, tidy.base_plan_id) == ("11111oh0010001-06", SILVER)
    assert (tidy.market, tidy.rating_area, rows["thousands"].premium) == ("small_group", "1", Decimal("1234.5"))


def test_every_member_is_accounted_for(spark, raf, folder, rows):
    members = raf_spark.read_table(spark, folder / "w", "aca_members").collect()
    assert {row.member_id for row in members} == {row["member_id"] for row in SPANS}
    assert {row.member_id for row in members if row.reason == "not enrolled in 2025"} == {"Medicare", "last year"}
    assert sum(row.spans for row in members) == len(rows) == len(SPANS) - 3
    (run,) = json.loads(raf("runs", "--json", "--warehouse", folder / "w")[1])
    for said in ("1 spans repeat another", "1 spans have a variant", "1 spans give no month", "1 rows of"):
        assert any(said in warning for warning in run["warnings"]), said


def test_the_whole_market(spark, folder):
    summary, segments = transfers(spark, folder)
    texas = segments["TX", "individual"]
    # Each has one month. The parent scores 0.277 and each girl 0.113, but the youngest is not billable.
    assert (texas.member_months, texas.billable_months) == (5, 4)
    assert (texas.plrs, texas.arf) == (Decimal("0.729") / 4, (Decimal("1.444") + 3 * Decimal("0.765")) / 4)
    assert (texas.pool_premium, texas.gcf, texas.transfer) == (Decimal("0.86") * 1400 / 4, 1, 0)
    said = " ".join(summary["warnings"])
    for text in (
        "2 spans are left out, as plan_id",
        "MA has an age curve",
        "MA merged",
        "TX individual has one issuer",
    ):
        assert text in said


def test_against_stated_averages_with_a_states_own_curve(spark, folder, tmp_path):
    (tmp_path / "curves.csv").write_text("state,age,factor\nTX,0,0.5\ntx,21,1.5\n")
    (tmp_path / "market.csv").write_text(
        "state,risk_pool,average_premium,average_premium_less_14_percent,PLRS,ARF,AV,IDF,rating_area,GCF\n"
        "TX,individual,500,430,1.25,1.5,0.7,1.03,,\nTX,individual,,,,,,,01,1.1\nOH,merged,500,,1,1,0.7,1,,\n"
    )
    summary, segments = transfers(spark, folder, market=tmp_path / "market.csv", age_curves=tmp_path / "curves.csv")
    # (0.18225 x 1.1 / 1.25 - 0.75 x 1.1 / 1.5) x 430 x 4 months
    assert segments["TX", "individual"].transfer == Decimal("-670.15")
    assert segments["OH", "merged"].pool_premium == 430
    assert segments["MA", "individual"].transfer is None
    assert segments["MA", "individual"].reason == "the --market file has no row for the pool"
    assert "OH merged: the GCF is taken as 1 in rating area 1, as the --market file gives none." in summary["warnings"]


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("Texas,individual,500,1,1,0.7,1", "state is not two letters"),
        ("TX,large,500,1,1,0.7,1", "risk_pool is not understood"),
        ("TX,individual,500,1,1,70,1", "AV is not a number above 0 and up to 1"),
        ("TX,individual,,1,1,0.7,1", "the average premium is blank"),
    ],
)
def test_a_faulty_market_file(spark, folder, tmp_path, row, said):
    (tmp_path / "market.csv").write_text(f"state,risk_pool,average_premium,PLRS,ARF,AV,IDF\n{row}\n")
    with pytest.raises(raf_spark.InputError, match=f"market.csv, row 1: {said}"):
        transfers(spark, folder, market=tmp_path / "market.csv")


def test_explain_traces_each_category_to_its_claims(spark, raf, folder):
    where = ("--warehouse", folder / "w")
    trail = json.loads(both_ways(raf, "explain", "replaced review", "--json", *where))
    assert [(row["category"], [code["claim_id"] for code in row["claims"]]) for row in trail["categories"]] == [
        ("HHS_HCC130", ["C"])
    ]
    assert [(code["code"], code["reason"]) for code in trail["not_counted"]] == [("J449", "replaced")]
    assert "00002021301  2025-03-01  claim R1" in raf("explain", "dashes", *where)[1]
    assert "Not scored: birth_date is missing." in raf("explain", "birth", *where)[1]
    assert raf("explain", "nobody", *where)[0] == 2


def test_tables_exports_and_the_report(spark, raf, folder):
    transfers(spark, folder)
    stored = [table for table in tables.STORED if table.name.startswith("aca_")]
    assert_as_declared(spark, folder / "w", stored)
    assert_exports_agree(raf, folder / "w", [table.name for table in stored])
    assert raf("export", "member_months", "--warehouse", folder / "w", "--output", folder / "x.csv")[0] == 2

    page = raf_spark.write_report(spark, folder / "report.html", warehouse=folder / "w").read_text()
    assert all(text in page for text in ("ACA benefit year 2025", "OH individual", "11111", "Silver"))
    # Texas has five members, whose PLRS is 0.182.
    assert not any(text in page for text in ("22222", "0.182", "parent"))


def test_inspect_knows_the_files(spark, raf, folder):
    assert inspected(raf, folder / "all-enrollment.csv").keys() == {"aca_enrollment"}
    fills = [fill("1", "insulin"), fill("1", "1234567890"), fill("1", quantity="-30")]
    found = inspected(raf, write_csv(folder / "fills.csv", fills))["pharmacy"]
    assert (found["rejected"], len(found["warnings"])) == (1, 2)


@pytest.mark.parametrize(
    ("rows", "said"),
    [([{**span("1"), "metal": None}], "no column metal"), (CLAIMS, "holds claims, not enrollment")],
)
def test_enrollment_of_the_wrong_kind(spark, tmp_path, rows, said):
    present = [{name: value for name, value in row.items() if value is not None} for row in rows]
    with pytest.raises(raf_spark.InputError, match=said):
        market.run(spark, tmp_path, "wrong", enrollment=present, claims=CLAIMS)


def test_denied_and_reversed_claims_and_fills_do_not_count(spark, tmp_path):
    def fills_of(member_id, *rows):
        return [fill(member_id, claim_record_type=kind, paid_date=f"2025-03-{day:02}") for kind, day in rows]

    names = ("line denied", "visit denied", "status", "reversed", "adjusted", "reversed late", "fill denied")
    claims = [
        claim("a", "line denied", "I509"),
        claim("a", "line denied", "I509", hcpcs_code="36415", DeniedFlag="Y"),
        claim("a", "visit denied", "I509", DeniedFlag="Y"),
        claim("a", "visit denied", "I509 R05", hcpcs_code="36415"),
        claim("a", "status", "I509", claim_status="Denied"),
    ]
    fills = [
        *fills_of("reversed", ("original", 1), ("reversal", 1)),
        *fills_of("adjusted", ("original", 1), ("reversal", 9), ("adjustment", 9)),
        *(fill("reversed late"), fill("reversed late", claim_record_type="reversal", paid_date="2026-05-01")),
        fill("fill denied", claim_status="denied"),
    ]
    spans = [span(name, metal="silver", market="1") for name in names] + [span("medicare", payer_type="MCR")]
    market.run(spark, tmp_path, "a", claims=claims, pharmacy=fills, enrollment=spans)
    counted = {"line denied": HEART, "adjusted": ON_INSULIN, "reversed late": ON_INSULIN}
    assert market.scores(spark, tmp_path) == dict.fromkeys(names, HEALTHY) | counted
