"""Arrow and Python split any bytes into the rows that Spark's own readers give."""

import gzip
import json
import random

import pytest
from pyspark.sql import functions as F

from raf_spark.readers.files import local_text as text
from raf_spark.readers.files.dialect import Dialect
from raf_spark.readers.files.input_file import InputFile
from raf_spark.readers.files.splitter import splitter_for
from raf_spark.readers.source import numbered
from raf_spark.runtime.frames import small_frame
from tests.engines import ENGINES, session_of

pytestmark = pytest.mark.spark_only
CELLS = ("a", "", " ", "é", "a b", " a ", '"a"', '""', '"a""b"', '"a{0}b"', ' "a"', '"a" ', '"a"b', 'a"b', "\\", "#a")
BROKEN_CELLS = ('"a', '"', '"a{0}')
SPANNING_CELLS = ('"a\nb"', '"a\n\nb"', '"\n"')


def saved(path, content):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    return InputFile(str(path), path.stat().st_size)


def assert_same_rows(split):
    """Compare what `split(splitter)` gives on each engine, with each row's file and its number in that file."""
    results = []
    for engine in ENGINES:
        rows = split(splitter_for(session_of(engine)))
        collected = numbered(rows, rows).collect()
        results.append(sorted((row.asDict() for row in collected), key=lambda row: row["source_position"]))
    assert results[0] == results[1]
    return results[0]


def delimited_text(delimiter, cells, ending):
    draw = random.Random(1)
    widths = draw.choices((1, 2, 3, 4), weights=(1, 1, 12, 1), k=600)
    records = [delimiter.join(draw.choices(cells, k=width)).format(delimiter) for width in widths]
    return ending.join([delimiter.join("xyz"), *records])


@pytest.mark.parametrize(
    ("delimiter", "encoding", "ending", "name"),
    [
        (",", "UTF-8", "\n", "a b+é%41[1].csv"),
        ("\t", "UTF-8", "\r\n", "a.tsv.gz"),
        ("|", "ISO-8859-1", "\r", "a.txt"),
    ],
)
def test_delimited_lines(spark, tmp_path, delimiter, encoding, ending, name):
    file = saved(tmp_path / name, delimited_text(delimiter, CELLS + BROKEN_CELLS, ending).encode(encoding))
    dialect = Dialect(encoding, delimiter, False, (("x", "y", "z"),), 3, False, ())
    rows = assert_same_rows(lambda splitter: splitter.cells([file], dialect))
    assert 50 < sum(row["unsplit"] is not None for row in rows) < len(rows)


@pytest.mark.parametrize(("delimiter", "encoding", "ending"), [(",", "UTF-8", "\n"), ("\t", "UTF-16", "\r\n")])
def test_values_that_span_lines(spark, tmp_path, delimiter, encoding, ending):
    content = delimited_text(delimiter, CELLS + SPANNING_CELLS, "\n").replace("\n", ending)
    file = saved(tmp_path / "a.csv", content.encode(encoding))
    dialect = Dialect(encoding, delimiter, True, (("x", "y", "z"),), 3, False, ())

    def split(splitter):
        # Only whether a row was split matters. Spark keeps the line ending in its text.
        return splitter.cells([file], dialect).withColumn("unsplit", F.col("unsplit").isNull())

    assert any("\n" in (row["c0"] or "") for row in assert_same_rows(split))


def test_a_file_in_many_parts(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "RANGE_BYTES", 500)
    monkeypatch.setattr(text, "CHUNK_BYTES", 61)
    file = saved(tmp_path / "a.csv", delimited_text(",", CELLS, "\r\n").encode())
    assert len(text.byte_ranges(file.path, can_split=True)) > 10
    dialect = Dialect("UTF-8", ",", False, (("x", "y", "z"),), 3, False, ())
    assert_same_rows(lambda splitter: splitter.cells([file], dialect))


@pytest.mark.parametrize(("encoding", "separator"), [(None, None), (None, "~"), ("UTF-16", None)])
def test_lines(spark, tmp_path, encoding, separator):
    pieces = ("a", "é", " ", "~", "\n", "\r\n", '"', ",")
    content = "".join(random.Random(2).choices(pieces, k=2000)).encode(encoding or "utf-8-sig")
    file = saved(tmp_path / "a.txt", content if encoding else content + b"\xe9\rb")
    assert len(assert_same_rows(lambda splitter: splitter.lines([file], encoding, separator))) > 100


def test_json_of_the_wrong_shape(spark):
    values = ("x", 1, True, None, ["x"], [], {"code": "x"}, [{"code": "x"}, None], [{"code": 1, "other": 2}])
    texts = [json.dumps({field: value}) for field in ("id", "number", "type", "items") for value in values]
    texts += ["", "{", "[]", "1", '{"id": "x"} more', "{'id': 'x'}", '{"id": "\\u00e9\\n"}']
    schema = "id string, number int, type struct<code: string>, items array<struct<code: string>>"
    results = []
    for engine in ENGINES:
        session = session_of(engine)
        rows = small_frame(session, [[text] for text in texts], "text string")
        parsed = splitter_for(session).parse_json(F.col("text"), schema)
        # A resource with any fault is invalid as a whole, so its other fields do not matter.
        fields = F.when(parsed["unparsed"].isNull(), F.to_json(parsed))
        results.append(dict(rows.select("text", fields).collect()))
    assert results[0] == results[1]
    assert json.loads(results[0]['{"type": {"code": "x"}}']) == {"type": {"code": "x"}}
    assert results[0]['{"number": "x"}'] is None
