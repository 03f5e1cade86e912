"""CDC's descriptions of the ICD-10-CM codes. They are loaded on first use, so that they slow no start."""

import csv
import gzip
import re
from functools import cache
from unicodedata import normalize

from raf_spark.models.reference import clean_code
from raf_spark.resources import shipped


@cache
def descriptions() -> dict[str, str]:
    """Return the description of each code, billable or not, in order of code."""
    with gzip.open(shipped("reference") / "icd10cm_descriptions.csv.gz", "rt", encoding="utf-8", newline="") as file:
        _, *rows = csv.reader(file)
    return {row[0]: row[1] for row in rows}


def search_words(text: str) -> list[str]:
    """Split text into words in lower case, without accents."""
    return re.findall(r"[a-z0-9]+", normalize("NFKD", text).encode("ascii", "ignore").decode().lower())


@cache
def _searchable() -> dict[str, str]:
    return {code: f" {' '.join(search_words(description))}" for code, description in descriptions().items()}


def find_codes(text: str) -> list[str]:
    """Return the codes that begin with the text, or else those that have a word beginning with each of its words.

    The shortest descriptions come first, as they add the least to what was asked for.
    """
    known = descriptions()
    if (start := clean_code(text)) in known:
        return [code for code in known if code.startswith(start)]
    starts = [f" {word}" for word in search_words(text)]
    found = list(_searchable().items()) if starts else []
    for start in starts:
        found = [(code, words) for code, words in found if start in words]
    return [code for code, _ in sorted(found, key=lambda each: len(each[1]))]
