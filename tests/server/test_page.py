"""The page, in headless Chromium."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from raf_spark import load_model
from tests.server.people import TOKEN

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        places = (shutil.which("chromium"), shutil.which("google-chrome"), playwright.chromium.executable_path)
        if not (found := [place for place in places if place and Path(place).exists()]):
            pytest.skip("The page's tests need Chromium: install it, or use `playwright install chromium`.")
        yield playwright.chromium.launch(executable_path=found[0])


@pytest.fixture
def page(browser, address):
    """Fails the test if a script fails, or anything is asked of another server."""
    opened = browser.new_page()
    faults = []
    opened.on("pageerror", faults.append)
    opened.on("request", lambda request: request.url.startswith(f"{address}/") or faults.append(request.url))
    opened.goto(address)
    opened.locator("#person").get_by_label("Payment year").select_option("2026")
    yield opened
    opened.close()
    assert faults == []


def part_c(page):
    return page.locator("#scores b").first


def card(page, title):
    return page.locator("section", has=page.get_by_role("heading", name=title))


def test_the_score_follows_the_keyboard(page):
    page.locator("#person").get_by_label("Age", exact=True).focus()
    for _ in range(3):
        page.keyboard.press("Tab")
    expect(part_c(page)).to_have_text("0.348")
    page.keyboard.type("i50.9")
    expect(part_c(page)).to_have_text("0.666")
    built = card(page, "How the score is built").locator("td.number")
    expect(built).to_have_text(["+0.395", "+0.360", "+0.000", "0.755", "−0.047", "−0.042", "0.666"])  # noqa: RUF001
    page.locator("#person").get_by_label("Age", exact=True).fill("")
    expect(page.locator("#scores")).to_have_text("Give an age, in whole years from 0 to 130.")


def test_each_code_says_what_it_earns_and_text_stays_text(page):
    page.locator("#person").get_by_label("Diagnosis codes").fill(
        "E11.22 - Type 2 diabetes;e119\tI10\n'C58', E11 | <b>999</b>"
    )
    expect(card(page, "What each code earns").locator("tbody tr")).to_contain_text(
        ["HCC37", "superseded by HCC37", "Maps to no HCC", "age or sex edit", "Is incomplete", "<B>999<Is unknown"]
    )
    expect(page.locator("#details b")).to_have_count(0)
    expect(page.get_by_text("Left out, as words")).to_contain_text("Type 2 diabetes")


def test_other_models_and_gaps(page):
    page.get_by_label("Last year's codes").fill("I50.9")
    expect(card(page, "Gaps").locator("tbody td")).to_contain_text(["HCC226", "I50.9", "+0.318"])
    rows = card(page, "each model").locator("tbody tr")
    expect(rows).to_contain_text(["V28", "V24as in 2025", "ESRD V24as if on dialysis", "RxHCC"])
    expect(rows.nth(1).locator("td.number")).to_have_text(["0.386", "0.315"])


def test_no_all_clear_where_a_code_was_not_read(page):
    page.get_by_label("Last year's codes").fill("E11")
    expect(card(page, "Gaps")).to_contain_text("E11 is incomplete")
    expect(card(page, "Gaps")).not_to_contain_text("No chronic HCC")


def test_sixty_codes_at_phone_width(page):
    page.set_viewport_size({"width": 340, "height": 700})
    codes = sorted(load_model("cms-hcc-v28", 2026).mappings)[::100][:60]
    page.locator("#person").get_by_label("Diagnosis codes").fill("\n".join(codes))
    expect(card(page, "What each code earns").locator("tbody tr")).to_have_count(60)
    expect(part_c(page)).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == 340


def test_an_aca_enrollee(page):
    page.get_by_role("link", name="ACA").click()
    form = page.locator("#enrollee")
    form.get_by_label("Benefit year").select_option("2025")
    form.get_by_label("Diagnosis codes").fill("I50.9")
    form.get_by_label("Drugs").fill("insulin 0002-0213-01")
    form.get_by_label("Cost-sharing variant").select_option("06")
    # 0.277 + 1.773 + 1.018, x 1.12
    expect(page.locator("#aca-scores b")).to_have_text(["3.436", "3.068", "1.120"])
    form.get_by_label("Metal level").select_option("B")
    # Bronze has no such variant: 0.200 + 1.707 + 0.844
    expect(page.locator("#aca-scores b")).to_have_text(["2.751", "2.751", "1.000"])


def test_looking_a_member_up(page):
    page.get_by_role("link", name="Look a member up").press("Enter")
    form = page.locator("#lookup")
    form.get_by_label("Member id").fill("M4")
    form.get_by_label("Payment year").fill("2026")
    for token, shown in (("wrong", "token"), (TOKEN, "0.666")):
        form.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")
        expect(page.locator("#member-status")).to_contain_text(shown)
    expect(card(page, "HCCs under CMS-HCC V28")).to_contain_text("M4-dec")
    expect(card(page, "What did not count")).to_contain_text("outside the run's period")
    assert page.url.endswith("/#member")
