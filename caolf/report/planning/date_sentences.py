"""The findings about time as sentences."""

from caolf.planning.analyses.exhaust_dates import YEARS_AHEAD
from caolf.report.planning import findings as found
from caolf.report.planning.saying import say
from caolf.report.planning.terms import OrderTerms
from caolf.report.words import arc_name, counted, joined, percent, share


@say.register
def _in_stages(finding: found.InStages, terms: OrderTerms) -> str:
    assert terms.asked.yearly is not None
    return (
        f"It is bought in {finding.stages_with_purchases:,} of {counted(finding.stages, 'stage')}. "
        f"At a discount of {share(terms.asked.yearly.discount)} a year, "
        f"its present cost is {terms.money(finding.present_cost)}."
    )


@say.register
def _late_orders(finding: found.LateOrders, terms: OrderTerms) -> str:
    assert terms.asked.yearly is not None
    stages = f"stage{'s' * (len(finding.stages) > 1)} {joined(list(map(str, finding.stages)))}"
    if finding.is_for_the_lead_time:
        return (
            f"The order date has already passed for {stages}, first on {finding.first_date}. "
            "That capacity comes late unless it is on order."
        )
    return (
        f"The schedule counts from the last period, {terms.asked.yearly.start}, "
        f"so the order dates of {stages} lie in the past."
    )


@say.register
def _first_passed(finding: found.FirstPassed, terms: OrderTerms) -> str:
    assert terms.asked.yearly is not None
    opening = "In the worst failure"
    if finding.is_intact:
        opening = f"With traffic {terms.yearly_growth} and nothing down"
    if not finding.is_exact:
        opening += ", in the routing found"
    limit = share(terms.asked.limit)
    if finding.date is None:
        return f"{opening}, no link passes {limit} within {YEARS_AHEAD} years."
    arc = arc_name(*finding.arc)
    if finding.date == terms.asked.yearly.start:
        return f"{opening}, {arc} {'can be' if terms.is_robust else 'is'} above {limit} at once."
    verb = "can pass" if terms.is_robust else "passes"
    return f"{opening}, {arc} {verb} {limit} first, on {finding.date}."


@say.register
def _historical_growth(finding: found.HistoricalGrowth, terms: OrderTerms) -> str:
    trend, yearly = finding.trend, terms.asked.yearly
    total = "estimated total" if terms.asked.counters else "total"
    sentence = f"Since {trend.since}, the {total} traffic has grown by {percent(trend.rate)} a year"
    sentence += ", which is the trend used here." if yearly and yearly.is_fitted else "."
    if trend.median_error is None:
        return f"{sentence} A backtest of that trend takes two years of traffic."
    return (
        f"{sentence} In {counted(trend.trials, 'backtest')}, such a trend missed the next year's "
        f"peak by a median of {percent(trend.median_error)}."
    )
