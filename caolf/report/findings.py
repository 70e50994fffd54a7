"""Findings: the one way in which `run`, `plan` and `reevaluate` put a result into words.

A finding is a frozen dataclass with something that is true of a result. It finds itself in the
facts and words itself, so a test can check its fields against a second opinion. An outline lists
the kinds of findings in the order in which they are said.

A `Quantity` says whether it is exact, an upper bound or an estimate. A plain number is exact: an
input, or a fact about the plan itself.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Generic, Self, TypeVar

_Facts = TypeVar("_Facts")
_Terms = TypeVar("_Terms")


class Finding(ABC, Generic[_Facts, _Terms]):
    @classmethod
    @abstractmethod
    def find(cls, facts: _Facts) -> Iterator[Self]:
        """It yields nothing where it does not hold."""

    @abstractmethod
    def sentence(self, terms: _Terms) -> str:
        """It decides nothing. `terms` has the units, and the words that sentences share."""

    def details(self, terms: _Terms) -> Iterator[str]:
        """Lines that follow the sentence."""
        return iter(())


def find_all(
    outline: Iterable[type[Finding[_Facts, _Terms]]], facts: _Facts
) -> list[Finding[_Facts, _Terms]]:
    return [finding for kind in outline for finding in kind.find(facts)]


def say(findings: Iterable[Finding[_Facts, _Terms]], terms: _Terms) -> list[str]:
    return [line for each in findings for line in (each.sentence(terms), *each.details(terms))]
