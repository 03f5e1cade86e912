from statistics import mean

from raf_spark.models.reference import Reference
from raf_spark.synth import conditions
from raf_spark.synth.population import Population, synthesize
from tests.support import score_months, settled


def test_population_looks_like_a_plan(spark):
    enrollment, claims = map(settled, synthesize(spark, Population(2000, 2026, seed=1)))
    months = score_months(enrollment, claims, payment_year=2026)
    assert 18 < claims.count() / 2000 < 22
    assert 0.9 < mean(row["risk_score"] for row in months if row["raft_code"]) < 1.1
    assert {row["raft_code"] for row in months} >= {"CN", "CF", "CP", "I", "E", "D", None}
    assert len({row["member_id"] for row in months}) == 2000
    kinds = {tuple(row) for row in claims.select("claim_frequency_code", "chart_review").distinct().collect()}
    assert kinds == {("1", None), ("7", None), ("8", None), ("1", "add"), ("1", "delete")}


def test_the_seed_decides_the_rows(spark):
    first, again, other = (synthesize(spark, Population(20, 2026, seed))[1].collect() for seed in (1, 1, 2))
    assert first == again != other


def test_its_codes_are_billable():
    assert {*conditions.CHRONIC, *conditions.ACUTE, *conditions.MINOR} <= Reference().code_list.billable


def test_it_does_not_overwrite_other_files(spark, raf, tmp_path):
    (tmp_path / "claims").mkdir()
    status, printed = raf("synth", "--members", 5, "--payment-year", 2026, "--output", tmp_path)
    assert status == 2
    assert "did not write it" in printed
