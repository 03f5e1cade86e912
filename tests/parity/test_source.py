"""Refuse, in the source, the functions and forms on which the engines differ. docs/architecture.md lists them."""

import ast
import re
from importlib.metadata import version
from pathlib import Path

import pytest

from raf_spark.runtime import regex

ROOT = Path(__file__).parents[2]
# Each function, and what to use in its place.
REFUSED = {
    "bitwise_not": "membership.spans.complement",
    "bitwiseNOT": "membership.spans.complement",
    "rlike": "regex.matches",
    "regexp": "regex.matches",
    "regexp_like": "regex.matches",
    "regexp_replace": "regex.replace",
    "regexp_extract": "regex.extract",
    "regexp_substr": "regex.extract",
    "regexp_extract_all": "regex.extract_all",
    "regexp_count": "regex.count",
    "array_except": "except_items",
    "array_compact": "without_nulls",
    "zip_with": "transform, with an index",
    "getItem": "F.get",
    "from_json": "Splitter.parse_json",
    "get_json_object": "Splitter.parse_json",
    "input_file_name": "a Splitter's ORIGIN columns",
    "localCheckpoint": "frames.checkpoint",
    "allowMissingColumns": "frames.union",
    "initcap": "upper and lower",
}
# In SQL text, a pattern goes through `regex.sql`, and windows are not written at all.
REFUSED_IN_SQL = re.compile(
    r"\b(array_except|array_compact|zip_with|from_json|get_json_object|initcap|over) ?\((?:\w|$)"
)
# The files that hold those replacements.
ALLOWED = {
    "runtime/regex.py": {"rlike", "regexp_replace", "regexp_extract", "regexp_extract_all", "regexp_count"},
    "runtime/expressions.py": {"array_except", "collecting over a window"},
    "runtime/frames.py": {"localCheckpoint", "allowMissingColumns"},
    "readers/files/splitter.py": {"from_json"},
}
# Only starting an engine, splitting bytes and reaching storage may ask which engine it is.
MAY_ASK_THE_ENGINE = {
    "runtime/embedded.py",
    "runtime/engines.py",
    "runtime/storage.py",
    "runtime/session.py",
    "readers/files/splitter.py",
    "warehouse/opening.py",
    "cli/reading.py",
}


def sources():
    package = ROOT / "raf_spark"
    return {path.relative_to(package).as_posix(): path.read_text() for path in package.rglob("*.py")}


def differing_forms(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and node.attr in REFUSED:
            yield node.attr
        if isinstance(node, ast.keyword) and node.arg in REFUSED:
            yield node.arg
        if isinstance(node, ast.Attribute) and node.attr == "over" and "F.collect_" in ast.unparse(node.value):
            yield "collecting over a window"
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield from REFUSED_IN_SQL.findall(node.value)
            if re.search(r"\b(max|min)\((struct|array)\(", node.value):
                yield "comparing structs in SQL"
        if isinstance(node, ast.Subscript) and ast.unparse(node.slice).startswith("F."):
            yield "a column as an index"
        is_unique_count = isinstance(node, ast.Call) and ast.unparse(node.func) == "F.count_distinct"
        if is_unique_count and (len(node.args) > 1 or isinstance(node.args[0], ast.Starred)):
            yield "a unique count of several columns"


@pytest.mark.parametrize(
    ("source", "form"),
    [
        ("F.bitwise_not(a & b)", "bitwise_not"),
        ("F.col('a').rlike('x')", "rlike"),
        ("F.collect_list('a').over(window)", "collecting over a window"),
        ("F.expr('collect_set(a) over (partition by b)')", "over"),
        ("F.expr('max(struct(a, b))')", "comparing structs in SQL"),
        ("F.count_distinct(*ORIGIN)", "a unique count of several columns"),
        ("F.col('codes')[F.col('index')]", "a column as an index"),
    ],
)
def test_a_differing_form_is_found(source, form):
    assert list(differing_forms(source)) == [form]


def test_the_source_has_no_differing_form():
    found = [
        f"{name}: {form}; use {REFUSED.get(form, 'a helper of runtime/expressions.py')}"
        for name, source in sources().items()
        for form in differing_forms(source)
        if form not in ALLOWED.get(name, ())
    ]
    assert found == []


def test_no_rule_asks_which_engine_it_is_on():
    asking = {name for name, source in sources().items() if re.search(r"is_embedded|== (EMBEDDED|SPARK)\b", source)}
    assert asking <= MAY_ASK_THE_ENGINE


def test_sail_is_pinned_to_the_version_that_is_tested():
    assert f'"pysail=={version("pysail")}"' in (ROOT / "setup.py").read_text()


@pytest.mark.parametrize("pattern", [r"a(?=b)", r"(?<!a)b", r"a++", r"(a)\1", r"\bword"])
def test_a_pattern_that_only_java_takes_is_refused(pattern):
    with pytest.raises(ValueError, match="would not agree"):
        regex.portable(pattern)


@pytest.mark.both_engines
def test_digits_are_ascii_and_the_end_is_the_very_end(spark):
    texts = spark.createDataFrame([("12",), ("\u0661\u0662",), ("12\n",)], "text string")
    assert [row.text for row in texts.where(regex.matches("text", r"^\d+$")).collect()] == ["12"]
