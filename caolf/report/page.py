"""The report: one page that needs no other file and no network."""

import base64
import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, Protocol

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from caolf import words
from caolf.report import names
from caolf.report.picture import Picture
from caolf.report.text_table import TextTable
from caolf.store.run_folder import REPORT, Run
from caolf.store.state import replacing


class Presentation(Protocol):
    """A stored run as one of the two questions tells it."""

    template: ClassVar[str]
    run: Run

    def console(self) -> list[str]: ...

    def screen(self, rows: int) -> list[str]:
        """What the console ends with if the page has the rest, in about so many rows."""
        ...

    def summary(self) -> list[str]:
        """The headline, as paragraphs of Markdown."""
        ...

    def overview(self) -> dict[str, TextTable]:
        """By name: the tables that compare the run's plans by budget and method."""
        ...

    def page(self, pictures: Mapping[str, Picture]) -> dict[str, object]:
        """The template's variables."""
        ...

    def warnings(self) -> list[str]:
        """What could change the decision."""
        ...

    def lower_bound(self) -> float | None:
        """Of the recommended plan's value."""
        ...

    def cell(self) -> dict[str, object]:
        """For a notebook: the `headline`, the `table` of what to buy, and the map's `views`."""
        ...

    def plan_table(self) -> pd.DataFrame | None:
        """What `plan.csv` holds, if a plan is recommended."""
        ...

    def write_downloads(self, folder: Path) -> None:
        """Any further files that the page speaks of."""


@dataclass(frozen=True)
class Script:
    text: str

    @property
    def permit(self) -> str:
        """The page's security policy lets only these very scripts run."""
        digest = hashlib.sha256(self.text.encode()).digest()
        return f"'sha256-{base64.b64encode(digest).decode()}'"


def write_report(folder: Path, shown: Presentation, pictures: Mapping[str, Picture]) -> Path:
    shown.write_downloads(folder)
    return write_page(folder, render_page(shown, pictures), pictures)


def write_page(folder: Path, page: str, pictures: Mapping[str, Picture]) -> Path:
    for name, picture in pictures.items():
        picture.save(folder, name)
    with replacing(folder / REPORT) as draft:
        draft.write_bytes(page.encode())
    return folder / REPORT


def arc_title(row: Any) -> str:
    return words.arc_name(row.link, row.source, row.target)


def sections(body: str) -> list[tuple[str, Markup]]:
    """The id and the heading of each, for the list of contents. The body is already escaped."""
    found = re.findall(r'<section id="([\w-]+)"[^>]*>\s*<h2>(.*?)</h2>', body)
    return [(name, Markup(heading)) for name, heading in found]


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("caolf.report", "pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    numbers = words.amount, words.cell, words.gamma, words.percent, words.utilisation_text
    titles = (
        names.norm_name,
        names.rule_name,
        words.period_name,
        words.shortened,
        sections,
        arc_title,
    )
    environment.filters |= {function.__name__: function for function in (*numbers, *titles)}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def render_template(name: str, /, **variables: object) -> str:
    return _environment().get_template(name).render(variables)


def render_page(shown: Presentation, pictures: Mapping[str, Picture]) -> str:
    run = shown.run
    return render_template(
        shown.template,
        **shown.page(pictures),
        run=run,
        manifest=run.manifest,
        study_text=run.study_text,
        tables=run.tables,
        money=run.manifest.money_unit,
    )


def render_cell(shown: Presentation) -> str:
    """For a notebook. It has no script, and no style that reaches outside it."""
    return render_template("cell.html.jinja", **shown.cell(), warnings=shown.warnings())


def render_map(shown: Presentation) -> tuple[str, str] | None:
    """As an SVG file with its caption, if the run has a map."""
    views: Any = shown.cell()["views"]
    if views is None:
        return None
    return render_template("map.svg.jinja", views=views), views.sentence


def as_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """For Prefect's artifact, which is JSON. Empty columns are left out."""
    filled = table.dropna(axis="columns", how="all")
    return list(json.loads(filled.to_json(orient="records", double_precision=15)))


def summary_markdown(shown: Presentation) -> str:
    """For Prefect's artifact."""
    title = words.markdown_text(shown.run.manifest.study)
    return "\n\n".join([f"# {title}", *shown.summary()])
