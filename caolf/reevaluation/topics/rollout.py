"""How far an order's new weights and links are in force, and what it does until then."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.errors import listed
from caolf.network.failures import INTACT
from caolf.reevaluation.outcome import Outcome, ReviewFinding, ReviewTerms
from caolf.reevaluation.verdict import (
    OnFileRouting,
)
from caolf.routing.loads import FITS
from caolf.words import arc_name, counted, percent, share


@dataclass(frozen=True)
class WeightsPending(ReviewFinding):
    links: tuple[str, ...]
    are_some_set: bool

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        progress = facts.progress
        if progress.weights_pending:
            yield cls(progress.weights_pending, bool(progress.weights_applied))

    def sentence(self, terms: ReviewTerms) -> str:
        opening = "None of the order's new IGP weights is in the network's file yet"
        if self.are_some_set:
            opening = "Only some of the order's new IGP weights are in the network's file"
        return f"{opening}. Still to be set: {listed(self.links)}."


@dataclass(frozen=True)
class WeightsSet(ReviewFinding):
    are_all_set: bool

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        progress = facts.progress
        if progress.weights_applied and not progress.weights_pending:
            yield cls(are_all_set=not (progress.weights_other or progress.links_gone))

    def sentence(self, terms: ReviewTerms) -> str:
        how_many = "All" if self.are_all_set else "Some of"
        return f"{how_many} the order's new IGP weights are in the network's file."


@dataclass(frozen=True)
class OtherWeights(ReviewFinding):
    links: tuple[str, ...]

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        if facts.progress.weights_other:
            yield cls(facts.progress.weights_other)

    def sentence(self, terms: ReviewTerms) -> str:
        return (
            f"The file has neither the old nor the new weight on {listed(self.links)}. "
            "There, the order is judged on the file's."
        )


@dataclass(frozen=True)
class LinksInService(ReviewFinding):
    links: tuple[str, ...]

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        if facts.progress.links_in_service:
            yield cls(facts.progress.links_in_service)

    def sentence(self, terms: ReviewTerms) -> str:
        return f"New links that are in service: {listed(self.links)}."


@dataclass(frozen=True)
class LinksPending(ReviewFinding):
    links: tuple[str, ...]

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        if facts.progress.links_pending:
            yield cls(facts.progress.links_pending)

    def sentence(self, terms: ReviewTerms) -> str:
        return (
            "New links that are not in service yet, since the file has them as candidates: "
            f"{listed(self.links)}."
        )


@dataclass(frozen=True)
class LinksGone(ReviewFinding):
    links: tuple[str, ...]

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        if facts.progress.links_gone:
            yield cls(facts.progress.links_gone)

    def sentence(self, terms: ReviewTerms) -> str:
        return (
            "Links that the order builds or gives new weights, and that are not in service or not "
            f"in the file any more: {listed(self.links)}. It is judged without them."
        )


@dataclass(frozen=True)
class JudgedAsPlanned(ReviewFinding):
    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        if facts.progress.is_pending:
            yield cls()

    def sentence(self, terms: ReviewTerms) -> str:
        return (
            "The order is judged as planned, with the changes that are still to be made. "
            "That is not the routing in force."
        )


@dataclass(frozen=True)
class OnTheFilesRouting(ReviewFinding):
    found: OnFileRouting

    @classmethod
    def find(cls, facts: Outcome) -> Iterator[Self]:
        verdict = facts.verdict_in_force
        if verdict is None and facts.progress.is_pending:
            verdict = facts.previous
        if verdict and verdict.on_file_routing:
            yield cls(verdict.on_file_routing)

    def sentence(self, terms: ReviewTerms) -> str:
        found = self.found
        arc = arc_name(*found.arc)
        opening = (
            "On the routing in the network's file, with the ordered capacity and the traffic of "
            f"{counted(found.periods, 'period')} without growth"
        )
        if math.isinf(found.utilisation):
            text = f"{arc} {terms.verbs.has} traffic and no capacity"
        else:
            text = f"{arc} {terms.verbs.reaches} {percent(found.utilisation)}"
            if found.coverage < 1:
                text += f" at a coverage of {share(found.coverage)}"
            if found.limit is not None:
                side = "above" if found.utilisation > found.limit * FITS else "within"
                text += f", {side} the limit of {percent(found.limit)}"
            if found.growth != 1:
                grown = percent(found.utilisation * found.growth)
                text += f", and {grown} at {found.growth:g} times that traffic"
        routing = "" if found.is_exact else ", with the best routing found"
        return f"{opening}, {text}{routing}."

    def details(self, terms: ReviewTerms) -> Iterator[str]:
        if failures := self.found.cutting_failures:
            when = (
                "even with nothing down"
                if INTACT in failures
                else f"in these failures: {listed(failures)}"
            )
            yield (
                "That leaves out demand which has no path until the new links are in service, "
                f"{when}."
            )
