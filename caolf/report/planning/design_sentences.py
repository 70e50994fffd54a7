"""The findings about new weights and links as sentences."""

import math

from caolf.errors import listed
from caolf.planning.designs.design import Obstacle
from caolf.report.planning import design_findings as found
from caolf.report.planning.saying import say
from caolf.report.planning.terms import OrderTerms
from caolf.report.quantity import Certainty, gap_text
from caolf.report.words import amount, arc_name, counted, percent

_NAMED = 3
_KINDS = {"weights": "change of weights", "links": "new link"}
_OBSTACLES = {
    Obstacle.CUT_OFF: "some demand is cut off",
    Obstacle.NO_ORDER: "no order was found within the maximums or the budget",
    Obstacle.STRETCH: "a path is longer than plan.max_stretch allows",
    Obstacle.NO_TIME: "no order was found in time",
}


@say.register
def _make_changes(finding: found.MakeChanges, terms: OrderTerms) -> str:
    steps = []
    if finding.built:
        steps.append(
            f"build the link{'s' if len(finding.built) > 1 else ''} {listed(finding.built, _NAMED)}"
        )
    if finding.reweighted_links:
        links = counted(finding.reweighted_links, "link")
        steps.append(f"change the IGP weights of {links} (weights.csv)")
    task = ", and ".join(steps)
    condition = "That must be in place before the capacity suffices."
    if terms.has_budget:
        condition = "The utilisation below counts on that being in place."
    return f"{task[0].upper()}{task[1:]}. {condition}"


@say.register
def _nothing_worth_changing(finding: found.NothingWorthChanging, terms: OrderTerms) -> str:
    other = "other " if finding.are_links_needed else ""
    kinds = " or ".join(_KINDS[kind] for kind in reversed(terms.chosen))
    sentence = f"The search found no {other}{kinds} that lowers {terms.objective}."
    if finding.are_links_needed:
        return f"What is built keeps demand connected. {sentence}"
    return f"Keep today's routing. {sentence}"


@say.register
def _saving(finding: found.Saving, terms: OrderTerms) -> str:
    today = finding.today
    routing = "today's routing" if terms.has_fixed_loads else "today's links"
    if finding.needed_today:
        routing += f" (with {listed(finding.needed_today, _NAMED)} built to keep demand connected)"
    if isinstance(today, Obstacle):
        return f"On {routing}, {_OBSTACLES[today]}."
    if math.isinf(today):
        return f"On {routing}, traffic meets a link without capacity."
    before = terms.objective_text(today)
    if before == terms.objective_text(finding.value):
        return f"On {routing}, {terms.objective} is about the same."
    if not terms.has_fixed_loads:
        before = f"the best order found, {before},"
    opening = "For the estimate, that" if terms.asked.counters == "estimate" else "That"
    if terms.minimises_utilisation:
        after = percent(finding.value)
        return f"{opening} lowers the utilisation to {after}, from {before} on {routing}."
    saving = f"{terms.money(today - finding.value)} ({percent(1 - finding.value / today)})"
    of = " of present cost" if terms.is_scheduled else ""
    return f"{opening} saves {saving}{of} against {before} on {routing}."


@say.register
def _exact_for_the_routing(finding: found.ExactForTheRouting, terms: OrderTerms) -> str:
    best = finding.best
    order = "The order is exact for the routing found"
    if not finding.is_exact:
        order = "The order holds for the routing found, by upper bounds on its loads"
    if best.certainty is Certainty.EXACT:
        within = " within the budget" if terms.has_budget else ""
        return f"{order}, and no routing gets {terms.objective} lower{within}."
    order += ", which is not proven the best"
    if not finding.has_bound:
        return f"{order}: no lower bound on other routings is known."
    paths = "for the estimate on any paths" if terms.is_robust else "on any paths"
    floor = terms.objective_floor(best.least)
    if terms.minimises_utilisation or not best.least:
        return f"{order}: the lower bound {paths} is {floor}."
    return f"{order}: it is {gap_text(best.gap)} above {floor}, the lower bound {paths}."


