import pytest

from raf_spark.forecasting.completion import completion_factors, link_ratios

# The Reinsurance Association of America's triangle, and its factors, as the chainladder package 0.10.1 has them.
RAA = [
    [5012, 8269, 10907, 11805, 13539, 16181, 18009, 18608, 18662, 18834],
    [106, 4285, 5396, 10666, 13782, 15599, 15496, 16169, 16704],
    [3410, 8992, 13873, 16141, 18735, 22214, 22863, 23466],
    [5655, 11555, 15766, 21266, 23425, 26083, 27067],
    [1092, 9565, 15836, 22169, 25955, 26180],
    [1513, 6445, 11702, 12935, 15852],
    [557, 4020, 10946, 12314],
    [1351, 6947, 13112],
    [3133, 5395],
    [2063],
]
LINKS = [2.999359, 1.623523, 1.270888, 1.171675, 1.113385, 1.041935, 1.033264, 1.016936, 1.009217]
TO_THE_END = [8.920234, 2.974047, 1.831848, 1.441392, 1.230198, 1.104917, 1.060448, 1.026309, 1.009217, 1]


def test_the_chain_ladder_on_a_published_triangle():
    links = link_ratios(RAA, 10)
    assert links == pytest.approx(LINKS, abs=1e-6)
    assert completion_factors(links) == pytest.approx(TO_THE_END, abs=1e-6)


def test_an_age_that_no_year_has_reached_adds_nothing():
    links = link_ratios([[0.8, 1.0], [0.9]], 3)
    assert links == [1.25, None]
    assert completion_factors(links) == [1.25, 1, 1]
