import pytest

from raf_spark.runtime.locations import for_spark


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("/plan/w", "file:/plan/w"),
        ("file:///plan/w", "file:/plan/w"),
        ("/Volumes/main/raf/w", "/Volumes/main/raf/w"),
        ("/dbfs/raf/w", "dbfs:/raf/w"),
        ("dbfs:/raf/w", "dbfs:/raf/w"),
        ("s3a://plan/raf", "s3a://plan/raf"),
    ],
)
def test_spark_is_sent_where_python_looks(given, expected):
    assert for_spark(given) == expected
