"""What is overdue, what has to be ordered now, and how the network stands on what it owns."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.reevaluation.outcome import ROUTING_FOUND, Outcome, ReviewFinding, ReviewTerms
from caolf.reevaluation.verdict import AsOwned, Outstanding
from caolf.words import amount, arc_name, counted, percent, share

_NAMED = 10


@dataclass(frozen=True)
class Overdue(ReviewFinding):
    today: str
    items: tuple[Outstanding, ...]

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        if facts.delivery and facts.delivery.overdue:
            yield cls(facts.delivery.today, facts.delivery.overdue)

    def sentence(self, terms: ReviewTerms) -> str:
        items = [f"{_size(each, terms)}, due on {each.needed_by}" for each in self.items]
        return f"Overdue on {self.today}, since the network's file does not own it: {_list(items)}."


@dataclass(frozen=True)
class OrderNow(ReviewFinding):
    items: tuple[Outstanding, ...]

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        if facts.delivery and facts.delivery.to_order:
            yield cls(facts.delivery.to_order)

    def sentence(self, terms: ReviewTerms) -> str:
        items = [f"{_size(each, terms)}, needed by {each.needed_by}" for each in self.items]
        return f"Order now, unless it is on order: {_list(items)}."


@dataclass(frozen=True)
class OnWhatIsOwned(ReviewFinding):
    found: AsOwned

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        if facts.delivery and facts.delivery.as_owned:
            yield cls(facts.delivery.as_owned)

    def sentence(self, terms: ReviewTerms) -> str:
        found = self.found
        arc = arc_name(*found.arc)
        text = f"{arc} {terms.verbs.has} traffic and no capacity"
        if not math.isinf(found.utilisation):
            text = f"{arc} {terms.verbs.reaches} {percent(found.utilisation)}"
            if found.coverage < 1:
                text += f" at a coverage of {share(found.coverage)}"
            if found.limit is not None:
                side = "above" if found.is_above_the_limit else "within"
                text += f", {side} the limit of {percent(found.limit)}"
        routing = "" if found.is_exact else f",{ROUTING_FOUND}"
        periods = counted(found.periods, "period")
        return f"On the capacity that is owned, with the traffic of {periods}, {text}{routing}."


def _size(item: Outstanding, terms: ReviewTerms) -> str:
    return f"{amount(item.capacity, terms.traffic_unit)} on {item.link}"


def _list(items: list[str]) -> str:
    more = f"; and {len(items) - _NAMED:,} more, in verdict.json" if len(items) > _NAMED else ""
    return "; ".join(items[:_NAMED]) + more
