"""What sets the order, and what another limit, coverage or spend would do."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.planning.objectives import TotalCost
from caolf.planning.order import (
    PLAN,
)
from caolf.report.planning.facts import NOTICEABLE, OrderFacts, least_of
from caolf.report.planning.finding import OrderFinding
from caolf.report.planning.terms import OrderTerms
from caolf.report.quantity import Certainty, Quantity, in_words
from caolf.solvers.status import Status
from caolf.words import (
    joined,
    percent,
    share,
)

_PERIODS_NAMED = 3
_BURST_FACTOR = 2
"""An order that costs this many times one at a lower coverage is mostly for the rare peaks."""


@dataclass(frozen=True)
class PeakPeriods(OrderFinding):
    """The periods in which the arcs that are bought peak, with those arcs' share of the spend."""

    shares: tuple[tuple[str, float], ...]
    certainty: Certainty

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        periods = facts.training
        if facts.is_given or len(periods) == 1 or "spend_set" not in periods:
            return
        deciding = periods[periods["spend_set"] > 0].nlargest(_PERIODS_NAMED, "spend_set")
        if len(deciding):
            shares = zip(
                deciding["period"], deciding["spend_set"] / facts.plan["spend"], strict=True
            )
            certainty = Certainty.EXACT if facts.loads.has_fixed_loads else Certainty.ESTIMATE
            yield cls(tuple(shares), certainty)

    def sentence(self, terms: OrderTerms) -> str:
        periods = joined([f"{name} ({percent(part)} of it)" for name, part in self.shares])
        opening = "The" if self.certainty is Certainty.EXACT else "In the routing found, the"
        return f"{opening} loads that set the spend are those of {periods}."


@dataclass(frozen=True)
class AtCoverages(OrderFinding):
    """What is minimised, at other coverages."""

    values: tuple[tuple[float, Quantity], ...]

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if "coverage" not in facts.plans:
            return
        rows = facts.plans.drop(PLAN).dropna(subset=["coverage", "value"])
        values = []
        for _, row in rows.sort_values("coverage", ascending=False).iterrows():
            is_easier = row["coverage"] <= facts.asked.coverage
            values.append(
                (row["coverage"], least_of(row, facts.plan["value"] if is_easier else None))
            )
        if values:
            yield cls(tuple(values))

    def sentence(self, terms: OrderTerms) -> str:
        parts = [
            f"{in_words(value, terms.objective_text)} at {share(coverage)}"
            for coverage, value in self.values
        ]
        kept = f" and {terms.design}" if terms.chosen else ""
        return f"With another plan.coverage{kept}, {terms.minimised} would be {joined(parts)}."


@dataclass(frozen=True)
class BurstsDecide(OrderFinding):
    coverage: float
    spend: Quantity

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        others = next(AtCoverages.find(facts), None)
        if others is None or facts.budget is not None:
            return
        own = least_of(facts.plan)
        is_bounded = facts.plan["status"] not in (Status.ESTIMATE, Status.TUNED)
        for coverage, spend in others.values:
            if _BURST_FACTOR * spend.value < (own.least if is_bounded else own.value):
                yield cls(coverage, spend)
                return

    def sentence(self, terms: OrderTerms) -> str:
        kept = f" and {terms.design}" if terms.chosen else ""
        return (
            f"Rare peaks set most of this order: with plan.coverage={share(self.coverage)}{kept}, "
            f"the spend would be {in_words(self.spend, terms.money)}."
        )


@dataclass(frozen=True)
class SpendAtLimit(OrderFinding):
    limit: float
    spend: Quantity

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if facts.objective is TotalCost:
            return
        stricter = facts.curve[NOTICEABLE * facts.curve["utilisation"] < facts.own_limit]
        if len(stricter):
            point = stricter.loc[stricter["utilisation"].idxmax()]
            yield cls(point["utilisation"], least_of(point))

    def sentence(self, terms: OrderTerms) -> str:
        limit = math.ceil(1e4 * self.limit - 1e-6) / 1e4  # The order serves a looser limit too.
        spend = in_words(self.spend, terms.money)
        return terms.for_the_design(f"A limit of {share(limit)} would cost {spend}.")


@dataclass(frozen=True)
class CostAtSpend(OrderFinding):
    spend: float
    total_cost: float
    """Of an order that was found with this spend."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        for row in facts.plans[facts.plans.index.isin(["budget-0.5", "no-budget"])].itertuples():
            yield cls(row.spend, row.value)

    def sentence(self, terms: OrderTerms) -> str:
        return (
            f"An order for {terms.money(self.spend)} has a total cost of "
            f"{terms.money(self.total_cost)}."
        )
