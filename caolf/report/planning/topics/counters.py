"""What an order from counters rests on, and what measuring more would save."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.errors import listed
from caolf.planning.objectives import TotalCost
from caolf.planning.order import FOR_THE_ESTIMATE
from caolf.report.planning.facts import OrderFacts
from caolf.report.planning.finding import OrderFinding
from caolf.report.planning.terms import OrderTerms
from caolf.report.quantity import Certainty, Quantity, in_words
from caolf.words import arc_name, counted, joined, percent


@dataclass(frozen=True)
class BusiestHasNoMatrix(OrderFinding):
    periods: tuple[str, ...]

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        table = facts.tables.left_out
        if "is_busiest" in table and table["is_busiest"].any():
            yield cls(tuple(table.loc[table["is_busiest"], "period"]))

    def sentence(self, terms: OrderTerms) -> str:
        return (
            f"The busiest counters, of {listed(self.periods, 3)}, give no traffic matrix, so no "
            "failure was tried on them, and this result may fall short."
        )


@dataclass(frozen=True)
class MeasuredLoadsCount(OrderFinding):
    """Those of the periods that have no traffic matrix."""

    periods: int
    arcs: tuple[tuple[str, str, str], ...]
    """Those whose highest load is in such a period."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        table = facts.tables.left_out
        if facts.objective is TotalCost or "loads_count" not in table:
            return
        periods = table.loc[table["loads_count"], "period"]
        arcs = (
            facts.order[facts.order["period"].isin(periods)] if facts.has_loads else facts.order[:0]
        )
        if len(periods):
            names = arcs[["link", "source", "target"]].itertuples(index=False, name=None)
            yield cls(len(periods), tuple(names))

    def sentence(self, terms: OrderTerms) -> str:
        periods = counted(self.periods, "further period")
        sentence = f"The link loads that were measured in {periods} count too, as they are"
        if not self.arcs:
            return f"{sentence}."
        return f"{sentence}, and are the highest on {listed([arc_name(*a) for a in self.arcs], 3)}."


@dataclass(frozen=True)
class OnlyAnEstimate(OrderFinding):
    """The traffic is one estimate a period, so nothing is known about the real traffic."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if facts.loads.is_estimate:
            yield cls()

    def sentence(self, terms: OrderTerms) -> str:
        sentence = (
            "This is an estimate, with no proof: other traffic matrices fit the counters too, "
            "and may load a link far more."
        )
        if terms.objective is not TotalCost:
            sentence += " --routing ecmp with counters.method=robust covers them all."
        return sentence


@dataclass(frozen=True)
class AssumesTheWeights(OrderFinding):
    """What the worst case over the counters rests on."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if facts.loads.is_worst_case and not facts.changes_the_routing:
            yield cls()

    def sentence(self, terms: OrderTerms) -> str:
        return (
            "This assumes that the measured traffic followed ECMP on these IGP weights, "
            "which counters alone cannot confirm."
        )


@dataclass(frozen=True)
class CountersStayTied(OrderFinding):
    """They were measured on another routing than the order is for."""

    has_new_weights: bool
    is_in_doubt: bool = False

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if facts.asked.counters and facts.changes_the_routing:
            yield cls(
                has_new_weights=not facts.tables.weights.empty,
                is_in_doubt=bool(facts.run.manifest.doubts),
            )

    def sentence(self, terms: OrderTerms) -> str:
        old = "the old weights" if self.has_new_weights else "today's links and weights"
        new = "under the new weights" if self.has_new_weights else "with the new links"
        verdict = "proven" if terms.loads.is_worst_case and not self.is_in_doubt else "planned"
        return (
            f"This assumes that the measured traffic followed ECMP on {old}, which counters alone "
            f"cannot confirm. The order is {verdict} {new}."
        )


@dataclass(frozen=True)
class BesideTheEstimate(OrderFinding):
    """The order for the estimated traffic alone."""

    value: float
    own_value: float
    worst_case: Quantity
    """The utilisation that traffic within the counters can bring about under it."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if FOR_THE_ESTIMATE not in facts.plans.index:
            return
        other = facts.plans.loc[FOR_THE_ESTIMATE]
        if other["value"] < facts.plan["value"]:
            reached = Quantity.between(other["utilisation_lower_bound"], other["utilisation"])
            yield cls(other["value"], facts.plan["value"], reached)

    def sentence(self, terms: OrderTerms) -> str:
        risk = f"{terms.reaching(self.worst_case)}{terms.at_coverage}"
        if terms.has_budget:
            promise = f"would promise {percent(self.value)}"
        else:
            cost = "have a present cost of" if terms.is_scheduled else "cost"
            promise = f"would {cost} {terms.money(self.value)}"
            if self.own_value:
                promise += f" ({percent(max(1 - self.value / self.own_value, 0))} less)"
        return terms.for_the_design(
            f"An order for the estimate alone {promise}, but under it {risk}."
        )


@dataclass(frozen=True)
class FlowExportGain(OrderFinding):
    nodes: tuple[str, ...]
    value: Quantity
    own_value: float

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        advice = facts.tables.flow_export
        if len(advice):
            value = Quantity(advice["value"].iloc[0], Certainty.ESTIMATE)
            yield cls(tuple(advice["node"]), value, facts.plan["value"])

    def sentence(self, terms: OrderTerms) -> str:
        gain = f"or {percent(1 - self.value.value / self.own_value)} less"
        if terms.minimises_utilisation:
            gain = f"against {percent(self.own_value)}"
        return terms.for_the_design(
            f"Flow export from {joined(self.nodes)} would help: with those flows added to "
            f"--demands, {terms.minimised} would be "
            f"{in_words(self.value, terms.objective_text)}, {gain}."
        )
