"""The manual's commands and examples run, its links lead somewhere, and its settings are current.

To bring docs/settings.md up to date: python -m tests.test_docs
"""

import doctest
import itertools
import re
import shlex
import shutil

import pytest
import typer

from caolf.cli.commands import app
from caolf.inputs.template import settings
from tests.support import EXAMPLE, ROOT, caolf

PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted((ROOT / "docs").glob("*.md"))]
SETTINGS = ROOT / "docs" / "settings.md"
MARK = "<!-- Generated from caolf/settings.py by: python -m tests.test_docs -->\n"


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def commands(page, language):
    lines = "".join(blocks(page, language)).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("caolf ")]


def settings_page():
    lines = [SETTINGS.read_text().partition(MARK)[0] + MARK.rstrip()]
    for section, members in itertools.groupby(settings(), lambda setting: setting.section):
        lines += ["", f"## {f'`{section}`' if section else 'General'}", ""]
        lines += ["| Key | Default | Meaning |", "|---|---|---|"]
        for setting in members:
            key = f"{section}.{setting.name}".lstrip(".")
            default = re.sub(r"(\.\d{3})\d+", r"\1…", setting.default)
            lines.append(f"| `{key}` | `{default}` | {setting.description} |")
    return "\n".join(lines) + "\n"


def test_the_settings_page_is_current():
    assert all(setting.description for setting in settings())
    assert SETTINGS.read_text() == settings_page()


@pytest.mark.parametrize(
    "page", [p for p in PAGES if commands(p, "sh") or blocks(p, "pycon")], ids=lambda p: p.stem
)
def test_commands_and_examples_run(page, server):
    shutil.copytree(EXAMPLE, "data/example")
    for arguments in commands(page, "sh"):
        assert caolf(*arguments).stdout
    examples = doctest.DocTestParser().get_doctest("".join(blocks(page, "pycon")), {}, "", "", 0)
    assert not doctest.DocTestRunner().run(examples).failed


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


if __name__ == "__main__":
    SETTINGS.write_text(settings_page())
