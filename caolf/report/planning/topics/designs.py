"""The weights and the new links that an order rests on, and what they save.

A value is what the order minimises: the spend, the present cost, or the utilisation under a budget.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.errors import listed
from caolf.network.weights import HIGHEST_NARROW_METRIC
from caolf.planning.designs.design import Obstacle
from caolf.report.planning.facts import OrderFacts, outcome_of
from caolf.report.planning.finding import OrderFinding
from caolf.report.planning.terms import OrderTerms
from caolf.store.network_tables import building_costs
from caolf.words import (
    amount,
    arc_name,
    percent,
)

_NAMED = 3
_KINDS = {"weights": "change of weights", "links": "new link"}
_OBSTACLES = {
    Obstacle.CUT_OFF: "some demand is cut off",
    Obstacle.NO_ORDER: "no order was found within the maximums or the budget",
    Obstacle.STRETCH: "a path is longer than plan.max_stretch allows",
    Obstacle.NO_TIME: "no order was found in time",
}


@dataclass(frozen=True)
class NothingWorthChanging(OrderFinding):
    are_links_needed: bool
    """Whether some are built all the same, to keep demand connected."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if facts.design and facts.design.saves_nothing:
            yield cls(are_links_needed=facts.changes_the_routing)

    def sentence(self, terms: OrderTerms) -> str:
        other = "other " if self.are_links_needed else ""
        kinds = " or ".join(_KINDS[kind] for kind in reversed(terms.chosen))
        sentence = f"The search found no {other}{kinds} that lowers {terms.minimised}."
        if self.are_links_needed:
            return f"What is built keeps demand connected. {sentence}"
        return f"Keep today's routing. {sentence}"


@dataclass(frozen=True)
class Saving(OrderFinding):
    value: float
    today: float | Obstacle
    needed_today: tuple[str, ...]
    """The candidates that today's routing is given, so that it connects as much."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        design = facts.design
        if design and not design.saves_nothing:
            yield cls(facts.plan["value"], design.today, design.needed_today)

    def sentence(self, terms: OrderTerms) -> str:
        today = self.today
        routing = "today's routing" if terms.loads.has_fixed_loads else "today's links"
        if self.needed_today:
            routing += f" (with {listed(self.needed_today, _NAMED)} built to keep demand connected)"
        if isinstance(today, Obstacle):
            return f"On {routing}, {_OBSTACLES[today]}."
        if math.isinf(today):
            return f"On {routing}, traffic meets a link without capacity."
        before = terms.objective_text(today)
        if before == terms.objective_text(self.value):
            return f"On {routing}, {terms.minimised} is about the same."
        if not terms.loads.has_fixed_loads:
            before = f"the best order found, {before},"
        opening = "For the estimate, the new" if terms.loads.is_estimate else "The new"
        opening += " routing"
        if terms.minimises_utilisation:
            after = percent(self.value)
            return f"{opening} lowers the utilisation to {after}, from {before} on {routing}."
        saving = f"{terms.money(today - self.value)} ({percent(1 - self.value / today)})"
        of = " of present cost" if terms.is_scheduled else ""
        return f"{opening} saves {saving}{of} against {before} on {routing}."


@dataclass(frozen=True)
class SearchCutShort(OrderFinding):
    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if facts.design and facts.design.row["was_cut_short"]:
            yield cls()

    def sentence(self, terms: OrderTerms) -> str:
        return (
            "The search for changes was cut short: a longer plan.time_limit may find better ones, "
            "and another run other ones."
        )


@dataclass(frozen=True)
class NeedsWideMetrics(OrderFinding):
    """A new weight passes what narrow IS-IS metrics can hold, and none of today's does."""

    highest: float

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        changed = facts.tables.weights
        if facts.design is None or changed.empty:
            return
        # The stored arcs have the new weights.
        above = (facts.tables.arcs["igp_weight"] > HIGHEST_NARROW_METRIC).sum()
        newly_above = (changed["new"] > HIGHEST_NARROW_METRIC).sum()
        if 0 < newly_above == above and changed["old"].max() <= HIGHEST_NARROW_METRIC:
            yield cls(changed["new"].max())

    def sentence(self, terms: OrderTerms) -> str:
        return (
            f"The new weights go up to {self.highest:,.0f}, and none is above "
            f"{HIGHEST_NARROW_METRIC} today. If the routers run IS-IS with narrow metrics, set "
            f"plan.max_weight={HIGHEST_NARROW_METRIC}."
        )


