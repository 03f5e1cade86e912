import csv
import re
from collections import Counter

import raf_spark
from raf_spark.quality.suites import SUITES, load_suite
from raf_spark.settings import Settings
from raf_spark.tables.run_record import FORMAT_VERSION
from tests.docs.pages import ROOT, pages

PAGES = [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]


def text_of(path):
    return path.read_text(encoding="utf-8")


def anchors(path):
    titles = re.findall(r"^#+ (.*)", text_of(path), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_the_pages_that_are_made_from_the_code_are_current():
    assert [path.name for path, text in pages() if text_of(path) != text] == [], "Run `make docs`."


def test_every_setting_and_default_measure_is_described():
    settings = text_of(ROOT / "docs/reference/settings.md")
    assert [name for name in Settings.model_fields if f"`{name}`" not in settings] == []
    gates = text_of(ROOT / "docs/reference/gates.md")
    checks = [check for gate in SUITES for check in load_suite(gate, None) if check.table == "measures"]
    assert [check for check in checks if f"`{check.kwargs['column']}`" not in gates] == []


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text_of(page)):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((page.name, file, anchor))
    assert broken == []


def test_every_page_that_the_code_names_exists():
    named = {name for path in (ROOT / "raf_spark").rglob("*.py") for name in re.findall(r"docs/\S+\.md", text_of(path))}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_sql_for_hcc_claims_names_the_models_that_take_raps():
    named = re.search(r"h\.model IN \((.*?)\)", text_of(ROOT / "docs/reference/tables.md"))[1]
    with (ROOT / "reference/models.csv").open(encoding="utf-8") as models:
        taking_raps = {row["model"] for row in csv.DictReader(models) if row["takes_raps"] == "1"}
    assert set(re.findall(r"[\w-]+", named)) == taking_raps


def test_the_docs_name_this_version_and_its_warehouse_format():
    assert f"\n## {raf_spark.__version__}\n" in text_of(ROOT / "CHANGELOG.md")
    assert f"The format is {FORMAT_VERSION}." in text_of(ROOT / "docs/reference/tables.md")


def test_every_module_that_the_docs_name_exists():
    named = {name for page in PAGES for name in re.findall(r"`([\w/]+\.py)`", text_of(page))}
    folders = [ROOT / name for name in ("raf_spark", "tests", "jobs", "benchmarks")]
    modules = [path.as_posix() for path in (ROOT / "setup.py", *(p for f in folders for p in f.rglob("*.py")))]
    assert [name for name in named if not any(path.endswith(f"/{name}") for path in modules)] == []


def test_no_two_classes_share_a_name():
    sources = map(text_of, (ROOT / "raf_spark").rglob("*.py"))
    names = Counter(name for text in sources for name in re.findall(r"^ *class (\w+)[(:]", text, re.MULTILINE))
    assert [name for name, count in names.items() if count > 1] == []
