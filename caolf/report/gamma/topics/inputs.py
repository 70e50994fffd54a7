"""Which inputs were measured, and which were generated or estimated."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.report.gamma.finding import GammaFinding, RunFacts, Units


@dataclass(frozen=True)
class EstimatedTraffic(GammaFinding):
    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        if "counters" in facts.manifest.inputs:
            yield cls()

    def sentence(self, terms: Units) -> str:
        return (
            "The traffic is an estimate from counters. What follows is true of that estimate only."
        )


@dataclass(frozen=True)
class InputOrigins(GammaFinding):
    is_measured: bool
    subjects: tuple[str, ...]

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        origins = facts.manifest.provenance
        for is_measured in (True, False):
            subjects = tuple(each.subject for each in origins if each.measured == is_measured)
            yield cls(is_measured, subjects)

    def sentence(self, terms: Units) -> str:
        title = "Measured" if self.is_measured else "Generated"
        return f"{title}: {', '.join(self.subjects) or 'nothing'}."
