"""The budget × norm grid: which plans do best, and what the budget buys."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from caolf.report.gamma.facts import NO_WORSE
from caolf.report.gamma.finding import GammaFinding, RunFacts, Units, outcome
from caolf.report.gamma.ties import labels, largest, least
from caolf.report.quantity import Certainty, Quantity
from caolf.solvers.status import Status
from caolf.words import amount, counted, gamma, joined


@dataclass(frozen=True)
class Ranking(GammaFinding):
    """The methods on the grid against each other, budget by budget."""

    budgets: int
    """Those with more than one plan."""
    differing: int
    """Those of them at which not all plans tie."""
    best: dict[str, int]
    worst: dict[str, int]
    """At how many of those each method has the least γ, and the largest, alone or in a tie."""

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        compared = [plans for _, plans in facts.grid.groupby("budget_fraction") if len(plans) > 1]
        if facts.recommended is not None or not compared:
            return
        differing = [each for each in compared if len(least(each, "gamma_realised")) < len(each)]
        best = Counter[str]()
        worst = Counter[str]()
        for plans in differing:
            leaders = least(plans, "gamma_realised")
            best.update(labels(leaders))
            worst.update(labels(largest(plans.drop(leaders.index), "gamma_realised")))
        yield cls(
            len(compared), len(differing), dict(best.most_common()), dict(worst.most_common())
        )

    def sentence(self, terms: Units) -> str:
        if not self.differing:
            return f"The methods tie at {'every' if self.budgets > 1 else 'this'} budget."
        if self.budgets == 1:
            best = joined(list(self.best))
            return (
                f"At this budget, γ is least with {best}, and largest with {joined([*self.worst])}."
            )
        if self.differing == self.budgets:
            where = "at both budgets" if self.budgets == 2 else f"at all {self.budgets} budgets"
        else:
            where = f"at {self.differing} of the {self.budgets} budgets, and tie at the rest"
        counts = *self.best.values(), *self.worst.values()
        ties = " A tie counts for each method in it." if sum(counts) > 2 * self.differing else ""
        return (
            f"The methods differ {where}. Where they differ, γ is least with "
            f"{_at_budgets(self.best)}, and largest with {_at_budgets(self.worst)}.{ties}"
        )


def _at_budgets(counts: dict[str, int]) -> str:
    return joined([f"{label} ({counted(count, 'budget')})" for label, count in counts.items()])


@dataclass(frozen=True)
class BestCompared(GammaFinding):
    gamma: float
    plans: int
    tied: int
    """How many plans have that γ."""
    budget_fraction: float
    methods: tuple[str, ...]
    """Those of them that have the least budget."""

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        if facts.recommended is None and len(facts.plans):
            best = least(facts.plans, "gamma_realised")
            first = least(best, "budget", 0)
            yield cls(
                gamma=best["gamma_realised"].min(),
                plans=len(facts.plans),
                tied=len(best),
                budget_fraction=first["budget_fraction"].iloc[0],
                methods=labels(first),
            )

    def sentence(self, terms: Units) -> str:
        where = f"{joined(self.methods)} at {self.budget_fraction:.2f} times the mean past spend"
        result = f"the worst past period {outcome(self.gamma)}"
        if self.plans == 1:
            return f"With {where}, {result}."
        if self.tied == 1:
            return f"Of {self.plans:,} plans, the least γ is that of {where}: {result}."
        text = f"Of {self.plans:,} plans, {self.tied:,} tie for the least γ: {result}."
        if self.tied == len(self.methods):
            return f"{text} They are {where}."
        return f"{text} The least budget among them is that of {where}."


@dataclass(frozen=True)
class BreakEven(GammaFinding):
    budget: Quantity
    """The least with γ ≤ 0. The grid only bounds it from above."""
    budget_fraction: float
    methods: tuple[str, ...]
    ignores_modules: bool
    is_beaten: bool
    """Whether the recommended plan has γ ≤ 0 for less."""

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        harmless = facts.break_even
        if harmless.empty:
            return
        even = harmless.iloc[0]
        plan = facts.recommended
        is_beaten = (
            plan is not None
            and plan["gamma_realised"] <= NO_WORSE
            and plan["budget"] < even["budget"]
            and plan["spend"] < harmless["spend"].min()
        )
        has_modules = facts.tables.arcs["module_size"].any()
        yield cls(
            budget=Quantity(even["budget"], Certainty.UPPER_BOUND),
            budget_fraction=even["budget_fraction"],
            methods=labels(harmless),
            ignores_modules=bool(has_modules and even["status"] != Status.ROUNDED),
            is_beaten=bool(is_beaten),
        )

    def sentence(self, terms: Units) -> str:
        text = (
            "Among the plans on the grid, the least budget at which no past period gets worse is "
            f"{amount(self.budget.value, terms.money)} ({self.budget_fraction:.2f} times "
            f"the mean past spend), with {joined(self.methods)}"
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
        if facts.break_even.empty and len(facts.grid):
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
    has_recommended: bool
    first: str
    cause: str

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        plans = facts.tables.plans
        if len(failed := plans[plans["status"] == Status.FAILED]):
            first = failed.iloc[0]
            cause = str(first["error"]).rstrip(".")
            yield cls(len(failed), bool(failed["recommended"].any()), first["plan_id"], cause)

    def sentence(self, terms: Units) -> str:
        text = f"{counted(self.plans, 'plan')} could not be solved"
        text += f", such as {self.first}" if self.plans > 1 else f", {self.first}"
        text += f": {self.cause}."
        return f"{text} So no plan is recommended." if self.has_recommended else text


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
    tied: int
    """How many plans cost that. The one named has the least budget of them."""

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        if len(facts.cheapest):
            plan = facts.cheapest.iloc[0]
            yield cls(
                method=plan["label"],
                budget=plan["budget"],
                spend=plan["spend"],
                running_cost=plan["running_cost"],
                total=Quantity(plan["total_cost"], Certainty.UPPER_BOUND),
                tied=len(facts.cheapest),
            )

    def sentence(self, terms: Units) -> str:
        which = "the cheapest in all is"
        if self.tied > 1:
            which = f"{self.tied:,} tie as the cheapest in all. One of them is"
        return (
            f"Of the plans compared, {which} {self.method} at a budget of "
            f"{amount(self.budget, terms.money)}: {amount(self.spend)} in advance and "
            f"{amount(self.running_cost)} for routing and rental in a mean training period, "
            f"together {amount(self.total.value, terms.money)}. "
            "None of our methods aims at this total, so another plan may cost less."
        )


@dataclass(frozen=True)
class BaselineWins(GammaFinding):
    """On held-out periods, at the budgets that have both a baseline and an optimised plan."""

    wins: int
    budgets: int

    @classmethod
    def find(cls, facts: RunFacts) -> Iterator[Self]:
        wins = []
        for _, plans in facts.grid.dropna(subset="gamma_holdout").groupby("budget_fraction"):
            is_baseline = plans["status"] == Status.BASELINE
            if is_baseline.nunique() == 2:
                wins.append(is_baseline[least(plans, "gamma_holdout").index].all())
        if wins:
            yield cls(int(sum(wins)), len(wins))

    def sentence(self, terms: Units) -> str:
        return (
            f"The grid has {counted(self.budgets, 'budget')} with both baselines and optimised "
            f"plans. A baseline does best on the held-out periods at {self.wins or 'none'} of them."
        )