@dataclass(frozen=True)
class ChangeWorth(OrderFinding):
    """One change, and the values with and without it."""

    arc: int
    name: tuple[str, str, str]
    is_both_ways: bool
    setup_cost: float | None
    """None unless the link is built."""
    weights: tuple[tuple[float, float], ...]
    """Old and new, of each direction that changes."""
    value: float
    without: float | Obstacle
    """With all the other changes."""
    so_far: float | Obstacle
    """With this change and those before it."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        """The most useful first."""
        if not facts.changes_the_routing:
            return
        tables = facts.tables
        network = facts.run.network
        names = network.arc_names()
        setup_costs = building_costs(tables.arcs)
        weights = {
            (row.link, row.source, row.target): (row.old, row.new)
            for row in tables.weights.itertuples()
        }
        for row in tables.routing_changes.itertuples():
            is_both_ways = row.directions == "both"
            arcs = [row.arc, network.reverse[row.arc]] if is_both_ways else [row.arc]
            yield cls(
                arc=row.arc,
                name=names[row.arc],
                is_both_ways=is_both_ways,
                setup_cost=setup_costs[row.arc] if row.is_new_link else None,
                weights=() if row.is_new_link else tuple(weights[names[arc]] for arc in arcs),
                value=facts.plan["value"],
                without=outcome_of(row.value_without, row.obstacle_without),
                so_far=outcome_of(row.value_so_far, row.obstacle_so_far),
            )

    def sentence(self, terms: OrderTerms) -> str:
        name = arc_name(*self.name, both=self.is_both_ways)
        return f"{name}: {self.action(terms)}; {self.worth(terms)}"

    def action(self, terms: OrderTerms) -> str:
        if self.setup_cost is not None:
            return f"build it, at a set-up cost of {terms.money(self.setup_cost)}"
        steps = [f"{old:.10g} to {new:.10g}" for old, new in dict.fromkeys(self.weights)]
        return f"weight from {', and back from '.join(steps)}"

    def worth(self, terms: OrderTerms) -> str:
        """Against the best order with all the other changes. A set-up cost is already taken off."""
        without = self.without
        if without is Obstacle.CUT_OFF:
            return "needed to keep demand connected"
        if without is Obstacle.NO_TIME:
            return "no time was left to find what it saves"
        if isinstance(without, Obstacle):
            return f"without it, {_OBSTACLES[without]}"
        if math.isinf(without):
            return "without it, traffic meets a link without capacity"
        if without <= self.value:
            return "no saving was shown"
        is_certain = terms.loads.has_fixed_loads and not terms.loads.is_estimate
        about = "" if is_certain else "about "
        if terms.minimises_utilisation:
            return f"without it, the utilisation is {about}{percent(without)}"
        return f"saves {about}{terms.money(without - self.value)}"


@dataclass(frozen=True)
class WorstStretch(OrderFinding):
    source: str
    target: str
    before: float
    after: float
    is_in_hops: bool

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if not (facts.design and facts.changes_the_routing):
            return
        row = facts.design.row
        if not math.isnan(row["length_after"]):
            yield cls(
                source=row["stretch_source"],
                target=row["stretch_target"],
                before=row["length_before"],
                after=row["length_after"],
                is_in_hops=bool(row["is_in_hops"]),
            )

    def sentence(self, terms: OrderTerms) -> str:
        factor = f"is {self.after / self.before:.3g}" if self.before else "has no bound"
        measure = "hops" if self.is_in_hops else "in length"
        return (
            f"The worst stretch {factor}: the longest intact path from {self.source} to "
            f"{self.target} goes from {amount(self.before)} to {amount(self.after)} {measure}."
        )


@dataclass(frozen=True)
class NoStretch(OrderFinding):
    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        has_paths = facts.changes_the_routing and facts.loads.has_fixed_loads
        if facts.design and has_paths and math.isnan(facts.design.row["length_after"]):
            yield cls()

    def sentence(self, terms: OrderTerms) -> str:
        return f"With {terms.nothing_down}, no pair's longest path gets longer."
