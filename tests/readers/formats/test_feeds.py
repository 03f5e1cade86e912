"""Feeds as they really arrive, from their files to member months."""

import pytest

import raf_spark
from tests.export_parity import INPUTS, assert_exports_agree
from tests.support import (
    FEEDS,
    SEPARATE_FEEDS,
    all_feeds,
    assert_every_feed_matches,
    assert_months_match,
    score_months,
    unpacked_feed,
)


@pytest.mark.parametrize("name", FEEDS)
def test_stages_give_every_member_month(spark, tmp_path, name):
    assert_months_match(score_months(**unpacked_feed(name, tmp_path)), name, "feeds")


@pytest.mark.parametrize("name", SEPARATE_FEEDS)
def test_a_run_of_one_feed_gives_every_member_month(spark, tmp_path, name):
    raf_spark.run(spark, warehouse=tmp_path / "w", **unpacked_feed(name, tmp_path))
    assert_months_match(raf_spark.read_table(spark, tmp_path / "w", "member_months").collect(), name, "feeds")


def test_a_run_gives_every_member_month(spark, raf, tmp_path):
    raf_spark.run(spark, payment_year=2026, warehouse=tmp_path / "w", **all_feeds(tmp_path))
    assert_every_feed_matches(raf_spark.read_table(spark, tmp_path / "w", "member_months").collect())
    assert_exports_agree(raf, tmp_path / "w", [*INPUTS, "hcc_claims"])
