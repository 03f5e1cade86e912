import re

from raf_spark.cli.views.forecast import show_practices
from raf_spark.report.service import ContentsLine, _templates
from raf_spark.report.small_cells import SmallCells


def practice(name, open_dollars):
    counts = {"members": 100, "expected": 0, "recaptured": 0, "members_with_gaps": 20, "open_gaps": 30, "suspects": 0}
    return {"practice": name, "mean_score": 1.0, "recapture_rate": None, "open_dollars": open_dollars, **counts}


FORECAST = {"practices": [practice(None, 9000), practice("North", 400), practice("South", 100)]}


def test_members_with_no_practice_have_no_rank_and_no_bar():
    page = _templates(SmallCells()).from_string('{% import "parts.html" as part %}{% include "practices.html" %}')
    html = page.render(forecast=FORECAST, contents=ContentsLine("medicare"))
    assert re.findall(r'>(\d*)</td><td class="name">([^<]*)', html) == [
        ("1", "North"),
        ("2", "South"),
        ("", "No practice"),
    ]
    assert re.findall(r'<i style="width:([0-9.]+)%', html) == ["100.0", "25.0"]


def test_they_are_printed_last(capsys):
    show_practices(FORECAST)
    assert re.findall(r"North|South|\(none\)", capsys.readouterr().out) == ["North", "South", "(none)"]
