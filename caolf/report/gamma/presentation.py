"""A stored run of `caolf run`, for the console and the page."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar

import pandas as pd

from caolf.report.findings import find_all, say
from caolf.report.gamma.finding import RunFacts, Units
from caolf.report.gamma.outline import SECTIONS
from caolf.report.picture import Picture
from caolf.report.views import Views
from caolf.solvers.status import Status
from caolf.store.run_folder import Run


class GammaPresentation:
    template: ClassVar[str] = "run.html.jinja"

    def __init__(self, run: Run) -> None:
        self.run = run
        self._facts = RunFacts(run.tables, run.manifest)
        self._units = Units(run.manifest.traffic_unit, run.manifest.money_unit)

    def console(self) -> list[str]:
        manifest = self.run.manifest
        notes = [f"Note: {note}" for note in manifest.notes]
        return [*self._said("headline"), "", *self._said("provenance"), *notes]

    def screen(self, rows: int) -> list[str]:
        """A run's summary is short as it is."""
        return [*self.console(), ""]

    def summary(self) -> list[str]:
        return [*self._said("headline"), " ".join(self._said("provenance"))]

    def page(self, pictures: Mapping[str, Picture]) -> dict[str, object]:
        facts = self._facts
        return {
            "facts": facts,
            "plan": facts.recommended,
            "pictures": pictures,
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
        return {"headline": self.summary(), "table": self.plan_table(), "views": self._views()}

    def plan_table(self) -> pd.DataFrame | None:
        order = self.run.order
        columns = ["link", "source", "target", "capacity", "cost", "unit", "currency"]
        return None if order is None else order.filter(columns)

    def write_downloads(self, folder: Path) -> None:
        """This page speaks of none."""

    def _said(self, section: str) -> list[str]:
        return say(find_all(SECTIONS[section], self._facts), self._units)

    def _views(self) -> Views | None:
        if self._facts.recommended is None or self.run.tables.loads.empty:
            return None
        capacity = self._facts.changes["capacity"].to_numpy()
        return Views(self.run, capacity, limit=1.0, planned_failures=0)
