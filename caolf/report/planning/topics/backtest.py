"""How the method did on later periods: beside the best rule, and beside the untuned order."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import pandas as pd

from caolf.planning.objectives import TotalCost
from caolf.planning.order import (
    PLAN,
    UNTUNED,
)
from caolf.planning.sizing.recency import FEWEST_PERIODS
from caolf.report.names import rule_name
from caolf.report.planning.facts import OrderFacts
from caolf.report.planning.finding import OrderFinding
from caolf.report.planning.terms import OrderTerms
from caolf.routing.loads import FITS
from caolf.words import (
    counted,
    percent,
)

_NOTICEABLE_UTILISATION = 0.001
"""A difference that shows in a sentence."""


@dataclass(frozen=True)
class Trials:
    """One method over all folds."""

    method: str
    mean_spend: float
    score: float
    """The mean total cost, or the highest utilisation."""


@dataclass(frozen=True)
class NoBacktest(OrderFinding):
    is_too_short: bool

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        if not facts.is_given and facts.tables.backtest.empty:
            yield cls(is_too_short=len(facts.training) < FEWEST_PERIODS)

    def sentence(self, terms: OrderTerms) -> str:
        if self.is_too_short:
            return f"There is no backtest: it takes {FEWEST_PERIODS} periods."
        return "There is no backtest."


@dataclass(frozen=True)
class Backtest(OrderFinding):
    folds: int
    ours: Trials
    best_rule: Trials | None

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        """A rule that some fold lacks cannot be compared over all of them."""
        trials = facts.tables.backtest
        if trials.empty:
            return
        folds = trials["fold"].nunique()
        methods = _by_method(trials, facts)
        rules = methods[methods["folds"] == folds].drop([PLAN, UNTUNED], errors="ignore")
        best = None
        if len(rules):
            best = _trials(rules, rules.sort_values(["value", "spend"]).index[0])
        yield cls(folds, _trials(methods, PLAN), best)

    def sentence(self, terms: OrderTerms) -> str:
        ours, rule = self.ours, self.best_rule
        opening = f"In {counted(self.folds, 'backtest')} on later periods,"
        if terms.chosen:
            purchase = "one purchase for the last stage and " if terms.is_scheduled else ""
            opening += f" each with {purchase}its own shorter search on the earlier ones,"
        elif terms.is_scheduled:
            opening += " each of one purchase without the yearly growth,"
        spend = terms.money(ours.mean_spend)
        own = f"{opening} {terms.reaching(ours.score)} for a mean spend of {spend}"
        if rule is None:
            return f"{own}."
        name = rule_name(rule.method)
        if terms.chosen:
            name += " on today's routing"
        if terms.objective is TotalCost:
            return f"{opening} {_against_a_rule(ours.score, rule.score, name)}."
        if math.isclose(ours.score, rule.score) and math.isclose(ours.mean_spend, rule.mean_spend):
            return f"{own}, as with buying for {name}."
        theirs = (
            f"buying for {name}, {terms.reaching(rule.score)} for {terms.money(rule.mean_spend)}"
        )
        if rule.score <= ours.score and rule.mean_spend <= ours.mean_spend:
            return f"{own}. A simple rule won: {theirs}."
        return f"{own}. By a simple rule, {theirs}."


@dataclass(frozen=True)
class BesideTheUntuned(OrderFinding):
    """In the folds in which today's routing has an order."""

    folds: int
    ours: Trials
    untuned: Trials

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        shared = _beside_the_untuned(facts)
        if len(shared):
            methods = _by_method(shared, facts)
            yield cls(shared["fold"].nunique(), _trials(methods, PLAN), _trials(methods, UNTUNED))

    def sentence(self, terms: OrderTerms) -> str:
        ours, untuned = self.ours, self.untuned
        return (
            f"In {counted(self.folds, 'backtest')} of the same method on today's routing, "
            f"{terms.reaching(untuned.score)}{terms.at_coverage} for a mean spend of "
            f"{terms.money(untuned.mean_spend)}; with changes, {terms.reaching(ours.score)} "
            f"for {terms.money(ours.mean_spend)}."
        )


@dataclass(frozen=True)
class NoUntunedOrder(OrderFinding):
    folds: int
    """In how many today's routing has none."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        trials = facts.tables.backtest
        if facts.design and len(trials):
            lacking = trials["fold"].nunique() - _beside_the_untuned(facts)["fold"].nunique()
            if lacking:
                yield cls(lacking)

    def sentence(self, terms: OrderTerms) -> str:
        return (
            f"In {counted(self.folds, 'backtest')}, today's routing has no order to compare with."
        )


@dataclass(frozen=True)
class Overfit(OrderFinding):
    """Folds in which the order does worse than the untuned one, and than a limit that it is for."""

    worse_folds: int
    folds: int
    ours: float
    untuned: float
    """Both are utilisations in the worst of those folds."""

    @classmethod
    def find(cls, facts: OrderFacts) -> Iterator[Self]:
        """An order that keeps its limit has done no worse."""
        shared = _beside_the_untuned(facts)
        if shared.empty:
            return
        limit = facts.asked.limit if facts.budget is None else 0
        scores = shared.pivot(index="fold", columns="method", values="value")
        is_higher = scores[PLAN] > scores[UNTUNED] + _NOTICEABLE_UTILISATION
        worse = scores[is_higher & (scores[PLAN] > limit * FITS)]
        if len(worse):
            worst = worse.loc[worse[PLAN].idxmax()]
            yield cls(len(worse), len(scores), worst[PLAN], worst[UNTUNED])

    def sentence(self, terms: OrderTerms) -> str:
        return (
            f"The changes may overfit: in {self.worse_folds:,} of "
            f"{counted(self.folds, 'backtest')} they do worse on later periods. At worst "
            f"{terms.reaching(self.ours)}{terms.at_coverage}, against "
            f"{percent(self.untuned)} on today's routing."
        )


def _beside_the_untuned(facts: OrderFacts) -> pd.DataFrame:
    """The trials of the folds in which today's routing has an order."""
    trials = facts.tables.backtest
    if trials.empty:
        return trials
    return trials[trials["fold"].isin(trials.loc[trials["method"] == UNTUNED, "fold"])]


def _by_method(trials: pd.DataFrame, facts: OrderFacts) -> pd.DataFrame:
    score = "mean" if facts.objective is TotalCost else "max"
    return trials.groupby("method", sort=False).agg(
        spend=("spend", "mean"), value=("value", score), folds=("fold", "nunique")
    )


def _trials(methods: pd.DataFrame, name: str) -> Trials:
    return Trials(name, methods.loc[name, "spend"], methods.loc[name, "value"])


def _against_a_rule(ours: float, theirs: float, name: str) -> str:
    if math.isclose(ours, theirs, rel_tol=5e-4):
        return f"this method tied with the best simple rule, {name}"
    if ours < theirs:
        return f"this method cost {1 - ours / theirs:.1%} less than the best simple rule, {name}"
    more = f"{ours / theirs - 1:.1%} more" if theirs else "more"
    return f"a simple rule won: this method cost {more} than {name}"
