"""The rating age, and the bill types of stays that are billed in parts."""

from calendar import monthrange

import raf_spark
from tests.aca import market
from tests.aca.market import HEALTHY, HEART, span
from tests.support import claim


def test_monthly_rows_rate_as_one_row_does(spark, tmp_path):
    def months(name, numbers, issuer):
        ends = [(month, monthrange(2025, month)[1]) for month in numbers]
        dates = [(f"2025-{month:02}-01", f"2025-{month:02}-{last}") for month, last in ends]
        return [row(name, issuer, enrollment_start_date=start, enrollment_end_date=end) for start, end in dates]

    def row(name, issuer, **changes):
        return span(name, birth_date="1970-03-15", plan_id=f"{issuer * 5}OH001000101", **changes)

    spans = [row("whole", "1"), *months("monthly", range(1, 13), "2"), *months("returns", [1, 6, 7], "3")]
    market.run(spark, tmp_path, "all", enrollment=spans, claims=[claim("A", "whole", "I509")])
    whole, monthly, returns = (
        row["arf"] for row in raf_spark.aca_transfers(spark, warehouse=tmp_path / "w")["issuers"]
    )
    # The federal curve has 2.135 at 54, and 2.230 at 55. One who comes back after a break is rated again.
    assert (whole, monthly) == (2.135, 2.135)
    assert round(returns, 4) == round((31 * 2.135 + 61 * 2.230) / 92, 4)


def test_the_settings_can_follow_cms_2020_bill_types(spark, tmp_path):
    def facility(name, bill_type, **changes):
        return claim("A", name, "I509", claim_type="institutional", bill_type_code=bill_type, **changes)

    over_new_year = {"claim_start_date": "2025-12-20", "claim_end_date": "2025-12-31"}
    claims = [facility("112", "112", **over_new_year), *(facility(kind, kind) for kind in ("111", "131", "132"))]
    inputs = {"enrollment": [span(row["member_id"]) for row in claims], "claims": claims}
    run = market.run(spark, tmp_path, "default", **inputs)
    assert set(market.scores(spark, tmp_path).values()) == {HEART}
    assert [warning for warning in run.warnings if "For 1 member, a stay over New Year" in warning]

    narrow = {"aca_inpatient_bill_types": [111, 117], "aca_outpatient_bill_types": [131, 137], "allow_shrink": True}
    run = market.run(spark, tmp_path, "narrow", narrow, **inputs)
    assert market.scores(spark, tmp_path) == {"111": HEART, "112": HEALTHY, "131": HEART, "132": HEALTHY}
    assert not [warning for warning in run.warnings if "New Year" in warning]
