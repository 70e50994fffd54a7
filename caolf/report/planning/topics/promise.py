"""What the capacities hold against: the limit, the utilisation reached, or the total cost."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.planning.objectives import PresentCost, Spend, TotalCost, Utilisation
from caolf.planning.order import (
    AT_LIMIT,
)
from caolf.report.planning.facts import OrderFacts, least_of
from caolf.report.planning.finding import OrderFinding
from caolf.report.planning.terms import OrderTerms
from caolf.report.quantity import Quantity, in_words
from caolf.routing.loads import FITS, covered_count
from caolf.solvers.status import Status
from caolf.words import (
    amount_up,
    counted,
    percent,
    percent_up,
    share,
)

_RISKS = {"mean": "expected total cost of a period", "worst": "total cost of the worst period"}


@dataclass(frozen=True)
class CostReached(OrderFinding):
    value: float

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if facts.objective is TotalCost:
            yield cls(facts.plan["value"])

    def sentence(self, terms: OrderTerms) -> str:
        risk = terms.asked.risk
        if isinstance(risk, str):
            kind = _RISKS[risk]
        else:
            kind = f"mean total cost of the costliest {share(risk)} of periods"
        value = terms.money(self.value)
        return f"With routing and renting, {terms.routing_and_growth}, the {kind} is {value}."


@dataclass(frozen=True)
class LimitHolds(OrderFinding):
    """Each arc is within the limit in every planned failure, in the asked share of the periods."""

    periods: int

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if facts.objective in (Spend, PresentCost) and not facts.is_given:
            yield cls(len(facts.training))

    def sentence(self, terms: OrderTerms) -> str:
        conditions, limit = terms.conditions(self.periods), share(terms.asked.limit)
        if terms.asked.coverage == 1:
            return f"{conditions}, no link goes above {limit}."
        return (
            f"{conditions}, each link direction stays within {limit} "
            f"in at least {share(terms.asked.coverage)} of the periods."
        )


@dataclass(frozen=True)
class UtilisationReached(OrderFinding):
    """The least limit that the same is true of."""

    periods: int
    utilisation: Quantity

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if facts.objective is Utilisation or (facts.is_given and facts.objective is not TotalCost):
            yield cls(len(facts.training), facts.utilisation)

    def sentence(self, terms: OrderTerms) -> str:
        conditions, reached = terms.conditions(self.periods), self.utilisation
        if terms.asked.coverage == 1 or math.isinf(reached.value):
            return f"{conditions}, {terms.reaching(reached)}."
        return (
            f"{conditions}, each link direction stays within {percent_up(reached.value)} "
            f"in at least {share(terms.asked.coverage)} of the periods."
        )


@dataclass(frozen=True)
class WholeNetworkHolds(OrderFinding):
    """Under a coverage below 1: the periods in which all arcs are within the limit at once."""

    limit: float
    held: int
    periods: int
    peak: float
    """Unless the loads are exact, it may hold in more periods, and have a lower peak."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        periods = facts.training
        leaves_some_out = covered_count(facts.asked.coverage, len(periods)) < len(periods)
        if facts.objective is TotalCost or not leaves_some_out or "utilisation" not in periods:
            return
        yield cls(
            limit=facts.own_limit,
            held=int((periods["utilisation"] <= facts.own_limit * FITS).sum()),
            periods=len(periods),
            peak=periods["utilisation"].max(),
        )

    def sentence(self, terms: OrderTerms) -> str:
        routing = "" if terms.loads.has_fixed_loads else "in the routing found, "
        if terms.loads.is_worst_case:
            routing = "by upper bounds on the loads, "
        held = math.floor(1e4 * self.held / self.periods) / 1e4
        return (
            f"Coverage is per link: {routing}the whole network is within {share(self.limit)} in "
            f"{share(held)} of the periods ({self.held:,} of {self.periods:,}), and at worst "
            f"{terms.reaching(self.peak)}."
        )


