"""Looking a member up."""

import pytest
from playwright.sync_api import expect

from tests.browser.looks import assert_readable, card
from tests.plans import HEALTHY, HEART
from tests.server.serving import TOKEN, released_warehouse, serving


@pytest.fixture
def look_up(page):
    def ask(member, year="", run="", token=TOKEN):
        page.get_by_role("link", name="Look a member up").press("Enter")
        form = page.locator("#lookup")
        form.get_by_label("Member id").fill(member)
        form.get_by_label("Payment year").fill(year)
        form.get_by_label("Model run").select_option(run)
        form.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")
        return page.locator("#member-status")

    return ask


def test_the_default_run_is_the_reports_and_a_claim_counts_once(page, look_up):
    expect(look_up("M1")).to_contain_text("payment year 2026, final run")
    expect(page.locator("#member-status tbody td")).to_contain_text([f"{HEART}Community, non-dual (CN)"])
    hccs = card(page, "HCCs under CMS-HCC V28")
    expect(hccs.locator("summary")).to_contain_text(["· 1 claim"])
    expect(hccs.locator("code")).to_have_count(2)
    expect(card(page, "What did not count")).to_contain_text("outside the run's period")
    assert page.url.endswith("/#member")
    assert TOKEN not in page.evaluate("JSON.stringify(sessionStorage)")
    assert_readable(page)


def test_an_aca_claim_counts_once(page, look_up):
    look_up("A1", "2025", "aca")
    expect(card(page, "HCCs and drug classes").locator("summary")).to_contain_text(["· 1 claim"])
    assert_readable(page)


def test_a_new_enrollees_hccs_are_not_shown_as_paid(page, look_up):
    expect(look_up("new")).to_contain_text("New enrollee (E)")
    expect(card(page, "HCCs under CMS-HCC V28")).to_contain_text("adds nothing, as a new enrollee is scored without")
    expect(page.locator("#trail .paid")).to_have_count(0)


def test_frailty_is_in_the_chart(page, look_up):
    paid = look_up("frail").locator("tbody b").first.inner_text()
    together = card(page, "Part C, Jan").locator("table").last
    expect(together.locator("tr").nth(-2)).to_have_text("Frailty+0.120")
    *shares, total = map(float, together.locator("td.number").all_inner_texts())
    assert sum(shares) == pytest.approx(total) == float(paid)


def test_months_have_separate_rows_only_where_they_look_different(page, look_up):
    months = look_up("mover").locator("tbody td:first-child")
    expect(months).to_have_text(["Jan–Sep", "Oct–DecMedicare pays second"])  # noqa: RUF001
    expect(card(page, "Part C, ")).to_have_count(1)


def test_open_gaps(page, look_up):
    look_up("M9")
    gap = card(page, "Open gaps").locator("tbody tr").first
    expect(gap.locator("td")).to_contain_text(["HCC226", f"+{float(HEART) - float(HEALTHY):.3f}"])
    assert_readable(page)
    look_up("M9", run="midyear")
    expect(card(page, "Open gaps")).to_contain_text("No forecast of this run has looked for gaps.")


@pytest.mark.parametrize(
    ("asked", "refusal"),
    [
        ({"member": "M1", "token": "wrong"}, "That token is not right."),
        ({"member": "nobody", "year": "2026"}, "No such member in the 2026 final run."),
        ({"member": "M1", "year": "2024"}, "No such run is published."),
    ],
)
def test_a_refusal_is_in_plain_words_and_clears_the_last_member(page, look_up, asked, refusal):
    expect(look_up("M2")).to_contain_text(HEART)
    expect(look_up(**asked)).to_contain_text(refusal)
    expect(page.locator("#member-view section")).to_have_count(0)


def test_printing_includes_the_claims(page, look_up):
    look_up("M1")
    claim = page.get_by_text("C-drugs")
    expect(claim).to_have_count(1)
    expect(claim).to_be_hidden()
    page.evaluate("addEventListener('beforeprint', () => window.printed = document.body.innerText)")
    page.pdf()
    assert "C-drugs" in page.evaluate("printed")


def test_a_warehouse_of_the_first_release(page, look_up, tmp_path):
    with serving(released_warehouse(tmp_path)) as address:
        page.goto(address)
        expect(look_up("M4", "2026")).to_contain_text(HEART)
        expect(card(page, "HCCs under CMS-HCC V28")).to_contain_text("M4-dec")
