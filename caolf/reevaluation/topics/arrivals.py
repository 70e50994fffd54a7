"""What has changed in the inputs, and how the standing plan did in the new periods."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.errors import listed
from caolf.input_settings import CounterMethod
from caolf.reevaluation.network_diff import ChangeKind, NetworkChange
from caolf.reevaluation.outcome import (
    ROUTING_FOUND,
    MeasuredScores,
    NewScores,
    Outcome,
    ReviewFinding,
    ReviewTerms,
)
from caolf.words import amount, arc_name, change, counted, percent

_MOST_PROBLEMS = 10
_CHANGES = {
    ChangeKind.NODES_ADDED: "new nodes",
    ChangeKind.NODES_REMOVED: "nodes removed",
    ChangeKind.LINKS_ADDED: "new links or directions",
    ChangeKind.LINKS_REMOVED: "links or directions removed",
    ChangeKind.LINKS_RENAMED: "links under a new name",
    ChangeKind.OWNED: "owned capacity",
    ChangeKind.PRICES: "prices",
    ChangeKind.WEIGHTS: "IGP weights",
    ChangeKind.LIMITS: "minimums, maximums or module sizes",
    ChangeKind.TRAFFIC_UNIT: "the unit of traffic",
    ChangeKind.MONEY_UNIT: "the currency",
    ChangeKind.RISK_GROUPS: "files of shared-risk groups",
    ChangeKind.CATALOGUE: "modules on offer, or set-up costs",
    ChangeKind.GROWTH: "the table of growth",
    ChangeKind.SETUP_COSTS: "set-up costs of links to build",
    ChangeKind.OVERLOAD_SET: "routers that have set the overload bit",
    ChangeKind.OVERLOAD_CLEARED: "routers that have cleared the overload bit",
    ChangeKind.MEMBERS: "members of bundles",
    ChangeKind.DELIVERIES: "the table of deliveries",
    ChangeKind.EXTRA: "the table of extra demands",
}
_FROM_COUNTERS = {
    "robust": "The figures are upper bounds over all the traffic that the counters allow, "
    "unless they were measured.",
    "estimate": "The figures are for traffic that is estimated from the counters, "
    "unless they were measured.",
}


@dataclass(frozen=True)
class FromCounters(ReviewFinding):
    method: CounterMethod

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        if facts.counters and (facts.scores or facts.verdict):
            yield cls(facts.counters)

    def sentence(self, terms: ReviewTerms) -> str:
        return _FROM_COUNTERS[self.method]


@dataclass(frozen=True)
class NetworkChanged(ReviewFinding):
    changes: tuple[NetworkChange, ...]
    left_to_buy: float

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        if facts.changes:
            yield cls(facts.changes, facts.left_to_buy)

    def sentence(self, terms: ReviewTerms) -> str:
        return "The network has changed since the plan was made:"

    def details(self, terms: ReviewTerms) -> Iterator[str]:
        for each in self.changes:
            names = listed(each.names)
            if each.kind in (ChangeKind.TRAFFIC_UNIT, ChangeKind.MONEY_UNIT):
                names = " → ".join(unit or "none stated" for unit in each.names)
            yield f"  {_CHANGES[each.kind]}: {names}"
        left = "Nothing of it is left to buy."
        if self.left_to_buy:
            left = f"What is left to buy of it costs {amount(self.left_to_buy, terms.money_unit)}"
            is_listed = any(each.kind is ChangeKind.DELIVERIES for each in self.changes)
            left += ", with any part that is on order by now." if is_listed else "."
        yield (
            "The standing plan counts on the links that remain, and never below what is owned. "
            f"{left}"
        )


@dataclass(frozen=True)
class Unreadable(ReviewFinding):
    problem: str
    more: int
    """How many come after it that are not said."""

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        shown_problems = facts.problems[:_MOST_PROBLEMS]
        for number, problem in enumerate(shown_problems, start=1):
            is_last = number == len(shown_problems)
            yield cls(problem, len(facts.problems) - number if is_last else 0)

    def sentence(self, terms: ReviewTerms) -> str:
        return f"Not scored, and tried again next time: {self.problem}"

    def details(self, terms: ReviewTerms) -> Iterator[str]:
        if self.more:
            yield f"... and {counted(self.more, 'more problem')}."


@dataclass(frozen=True)
class Mismatch(ReviewFinding):
    text: str

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        yield from map(cls, facts.mismatches)

    def sentence(self, terms: ReviewTerms) -> str:
        return f"{self.text}."


@dataclass(frozen=True)
class MeasuredOnly(ReviewFinding):
    scores: MeasuredScores
    is_delivered: bool = True

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        if facts.measured:
            yield cls(facts.measured, not (facts.delivery and facts.delivery.as_owned))

    def sentence(self, terms: ReviewTerms) -> str:
        scores = self.scores
        arc = arc_name(*scores.arc)
        highest = f"the highest measured utilisation is {percent(scores.highest)}, on {arc}"
        if math.isinf(scores.highest):
            highest = f"{arc} was measured with traffic and has no capacity"
        periods = counted(scores.count, "new period")
        basis = "" if self.is_delivered else " and if the ordered capacity were in service"
        return f"In {periods} without a traffic matrix{basis}, {highest} in period {scores.period}."


@dataclass(frozen=True)
class PeriodsLeftOut(ReviewFinding):
    periods: tuple[str, ...]

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        if facts.left_out:
            yield cls(facts.left_out)

    def sentence(self, terms: ReviewTerms) -> str:
        return f"Left out, as empty or faulty: {listed(self.periods)}."


@dataclass(frozen=True)
class NoneUsable(ReviewFinding):
    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        if not facts.scores and (facts.problems or facts.left_out):
            yield cls()

    def sentence(self, terms: ReviewTerms) -> str:
        return "No period was scored."


@dataclass(frozen=True)
class NoNewPeriod(ReviewFinding):
    is_all_as_before: bool

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        if not (facts.scores or facts.measured or facts.problems or facts.left_out):
            yield cls(is_all_as_before=not (facts.changes or facts.verdict))

    def sentence(self, terms: ReviewTerms) -> str:
        return (
            "Nothing is new: no period was scored."
            if self.is_all_as_before
            else "No period is new."
        )


@dataclass(frozen=True)
class Scored(ReviewFinding):
    scores: NewScores
    is_rollout_pending: bool
    is_delivered: bool = True

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        if facts.scores:
            is_delivered = not (facts.delivery and facts.delivery.as_owned)
            yield cls(facts.scores, facts.progress.is_pending, is_delivered)

    def sentence(self, terms: ReviewTerms) -> str:
        scores = self.scores
        counts = {"new period": scores.count - scores.revised, "changed period": scores.revised}
        periods = " and ".join(counted(count, noun) for noun, count in counts.items() if count)
        plan = "standing plan and its routing" if self.is_rollout_pending else "standing plan"
        return (
            f"Scored {periods} under the {plan}, on average "
            f"with {scores.traffic_ratio:.3g} times the traffic of those that it was planned on."
        )

    def details(self, terms: ReviewTerms) -> Iterator[str]:
        scores = self.scores
        money = terms.money_unit
        opening = "Without growth" if terms.counters else "As measured"
        if not self.is_delivered:
            opening = "If the ordered capacity were in service"
        if (highest := scores.highest.get("utilisation")) is not None:
            routing = "" if scores.has_fixed_loads else ROUTING_FOUND
            at_most = "at most " if terms.is_worst_case else ""
            verb = "is" if self.is_delivered else "would be"
            reached = f"the highest utilisation {verb} {at_most}{percent(highest)}{routing}"
            if math.isinf(highest):
                reached = f"traffic meets a link without capacity{routing and ', even' + routing}"
            yield f"{opening}, {reached}."
        if "total_cost" in scores.mean:
            yield f"{opening}, the mean total cost is {amount(scores.mean['total_cost'], money)}."
        if "mccf" in scores.highest:
            yield f"Routing and renting cost up to {amount(scores.highest['mccf'], money)}."
        if scores.worst_loss is not None:
            yield f"Against the capacities then in force, the worst {change(scores.worst_loss)}."
