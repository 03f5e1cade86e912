"""The two calculators, as a coder uses them."""

import re

import pytest
from playwright.sync_api import expect

from raf_spark import load_model
from tests.browser.looks import assert_readable, card
from tests.plans import HEALTHY, HEART


def part_c(page):
    return page.locator("#scores b").first


def field(page, label):
    return page.locator("form:visible").get_by_label(label, exact=label == "Age")


def codes_box(page):
    return field(page, "Diagnosis codes")


def code_rows(page):
    return card(page, "What each code").locator("tbody tr")


@pytest.fixture
def aca(page):
    page.get_by_role("link", name="ACA").click()
    page.locator("#enrollee").get_by_label("Benefit year").select_option("2025")
    return page


def test_the_score_follows_the_keyboard(page):
    field(page, "Age").focus()
    for _ in range(3):
        page.keyboard.press("Tab")
    expect(part_c(page)).to_have_text(HEALTHY)
    page.keyboard.type("i50.9")
    expect(part_c(page)).to_have_text(HEART)
    built = card(page, "How the score is built").locator("td.number")
    expect(built).to_have_text(["+0.395", "+0.360", "+0.000", "0.755", "−0.047", "−0.042", "0.666"])  # noqa: RUF001
    field(page, "Age").fill("")
    expect(page.locator("#scores")).to_have_text("Give an age, in whole years from 0 to 130.")


def test_work_outlasts_a_reload_and_is_in_no_url_or_lasting_storage(page, address):
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    codes_box(page).fill("I50.9")
    page.get_by_role("link", name="ACA").click()
    page.locator("#enrollee").get_by_label("Drugs").fill("J1745")
    page.reload()
    expect(field(page, "Drugs")).to_have_value("J1745")
    page.goto(f"{address}/openapi.json")
    page.go_back()
    page.get_by_role("link", name="Medicare").click()
    expect(part_c(page)).to_have_text(HEART)
    expect(codes_box(page)).to_have_value("I50.9")
    assert not [url for url in (*urls, page.url) if re.search("I50|J1745", url)]
    assert page.context.storage_state() == {"cookies": [], "origins": []}


def test_typed_work_is_never_overwritten_without_an_undo(page):
    codes_box(page).fill("I50.9")
    page.keyboard.press("Tab")
    expect(field(page, "Last year's codes")).to_be_focused()
    page.keyboard.type(" J44.9")
    for _ in range(2):
        page.get_by_role("button", name="Fill in an example").click()
    expect(codes_box(page)).to_have_value(re.compile("E11.22"))
    page.get_by_role("button", name="Undo").click()
    expect(codes_box(page)).to_have_value("I50.9")
    expect(field(page, "Last year's codes")).to_have_value(" J44.9")


def test_a_pasted_chart_gives_its_codes_and_no_others(page):
    lines = [
        "D51.9 Vitamin B12 deficiency anemia",
        "Z68.41 Body mass index [BMI] 40.0-44.9, adult",
        "1.E11.22",
        "#I50.9",
        "E11.22+I50.9",
        "I50.9=Heart failure",
    ]
    for box, counts in ((codes_box(page), "#codes-read"), (field(page, "Last year's codes"), "#earlier-read")):
        box.fill("\n".join(lines))
        expect(page.locator(counts)).to_have_text("4 codes read, 3 merged, 1 left out (B12).")
    expect(code_rows(page).locator("code")).to_have_text(["D51.9", "Z68.41", "E11.22", "I50.9"])
    expect(code_rows(page).last).to_contain_text("Heart failure, unspecified")


def test_a_doubtful_word_earns_nothing_until_it_is_confirmed(page):
    codes_box(page).fill("U07.1 C19 infection")
    expect(page.locator("#codes-read")).to_have_text("1 code read, 0 merged, 1 left out (C19).")
    expect(part_c(page)).to_have_text(HEALTHY)
    expect(card(page, "Is this a code")).to_contain_text("Malignant neoplasm of rectosigmoid junction")
    page.get_by_role("button", name="Count C19").click()
    expect(code_rows(page).last).to_contain_text("HCC22")


def test_a_code_is_found_by_its_words(page):
    codes_box(page).fill("I10")
    field(page, "Find a code").fill("heart fail unspec")
    page.get_by_role("button", name="I50.9 Heart failure, unspecified").click()
    expect(codes_box(page)).to_have_value("I10\nI50.9 Heart failure, unspecified")
    expect(part_c(page)).to_have_text(HEART)


def test_a_slow_answer_marks_the_old_score_and_times_out(page):
    expect(part_c(page)).to_have_text(HEALTHY)
    page.evaluate("window.timeout = AbortSignal.timeout; AbortSignal.timeout = timeout.bind(AbortSignal, 3000); 0")
    page.route("**/v1/score", lambda route: None)
    codes_box(page).fill("I50.9")
    expect(page.locator("#calculator-view .stale")).to_be_visible()
    expect(page.locator("#scores")).to_have_text("The server took too long to answer. Try again")
    expect(code_rows(page)).to_have_count(0)
    page.unroute("**/v1/score")
    page.evaluate("AbortSignal.timeout = timeout; 0")
    page.get_by_role("button", name="Try again").click()
    expect(part_c(page)).to_have_text(HEART)
    expect(page.locator("#calculator-view .stale")).to_be_hidden()


