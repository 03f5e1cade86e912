"""Every table that a command writes is the same on both engines. Apache Spark is the reference."""

from datetime import date

import pytest

import raf_spark
from raf_spark import tables
from raf_spark.runtime.engines import EMBEDDED, SPARK
from raf_spark.runtime.session import engine_of
from raf_spark.synth.aca_market import write_market
from raf_spark.synth.population import Population, write_population
from tests.engines import as_users_have_it, session_of
from tests.parity.warehouses import all_tables, assert_engines_agree, assert_same_tables
from tests.plans import HEART, LUNG, Plan
from tests.support import ANSWERS, all_feeds, assert_every_feed_matches, assert_months_match, claim, span

pytestmark = [pytest.mark.spark_only, pytest.mark.usefixtures("small_batches")]


def folders(kind):
    return sorted(path.name for path in (ANSWERS / kind).iterdir())


@pytest.mark.parametrize("name", folders("pipeline"))
def test_a_pipeline_answer_folder(spark, tmp_path, name):
    year, model_run = name.split("_")[-2:]
    inputs = {kind: ANSWERS / "pipeline" / name / f"{kind}.csv.gz" for kind in ("claims", "enrollment")}

    def work(spark, warehouse):
        raf_spark.run(spark, payment_year=year, model_run=model_run, warehouse=warehouse, **inputs)

    written = assert_engines_agree(tmp_path, work, check_plans=name in ("blend_2025_final", "all_2027_midyear"))
    assert_months_match(written["member_months"], name)


def test_every_feed(spark, tmp_path):
    inputs = all_feeds(tmp_path)

    def work(spark, warehouse):
        raf_spark.run(spark, payment_year=2026, warehouse=warehouse, **inputs)

    assert_every_feed_matches(assert_engines_agree(tmp_path, work)["member_months"])


def aca_work(inputs, year):
    def work(spark, warehouse):
        raf_spark.run_aca(spark, benefit_year=year, warehouse=warehouse, **inputs)
        raf_spark.aca_transfers(spark, warehouse=warehouse)

    return work


@pytest.mark.parametrize("name", [name for name in folders("aca") if "labels" not in name])
def test_an_aca_answer_folder(spark, tmp_path, name):
    inputs = {kind: ANSWERS / "aca" / name / f"{kind}.csv.gz" for kind in ("enrollment", "claims", "pharmacy")}
    assert assert_engines_agree(tmp_path, aca_work(inputs, name[-4:]), check_plans=False)["aca_transfers"]


def in_several_files(folder, *names):
    """Split each Parquet input, so that both engines read it in several partitions."""
    for name in names:
        rows = session_of(SPARK).read.parquet(str(folder / name))
        rows.repartition(3).write.parquet(str(folder / "split" / name))
    return {name: folder / "split" / name for name in names}


def test_a_synthetic_market(spark, tmp_path):
    write_market(session_of(EMBEDDED), str(tmp_path), 600, 2025)
    inputs = in_several_files(tmp_path, "enrollment", "claims", "pharmacy")
    written = assert_engines_agree(tmp_path, aca_work(inputs, 2025))
    assert all(written[table.name] for table in (tables.ACA_SCORES, tables.ACA_HCCS, tables.ACA_TRANSFERS))


def test_a_synthetic_plan_with_a_forecast_and_a_reconciliation(spark, tmp_path):
    population = Population(400, 2026, years=2, through=date(2026, 3, 31), plant=True, suspects=True)
    write_population(session_of(EMBEDDED), str(tmp_path), population)
    inputs = in_several_files(tmp_path, "enrollment", "claims")
    prices = tmp_path / "prices"
    pricing = {"rates": prices / "*rates.csv", "plans": prices / "plans.csv", "scenarios": prices / "scenarios.yml"}
    suspects = {name: tmp_path / name for name in ("pharmacy", "labs", "attribution")}
    reports = {name: tmp_path / "cms" / name for name in ("mmr", "mor", "mao004")}
    layout = tmp_path / "cms" / "made_up_mor_layout.csv"

    def work(spark, warehouse):
        with as_users_have_it(spark):
            raf_spark.run(spark, payment_year=2026, warehouse=warehouse, **inputs)
        raf_spark.forecast(spark, warehouse=warehouse, **pricing, **suspects)
        raf_spark.reconcile(spark, warehouse=warehouse, mor_layout=layout, **reports)

    written = assert_engines_agree(tmp_path, work)
    may_be_empty = (tables.REJECTED_ROWS, tables.SET_ASIDE_ROWS, tables.MOR_SCORES)
    expected = (*tables.RESULTS, *tables.FORECAST, *tables.RECONCILIATION)
    assert [table.name for table in expected if table not in may_be_empty and not written[table.name]] == []


def test_either_engine_continues_the_others_warehouse(spark, tmp_path):
    """The first file is given again, and is known. Then a void on one engine takes back a claim read by the other."""
    files = Plan(spark, tmp_path / "a b+é%41")
    members = files.file([span("1"), span("2")])
    first = files.file([claim("a", "1", "I509"), claim("b", "2", "I509"), claim("", "2", "I509")])
    void = claim("c", "2", "I509", claim_frequency_code="8", original_claim_id="b")
    second = files.file([void, claim("d", "2", "J441")])
    gates = tmp_path / "gates"
    gates.mkdir()
    (gates / "ingest.yml").write_text("[]")

    def live_through(*engines):
        plan = Plan(session_of(engines[0]), tmp_path / "at 10:30" / "-".join(engines))
        plan.run(first, members, expectations=gates)
        plan.spark = session_of(engines[1])
        record = plan.append([first, second], expectations=gates)
        assert (record.engine, record.counts["claims"]["read"]) == (engine_of(plan.spark), 5)
        assert plan.scores() == {"1": (12, HEART), "2": (12, LUNG)}
        return plan.warehouse

    reference = live_through(EMBEDDED, EMBEDDED)
    assert all_tables(reference)["rejected_rows"]
    assert_same_tables(live_through(EMBEDDED, SPARK), reference)
    assert_same_tables(live_through(SPARK, EMBEDDED), reference)
