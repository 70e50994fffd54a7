"""A stored sweep, for the console, the page, a notebook and Prefect."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

from caolf.report.findings import find_all, say
from caolf.report.page import render_template, write_page
from caolf.report.picture import Picture
from caolf.report.sweep import listings
from caolf.report.sweep.facts import SweepFacts
from caolf.report.sweep.topics import OUTLINE
from caolf.report.text_table import TextTable, write_latex
from caolf.store.sweep_folder import Sweep
from caolf.words import markdown_text

_MOST_ROWS = 40


class SweepPresentation:
    def __init__(self, sweep: Sweep) -> None:
        self.sweep = sweep
        self._facts = SweepFacts(sweep)

    def console(self) -> list[str]:
        tables = [line for table in self._opening for line in (*table.console(), "")]
        return [*tables, *self._headline]

    def failures(self) -> list[str]:
        """Each with its run."""
        errors = self._facts.runs["error"].dropna()
        return [
            f"{self._facts.name_of_run(run)}: {line}"
            for run, error in errors.items()
            for line in error.splitlines()
        ]

    def markdown(self) -> str:
        title = f"# {markdown_text(self.sweep.manifest.study)}"
        sentences = map(markdown_text, self._headline)
        return "\n\n".join([title, *(table.markdown() for table in self._opening), *sentences])

    def cell(self) -> str:
        return render_template(
            "cell.html.jinja",
            opening=self._opening,
            headline=self._headline,
            warnings=[],
            table=None,
            views=None,
        )

    def write_report(self, folder: Path, pictures: Mapping[str, Picture]) -> Path:
        facts = self._facts
        sections = [
            {
                "measure": measure,
                "figure": listings.measure_file_name(measure),
                "means": listings.mean_table(facts, measure),
                "overall": listings.difference_table(facts, measure, by_budget=False),
                "by_budget": listings.difference_table(facts, measure, by_budget=True),
            }
            for measure in facts.measures
        ]
        parts = [part for section in sections for part in section.values()]
        write_latex([part for part in parts if isinstance(part, TextTable)], folder)
        page = render_template(
            "sweep.html.jinja",
            manifest=self.sweep.manifest,
            study_text=self.sweep.study_text,
            headline=self._headline,
            seeds=facts.seeds,
            sections=sections,
            runs=listings.run_table(facts),
            pictures=pictures,
            scripts=[],
        )
        return write_page(folder, page, pictures)

    @cached_property
    def _headline(self) -> list[str]:
        return say(find_all(OUTLINE, self._facts), None)

    @cached_property
    def _opening(self) -> list[TextTable]:
        """Both measures of orders, and else the first; without its budgets if it is long."""
        facts = self._facts
        shown = facts.measures if self.sweep.manifest.question == "plan" else facts.measures[:1]
        tables = []
        for measure in shown:
            table = listings.mean_table(facts, measure)
            if len(table.rows) > _MOST_ROWS:
                table = listings.mean_table(facts, measure, by_budget=False)
            tables.append(table)
        return tables
