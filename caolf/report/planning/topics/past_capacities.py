"""The paper's measure of an order."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.report.planning.facts import OrderFacts
from caolf.report.planning.finding import OrderFinding
from caolf.report.planning.terms import OrderTerms
from caolf.words import (
    change,
    gamma,
)


@dataclass(frozen=True)
class AgainstThePast(OrderFinding):
    gamma: float

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if not math.isnan(facts.plan["gamma_realised"]):
            yield cls(facts.plan["gamma_realised"])

    def sentence(self, terms: OrderTerms) -> str:
        return (
            f"Against the past capacities, the worst period {change(self.gamma)} "
            f"(γ = {gamma(self.gamma)})."
        )
