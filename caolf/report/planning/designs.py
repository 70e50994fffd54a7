"""The findings about an order's new weights and links, computed from its run's tables alone."""

import math
from functools import cached_property
from typing import Any

import pandas as pd

from caolf.planning.designs.design import Obstacle
from caolf.planning.problem import PLAN
from caolf.report.planning import design_findings as found
from caolf.report.planning.findings import Finding
from caolf.report.quantity import Quantity
from caolf.routing.policy import ROUTINGS
from caolf.store.network_tables import building_costs
from caolf.store.run_folder import Run


class DesignAnalysis:
    """For a run that has the table `design`."""

    def __init__(self, run: Run) -> None:
        assert run.manifest.asked is not None
        self._asked = run.manifest.asked
        self._tables = run.tables
        self._network = run.network
        self._design = run.tables.design.iloc[0]
        self._plan = run.tables.plans.set_index("plan_id").loc[PLAN]
        self.today = _outcome(self._design["value_today"], self._design["obstacle_today"])
        self.needed_today = self._candidates("is_needed_today")
        self.built = self._candidates("is_built")

    @property
    def chosen(self) -> tuple[str, ...]:
        """What the order was free to choose."""
        is_open = {"weights": self._asked.tune, "links": len(self._tables.candidates)}
        return tuple(kind for kind in is_open if is_open[kind])

    @cached_property
    def changes(self) -> list[found.ChangeWorth]:
        """The most useful first."""
        names = self._network.arc_names()
        setup_costs = building_costs(self._tables.arcs)
        weights = {
            (row.link, row.source, row.target): (row.old, row.new)
            for row in self._tables.weights.itertuples()
        }

        def worth(row: Any) -> found.ChangeWorth:
            is_both_ways = row.directions == "both"
            arcs = [row.arc, self._network.reverse[row.arc]] if is_both_ways else [row.arc]
            return found.ChangeWorth(
                arc=row.arc,
                name=names[row.arc],
                is_both_ways=is_both_ways,
                setup_cost=setup_costs[row.arc] if row.is_new_link else None,
                weights=() if row.is_new_link else tuple(weights[names[arc]] for arc in arcs),
                value=self._plan["value"],
                without=_outcome(row.value_without, row.obstacle_without),
                so_far=_outcome(row.value_so_far, row.obstacle_so_far),
            )

        return [worth(row) for row in self._tables.routing_changes.itertuples()]

    def decision(self) -> list[Finding]:
        """What to change, and what that saves."""
        if not self.changes:
            return [found.NothingWorthChanging(are_links_needed=False)]
        opposite = self._network.opposite()
        reweighted = {min(each.arc, opposite[each.arc]) for each in self.changes if each.weights}
        making = found.MakeChanges(len(reweighted), self.built)
        if not reweighted and self.built == self.needed_today:
            return [making, found.NothingWorthChanging(are_links_needed=True)]
        return [making, found.Saving(self._plan["value"], self.today, self.needed_today)]

    def optimality(self) -> Finding:
        best = Quantity.between(self._plan["lower_bound"], self._plan["value"])
        has_bound = not math.isnan(self._plan["lower_bound"])
        return found.ExactForTheRouting(best, has_bound, bool(self._design["is_exact"]))

    def counters(self) -> Finding | None:
        if not (self._asked.counters and self.changes):
            return None
        return found.CountersStayTied(has_new_weights=not self._tables.weights.empty)

    def cut_short(self) -> Finding | None:
        return found.SearchCutShort() if self._design["was_cut_short"] else None

    def stretch(self) -> Finding | None:
        design = self._design
        if not (self.changes and ROUTINGS[self._asked.routing].has_fixed_loads):
            return None
        if math.isnan(design["length_after"]):
            return found.NoStretch()
        return found.WorstStretch(
            source=design["stretch_source"],
            target=design["stretch_target"],
            before=design["length_before"],
            after=design["length_after"],
            is_in_hops=bool(design["is_in_hops"]),
        )

    def _candidates(self, column: str) -> tuple[str, ...]:
        table = self._tables.candidates
        return tuple(table.loc[table[column], "link"]) if len(table) else ()


def _outcome(value: float, obstacle: str) -> float | Obstacle:
    return float(value) if pd.isna(obstacle) else Obstacle(obstacle)
