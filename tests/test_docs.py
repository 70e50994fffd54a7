"""The manual's commands print what it shows, its links work, and what is generated is current."""

import doctest
import re
import shlex
import shutil

import pytest
import typer

from caolf.cli.commands import app
from caolf.studies.template import settings
from tests import generated_pages
from tests.support import EXAMPLE, ROOT, caolf, is_excerpt, write

PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted((ROOT / "docs").glob("*.md"))]
SCRIPT = r"(?ms)^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
"""Commands, and what they print if that is shown right below."""


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def commands(page, language):
    return commands_in("".join(blocks(page, language)))


def commands_in(script):
    lines = script.replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("caolf ")]


def test_the_generated_pages_are_current():
    assert all(setting.description for setting in settings())
    for path, text in generated_pages.pages().items():
        assert path.read_text() == text, "run: python -m tests.generated_pages"


def test_the_readme_lists_every_page():
    listed = re.findall(r"(?m)^\| \[.*?\]\(docs/(\S+?\.md)\)", (ROOT / "README.md").read_text())
    assert sorted(listed) == sorted(page.name for page in (ROOT / "docs").glob("*.md"))


@pytest.mark.parametrize(
    "page", [p for p in PAGES if commands(p, "sh") or blocks(p, "pycon")], ids=lambda p: p.stem
)
def test_commands_and_examples_run(page, server):
    shutil.copytree(EXAMPLE, "data/example")
    if "`mine.py`" in page.read_text():
        write("mine.py", blocks(page, "python")[0])
    for script, shown in re.findall(SCRIPT, page.read_text()):
        printed = [caolf(*arguments).stdout for arguments in commands_in(script)]
        assert all(printed)
        assert is_excerpt(shown, "".join(printed)), "".join(printed)
    examples = doctest.DocTestParser().get_doctest("".join(blocks(page, "pycon")), {}, "", "", 0)
    assert not doctest.DocTestRunner().run(examples).failed


def test_an_excerpt_must_match_line_by_line():
    printed = "a 1\nb 2\nc 3\n"
    assert is_excerpt("…\nb …\nc 3\n", printed)
    assert is_excerpt("a 1\n…\nc 3\n", printed)
    assert not any(
        is_excerpt(shown, printed) for shown in ("b 3\n", "a 1\nc 3\n", "c 3\n…\na 1\n", "b\n")
    )


def test_the_other_commands_at_least_parse():
    found = [arguments for page in PAGES for arguments in commands(page, "shell")]
    assert found
    for name, *arguments in found:
        typer.main.get_command(app).commands[name].make_context(name, arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.stem}")
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
