"""How close the order is proven to be to the best."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.planning.objectives import PresentCost, Spend, TotalCost, Utilisation
from caolf.report.planning.facts import OrderFacts, least_of
from caolf.report.planning.finding import OrderFinding
from caolf.report.planning.terms import OrderTerms
from caolf.report.quantity import Certainty, Quantity, gap_text
from caolf.solvers.status import Status

_BEST = {
    TotalCost: "least possible total cost",
    Spend: "cheapest possible",
    PresentCost: "cheapest possible schedule",
    Utilisation: "lowest utilisation that the budget allows",
}
_IN_DOUBT = "The reading of the inputs is in doubt, as a warning says."
_WHY_NOT_CLOSER = {
    Status.TIME_LIMIT: " The search stopped at plan.time_limit.",
    Status.INTERRUPTED: " The search was interrupted.",
    Status.ROUND_LIMIT: " The search got no closer.",
    Status.ROUNDED: " The search for whole modules got no closer.",
}


@dataclass(frozen=True)
class Optimality(OrderFinding):
    """Of what was minimised."""

    best: Quantity
    status: Status
    is_in_doubt: bool = False
    """Whether an input may have been misread."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        status = Status(facts.plan["status"])
        if status not in (Status.GIVEN, Status.TUNED, Status.ESTIMATE):
            yield cls(least_of(facts.plan), status, is_in_doubt=bool(facts.run.manifest.doubts))

    def sentence(self, terms: OrderTerms) -> str:
        best = self.best
        floor = terms.objective_floor(best.least)
        name = _BEST[terms.objective]
        if terms.objective is TotalCost and terms.has_budget:
            name += " within the budget"
        if terms.chosen:
            name += " with any choice of the candidate links"
        if self.is_in_doubt and self.status != Status.UNPROVEN:
            return f"{_IN_DOUBT} {self._as_read(name, floor)}"
        if best.certainty is Certainty.EXACT:
            return f"This is proven to be the {name}."
        if self.status == Status.UNPROVEN:
            return (
                f"This is not proven to be the {name}: "
                "on any paths, a coverage below 100% has no bound."
            )
        why = _WHY_NOT_CLOSER.get(self.status, "")
        if best.gap >= 1:
            return f"This is proven only to hold: no order gets below {floor}.{why}"
        within = f"within {gap_text(best.gap)} of the {name}"
        return f"This is proven {within}: no order gets below {floor}.{why}"

    def _as_read(self, name: str, floor: str) -> str:
        if self.best.certainty is Certainty.EXACT:
            return f"As they were read, this is the {name}."
        why = _WHY_NOT_CLOSER.get(self.status, "")
        return f"As they were read, no order gets below {floor}.{why}"


@dataclass(frozen=True)
class ExactForTheRouting(OrderFinding):
    """Under ECMP. Nothing is proven of the routing but its distance to the bound on any paths."""

    best: Quantity
    are_loads_attained: bool
    """If not, the worst-case loads are only bounded."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        plan = facts.plan
        if facts.design and plan["status"] == Status.TUNED:
            best = Quantity.between(plan["lower_bound"], plan["value"])
            yield cls(best, are_loads_attained=bool(facts.design.row["is_exact"]))

    def sentence(self, terms: OrderTerms) -> str:
        best = self.best
        order = "The order is the best one for the routing that was found"
        if not self.are_loads_attained:
            order = "By upper bounds on its loads, the order holds for the routing that was found"
        if best.certainty is Certainty.EXACT:
            within = " within the budget" if terms.has_budget else ""
            return f"{order}, and no routing gets {terms.minimised} lower{within}."
        order += ". That routing is not proven to be the best"
        if not best.least:
            return f"{order}, and no lower bound on other routings is known."
        floor = terms.objective_floor(best.least)
        return f"{order}. Even with ideal traffic engineering, no order gets below {floor}."
