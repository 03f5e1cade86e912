"""The join that the docs give users' SQL, and the size of the record of runs."""

import json
import re

import pytest

from tests.docs.pages import ROOT
from tests.plans import Plan
from tests.support import claim, span, unpacked_feed, write_csv

PAGE = ROOT / "docs/how-to/query-with-sql.md"


def documented_rows(plan, table, year=2026):
    """Run the page's last query, on any input table and year."""
    query = re.findall(r"```sql\n(.*?)```", PAGE.read_text(), re.DOTALL)[-1]
    for name in ("runs", "run_inputs", table):
        plan.plain(name).createOrReplaceTempView(name)
    return plan.spark.sql(query.replace("claims", table).replace("2026", str(year)).rstrip(";\n"))


def used_rows(plan, table, year=2026):
    return documented_rows(plan, table, year).count()


@pytest.fixture
def plan(spark, tmp_path):
    return Plan(spark, tmp_path, gates=False)


def test_the_join_gives_the_rows_that_the_run_used(plan):
    plan.run([claim("replaced load", "1", "I10")], [span("1")])
    reread = write_csv(plan.folder / "reread.csv", [claim("read twice", "1", "I10")])
    plan.run([reread, plan.file([claim("first", "1", "I10")])], [span("1")])
    plan.withdraw(plan.append([claim("withdrawn", "1", "I509")]))
    plan.append([claim("appended", "1", "J441")], [span("1"), span("2")], enrollment_mode="full")
    plan.append(reread, date_order="month-first")

    lines = {row.claim_id: row.delivery_rank for row in documented_rows(plan, "claims").collect()}
    assert lines == {"read twice": 1, "first": 1, "appended": 2}
    assert (used_rows(plan, "claims"), plan.plain("claims").count()) == (3, 6)
    assert sorted(row.member_id for row in documented_rows(plan, "enrollment").collect()) == ["1", "2"]

    # The stored rows describe one delivery each. An export has them all, as it always had.
    def numbers_of_deliveries(rows):
        return [len(json.loads(row.deliveries)) for row in rows.orderBy("recorded_at").collect()]

    assert numbers_of_deliveries(plan.plain("runs")) == [1, 1, 1, 1, 1]
    # The second run shares the first one's enrollment, and the fourth lacks the withdrawn delivery.
    assert numbers_of_deliveries(plan.table("runs")) == [1, 2, 3, 3, 4]


def test_the_join_gives_the_spans_that_the_last_run_made_of_fhir(plan, tmp_path):
    plan.run(**unpacked_feed("fhir-later-export", tmp_path / "feed"))
    spans = plan.plain("enrollment").count()
    plan.append()
    assert (used_rows(plan, "enrollment"), plan.plain("enrollment").count()) == (spans, 2 * spans)
    plan.vacuum()
    assert (used_rows(plan, "enrollment"), plan.problems()) == (spans, [])
