"""What every page must get right, whatever it says."""

from itertools import product

from axe_playwright_python.sync_playwright import Axe

PHONE, DESK = 390, 1300
BROKEN_WORDS = """() => {
  const broken = [];
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  const range = document.createRange();
  while (walker.nextNode()) {
    for (const word of walker.currentNode.data.matchAll(/[A-Za-z0-9]+/g)) {
      range.setStart(walker.currentNode, word.index);
      range.setEnd(walker.currentNode, word.index + word[0].length);
      if (new Set([...range.getClientRects()].map((box) => Math.round(box.top))).size > 1) broken.push(word[0]);
    }
  }
  return broken;
}"""


def card(page, title):
    return page.locator("section:visible", has=page.get_by_role("heading", name=title))


def assert_readable(page):
    """At both widths and in both schemes, no word breaks, nothing is too wide, and axe-core finds no serious fault."""
    for width, scheme in product((DESK, PHONE), ("light", "dark")):
        page.set_viewport_size({"width": width, "height": 800})
        page.emulate_media(color_scheme=scheme)
        assert page.evaluate(BROKEN_WORDS) == []
        assert page.evaluate("document.documentElement.scrollWidth") == width
        faults = [
            fault for fault in Axe().run(page).response["violations"] if fault["impact"] in ("serious", "critical")
        ]
        assert not faults, [(fault["id"], fault["nodes"][0]["html"], width, scheme) for fault in faults]
