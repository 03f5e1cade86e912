"""Feeds as they really arrive, from their files to member months."""

import gzip

import pytest

import raf_spark
from tests.support import ANSWERS, assert_months_match, score_months
from tests.twins import INPUTS, assert_exports_agree

FEEDS = sorted(path.name for path in (ANSWERS / "feeds").iterdir())
ONE_OF_EACH_FORMAT = (
    "cclf-latest-status",
    "fhir-later-export",
    "rif-research-names",
    "tuva-1-columns",
    "x12-reused-account",
)


def unpacked(name, folder):
    """The settings of the feed's run, with its files unpacked in the folder."""
    feed = ANSWERS / "feeds" / name
    for packed in feed.rglob("*.gz"):
        target = folder / packed.relative_to(feed).with_suffix("")
        target.parent.mkdir(exist_ok=True)
        target.write_bytes(gzip.decompress(packed.read_bytes()))
    words = (feed / "arguments").read_text().split()
    flags = dict(zip(words[::2], words[1::2], strict=True))
    return {"payment_year": flags["--payment-year"]} | {n: folder / flags[f"--{n}"] for n in ("claims", "enrollment")}


@pytest.mark.parametrize("name", FEEDS)
def test_stages_give_every_member_month(spark, tmp_path, name):
    assert_months_match(score_months(**unpacked(name, tmp_path)), name, "feeds")


@pytest.mark.parametrize("name", FEEDS)
def test_a_run_gives_every_member_month(spark, raf, tmp_path, name):
    raf_spark.run(spark, warehouse=tmp_path / "w", **unpacked(name, tmp_path))
    assert_months_match(raf_spark.read_table(spark, tmp_path / "w", "member_months").collect(), name, "feeds")
    assert_exports_agree(raf, tmp_path / "w", [*INPUTS, "hcc_claims"])
