import pytest

from raf_spark.report.service import bridge_chart, ticks


@pytest.mark.parametrize(
    ("high", "expected"),
    [(0, [0, 1]), (12, [0, 5, 10, 15]), (230, [0, 50, 100, 150, 200, 250]), (1.3e6, [0, 5e5, 1e6, 1.5e6])],
)
def test_an_axis_has_round_values_that_reach_the_top(high, expected):
    assert ticks(high) == expected


def test_each_step_of_a_bridge_starts_where_the_last_ended():
    steps = {"as_scored": 100, "late_claims": 20, "deaths": -10, "expected": 110}
    chart = bridge_chart([{"step": name, "revenue": revenue} for name, revenue in steps.items()])
    assert (chart.ticks[0], chart.ticks[-1]) == (95, 120)
    bars = [(bar.kind, bar.left * 25, bar.width * 25) for bar in chart.bars]
    assert bars == [("total", 0, 5), ("up", 5, 20), ("down", 15, 10), ("total", 0, 15)]
