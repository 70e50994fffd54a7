"""What sets the order, what money buys and how the method did in the past, as sentences."""

import math

from caolf.planning.sizing.recency import FEWEST_PERIODS
from caolf.report.planning import findings as found
from caolf.report.planning.saying import say
from caolf.report.planning.terms import OrderTerms
from caolf.report.quantity import Certainty, in_words
from caolf.report.words import (
    counted,
    joined,
    percent,
    rule_name,
    share,
)


@say.register
def _deciding_periods(finding: found.DecidingPeriods, terms: OrderTerms) -> str:
    periods = joined([f"{name} ({percent(part)} of it)" for name, part in finding.shares])
    opening = "The" if finding.certainty is Certainty.EXACT else "In the routing found, the"
    return f"{opening} loads that set the spend are those of {periods}."


@say.register
def _at_coverages(finding: found.AtCoverages, terms: OrderTerms) -> str:
    parts = [
        f"{in_words(value, terms.objective_text)} at {share(coverage)}"
        for coverage, value in finding.values
    ]
    kept = f" and {terms.design}" if terms.chosen else ""
    return f"With another plan.coverage{kept}, {terms.objective} would be {joined(parts)}."


@say.register
def _bursts(finding: found.BurstsDecide, terms: OrderTerms) -> str:
    kept = f" and {terms.design}" if terms.chosen else ""
    return (
        f"Rare peaks set most of this order: with plan.coverage={share(finding.coverage)}{kept}, "
        f"the spend would be {in_words(finding.spend, terms.money)}."
    )


@say.register
def _spend_at_limit(finding: found.SpendAtLimit, terms: OrderTerms) -> str:
    limit = math.ceil(1e4 * finding.limit - 1e-6) / 1e4  # The order serves a looser limit too.
    spend = in_words(finding.spend, terms.money)
    return terms.for_the_design(f"A limit of {share(limit)} would cost {spend}.")


@say.register
def _cost_at_spend(finding: found.CostAtSpend, terms: OrderTerms) -> str:
    return (
        f"An order for {terms.money(finding.spend)} has a total cost of "
        f"{terms.money(finding.total_cost)}."
    )


@say.register
def _protection(finding: found.PriceOfProtection, terms: OrderTerms) -> str:
    without = in_words(finding.without_failures, terms.objective_text)
    own = terms.objective_text(finding.with_failures)
    if without == own or not finding.with_failures:
        price = "costs nothing more" if terms.chosen else "is free"
        return terms.for_the_design(
            f"Protection {price}: with no failures {terms.objective} would be the same."
        )
    kept = f", for {terms.design}" if terms.chosen else ""
    return (
        f"The price of protection{kept}: with no failures {terms.objective} would be {without}, "
        f"against {own}."
    )


@say.register
def _beside_the_estimate(finding: found.BesideTheEstimate, terms: OrderTerms) -> str:
    risk = f"{terms.reaching(finding.worst_case)}{terms.at_coverage}"
    if terms.has_budget:
        promise = f"would promise {percent(finding.value)}"
    else:
        cost = "have a present cost of" if terms.is_scheduled else "cost"
        promise = f"would {cost} {terms.money(finding.value)}"
        if finding.own_value:
            promise += f" ({percent(max(1 - finding.value / finding.own_value, 0))} less)"
    return terms.for_the_design(f"An order for the estimate alone {promise}, but under it {risk}.")


@say.register
def _flow_export(finding: found.FlowExportGain, terms: OrderTerms) -> str:
    gain = percent(1 - finding.value.value / finding.own_value)
    return terms.for_the_design(
        f"Flow export from {joined(finding.nodes)} is likely to help most: with those flows as "
        f"--demands, {terms.objective} would be "
        f"{in_words(finding.value, terms.objective_text)}, or {gain} less."
    )


@say.register
def _engineering(finding: found.EngineeringGain, terms: OrderTerms) -> str:
    opening, what = "Traffic engineering (--routing any)", terms.objective
    least, none = percent(finding.at_least), percent(0)
    if finding.at_most is None:
        if least == none:
            return f"{opening} was not found to lower {what}."
        return f"{opening} could lower {what} by {least} or more."
    most = percent(finding.at_most)
    if most == none:
        return f"{opening} would not lower {what}."
    if least == none:
        return f"{opening} could lower {what} by {most} at most."
    if least == most:
        return f"{opening} could lower {what} by {least}."
    return f"{opening} could lower {what} by {least} to {most}."


@say.register
def _traffic(finding: found.TrafficSpan, terms: OrderTerms) -> str:
    span = finding.first if finding.periods == 1 else f"{finding.first} to {finding.last}"
    return f"The traffic has {counted(finding.periods, 'period')}: {span}."


@say.register
def _no_backtest(finding: found.NoBacktest, terms: OrderTerms) -> str:
    if finding.is_too_short:
        return f"There is no backtest: it takes {FEWEST_PERIODS} periods."
    return "There is no backtest."


@say.register
def _backtest(finding: found.Backtest, terms: OrderTerms) -> str:
    ours, rule = finding.ours, finding.best_rule
    opening = f"In {counted(finding.folds, 'backtest')} on later periods,"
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
    if terms.asked.goal == "cost":
        return f"{opening} {_against_a_rule(ours.score, rule.score, name)}."
    if math.isclose(ours.score, rule.score) and math.isclose(ours.mean_spend, rule.mean_spend):
        return f"{own}, as with buying for {name}."
    theirs = f"buying for {name}, {terms.reaching(rule.score)} for {terms.money(rule.mean_spend)}"
    if rule.score <= ours.score and rule.mean_spend <= ours.mean_spend:
        return f"{own}; a simple rule won: {theirs}."
    return f"{own}; {theirs}."


def _against_a_rule(ours: float, theirs: float, name: str) -> str:
    if math.isclose(ours, theirs, rel_tol=5e-4):
        return f"this method tied with the best simple rule, {name}"
    if ours < theirs:
        return f"this method cost {1 - ours / theirs:.1%} less than the best simple rule, {name}"
    more = f"{ours / theirs - 1:.1%} more" if theirs else "more"
    return f"a simple rule won: this method cost {more} than {name}"