def test_a_proxys_page_is_no_parse_error(page):
    page.route("**/v1/score", lambda route: route.fulfill(status=502, body="<html>Bad gateway</html>"))
    codes_box(page).fill("I50.9")
    expect(page.locator("#scores")).to_have_text("The server's answer could not be read. Try again")


def test_each_code_says_what_it_earns_and_text_stays_text(page):
    codes_box(page).fill("E11.22 - Type 2 diabetes;e119\tZ00.00\n'C58', E11 | <b>999</b> | I10")
    reasons = [
        "HCC37",
        "superseded by HCC37",
        "Maps to no HCC",
        "edit: it counts only at age 9",
        "Is incomplete",
        "Is unknown",
    ]
    expect(code_rows(page)).to_contain_text(
        [*reasons, re.compile("Part C, CMS-HCC V28Maps to no HCC.*Part D, RxHCC V08-XRXHCC187")]
    )
    expect(page.locator("#details b")).to_have_count(0)
    expect(page.get_by_text("Left out, as words")).to_contain_text("Type 2 diabetes")


def test_figures_name_their_model_and_interactions_are_in_words(page):
    codes_box(page).fill("E11.22 I50.9")
    expect(card(page, "How the score is built")).to_contain_text(
        "Interaction: Diabetes with Chronic Complications + Heart Failure"
    )
    expect(page.locator("#scores small").first).to_have_text("Payment score, under CMS-HCC V28")
    field(page, "New enrollee").check()
    expect(code_rows(page).last).to_contain_text("adds nothing, as a new enrollee is scored without diagnoses")


def test_successor_codes_have_a_control_and_no_message_names_a_flag(page):
    field(page, "Payment year").select_option("2027")
    codes_box(page).fill("I42.00")
    expect(code_rows(page)).to_contain_text(["tick “Score new codes”"])
    assert "--" not in page.locator("#calculator-view").inner_text()
    field(page, "Score new codes").check()
    expect(code_rows(page)).to_contain_text(["Provisional: scored as"])


def test_no_message_names_a_setting_in_any_year(page):
    for label, value in (("Plan", "PACE"), ("ESRD", "dialysis")):
        page.locator("#person").get_by_role("combobox", name=label).select_option(value)
        for year in field(page, "Payment year").locator("option").all_inner_texts():
            field(page, "Payment year").select_option(year)
            expect(page.locator("#calculator-view [aria-busy]")).to_have_count(0)
            assert not re.search(r"--|setting|\b[a-z]+_[a-z]+\b", page.locator("#calculator-view").inner_text()), year


def test_other_models_and_gaps(page):
    field(page, "Last year's codes").fill("I50.9")
    expect(card(page, "Gaps").locator("tbody td")).to_contain_text(["HCC226", "I50.9", "+0.318"])
    rows = card(page, "each model").locator("tbody tr")
    expect(rows).to_contain_text(["V28", "V24as in 2025", "ESRD V24as if on dialysis", "RxHCC"])
    expect(rows.nth(1).locator("td.number")).to_have_text(["0.386", "0.315"])


def test_no_all_clear_where_a_code_was_not_read(page):
    field(page, "Last year's codes").fill("E11")
    expect(card(page, "Gaps")).to_contain_text("E11 is incomplete")
    expect(card(page, "Gaps")).not_to_contain_text("No chronic HCC")


def test_with_sixty_codes_the_score_and_the_gaps_are_in_view(page):
    codes = sorted(load_model("cms-hcc-v28", 2026).mappings)[::100][:60]
    codes_box(page).fill("\n".join(codes))
    field(page, "Last year's codes").fill("N18.4 C19 infection")
    expect(code_rows(page)).to_have_count(60)
    expect(card(page, "Gaps")).to_contain_text("HCC327")
    expect(card(page, "Gaps")).to_be_in_viewport()
    page.set_viewport_size({"width": 340, "height": 700})
    expect(part_c(page)).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == 340
    assert_readable(page)


def test_an_aca_enrollee_keeps_the_variant_through_another_metal(aca):
    scores = aca.locator("#aca-scores b")
    codes_box(aca).fill("I50.9")
    field(aca, "Drugs").fill("insulin 0002-0213-01")
    field(aca, "Cost-sharing variant").select_option("06")
    # 0.277 + 1.773 + 1.018, x 1.12
    expect(scores).to_have_text(["3.436", "3.068", "1.120"])
    field(aca, "Metal level").select_option("B")
    # Bronze has no such variant: 0.200 + 1.707 + 0.844
    expect(scores).to_have_text(["2.751", "2.751", "1.000"])
    for metal in "GS":
        field(aca, "Metal level").select_option(metal)
    expect(scores).to_have_text(["3.436", "3.068", "1.120"])


def test_drugs_are_read_or_called_malformed(aca):
    field(aca, "Drugs").fill("J1745-JW, NDC#00002-8215-01, 0002-821")
    expect(aca.locator("#drugs-read")).to_have_text("1 NDC and 1 HCPCS code read, 1 malformed.")
    expect(code_rows(aca)).to_contain_text(["RXC", "RXC"])
    expect(card(aca, "What each code")).to_contain_text("Malformed, and so not scored: 0002-821.")
    assert_readable(aca)


def test_why_an_infants_hcc_adds_nothing(aca):
    field(aca, "Age").fill("1")
    codes_box(aca).fill("I50.9")
    expect(code_rows(aca)).to_contain_text(["an infant is scored by maturity and by the most severe condition"])
