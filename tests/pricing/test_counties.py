"""Autauga County is 01000 to SSA and 01001 to FIPS. 06037 is Los Angeles to FIPS, and nothing to SSA."""

import pytest

from raf_spark import InputError
from raf_spark.models.reference import Reference
from raf_spark.pricing.rate_books import by_fips, check_counties

CROSSWALK = Reference().fips_by_ssa
RATES = {
    ("01000", False): {"bonus_0": 1000, "esrd": 8000},
    ("05200", False): {"bonus_0": 1400, "esrd": 9000},
    ("05210", False): {"bonus_0": 1400, "esrd": 9999},
}


def test_codes_that_fit_fips_better_are_refused_with_the_cure():
    months = {"01001": 12, "06037": 24, "01000": 12}
    with pytest.raises(InputError, match=r"a FIPS code in 36 and an SSA code in 12.*--county-codes fips"):
        check_counties(months, RATES, CROSSWALK, None)
    assert check_counties(months, RATES, CROSSWALK, "fips") == []
    assert "Check --county-codes ssa" in check_counties(months, RATES, CROSSWALK, "ssa")[0]
    assert check_counties({"01000": 12}, RATES, CROSSWALK, None) == []


def test_a_code_of_both_kinds_draws_a_warning():
    both = min(set(CROSSWALK) & set(CROSSWALK.values()))
    assert "taken as SSA codes" in check_counties({both: 12}, RATES, CROSSWALK, None)[0]


def test_rates_move_to_fips_codes_unless_two_disagree():
    assert by_fips(RATES, CROSSWALK) == {
        ("01001", False): {"bonus_0": 1000, "esrd": 8000},
        ("06037", False): {"bonus_0": 1400, "esrd": None},
    }
