"""What the inputs are, and what was assumed about them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.report.planning.facts import OrderFacts
from caolf.report.planning.finding import OrderFinding
from caolf.report.planning.terms import OrderTerms
from caolf.words import counted


@dataclass(frozen=True)
class StoredWarning(OrderFinding):
    """One that the run stored as text."""

    text: str

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        yield from map(cls, facts.run.manifest.warnings)

    def sentence(self, terms: OrderTerms) -> str:
        return self.text


@dataclass(frozen=True)
class StoredNote(OrderFinding):
    text: str

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        manifest = facts.run.manifest
        yield from (cls(note) for note in manifest.notes if note not in manifest.warnings)

    def sentence(self, terms: OrderTerms) -> str:
        return self.text


@dataclass(frozen=True)
class MadeUpInput(OrderFinding):
    detail: str

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        assumed = _assumed(facts)
        traffic = "counters" if facts.asked.counters else "demands"
        if detail := assumed.get(traffic) or assumed.get("network"):
            yield cls(detail)

    def sentence(self, terms: OrderTerms) -> str:
        return f"This is only a trial, on {self.detail}."


@dataclass(frozen=True)
class AssumedPrice(OrderFinding):
    detail: str

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if facts.is_priced and (detail := _assumed(facts).get("advance cost")):
            yield cls(detail)

    def sentence(self, terms: OrderTerms) -> str:
        return f"There is no advance_cost, so the price of capacity is assumed: {self.detail}."


@dataclass(frozen=True)
class TrafficSpan(OrderFinding):
    periods: int
    first: str
    last: str

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        names = facts.tables.periods["period"]
        yield cls(len(names), names.iloc[0], names.iloc[-1])

    def sentence(self, terms: OrderTerms) -> str:
        span = self.first if self.periods == 1 else f"{self.first} to {self.last}"
        return f"The traffic has {counted(self.periods, 'period')}: {span}."


@dataclass(frozen=True)
class PriceSources(OrderFinding):
    """Where they come from."""

    subjects: dict[str, list[str]]
    """By source."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if facts.is_given and not facts.is_priced:
            return
        subjects: dict[str, list[str]] = {}
        for origin in facts.run.manifest.provenance:
            if origin.subject in ("advance cost", "flow cost", "rental cost"):
                subjects.setdefault(origin.detail, []).append(origin.subject)
        yield cls(subjects)

    def sentence(self, terms: OrderTerms) -> str:
        parts = [f"{', '.join(names)}: {source}" for source, names in self.subjects.items()]
        return f"Prices: {'; '.join(parts)}."


def _assumed(facts: OrderFacts) -> dict[str, str]:
    return {
        each.subject: each.detail for each in facts.run.manifest.provenance if not each.measured
    }
