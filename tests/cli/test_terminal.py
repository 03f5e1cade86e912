import sys

from raf_spark.cli.terminal import show, table


def test_in_a_pipe_a_table_is_plain_and_unwrapped(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("COLUMNS", "20")
    show(table([("a long name " * 10, 1234), ("b", None)], ("Name", "Count")))
    assert capsys.readouterr().out.splitlines() == [
        f"  {'Name':120}  Count",
        f"  {'a long name ' * 10}  1,234",
        f"  {'b':120}      -",
    ]


def test_on_a_terminal_a_users_text_stays_text(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    show(table([("[red]id[/red] :smile: \x1b[2J",)]), "[bold]\x07")
    assert capsys.readouterr().out.splitlines() == ["  [red]id[/red] :smile: ?[2J", "[bold]?"]


def test_a_narrow_terminal_wraps_words_and_cuts_no_id_or_number(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "30")
    show(table([("2026_final_20260101120000000000", "some words to wrap", 1234567)]))
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) > 1
    assert sorted(" ".join(lines).split()) == [
        "1,234,567",
        "2026_final_20260101120000000000",
        "some",
        "to",
        "words",
        "wrap",
    ]
