"""What failures cut off, what those that were not planned for do, and what protection costs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import pandas as pd

from caolf.errors import listed
from caolf.network.failures import AS_MEASURED, INTACT
from caolf.planning.objectives import TotalCost
from caolf.planning.order import WITHOUT_FAILURES
from caolf.report.planning.facts import NOTICEABLE, OrderFacts, least_of
from caolf.report.planning.finding import OrderFinding
from caolf.report.planning.terms import OrderTerms
from caolf.report.quantity import Certainty, Quantity, in_words
from caolf.words import (
    amount,
    arc_name,
    counted,
    percent,
    percent_up,
)


@dataclass(frozen=True)
class Loss:
    failure: str
    volume: float
    share: float


@dataclass(frozen=True)
class NoPathWhenIntact(OrderFinding):
    """Demands whose every path passes a router that has set the overload bit."""

    loss: Loss
    overloaded: tuple[str, ...]

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if facts.has_loads:
            for row in facts.cut_off[facts.cut_off["failure"] == INTACT].itertuples():
                yield cls(Loss(INTACT, row.volume, row.share), facts.run.network.overloaded)

    def sentence(self, terms: OrderTerms) -> str:
        opening = (
            f"With {terms.out_of_service}" if terms.out_of_service else "Even with nothing down"
        )
        cause = ""
        if self.overloaded:
            cause = f" The overload bit keeps them from passing {listed(self.overloaded)}."
        return (
            f"{opening}, demands have no path ({_size(self.loss, terms)}), and get "
            f"no capacity.{cause}"
        )


@dataclass(frozen=True)
class NetworkSplits(OrderFinding):
    """Failures that cut off traffic between nodes that are still up, the largest first."""

    losses: tuple[Loss, ...]

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if losses := _losses_in(facts, splits=True):
            yield cls(losses)

    def sentence(self, terms: OrderTerms) -> str:
        return f"Demands are cut off, which no capacity can fix, by {_losses(self.losses, terms)}."


@dataclass(frozen=True)
class NodesLoseOwnTraffic(OrderFinding):
    losses: tuple[Loss, ...]

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if losses := _losses_in(facts, splits=False):
            yield cls(losses)

    def sentence(self, terms: OrderTerms) -> str:
        return f"These lose only their own traffic when they fail: {_losses(self.losses, terms)}."


@dataclass(frozen=True)
class UnplannedFailures(OrderFinding):
    """Single link failures, where none was planned for."""

    worst: str | None
    """The one with the highest utilisation. None if none is above the intact network's."""
    utilisation: Quantity
    cutting_off: int
    """How many of them leave some demand without a path."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if not facts.has_loads or facts.objective is TotalCost or facts.asked.failure_count:
            return
        by_failure = facts.tables.loads.groupby("failure", sort=False)["utilisation"].max()
        by_failure = by_failure.drop(AS_MEASURED, errors="ignore")
        if len(by_failure) == 1:
            return
        failures = by_failure.drop(INTACT)
        is_worse = failures.max() > NOTICEABLE * by_failure[INTACT]
        # Under multi-commodity flow, a long series is routed in its peak periods only.
        certainty = Certainty.EXACT if facts.loads.has_fixed_loads else Certainty.ESTIMATE
        if facts.loads.is_worst_case:
            certainty = Certainty.UPPER_BOUND
        yield cls(
            worst=failures.idxmax() if is_worse else None,
            utilisation=Quantity(by_failure.max(), certainty),
            cutting_off=len(_cut_off_by_failures(facts)),
        )

    def sentence(self, terms: OrderTerms) -> str:
        reached = self.utilisation
        effects = []
        if self.worst:
            effects.append(
                f"with {self.worst} down, {terms.reaching(reached)}{terms.at_the_horizon}"
            )
        if self.cutting_off:
            effects.append(f"{counted(self.cutting_off, 'link failure')} would cut off demands")
        if not effects:
            return (
                "Failures are not planned for, but with any one link down the peak stays at "
                f"{in_words(reached, percent_up)} or below{terms.at_the_horizon}."
            )
        return (
            f"Failures are not planned for: {', and '.join(effects)}. "
            "--failures links takes them in."
        )


@dataclass(frozen=True)
class MemberDown(OrderFinding):
    """Each link without its own largest member, at the peak of its intact load."""

    arc: tuple[str, str, str]
    utilisation: Quantity

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        arcs = facts.tables.utilisation
        if "member_down" in arcs and arcs["member_down"].max() > 0:
            worst = arcs.loc[arcs["member_down"].idxmax()]
            certainty = Certainty.UPPER_BOUND if facts.loads.is_worst_case else Certainty.EXACT
            name = worst["link"], worst["source"], worst["target"]
            yield cls(name, Quantity(worst["member_down"], certainty))

    def sentence(self, terms: OrderTerms) -> str:
        arc = arc_name(*self.arc)
        if math.isinf(self.utilisation.value):
            return (
                f"Without its largest member, {arc} has no capacity left for its traffic. "
                "With --failures links, the loss of a single port is that of its link."
            )
        return (
            f"If a bundle loses its largest member, no route changes, and the most utilised is "
            f"{arc}, with a peak of {in_words(self.utilisation, percent)} of what is left"
            f"{terms.at_the_horizon}."
        )


@dataclass(frozen=True)
class SinglePorts(OrderFinding):
    """Links that are no bundles, where both members and links may fail."""

    links: tuple[str, ...]

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        arcs = facts.tables.utilisation
        if "member_down" in arcs:
            is_a_port = arcs["member_down"].isna() & (facts.order["capacity"] > 0)
            if links := facts.run.network.link_names(is_a_port.to_numpy()):
                yield cls(links)

    def sentence(self, terms: OrderTerms) -> str:
        return (
            "These links are single ports, whose loss counts as the failure of the link: "
            f"{listed(self.links)}."
        )


@dataclass(frozen=True)
class PriceOfProtection(OrderFinding):
    without_failures: Quantity
    with_failures: float

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if WITHOUT_FAILURES in facts.plans.index:
            own = facts.plan["value"]
            yield cls(least_of(facts.plans.loc[WITHOUT_FAILURES], own), own)

    def sentence(self, terms: OrderTerms) -> str:
        without = in_words(self.without_failures, terms.objective_text)
        own = terms.objective_text(self.with_failures)
        if without == own or not self.with_failures:
            price = "costs nothing more" if terms.chosen else "is free"
            return terms.for_the_design(
                f"Protection {price}: with no failures {terms.minimised} would be the same."
            )
        kept = f", for {terms.design}" if terms.chosen else ""
        return (
            f"The price of protection{kept}: with no failures {terms.minimised} would be "
            f"{without}, against {own}."
        )


def _cut_off_by_failures(facts: OrderFacts) -> pd.DataFrame:
    """The rows of those that separate more pairs than are apart with nothing down."""
    rows = facts.cut_off
    return rows[rows["pairs"] > rows.loc[rows["failure"] == INTACT, "pairs"].sum()]


def _losses_in(facts: OrderFacts, *, splits: bool) -> tuple[Loss, ...]:
    if not (facts.asked.failure_count and facts.has_loads):
        return ()
    rows = _cut_off_by_failures(facts)
    rows = rows[rows["splits"] == splits]
    return tuple(Loss(row.failure, row.volume, row.share) for row in rows.itertuples())


def _losses(losses: tuple[Loss, ...], terms: OrderTerms) -> str:
    return listed([f"{loss.failure} ({_size(loss, terms)})" for loss in losses])


def _size(loss: Loss, terms: OrderTerms) -> str:
    up_to = "up to an estimated" if terms.asked.counters else "up to"
    return f"{up_to} {amount(loss.volume, terms.traffic_unit)}, {percent(loss.share)} of all"
