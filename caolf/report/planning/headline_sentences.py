"""The headline's findings as sentences: the order, what it holds against, and what is proven."""

import math

from caolf.report.planning import findings as found
from caolf.report.planning.saying import say
from caolf.report.planning.terms import OrderTerms
from caolf.report.quantity import Certainty, gap_text, in_words
from caolf.report.words import (
    amount,
    amount_up,
    counted,
    percent_up,
    share,
)
from caolf.routing.loads import FITS
from caolf.solvers.status import Status

_WHY_NOT_CLOSER = {
    Status.TIME_LIMIT: " The search stopped at plan.time_limit.",
    Status.INTERRUPTED: " The search was interrupted.",
    Status.ROUND_LIMIT: " The search got no closer.",
    Status.ROUNDED: " The search for whole modules got no closer.",
}
_RISKS = {"mean": "expected total cost of a period", "worst": "total cost of the worst period"}


@say.register
def _purchase(finding: found.Purchase, terms: OrderTerms) -> str:
    if not finding.arcs_bought and finding.building and not finding.is_given:
        return f"Order no capacity, and spend {_spend(finding, terms)}."
    if not finding.arcs_bought:
        return (
            "These capacities are all owned."
            if finding.is_given
            else "Order nothing: the spend is 0."
        )
    purchase = (
        f"{amount(finding.added, terms.traffic_unit or 'units')} of capacity on "
        f"{finding.arcs_bought:,} of {counted(finding.arcs, 'link direction')}"
    )
    if finding.is_given:
        return f"The given plan adds {purchase}, for {terms.money(finding.spend)}."
    return f"Order {purchase}, for {_spend(finding, terms)}."


@say.register
def _module_purchase(finding: found.ModulePurchase, terms: OrderTerms) -> str:
    return (
        f"Order {counted(finding.modules, 'module')} on {finding.links_bought:,} of "
        f"{counted(finding.links, 'link')}, for {_spend(finding, terms)}."
    )


def _spend(finding: found.Purchase | found.ModulePurchase, terms: OrderTerms) -> str:
    text = terms.money(finding.spend)
    if finding.budget is not None:
        text += f" of a budget of {terms.money(finding.budget)}"
    if finding.building:
        text += f", of which {terms.money(finding.building)} sets up new links"
    return text


@say.register
def _limit_holds(finding: found.LimitHolds, terms: OrderTerms) -> str:
    conditions, limit = terms.conditions(finding.periods), share(terms.asked.limit)
    if terms.asked.coverage == 1:
        return f"{conditions}, no link goes above {limit}."
    return (
        f"{conditions}, each link direction stays within {limit} "
        f"in at least {share(terms.asked.coverage)} of the periods."
    )


@say.register
def _utilisation_reached(finding: found.UtilisationReached, terms: OrderTerms) -> str:
    conditions, reached = terms.conditions(finding.periods), finding.utilisation
    if terms.asked.coverage == 1 or math.isinf(reached.value):
        return f"{conditions}, {terms.reaching(reached)}."
    return (
        f"{conditions}, each link direction stays within {percent_up(reached.value)} "
        f"in at least {share(terms.asked.coverage)} of the periods."
    )


@say.register
def _whole_network(finding: found.WholeNetworkHolds, terms: OrderTerms) -> str:
    routing = "" if finding.is_exact else "in the routing found, "
    if terms.is_robust:
        routing = "by upper bounds on the loads, "
    held = math.floor(1e4 * finding.held / finding.periods) / 1e4
    return (
        f"Coverage is per link: {routing}the whole network is within {share(finding.limit)} in "
        f"{share(held)} of the periods ({finding.held:,} of {finding.periods:,}), and at worst "
        f"{terms.reaching(finding.peak)}."
    )


@say.register
def _total_cost(finding: found.TotalCost, terms: OrderTerms) -> str:
    risk = terms.asked.risk
    if isinstance(risk, str):
        kind = _RISKS[risk]
    else:
        kind = f"mean total cost of the costliest {share(risk)} of periods"
    value = terms.money(finding.value)
    return f"With routing and renting, {terms.routing_and_growth}, the {kind} is {value}."


