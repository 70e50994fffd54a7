"""The console's lists: the largest purchases, the highest peaks and the first exhaust dates."""

from typing import Any

import pandas as pd

from caolf.network.network import NO_ARC
from caolf.report.planning.facts import OrderFacts
from caolf.report.planning.order_lines import OrderLine
from caolf.report.planning.terms import OrderTerms
from caolf.report.screen import Paragraph
from caolf.routing.loads import FITS
from caolf.store.run_folder import Run
from caolf.words import amount, arc_name, counted, percent, percent_up

_ARCS_SHOWN = 5
_ROWS_A_STAGE = 4


class Listings:
    def __init__(self, run: Run, facts: OrderFacts, terms: OrderTerms) -> None:
        self._run = run
        self._facts = facts
        self._terms = terms

    def purchases(self) -> Paragraph:
        if "stage" in self._run.tables.order:
            return self._by_date()
        added = self._facts.by_link.query("add > 0")
        lines = [f"  {self._addition(row)}" for row in _top(added, "cost").itertuples()]
        return Paragraph.of(lines, "The largest additions:")

    def outage_peaks(self) -> pd.DataFrame:
        """For each outage and arc: its highest measured load, and the bound on it."""
        table = self._run.tables["outages"]
        if table.empty:
            return table
        arcs = table.groupby(["failure", "link", "source", "target"], sort=False, as_index=False)
        return arcs[["measured", "bound"]].max()

    def _by_date(self) -> Paragraph:
        """Its shorter versions have only the totals of the later stages, and then fewer of them."""
        title = "The order by date:"
        first_stage: list[str] = []
        totals = []
        lines = []
        stages = self._run.tables.order.groupby(["stage", "order_by", "needed_by"])
        for (stage, order_by, needed_by), rows in stages:
            dates = f"order by {order_by}" + (f", needed by {needed_by}" * (order_by != needed_by))
            totals.append(f"  Stage {stage}, {dates}: {self._terms.money(rows['cost'].sum())}")
            largest = rows.nlargest(_ROWS_A_STAGE, "cost")
            lines += [
                totals[-1],
                *(f"    {OrderLine.of(row, self._terms)}" for row in largest.to_dict("records")),
            ]
            if len(rows) > len(largest):
                lines.append(f"    and {len(rows) - len(largest):,} more, in order.csv")
            first_stage = first_stage or [*lines]
        if not lines:
            return Paragraph([])
        opening = [
            [
                f"The order by date ({count:,} of {len(totals):,} dates):",
                *first_stage,
                *totals[1:count],
            ]
            for count in range(len(totals) - 1, 0, -1)
        ]
        first = [[heading, totals[0]] for heading, *_ in opening or [[title]]]
        return Paragraph(
            [[title, *lines], [title, *first_stage, *totals[1:]], *opening, *first[-1:]]
        )

    def _addition(self, row: Any) -> str:
        name = arc_name(row.link, row.source, row.target, both=row.other != NO_ARC)
        setup = ", with set-up" if self._run.tables.arcs["fixed_cost"][row.Index] else ""
        count = getattr(row, "modules", pd.NA)
        modules = count if isinstance(count, str) or pd.isna(count) else counted(count, "module")
        return (
            f"{name}: +{amount(row.add, self._terms.traffic_unit)}"
            f"{'' if pd.isna(modules) else f' ({modules})'} "
            f"for {self._terms.money(row.cost)}{setup}"
        )

    def exhaust_dates(self) -> Paragraph:
        arcs = self._run.tables.utilisation
        if "worst_passes_on" not in arcs:
            return Paragraph([])
        lines = []
        first = arcs.dropna(subset="worst_passes_on").sort_values("worst_passes_on", kind="stable")
        for arc in first.head(_ARCS_SHOWN).itertuples():
            dates = f"{arc.worst_passes_on}"
            if self._facts.asked.failure_count:
                intact = "not in sight" if pd.isna(arc.intact_passes_on) else arc.intact_passes_on
                dates += f" in its worst failure, and {intact} with {self._terms.nothing_down}"
            lines.append(f"  {arc_name(arc.link, arc.source, arc.target)}: {dates}")
        return Paragraph.of(lines, "The first to be above the limit:")

    def most_utilised(self) -> Paragraph:
        lines = [
            f"  {arc_name(arc.link, arc.source, arc.target)}: "
            f"{percent(arc.worst)} {self._terms.in_failure(arc.failure)}, in period {arc.period}"
            for arc in _top(self._facts.order, "worst").itertuples()
        ]
        routing = "" if self._facts.loads.has_fixed_loads else ", in the routing found"
        if self._facts.loads.is_worst_case:
            routing = " that the counters allow"
        yearly = self._facts.asked.yearly
        when = f" with {self._terms.on_top}" if self._terms.on_top else ""
        if yearly and yearly.until:
            when = f" at the horizon, {yearly.until}"
        return Paragraph.of(lines, f"The highest peaks{routing}{when}:")

    def by_span(self) -> Paragraph:
        spans = self._facts.spans
        lines = [
            f"  {row['from']} to {row['until']}: {percent(row['utilisation'])}, on "
            f"{arc_name(row['link'], row['source'], row['target'])}"
            + (self._terms.at_coverage or f" {self._terms.in_failure(row['failure'])}")
            for row in spans.to_dict("records")
        ]
        return Paragraph.of(lines if len(lines) > 1 else [], "The highest utilisation, by date:")

    def by_weekday(self) -> list[str]:
        table = self._run.tables["hours"]
        if table.empty:
            return []
        lines = ["By day of the week:"]
        for weekday, rows in table.groupby("weekday", sort=False):
            within = rows.loc[rows["utilisation"] <= self._facts.asked.limit * FITS, "hour"]
            worst = rows.loc[rows["utilisation"].idxmax()]
            holds = (
                f"within the limit {_hours(within.tolist())}"
                if len(within)
                else "never within the limit"
            )
            peak = f"{percent_up(worst['utilisation'])} at {worst['hour']:02}:00"
            lines.append(f"  {weekday}: up to {peak}; {holds}")
        return lines


def _hours(hours: list[int]) -> str:
    """Consecutive ones as one range, as in 00–06."""
    starts = [hour for hour in hours if hour - 1 not in hours]
    ends = [hour + 1 for hour in hours if hour + 1 not in hours]
    return ", ".join(f"{start:02}–{end:02}" for start, end in zip(starts, ends, strict=True)) + " h"


def _top(order: pd.DataFrame, column: str) -> pd.DataFrame:
    return order[order[column] > 0].nlargest(_ARCS_SHOWN, column)
