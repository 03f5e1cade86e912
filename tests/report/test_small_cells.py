from raf_spark.report.figures import count, masked


def test_a_small_count_cannot_be_had_by_subtraction():
    assert [count(n) for n in (0, 10, 11)] == ["0", "<11", "11"]
    assert [row["hidden"] for row in masked({"members": n} for n in (500, 3, 40, 0))] == [False, True, True, False]
