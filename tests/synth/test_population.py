from datetime import date
from statistics import mean

import pytest
from pyspark.sql import functions as F

import raf_spark
from raf_spark.models.reference import Reference
from raf_spark.synth import claims as conditions
from raf_spark.synth.population import Population, synthesize, write_population
from tests.support import checkpoint, score_months


def test_population_looks_like_a_plan(spark):
    enrollment, claims = map(checkpoint, synthesize(spark, Population(2000, 2026, seed=1)))
    months = score_months(enrollment, claims, payment_year=2026)
    assert 18 < claims.count() / 2000 < 22
    assert 0.9 < mean(row["risk_score"] for row in months if row["raft_code"]) < 1.1
    assert {row["raft_code"] for row in months} >= {"CN", "CF", "CP", "I", "E", "D", None}
    assert len({row["member_id"] for row in months}) == 2000
    kinds = {tuple(row) for row in claims.select("claim_frequency_code", "chart_review").distinct().collect()}
    assert kinds == {("1", None), ("7", None), ("8", None), ("1", "add"), ("1", "delete")}


def test_members_come_and_go_and_a_cut_hides_what_comes_later(spark):
    plan = {"members": 3000, "payment_year": 2026, "years": 2, "growth": 0.13}
    whole = synthesize(spark, Population(**plan))[0].collect()
    cut = synthesize(spark, Population(**plan, through=date(2025, 9, 30)))[0].collect()

    def enrolled(spans, first, last):
        ends = ((span, span.enrollment_end_date or span.death_date or date.max) for span in spans)
        return {span.member_id for span, end in ends if span.enrollment_start_date <= last and end >= first}

    assert len(enrolled(whole, date(2026, 1, 1), date(2026, 12, 31))) == 3000
    last_year, this_year = (enrolled(whole, day, day) for day in (date(2025, 6, 1), date(2026, 6, 1)))
    assert len(this_year) / len(last_year) == pytest.approx(1.13, abs=0.04)
    assert enrolled(cut, date.max, date.max) <= enrolled(whole, date(2025, 9, 30), date(2025, 9, 30))
    assert enrolled(cut, date(2025, 6, 1), date(2025, 6, 1)) == last_year


def test_it_is_calibrated_to_the_nation(spark, users_settings, tmp_path):
    write_population(spark, str(tmp_path), Population(100_000, 2026))
    inputs = {name: tmp_path / name for name in ("claims", "enrollment")}
    raf_spark.run(spark, payment_year=2026, warehouse=tmp_path / "w", **inputs)
    months, hccs = (raf_spark.read_table(spark, tmp_path / "w", name) for name in ("member_months", "member_hccs"))
    dialysis = F.when(F.col("raft_code") == "D", F.col("risk_score"))
    means = months.agg(F.mean("risk_score"), F.mean(dialysis), F.mean("part_d_risk_score")).collect()[0]
    paid = dict(hccs.where("model = 'cms-hcc-v28' and paid").groupBy("hcc").count().collect())
    national = sorted(((share, hcc) for (_, hcc), share in Reference().prevalence.items()), reverse=True)[:20]
    ratios = {hcc: round(paid[hcc] / 100_000 / share, 2) for share, hcc in national}
    print(means, ratios)
    assert all(0.85 <= score <= 1.25 for score in means)
    assert all(0.75 <= ratio <= 1.25 for ratio in ratios.values())


def test_the_seed_decides_the_rows(spark):
    first, again, other = (synthesize(spark, Population(20, 2026, seed))[1].collect() for seed in (1, 1, 2))
    assert first == again != other


def test_its_codes_are_billable():
    drawn = [condition.code for condition in conditions.conditions()]
    assert {*drawn, *conditions.ADMISSIONS, *conditions.MINOR} <= Reference().code_list.billable


def test_it_does_not_overwrite_other_files(spark, raf, tmp_path):
    (tmp_path / "claims").mkdir()
    status, printed = raf("synth", "--members", 5, "--payment-year", 2026, "--output", tmp_path)
    assert status == 2
    assert "did not write it" in printed
