"""One warehouse, with both lines of business, and the same member ids and claims in each."""

import pytest

import raf_spark
from tests import plans
from tests.aca import market
from tests.aca.market import HEALTHY, HEART, ON_INSULIN, fill
from tests.readers.writers import as_837
from tests.support import claim, span, write_csv


def test_neither_line_inherits_the_others_deliveries(spark, raf, tmp_path):
    plan = plans.Plan(spark, tmp_path)
    plan.run([claim("A", "1", "I509")], [span("1")])
    with pytest.raises(raf_spark.InputError, match="holds no claims or enrollment to append to"):
        raf_spark.run_aca(spark, benefit_year=2025, warehouse=plan.warehouse, append=True)
    market.run(
        spark, tmp_path, "first", enrollment=[market.span("1"), market.span("2")], claims=[claim("B", "2", "I509")]
    )

    assert market.scores(spark, tmp_path) == {"1": HEALTHY, "2": HEART}
    assert plan.scores(None) == {"1": (12, plans.HEART)}
    where = ("--warehouse", plan.warehouse)
    assert "payment year 2026" in raf("explain", "1", *where)[1]
    assert "ACA benefit year 2025" in raf("explain", "1", "--benefit-year", 2025, *where)[1]
    assert "ACA benefit year 2025" in raf("explain", "2", *where)[1]


def test_a_year_of_deliveries(spark, raf, tmp_path):
    plan = plans.Plan(spark, tmp_path)
    appending = {"append": True}
    members = [market.span("1"), market.span("2")]
    market.run(spark, tmp_path, "first", enrollment=members, claims=[claim("A", "1", "Z0000")], pharmacy=[fill("1")])
    plan.run([claim("A", "2", "J449")], [span("2")])
    (tmp_path / "claims.837").write_text(as_837([claim("B", "2", "I509")]))
    second = market.run(spark, tmp_path, "second", appending | {"claims": tmp_path / "claims.837"})
    third = market.run(spark, tmp_path, "third", appending, pharmacy=[fill("2")])
    # With insulin, 2.050 + 1.018.
    assert market.scores(spark, tmp_path) == {"1": ON_INSULIN, "2": "3.068"}
    plan.append()
    assert plan.scores() == {"2": (12, plans.LUNG)}
    assert [delivery["fills"] for delivery in plan.deliveries()] == [1, 0, 0, 1]
    assert raf("export", "aca_enrollment", "--warehouse", plan.warehouse, "--output", tmp_path / "spans.csv")[0] == 0

    plan.withdraw(second)
    plan.withdraw(third)
    restated = [market.span("1", metal="B", plan_id="11111OH0010002")]
    market.run(spark, tmp_path, "fourth", appending | {"enrollment_mode": "members"}, enrollment=restated)
    assert plan.vacuum()["removed_deliveries"] == [second.run_id, third.run_id]
    # On bronze, 0.200 + 0.844.
    assert market.scores(spark, tmp_path) == {"1": "1.044", "2": HEALTHY}
    assert (plan.plain("aca_pharmacy").count(), plan.plain("claims").count()) == (1, 1)
    page = raf_spark.write_report(spark, tmp_path / "report.html", warehouse=plan.warehouse).read_text()
    assert page.index("Payment year 2026") < page.index("ACA benefit year 2025")

    # A run that is not an append is the whole truth, so it has no pharmacy claims, and nor has the next.
    whole = {"enrollment": members, "claims": [claim("A", "1", "Z0000")]}
    with pytest.raises(raf_spark.GateError, match="pharmacy claims are not far fewer"):
        market.run(spark, tmp_path, "first", **whole)
    market.run(spark, tmp_path, "first", {"allow_shrink": True}, **whole)
    for stage in ("ingest", "filter", "classify", "score", "publish"):
        market.run(spark, tmp_path, "last", appending | {"stage": stage})
    assert market.scores(spark, tmp_path) == {"1": HEALTHY, "2": HEALTHY}


def test_medicare_warns_of_an_aca_plans_spans(spark, raf, tmp_path):
    file = write_csv(tmp_path / "spans.csv", [market.span("1")])
    assert "use `raf aca run`" in raf("inspect", file, "--kind", "enrollment")[1]


def test_the_demo(spark, raf, tmp_path):
    status, printed = raf("demo", "--aca", "--members", 600, "--warehouse", tmp_path / "w")
    assert (status, "600: 600 scored" in printed, "Warning: Expected" in printed) == (0, True, False), printed
    assert "ZZ individual" in (tmp_path / "w" / "report.html").read_text()
