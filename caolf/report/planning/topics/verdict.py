"""How an evaluation opens: whether the limit holds today and later, and today's figure."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import Self

from caolf.planning.over_time import YEARS_AHEAD
from caolf.report.planning.facts import OrderFacts
from caolf.report.planning.finding import OrderFinding
from caolf.report.planning.terms import OrderTerms
from caolf.report.planning.topics.failures import NoPathWhenIntact
from caolf.report.quantity import Quantity
from caolf.routing.loads import FITS
from caolf.words import arc_name, percent, sentence_case, share


class Holds(Enum):
    YES = auto()
    NO = auto()
    IN_DOUBT = auto()
    """The bounds on the utilisation lie on either side of the limit."""

    @classmethod
    def of(cls, reached: Quantity, limit: float) -> "Holds":
        if reached.value <= limit * FITS:
            return cls.YES
        return cls.NO if reached.least > limit * FITS else cls.IN_DOUBT


@dataclass(frozen=True)
class Verdict(OrderFinding):
    today: Holds
    """With the traffic as it was measured."""
    as_asked: Holds
    """With the growth and the extra demands, on every day up to the horizon if there is one."""
    first_passed: str | None
    is_owned: bool
    """Whether the network's file has all the capacity that is judged today."""
    loses_traffic: bool
    """Whether some demands have no path even if nothing fails. They load no link."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        arcs = facts.tables.utilisation
        if "today" not in arcs:
            return
        today = Quantity.between(facts.plan["today_lower_bound"], arcs["today"].max())
        dates = arcs.get("worst_passes_on", arcs["today"][:0]).dropna()
        yield cls(
            today=Holds.of(today, facts.asked.limit),
            as_asked=Holds.of(facts.utilisation, facts.asked.limit),
            first_passed=min(dates, default=None),
            is_owned=facts.is_owned_today,
            loses_traffic=any(NoPathWhenIntact.find(facts)),
        )

    def sentence(self, terms: OrderTerms) -> str:
        today = "today" if self.is_owned else "with today's traffic"
        opening = f"the limit of {share(terms.asked.limit)}{terms.at_coverage}"
        if self.loses_traffic:
            opening = f"some demands have no path. For the others, {opening}"
        if terms.out_of_service:
            opening = f"with {terms.out_of_service}, {opening}"
        if self.today is Holds.YES:
            return sentence_case(f"{opening} holds {today}{self._later(terms)}.")
        verb = f"{terms.verbs.is_} passed" if self.today is Holds.NO else "is not shown to hold"
        return sentence_case(f"{opening} {verb} {today}.")

    def _later(self, terms: OrderTerms) -> str:
        yearly = terms.asked.yearly
        holds = self.as_asked is Holds.YES
        if holds and yearly and yearly.until:
            return f" and on every day before {yearly.until}"
        if yearly is None or (self.first_passed == yearly.start and terms.on_top):
            if not terms.on_top:
                return ""
            verdict = {Holds.YES: "and also", Holds.NO: "but not", Holds.IN_DOUBT: "but maybe not"}
            return f", {verdict[self.as_asked]} with {terms.on_top}"
        if self.first_passed is None:
            return f" and for the next {YEARS_AHEAD} years" if holds else ", but not to the horizon"
        routing = "" if terms.loads.has_fixed_loads else " in the routing found"
        return f", but {terms.verbs.is_} passed on {self.first_passed}{routing}"


@dataclass(frozen=True)
class TodaysFigure(OrderFinding):
    arc: tuple[str, str, str]
    utilisation: float
    failure: str

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        arcs = facts.tables.utilisation
        if "today" in arcs:
            worst = arcs.loc[arcs["today"].idxmax()]
            name = worst["link"], worst["source"], worst["target"]
            yield cls(name, worst["today"], worst["today_failure"])

    def sentence(self, terms: OrderTerms) -> str:
        arc = arc_name(*self.arc)
        reached = f"{terms.verbs.reaches} {percent(self.utilisation)}"
        if math.isinf(self.utilisation):
            reached = f"{terms.verbs.has} traffic and no capacity"
        when = terms.at_coverage or f" {terms.in_failure(self.failure)}"
        routing = "" if terms.loads.has_fixed_loads else ", in the best routing found"
        return f"With today's traffic, the most utilised link, {arc}, {reached}{when}{routing}."
