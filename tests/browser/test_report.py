"""The report, as a finance lead reads and prints it."""

import re

import pytest
from playwright.sync_api import expect

import raf_spark
from raf_spark.cli import main
from tests.browser.looks import assert_readable, card


@pytest.fixture(scope="module")
def files(plan):
    shared, internal = plan.folder / "shared.html", plan.folder / "internal.html"
    raf_spark.write_report(plan.spark, shared, warehouse=plan.warehouse)
    assert main(["report", "--warehouse", str(plan.warehouse), "--output", str(internal), "--internal"]) == 0
    return shared, internal


@pytest.fixture
def report(browser, files):
    opened = browser.new_page()
    opened.goto(files[0].as_uri())
    yield opened
    opened.close()


def rows_of(page, title):
    """Each row's cells by its first, without the blank ones."""
    rows = card(page, title).first.locator("tbody tr").all_inner_texts()
    return {
        name: [cell for cell in cells if cell] for name, *cells in (map(str.strip, row.split("\t")) for row in rows)
    }


def number(text):
    return float(text.replace("$", "").replace(",", ""))


def test_the_range_says_what_it_means_and_leaves_out(report):
    expect(report.locator(".note")).to_contain_text("allows for late claims, deaths, leavers, joiners")
    expect(report.locator(".note")).to_contain_text("not a confidence interval. It leaves out a change in benefits")


def test_scenarios_show_their_base_and_its_distance_from_the_headline(report):
    rows = rows_of(report, "Scenarios")
    base, revenue, change = map(number, (rows["Base"][1], *rows["Growth"][1:]))
    assert (revenue, change) == pytest.approx((1.5 * base, 0.5 * base), abs=1)
    expected = number(rows_of(report, "From today's figure")["Expected"][0])
    stated = re.search(r"The expected revenue is (\S+) more than the base", card(report, "Scenarios").inner_text())
    assert number(stated[1]) == pytest.approx(expected - base, abs=1)


def test_every_member_is_in_a_segment_or_in_the_hidden_rows(report):
    members = {name: cells[0] for name, cells in rows_of(report, "Segments").items()}
    assert members == {
        "Community, non-dual": "26",
        "Part D only": "12",
        "Institutional": "hidden",
        "New enrollee": "hidden",
        "Hidden rows, together": "12",
        "Total": "50",
    }
    expect(report.locator(".tile b").first).to_have_text("50")


def test_hidden_plans_have_a_total_and_the_months_add_up_to_the_same(report):
    plans, months = rows_of(report, "Plans"), rows_of(report, "Dollars by month")
    assert plans["H0002 001"] == plans["H0001 002"] == ["hidden"]
    shown, hidden, total = (number(plans[name][1]) for name in ("H0001 001", "Hidden rows, together", "Total"))
    assert shown + hidden == pytest.approx(total, abs=1)
    bridge = rows_of(report, "From today's figure")
    assert months.pop("Total") == [*bridge["As scored today"], *bridge["Expected"]] == plans["Total"][1::2]
    assert len(months) == 12
    assert sum(number(cells[0]) for cells in months.values()) == pytest.approx(total, abs=6)


def test_an_internal_report_hides_nothing_and_is_marked(report, files):
    expect(report.get_by_text("Internal use only")).to_have_count(0)
    report.goto(files[1].as_uri())
    expect(report.get_by_text("Internal use only")).to_be_in_viewport()
    assert rows_of(report, "Segments")["New enrollee"][0] == "1"
    expect(report.locator("td", has_text="hidden")).to_have_count(0)
    assert_readable(report)


def test_the_contents_line_leads_to_every_section(report):
    targets = report.locator("nav a").evaluate_all("links => links.map(link => link.hash)")
    assert targets == report.locator("h2").evaluate_all("headings => headings.map(heading => '#' + heading.id)")
    report.get_by_role("link", name="Segments").click()
    expect(report.get_by_role("heading", name="Segments")).to_be_in_viewport()


def test_it_is_dark_on_a_dark_screen_and_light_on_paper(report):
    report.emulate_media(color_scheme="dark")
    expect(report.locator("section").first).to_have_css("background-color", "rgb(24, 35, 43)")
    report.emulate_media(media="print")
    expect(report.locator("section").first).to_have_css("background-color", "rgb(255, 255, 255)")


def test_headings_repeat_on_each_printed_page(report):
    """Chromium repeats a table's head and a margin's content."""
    expect(report.locator("tbody th")).to_have_count(0)
    expect(card(report, "Prevalence").locator("thead")).to_have_css("display", "table-header-group")
    rules = report.evaluate("[...document.styleSheets[0].cssRules].map(rule => rule.cssText)")
    margins = " ".join(rule for rule in rules if rule.startswith("@page"))
    assert 'content: "Risk scores, 2026 final run and 2025 ACA run"' in margins


def test_it_reads_well_at_both_widths_in_both_schemes(report):
    assert_readable(report)
