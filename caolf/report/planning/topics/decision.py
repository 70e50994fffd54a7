"""What the first screen says of an order, in words that need no knowledge of networks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePath
from typing import Self

from caolf.planning.objectives import TotalCost, Utilisation
from caolf.report.planning.facts import OrderFacts
from caolf.report.planning.finding import OrderFinding
from caolf.report.planning.terms import OrderTerms
from caolf.report.quantity import Certainty, Quantity
from caolf.solvers.status import Status
from caolf.words import amount, counted, day_of, percent_up, share

_WHAT_FAILS = {"links": "link", "nodes": "router", "members": "port of a bundled link"}


@dataclass(frozen=True)
class FirstOrder(OrderFinding):
    """Of a schedule: all that is due by today, or else its earliest order."""

    spend: float
    modules: int | None
    """None unless they come from a catalogue."""
    added: float
    order_by: str
    needed_by: str
    today: str

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        rows = facts.first_order
        if facts.is_given or "order_by" not in rows or rows.empty:
            return
        added = 0.0
        if "add" in rows:
            added = (rows["add"] * (1 + (rows["directions"] == "both"))).sum()
        yield cls(
            spend=rows["cost"].sum(),
            modules=int(rows["count"].sum()) if facts.is_from_a_catalogue else None,
            added=added,
            order_by=rows["order_by"].min(),
            needed_by=rows["needed_by"].min(),
            today=facts.today,
        )

    def sentence(self, terms: OrderTerms) -> str:
        what = "the new links"
        if self.modules:
            what = counted(self.modules, "module")
        elif self.added:
            what = f"{amount(self.added, terms.traffic_unit or 'units')} of capacity"
        spend = terms.money(self.spend)
        if self.order_by < self.today:
            return f"Order {what} now, for {spend}. The date to order by was {self.order_by}."
        if self.order_by == self.needed_by:
            return f"Order {what} by {self.order_by}, for {spend}."
        return (
            f"Order {what} by {self.order_by}, for {spend}, to be in service by {self.needed_by}."
        )


@dataclass(frozen=True)
class PlainPromise(OrderFinding):
    """`LimitHolds` or `UtilisationReached`, without what `TrafficAssumed` says."""

    reached: float | None
    """Under a budget. Otherwise the limit holds."""
    loses_traffic: bool
    """Whether a failure that is planned for leaves some traffic without a path."""
    awaits_capacity: bool
    """Whether any is ordered, or already on order."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if facts.is_given or facts.objective is TotalCost:
            return
        reached = facts.utilisation.value if facts.objective is Utilisation else None
        loses_traffic = bool(facts.asked.failure_count and len(facts.tables.cut_off))
        awaits_capacity = len(facts.tables.order) > 0 or facts.run.network.on_order is not None
        yield cls(reached, loses_traffic, awaits_capacity)

    def sentence(self, terms: OrderTerms) -> str:
        asked = terms.asked
        if self.reached is not None and math.isinf(self.reached):
            return "Even with this order, some traffic meets a link without capacity."
        most = share(asked.limit) if self.reached is None else percent_up(self.reached)
        promise = f"no link is more than {most} full"
        if asked.coverage < 1:
            promise = f"each link is at most {most} full in {share(asked.coverage)} of the periods"
        opening = "If each order arrives on time" if terms.is_scheduled else "With this order"
        if not self.awaits_capacity:
            opening = "With no new capacity"
        if terms.loads.is_estimate:
            promise = f"by the estimate {promise}"
        if terms.is_judged_at_the_ends:
            promise += " at the end of a stage"
        if terms.out_of_service:
            opening += f", and with {terms.out_of_service}"
        if not asked.failure_count:
            nothing = "nothing else" if terms.out_of_service else "nothing"
            return f"{opening}, {promise}, as long as {nothing} fails."
        kinds = [
            _WHAT_FAILS.get(each, f"group of links in {PurePath(each).name}")
            for each in asked.failures
        ]
        sentence = f"{opening}, {promise}, even if any one {' or '.join(kinds)} fails."
        if self.loses_traffic:
            sentence += " Some failures cut traffic off altogether, which no capacity prevents."
        return sentence


@dataclass(frozen=True)
class TrafficAssumed(OrderFinding):
    periods: int
    first: str
    last: str
    leaves_some_out: bool

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        periods = facts.training
        if "weight" in periods:  # plan.window leaves the older ones out.
            periods = periods[periods["weight"] != 0]
        names = periods["period"]
        if not facts.is_given and len(names):
            first, last = day_of(names.iloc[0]), day_of(names.iloc[-1])
            yield cls(len(names), first, last, len(names) < len(facts.training))

    def sentence(self, terms: OrderTerms) -> str:
        span = self.first if self.first == self.last else f"{self.first} to {self.last}"
        history = f"{span} ({counted(self.periods, 'period')})"
        if self.periods == 1:
            history = (
                "the one period that counts"
                if self.leaves_some_out
                else "the one period that was given"
            )
        parts = [f"is like that of {history}"]
        if change := terms.growth_at_once:
            parts[0] += f", but {change}"
        if terms.is_scheduled:
            parts.append(terms.growth_to_the_horizon)
        sentence = f"The order assumes that the traffic {', and '.join(parts)}."
        if terms.asked.extra_demands:
            sentence += f" It counts {counted(terms.asked.extra_demands, 'extra demand')} on top."
        return sentence

    def details(self, terms: OrderTerms) -> Iterator[str]:
        if not terms.loads.has_fixed_loads:
            yield "It also assumes ideal traffic engineering, which sends traffic along any path."
        elif terms.loads.is_worst_case:
            yield (
                "The counters give each link's load, but not who sent to whom, so the order covers "
                "the heaviest traffic that fits the measurements."
            )


@dataclass(frozen=True)
class SearchedRouting(OrderFinding):
    """`ExactForTheRouting`, without its bound."""

    is_the_best: bool

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        plan = facts.plan
        if facts.design and plan["status"] == Status.TUNED:
            best = Quantity.between(plan["lower_bound"], plan["value"])
            yield cls(best.certainty is Certainty.EXACT and not facts.run.manifest.doubts)

    def sentence(self, terms: OrderTerms) -> str:
        if self.is_the_best:
            return "No other routing would do better."
        gain = "leave more room" if terms.minimises_utilisation else "make the order cheaper"
        return f"The routing is the best that a search found. A better one might {gain}."
