"""The answer in plain words. The console, the page and the Prefect artifact all give this text."""

import math

from caolf.errors import listed
from caolf.report.gamma import findings
from caolf.report.gamma.conclusions import conclusions
from caolf.report.gamma.facts import NO_WORSE, GammaFacts
from caolf.report.words import amount, change, counted, gamma
from caolf.store.manifest import Manifest

_LAST_DIGIT = 1e-4
"""Of a printed γ."""


def headline(analysis: GammaFacts, manifest: Manifest) -> list[str]:
    units = manifest.traffic_unit, manifest.money_unit
    sentences = [sentence(finding, *units) for finding in conclusions(analysis)]
    if "counters" in manifest.inputs:
        sentences.insert(
            0,
            "The traffic is an estimate from counters. What follows is true of that estimate only.",
        )
    return sentences


def provenance(manifest: Manifest) -> list[str]:
    """Which inputs were measured and which generated, in a sentence each."""
    sentences = []
    for title, measured in (("Measured", True), ("Generated", False)):
        subjects = [origin.subject for origin in manifest.provenance if origin.measured == measured]
        sentences.append(f"{title}: {', '.join(subjects) or 'nothing'}.")
    return sentences


def sentence(finding: findings.Finding, unit: str = "", money: str = "") -> str:
    match finding:
        case findings.Purchase():
            text = _purchase(finding, unit, money)
        case findings.WorstPeriod(value, 1):
            text = f"The one past period {_outcome(value)}."
        case findings.WorstPeriod(value, periods):
            text = f"The worst of the {periods:,} past periods {_outcome(value)}."
        case findings.WorstHeldOut(value, periods, is_given):
            which = "held out" if is_given else "that the planner did not see"
            text = f"On {counted(periods, 'period')} {which}, the worst {_outcome(value)}."
        case findings.AtMaximum(arcs, is_reached):
            names = listed([f"{link} ({source} → {target})" for link, source, target in arcs])
            where = "at" if is_reached else "within a module of"
            text = f"These are {where} their maximum, which no budget lifts: {names}."
        case findings.Unrounded(value):
            text = f"That is in whole modules; unrounded, γ is {gamma(value)}."
        case findings.LeastGamma():
            text = _least_gamma(finding)
        case findings.TimeLimitReached():
            text = (
                "The search stopped at its time limit; "
                "a higher exact.time_limit may narrow the gap."
            )
        case findings.BestCompared(method, fraction, value, plans):
            text = (
                f"No plan is recommended. Of {counted(plans, 'plan')} compared, the best is "
                f"{method} at {fraction:.2f} times the mean past spend: "
                f"the worst past period {_outcome(value)}."
            )
        case findings.BreakEven():
            text = _break_even(finding, money)
        case findings.NoBreakEven(some_failed):
            which = "each plan that was solved" if some_failed else "each plan"
            text = f"At every budget on the grid, {which} makes some past period worse."
        case findings.Unsolved(plans):
            text = f"{counted(plans, 'plan')} could not be solved; the tables mark which."
        case _:
            raise TypeError(f"{finding} is not part of the headline")
    return text


def _outcome(value: float) -> str:
    if NO_WORSE < value < _LAST_DIGIT / 2:
        return f"gets less than 0.01% worse (γ = {value:.0e})"
    return f"{change(value)} (γ = {gamma(value)})"


def _purchase(found: findings.Purchase, unit: str, money: str) -> str:
    what = (
        f"{amount(found.added, unit or 'units')} of capacity on "
        f"{found.arcs_bought:,} of {found.arcs:,} link directions, for {amount(found.spend, money)}"
    )
    if found.method is None:
        return f"The given plan buys {what}."
    return f"At a budget of {amount(found.budget, money)}, buy {what} (method: {found.method})."


def _least_gamma(found: findings.LeastGamma) -> str:
    """The gap is rounded up and the bound down, so that both stay true."""
    bound = found.gamma.lower_bound
    if bound is None:
        return "Nothing is proven about how close this is to the best possible."
    gap = found.gamma.value - bound
    shown_gap = math.ceil(gap / _LAST_DIGIT) * _LAST_DIGIT
    shown_bound = math.floor(bound / _LAST_DIGIT) * _LAST_DIGIT
    text = (
        f"This is proven within {gamma(shown_gap)} of the best possible: "
        f"no plan at this budget has γ below {gamma(shown_bound)}."
    )
    if not found.is_searched and gap > _LAST_DIGIT:
        text += " The method exact may narrow this gap."
    return text


def _break_even(found: findings.BreakEven, money: str) -> str:
    text = (
        "Among the plans on the grid, the least budget at which no past period gets worse is "
        f"{amount(found.budget.value, money)} ({found.budget_fraction:.2f} times "
        f"the mean past spend), with {found.method}"
    )
    text += ", before rounding to whole modules." if found.ignores_modules else "."
    if found.is_beaten:
        text += " The plan above gets there with less."
    return text
