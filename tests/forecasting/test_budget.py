import pytest

from raf_spark import InputError
from raf_spark.forecasting.amounts import months_of
from raf_spark.forecasting.budget import read_budget
from raf_spark.settings import Settings

MARCH = ("H0001", "001"), months_of(2026)[2]


def read(spark, folder, *rows):
    (folder / "b.csv").write_text("\n".join(["Contract ID;Plan ID;Month;Members", *rows, ""]))
    return read_budget(spark, str(folder / "b.csv"), Settings(), 2026)


def test_a_month_in_any_usual_spelling(spark, tmp_path):
    months = ("2026-03", "2026-03-31 00:00:00", "202603", "3/2026", "3/1/2026", "01.03.2026", "Mar-26", "March", "3")
    rows = [f"h0001;1;{month};1,250" for month in months]
    assert read(spark, tmp_path, *rows, "H0001;001;2027-03;9") == {MARCH: 1250}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["H0001;001;2026-13;5"], "row 1: month is not understood"),
        (["H0001;001;3/4/2026;5"], "row 1: month is not understood"),
        (["H0001;001;3;"], "row 1: members is not a plain count"),
        (["H0001;001;3;1.250"], "row 1: members is not a plain count"),
        (["H0001;001;3;5", "H0001;1;Mar;6"], "row 2: this plan and month appear twice"),
        (["H0001;001;2025-03;5"], "has no month in 2026"),
    ],
)
def test_what_could_be_misread_is_refused(spark, tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(spark, tmp_path, *rows)