@say.register
def _optimality(finding: found.Optimality, terms: OrderTerms) -> str:
    best = finding.best
    floor = terms.objective_floor(best.least)
    if terms.asked.goal == "cost":
        name = "least possible total cost"
        if terms.has_budget:
            name += " within the budget"
    elif terms.has_budget:
        name = "lowest utilisation that the budget allows"
    elif terms.is_scheduled:
        name = "least possible present cost"
    else:
        name = "cheapest possible"
    if terms.chosen:
        name += " with any choice of the candidate links"
    if best.certainty is Certainty.EXACT:
        return f"This is proven to be the {name}."
    if finding.status == Status.UNPROVEN:
        return (
            f"This is not proven to be the {name}: "
            "on any paths, a coverage below 100% has no bound."
        )
    why = _WHY_NOT_CLOSER.get(finding.status, "")
    if best.gap >= 1:
        return f"This is proven only to hold: no order gets below {floor}.{why}"
    within = f"within {gap_text(best.gap)} of the {name}"
    return f"This is proven {within}: no order gets below {floor}.{why}"


@say.register
def _only_an_estimate(finding: found.OnlyAnEstimate, terms: OrderTerms) -> str:
    sentence = (
        "This is an estimate, with no proof: other traffic matrices fit the counters too, "
        "and may load a link far more."
    )
    if terms.asked.goal == "utilisation":
        sentence += " --routing ecmp with counters.method=robust covers them all."
    return sentence


@say.register
def _assumes_the_weights(finding: found.AssumesTheWeights, terms: OrderTerms) -> str:
    return (
        "This assumes that the measured traffic followed ECMP on these IGP weights, "
        "which counters alone cannot confirm."
    )


@say.register
def _headroom(finding: found.Headroom, terms: OrderTerms) -> str:
    asked, reached = terms.asked, finding.utilisation
    limit = f"The limit of {share(asked.limit)}"
    if math.isinf(reached.value):
        return f"{limit} is passed at any traffic."
    if reached.value == 0:
        return f"{limit} holds at any growth."
    growth = asked.growth * asked.limit / reached.value
    at = f"{growth:.4g} times the measured traffic (a growth of {growth - 1:.1%})"
    is_exact = reached.gap < 1e-4
    if reached.value <= asked.limit * FITS:
        if is_exact:
            return f"{limit} holds, and is first passed beyond {at}."
        return f"{limit} holds, and does so up to at least {at}."
    if reached.least <= asked.limit * FITS:
        return (
            f"{limit} is in doubt: the best routing gives between {reached.least:.2%} and "
            f"{reached.value:.2%}."
        )
    where = ""
    if finding.arcs_over is not None:
        where = f" on {counted(finding.arcs_over, 'link direction')}"
    if is_exact:
        return f"{limit} is passed{where}, first at {at}."
    return f"{limit} is passed{where}. It holds up to at least {at}."


@say.register
def _limit_beside_budget(finding: found.LimitBesideBudget, terms: OrderTerms) -> str:
    verdict = "is missed" if finding.is_missed else "is not shown to be met"
    if finding.is_met:
        verdict = "is met"
    opening = f"The budget sets this order, and the limit of {share(terms.asked.limit)} {verdict}"
    if finding.least_spend is None and finding.obstacle and terms.chosen:
        return f"{opening}. {terms.for_the_design(finding.obstacle)}."
    if finding.least_spend is None:
        return f"{opening}: {finding.obstacle}." if finding.obstacle else f"{opening}."
    # Rounded up, so that it works as a budget.
    spend = in_words(finding.least_spend, lambda value: amount_up(value, terms.money_unit))
    if terms.chosen:  # Without the budget, the search would choose anew.
        return f"{opening}. {terms.for_the_design(f'Meeting it costs {spend}')}."
    return f"{opening}. Meeting it costs {spend}; leave out the budget for that order."
