"""A stored run of `caolf plan`, for the console and the page."""

import base64
import math
from collections.abc import Mapping
from functools import cached_property
from importlib import resources
from pathlib import Path
from typing import ClassVar

import pandas as pd

from caolf.errors import CaolfError
from caolf.planning.designs.design import Obstacle
from caolf.planning.objectives import TotalCost
from caolf.report.findings import say
from caolf.report.page import Script
from caolf.report.picture import Picture
from caolf.report.planning.change_map import NUMBERED, marks
from caolf.report.planning.charts import charts_of
from caolf.report.planning.facts import OrderFacts, spend_by_stage
from caolf.report.planning.listings import Listings
from caolf.report.planning.order_lines import OrderLine
from caolf.report.planning.outline import sentences_by_section
from caolf.report.planning.reasons import reasons_by_arc
from caolf.report.planning.terms import OrderTerms
from caolf.report.planning.topics.designs import ChangeWorth, NothingWorthChanging
from caolf.report.screen import Paragraph, one_screen, spaced
from caolf.report.text_table import TextTable
from caolf.report.views import Views
from caolf.store.network_tables import as_csv, with_units, write_workbook
from caolf.store.run_folder import ORDER, PLAN, Run
from caolf.store.state import replacing
from caolf.words import arc_name, markdown_text

WORKBOOK = "plan.xlsx"
_CHANGES_SHOWN = 10
_OWN_SCRIPTS = ("links.js", "what-if.js", "names.js", "zoom.js", "charts.js")


