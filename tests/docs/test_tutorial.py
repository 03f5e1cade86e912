"""Do what the tutorial and the README say, and find in the output every line that they show."""

import re
import shlex
import shutil

from tests.docs.pages import ROOT

# A block of code, and the paragraph that leads up to it.
STEP = re.compile(r"((?:.+\n)+)\n```(\w+)\n([\s\S]*?)```\n")


def follow(page, raf, folder):
    """Return how many commands were run."""
    commands = 0
    for paragraph, language, block in STEP.findall((ROOT / page).read_text(encoding="utf-8")):
        if file := re.search(r"(?:as|to)\s`(\w+\.(?:csv|yml))`:\n$", paragraph):
            with (folder / file[1]).open("a") as saved:
                saved.write(block)
        elif language == "console":
            command, *shown = block.replace("\\\n", "").splitlines()
            status, printed = raf(*shlex.split(command)[2:])
            lines = printed.replace(f"{folder}/", "").splitlines()
            assert status == 0, printed
            assert [line for line in shown if line not in (*lines, "...")] == [], printed
            commands += 1
    return commands


def test_the_tutorial_and_then_the_readme(spark, raf, tmp_path, monkeypatch):
    folder = tmp_path.resolve()
    monkeypatch.chdir(folder)
    assert follow("docs/tutorial.md", raf, folder) == 6
    # The README's run has the same warehouse, and other members.
    shutil.rmtree(folder / "warehouse")
    assert follow("README.md", raf, folder) == 2
