"""A stored run of `caolf plan`, for the console and the page."""

import base64
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import ClassVar

import pandas as pd

from caolf.errors import CaolfError
from caolf.planning.designs.design import Obstacle
from caolf.report.page import Script
from caolf.report.picture import Picture
from caolf.report.planning.analysis import OrderAnalysis
from caolf.report.planning.change_map import NUMBERED, marks
from caolf.report.planning.charts import charts_of
from caolf.report.planning.dates import spend_by_stage
from caolf.report.planning.design_findings import ChangeWorth
from caolf.report.planning.design_sentences import action, worth
from caolf.report.planning.findings import Finding
from caolf.report.planning.listings import Listings, is_set_up_only
from caolf.report.planning.sentences import say
from caolf.report.planning.terms import OrderTerms
from caolf.report.screen import Paragraph, one_screen, spaced
from caolf.report.views import Views
from caolf.report.words import arc_name, markdown_text
from caolf.store.network_tables import as_csv, with_units, write_workbook
from caolf.store.run_folder import Run
from caolf.store.state import replacing

WORKBOOK = "plan.xlsx"
_CHANGES_SHOWN = 10
_OWN_SCRIPTS = ("what-if.js", "order.js", "zoom.js", "charts.js")


class OrderPresentation:
    template: ClassVar[str] = "order.html.jinja"

    def __init__(self, run: Run) -> None:
        self.run = run
        self._analysis = OrderAnalysis(run)
        self._terms = OrderTerms(
            asked=self._analysis.asked,
            has_budget=self._analysis.has_budget,
            traffic_unit=run.manifest.traffic_unit,
            money_unit=run.manifest.money_unit,
            chosen=self._analysis.design.chosen if self._analysis.design else (),
        )
        self._listings = Listings(run, self._analysis, self._terms)

    def console(self) -> list[str]:
        analysis = self._analysis
        return spaced(
            [
                [self._prices(), *(f"Note: {note}" for note in self._said(analysis.assumptions()))],
                self._warnings(),
                self._said([*analysis.headline(), *analysis.stretch(), *analysis.what_if()]),
                self._changes().whole,
                self._said([*analysis.causes(), *analysis.money()]),
                self._largest().whole,
                self._listings.exhaust_dates().whole,
                self._said(analysis.backtest()),
            ]
        )

    def screen(self, rows: int) -> list[str]:
        analysis = self._analysis
        details = [
            self._largest(),
            self._changes(),
            Paragraph.of(self._said([*analysis.stretch(), *analysis.what_if()])),
            self._listings.exhaust_dates(),
        ]
        if len(self.run.tables.backtest):
            details.append(Paragraph.of(self._said(analysis.backtest())))
        return one_screen(
            headline=self._said(analysis.headline()),
            warnings=self._warnings(),
            details=details,
            notes=len(analysis.assumptions()),
            rows=rows,
        )

    def summary(self) -> list[str]:
        analysis = self._analysis
        sentences = self._said([*analysis.headline(), *analysis.warnings(), *analysis.backtest()])
        return list(map(markdown_text, sentences))

    def page(self, pictures: Mapping[str, Picture]) -> dict[str, object]:
        analysis, asked = self._analysis, self._analysis.asked
        if not analysis.has_loads:
            raise CaolfError("the page shows the loads under the order, and the run has none")
        charts = charts_of(self.run, analysis, self._terms)
        capacity = analysis.order["capacity"].to_numpy()
        # The map starts to warn at the limit, or else where renting starts.
        limit = 1.0 if asked.goal == "cost" and not analysis.is_given else asked.limit
        table = base64.b64encode(as_csv(self.plan_table()).encode()).decode()
        views = Views(self.run, capacity, limit, asked.failure_count)
        changes = analysis.design.changes if analysis.design else []
        titles = self._said(changes)
        return {
            "analysis": analysis,
            "terms": self._terms,
            "design": analysis.design,
            "change_rows": [self._change_row(change) for change in changes],
            "change_marks": marks(views.planned.geometry, self.run.network, changes, titles)
            if changes
            else [],
            "numbered": NUMBERED,
            "is_set_up_only": is_set_up_only,
            "order": analysis.by_link,
            "stages": None if self.run.tables.stages.empty else spend_by_stage(self.run),
            "headline": self._said(analysis.headline()),
            "said": self._said,
            "peaks": self.run.tables.utilisation,
            "views": views,
            "charts": charts,
            "download": f"data:text/csv;charset=utf-8;base64,{table}",
            "scripts": _scripts(with_plotly=bool(charts)),
        }

    def plan_table(self) -> pd.DataFrame:
        return self.run.order

    def write_downloads(self, folder: Path) -> None:
        manifest = self.run.manifest
        units = manifest.traffic_unit, manifest.money_unit
        sheets = {"order": with_units(self._analysis.order, *units)}
        placed = self.run.tables.order
        if len(placed) and ("stage" in placed or "both" in set(placed.get("directions", ["both"]))):
            sheets = {"order": with_units(placed, *units), "capacities": sheets["order"]}
        tables = self.run.tables
        if len(tables.routing_changes):
            currency = "" if self._terms.minimises_utilisation else manifest.money_unit
            changes = tables.routing_changes.drop(columns="arc")
            sheets["changes"] = with_units(changes, "", currency)
        if len(tables.weights):
            sheets["weights"] = tables.weights
        with replacing(folder / WORKBOOK) as draft:
            write_workbook(sheets, draft)

    def _said(self, findings: Iterable[Finding]) -> list[str]:
        return [say(finding, self._terms) for finding in findings]

    def _warnings(self) -> list[str]:
        return [f"Warning: {warning}" for warning in self._said(self._analysis.warnings())]

    def _largest(self) -> Paragraph:
        listings = self._listings
        return listings.most_utilised() if self._analysis.is_given else listings.purchases()

    def _changes(self) -> Paragraph:
        design = self._analysis.design
        lines = [f"  {line}" for line in self._said(design.changes)] if design else []
        versions = []
        for count in range(min(len(lines), _CHANGES_SHOWN), 0, -1):
            part = "" if count == len(lines) else f" ({count:,} of {len(lines):,})"
            versions.append([f"The changes{part}, each given the others:", *lines[:count]])
        return Paragraph(versions)

    def _change_row(self, change: ChangeWorth) -> dict[str, object]:
        terms = self._terms
        so_far = change.so_far
        return {
            "arc": change.arc,
            "link": arc_name(*change.name, both=change.is_both_ways),
            "action": action(change, terms),
            "worth": worth(change, terms),
            "so_far": "–" if isinstance(so_far, Obstacle) else terms.objective_text(so_far),
        }

    def _prices(self) -> str:
        by_detail: dict[str, list[str]] = {}
        for origin in self.run.manifest.provenance:
            if origin.subject in ("advance cost", "flow cost", "rental cost"):
                by_detail.setdefault(origin.detail, []).append(origin.subject)
        parts = [f"{', '.join(subjects)}: {detail}" for detail, subjects in by_detail.items()]
        return f"Prices: {'; '.join(parts)}."


def _scripts(with_plotly: bool) -> list[Script]:
    pages = resources.files("caolf.report") / "pages"
    texts = [(pages / name).read_text(encoding="utf-8") for name in _OWN_SCRIPTS]
    if with_plotly:
        from plotly.offline import get_plotlyjs  # Slow to import, and the console does without.

        texts.insert(0, get_plotlyjs())
    return [Script(text) for text in texts]
