"""A stored run of `caolf run`, for the console and the page."""

import math
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import pandas as pd

from caolf.report.findings import find_all, say
from caolf.report.gamma.finding import RunFacts, Units
from caolf.report.gamma.listings import BUDGET, all_tables
from caolf.report.gamma.outline import SECTIONS
from caolf.report.picture import Picture
from caolf.report.text_table import TextTable, write_latex
from caolf.report.views import Views
from caolf.solvers.status import Status
from caolf.store.run_folder import Run
from caolf.studies.experiments import DIFFERENCES
from caolf.words import markdown_text


class GammaPresentation:
    template: ClassVar[str] = "run.html.jinja"

    def __init__(self, run: Run) -> None:
        self.run = run
        self._facts = RunFacts.of(run)
        self._units = Units(run.manifest.traffic_unit, run.manifest.money_unit)

    def console(self) -> list[str]:
        opening = [line for table in self._opening for line in (*table.console(), "")]
        manifest = self.run.manifest
        notes = [
            f"{'Warning' if note in manifest.doubts else 'Note'}: {note}" for note in manifest.notes
        ]
        return [*opening, *self._said("headline"), "", *self._said("provenance"), *notes]

    def screen(self, rows: int) -> list[str]:
        """A run's summary is short as it is."""
        return [*self.console(), ""]

    def summary(self) -> list[str]:
        return [*(table.markdown() for table in self._opening), *map(markdown_text, self._brief)]

    def overview(self) -> dict[str, TextTable]:
        return {name: each for name, each in self._tables.items() if each.header[0] == BUDGET}

    def page(self, pictures: Mapping[str, Picture]) -> dict[str, object]:
        facts = self._facts
        is_experiment = not self.run.tables.plans["recommended"].any()
        return {
            "kind": "Experiment" if is_experiment else "Capacity plan",
            "facts": facts,
            "difference": DIFFERENCES.get(facts.experiment or ""),
            "plan": facts.recommended,
            "pictures": pictures,
            "listings": self._tables,
            "opening": self._opening,
            "headline": self._said("headline"),
            "said": {section: self._said(section) for section in SECTIONS},
            "weather": self._views(),
            "scripts": [],
        }

    def warnings(self) -> list[str]:
        return list(self.run.manifest.warnings)

    def lower_bound(self) -> float | None:
        plan = self._facts.recommended
        if plan is None or plan["method"] == Status.GIVEN:
            return None
        bound = self._facts.lower_bound(plan)
        return min(bound, float(plan["gamma_realised"])) if math.isfinite(bound) else None

    def cell(self) -> dict[str, object]:
        return {
            "opening": self._opening,
            "headline": self._brief,
            "table": self.plan_table(),
            "views": self._views(),
        }

    def plan_table(self) -> pd.DataFrame | None:
        order = self.run.order
        columns = ["link", "source", "target", "capacity", "cost", "unit", "currency"]
        return None if order is None else order.filter(columns)

    def write_downloads(self, folder: Path) -> None:
        write_latex(self._tables.values(), folder)

    @cached_property
    def _tables(self) -> dict[str, TextTable]:
        return all_tables(self._facts)

    @property
    def _opening(self) -> list[TextTable]:
        """Where no plan is recommended, the grid is the result."""
        if self._facts.recommended is not None or "gamma_realised" not in self._tables:
            return []
        return [self._tables["gamma_realised"]]

    @property
    def _brief(self) -> list[str]:
        return [*self._said("headline"), " ".join(self._said("provenance"))]

    def _said(self, section: str) -> list[str]:
        return say(find_all(SECTIONS[section], self._facts), self._units)

    def _views(self) -> Views | None:
        if self._facts.recommended is None or self.run.tables.loads.empty:
            return None
        capacity = self._facts.changes["capacity"].to_numpy()
        return Views(self.run, capacity, limit=1.0, planned_failures=0)
