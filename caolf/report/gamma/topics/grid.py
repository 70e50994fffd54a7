"""The budget × norm grid: which plans do best, and what the budget buys."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.report.gamma.facts import NO_WORSE
from caolf.report.gamma.finding import GammaFinding, RunFacts, Units, outcome
from caolf.report.quantity import Certainty, Quantity
from caolf.solvers.status import Status
from caolf.words import amount, counted, gamma


@dataclass(frozen=True)
class BestCompared(GammaFinding):
    method: str
    budget_fraction: float
    gamma: float
    plans: int

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        if facts.recommended is None and len(facts.plans):
            best = facts.plans.sort_values(["gamma_realised", "budget"]).iloc[0]
            yield cls(
                best["label"], best["budget_fraction"], best["gamma_realised"], len(facts.plans)
            )

    def sentence(self, terms: Units) -> str:
        return (
            f"No plan is recommended. Of {counted(self.plans, 'plan')} compared, the best is "
            f"{self.method} at {self.budget_fraction:.2f} times the mean past spend: "
            f"the worst past period {outcome(self.gamma)}."
        )


@dataclass(frozen=True)
class BreakEven(GammaFinding):
    budget: Quantity
    """The least with γ ≤ 0. The grid only bounds it from above."""
    budget_fraction: float
    method: str
    ignores_modules: bool
    is_beaten: bool
    """Whether the recommended plan has γ ≤ 0 for less."""

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        if (even := facts.break_even) is None:
            return
        plan = facts.recommended
        is_beaten = (
            plan is not None
            and plan["gamma_realised"] <= NO_WORSE
            and plan["budget"] < even["budget"]
            and plan["spend"] < even["spend"]
        )
        has_modules = facts.tables.arcs["module_size"].any()
        yield cls(
            budget=Quantity(even["budget"], Certainty.UPPER_BOUND),
            budget_fraction=even["budget_fraction"],
            method=even["label"],
            ignores_modules=bool(has_modules and even["status"] != Status.ROUNDED),
            is_beaten=bool(is_beaten),
        )

    def sentence(self, terms: Units) -> str:
        text = (
            "Among the plans on the grid, the least budget at which no past period gets worse is "
            f"{amount(self.budget.value, terms.money)} ({self.budget_fraction:.2f} times "
            f"the mean past spend), with {self.method}"
        )
        text += ", before rounding to whole modules." if self.ignores_modules else "."
        if self.is_beaten:
            text += " The plan above gets there with less."
        return text


@dataclass(frozen=True)
class NoBreakEven(GammaFinding):
    some_failed: bool

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        if facts.break_even is None and len(facts.grid):
            plans = facts.tables.plans
            yield cls(
                some_failed=bool((plans["on_grid"] & (plans["status"] == Status.FAILED)).any())
            )

    def sentence(self, terms: Units) -> str:
        which = "each plan that was solved" if self.some_failed else "each plan"
        return f"At every budget on the grid, {which} makes some past period worse."


@dataclass(frozen=True)
class Unsolved(GammaFinding):
    plans: int

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        if failed := int((facts.tables.plans["status"] == Status.FAILED).sum()):
            yield cls(failed)

    def sentence(self, terms: Units) -> str:
        return f"{counted(self.plans, 'plan')} could not be solved; the tables mark which."


@dataclass(frozen=True)
class BudgetStep(GammaFinding):
    """Two neighbouring plans of one method on the grid."""

    method: str
    budgets: tuple[float, float]
    gammas: tuple[float, float]
    saving: Quantity | None
    """Running cost saved by one more unit of budget, estimated by the secant."""

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        if facts.margin is None:
            return
        low, high = facts.margin
        step = high["budget"] - low["budget"]
        saved = low["running_cost"] - high["running_cost"]
        is_known = step > 0 and not math.isnan(saved)
        yield cls(
            method=low["label"],
            budgets=(low["budget"], high["budget"]),
            gammas=(low["gamma_realised"], high["gamma_realised"]),
            saving=Quantity(saved / step, Certainty.ESTIMATE) if is_known else None,
        )

    def sentence(self, terms: Units) -> str:
        low, high = (amount(budget, terms.money) for budget in self.budgets)
        before, after = map(gamma, self.gammas)
        text = (
            f"With {self.method}, going from a budget of {low} to {high} "
            f"takes γ from {before} to {after}."
        )
        if self.saving is None:
            return text
        effect = "saves" if self.saving.value >= 0 else "adds"
        return (
            f"{text} On average over that step, one more unit of budget {effect} "
            f"{abs(self.saving.value):.2f} units of routing and rental cost "
            "in a mean training period."
        )


@dataclass(frozen=True)
class Cheapest(GammaFinding):
    method: str
    budget: float
    spend: float
    running_cost: float
    total: Quantity
    """The least total cost, which the plans that were compared bound from above."""

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        if (plan := facts.cheapest) is not None:
            total = Quantity(plan["total_cost"], Certainty.UPPER_BOUND)
            yield cls(plan["label"], plan["budget"], plan["spend"], plan["running_cost"], total)

    def sentence(self, terms: Units) -> str:
        return (
            f"Of the plans compared, the cheapest in all is {self.method} at a budget of "
            f"{amount(self.budget, terms.money)}: {amount(self.spend)} in advance and "
            f"{amount(self.running_cost)} for routing and rental in a mean training period, "
            f"together {amount(self.total.value, terms.money)}. "
            "No method here aims at this total, so another plan may cost less."
        )


@dataclass(frozen=True)
class BaselineWins(GammaFinding):
    """On held-out periods, at the budgets that have both a baseline and an optimised plan."""

    wins: int
    budgets: int

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        winners = facts.winners
        if len(winners) and winners["is_contested"].any():
            contested = winners[winners["is_contested"]]
            yield cls(int(contested["baseline_wins"].sum()), len(contested))

    def sentence(self, terms: Units) -> str:
        return (
            "On held-out periods, a baseline beats every optimised plan on the grid at "
            f"{self.wins or 'none'} of the budgets that have both ({self.budgets})."
        )
