"""Any paths against ECMP: what the one needs of the routers, and what it would save."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.errors import listed
from caolf.planning.objectives import TotalCost
from caolf.planning.order import (
    ON_ANY_PATHS,
)
from caolf.report.planning.facts import NOTICEABLE, OrderFacts, least_of
from caolf.report.planning.finding import OrderFinding
from caolf.report.planning.terms import OrderTerms
from caolf.report.quantity import Certainty
from caolf.words import (
    counted,
    percent,
    reaching,
)


@dataclass(frozen=True)
class BareLinks(OrderFinding):
    """Listed links that have no capacity in either direction."""

    links: tuple[str, ...]

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if facts.loads.has_fixed_loads or facts.is_given:
            return
        network = facts.run.network
        is_bare = facts.order["capacity"].to_numpy() == 0
        is_bare = is_bare & is_bare[network.opposite()]
        if links := tuple(network.links[arc] for arc in network.first_arcs() if is_bare[arc]):
            yield cls(links)

    def sentence(self, terms: OrderTerms) -> str:
        return (
            f"The order leaves {counted(len(self.links), 'listed link')} with no capacity: "
            f"{listed(self.links)}. purchase.minimum gives every link some."
        )


@dataclass(frozen=True)
class UnderEcmp(OrderFinding):
    """An order for any paths, which does about as well under ECMP."""

    utilisation: float

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if not math.isnan(facts.plan["utilisation_ecmp"]) and not _is_worse_under_ecmp(facts):
            yield cls(facts.plan["utilisation_ecmp"])

    def sentence(self, terms: OrderTerms) -> str:
        when = terms.at_the_horizon
        return f"Under ECMP, {reaching(self.utilisation)}{terms.at_coverage}{when}."


class NeedsEngineering(UnderEcmp):
    """One that does worse."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if _is_worse_under_ecmp(facts):
            yield cls(facts.plan["utilisation_ecmp"])

    def sentence(self, terms: OrderTerms) -> str:
        return f"This needs traffic engineering. {super().sentence(terms)}"


@dataclass(frozen=True)
class EngineeringGain(OrderFinding):
    """The share by which multi-commodity flow lowers what is minimised."""

    at_least: float
    at_most: float | None

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        own = facts.plan["value"]
        if ON_ANY_PATHS not in facts.plans.index or not own:
            return
        best = least_of(facts.plans.loc[ON_ANY_PATHS], own)
        has_bound = best.certainty is Certainty.EXACT or best.lower_bound is not None
        yield cls(
            at_least=1 - best.value / own, at_most=1 - best.least / own if has_bound else None
        )

    def sentence(self, terms: OrderTerms) -> str:
        opening, what = "Traffic engineering (--routing any)", terms.minimised
        least, none = percent(self.at_least), percent(0)
        if self.at_most is None:
            if least == none:
                return f"{opening} was not found to lower {what}."
            return f"{opening} could lower {what} by {least} or more."
        most = percent(self.at_most)
        if most == none:
            return f"{opening} would not lower {what}."
        if least == none:
            return f"{opening} could lower {what} by {most} at most."
        if least == most:
            return f"{opening} could lower {what} by {least}."
        return f"{opening} could lower {what} by {least} to {most}."


def _is_worse_under_ecmp(facts: OrderFacts) -> bool:
    allowed = max(facts.plan["utilisation"], facts.own_limit)
    is_worse = facts.plan["utilisation_ecmp"] > NOTICEABLE * allowed
    return facts.objective is not TotalCost and bool(is_worse)