class OrderPresentation:
    template: ClassVar[str] = "order.html.jinja"

    def __init__(self, run: Run) -> None:
        self.run = run
        self._facts = facts = OrderFacts(run)
        self._terms = OrderTerms(
            asked=facts.asked,
            objective=facts.objective,
            loads=facts.loads,
            has_budget=facts.budget is not None,
            traffic_unit=run.manifest.traffic_unit,
            money_unit=run.manifest.money_unit,
            chosen=facts.design.chosen if facts.design else (),
        )
        self._listings = Listings(run, facts, self._terms)

    @cached_property
    def _said(self) -> dict[str, list[str]]:
        """The sentences of each section."""
        return sentences_by_section(self._facts, self._terms)

    def console(self) -> list[str]:
        said = self._said
        return spaced(
            [
                said["headline"],
                self._warnings(),
                self._listings.by_weekday(),
                self._listings.by_span().whole,
                self._largest().whole,
                self._listings.exhaust_dates().whole,
                [*said["saving"], *said["stretch"]],
                self._steps().whole,
                self._changes().whole,
                [*said["basis"], *said["what_if"]],
                said["routers"],
                [*said["causes"], *said["money"], *said["further"]],
                said["backtest"],
                [*said["prices"], *(f"Note: {note}" for note in said["assumptions"])],
            ]
        )

    def screen(self, rows: int) -> list[str]:
        said = self._said
        details = [
            self._listings.by_span(),
            self._largest(),
            Paragraph.of(said["saving"]),
            self._steps(),
            self._changes(),
            Paragraph.of(said["basis"]),
            Paragraph.of([*said["stretch"], *said["what_if"], *said["further"]]),
            Paragraph.of(said["routers"]),
            self._listings.exhaust_dates(),
        ]
        if len(self.run.tables.backtest):
            details.append(Paragraph.of(said["backtest"]))
        return one_screen(
            headline=[*said["headline"], *self._listings.by_weekday()],
            warnings=self._warnings(),
            details=details,
            notes=len(said["assumptions"]),
            rows=rows,
        )

    def summary(self) -> list[str]:
        said = self._said
        sections = "headline", "warnings", "saving", "basis", "backtest"
        return [markdown_text(sentence) for name in sections for sentence in said[name]]

    def overview(self) -> dict[str, TextTable]:
        return {}

    def page(self, pictures: Mapping[str, Picture]) -> dict[str, object]:
        facts = self._facts
        if not facts.has_loads:
            raise CaolfError("the page shows the loads under the order, and the run has none")
        changes = list(ChangeWorth.find(facts))
        charts = charts_of(self.run, facts, changes, self._terms)
        purchases = self.run.purchases
        name, table = (PLAN, self.plan_table()) if purchases is None else (ORDER, purchases)
        content = base64.b64encode(as_csv(table).encode()).decode()
        views = self._views()
        titles = self._said["changes"]
        return {
            "facts": facts,
            "terms": self._terms,
            "design": facts.design,
            "change_rows": [self._change_row(change) for change in changes],
            "change_marks": marks(views.planned.geometry, self.run.network, changes, titles)
            if changes
            else [],
            "nothing_to_change": " ".join(say(NothingWorthChanging.find(facts), self._terms)),
            "numbered": NUMBERED,
            "order": facts.by_link,
            "stages": None if self.run.tables.stages.empty else spend_by_stage(self.run),
            "headline": self._said["headline"],
            "said": self._said,
            "peaks": self.run.tables.utilisation,
            "spans": facts.spans,
            "outages": self._listings.outage_peaks(),
            "views": views,
            "charts": charts,
            "download": f"data:text/csv;charset=utf-8;base64,{content}",
            "download_name": name,
            "reasons": reasons_by_arc(facts, self._terms),
            "placed": [
                OrderLine.of(row, self._terms) for row in self.run.tables.order.to_dict("records")
            ],
            "first_order": [
                OrderLine.of(row, self._terms) for row in facts.first_order.to_dict("records")
            ],
            "scripts": _scripts(with_plotly=bool(charts)),
        }

    def warnings(self) -> list[str]:
        return list(self._said["warnings"])

    def lower_bound(self) -> float | None:
        bound = float(self._facts.plan["lower_bound"])
        return None if math.isnan(bound) else bound

    def cell(self) -> dict[str, object]:
        facts = self._facts
        table = self.run.purchases
        if facts.is_given:
            table = self.run.tables.utilisation.sort_values("worst", ascending=False, kind="stable")
        views = self._views() if facts.has_loads else None
        sentences = [*self._said["headline"], *self._said["saving"], *self._said["further"]]
        return {"headline": sentences, "table": table, "views": views}

    def plan_table(self) -> pd.DataFrame:
        return self.run.order

    def write_downloads(self, folder: Path) -> None:
        manifest = self.run.manifest
        units = manifest.traffic_unit, manifest.money_unit
        sheets = {"order": with_units(self._facts.order, *units)}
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
        if len(tables["spend_by_year"]):
            sheets["years"] = with_units(tables["spend_by_year"], "", manifest.money_unit)
        with replacing(folder / WORKBOOK) as draft:
            write_workbook(sheets, draft)

    def _views(self) -> Views:
        facts = self._facts
        asked = facts.asked
        capacity = facts.order["capacity"].to_numpy()
        # The map starts to warn at the limit, or else where renting starts.
        limit = 1.0 if facts.objective is TotalCost and not facts.is_given else asked.limit
        return Views(self.run, capacity, limit, asked.failure_count)

    def _warnings(self) -> list[str]:
        return [f"Warning: {warning}" for warning in self.warnings()]

    def _largest(self) -> Paragraph:
        listings = self._listings
        return listings.most_utilised() if self._facts.is_given else listings.purchases()

    def _steps(self) -> Paragraph:
        lines = [f"  {line}" for line in self._said["steps"]]
        return Paragraph.of(
            lines[:_CHANGES_SHOWN], "The steps, in a safe order:" if len(lines) > 1 else ""
        )

    def _changes(self) -> Paragraph:
        lines = [f"  {line}" for line in self._said["changes"]]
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
            "action": change.action(terms),
            "worth": change.worth(terms),
            "so_far": "–" if isinstance(so_far, Obstacle) else terms.objective_text(so_far),
        }


def _scripts(with_plotly: bool) -> list[Script]:
    pages = resources.files("caolf.report") / "pages"
    texts = [(pages / name).read_text(encoding="utf-8") for name in _OWN_SCRIPTS]
    if with_plotly:
        from plotly.offline import get_plotlyjs  # Slow to import, and the console does without.

        texts.insert(0, get_plotlyjs())
    return [Script(text) for text in texts]
