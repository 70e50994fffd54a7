"""The findings of a backtest: the order beside the best rule, and beside the untuned order."""

import pandas as pd

from caolf.planning.problem import PLAN, UNTUNED
from caolf.report.planning.design_findings import BesideTheUntuned, NoUntunedOrder, Overfit
from caolf.report.planning.findings import Backtest, Finding, Trials
from caolf.routing.loads import FITS

_NOTICEABLE = 0.001
"""A difference in utilisation that shows in a sentence."""


def beside_the_rules(trials: pd.DataFrame, goal: str) -> Backtest:
    """A rule that some fold lacks cannot be compared over all of them."""
    folds = trials["fold"].nunique()
    methods = _by_method(trials, goal)
    rules = methods[methods["folds"] == folds].drop([PLAN, UNTUNED], errors="ignore")
    best = None
    if len(rules):
        best = _trials(rules, rules.sort_values(["value", "spend"]).index[0])
    return Backtest(folds, _trials(methods, PLAN), best)


def beside_the_untuned(trials: pd.DataFrame) -> list[Finding]:
    shared = trials[trials["fold"].isin(trials.loc[trials["method"] == UNTUNED, "fold"])]
    folds = shared["fold"].nunique()
    findings: list[Finding] = []
    if folds:
        methods = _by_method(shared, "utilisation")
        findings.append(BesideTheUntuned(folds, _trials(methods, PLAN), _trials(methods, UNTUNED)))
    if lacking := trials["fold"].nunique() - folds:
        findings.append(NoUntunedOrder(lacking))
    return findings


def overfit(trials: pd.DataFrame, limit: float) -> Overfit | None:
    """An order that keeps its limit has done no worse. Under a budget, `limit` is 0."""
    if trials.empty or UNTUNED not in set(trials["method"]):
        return None
    scores = trials.pivot(index="fold", columns="method", values="value").dropna(subset=UNTUNED)
    is_higher = scores[PLAN] > scores[UNTUNED] + _NOTICEABLE
    worse = scores[is_higher & (scores[PLAN] > limit * FITS)]
    if worse.empty:
        return None
    worst = worse.loc[worse[PLAN].idxmax()]
    return Overfit(len(worse), len(scores), worst[PLAN], worst[UNTUNED])


def _by_method(trials: pd.DataFrame, goal: str) -> pd.DataFrame:
    score = "mean" if goal == "cost" else "max"
    return trials.groupby("method", sort=False).agg(
        spend=("spend", "mean"), value=("value", score), folds=("fold", "nunique")
    )


def _trials(methods: pd.DataFrame, name: str) -> Trials:
    return Trials(name, methods.loc[name, "spend"], methods.loc[name, "value"])