@dataclass(frozen=True)
class RoomForGrowth(OrderFinding):
    """How given capacities stand to the limit."""

    utilisation: Quantity
    arcs_over: int | None
    """None where that depends on the routing that was found."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        asked = facts.asked
        if not facts.is_given or facts.objective is PresentCost or asked.extra_demands:
            return
        arcs = facts.tables.utilisation
        covered = arcs["worst"] if asked.coverage == 1 else arcs.get("covered")
        over = None
        if facts.loads.has_fixed_loads and covered is not None and facts.utilisation.gap < 1e-4:
            over = int((covered > asked.limit * FITS).sum())
        yield cls(facts.utilisation, over)

    def sentence(self, terms: OrderTerms) -> str:
        asked, reached = terms.asked, self.utilisation
        limit = f"The limit of {share(asked.limit)}"
        if math.isinf(reached.value):
            return f"{limit} is passed at any traffic."
        if reached.value == 0:
            return f"{limit} holds at any growth."
        growth = asked.growth * asked.limit / reached.value
        change = f"a growth of {growth - 1:.1%}" if growth >= 1 else f"{1 - growth:.1%} less"
        at = f"{growth:.4g} times the measured traffic ({change})"
        is_tight = reached.gap < 1e-4
        if reached.value <= asked.limit * FITS:
            if is_tight:
                return f"{limit} holds, and is first passed beyond {at}."
            return f"{limit} holds, and does so up to at least {at}."
        if reached.least <= asked.limit * FITS:
            return (
                f"{limit} is in doubt: the best routing gives between {reached.least:.2%} and "
                f"{reached.value:.2%}."
            )
        where = ""
        if self.arcs_over is not None:
            where = f" on {counted(self.arcs_over, 'link direction')}"
        if growth < 1:
            less = percent_up(1 - growth)
            return f"{limit} is passed{where}. Measured traffic {less} lower would keep it."
        if is_tight:
            return f"{limit} is passed{where}, first at {at}."
        return f"{limit} is passed{where}. It holds up to at least {at}."


@dataclass(frozen=True)
class LimitBesideBudget(OrderFinding):
    """The budget decided the order, and a limit was given too."""

    is_met: bool
    is_missed: bool
    """Neither holds where the bounds on the utilisation lie either side of the limit."""
    least_spend: Quantity | None
    """Of an order that meets the limit. None if none was found."""
    obstacle: str = ""

    @classmethod
    def of(cls, facts: OrderFacts) -> Self | None:
        if not (facts.objective is Utilisation and facts.asked.is_limit_given):
            return None
        is_met = bool(facts.plan["utilisation"] <= facts.asked.limit * FITS)
        is_missed = facts.utilisation.least > facts.asked.limit * FITS
        if AT_LIMIT not in facts.plans.index:
            return cls(is_met, is_missed, None)
        other = facts.plans.loc[AT_LIMIT]
        if other["status"] == Status.FAILED:
            return cls(is_met, is_missed, None, other["error"])
        return cls(is_met, is_missed, least_of(other, facts.plan["spend"] if is_met else None))

    def sentence(self, terms: OrderTerms) -> str:
        verdict = "is missed" if self.is_missed else "is not shown to be met"
        if self.is_met:
            verdict = "is met"
        opening = (
            f"The budget sets this order, and the limit of {share(terms.asked.limit)} {verdict}"
        )
        if self.least_spend is None and self.obstacle and terms.chosen:
            return f"{opening}. {terms.for_the_design(self.obstacle)}."
        if self.least_spend is None:
            return f"{opening}: {self.obstacle}." if self.obstacle else f"{opening}."
        # Rounded up, so that it works as a budget.
        spend = in_words(self.least_spend, lambda value: amount_up(value, terms.money_unit))
        if terms.chosen:  # Without the budget, the search would choose anew.
            return f"{opening}. {terms.for_the_design(f'Meeting it costs {spend}')}."
        return f"{opening}. Meeting it costs {spend}; leave out the budget for that order."


class LimitMet(LimitBesideBudget):
    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if (found := cls.of(facts)) and found.is_met:
            yield found


class LimitNotMet(LimitBesideBudget):
    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if (found := cls.of(facts)) and not found.is_met:
            yield found


@dataclass(frozen=True)
class Renting(OrderFinding):
    peak: Quantity

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if facts.has_loads and facts.objective is TotalCost:
            peak = facts.order["worst"].max()
            yield cls(Quantity.between(facts.plan["utilisation_lower_bound"], peak))

    def sentence(self, terms: OrderTerms) -> str:
        peak = self.peak
        if peak.value <= FITS:
            return f"Every period fits without renting: the peak is {in_words(peak, percent)}."
        if peak.least <= FITS and math.isfinite(peak.value):
            return "Peaks may go beyond the capacity; such load is rented."
        return "Peaks go beyond the capacity: that load is rented."
