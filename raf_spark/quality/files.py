"""Find the file that differs most from the others of its input. A misread usually strikes one file, not all."""

from collections import Counter
from collections.abc import Mapping
from typing import TypedDict

from raf_spark.readers.facts import FACTS
from raf_spark.readers.source import plain_path

# With fewer, a share says little.
FEWEST_ROWS = 50


class OddFile(TypedDict):
    """`share` of the file's rows are as `measure` says, against `others` of the other files' rows."""

    file: str
    measure: str
    share: float
    others: float


def oddest_file(input_name: str, by_file: Mapping[str, Counter[str]]) -> OddFile | None:
    measures = {"are rejected": ("rejected", "read"), "have several diagnoses": ("several_diagnoses", "diagnoses_rows")}
    measures |= {f"have their {fact.label}": (f"{fact.name}_found", f"{fact.name}_rows") for fact in FACTS[input_name]}
    totals = sum(by_file.values(), Counter())
    candidates = []
    # Smallest first, so that of two files the smaller is the odd one.
    for file, own in sorted(by_file.items(), key=lambda item: (item[1]["read"], item[0])):
        for measure, (part, whole) in measures.items():
            if min(own[whole], totals[whole] - own[whole]) >= FEWEST_ROWS:
                others = (totals[part] - own[part]) / (totals[whole] - own[whole])
                candidates.append(OddFile(file=file, measure=measure, share=own[part] / own[whole], others=others))
    return max(candidates, key=difference, default=None)


def difference(odd: OddFile) -> float:
    return round(abs(odd["share"] - odd["others"]), 6)


def describe_odd_file(odd: OddFile) -> str:
    file = plain_path(odd["file"])
    return f"in {file}, {odd['share']:.0%} of rows {odd['measure']}, against {odd['others']:.0%} in the other files"
