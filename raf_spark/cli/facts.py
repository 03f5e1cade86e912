"""What was found of each fact that moves a score, as text."""

from collections.abc import Sequence

from raf_spark.cli.text import table
from raf_spark.readers.findings import Finding
from raf_spark.report.formats import fact_share, fact_source, sentence_case


def fact_lines(facts: Sequence[Finding]) -> list[str]:
    rows = [(sentence_case(fact["label"]), fact_share(fact), fact_source(fact), _without(fact)) for fact in facts]
    return table(rows, ("Fact", "Found on", "Read from", "Without it"))


def _without(fact: Finding) -> str:
    return fact["if_absent"] if fact["found"] < fact["rows"] else ""
