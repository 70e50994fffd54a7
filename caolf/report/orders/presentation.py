"""A stored run of `caolf plan`, for the console and the page."""

import base64
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from caolf.errors import CaolfError
from caolf.network.network import NO_ARC
from caolf.report.orders.analysis import OrderAnalysis
from caolf.report.orders.charts import charts_of
from caolf.report.orders.date_sentences import say
from caolf.report.orders.dates import spend_by_stage
from caolf.report.orders.findings import Finding
from caolf.report.orders.setting import Setting
from caolf.report.page import Script
from caolf.report.picture import Picture
from caolf.report.views import Views
from caolf.report.words import amount, arc_name, counted, in_failure, markdown_text, percent
from caolf.store.network_tables import as_csv, with_units, write_workbook
from caolf.store.run_folder import Run
from caolf.store.state import replacing

WORKBOOK = "plan.xlsx"
_ARCS_SHOWN = 5
_ROWS_A_STAGE = 3
_OWN_SCRIPTS = ("what-if.js", "order.js", "zoom.js", "charts.js")


class OrderPresentation:
    template: ClassVar[str] = "order.html.jinja"

    def __init__(self, run: Run) -> None:
        self.run = run
        self._analysis = OrderAnalysis(run)
        self._setting = Setting(
            asked=self._analysis.asked,
            has_budget=self._analysis.has_budget,
            traffic_unit=run.manifest.traffic_unit,
            money_unit=run.manifest.money_unit,
        )

    def console(self) -> list[str]:
        analysis = self._analysis
        paragraphs = [
            [self._prices(), *(f"Note: {note}" for note in self._said(analysis.assumptions()))],
            [f"Warning: {warning}" for warning in self._said(analysis.warnings())],
            self._said([*analysis.headline(), *analysis.what_if()]),
            self._said([*analysis.causes(), *analysis.money()]),
            self._most_utilised() if analysis.is_given else self._purchases(),
            self._exhaust_dates(),
            self._said(analysis.backtest()),
        ]
        lines: list[str] = []
        for paragraph in filter(None, paragraphs):
            lines += ["", *paragraph]
        return lines[1:]

    def summary(self) -> list[str]:
        analysis = self._analysis
        sentences = self._said([*analysis.headline(), *analysis.warnings(), *analysis.backtest()])
        return list(map(markdown_text, sentences))

    def page(self, pictures: Mapping[str, Picture]) -> dict[str, object]:
        analysis, asked = self._analysis, self._analysis.asked
        if not analysis.has_loads:
            raise CaolfError("the page shows the loads under the order, and the run has none")
        charts = charts_of(self.run, analysis)
        capacity = analysis.order["capacity"].to_numpy()
        # The map starts to warn at the limit, or else where renting starts.
        limit = 1.0 if asked.goal == "cost" and not analysis.is_given else asked.limit
        table = base64.b64encode(as_csv(self.plan_table()).encode()).decode()
        return {
            "analysis": analysis,
            "order": analysis.by_link,
            "stages": None if self.run.tables.stages.empty else spend_by_stage(self.run),
            "headline": self._said(analysis.headline()),
            "said": self._said,
            "peaks": self.run.tables.utilisation,
            "views": Views(self.run, capacity, limit, asked.failure_count),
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
        with replacing(folder / WORKBOOK) as draft:
            write_workbook(sheets, draft)

    def _said(self, findings: Iterable[Finding]) -> list[str]:
        return [say(finding, self._setting) for finding in findings]

    def _purchases(self) -> list[str]:
        order = self.run.tables.order
        if "stage" not in order:
            lines = [
                f"  {self._addition(row)}" for row in self._top("cost", links=True).itertuples()
            ]
            return ["The largest additions:", *lines] if lines else []
        lines = []
        for (stage, order_by, needed_by), rows in order.groupby(["stage", "order_by", "needed_by"]):
            dates = f"order by {order_by}" + (f", needed by {needed_by}" * (order_by != needed_by))
            lines.append(f"  Stage {stage}, {dates}: {self._setting.money(rows['cost'].sum())}")
            largest = rows.nlargest(_ROWS_A_STAGE, "cost")
            lines += [f"    {self._order_line(row)}" for _, row in largest.iterrows()]
            if len(rows) > len(largest):
                lines.append(f"    and {len(rows) - len(largest):,} more, in order.csv")
        return ["The order by date:", *lines] if lines else []

    def _addition(self, row: Any) -> str:
        count = getattr(row, "modules", pd.NA)
        modules = count if isinstance(count, str) or pd.isna(count) else counted(count, "module")
        return (
            f"{arc_name(row.link, row.source, row.target, both=row.other != NO_ARC)}: "
            f"+{amount(row.add, self._setting.traffic_unit)}"
            f"{'' if pd.isna(modules) else f' ({modules})'} for {self._setting.money(row.cost)}"
        )

    def _order_line(self, row: pd.Series) -> str:
        if "add" in row:
            what = f"+{amount(row['add'], self._setting.traffic_unit)}"
        else:
            what = f"{row['count']:,} × {row['module']}"
        is_both = row.get("directions", "both") == "both"
        name = arc_name(row["link"], row["source"], row["target"], both=is_both)
        setup = ", with the link's set-up" if row.get("setup_cost") else ""
        return f"{name}: {what} for {self._setting.money(row['cost'])}{setup}"

    def _exhaust_dates(self) -> list[str]:
        arcs = self.run.tables.utilisation
        if "worst_passes_on" not in arcs:
            return []
        lines = []
        first = arcs.dropna(subset="worst_passes_on").sort_values("worst_passes_on", kind="stable")
        for arc in first.head(_ARCS_SHOWN).itertuples():
            dates = f"{arc.worst_passes_on}"
            if self._analysis.asked.failure_count:
                intact = "not in sight" if pd.isna(arc.intact_passes_on) else arc.intact_passes_on
                dates += f" in its worst failure, and {intact} with nothing down"
            lines.append(f"  {arc_name(arc.link, arc.source, arc.target)}: {dates}")
        return ["The first to be above the limit:", *lines] if lines else []

    def _most_utilised(self) -> list[str]:
        lines = [
            f"  {arc_name(arc.link, arc.source, arc.target)}: "
            f"{percent(arc.worst)} {in_failure(arc.failure)}, in period {arc.period}"
            for arc in self._top("worst").itertuples()
        ]
        routing = "" if self._analysis.has_fixed_loads else ", in the routing found"
        if self._analysis.is_robust:
            routing = " that the counters allow"
        return [f"The highest peaks{routing}:", *lines] if lines else []

    def _top(self, column: str, *, links: bool = False) -> pd.DataFrame:
        order = self._analysis.by_link if links else self._analysis.order
        return order[order[column] > 0].nlargest(_ARCS_SHOWN, column)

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
