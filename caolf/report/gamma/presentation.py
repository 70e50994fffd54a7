"""A stored run of `caolf run`, for the console and the page."""

from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar

import pandas as pd

from caolf.report.gamma.facts import GammaFacts
from caolf.report.gamma.headline import headline, provenance
from caolf.report.picture import Picture
from caolf.report.views import Views
from caolf.store.run_folder import Run


class GammaPresentation:
    template: ClassVar[str] = "run.html.jinja"

    def __init__(self, run: Run) -> None:
        self.run = run
        self._analysis = GammaFacts(run.tables)

    def console(self) -> list[str]:
        manifest = self.run.manifest
        notes = [f"Note: {note}" for note in manifest.notes]
        return [*headline(self._analysis, manifest), "", *provenance(manifest), *notes]

    def screen(self, rows: int) -> list[str]:
        """A run's summary is short as it is."""
        return [*self.console(), ""]

    def summary(self) -> list[str]:
        manifest = self.run.manifest
        return [*headline(self._analysis, manifest), " ".join(provenance(manifest))]

    def page(self, pictures: Mapping[str, Picture]) -> dict[str, object]:
        analysis = self._analysis
        weather = None
        if analysis.recommended is not None and len(self.run.tables.loads):
            capacity = analysis.changes["capacity"].to_numpy()
            weather = Views(self.run, capacity, limit=1.0, planned_failures=0)
        return {
            "analysis": analysis,
            "plan": analysis.recommended,
            "pictures": pictures,
            "headline": headline(analysis, self.run.manifest),
            "provenance": provenance(self.run.manifest),
            "weather": weather,
            "scripts": [],
        }

    def plan_table(self) -> pd.DataFrame | None:
        order = self.run.order
        columns = ["link", "source", "target", "capacity", "cost", "unit", "currency"]
        return None if order is None else order.filter(columns)

    def write_downloads(self, folder: Path) -> None:
        """This page speaks of none."""
