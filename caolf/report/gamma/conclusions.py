"""The findings of the headline, computed from a run's tables."""

import math

import pandas as pd

from caolf.report.gamma import findings
from caolf.report.gamma.facts import NO_WORSE, GammaFacts
from caolf.report.gamma.findings import Finding
from caolf.report.quantity import Certainty, Quantity
from caolf.solvers.status import Status

_NOISE = 1e-9
"""A share of the largest capacity that is only the solver's rounding."""


def conclusions(analysis: GammaFacts) -> list[Finding]:
    plan = analysis.recommended
    found = _comparison(analysis) if plan is None else _advice(analysis, plan)
    plans = analysis.tables.plans
    failed = plans[plans["status"] == Status.FAILED]
    if analysis.break_even is not None:
        found.append(_break_even(analysis, analysis.break_even))
    elif len(analysis.grid):
        found.append(findings.NoBreakEven(some_failed=bool(failed["on_grid"].any())))
    if len(failed):
        found.append(findings.Unsolved(len(failed)))
    return found


def _comparison(analysis: GammaFacts) -> list[Finding]:
    if analysis.plans.empty:
        return []
    best = analysis.plans.sort_values(["gamma_realised", "budget"]).iloc[0]
    return [
        findings.BestCompared(
            best["label"], best["budget_fraction"], best["gamma_realised"], len(analysis.plans)
        )
    ]


def _advice(analysis: GammaFacts, plan: pd.Series) -> list[Finding]:
    periods = analysis.tables.periods["split"].value_counts()
    is_given = plan["method"] == Status.GIVEN
    found: list[Finding] = [
        _purchase(analysis, plan),
        findings.WorstPeriod(plan["gamma_realised"], int(periods["train"])),
    ]
    if plan["gamma_realised"] > NO_WORSE and len(full := analysis.at_maximum):
        arcs = tuple(zip(full["link"], full["source"], full["target"], strict=True))
        found.append(findings.AtMaximum(arcs, bool(full["is_reached"].all())))
    searched = plan
    if analysis.unrounded is not None:
        searched = analysis.unrounded
        found.append(findings.Unrounded(searched["gamma_realised"]))
    if not is_given:
        found.append(_least_gamma(analysis, plan))
    if searched["status"] == Status.TIME_LIMIT:
        found.append(findings.TimeLimitReached())
    if not math.isnan(plan["gamma_holdout"]):
        held_out = int(periods["holdout"])
        found.append(findings.WorstHeldOut(plan["gamma_holdout"], held_out, is_given))
    return found


def _purchase(analysis: GammaFacts, plan: pd.Series) -> findings.Purchase:
    arcs = analysis.changes
    added = arcs["capacity"] - arcs["owned"]
    bought = added[added > _NOISE * added.max()].clip(lower=0)
    return findings.Purchase(
        added=bought.sum(),
        arcs_bought=int((bought > 0).sum()),
        arcs=len(arcs),
        spend=plan["spend"],
        budget=plan["budget"],
        method=None if plan["method"] == Status.GIVEN else plan["label"],
    )


def _least_gamma(analysis: GammaFacts, plan: pd.Series) -> findings.LeastGamma:
    # `Quantity.between` is for amounts: its gap is relative, and it drops a bound below 0.
    realised = float(plan["gamma_realised"])
    bound = analysis.lower_bound(plan)
    if not math.isfinite(bound):
        least = Quantity(realised, Certainty.UPPER_BOUND)
    elif bound >= realised:
        least = Quantity(realised, Certainty.EXACT, realised)
    else:
        least = Quantity(realised, Certainty.UPPER_BOUND, bound)
    return findings.LeastGamma(least, is_searched=not math.isnan(plan["gamma_lower_bound"]))


def _break_even(analysis: GammaFacts, even: pd.Series) -> findings.BreakEven:
    plan = analysis.recommended
    is_beaten = (
        plan is not None
        and plan["gamma_realised"] <= NO_WORSE
        and plan["budget"] < even["budget"]
        and plan["spend"] < even["spend"]
    )
    has_modules = analysis.tables.arcs["module_size"].any()
    return findings.BreakEven(
        budget=Quantity(even["budget"], Certainty.UPPER_BOUND),
        budget_fraction=even["budget_fraction"],
        method=even["label"],
        ignores_modules=bool(has_modules and even["status"] != Status.ROUNDED),
        is_beaten=bool(is_beaten),
    )
