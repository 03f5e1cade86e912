"""The estimator, on the worked examples of OIG's RAT-STATS (2010 Companion Manual, pages 3-2 to 3-14)."""

import json
from collections import Counter

import pytest

import raf_spark
from raf_spark.errors import InputError
from raf_spark.radv.sample import pick, stratify
from tests.support import ANSWERS, read_csv, write_csv

FIGURES = ("point_estimate", "standard_error", "lower", "upper")


@pytest.mark.parametrize("answer", read_csv(ANSWERS / "ratstats" / "intervals.csv"), ids=lambda row: row["example"])
def test_rat_stats_intervals_come_out_to_the_dollar(spark, raf, tmp_path, answer):
    rows = [row for row in read_csv(ANSWERS / "ratstats" / "samples.csv") if row["example"] == answer["example"]]
    errors = write_csv(tmp_path / "errors.csv", rows)
    _, printed = raf("radv", "estimate", "--errors", errors, "--confidence", answer["two_sided_confidence"], "--json")
    found = json.JSONDecoder().raw_decode(printed)[0]
    assert {name: round(found[name]) for name in FIGURES} == {name: int(answer[name]) for name in FIGURES}
    assert found["distribution"] == answer["distribution"]


def estimate(spark, folder, rows, **options):
    names = ("stratum", "stratum_size", "difference")
    errors = write_csv(folder / "errors.csv", [dict(zip(names, row, strict=True)) for row in rows])
    return raf_spark.radv_estimate(spark, errors=errors, **options)


def test_amounts_as_an_accountant_writes_them_and_the_methods_that_need_no_scores(spark, tmp_path):
    rows = [("1", "1,000", "$1,300.00"), ("1.0", "1000", "(100)"), ("01", "1000.0", "-200"), ("1", "1000", "0")]
    found = estimate(spark, tmp_path, [*rows, ("2", "1", "50")], ffs_adjuster=10)
    # The mean is 250, and the squared deviations add up to 1,490,000. The second stratum was taken whole.
    error = (1000 * 996 * (1_490_000 / 3) / 4) ** 0.5
    assert (found["point_estimate"], found["sampled_error"]) == (250_050, 1050)
    of_2012, of_2018, of_2019, of_2021 = found["methods"]
    assert of_2012["lower"] == pytest.approx(250_050 - 2.575 * error, abs=0.01)
    assert (of_2012["recovered"], of_2018["recovered"]) == (0, 0)
    assert (of_2019["point_estimate"], of_2021["recovered"]) == (None, None)
    assert "change in score" in of_2019["reason"]


def test_one_item_in_a_stratum_gives_no_interval(spark, tmp_path):
    found = estimate(spark, tmp_path, [("a", 10, 5), ("b", 10, 1), ("b", 10, 3)])
    assert (found["point_estimate"], found["lower"], "variance" in found["reason"]) == (70, None, True)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((1, 3, ""), "row 3: difference is blank"),
        ((1, 3, "1.875"), "row 3: difference has a point that may mark thousands"),
        ((1, 3, "lots"), "row 3: difference is not an amount"),
        ((1, 4, 1), "row 3: stratum_size differs"),
        ((2, "0.5", 1), "row 3: stratum_size must be a whole number"),
        (("", 3, 1), "row 3: stratum is blank"),
    ],
)
def test_a_row_that_cannot_be_read_is_named(spark, tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        estimate(spark, tmp_path, [(1, 3, 1), (1, 3, 2), row])


def test_every_member_is_as_likely_to_be_picked():
    strata = stratify({str(number): number for number in range(30)}, 3)
    assert [sorted(map(int, members)) for members in strata] == [list(range(n, n + 10)) for n in (20, 10, 0)]
    counts = Counter(member for seed in range(2000) for members in pick(strata, 6, seed) for member in members)
    # Each is expected 400 times, with a standard deviation of 18.
    assert (len(counts), all(330 < count < 470 for count in counts.values())) == (30, True)
