"""What was found of each fact that moves a score."""

from collections.abc import Sequence

from raf_spark.cli.terminal import Block, table
from raf_spark.report.formats import fact_share, fact_source, sentence_case
from raf_spark.tables.counts import Finding


def facts_table(facts: Sequence[Finding]) -> Block:
    rows = [(sentence_case(fact["label"]), fact_share(fact), fact_source(fact), _without(fact)) for fact in facts]
    return table(rows, ("Fact", "Found on", "Read from", "Without it"))


def _without(fact: Finding) -> str:
    return fact["if_absent"] if fact["found"] < fact["rows"] else ""
