"""Headless Chromium, and one plan whose members and report it looks at."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.aca import market
from tests.plans import Plan
from tests.server.serving import serving
from tests.support import claim, span

expect.set_options(timeout=30_000)
PLAN = {"county_code": "01000", "contract_id": "H0001", "plan_id": "001"}


@pytest.fixture(scope="package")
def browser():
    with sync_playwright() as playwright:
        places = (shutil.which("chromium"), shutil.which("google-chrome"), playwright.chromium.executable_path)
        if not (found := [place for place in places if place and Path(place).exists()]):
            pytest.skip("These tests need Chromium: install it, or use `playwright install chromium`.")
        yield playwright.chromium.launch(executable_path=found[0])


@pytest.fixture(scope="package")
def plan(spark, tmp_path_factory):
    """Women of 74, at $1,000 a month for a score of 1. The final run is published before the midyear one.

    In each year, one of M1 to M12 gets heart failure in each month. This year's claims are in through June.
    """
    plan = Plan(spark, tmp_path_factory.mktemp("browsed"))
    spans = [
        *(span(f"M{n}", **PLAN) for n in range(1, 25)),
        *(span(f"I{n}", **PLAN | {"plan_id": "002"}, long_term_institutional_flag=1) for n in range(11)),
        *(span(f"D{n}", **PLAN | {"contract_id": "S0001"}, plan_type="PDP") for n in range(12)),
        span("new", **PLAN, part_b_start_date="2025-03-01"),
        span("frail", **PLAN | {"contract_id": "H0002"}, plan_type="PACE", frailty_score="0.120"),
        span("mover", **PLAN, enrollment_end_date="2026-04-30"),
        span(
            "mover",
            **PLAN | {"county_code": "01010"},
            enrollment_start_date="2026-05-01",
            enrollment_end_date="2026-09-30",
        ),
        span("mover", **PLAN, enrollment_start_date="2026-10-01", msp_flag=1),
    ]
    days = [(year, month) for year in (2024, 2025) for month in range(1, 13 if year == 2024 else 7)]
    claims = [
        *(claim(f"C{year}-{n}", f"M{n}", "I509 I5022", claim_end_date=f"{year}-{n:02}-15") for year, n in days),
        claim("C-new", "new", "I509"),
        claim("C-drugs", "M1", "E785"),
    ]
    plan.run(claims, spans)
    plan.gates = False
    plan.append(model_run="midyear")
    (plan.folder / "scenarios.yml").write_text("Growth: {membership_growth: 0.5}")
    budget = [{"contract_id": "H0001", "plan_id": "001", "month": "2026-12", "members": 52}]
    plan.forecast(
        model_run="final", gaps=True, scenarios=plan.folder / "scenarios.yml", membership_budget=plan.file(budget)
    )
    enrollees = [market.span(f"A{n}") for n in range(12)]
    market.run(spark, plan.folder, "aca", enrollment=enrollees, claims=[claim("C-aca", "A1", "I509 I5022")])
    return plan


@pytest.fixture(scope="package")
def address(plan):
    with serving(plan.warehouse) as its_address:
        yield its_address


@pytest.fixture
def page(browser, address):
    """The calculator, for 2026. Fails the test if a script fails, or anything is asked of another server."""
    opened = browser.new_page()
    faults = []
    opened.on("pageerror", faults.append)
    opened.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
    opened.goto(address)
    opened.locator("#person").get_by_label("Payment year").select_option("2026")
    yield opened
    opened.close()
    assert faults == []
