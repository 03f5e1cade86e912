import pytest

from raf_spark.quality.gates import run_gate
from raf_spark.quality.suites import Check
from tests.support import frame

IDS = ["C1", "C12", "c1", "C.1", "50%", "5000"]
# Each expectation's name after `expect_column_values_to_`, its arguments, and how many of the ids fail it.
LIKE = [
    ("match_like_pattern", {"like_pattern": "C_"}, 5),
    ("match_like_pattern", {"like_pattern": "C.%"}, 5),
    ("match_like_pattern", {"like_pattern": "50!%", "escape": "!"}, 5),
    ("not_match_like_pattern", {"like_pattern": "C%"}, 3),
    ("match_like_pattern_list", {"like_pattern_list": ["C%", "5%"]}, 1),
    ("match_like_pattern_list", {"like_pattern_list": ["C%", "%2"], "match_on": "all"}, 5),
    ("not_match_like_pattern_list", {"like_pattern_list": ["c%", "5%"]}, 3),
]


@pytest.mark.both_engines
def test_like_patterns_are_evaluated_on_a_table(spark):
    checks = [
        Check(
            description=name, table="claims", type=f"expect_column_values_to_{name}", kwargs={"column": "id", **kwargs}
        )
        for name, kwargs, _ in LIKE
    ]
    results = run_gate("ingest", checks, {}, {"claims": frame(spark, [{"id": text} for text in IDS])})
    assert [result["observed"] for result in results] == [failing for _, _, failing in LIKE]
