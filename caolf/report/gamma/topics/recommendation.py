"""The recommended or the given plan: what it buys, its γ, and how close that is to the least."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.errors import listed
from caolf.report.gamma.facts import NO_WORSE
from caolf.report.gamma.finding import GammaFinding, RunFacts, Units, outcome
from caolf.report.gamma.ties import LAST_DIGIT
from caolf.report.quantity import Certainty, Quantity
from caolf.solvers.status import Status
from caolf.words import amount, counted, gamma

_NOISE = 1e-9
"""A share of the largest capacity that is only the solver's rounding."""


@dataclass(frozen=True)
class CapacityBought(GammaFinding):
    added: float
    arcs_bought: int
    arcs: int
    spend: float
    budget: float
    method: str | None
    """None for a plan that was given."""

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        if (plan := facts.recommended) is None:
            return
        added = facts.changes["capacity"] - facts.changes["owned"]
        bought = added[added > _NOISE * added.max()].clip(lower=0)
        yield cls(
            added=bought.sum(),
            arcs_bought=int((bought > 0).sum()),
            arcs=len(added),
            spend=plan["spend"],
            budget=plan["budget"],
            method=None if plan["method"] == Status.GIVEN else plan["label"],
        )

    def sentence(self, terms: Units) -> str:
        what = (
            f"{amount(self.added, terms.traffic or 'units')} of capacity on "
            f"{self.arcs_bought:,} of {self.arcs:,} link directions, "
            f"for {amount(self.spend, terms.money)}"
        )
        if self.method is None:
            return f"The given plan buys {what}."
        budget = amount(self.budget, terms.money)
        return f"At a budget of {budget}, buy {what} (method: {self.method})."


@dataclass(frozen=True)
class WorstPeriod(GammaFinding):
    """The plan's γ on the training periods."""

    gamma: float
    periods: int

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        if (plan := facts.recommended) is not None:
            yield cls(plan["gamma_realised"], int((facts.tables.periods["split"] == "train").sum()))

    def sentence(self, terms: Units) -> str:
        if self.periods == 1:
            return f"The one past period {outcome(self.gamma)}."
        return f"The worst of the {self.periods:,} past periods {outcome(self.gamma)}."


@dataclass(frozen=True)
class WorstHeldOut(GammaFinding):
    gamma: float
    periods: int
    is_given: bool
    """A given plan may have been made from any periods."""

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        plan = facts.recommended
        if plan is not None and not math.isnan(plan["gamma_holdout"]):
            periods = int((facts.tables.periods["split"] == "holdout").sum())
            yield cls(plan["gamma_holdout"], periods, is_given=plan["method"] == Status.GIVEN)

    def sentence(self, terms: Units) -> str:
        which = "held out" if self.is_given else "that the planner did not see"
        return f"On {counted(self.periods, 'period')} {which}, the worst {outcome(self.gamma)}."


@dataclass(frozen=True)
class AtMaximum(GammaFinding):
    arcs: tuple[tuple[str, str, str], ...]
    """The link, source and target of each arc that can get no more."""
    is_reached: bool
    """False if some stay below it, by less than a module."""

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        plan = facts.recommended
        if plan is not None and plan["gamma_realised"] > NO_WORSE and len(full := facts.at_maximum):
            arcs = tuple(zip(full["link"], full["source"], full["target"], strict=True))
            yield cls(arcs, bool(full["is_reached"].all()))

    def sentence(self, terms: Units) -> str:
        names = listed([f"{link} ({source} → {target})" for link, source, target in self.arcs])
        where = "at" if self.is_reached else "within a module of"
        return f"These are {where} their maximum, which no budget lifts: {names}."


@dataclass(frozen=True)
class Unrounded(GammaFinding):
    gamma: float

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        if facts.unrounded is not None:
            yield cls(facts.unrounded["gamma_realised"])

    def sentence(self, terms: Units) -> str:
        return f"That is in whole modules; unrounded, γ is {gamma(self.gamma)}."


@dataclass(frozen=True)
class LeastGamma(GammaFinding):
    """The best that any plan can do at the recommended plan's budget. It may be negative."""

    gamma: Quantity
    is_searched: bool
    """Whether the bound is that of `exact`, which works to close the gap."""
    is_in_doubt: bool = False
    """Whether an input may have been misread."""

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        plan = facts.recommended
        if plan is None or plan["method"] == Status.GIVEN:
            return
        # `Quantity.between` is for amounts: its gap is relative, and it drops a bound below 0.
        realised = float(plan["gamma_realised"])
        bound = facts.lower_bound(plan)
        if not math.isfinite(bound):
            least = Quantity(realised, Certainty.UPPER_BOUND)
        elif bound >= realised:
            least = Quantity(realised, Certainty.EXACT, realised)
        else:
            least = Quantity(realised, Certainty.UPPER_BOUND, bound)
        yield cls(
            least,
            is_searched=not math.isnan(plan["gamma_lower_bound"]),
            is_in_doubt=bool(facts.manifest.doubts),
        )

    def sentence(self, terms: Units) -> str:
        """The gap is rounded up and the bound down, so that both stay true."""
        bound = self.gamma.lower_bound
        if bound is None:
            return "Nothing is proven about how close this is to the best possible."
        gap = self.gamma.value - bound
        shown_gap = math.ceil(gap / LAST_DIGIT) * LAST_DIGIT
        shown_bound = math.floor(bound / LAST_DIGIT) * LAST_DIGIT
        claim = "As the inputs were read, this is" if self.is_in_doubt else "This is proven"
        text = (
            f"{claim} within {gamma(shown_gap)} of the best possible: "
            f"no plan at this budget has γ below {gamma(shown_bound)}."
        )
        if not self.is_searched and gap > LAST_DIGIT:
            text += " The method exact may narrow this gap."
        return text


@dataclass(frozen=True)
class TimeLimitReached(GammaFinding):
    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        searched = facts.recommended if facts.unrounded is None else facts.unrounded
        if searched is not None and searched["status"] == Status.TIME_LIMIT:
            yield cls()

    def sentence(self, terms: Units) -> str:
        return "The search stopped at its time limit; a higher exact.time_limit may narrow the gap."


@dataclass(frozen=True)
class LinkOutages(GammaFinding):
    period: str
    intact_cost: float
    cutting: int
    links: int

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        failures = facts.tables.failures
        if len(failures):
            first = failures.iloc[0]
            cutting = int((failures["demand_cut_off"] > 0).sum())
            yield cls(first["period"], first["intact_cost"], cutting, len(failures))

    def sentence(self, terms: Units) -> str:
        return (
            f"In the busiest training period, {self.period}, routing and rental cost "
            f"{amount(self.intact_cost, terms.money)} with every link intact. "
            f"Links whose loss would cut demand off: {self.cutting or 'none'} of {self.links}."
        )
