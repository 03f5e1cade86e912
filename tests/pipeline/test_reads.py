"""How often a run reads the stored claim lines, and that claim records and counts give what the lines would."""

import re
from collections import Counter
from contextlib import contextmanager
from unittest import mock

import pytest
from deltalake import DeltaTable
from pyspark.sql.connect.client.core import SparkConnectClient

import raf_spark
from raf_spark.encounters.diagnoses import line_verdicts
from raf_spark.encounters.verdicts import Verdict
from raf_spark.pipeline import run as stages
from raf_spark.runtime.frames import checkpoint
from raf_spark.warehouse import folder_store
from tests.aca import market
from tests.plans import HEART, LUNG, NO_GATES, Plan
from tests.support import claim, span

# The plans are counted as they go to the embedded engine. Both engines are given the same ones.
pytestmark = pytest.mark.embedded_only

# Lines that differ within a claim, corrections, a blank header, and rows that cannot be read.
AWKWARD = [
    claim("mixed", "1", "I509", claim_line_number=1, hcpcs_code="36415"),
    claim("mixed", "1", "I509", claim_line_number=2),
    claim("mixed", "1", "I509", claim_line_number=3, hcpcs_code=""),
    claim("by phone", "1", "C61", hcpcs_modifier_1="93"),
    claim("by phone", "1", "C61", hcpcs_code="36415"),
    claim("unreadable", "1", "I10", claim_end_date="never"),
    claim("two providers", "1", "F331", rendering_npi="1", hcpcs_code="36415"),
    claim("two providers", "1", "F331", rendering_npi="2", hcpcs_code="80053"),
    claim("blank-header", "2", "E1122", claim_line_number=1, hcpcs_code="36415"),
    claim("blank-header", "2", "", claim_line_number=2, claim_type="", claim_end_date=""),
    claim("voided", "2", "N185"),
    claim("void", "2", "", claim_frequency_code="8", original_claim_id="voided"),
    claim("last year", "2", "J441", claim_end_date="2024-05-01"),
    claim("", "2", "I10"),
]


@contextmanager
def counting_reads(table_folder):
    """Give a list that gains an entry for each scan of the table, in each query that is run."""
    reads = []

    def counted(name):
        original = getattr(SparkConnectClient, name)

        def method(client, plan, *arguments, **keywords):
            reads.extend(re.findall(re.escape(f'{table_folder}"'), str(plan)))
            return original(client, plan, *arguments, **keywords)

        return method

    with mock.patch.multiple(
        SparkConnectClient, execute_command=counted("execute_command"), to_table=counted("to_table")
    ):
        yield reads


def scramble(table_folder):
    """Make the table's files unreadable, at the same size."""
    for file in table_folder.rglob("*.parquet"):
        file.write_bytes(bytes(file.stat().st_size))


@pytest.fixture
def plan(spark, tmp_path):
    return Plan(spark, tmp_path, gates=False)


def test_a_whole_run_reads_its_lines_at_most_twice_and_agrees_with_the_rules_on_lines(spark, plan):
    claims = plan.file(AWKWARD)
    enrollment = plan.file([span("1"), span("2")])
    with counting_reads(plan.warehouse / "claims") as reads:
        run = plan.run(claims, enrollment, expectations=NO_GATES)
    # The second copies the other claims' lines, once the blank header is filled in.
    assert len(reads) == 2
    assert sorted(row.row_number for row in plan.table("rejected_rows").collect()) == [6, 14]

    counts = run.counts["claims"]
    assert (counts["read"], counts["rejected"], counts["in_period"]) == (14, 2, 11)
    assert counts["years"] == {"2024": 1, "2025": 11}
    # Of the eleven lines in the period, only the void has no code.
    assert run.counts["codes"] == {"mapped": 10}

    year = raf_spark.PaymentYear(payment_year=2026)
    lines = checkpoint(raf_spark.read_claims(str(claims), year), "lines")
    periods = checkpoint(raf_spark.member_periods(raf_spark.read_enrollment(str(enrollment), year), year), "periods")
    from_lines = raf_spark.filter_diagnoses(lines, periods, year)
    published = plan.table("diagnoses").select(from_lines.columns)
    assert Counter(published.collect()) == Counter(from_lines.collect())
    verdicts = line_verdicts(lines, periods, year, checkpoint).select("verdict").collect()
    assert run.counts["verdicts"]["lines"] == Counter(Verdict(row[0]).name.lower() for row in verdicts)


def test_a_rejected_line_of_an_uneven_claim_is_stored_once(plan):
    """Its id has a space, and so is not kept. The claim's other lines still take their header from one another."""
    lines = [
        claim("A 1", "1", "I509", claim_line_number=1, hcpcs_code="36415"),
        claim("A 1", "1", "", claim_line_number=2),
        claim("A 1", "1", "I509", claim_line_number=3, claim_end_date="never"),
    ]
    run = plan.run(lines, [span("1")], expectations=NO_GATES)
    assert (run.counts["claims"]["read"], run.counts["claims"]["rejected"]) == (3, 1)
    assert plan.plain("claims").count() == 3
    assert plan.scores() == {"1": (12, HEART)}


def test_a_large_delivery_is_grouped_a_slice_at_a_time_with_the_same_result(spark, plan, tmp_path):
    files = plan.file(AWKWARD), plan.file([span("1"), span("2")])
    whole = plan.run(*files, expectations=NO_GATES)
    in_slices = Plan(spark, tmp_path / "in é slices")
    with (
        mock.patch.multiple(folder_store, SLICE_BYTES=100, MAX_ROWS_AT_ONCE=1),
        mock.patch.object(stages, "MAX_LINES_AT_ONCE", len(AWKWARD) // 2),
    ):
        sliced = in_slices.run(*files, expectations=NO_GATES)
    assert len(DeltaTable(in_slices.warehouse / "claims").file_uris()) > len(
        DeltaTable(plan.warehouse / "claims").file_uris()
    )
    assert sliced.stored_rows == whole.stored_rows
    assert sliced.counts["verdicts"] == whole.counts["verdicts"]
    assert in_slices.scores() == plan.scores()


def test_an_append_reads_only_its_own_lines_and_a_run_on_what_is_stored_reads_none(plan):
    claims = plan.warehouse / "claims"
    with counting_reads(claims) as reads:
        plan.run([claim("a", "1", "I509"), claim("b", "2", "C61")], [span("1"), span("2")])
    assert len(reads) == 1

    scramble(claims)
    with counting_reads(claims) as reads:
        plan.append([claim("c", "2", "J441", claim_frequency_code="7", original_claim_id="b")])
    assert (len(reads), plan.scores()) == (1, {"1": (12, HEART), "2": (12, LUNG)})

    scramble(claims)
    with counting_reads(claims) as reads:
        run = plan.append(model_run="midyear")
    assert (len(reads), run.counts["verdicts"]["lines"]) == (0, {"counts": 2, "replaced": 1})


def test_an_aca_run_on_what_is_stored_reads_no_lines(spark, plan):
    where = {"benefit_year": 2025, "warehouse": plan.warehouse}
    files = {"claims": plan.file([claim("A", "1", "I509")]), "enrollment": plan.file([market.span("1")])}
    raf_spark.run_aca(spark, **where, **files)
    scramble(plan.warehouse / "aca_claims")
    run = raf_spark.run_aca(spark, **where, append=True)
    assert run.counts["aca_codes"]["diagnosis"] == {"counts": 1}