@say.register
def _counters_stay_tied(finding: found.CountersStayTied, terms: OrderTerms) -> str:
    old = "the old weights" if finding.has_new_weights else "today's links and weights"
    new = "under the new ones" if finding.has_new_weights else "with the new links"
    verdict = "proven" if terms.is_robust else "planned"
    return (
        f"The counters stay tied to ECMP on {old}, which they cannot confirm; "
        f"the order is {verdict} {new}."
    )


@say.register
def _cut_short(finding: found.SearchCutShort, terms: OrderTerms) -> str:
    return (
        "The search for changes was cut short: a longer plan.time_limit may find better ones, "
        "and another run other ones."
    )


@say.register
def _change_worth(finding: found.ChangeWorth, terms: OrderTerms) -> str:
    name = arc_name(*finding.name, both=finding.is_both_ways)
    return f"{name}: {action(finding, terms)}; {worth(finding, terms)}"


def action(change: found.ChangeWorth, terms: OrderTerms) -> str:
    if change.setup_cost is not None:
        return f"build it, at a set-up cost of {terms.money(change.setup_cost)}"
    steps = [f"{old:.10g} to {new:.10g}" for old, new in dict.fromkeys(change.weights)]
    return f"weight from {', and back from '.join(steps)}"


def worth(change: found.ChangeWorth, terms: OrderTerms) -> str:
    """Against the best order with all the other changes. A set-up cost is already taken off."""
    without = change.without
    if without is Obstacle.CUT_OFF:
        return "needed to keep demand connected"
    if without is Obstacle.NO_TIME:
        return "no time was left to find what it saves"
    if isinstance(without, Obstacle):
        return f"without it, {_OBSTACLES[without]}"
    if math.isinf(without):
        return "without it, traffic meets a link without capacity"
    if without <= change.value:
        return "no saving was shown"
    is_exact = terms.has_fixed_loads and terms.asked.counters != "estimate"
    about = "" if is_exact else "about "
    if terms.minimises_utilisation:
        return f"without it, the utilisation is {about}{percent(without)}"
    return f"saves {about}{terms.money(without - change.value)}"


@say.register
def _worst_stretch(finding: found.WorstStretch, terms: OrderTerms) -> str:
    factor = f"is {finding.after / finding.before:.3g}" if finding.before else "has no bound"
    measure = "hops" if finding.is_in_hops else "in length"
    return (
        f"The worst stretch {factor}: the longest intact path from {finding.source} to "
        f"{finding.target} goes from {amount(finding.before)} to {amount(finding.after)} {measure}."
    )


@say.register
def _no_stretch(finding: found.NoStretch, terms: OrderTerms) -> str:
    return "With nothing down, no pair's longest path gets longer."


@say.register
def _beside_the_untuned(finding: found.BesideTheUntuned, terms: OrderTerms) -> str:
    ours, untuned = finding.ours, finding.untuned
    return (
        f"In {counted(finding.folds, 'backtest')} of the same method on today's routing, "
        f"{terms.reaching(untuned.score)}{terms.at_coverage} for a mean spend of "
        f"{terms.money(untuned.mean_spend)}; with changes, {terms.reaching(ours.score)} "
        f"for {terms.money(ours.mean_spend)}."
    )


@say.register
def _no_untuned_order(finding: found.NoUntunedOrder, terms: OrderTerms) -> str:
    return f"In {counted(finding.folds, 'backtest')}, today's routing has no order to compare with."


@say.register
def _overfit(finding: found.Overfit, terms: OrderTerms) -> str:
    return (
        f"The changes may overfit: in {finding.worse_folds:,} of "
        f"{counted(finding.folds, 'backtest')} they do worse on later periods. At worst "
        f"{terms.reaching(finding.ours)}{terms.at_coverage}, against "
        f"{percent(finding.untuned)} on today's routing."
    )
